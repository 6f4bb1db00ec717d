"""Reaction wheels, against the gyrostat's closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.errors import InputError
from tests.support.flight import Bench, trr, twelve_thrusters

MOMENT, RPM = 1000 / 3, np.pi / 30
WHEEL = {"inertia": 0.1, "max_torque": 2.0, "max_speed_rpm": 6000}
PYRAMID = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]


def wheels(axes=((1, 0, 0), (0, 1, 0), (0, 0, 1)), **changes):
    return [WHEEL | {"axis": axis} | changes for axis in axes]


def drive(bench, *torques):
    bench.flight.command(actuators={"chaser.wheel.torque": torques or None})
    return bench


def cuts(bench):
    return [data["key"] for kind, _, data in bench.events if kind == "limit"]


def test_momentum_holds_through_a_slew_with_spinning_rubbing_wheels():
    inertia = np.array([[300, 10, -20], [10, 400, 5], [-20, 5, 500]])
    chaser = {
        "inertia": inertia.tolist(),
        "com": [0.1, 0, 0.2],
        "angular_velocity_deg": [1, -1, 0.5],
    }
    chaser["wheel"] = wheels(PYRAMID, speed_rpm=1500, friction=0.02, damping=1e-4)
    rows = Bench(chaser=chaser).do("attitude-hold", rpy_deg=[20, -15, 30]).run(50, every=50)
    body = rows["chaser.angular_velocity"] @ inertia
    body += 0.1 * rows["chaser.wheel.speed"] @ np.array(PYRAMID) / np.sqrt(3)
    momentum = Rotation.from_quat(rows["chaser.quaternion"], scalar_first=True).apply(body)
    assert np.abs(momentum - momentum[0]).max() < 1e-9
    assert np.ptp(rows["chaser.wheel.speed"], axis=0).max() > 100
    assert rows["chaser.rpy_deg"][-1] == pytest.approx([20, -15, 30], abs=0.02)
    assert np.abs(rows["chaser.wheel.torque"]).max() <= 2


def test_wheels_hold_the_bus_against_an_arm_as_ideal_torques_do_and_the_total_stays_zero():
    ideal, rows = (
        Bench(chaser=chaser, arm=[trr()])
        .do("attitude-hold")
        .do("move-joints", joints_deg=[30, 50, -30], time=6)
        .run(6, every=50)
        for chaser in ({"max_torque": 20}, {"wheel": wheels(max_torque=20)})
    )
    assert np.abs(rows["total.angular_momentum"]).max() < 1e-9
    assert np.abs(rows["chaser.wheel.speed"]).max() > 50
    assert rows["chaser.rpy_deg"] == pytest.approx(ideal["chaser.rpy_deg"], abs=2e-3)


def test_a_motor_turns_wheel_and_bus_apart_within_its_limits():
    bench = drive(Bench(chaser={"wheel": wheels([[0, 0, 1]], max_speed_rpm=600)}), 5.0)
    now = bench.run(1, every=250)
    assert now["chaser.angular_velocity.z"][-1] == pytest.approx(-2 / (MOMENT - 0.1))
    assert now["chaser.wheel.speed.1"][-1] == pytest.approx(2 / 0.1 + 2 / (MOMENT - 0.1))
    speed = bench.run(4)["chaser.wheel.speed.1"]
    assert speed[-1] == pytest.approx(600 * RPM) and speed.max() < 600.001 * RPM
    assert cuts(bench) == [f"scenario.chaser.wheel[1].{k}" for k in ("max_torque", "max_speed_rpm")]
    assert bench.events[0][2]["asked"] == 5 and bench.events[0][2]["limit"] == 2


def test_friction_stops_a_wheel_on_time_and_then_holds_it():
    wheel = wheels([[0, 0, 1]], speed_rpm=30, friction=0.05, damping=0.02)
    bench = Bench(chaser={"wheel": wheel})
    speed = bench.run(5)["chaser.wheel.speed.1"]
    reduced = 0.1 * (1 - 0.1 / MOMENT)
    stop = reduced / 0.02 * np.log(1 + 0.02 * np.pi / 0.05)
    assert 0.004 * np.argmax(speed < 1e-6) == pytest.approx(stop, abs=0.01)
    assert bench.now["chaser.angular_velocity.z"] == pytest.approx(0.1 * np.pi / MOMENT)
    assert np.abs(drive(bench, 0.04).run(1)["chaser.wheel.speed.1"]).max() < 1e-12


def test_detumbling_moves_the_momentum_into_the_wheels():
    chaser = {"wheel": wheels(), "angular_velocity_deg": [1, -2, 2]}
    rows = Bench(chaser=chaser, period=0.012).do("detumble").run(24, every=2000)
    assert rows["chaser.rate_deg"][-1] < 1e-5
    stored = 0.1 * np.linalg.norm(rows["chaser.wheel.speed"][-1])
    assert stored == pytest.approx(MOMENT * np.radians(3), rel=1e-5)


def test_full_wheels_lose_the_attitude_unless_thrusters_take_over():
    for thrusters, holds in (([], False), (twelve_thrusters(), True)):
        chaser = {"wheel": wheels(max_speed_rpm=300), "thruster": thrusters}
        bench = Bench(chaser=chaser, period=0.012).do("attitude-hold")
        rows = bench.do("thrust", torque=[0, 0, 1]).run(15, every=100)
        assert rows["chaser.wheel.speed.3"][-1] == pytest.approx(300 * RPM, rel=0.01)
        assert (rows["chaser.attitude_error_deg"][-1] < 0.2) == holds
        assert ("scenario.chaser.wheel[3].max_speed_rpm" in cuts(bench)) != holds


def test_a_default_turn_is_slow_enough_for_what_the_wheels_can_store():
    bench = Bench(chaser={"wheel": wheels(max_speed_rpm=1000)}, period=0.05)
    rows = bench.do("attitude-hold", rpy_deg=[0, 0, 30]).run(70, every=10)
    assert rows["chaser.attitude_error_deg"][-1] < 0.005 and cuts(bench) == []


def test_an_axis_without_a_wheel_is_reported_and_the_others_work():
    bench = Bench(chaser={"wheel": wheels([[0, 0, 1]])}, period=0.05)
    assert (
        bench.do("attitude-hold", rpy_deg=[0, 0, 5]).run(30)["chaser.attitude_error_deg"][-1] < 1e-3
    )
    assert cuts(bench) == []
    bench.do("attitude-hold", rpy_deg=[5, 0, 5]).run(5)
    assert cuts(bench) == ["scenario.chaser.wheel"]


def test_a_controller_takes_the_wheels_with_a_warning_and_gives_them_back():
    bench = drive(Bench(chaser={"wheel": wheels()}, period=0.05).do("attitude-hold"), 0.0, 0.0, 0.5)
    assert bench.run(4)["chaser.attitude_error_deg"][-1] > 0.5
    assert [kind for kind, _, _ in bench.events] == ["warning"]
    assert drive(bench).run(40)["chaser.attitude_error_deg"][-1] < 1e-3
    for torques in ((1.0,), (0.0, np.nan, 0.0)):
        with pytest.raises(InputError, match="3 finite numbers"):
            drive(bench, *torques)


def test_wheels_that_are_larger_than_their_bus_are_refused():
    with pytest.raises(InputError, match=r"^scenario\.chaser\.wheel: .* too small"):
        Bench(chaser={"wheel": wheels(inertia=200)})
