"""Attitude and position control, thrust, impulses and transfers."""

import numpy as np
import pytest

from hilbridge.errors import InputError, SimulationError
from tests.support.flight import Bench, trr

LOW = {"altitude_km": 300}
MOMENT = 1000 / 3


@pytest.mark.parametrize(
    "chaser",
    [{}, {"mass": 4, "size": [0.1, 0.1, 0.3]}, {"mass": 8000, "size": [10, 3, 2]}],
    ids=["servicer", "cubesat", "large"],
)
def test_default_gains_turn_any_craft_without_overshoot(chaser):
    bench = Bench(chaser=chaser, orbit=LOW, period=0.012)
    rows = bench.do("attitude-hold", rpy_deg=[20, -15, 30]).run(24)
    assert rows["chaser.rpy_deg"][-1] == pytest.approx([20, -15, 30], abs=0.005)
    assert rows["chaser.rpy_deg.yaw"].max() < 30.3
    assert rows["chaser.rate_deg"].max() < 5.3
    assert rows["chaser.attitude_error_deg"][-1] < 0.005


def test_a_turn_takes_the_short_way():
    bench = Bench(chaser={"rpy_deg": [0, 0, 175]}, period=0.012)
    rows = bench.do("attitude-hold", rpy_deg=[0, 0, -175]).run(5)
    assert rows["chaser.attitude_error_deg"][0] == pytest.approx(10)
    assert np.abs(rows["chaser.rpy_deg.yaw"]).min() > 174.9


def test_a_saturated_controller_keeps_its_limit_and_does_not_wind_up():
    bench = Bench(chaser={"max_torque": 5}, period=0.012).do("attitude-hold")
    pushed = bench.do("thrust", torque=[0, 0, 6], time=10).run(60)
    assert np.abs(pushed["chaser.control.torque"]).max() == pytest.approx(5)
    yaw = pushed["chaser.rpy_deg.yaw"]
    assert yaw.max() > 10
    assert yaw.min() > -0.5 * yaw.max()
    assert abs(yaw[-1]) < 0.01


def test_the_integral_removes_a_steady_error_and_given_gains_are_used():
    for ki, error in ((0, 2 / 400), (150, 0)):
        gains = {"kp": 400, "kd": 700, "ki": ki}
        bench = Bench(chaser={"attitude_gains": gains}, period=0.012).do("attitude-hold")
        roll = bench.do("thrust", torque=[2, 0, 0]).run(30, every=100)["chaser.rpy_deg.roll"]
        assert np.radians(roll[-1]) == pytest.approx(error, abs=2e-6)


def test_attitude_off_leaves_no_torque():
    bench = Bench().do("attitude-hold", rpy_deg=[0, 0, 20])
    bench.run(1)
    rows = bench.do("attitude-off").run(1)
    assert not rows["chaser.control.torque"][1:].any()
    assert np.ptp(rows["chaser.angular_velocity.z"]) < 1e-14 < rows["chaser.rate_deg"][0]


def test_position_hold_flies_a_line_and_then_cancels_the_tide():
    bench = Bench(chaser={"rpy_deg": [0, 0, 40], "max_force": 20}, orbit=LOW, period=0.012)
    rows = bench.do("position-hold", position=[-4, 1, 0]).run(48)
    line = rows["chaser.position"] - [-5, 0, 0]
    assert np.abs(line[:, 0] - line[:, 1]).max() < 1e-3
    assert np.abs(rows["chaser.control.force"]).max() <= 20
    assert rows["chaser.position_error"][-1] < 1e-5
    force = np.linalg.norm(rows["chaser.control.force"][-1])
    assert force == pytest.approx(500 * 3 * 1.156873576e-3**2 * 4, rel=0.02)


