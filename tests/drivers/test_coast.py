"""The speed references after a gap, played to a position loop that is integrated finely."""

import numpy as np
import pytest

from hilbridge.drivers.egm.coast import Coast
from hilbridge.guard.motion import STILL

GAIN, PERIOD, LIMITS = 5.0, 0.004, (1.5, 3.0, 2.0)
AXES = {"x": (0, 0.2, 1.5), "yaw": (5, 0.4, 3.0), "rail": (6, -0.25, 2.0)}


def along(axis, speed):
    return tuple(speed * (index == axis) for index in range(7))


def loop(ahead, reference, seconds):
    """Return how far the robot is ahead of a target that stands, and its speed."""
    for _ in range(200):
        ahead += (reference - GAIN * ahead) * seconds / 200
    return ahead, reference - GAIN * ahead


@pytest.mark.parametrize("gap", [0.012, 0.1])
@pytest.mark.parametrize(("axis", "speed", "limit"), AXES.values(), ids=AXES)
def test_a_robot_that_is_to_stay_brakes_from_where_it_has_coasted(axis, speed, limit, gap):
    coast = Coast(GAIN, LIMITS)
    for _ in range(2):
        coast.run_on(along(axis, speed), gap / 2)
    ahead, left = loop(0.0, speed, gap)
    target, speeds = 0.0, [left]
    while coast.active:
        way, reference = coast.stay(PERIOD)
        target += way[axis]
        speeds.append(reference[axis])
    assert np.abs(np.diff(speeds)[:-1]) / PERIOD == pytest.approx(0.8 * limit, rel=0.03)
    assert abs(speeds[-2]) <= 0.8 * limit * PERIOD
    assert (reference, coast.braking) == (STILL, False)
    assert target == pytest.approx(
        ahead + left * abs(left) / (1.6 * limit), abs=abs(speed) * PERIOD
    )


@pytest.mark.parametrize("resumed", [0.0, 0.5])
@pytest.mark.parametrize(("axis", "speed", "limit"), AXES.values(), ids=AXES)
def test_a_robot_that_goes_on_is_led_back_to_its_target_without_a_step(axis, speed, limit, resumed):
    coast = Coast(GAIN, LIMITS)
    assert not coast.active
    coast.run_on(along(axis, speed), 0.04)
    ahead, left = loop(0.0, speed, 0.04)
    speeds, twist = [left], along(axis, resumed * speed)
    while coast.active:
        reference = coast.rejoin(twist, PERIOD)
        speeds.append(reference[axis] - GAIN * ahead)
        ahead += (speeds[-1] - twist[axis]) * PERIOD
    assert np.abs(np.diff(speeds)).max() / PERIOD == pytest.approx(0.8 * limit, rel=0.02)
    assert reference is twist
    assert 0.9e-4 < abs(ahead) < 1.1e-4


def test_a_robot_that_is_still_fast_is_not_forgotten_for_being_near_its_target():
    coast = Coast(GAIN, (0.01, 1.0, 1.0))
    coast.run_on(along(0, 0.01), 0.0)
    coast.rejoin(STILL, PERIOD)
    assert coast.active
