"""Generated URDFs against Pinocchio, and gears and friction against their closed forms."""

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.errors import InputError
from tests.support.flight import Bench, attached
from tests.support.urdf import joint, link, robot

SEEDS = [*range(12), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(12, 300))]


def words(numbers):
    return " ".join(map(str, np.ravel(numbers).tolist()))


def generated(random):
    """Return a chain with side branches, and for each movable joint its law and its damping."""

    def origin():
        turn = Rotation.from_rotvec(random.normal(0, 1.5, 3))
        stated = [f'rpy="{words(turn.as_euler("xyz"))}"', f'quat_xyzw="{words(turn.as_quat())}"']
        return f'<origin xyz="{words(random.normal(0, 0.4, 3))}" {random.choice(stated)}/>'

    def body(name, mass):
        points = random.normal(0, 0.3, (6, 3))
        tensor = mass / 6 * (np.sum(points**2) * np.eye(3) - points.T @ points)
        text = link(name, mass, tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])
        return text.replace('<origin xyz="0 0 0" rpy="0 0 0"/>', origin())

    parts, laws, chain, motors = [body("l0", 50)], {}, ["l0"], []
    for number in range(1, random.integers(5, 11)):
        name, beside = f"l{number}", bool(motors) and random.random() < 0.3
        kind = random.choice(["revolute", "prismatic", "fixed"][: 3 if motors else 2])
        damping, extra = random.choice([0, random.uniform(0, 3)]), ""
        if kind != "fixed":
            extra = '<limit lower="-9" upper="9" effort="99" velocity="1"/>'
            extra += f'<dynamics damping="{damping}"/>'
            if beside or (motors and random.random() < 0.25):
                leader, (ratio, offset) = random.choice(list(laws)), random.uniform(-1, 1, 2)
                extra += f'<mimic joint="{leader}" multiplier="{ratio}" offset="{offset}"/>'
                motor, first, shift, _ = laws[leader]
                laws[f"to_{name}"] = (motor, ratio * first, ratio * shift + offset, damping)
            else:
                laws[f"to_{name}"] = (len(motors), 1.0, 0.0, damping)
                motors.append(name)
        parent = random.choice(chain) if beside else chain[-1]
        text = joint(parent, name, kind, axis=words(random.normal(0, 1, 3)), extra=extra)
        parts += [
            body(name, random.uniform(1, 9)),
            text.replace('<origin xyz="0 0 0" rpy="0 0 0"/>', origin()),
        ]
        chain += [] if beside else [name]
    random.shuffle(parts)
    return robot(*parts).replace('name="r"', 'name="r" version="1.1"'), chain[-1], laws


@pytest.mark.parametrize("seed", SEEDS)
def test_mass_tip_and_accelerations_are_pinocchios(seed):
    random = np.random.default_rng(seed)
    text, tip, laws = generated(random)
    model = pin.buildModelFromXML(text, pin.JointModelFreeFlyer())
    model.gravity, data = pin.Motion.Zero(), model.createData()
    count = 1 + max(law[0] for law in laws.values())
    gears, shifts, dampers = np.eye(model.nv, 6 + count), np.zeros(model.nv), np.zeros(model.nv)
    for name, (motor, ratio, shift, damping) in laws.items():
        dof = model.joints[model.getJointId(name)].idx_v
        gears[dof], shifts[dof], dampers[dof] = ratio * np.eye(6 + count)[6 + motor], shift, damping
    positions, speeds, torques = random.uniform(-1, 1, (3, count))
    q = np.r_[0, 0, 0, 0, 0, 0, 1, gears[6:, 6:] @ positions + shifts[6:]]
    v = gears[:, 6:] @ speeds

    probe = Bench(chaser={"urdf": attached(text)}, arm=[{"name": "arm", "tip": tip}])
    units = [1 if each.slides else 180 / np.pi for each in probe.world.arms["arm"].chain.joints]
    start = {
        "joints_deg": (positions * units).tolist(),
        "joint_speeds_deg": (speeds * units).tolist(),
    }
    bench = Bench(chaser={"urdf": attached(text)}, arm=[{"name": "arm", "tip": tip, **start}])
    bench.flight.command(torques={"arm": torques.tolist()})
    bench.world.refresh()
    now, chain = bench.now, bench.world.arms["arm"].chain

    pin.ccrba(model, data, q, v)
    assert now["chaser.system.mass"] == pytest.approx(data.Ig.mass)
    assert now["chaser.system.com"] == pytest.approx(data.com[0], abs=1e-12)
    tensor = data.Ig.inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    assert now["chaser.system.inertia"] == pytest.approx(tensor, abs=1e-9)
    frame = model.getFrameId(tip)
    jacobian = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED) @ gears
    pin.framesForwardKinematics(model, data, q)
    assert now["arm.tip"] == pytest.approx(data.oMf[frame].translation, abs=1e-12)
    assert np.transpose(chain.jacobian(positions)[1]) == pytest.approx(jacobian[:, 6:], abs=1e-12)
    assert chain.tips(positions[None])[1][0] == pytest.approx(data.oMf[frame].rotation, abs=1e-12)
    forces = (
        gears.T @ (-pin.nonLinearEffects(model, data, q, v) - dampers * v) + np.r_[[0] * 6, torques]
    )
    accelerations = np.linalg.solve(gears.T @ pin.crba(model, data, q) @ gears, forces)
    assert now["arm.ddq"] == pytest.approx(accelerations[6:], rel=1e-4, abs=1e-5)


