"""Grasps and closed loops, against Pinocchio's impulse and constrained dynamics."""

import numpy as np
import pinocchio as pin
import pytest

from hilbridge.errors import InputError, SimulationError
from tests.support.flight import Bench, trr
from tests.support.pinocchio_model import Oracle

NEAR = {"position": [-3, 0, -1], "rpy_deg": [5, 0, 10], "velocity": [0.01, 0, 0]}
ARRIVING = {
    "velocity": [-0.1, 0.04, 0.02],
    "angular_velocity_deg": [1, 2, -3],
    "rpy_deg": [9, 8, 7],
}
LEFT = trr(name="left", mount={"position": [0.5, 1, 0], "rpy_deg": [-90, 0, 0]})


def handle(name="handle", **keys):
    return {"name": name, "speed_tolerance": 1} | keys


def arriving(**fixture):
    bench = Bench(chaser=NEAR, target=ARRIVING, arm=[trr()], fixture=[handle(**fixture)])
    return bench.do("arm-off"), Oracle(bench.scenario)


@pytest.mark.parametrize("restitution", [0, 0.4, 1])
@pytest.mark.parametrize("grip", ["fixed", "hinge", "ball"])
def test_velocities_after_a_grasp_agree_with_impulse_dynamics(grip, restitution):
    bench, oracle = arriving(grip=grip, axis=[0, 1, 1])
    before = bench.now
    q, v = oracle.state(before)
    rows = oracle.slip("arm", q)
    if grip != "fixed":
        turn = oracle.tip("arm", q).rotation.T @ oracle.data.oMi[oracle.buses["target"]].rotation
        across = np.array([[1, 0, 0], [0, 1, -1]]) @ turn.T @ rows[3:]
        rows = np.vstack([rows[:3], across]) if grip == "hinge" else rows[:3]
    expected = pin.impulseDynamics(oracle.model, oracle.data, q, v, rows, restitution, 0.0).copy()
    after = bench.do("grasp", restitution=restitution).now
    assert oracle.state(after)[1] == pytest.approx(expected, abs=1e-9)
    assert np.ravel(oracle.momentum(after)) == pytest.approx(
        np.ravel(oracle.momentum(before)), rel=1e-11
    )
    loss = oracle.energy(before) - oracle.energy(after)
    assert after["arm.grip.energy_loss"] == pytest.approx(loss, abs=1e-11)
    assert loss == pytest.approx(0, abs=1e-11) if restitution == 1 else loss > 0.01
    gained = after["target.velocity"] - before["target.velocity"]
    assert after["arm.grip.impulse"] == pytest.approx(400 * np.linalg.norm(gained))
    assert after["arm.grip.closed"] == (restitution == 0)


@pytest.mark.parametrize("mode", ["arm-off", "hold-joints", "lock-joints"])
def test_momentum_holds_and_energy_never_rises_through_a_capture(mode):
    bench, oracle = arriving()
    before = bench.do(mode).now
    rows = bench.do("grasp").run(3, every=10)
    for index in range(len(rows.values)):
        for now, then in zip(oracle.momentum(rows, index), oracle.momentum(before), strict=True):
            assert np.linalg.norm(now - then) < 1e-9 * np.linalg.norm(then)
    assert rows["total.energy"][-1] == pytest.approx(oracle.energy(rows, -1))
    assert rows["total.momentum"][-1] == pytest.approx(oracle.momentum(before)[0])
    assert rows["total.angular_momentum"][-1] == pytest.approx(oracle.momentum(before)[1])
    assert (
        rows["total.energy"].max() <= rows["total.energy"][0] * (1 + 1e-8) < oracle.energy(before)
    )
    assert rows["arm.grip.gap"].max() < 1e-7


def test_a_grasp_with_matching_twists_loses_nothing():
    bench = Bench(
        chaser={"position": [-3, 0, -1]},
        target=ARRIVING,
        move_as_one=True,
        arm=[trr()],
        fixture=[handle()],
    )
    assert bench.do("grasp").now["arm.grip.energy_loss"] == pytest.approx(0, abs=1e-12)


def test_a_grasp_waits_for_the_tolerances_and_a_release_lets_go():
    fixture = {"name": "handle", "position": [-1.2, 0, 0], "tolerance": 0.005}
    chaser = {"position": [-3.3, 0, -1.5], "velocity": [0.04, 0, 0]}
    bench = Bench(chaser=chaser, arm=[trr(joints_deg=[0, 0, 0])], fixture=[fixture])
    rows = bench.do("grasp").run(3)
    assert np.argmax(rows["arm.grip.closed"]) * 0.004 == pytest.approx(0.095 / 0.04, abs=0.005)
    assert rows["target.velocity.x"][-1] > 0.02
    assert [event[0] for event in bench.do("release").events] == ["grasp", "release"]
    rows = bench.do("thrust", force=[-100, 0, 0]).run(1)
    assert np.ptp(rows["target.velocity.x"]) < 1e-12
    assert not rows["arm.grip.force"].any()


