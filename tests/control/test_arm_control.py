"""Arm moves on a floating base."""

import numpy as np
import pytest

from hilbridge.errors import InputError, SimulationError
from tests.support.flight import Bench, trr

GROUND = {"mass": 1e7, "position": [0, 0, -1.5]}
"""A base that stays put, with the shoulder at the origin."""
SEVEN = {
    "name": "arm",
    "dh": [
        {"d": d, "alpha_deg": alpha, "mass": mass}
        for d, alpha, mass in [
            *[(0.26, -90, 3), (0.17, 90, 2), (1.9, -90, 24), (0.17, 90, 2)],
            *[(1.7, -90, 22), (0.17, 90, 2), (0.35, 0, 4)],
        ]
    ],
    "max_torque": 80,
    "joints_deg": [0, 40, 0, 70, 0, 30, 0],
}
FLEXIBLE = {
    "flexible_link": [{"link": n, "frequency": 8, "damping_ratio": 0.01} for n in (2, 3)],
    "flexible_joints": {"rotor_inertia": 0.5, "stiffness": 40000, "damping": 5},
}


def test_a_joint_move_is_a_straight_line_with_the_least_jerk():
    rows = Bench(arm=[trr()]).do("move-joints", joints_deg=[60, 70, -30], time=6).run(6.2)
    u = np.minimum(np.arange(len(rows.values)) * 0.004 / 6, 1)[:, None]
    expected = [0, 30, -60] + (10 * u**3 - 15 * u**4 + 6 * u**5) * [60, 40, 30]
    assert np.abs(np.degrees(rows["arm.q"]) - expected).max() < 2e-3
    assert rows["arm.moving"][[0, 1499, 1500]].tolist() == [1, 1, 0]
    assert rows["arm.goal_distance"][-1] < 1e-5 < 1 < rows["arm.goal_distance"][0]


def test_too_short_a_time_is_stretched_to_the_limits_with_a_warning():
    bench = Bench(arm=[trr(max_torque=10)], period=0.012)
    rows = bench.do("move-joints", joints_deg=[90, 90, 0], time=1).run(18)
    assert np.abs(rows["arm.dq"]).max() <= 0.3501
    assert rows["arm.torque_max"].max() < 10
    assert np.degrees(rows["arm.q"][-1]) == pytest.approx([90, 90, 0], abs=1e-3)
    assert bench.events[0][0] == "warning"


def test_a_move_that_takes_over_keeps_the_acceleration_continuous():
    bench = Bench(arm=[trr()]).do("move-joints", joints_deg=[60, 70, -30], time=6)
    parts = [bench.run(2)]
    parts.append(bench.do("move-tip", point=[-4, -1, 2]).run(2))
    parts.append(bench.do("move-joints", joints_deg=[0, 0, 0]).run(1))
    parts.append(bench.do("hold-joints").run(3))
    assert np.abs(np.diff(np.vstack([part["arm.ddq"] for part in parts]), axis=0)).max() < 0.03
    assert max(np.abs(part["arm.dq"]).max() for part in parts) <= 0.3501
    assert np.abs(parts[-1]["arm.dq"][-1]).max() < 1e-6


def test_a_move_that_takes_over_near_a_stop_does_not_hit_it():
    bench = Bench(arm=[trr()], period=0.012).do("move-joints", joints_deg=[0, -28, -60])
    bench.run(3)
    rows = bench.do("move-joints", joints_deg=[170, 0, -60], time=30).run(36)
    assert rows["arm.q.2"].min() > -0.5
    assert rows["arm.torque_max"].max() < 60
    assert np.degrees(rows["arm.q"][-1]) == pytest.approx([170, 0, -60], abs=1e-3)


@pytest.mark.parametrize("mass", [500, 100])
def test_the_tip_reaches_a_point_while_the_base_floats(mass):
    bench = Bench(chaser={"mass": mass}, arm=[trr()], period=0.012)
    rows = bench.do("move-tip", point=[-4.2, 0.6, 2.3]).run(24)
    assert rows["arm.tip"][-1] == pytest.approx([-4.2, 0.6, 2.3], abs=1e-4)
    assert np.abs(rows["chaser.rpy_deg"][-1]).max() > 2
    assert np.abs(rows["arm.dq"]).max() <= 0.3501