def test_the_chaser_keeps_station_with_a_spinning_target():
    bench = Bench(target={"angular_velocity_deg": [0, 0, 1]}, arm=[trr()], period=0.012)
    bench.do("position-hold", position=[-4, 0, 0], frame="target")
    rows = bench.do("attitude-hold", rpy_deg=[0, 0, 0], frame="target").run(30, every=100)
    angle = np.radians(30)
    assert rows["chaser.position"][-1] == pytest.approx([-4 * np.cos(angle), -2, 0], abs=1e-3)
    assert rows["chaser.rpy_deg"][-1] == pytest.approx([0, 0, 30], abs=0.01)


def test_an_impulse_is_gentle_exact_and_turns_nothing():
    bench = Bench(chaser={"rpy_deg": [10, 20, 30]}, arm=[trr()])
    rows = bench.do("impulse", delta_v=[0.1, -0.05, 0.02]).run(2)
    assert rows["chaser.velocity"][-1] == pytest.approx([0.1, -0.05, 0.02], abs=1e-6)
    assert np.linalg.norm(np.diff(rows["chaser.velocity"], axis=0), axis=1).max() < 0.3 * 0.004
    assert rows["chaser.rate_deg"][-1] < 1e-3
    assert rows["chaser.delta_v"][-1] == pytest.approx(np.linalg.norm([0.1, -0.05, 0.02]))


def test_impulses_of_one_step_add_up():
    bench = Bench(chaser={"rpy_deg": [0, 0, 90]}).do("impulse", delta_v=[0.1, 0, 0], frame="body")
    bench.do("impulse", delta_v=[0, 0, 0.05]).do("thrust", force=[0, -50, 0], time=0.5)
    assert bench.run(1)["chaser.velocity"][-1] == pytest.approx([0.05, 0.1, 0.05])


def test_the_ideal_transfer_has_antonellos_impulses():
    bench = Bench(chaser={"position": [0.3, -0.8, 0.3]}, orbit=LOW)
    rows = bench.do("transfer", position=[0, 0, 0], time=6, burn_time=0).run(6.1)
    first, second = [-0.05092709, 0.13298413, -0.04999920], [0.04907250, -0.13367825, 0.05000040]
    assert bench.events[0][2]["first"] == pytest.approx(first, abs=1e-8)
    assert bench.events[0][2]["second"] == pytest.approx(second, abs=1e-8)
    assert rows["chaser.velocity"][0] == pytest.approx(first, abs=1e-8)
    assert np.abs(rows["chaser.position"][-1]).max() < 1e-7
    assert np.abs(rows["chaser.velocity"][-1]).max() < 1e-8
    assert rows["chaser.delta_v"][-1] == pytest.approx(sum(map(np.linalg.norm, (first, second))))


@pytest.mark.parametrize("orbit", [LOW, None])
def test_a_transfer_with_real_burns_arrives_on_time_and_at_rest(orbit):
    chaser = {
        "position": [0.3, -0.8, 0.3],
        "velocity": [0.02, 0, 0],
        "angular_velocity_deg": [3, 4, 5],
    }
    rows = Bench(chaser=chaser, orbit=orbit).do("transfer", position=[0, 0.1, 0], time=6).run(6)
    assert rows["chaser.position"][-1] == pytest.approx([0, 0.1, 0], abs=1e-5)
    assert np.abs(rows["chaser.velocity"][-1]).max() < 1e-6
    assert np.linalg.norm(rows["chaser.control.force"], axis=1).max() <= 125


def test_a_transfer_that_cannot_be_flown_says_why():
    with pytest.raises(SimulationError, match="does not fit into 2 s with 125 N"):
        Bench().do("transfer", position=[0, 0, 0], time=2)


def test_body_fixed_thrust_turns_with_the_body_inside_each_step():
    bench = Bench(chaser={"angular_velocity_deg": [0, 0, 45]}).do("thrust", force=[50, 0, 0])
    speed = 0.1 / np.radians(45)
    assert bench.run(2)["chaser.velocity"][-1] == pytest.approx([speed, speed, 0], abs=1e-11)