@pytest.mark.parametrize(
    ("fixture", "message"),
    [
        ({"position": [0, 0, 0]}, r"the tip is 1\.\d+ m away, and 'tolerance' is 0.01"),
        ({"rpy_deg": [0, 0, 90]}, "deg away, and 'angle_tolerance_deg' is 5"),
        ({"speed_tolerance": 0.01}, "m/s, and 'speed_tolerance' is 0.01"),
    ],
)
def test_a_grasp_that_times_out_says_what_was_missed(fixture, message):
    bench, _ = arriving(**fixture)
    with pytest.raises(SimulationError, match=f"'arm' could not grasp 'handle'.*{message}"):
        bench.do("grasp", timeout=0.1).run(0.2)


def test_holding_from_the_start_needs_the_tip_at_the_fixture():
    with pytest.raises(
        InputError, match=r"arm\[1\].holds: .* The tip is at \[-3.2679, 0.0000, 1.5"
    ):
        Bench(arm=[trr(holds="handle")], fixture=[handle(position=[-1, 0, 0])])


def test_wrist_stops_bound_a_hinged_grip():
    fixture = handle(grip="hinge", stops_deg=[-10, 25])
    bench = Bench(chaser={"position": [-3, 0, -1]}, arm=[trr(holds="handle")], fixture=[fixture])
    bench.do("lock-joints")
    for torque, stop in ((100, 25), (-100, -10)):
        rows = bench.do("thrust", craft="target", torque=[0, 0, torque]).run(4)
        angle = rows["arm.grip.angle_deg"]
        assert angle[-1] == pytest.approx(stop, abs=0.01)
        assert np.abs(angle).max() < 25.3
        assert abs(rows["arm.grip.torque_norm"][-1]) > 10
    # The hand's load, with the stop's share, is what accelerates the target.
    rates = rows["target.angular_velocity"]
    turn = _matrix(bench.world.pose("arm.tip")[1])
    force, torque = (turn @ rows[f"arm.grip.{part}"][-1] for part in ("force", "torque"))
    torque += np.cross(rows["arm.tip"][-1] - rows["target.position"][-1], force)
    turning = (3 * rates[-1] - 4 * rates[-2] + rates[-3]) / 0.008 * 800 / 3 - [0, 0, -100]
    assert _matrix(rows["target.quaternion"][-1]) @ turning == pytest.approx(torque, abs=0.05)


def _matrix(quaternion):
    return pin.Quaternion(*quaternion).matrix()


@pytest.mark.parametrize("integrator", ["rk4", "implicit"])
def test_a_closed_loop_stays_closed_and_its_reactions_agree_with_pinocchio(integrator):
    bench = Bench(
        chaser={"position": [-3, 0, -1], "rpy_deg": [5, 0, 10]},
        target={"rpy_deg": [9, 8, 7], "angular_velocity_deg": [2, -3, 4]},
        move_as_one=True,
        arm=[trr(holds="a"), LEFT | {"holds": "b"}],
        fixture=[handle("a"), handle("b", grip="ball")],
        solver={"integrator": integrator},
    )
    bench.do("damp-joints", arm="arm", damping=30).do("damp-joints", arm="left", damping=30)
    rows = bench.do("thrust", force=[60, 20, -10], torque=[5, -8, 12], at=[0, 0, 0]).run(4)
    assert max(rows["arm.grip.gap"].max(), rows["left.grip.gap"].max()) < 1e-5
    oracle = Oracle(bench.scenario)
    q, v = oracle.state(rows, -1)
    torques = oracle.torques(rows, -1)
    torques[:6] = [60, 20, -10, 5, -8, 12]
    grips = [oracle.grip("arm", q, "fixed"), oracle.grip("left", q, "ball")]
    results = [grip.createData() for grip in grips]
    pin.initConstraintDynamics(oracle.model, oracle.data, grips, results)
    pin.constraintDynamics(oracle.model, oracle.data, q, v, torques, grips, results)
    for name, result in zip(("arm", "left"), results, strict=True):
        on_hand = result.contact_force
        for part, expected in (("force", -on_hand.linear), ("torque", -on_hand.angular)):
            error = rows[f"{name}.grip.{part}"][-1] - expected
            assert np.linalg.norm(error) <= 0.01 * np.linalg.norm(expected)
    assert rows["arm.grip.torque_norm"][-1] > 1


def test_locked_joints_carry_what_inverse_dynamics_says():
    bench = Bench(chaser={"angular_velocity_deg": [20, -30, 10]}, arm=[trr()]).do("lock-joints")
    rows, oracle = (
        bench.do("thrust", force=[0, 0, 3000], at=[0, 0, 0]).run(0.5),
        Oracle(bench.scenario),
    )
    assert np.ptp(rows["arm.q"], axis=0).max() < 1e-7
    q, v = oracle.state(rows, -1)
    mass, bias = pin.crba(oracle.model, oracle.data, q), pin.nle(oracle.model, oracle.data, q, v)
    base = np.linalg.solve(mass[:6, :6], [0, 0, 3000, 0, 0, 0] - bias[:6])
    assert rows["arm.torque"][-1] == pytest.approx(mass[6:9, :6] @ base + bias[6:9], rel=1e-4)
    assert rows["arm.torque_max"][-1] > 80  # More than the motors could hold.