@pytest.mark.parametrize("point", [[3, 2, 1], [-20, 1, 5], [0, 0, 9]])
def test_a_point_out_of_reach_is_approached_as_nearly_as_possible(point):
    rows = Bench(chaser=GROUND, arm=[trr()], period=0.012).do("move-tip", point=point).run(30)
    assert rows["arm.goal_distance"][-1] == pytest.approx(np.linalg.norm(point) - 2, abs=1e-4)
    assert np.abs(rows["arm.dq"][-50:]).max() < 2e-3


def test_a_stop_that_bars_the_way_is_kept():
    rows = Bench(chaser=GROUND, arm=[trr()], period=0.012).do("move-tip", point=[1, 0, -9]).run(20)
    elbow = np.array([np.cos(0.5), 0, -np.sin(0.5)])
    assert rows["arm.q.2"].min() >= -0.5
    assert rows["arm.goal_distance"][-1] == pytest.approx(
        np.linalg.norm([1, 0, -9] - elbow) - 1, abs=3e-3
    )


def test_a_stretched_arm_can_draw_its_tip_straight_in():
    bench = Bench(chaser=GROUND, arm=[trr(joints_deg=[0, 0, 0])], period=0.012)
    assert bench.do("move-tip", point=[1.5, 0, 0]).run(15)["arm.goal_distance"][-1] < 1e-4


def test_the_tip_tracks_a_fixture_on_a_spinning_target_and_grasps_it_softly():
    bench = Bench(
        chaser={"position": [-2.4, 0, -1.5]},
        target={"angular_velocity_deg": [0, 0, 1]},
        arm=[trr()],
        fixture=[{"name": "handle", "position": [-1, 0.2, 0], "tolerance": 0.001}],
        period=0.012,
    )
    rows = bench.do("attitude-hold").do("move-tip", fixture="handle").run(12)
    assert rows["arm.goal_distance"][-1] < 1e-3
    assert bench.do("grasp", timeout=0).now["arm.grip.closed"] == 1
    with pytest.raises(SimulationError, match="already holds"):
        bench.do("grasp")


def test_a_redundant_arm_reaches_a_whole_pose_with_rk4():
    bench = Bench(chaser={"mass": 1500}, arm=[SEVEN], period=0.008)
    bench.do("move-tip", point=[2, 1, 1.5], rpy_deg=[0, 90, 0], frame="chaser").run(20, every=100)
    assert bench.now["arm.goal_distance"] < 1e-4
    bench.do("move-tip", point=[-3, 1, 1.5], rpy_deg=[0, 90, 0]).run(16, every=100)
    point, attitude = bench.world.pose("arm.tip")
    assert point == pytest.approx([-3, 1, 1.5], abs=1e-4)
    assert abs(np.dot(attitude, [0.5**0.5, 0, 0.5**0.5, 0])) == pytest.approx(1, abs=1e-8)
    assert (bench.world.engine.implicit, bench.world.engine.substeps) == (False, 1)


def test_joints_are_tracked_through_a_pose_in_which_axes_line_up():
    bench = Bench(arm=[SEVEN]).do("move-joints", joints_deg=[30, -40, 30, -70, 30, -30, 30])
    rows = bench.run(12, every=5)
    done = (np.degrees(rows["arm.q"]) - SEVEN["joints_deg"]) / [30, -80, 30, -140, 30, -60, 30]
    assert np.ptp(done, axis=1).max() < 1e-3


@pytest.mark.parametrize("changes", [{}, FLEXIBLE], ids=["rigid", "flexible"])
@pytest.mark.parametrize("method", ["inverse-kinematics", "jacobian-transpose"])
def test_both_methods_bring_a_tip_to_rest_at_its_goal(method, changes):
    bench = Bench(arm=[trr(**changes)], period=0.012)
    rows = bench.do("move-tip", point=[-3.8, 0.5, 2], method=method).run(18)
    assert rows["arm.goal_distance"][-100:].max() < 1e-3
    assert rows["arm.torque_max"].max() < 80


