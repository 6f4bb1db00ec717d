"""What makes an emulated lab imperfect, against closed forms and SciPy."""

from math import pi, radians, tan

import numpy as np
import pytest
from scipy import signal

from sim_robots import Board
from sim_robots.physics.motion import Quirks, Servo
from tests.sim_robots.test_motion import state, x_at
from tests.sim_robots.test_sensor import SENSOR, G, contact_lab, in_lab, readings
from tests.support.emulators import QUIET, Lab, RsiHost, T

CONTACT, CHASER = "emulator.contact", "emulator.robots.chaser"


def in_and_out(time):
    """20 mm/s for 0.3 s, and back. The surface is 1 mm away."""
    return (20 * min(time, 0.6 - time),)


def pressed(*overrides):
    """Return depth and rate of rigid robots, and the force, away from the reversal."""
    times, wrenches = readings(contact_lab(in_and_out, *overrides), 0.6)
    late = times - 0.016
    steady = abs(late - 0.32) > 0.04
    depth, rate = 0.02 * np.minimum(late, 0.6 - late) - 0.001, 0.02 * np.sign(0.3 - late)
    return depth[steady], rate[steady], -in_lab(wrenches)[steady, 0]


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ("exponent=1.5, stiffness=1e5", lambda d, v: 1e5 * d**1.5),
        ("hunt_crossley=10", lambda d, v: 5000 * d * (1 + 10 * v)),
        ("hysteresis=0.1", lambda d, v: 5000 * d * (1 + 0.1 * np.sign(v))),
        ("bottom_mm=3, bottom_stiffness=2e4", lambda d, v: 5000 * d + 2e4 * (d - 3e-3).clip(0)),
        ("offset_mm=0.5", lambda d, v: 5000 * (d - 5e-4).clip(0)),
        ("stiffness=0, latch={}", lambda d, v: 0 * d),
    ],
)
def test_each_law(keys, law):
    depth, rate, force = pressed(f"{CONTACT}={{{keys}}}")
    assert force == pytest.approx(law(depth.clip(0), rate), abs=0.02)


def test_a_latch_catches_in_front_of_the_surface_and_pulls():
    depth, _, force = pressed(f"{CONTACT}.latch={{depth_mm=-0.5, stiffness=1e4}}")
    caught = np.maximum.accumulate(depth) > -5e-4
    assert force == pytest.approx(5000 * depth.clip(0) + caught * 1e4 * (depth + 5e-4), abs=0.02)
    assert force.min() < -1


def test_a_tilted_surface_pushes_sideways():
    lab = contact_lab(in_and_out, f"{CONTACT}.tilt_deg=[0,0,3]")
    x, y, _ = in_lab(readings(lab, 0.3)[1][-1])
    assert y / x == pytest.approx(tan(radians(3)), rel=1e-3)


def test_the_hardwares_own_points_replace_the_plans_probe():
    lab = contact_lab(in_and_out, f"{CONTACT}.points=[[0.5,0.2,0],[0.498,-0.1,0]]")
    wrench = readings(lab, 0.266)[1][-1]
    assert in_lab(wrench) == pytest.approx([-20 - 10, 0, 0], abs=0.02)
    assert abs(wrench[3]) == pytest.approx(20 * 0.2 - 10 * 0.1, abs=0.01)
    assert lab.board.outcome().peak_force == pytest.approx(30, abs=0.02)


def test_backlash_holds_the_force_after_a_reversal():
    depth, rate, force = pressed(f"{CHASER}.backlash_mm=0.2")
    assert force == pytest.approx(5000 * (depth - 1e-4 * np.sign(rate)).clip(0), abs=0.02)


def test_both_arms_yield_in_series_with_the_contact():
    arms = [f"emulator.robots.{craft}.stiffness=2e4" for craft in ("chaser", "target")]
    lab = contact_lab(lambda time: (min(50 * time, 5),), *arms)
    assert in_lab(readings(lab, 0.4)[1][-1])[0] == pytest.approx(-0.004 / (2e-4 + 1e-4), rel=1e-3)


def test_a_step_of_speed_rings_the_tool_at_the_mode():
    lab = Lab(*QUIET, f"{CHASER}={{mode_hz=10, mode_damping=0.02}}", "emulator.lag_ms=0")
    RsiHost(lab, correction=lambda time: (20 * max(0, time - 0.1),))
    times, wrenches = readings(lab, 0.7)
    ringing = times > 0.12
    rate, since = 20 * pi, times[ringing] - 0.112
    expected = -12 * 0.02 * rate * np.exp(-0.02 * rate * since) * np.sin(rate * since + 0.04)
    assert wrenches[ringing, 2] == pytest.approx(expected, abs=0.05 * 12 * 0.02 * rate)


@pytest.mark.parametrize("damping", [0.5, 1.0, 1.5])
def test_a_second_order_servo(damping):
    servo = Servo(Board(bytearray(Board.SIZE)), 0, T, 0.0, 0.0, Quirks(90.0, damping, 0.0, 0.0))
    times = T * np.arange(60)
    commands = np.sin(40 * times) ** 2
    for time, x in zip(times, commands, strict=True):
        servo.follow(time, state(x))
    _, expected, _ = signal.lsim(([8100], [1, 180 * damping, 8100]), commands, times)
    assert [x_at(servo, time) for time in times] == pytest.approx(expected, abs=1e-7)


def test_the_delay_wanders():
    lab = Lab(f"{CHASER}.wander_ms=2", names=["chaser"])
    host = RsiHost(lab, correction=lambda time: (10 * time,))
    lab.run(1.0)
    late_ms = 1000 * (np.array(host.times) - host.moved("X") / 10)[30:]
    assert np.ptp(late_ms) == pytest.approx(4, abs=0.1)


def test_the_weight_leaks_into_the_other_axes():
    wrench = readings(Lab(*QUIET, f"{SENSOR}.crosstalk=0.01"), 0.01)[1][-1]
    weight, moment = 12 * G, 12 * G * 0.15
    assert wrench[0] == pytest.approx(weight + 0.01 * 10 * moment, abs=1e-3)
    assert wrench[2] == pytest.approx(0.01 * (weight + 10 * moment), abs=1e-3)
    assert wrench[4] == pytest.approx(moment + 0.001 * weight, abs=1e-4)