ROTOR = (1, 1, 1, 0, 0, 0)


def rotor(extra, *more):
    text = robot(
        link("base"), link("a", 5, ROTOR), joint("base", "a", "continuous", extra=extra), *more
    )
    return {"name": "arm", "urdf": attached(text), "tip": "a"}


def test_dry_friction_stops_a_rotor_and_holds_it_against_less():
    bench = Bench(arm=[rotor('<dynamics friction="0.5"/>') | {"joint_speeds_deg": [np.degrees(1)]}])
    speeds = bench.do("arm-off").run(3, every=125)["arm.dq.1"]
    reduced = 1 / (1 + 1 / (1000 / 3))
    assert speeds == pytest.approx(np.maximum(1 - 0.25 * np.arange(7) / reduced, 0), abs=1e-3)
    bench.flight.command(torques={"arm": [0.45]})
    assert np.ptp(bench.run(2)["arm.q.1"]) < 1e-6
    rows = bench.do("move-joints", joints_deg=[0], time=5).run(6)
    assert rows["arm.q.1"][-1] == pytest.approx(0, abs=1e-4)


def wheel(mimic, limits="", inertia=1):
    moments = np.multiply(ROTOR, inertia)
    return link("b", 5, moments), joint("base", "b", extra=f'<mimic joint="to_a" {mimic}/>{limits}')


def test_a_motor_drives_its_followers_and_keeps_to_their_limits():
    limits = '<limit lower="-1" upper="1" effort="9" velocity="9"/>'
    bench = Bench(arm=[rotor("", *wheel('multiplier="-4"', limits, inertia=0.25))])
    rows = bench.do("move-joints", joints_deg=[10], time=2).run(2.5)
    assert np.degrees(rows["arm.q.1"][-1]) == pytest.approx(10, abs=1e-4)
    assert abs(rows["chaser.rpy_deg.yaw"]).max() < 1e-6
    assert rows["arm.torque.1"][100] == pytest.approx(5 * rows["arm.ddq.1"][100], rel=1e-3)
    with pytest.raises(InputError, match=r"-14.324 to 14.324 deg"):
        bench.do("move-joints", joints_deg=[20])


def test_a_follower_of_a_rigid_joint_stays_at_its_offset_and_of_a_sprung_one_swings():
    parts = link("base", 1e6, (1e6, 1e6, 1e6, 0, 0, 0)), link("a", 5, ROTOR), joint("base", "a")
    slide = joint("base", "b", "prismatic", extra='<mimic joint="to_a" multiplier="2" offset="3"/>')
    chaser = {"urdf": attached(robot(*parts, link("b", 2), slide))}
    assert Bench(chaser=chaser).now["chaser.system.com.z"] == pytest.approx(6 / (1e6 + 7))
    sprung = Bench(chaser=chaser | {"springs": {"to_a": {"stiffness": 36}}}, log_modes=1)
    assert sprung.now["mode.1"] == pytest.approx(
        np.sqrt(36 / (1 + 2 * 2**2)) / (2 * np.pi), rel=1e-4
    )


@pytest.mark.parametrize(
    ("arm", "note"),
    [
        (rotor('<dynamics dampening="1" friction="0"/>'), "Did you mean 'damping'"),
        (rotor('<orign xyz="1 0 0"/>'), "<orign> is not URDF in <joint>"),
        (rotor('<axis xyz="1 0 0"/>'), "has 2 of <axis>"),
        (rotor('<limit effort="1" velocity="1" jerk="3"/>'), "limit of jerk"),
        (rotor("", link("c", 0), joint("a", "c", "fixed")), "link 'c': its mass is zero"),
        (rotor("", *wheel("")), "joint 'to_b' has no <limit>"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_has_no_effect_is_warned_about(arm, note):
    ((kind, text, _),) = Bench(arm=[arm]).events
    assert kind == "warning" and text.startswith("model.urdf: ") and note in text