def test_the_jacobian_transpose_is_a_spring_at_the_tip():
    bench = Bench(chaser=GROUND, arm=[trr()], period=0.012)
    tip = bench.now["arm.tip"]
    bench.do(
        "move-tip", point=tip.tolist(), method="jacobian-transpose", stiffness=1000, damping=200
    )
    for _ in range(600):
        push = {"arm.tip": ((0.012, 0.024, -0.012), (0, 0, 0))}
        bench.world.kick(bench.world.pose("arm.tip")[0], push)
        bench.flight.advance()
    assert bench.now["arm.tip"] - tip == pytest.approx([1e-3, 2e-3, -1e-3], rel=0.02)


def test_a_damped_joint_slows_exponentially():
    link = {"name": "arm", "dh": [{"a": 1, "mass": 3, "radius": 1e-3}], "joint_speeds_deg": [20]}
    rows = Bench(chaser=GROUND, arm=[link]).do("damp-joints", damping=2).run(1)
    assert np.degrees(rows["arm.dq.1"][-1]) == pytest.approx(20 * np.exp(-2), rel=1e-5)
    assert rows["arm.torque.1"] == pytest.approx(-2 * rows["arm.dq.1"])


def test_a_free_joint_meets_its_stop():
    rows = Bench(arm=[trr(joint_speeds_deg=[0, -40, 0])]).do("arm-off").run(4)
    assert rows["arm.q.2"].min() == pytest.approx(-0.5, abs=0.01)


@pytest.mark.parametrize("changes", [{}, {"servo": {"kp": 3000}}], ids=["computed", "servo"])
def test_overloaded_motors_keep_their_limit_and_recover(changes):
    bench = Bench(arm=[trr(**changes)], period=0.012)
    rows = bench.do("thrust", force=[0, 0, 2500], time=0.6).run(12)
    assert rows["arm.torque_max"].max() == pytest.approx(80)
    assert np.degrees(np.ptp(rows["arm.q.2"])) > 5
    assert np.degrees(rows["arm.q"][-1]) == pytest.approx([0, 30, -60], abs=0.1)


def test_outside_torques_replace_the_controller_within_the_limits():
    bench = Bench(arm=[trr()])
    bench.flight.command(torques={"arm": [500, 0, 0]})
    assert bench.run(0.1)["arm.torque"][-1].tolist() == [80, 0, 0]
    with pytest.raises(InputError, match="3 finite numbers"):
        bench.flight.command(torques={"arm": [1, 2]})
    bench.flight.command(torques={"arm": None})
    assert np.abs(bench.run(3)["arm.dq"][-1]).max() < 1e-6


def test_the_centre_of_mass_is_brought_onto_the_thrust_line():
    engine = {"thrust": 20, "position": [-1, 0, 1], "specific_impulse": 270, "propellant": 20}
    bench = Bench(
        chaser={"position": [-2.6, 0, -2.6], "engine": engine},
        target={"position": [0, 0.3, 0]},
        arm=[trr(holds="handle", joints_deg=[0, 60, -90])],
        fixture=[{"name": "handle"}],
        period=0.012,
    )
    offset = bench.do("align-com", speed=0.03).run(96, every=100)["chaser.thrust_offset"]
    assert offset[-1] < 5e-4 < 0.15 < offset[0]
    assert bench.do("lock-joints").do("burn").run(2)["chaser.rate_deg"][-1] < 2e-3


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("hold-joints", {}, "^arm: say which arm. Choose from: arm, left"),
        ("hold-joints", {"arm": "lft"}, "^arm: no arm is called 'lft'. Did you mean 'left'"),
        ("move-joints", {"arm": "arm", "joints_deg": [0, 0, 170]}, "^joints_deg: 170 is outside"),
        ("damp-joints", {"arm": "arm", "damping": [1, 2]}, "^damping: 2 values"),
        ("grasp", {"arm": "arm"}, "^fixture: the scenario has no fixture"),
    ],
)
def test_an_action_that_does_not_fit_is_refused_by_its_key(kind, keys, message):
    with pytest.raises(InputError, match=message):
        Bench(arm=[trr(), trr(name="left")]).do(kind, **keys)


def test_a_servo_logs_the_same_torque_with_either_integrator():
    torques = []
    for integrator in ("rk4", "implicit"):
        bench = Bench(arm=[trr(servo={"kp": 4000})], solver={"integrator": integrator})
        torques.append(bench.do("move-joints", joints_deg=[40, 60, -30]).run(3)["arm.torque"])
    assert np.abs(torques[1] - torques[0]).max() < 0.02 * np.abs(torques[0]).max()
