from functools import cache
from math import inf, nan, pi, radians

import numpy as np
import pytest

from hilbridge.guard import envelope as e
from hilbridge.guard import refusal as found
from hilbridge.guard.motion import STILL, moved
from hilbridge.guard.violation import Violation
from hilbridge.readings import Setpoint
from tests.support.facility import PERIOD, lab, pose, rates

LIMITS = np.radians([[-185, 185], [-146, 0], [-119, 155], [-350, 350], [-125, 125], [-350, 350]])
"""Of the KR 150-2."""
KINDS = [found.JOINT_LIMIT] * 6 + [found.SINGULARITY] * 3 + [found.RAIL] + [found.WORKSPACE] * 3


def new(*overrides, index=0):
    facility = lab(*overrides)
    return e.Envelope("chaser", facility.robots.pair[index], facility.limits, PERIOD)


at_home = cache(new)


def flat(place):
    return [*place.angles, place.rail, *place.position]


def ranges(robot):
    """The true limits and the margins of joints, bends, rail and position."""
    bends = [[pi * (bend // pi), pi * (bend // pi + 1)] for bend in robot.angles[6:]]
    limits = np.array([*LIMITS, *bends, [0, 25], [1, 28], [-1.5, 1.5], [0.8, 3.2]])
    return limits, [radians(2)] * 6 + [radians(5)] * 3 + [0.05, 0, 0, 0]


def here(robot):
    setpoint = robot.motion.setpoint
    return [*robot.angles, setpoint.rail, *setpoint.mockup_in_lab[0]]


def verdict(robot, index, value):
    values = here(robot)
    values[index] = value
    return e.check_place(robot, e.Place(tuple(values[:9]), values[9], tuple(values[10:])))


@pytest.mark.parametrize("index", range(13))
def test_each_joint_bend_and_coordinate_keeps_its_margin_on_both_sides(index):
    robot = new()
    limits, margins = ranges(robot)
    part = (*range(6), 0, 1, 2, 0, 0, 1, 2)[index]
    for limit, inwards in zip(limits[index], (1, -1), strict=True):
        edge = limit + inwards * margins[index]
        assert verdict(robot, index, edge + inwards * 1e-9).code == found.NONE
        beyond = edge - inwards * 1e-9
        assert verdict(robot, index, beyond) == (KINDS[index], part, beyond)
    assert verdict(robot, index, nan).code == KINDS[index]


@pytest.mark.parametrize(("rail", "inwards"), [(0.02, 1), (24.98, -1), (0.0, 1), (25.0, -1)])
def test_a_robot_in_a_margin_may_stay_or_leave_but_never_pass_the_true_limit(rail, inwards):
    robot = new()
    robot.rest_at(robot.motion.setpoint._replace(rail=rail), robot.angles)
    slack = 1e-6 * (0 < rail < 25)
    assert verdict(robot, 9, rail - inwards * 0.9 * slack).code == found.NONE
    assert verdict(robot, 9, rail - inwards * (slack + 1e-7)).code == found.RAIL


def test_without_a_rail_or_a_workspace_the_carriage_stays_and_the_mock_up_may_go_anywhere():
    facility = lab()
    target = facility.robots.target.model_copy(update={"workspace": None})
    robot = e.Envelope("target", target, facility.limits, PERIOD)
    assert robot.rail_margin == 0.0
    assert (flat(robot.low)[9:], flat(robot.high)[9:]) == ([0, *[-inf] * 3], [0, *[inf] * 3])


@pytest.mark.parametrize("index", [*range(6), 9])
def test_the_true_limits_of_joints_and_rail_hold_without_margins(index):
    robot = at_home()
    for limit, inwards in zip(ranges(robot)[0][index], (1, -1), strict=True):
        for way in (1e-9, -1e-9):
            values = here(robot)
            values[index] = limit + inwards * way
            assert e.holds(robot, Setpoint(pose(), values[9]), values[:9]) == (way > 0)


@pytest.mark.parametrize("side", [0, 1])
def test_a_margin_is_the_distance_to_the_nearest_limit(side):
    robot = new()
    robot.angles = (*robot.angles[:5], LIMITS[5, side] * 0.99, *robot.angles[6:])
    assert e.margin(robot, 0, 6) == pytest.approx(radians(3.5))
    assert e.margin(robot, 0, 5) == pytest.approx(radians(40))


def test_only_a_finite_pose_with_a_unit_quaternion_is_valid():
    def valid(x=0.0, size=1.0, rail=0.0):
        return e.is_valid(Setpoint(((x, 0.0, 0.0), (0.6 * size, 0.0, 0.8 * size, 0.0)), rail))

    assert valid(size=1 + 9e-7) and valid(size=1 - 9e-7)
    assert not any([valid(x=nan), valid(rail=inf), valid(size=1 + 2e-6), valid(size=1 - 2e-6)])


@pytest.mark.parametrize(
    ("overrides", "ramp"),
    [
        (["limits.jerk=20"], 4 / 20),
        (["limits.angular_jerk_deg=1200"], 360 / 1200),
        (["limits.jerk=1.5"], 2 * (1.5 / 1.5) ** 0.5),
        (["limits.jerk=0.375"], 2 * (1.5 / 0.375) ** 0.5),
    ],
)
def test_the_ramp_is_the_longest_that_a_jerk_limit_asks_for(overrides, ramp):
    assert new(*overrides).ramp == pytest.approx(ramp)


def test_a_motion_has_the_velocity_and_acceleration_that_lead_to_it():
    robot = new()
    first = e.measure(robot, moved(robot.motion.setpoint, rates(y=0.01), PERIOD))
    e.accept(robot, first, angles := e.solve(robot, first.setpoint))
    second = e.measure(robot, moved(first.setpoint, rates(y=0.03), PERIOD))
    assert (second.velocity[1], second.acceleration[1]) == pytest.approx((0.03, 5.0))
    assert robot.angles == angles != at_home().angles
    steps = np.subtract(angles, at_home().angles)[:6]
    assert robot.speed_share == pytest.approx(max(abs(steps) / robot.joint_speeds) / PERIOD)


def stop_from(robot, velocity=STILL, acceleration=STILL, angles=None, fade=0.0, horizon=0.0):
    motion = e.Motion(robot.motion.setpoint, velocity, acceleration)
    return e.check_stop(robot, motion, angles or robot.angles, e.Braking(fade, horizon))


@pytest.mark.parametrize(
    ("name", "limit", "part"), [("y", 1.5, 0), ("yaw", 60, 1), ("rail", 1.5, 2)]
)
def test_the_speed_counts_with_what_it_gains_while_the_acceleration_fades(name, limit, part):
    for share, code in ((0.999, found.NONE), (1.001, found.SPEED)):
        velocity, acceleration = (
            rates(**{name: 0.9 * limit * share}),
            rates(**{name: limit * share}),
        )
        assert stop_from(at_home(), velocity, acceleration, fade=0.2)[:2] == (
            code,
            part * bool(code),
        )


def turned(robot, index, step):
    return tuple(angle + step * (number == index) for number, angle in enumerate(robot.angles))


@pytest.mark.parametrize("joint", range(6))
def test_a_joint_keeps_five_per_cent_of_its_speed_also_while_it_speeds_up(joint):
    robot = new()
    top = robot.joint_speeds[joint]
    for before, share, code in [
        (0.96, 0.949, found.NONE),
        (0.99, 0.951, found.JOINT_SPEED),
        (0.5, 0.5 + 0.449 / 11, found.NONE),  # It gains ten more such steps in a ramp and the fade.
        (0.5, 0.5 + 0.451 / 11, found.JOINT_SPEED),
    ]:
        robot.speed_share = before
        refused = stop_from(robot, angles=turned(robot, joint, -share * top * PERIOD), fade=0.02)
        assert refused == pytest.approx((code, joint, share * top) if code else (0, 0, 0))


def test_a_pose_out_of_reach_is_refused():
    assert stop_from(at_home(), angles=(nan, *at_home().angles[1:])).code == found.REACH
    with pytest.raises(Violation, match="cannot reach"):
        at_home().solve(Setpoint(pose((40, 0, 2)), 0.0), at_home().angles[:6])


@pytest.mark.parametrize("index", [0, 4, 7])
def test_a_joint_or_bend_is_taken_to_go_twice_as_far_as_its_speed_suggests(index):
    robot = at_home()
    refused = stop_from(robot, angles=turned(robot, index, 1e-4), horizon=100.0)
    assert refused.value == pytest.approx(robot.angles[index] + 1e-4 + 2 * 100 * 1e-4 / PERIOD)


@pytest.mark.parametrize(("name", "index"), [("rail", 9), ("y", 11)])
def test_rail_and_position_go_on_at_their_peak_speed_until_the_horizon(name, index):
    robot = at_home()
    refused = stop_from(robot, rates(**{name: 0.5}), rates(**{name: 2}), fade=0.2, horizon=10.0)
    assert refused.value == pytest.approx(here(robot)[index] + 7.0)


def test_moves_can_ask_beforehand():
    robot = at_home()
    setpoint = robot.motion.setpoint
    robot.check_speeds((1.4, 1.0, 1.4))
    robot.check_place(setpoint, robot.angles)
    with pytest.raises(Violation, match=r"rail would be 1\.6 m/s"):
        robot.check_speeds((0.0, 0.0, 1.6))
    with pytest.raises(Violation, match=r"rail would reach 25\.00"):
        robot.check_place(setpoint._replace(rail=25.0), robot.angles)
