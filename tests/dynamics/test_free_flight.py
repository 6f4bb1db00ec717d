"""Free-floating motion, against Pinocchio and closed forms."""

import numpy as np
import pinocchio as pin
import pytest

from hilbridge.errors import InputError, SimulationError
from tests.support.flight import Bench, trr
from tests.support.pinocchio_model import Oracle

TUMBLING = {"angular_velocity_deg": [4, -3, 5], "velocity": [0.02, -0.01, 0.03]}
SECOND = trr(name="left", mount={"position": [0, 1, 0.2], "rpy_deg": [-90, 10, 0]})


def drift(oracle, rows):
    momenta = np.array([oracle.momentum(rows, i) for i in range(len(rows.values))])
    return np.linalg.norm(momenta - momenta[0], axis=2).max(0) / np.linalg.norm(momenta[0], axis=1)


def test_momentum_holds_for_a_minute_with_a_moving_arm_on_a_tumbling_base():
    bench = Bench(chaser=TUMBLING, target={"mass": 1}, arm=[trr()])
    oracle, start = Oracle(bench.scenario), bench.now
    for goal in ([120, 100, 60], [-90, 10, -120], [30, 80, 20]):
        rows = bench.do("move-joints", joints_deg=goal, time=20).run(20, every=100)
        rows.values[0] = start.values
        assert drift(oracle, rows).max() < 1e-9
        assert np.degrees(rows["arm.q"][-1]) == pytest.approx(goal, abs=1e-3)


def test_momentum_holds_with_two_arms_and_one_of_them_limp():
    bench = Bench(chaser=TUMBLING, arm=[trr(), SECOND])
    bench.do("move-tip", arm="arm", point=[1, 1, 2], frame="chaser").do("arm-off", arm="left")
    rows = bench.run(4, every=50)
    assert drift(Oracle(bench.scenario), rows).max() < 1e-9
    assert np.ptp(rows["left.q"], axis=0).max() > 0.01
    assert not rows["left.torque"].any()


@pytest.fixture(scope="module")
def swinging():
    bench = Bench(chaser=TUMBLING | {"rpy_deg": [20, -30, 50]}, arm=[trr(), SECOND])
    bench.do("move-joints", arm="arm", joints_deg=[60, 70, -30], time=8)
    bench.do("move-joints", arm="left", joints_deg=[-40, 10, 0], time=8)
    bench.run(2)
    return bench, Oracle(bench.scenario)


def test_mass_properties_and_tips_agree_with_pinocchio(swinging):
    bench, oracle = swinging
    now = bench.now
    q, _ = oracle.state(now)
    pin.crba(oracle.model, oracle.data, q)
    bus = oracle.buses["chaser"]
    whole = oracle.data.Ycrb[bus].copy()
    assert now["chaser.system.mass"] == pytest.approx(660)
    tensor = whole.inertia
    expected = [*np.diag(tensor), tensor[0, 1], tensor[0, 2], tensor[1, 2]]
    assert now["chaser.system.inertia"] == pytest.approx(expected, abs=1e-9)
    for arm in ("arm", "left"):
        tip = oracle.tip(arm, q)
        assert now[f"{arm}.tip"] == pytest.approx(tip.translation, abs=1e-12)
        w, x, y, z = bench.world.pose(f"{arm}.tip")[1]
        assert pin.Quaternion(w, x, y, z).matrix() == pytest.approx(tip.rotation, abs=1e-12)
    assert now["chaser.system.com"] == pytest.approx(oracle.data.oMi[bus].act(whole.lever))


def test_accelerations_and_reaction_follow_from_the_logged_torques(swinging):
    bench, oracle = swinging
    now, model, data = bench.now, oracle.model, oracle.data
    q, v = oracle.state(now)
    a = pin.aba(model, data, q, v, oracle.torques(now)).copy()
    pin.rnea(model, data, q, v, a)
    for name, joints in oracle.arms.items():
        assert now[f"{name}.ddq"] == pytest.approx(a[oracle.dofs(name)], abs=1e-10)
        on_arm = data.liMi[joints[0]].rotation @ data.f[joints[0]].angular
        assert now[f"{name}.reaction_torque"] == pytest.approx(-on_arm, abs=1e-9)


def test_twist_mobility_and_kick_at_a_tip_agree_with_pinocchio():
    bench = Bench(chaser=TUMBLING | {"rpy_deg": [20, -30, 50]}, arm=[trr()])
    oracle, world = Oracle(bench.scenario), bench.world
    q, v = oracle.state(bench.now)
    pin.computeJointJacobians(oracle.model, oracle.data, q)
    axes = pin.LOCAL_WORLD_ALIGNED
    jacobian = pin.getFrameJacobian(oracle.model, oracle.data, *oracle.tips["arm"], axes)
    inverse = np.linalg.inv(pin.crba(oracle.model, oracle.data, q))
    point, direction = world.pose("arm.tip")[0], (0.6, 0.0, 0.8)
    row = np.array(direction) @ jacobian[:3]
    assert np.ravel(world.twist("arm.tip")) == pytest.approx(jacobian @ v)
    assert world.mobility("arm.tip", point, direction) == pytest.approx(row @ inverse @ row)
    world.kick(point, {"arm.tip": ((1.0, 2.0, 3.0), (0.1, 0.2, -0.3))})
    after = v + inverse @ jacobian.T @ [1, 2, 3, 0.1, 0.2, -0.3]
    assert oracle.state(bench.now)[1] == pytest.approx(after, abs=1e-12)
    assert drift(oracle, bench.run(0.2)).max() < 1e-9


