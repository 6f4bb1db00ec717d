from math import radians

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.guard.motion import (
    STILL,
    Bounds,
    bounds_of,
    change,
    glide,
    moved,
    share,
    stop,
    velocity,
)
from hilbridge.readings import Setpoint
from tests.support.facility import lab, pose, rates

PERIOD = 0.01
START = (Setpoint(pose((1, 2, 3), (10, 20, 30)), 4.0), Setpoint(pose((5, 6, 7), (0, 0, 90)), 1.0))
TIGHT = Bounds((1.0, 2.0, 0.5), (2.0, 4.0, 1.0), (20.0, 40.0, 10.0))
LOOSE = Bounds((100.0,) * 3, (200.0,) * 3, (2000.0,) * 3)
each_robot = pytest.mark.parametrize("who", [0, 1], ids=["chaser", "target"])
each_part = pytest.mark.parametrize(("index", "part"), [(1, 0), (5, 1), (6, 2)])


def ordered(who, mine, other):
    return [other, mine] if who else [mine, other]


def along(index, size):
    return tuple(size * (number == index) for number in range(7))


def ways(steps, who, index):
    """One coordinate of one robot, from the start on."""
    setpoints = [START[who], *(step[who] for step in steps)]
    turns = Rotation.from_quat([s.mockup_in_lab[1] for s in setpoints], scalar_first=True)
    table = np.column_stack(
        [
            [s.mockup_in_lab[0] for s in setpoints],
            (turns * turns[0].inv()).as_rotvec(),
            [s.rail for s in setpoints],
        ]
    )
    return table[:, index] - table[0, index]


def test_the_bounds_are_the_facility_s_in_si_units():
    facility = lab("robots.chaser.rail.speed=0.7", "robots.chaser.rail.acceleration=0.9")
    chaser, target = (bounds_of(robot, facility.limits) for robot in facility.robots.pair)
    assert chaser == ((1.5, radians(60), 0.7), (4, radians(360), 0.9), (200, radians(18000), 200))
    assert (target.speed[2], target.acceleration[2]) == (1.5, 4)


def test_rates_are_differences_in_lab_axes():
    end = Setpoint(pose((1.1, 2.2, 3.3), (10, 20, 35)), 4.4)
    found = velocity(START[0], end, 0.5)
    assert found == pytest.approx(rates(0.2, 0.4, 0.6, 0, 0, 10, 0.8))
    assert moved(START[0], found, 0.5).mockup_in_lab[0] == pytest.approx((1.1, 2.2, 3.3))
    assert change((1.0,) * 7, (2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0), 0.5) == (2, 4, 6, 8, 10, 12, 14)
    assert [share(along(n, -3.0), (2.0, 4.0, 6.0)) for n in (0, 3, 6)] == [1.5, 0.75, 0.5]


@each_robot
@each_part
@pytest.mark.parametrize(
    ("speed", "effort", "seconds"),
    [
        (0.505, 0.0, 0.505 / 2 + 0.1),  # v/a + a/j
        (0.105, 0.0, 2 * (0.105 / 20) ** 0.5),  # The acceleration never reaches its limit.
        (0.3, 1.5, 0.075 + (0.3 + 0.056) / 2 + 0.1),  # First it fades, and adds a²/2j.
    ],
)
def test_a_stop_is_as_quick_as_the_limits_allow_and_keeps_both_in_step(
    who, index, part, speed, effort, seconds
):
    size = TIGHT.speed[part]
    velocities = ordered(who, along(index, speed * size), along(0, 0.7 * speed))
    accelerations = ordered(who, along(index, effort * size), along(0, 0.7 * effort))
    steps = list(stop(START, velocities, accelerations, ordered(who, TIGHT, LOOSE), PERIOD))
    way = ways(steps, who, index) / size
    assert ways(steps, 1 - who, 0) == pytest.approx(0.7 * way)
    speeds = [speed - effort * PERIOD, speed, *np.diff(way) / PERIOD, 0.0, 0.0]
    assert min(speeds[:-2]) > 0.0
    assert abs(np.diff(speeds)).max() <= 2.0 * PERIOD
    assert abs(np.diff(speeds, 2)).max() <= 20.0 * PERIOD**2 * (1 + 1e-9)
    assert seconds - 0.02 <= len(steps) * PERIOD <= seconds + 0.001


def test_a_robot_that_stands_needs_no_stop():
    assert not list(stop(START, [STILL] * 2, [STILL] * 2, [TIGHT] * 2, PERIOD))


@each_robot
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_glide_takes_a_quarter_of_the_tightest_limit(who, order):
    tight = LOOSE._replace(**{Bounds._fields[order - 1]: TIGHT[order - 1]})
    end = ordered(who, START[who]._replace(rail=START[who].rail + 0.02), START[1 - who])
    way = ways(list(glide(START, end, ordered(who, tight, LOOSE), PERIOD)), who, 6)
    assert way[-1] == pytest.approx(0.02)
    used = abs(np.diff(way, order)).max() / PERIOD**order / TIGHT[order - 1][2]
    assert 0.21 < used <= 0.25


def test_a_glide_takes_at_least_the_time_that_is_asked_for_and_one_period():
    assert len(list(glide(START, START, [TIGHT] * 2, PERIOD, 0.095))) == 10
    assert len(list(glide(START, START, [TIGHT] * 2, PERIOD))) == 1