@pytest.mark.parametrize(
    ("keys", "area"),
    [
        ({"time": 0.501}, 0.501),
        ({"profile": [[0.1, 0], [0.3, 1], [0.3, 0.5], [0.701, 0.5]]}, 0.3005),
        ({"profile": [[0, 1], [0.05, 1], [0.05, 0], [0.2, 0]], "repeat": True, "time": 0.83}, 0.23),
    ],
)
def test_a_thrust_profile_gives_its_exact_impulse(keys, area):
    rows = Bench().do("thrust", force=[500, 0, 0], **keys).run(1)
    assert rows["chaser.velocity.x"][-1] == pytest.approx(area)


def test_thrust_off_centre_turns_the_craft_until_it_is_switched_off():
    bench = Bench().do("thrust", force=[10, 0, 0], at=[0, 1, 0])
    bench.run(1)
    rates = bench.do("thrust-off").run(1)["chaser.angular_velocity.z"]
    assert rates == pytest.approx(-10 / MOMENT)


def test_detumbling_takes_the_time_that_the_torque_limit_sets():
    bench = Bench(chaser={"angular_velocity_deg": [0, 6, 3]}, period=0.012)
    rate = bench.do("detumble", max_torque=5).run(18)["chaser.rate_deg"]
    left = 1 - 5 * 3 / (MOMENT * np.radians(6))
    assert rate[250] == pytest.approx(np.hypot(6, 3) * left, rel=1e-6)
    assert rate[-1] < 1e-4


def test_a_stack_is_spun_up_about_the_targets_axis():
    keys = {"arm": [trr(holds="handle")], "fixture": [{"name": "handle"}], "period": 0.012}
    bench = Bench(target={"rpy_deg": [0, 30, 40]}, **keys).do("lock-joints")
    rows = bench.do("spin", rate_deg=[2, 0, 0], frame="target", max_torque=100).run(18, every=100)
    assert np.degrees(rows["target.angular_velocity"][-1]) == pytest.approx([2, 0, 0], abs=1e-3)


def test_outside_commands_are_limited_held_and_checked():
    bench = Bench(chaser={"max_force": 50, "max_torque": 10})
    bench.flight.command({"chaser": ((100.0, 0.0, 0.0), (20.0, 0.0, 0.0))})
    with pytest.raises(InputError, match="finite"):
        bench.flight.command({"chaser": ((np.nan, 0.0, 0.0), (0.0, 0.0, 0.0))})
    bench.run(1)
    bench.flight.command({"chaser": None})
    rows = bench.run(1)
    assert rows["chaser.velocity.x"] == pytest.approx(0.1)
    assert rows["chaser.angular_velocity.x"] == pytest.approx(10 / MOMENT)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("burn", {}, "^craft: the chaser has no engine"),
        ("attitude-hold", {"craft": "target", "frame": "target"}, "^frame: "),
        ("move-joints", {"joints_deg": [1]}, "^arm: the scenario has no arm"),
        ("open-clamp", {}, "^clamp: the scenario has no clamp"),
        ("align-com", {}, "^do: align-com needs"),
    ],
)
def test_an_action_that_does_not_fit_is_refused_by_its_key(kind, keys, message):
    with pytest.raises(InputError, match=message):
        Bench().do(kind, **keys)


@pytest.mark.parametrize("time", [1e-300, 1e15])
def test_absurd_times_and_limits_stay_within_the_actuators(time):
    bench = Bench(arm=[trr(max_speed_deg=1e-300)]).do("move-joints", joints_deg=[9, 9, 9])
    bench.do("attitude-hold", rpy_deg=[0, 0, 9], time=time)
    rows = bench.do("position-hold", position=[0, 0, 0], time=time).run(0.1)
    assert np.isfinite(rows.values).all()
    assert np.abs(rows["chaser.control.force"]).max() <= 145.0001
