from math import isnan, nan

import pytest

from hilbridge.guard.motion import moved
from hilbridge.guard.tracking import Tracking, record, update
from hilbridge.readings import Setpoint
from tests.support.facility import PERIOD, lab, pose, rates

START = Setpoint(pose((1, 2, 3), (-40, 10, 20)), 4.0)
STEP = rates(y=0.01)
"""In each cycle: five times the limit."""


class Robot:
    """It has been sent `count` steps."""

    def __init__(self, *overrides, count=40, name="emulated-epos", step=STEP, silence=0.02):
        facility = lab(*overrides, name=name)
        self.tracking = Tracking("chaser", facility.robots.chaser, facility, PERIOD, silence)
        self.count, self.step = 0, step
        self.go(count)

    def go(self, count):
        for _ in range(count):
            self.count += 1
            record(self.tracking, self.tracking.path, moved(START, self.step, self.count))

    def share(self, behind=0.0, age=0.0, **off):
        setpoint = moved(moved(START, self.step, self.count - behind), rates(**off), 1.0)
        return update(self.tracking, self.tracking.path, self.tracking.seen, setpoint, age)


@pytest.mark.parametrize("behind", [0, 0.3, 4.5, 10.7])
@pytest.mark.parametrize(
    "off",
    [{"x": 0.001}, {"z": -0.001}, {"roll": 0.25}, {"pitch": 0.25}, {"yaw": 0.25}],
    ids=str,
)
def test_the_share_is_the_distance_from_the_path_over_its_limit(behind, off):
    assert Robot(count=14).share(behind, **off) == pytest.approx(0.5, rel=1e-4)


def test_the_arm_is_judged_as_seen_from_its_carriage_and_the_carriage_by_itself():
    assert Robot(count=1).share(x=0.001, rail=0.001) == pytest.approx(0.5)
    assert Robot(count=1, name="emulated-ur").share(x=0.001, rail=0.001) == pytest.approx(0.5**0.5)


def test_both_signs_of_a_quaternion_are_one_turn_however_far_the_path_goes_round():
    robot = Robot(count=0, step=rates(yaw=50))
    for _ in range(9):
        robot.go(1)
        (position, turn), rail = moved(START, robot.step, robot.count)
        for sign in (1, -1):
            setpoint = Setpoint((position, tuple(sign * part for part in turn)), rail)
            assert (
                update(robot.tracking, robot.tracking.path, robot.tracking.seen, setpoint, 0) < 1e-6
            )


def test_nan_is_no_share():
    assert isnan(Robot(count=3).share(x=nan))


def test_a_robot_may_trail_by_the_delay_and_the_slack_and_not_run_ahead():
    robot = Robot("calibration.delay_ms=15")  # With 24 ms of slack: ten cycles, and one for phase.
    assert [robot.share(n) for n in (11, 11.1, -0.1)] == pytest.approx([0, 0.5, 0.5], abs=1e-6)


def test_the_reading_s_age_widens_the_window_which_then_closes_by_a_tenth():
    robot = Robot()
    assert robot.share(31, age=20.55 * PERIOD) == pytest.approx(0, abs=1e-6)
    assert [round(robot.share(31)) for _ in range(7)] == [0] * 5 + [5] * 2
    for age in (nan, 1.5e6 * PERIOD):
        assert round(robot.share(31, age=age)) == 5


def test_the_path_is_kept_for_the_longest_silence_and_three_seconds():
    assert len(Robot(count=0, silence=0.999).tracking.path) == 10 + 1000
    robot = Robot(count=0)
    robot.tracking.path = robot.tracking.path[:5]
    robot.go(8)
    assert [round(robot.share(n, age=1.0)) for n in (4, 5)] == [0, 5]


def test_a_new_path_forgets_the_old_one():
    robot = Robot(count=5)
    robot.tracking.forget()
    robot.go(1)
    assert robot.share(1) == pytest.approx(5)


def test_a_corner_is_not_cut_and_an_error_at_rest_is_seen():
    robot = Robot(count=3, step=rates())
    assert robot.share(x=0.0002) == pytest.approx(0.1)
    assert Robot(count=3).share(1 + 0.016) == pytest.approx(0.0, abs=1e-6)
    assert Robot(count=3).share(1 + 0.008) == pytest.approx(0.04)  # Too little to look closer.


@pytest.mark.parametrize(
    ("name", "coasting", "allowed"),
    [("emulated-abb", "true", 1), ("emulated-abb", "false", 0), ("emulated-epos", "true", 0)],
)
def test_an_abb_robot_may_coast_ahead_by_its_speed_over_its_gain(name, coasting, allowed):
    robot = Robot(f"limits.coasting={coasting}", count=9, name=name, step=rates(y=0.0004))
    reach = allowed * 0.1 / 5
    assert robot.share(y=reach + 0.001) == pytest.approx(0.5)
    assert robot.share(y=reach * 0.5) == pytest.approx(0.0, abs=1e-9)
    assert robot.share(5, x=0.001) == pytest.approx(0.5)


def test_that_allowance_fades_at_half_the_gain_and_needs_a_path():
    robot = Robot(count=9, name="emulated-abb", step=rates(y=0.0004))
    robot.share()
    record(robot.tracking, robot.tracking.path, moved(START, robot.step, 9))
    assert robot.share(y=0.02 * (1 - 2.5 * PERIOD) + 0.001) == pytest.approx(0.5)
    assert Robot(count=1, name="emulated-abb").share(y=0.001) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("behinds", "off", "stuck"),
    [
        ([20] * 7, 0.0, True),
        ([20], 0.0, True),
        ([22, *[20] * 6], 0.0, True),  # That is more than 20 ms ago.
        ([22, *[20] * 5], 0.0, False),
        ([20.8, 20], 0.0, True),
        ([21, 20], 0.0, False),
        ([20] * 2, 0.00045, True),
        ([20] * 2, 0.00055, False),
        ([11.11] * 2, 0.0, True),
        ([11.09] * 2, 0.0, False),
    ],
)
def test_a_robot_is_stuck_if_it_stands_on_an_earlier_part_of_its_path(behinds, off, stuck):
    robot = Robot(count=24)
    for behind in behinds:
        robot.share(behind, x=off)
    assert robot.tracking.is_stuck() == stuck


def test_a_diagnosis_reads_the_commands_by_their_age():
    tracking = Robot(count=3).tracking
    assert [tracking._command(age)[1] for age in (0, 2)] == pytest.approx([1015, 1005])
    assert tracking._command(10**6) == tracking._command(len(tracking.path) - 1)
    tracking.path = tracking.path[:3]
    assert tracking._command(3)[1] == pytest.approx(1005)