def test_an_off_centre_kick_on_a_box():
    world = Bench().world
    assert world.mobility("target", (0, 1, 0), (1, 0, 0)) == pytest.approx(1 / 400 + 3 / 800)
    world.kick((0, 1, 0), {"target": ((4, 0, 0), (0, 0, 0))})
    assert np.ravel(world.twist("target")) == pytest.approx([0.01, 0, 0, 0, 0, -0.015])


def test_a_symmetric_top_precesses_as_euler_says():
    top = {"inertia": np.diag([100.0, 100, 150]).tolist(), "angular_velocity_deg": [3, 0, 20]}
    rates = np.degrees(Bench(target=top).run(5)["target.angular_velocity"][-1])
    angle = np.radians(20 * 0.5 * 5)
    assert rates == pytest.approx([3 * np.cos(angle), 3 * np.sin(angle), 20], abs=1e-9)


def test_a_bus_turns_about_its_own_centre_of_mass():
    rows = Bench(target={"com": [1, 0, 0]}).do("thrust", craft="target", torque=[0, 0, 20]).run(3)
    assert np.abs(rows["target.system.com"] - [1, 0, 0]).max() < 1e-9
    assert np.radians(rows["target.rpy_deg.yaw"][-1]) == pytest.approx(0.5 * 20 / (800 / 3) * 9)


def test_a_prescribed_motion_is_followed_and_then_flies_on():
    bench = Bench(orbit={"altitude_km": 400})
    turn, twist = (0.6, 0.0, 0.8, 0.0), ((0.1, 0.0, 0.0), (0.0, 0.0, 0.0))
    bench.flight.prescribe("target", lambda t: (((0.1 * t, 2, 0), turn), twist) if t <= 1 else None)
    rows = bench.run(1)
    assert rows["target.position"][-1] == pytest.approx([0.1, 2, 0], abs=1e-12)
    assert rows["target.quaternion"][-1] == pytest.approx(turn, abs=1e-12)
    assert np.ravel(bench.world.twist("target")) == pytest.approx(np.ravel(twist), abs=1e-12)
    assert bench.run(1)["target.position.x"][-1] == pytest.approx(0.2, abs=1e-5)


def test_divergence_is_an_error_that_keeps_the_last_state_and_writes_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    part = {"name": "stiff", "mass": 1, "com": [1, 0, 0], "stiffness": 1e9}
    solver = {"integrator": "rk4", "substeps": 2}
    bench = Bench(chaser={"part": [part]}, solver=solver).do("thrust", force=[0, 10, 0])
    with pytest.raises(SimulationError, match=r"diverged.*substeps"):
        bench.run(1)
    assert np.isfinite(bench.now.values).all()
    assert bench.now["chaser.position.x"] == pytest.approx(-5, abs=0.1)
    assert not list(tmp_path.iterdir())


def test_every_signal_has_a_value_a_meaning_and_its_own_name(swinging):
    signals = swinging[0].flight.signals
    assert len({signal.name for signal in signals}) == len(signals) == swinging[0].now.values.size
    assert all(signal.meaning for signal in signals)
    assert all(type(value) is float for value in swinging[0].flight.values())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arm": [trr(tip="tipp")]}, r"scenario.arm\[1\].tip: .*Did you mean 'tip'"),
        ({"arm": [trr(joints_deg=[0, 0])]}, r"scenario.arm\[1\].joints_deg: 2 values.* 3 joints"),
        ({"arm": [trr(joints_deg=[0, -40, 0])]}, r"joint 2 \('shoulder'\), -28.6\d* to 180 deg"),
        ({"arm": [{"name": "a"}]}, r"scenario.arm\[1\]: give 'urdf' or 'dh'"),
        ({"arm": [trr(holds="x")]}, r"scenario.arm\[1\].holds: no fixture"),
        ({"fixture": [{"name": "a", "on": "boom"}]}, r"scenario.fixture\[1\].on: "),
        ({"target": {"inertia": [[1, 0, 0], [0, 1, 0], [0, 0, 3]]}}, "scenario.target.inertia: no"),
        ({"target": {"inertia": [[2, 1, 0], [0, 2, 0], [0, 0, 2]]}}, "not symmetric"),
        ({"target": {"position": [1e12, 0, 0]}}, "too large"),
        ({"target": {"mass": 1e-14}}, "scenario.target: .*next to no inertia"),
        ({"log_modes": 1}, "scenario.log_modes: "),
    ],
)
def test_an_impossible_scenario_is_refused_by_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        Bench(**keys)


def test_the_engine_spends_no_time_on_timing_itself():
    bench = Bench()
    bench.run(0.1)
    assert [timer.duration for timer in bench.world.engine.data.timer if timer.duration] == []
