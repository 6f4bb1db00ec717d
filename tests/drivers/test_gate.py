"""The wire gate, with a driver from another package. `make mutate` relies on these being quick."""

from collections import deque
from math import radians

import numpy as np
import pytest

from hilbridge.drivers.feed import Feed, shifted
from hilbridge.drivers.stream import SetpointStream, apart
from hilbridge.readings import Status
from tests.support.drivers import ramp
from tests.support.plain_robots import LIMITS, PERIOD, Pair, setpoint, target

SPEED = 0.06


def cruise(time):
    return SPEED * ramp(time, 0.064)


@pytest.fixture(params=[0, 1], ids=["chaser", "target"])
def pair(request, monkeypatch):
    """Return a function that gives two robots at full speed, after 24 cycles."""
    return lambda path=cruise, cycles=24, **keys: Pair(
        monkeypatch, request.param, path, **keys
    ).run(cycles)


def assert_in_step(pair):
    """Both are sent the newest commands again, with no lag, and the cycle runs in each period."""
    assert not (pair.gate.restarting or any(pair.waited[-2:]))
    for robot, part in ((pair.robot, 1.0), (pair.other, 0.1)):
        behind = 0.007 if robot is pair.robots[0] else 0.005
        due = part * pair.path((pair.cycles - 1) * PERIOD - behind)
        assert robot.ways(pair.axis)[-1] == pytest.approx(due, abs=part * 3e-6)
    assert pair.readings[-1].lag == pytest.approx(0.0, abs=1e-9)


def restart_of(speeds):
    """Return the speeds from the last standstill on."""
    return speeds[np.flatnonzero(speeds == 0.0)[-1] :]


def test_without_a_gap_the_commands_go_out_as_they_come(pair):
    both = pair()
    assert_in_step(both)
    assert not any(both.waited)


@pytest.mark.parametrize("how", ["mute", "deaf"])
@pytest.mark.parametrize(("lost", "gaps"), [(1, 0), (2, 0), (3, 1)])
def test_two_lost_setpoints_are_ridden_through_and_three_are_a_gap(pair, how, lost, gaps):
    both = pair()
    setattr(both.robot, how, lost)
    after = both.run(lost + 2).speeds()[-2]
    assert (both.robot.counters["gaps"], both.gate.restarting) == (gaps, bool(gaps))
    assert after == 0.0 if gaps else 0.99 * SPEED < after < 2.3 * SPEED
    if (how, lost) == ("mute", 2):
        assert both.readings[-1].lag == pytest.approx(2 * PERIOD, rel=0.01)


def test_silence_is_noticed_with_the_third_missing_message_also_while_the_cycle_waits(pair):
    both = pair()
    both.robot.mute = 40
    assert [both.run(1).robot.feed.broken for _ in range(4)] == [False] * 2 + [
        bool(not both.who),
        True,
    ]
    while both.waited[-2:] != [True, False] or both.run(0).robot.feed.backlog < 33 * PERIOD:
        both.run(1)
    both.robot.mute = 9
    assert both.run(4).robot.feed.broken


@pytest.mark.parametrize(("periods", "gaps"), [(1, 0), (2, 1)])
def test_a_stall_that_costs_two_setpoints_is_a_gap(pair, periods, gaps):
    both = pair()
    both.pacer._origin += periods * PERIOD
    assert both.stall(periods).run(3).robot.counters["gaps"] == gaps


def test_two_setpoints_of_a_fast_robot_are_no_gap_even_in_a_stall(pair):
    both = pair(cycles=0)
    both.robot.period = 0.002
    both.run(24).robot.mute = 2
    both.pacer._origin += PERIOD
    both.reactor.run_until(both.reactor.now() + PERIOD)
    assert both.run(3).robot.counters["gaps"] == 0


@pytest.mark.parametrize(("periods", "gaps"), [(3, 0), (5, 1)])
def test_answers_with_nothing_new_from_a_late_loop_count_as_lost(pair, periods, gaps):
    both = pair()
    both.reactor.run_until(both.reactor.now() + (periods + 1) * PERIOD)
    assert both.robot.counters["gaps"] == (periods == 5)
    assert both.run(3).robot.counters["gaps"] == gaps


def fed(*heights):
    """Return a feed that has been sent the first of these setpoints, one period apart."""
    feed = Feed()
    feed.answer(0.0, PERIOD, PERIOD, True, 0)
    feed.engage(target("x", heights[0]), target("x", heights[0]), True, (1.0, 1.0))
    for number, height in enumerate(heights):
        feed.write(number * PERIOD, target("x", height))
    return feed


def test_losses_and_answers_with_nothing_new_add_up():
    feed = fed(1.0, 2.0)
    gaps = [feed.answer(PERIOD, cycles * PERIOD, PERIOD, True, 0) for cycles in (1, 2, 2)]
    assert gaps == [False, False, True]


def test_a_robot_that_has_reached_the_end_of_a_motion_has_no_lag():
    feed = fed(1.0, 2.0, 2.0, 2.0, 2.0)
    feed.answer(3 * PERIOD, 3 * PERIOD, PERIOD, True, 0)
    assert (feed.sent_at, feed.lag) == (PERIOD, 0.0)
    feed.answer(4 * PERIOD, PERIOD, PERIOD, True, 0)
    assert feed.sent_at == 4 * PERIOD


@pytest.mark.parametrize(("goal", "sent_at"), [(49.5, 49.5), (52.0, 51.0)])
def test_a_restart_begins_at_its_own_time_however_old_the_robot_s_messages_seemed(goal, sent_at):
    feed = fed(*range(51))
    feed.resume()
    for cycle in (51, 52):
        feed.write(cycle * PERIOD, target("x", float(cycle)))
    feed.answer(goal * PERIOD, PERIOD, PERIOD, True, 0)
    assert feed.sent_at / PERIOD == pytest.approx(sent_at, abs=0.01)


def test_a_gap_at_the_very_start_leaves_the_robot_at_its_first_setpoint():
    feed = fed(1.0, 2.0, 3.0)
    assert feed.answer(2 * PERIOD, 4 * PERIOD, PERIOD, True, 5)
    assert (feed.sent_at, feed.held[0]) == (0.0, 1.0)


def test_a_robot_that_does_not_follow_has_no_gap_and_goes_along_after_one(pair):
    both = pair()
    both.robot.state = Status.PAUSED
    both.run(1).robot.mute = 5
    assert not both.run(7).gate.restarting
    both.robot.state = Status.READY
    assert both.run(1).readings[-1].status == Status.READY
    both = pair()
    both.robot.mute, both.robot.state, both.robot.error = 4, Status.PAUSED, 0.01
    before = both.robot.pose[0]
    assert both.run(5).robot.held[0] == before + 0.01


def test_a_pause_that_is_over_before_a_takeover_is_not_reported(pair):
    both = pair(cycles=0)
    for state in (Status.PAUSED, Status.READY):
        both.robot.state = state
        both.reactor.run_until(both.reactor.now() + PERIOD)
    assert both.run(1).readings[-1].status == Status.READY


def restarting(pair, ways, places, slacks):
    """Return a gate in mid-restart, with the robot under test first in `places` and `slacks`."""
    both = pair(lambda time: ways[round(time / PERIOD)], len(ways))
    order = -1 if both.who else 1
    both.gate._places = [1 + place for place in places[::order]]
    both.gate._slacks, both.gate.restarting = slacks[::order], True
    return both


@pytest.mark.parametrize(
    ("places", "slacks", "over"),
    [([3, 3], [0, 0], True), ([2.5, 3], [0, 0], False), ([3, 3], [0.5, 0], False)],
)
def test_a_restart_is_over_when_both_are_at_the_newest_knot_and_pace(pair, places, slacks, over):
    gate = restarting(pair, [0.0] * 4, places, slacks).gate
    gate._conclude(PERIOD, False)
    assert gate.restarting != over


@pytest.mark.parametrize(
    ("cycles_to_stop", "step"),
    [
        ([0, 3, 3.6, 3.6, 9], 0.8 * (1 - 0.5 * 0.6) / (3.6 + 0.6)),
        ([0, 3, 3, 3.6, 9], 0.8 * (1 - 0.5 * 0.6) / (3.6 + 0.6)),
        ([0, 0, 0, 0, 9], 0.4),
    ],
)
def test_the_pace_changes_by_what_the_path_leaves_over_around_the_robot(pair, cycles_to_stop, step):
    ways = np.cumsum([0, *cycles_to_stop]) * 1.5 * PERIOD**2
    both = restarting(pair, ways.tolist(), [2.3, 2.3], [0.5, 0.5])
    assert both.gate._largest_step(both.who, PERIOD) == pytest.approx(step)


def test_a_slack_is_given_up_in_equal_steps_that_end_on_a_knot(pair):
    """0.24 + 0.16 + 0.08 is what there is to spare."""
    both = restarting(pair, [0.0] * 4, [1.48, 1.0], [0.1, 0.0])
    assert sorted(both.gate._plan(0.1)) == pytest.approx([0.0, 0.24])


def test_a_place_beyond_what_is_remembered_is_the_nearest_and_a_rest_is_exact(pair):
    both = restarting(pair, [0.0] * 4, [1.5, 1.5], [0.0, 0.0])
    assert [both.gate._place(both.who, time) for time in (-1.0, 9.0)] == [1, 4]
    assert both.gate._at(both.who) is both.gate._path[1][both.who]


@pytest.mark.parametrize("axis", LIMITS)
def test_after_a_stall_both_start_from_rest_as_briskly_as_the_limit_allows(pair, axis):
    both = pair(axis=axis).stall(5).run(50)
    speeds = restart_of(both.speeds())
    assert 0.63 < np.diff(speeds).max() / PERIOD / LIMITS[axis] < 0.801
    assert np.diff(speeds).min() / PERIOD >= -0.8 * LIMITS[axis]
    assert 0.0 <= speeds.min() <= speeds.max() <= SPEED * (1 + 1e-6)
    ramp_cycles = SPEED / (0.8 * LIMITS[axis] * PERIOD)
    assert ramp_cycles <= np.argmax(speeds > 0.9999 * SPEED) <= 1.25 * ramp_cycles + 4
    apart_in_cycles = (both.robot.ways(axis) - 10 * both.other.ways(axis)) / (SPEED * PERIOD)
    assert abs(apart_in_cycles).max() < 0.75
    assert_in_step(both)


@pytest.mark.parametrize("how", ["mute", "deaf"])
def test_one_robot_brakes_and_waits_for_the_other_and_then_the_cycle_for_both(pair, how):
    both = pair()
    setattr(both.robot, how, 20)
    both.run(20)
    assert not any(both.waited), "the guard has to see the silence"
    assert both.speeds(both.other)[-1] == 0.0
    stood = (both.cycles - 2) * PERIOD - both.robot.ways("x")[-1] / SPEED - 0.032
    assert both.readings[-1].lag == pytest.approx(stood, abs=1e-6)
    both.run(60)
    assert np.diff(restart_of(both.speeds())).max() / PERIOD == pytest.approx(1.2, rel=1e-3)
    assert abs(np.diff(both.speeds(both.other))).max() / PERIOD < 0.121
    assert min(both.speeds().min(), both.speeds(both.other).min()) >= 0.0
    assert_in_step(both)


def longest_wait(both):
    return max(map(len, "".join(".w"[waited] for waited in both.waited).split(".")))


@pytest.mark.parametrize(("lost", "periods"), [(12, 3), (60, 5)])
def test_the_cycle_waits_for_three_periods_in_a_row_and_longer_for_a_long_backlog(
    pair, lost, periods
):
    both = pair(lambda time: 3 * SPEED * ramp(time, 0.13), 40)
    both.robot.mute = lost
    assert longest_wait(both.run(lost + 60)) == periods


@pytest.mark.parametrize("effort", [0.5, 1.0])
def test_a_restart_leaves_room_for_the_acceleration_of_the_path(pair, effort):
    both = pair(lambda time: effort * 1.5 * 0.16 * ramp(time, 0.16), 12).stall(4).run(100)
    accelerations = np.diff(restart_of(both.speeds())) / PERIOD
    assert 1.1 < accelerations.max() <= 1.5 + 1e-6
    assert_in_step(both)


def test_a_restart_sees_a_sudden_change_of_the_path_coming(pair):
    def path(time):
        return 0.5 * cruise(time) + 0.75 * max(time - 0.102, 0.0) ** 2

    both = pair(path).stall(4).run(20)
    assert np.diff(restart_of(both.speeds())).max() / PERIOD <= 1.5 + 1e-6


def test_a_gap_in_a_restart_is_another_one(pair):
    both = pair().stall(5).run(9).stall(5).run(40)
    speeds = both.speeds()
    assert np.diff(speeds[24:]).max() / PERIOD < 1.21
    assert (speeds.min(), both.robot.counters["gaps"]) == (0.0, 2)
    assert_in_step(both)


@pytest.mark.parametrize("lost", [3, 4])
def test_a_gap_just_after_the_hold_was_taken_leaves_the_robot_at_the_same_place(pair, lost):
    both = pair()
    both.robot.mute = lost
    both.reactor.run_until(both.reactor.now() + (lost + 2) * PERIOD)  # The gate has yet to know.
    both.robot.mute = 4
    speeds = both.run(70).speeds()
    assert (np.diff(speeds[24:]).max() / PERIOD < 1.21, speeds.min()) == (True, 0.0)
    assert speeds[-1] == pytest.approx(SPEED, rel=0.01)


def test_the_robot_stays_at_what_it_took_and_not_at_what_was_under_way(pair):
    both = pair(cycles=0)
    both.robot.wire = deque([both.robot.pose] * 3)
    both.run(26).robot.deaf = 6
    speeds = both.run(50).speeds()
    assert np.diff(speeds[26:]).max() / PERIOD < 1.21
    assert speeds.min() == 0.0
    assert speeds[-1] == pytest.approx(SPEED)


def test_a_restart_waits_until_the_controller_has_taken_the_hold(pair):
    both = pair(cycles=0)
    both.robot.wire = deque([both.robot.pose] * 6)
    both.run(26).stall(4).run(5)
    assert both.robot.feed.standing
    both = pair()
    both.robot.mute = 4
    both.run(5).robot.mute = 4
    assert both.run(5).robot.feed.standing


def test_a_gap_at_rest_is_nothing_but_one_that_hides_a_start_is_one(pair):
    both = pair(lambda time: cruise(time - 0.06), 4, after_gap="stop").stall(5).run(4)
    assert (both.gate.restarting, both.readings[-1].status) == (False, Status.READY)
    both.robot.mute = 14
    assert both.run(16).robot.counters["gaps"] == 1
    assert not both.speeds().any()


def test_a_gap_that_hides_the_end_of_a_motion_is_one(pair):
    both = pair(lambda time: cruise(min(time, 0.1)))
    both.robot.mute = 8
    assert both.run(40).robot.counters["gaps"] == 1
    assert_in_step(both)


def test_unless_the_facility_resumes_a_gap_is_reported_once_and_both_stay(pair):
    both = pair(after_gap="stop")
    both.robot.mute = 3
    statuses = [reading.status for reading in both.run(20).readings]
    assert (statuses.count(Status.GAP), statuses[-1]) == (1, Status.READY)
    assert not both.speeds()[25:].any()
    assert both.speeds(both.other)[-1] == 0.0


def test_after_a_trip_the_guard_s_stop_goes_out_but_no_backlog(pair):
    both = pair()
    both.gate.halt()
    assert_in_step(both.run(3))
    both.robot.mute = 4
    kept = len(both.run(30).gate._path)
    assert not both.speeds()[28:].any()
    assert np.diff(both.speeds(both.other)).min() / PERIOD == pytest.approx(-0.12, rel=1e-3)
    assert len(both.run(3).gate._path) == kept


def test_a_trip_in_a_restart_brakes_and_the_lag_lasts_until_the_last_step_is_sent(pair):
    both = pair().stall(5).run(12)
    while not both.gate.waiting:
        both.run(1)
    both.gate.halt()
    first = len(both.waited)
    while both.run(1).readings[-1].lag > 0.0:
        pass
    assert not any(both.waited[first:])
    assert both.speeds()[-2] + both.speeds(both.other)[-2] > 0.0
    assert not both.run(5).speeds()[-5:].any()
    assert np.diff(both.speeds()[30:]).min() / PERIOD == pytest.approx(-1.2, rel=1e-3)


@pytest.mark.parametrize(("seconds", "gives_up"), [(0.09, False), (0.11, True)])
def test_a_robot_that_falls_too_far_behind_is_given_up(pair, monkeypatch, seconds, gives_up):
    from hilbridge.drivers import gate

    monkeypatch.setattr(gate, "LONGEST_BACKLOG", gate.LONGEST_BACKLOG / 15)
    both = pair()
    both.robot.mute = round(seconds / PERIOD) - 2
    statuses = [reading.status for reading in both.run(40).readings]
    assert statuses.count(Status.GAP) == gives_up
    assert both.speeds()[25:].any() != gives_up
    assert not gives_up or both.readings[-1].lag == 0.0


def test_only_so_much_of_the_path_is_kept_behind_the_robots(pair, monkeypatch):
    monkeypatch.setattr("hilbridge.drivers.gate._KEPT", 8)
    both = pair()
    assert len(both.gate._path) == 8
    both.robot.mute = 20
    assert np.diff(both.run(80).speeds()[24:]).max() / PERIOD < 1.21
    assert_in_step(both)


def test_a_takeover_begins_a_new_path_whatever_was_before(pair):
    both = pair()
    both.robot.mute = 4
    both.run(4).gate.halt()
    ends = [robot.pose[0] for robot in both.run(20).robots]
    both.gate.release()
    for cycle in range(8):
        both.pacer.wait()
        commands = tuple(setpoint("x", end + cruise(cycle * PERIOD)) for end in ends)
        both.links.write(both.pacer.next_time, commands)
        assert both.robot.following
    assert not both.gate.restarting
    assert len(both.gate._path) == len(both.gate._told) == 8
    assert 0.0 < both.speeds()[-1] < 0.03
    assert both.gate._slacks == [0.0, 0.0]


@pytest.mark.parametrize(
    ("error", "left"), [(1e-6, 0.0), (2e-6, 0.5), (0.00045, 0.5), (0.00055, 1.0)]
)
def test_a_takeover_at_the_measured_pose_is_no_step(pair, error, left):
    """Rounding is ignored, a small offset fades in a second of motion, and a large one is kept."""
    both = pair(lambda time: error + 0.001 * max(time - 0.02, 0.0), 0)
    both.robot.error = error
    if left == 1.0:  # As on RSI.
        both.robot.resting_target = lambda: both.robot.held
    assert both.run(6).robot.pose[0] == pytest.approx(error * (not left), abs=1e-12)
    both.run(125)
    assert both.robot.pose[0] == pytest.approx(0.000494 + error * (1 - left), abs=2e-6 + error / 50)


def test_an_offset_is_gone_after_a_second(pair):
    both = pair(lambda time: 0.0004 + 0.001 * time, 260)
    assert_in_step(both)
    assert both.robot.feed._offset is None


@pytest.mark.parametrize(("angle", "left"), [(2e-6, 0.0), (3e-6, 1.0), (radians(0.19), 1.0)])
def test_nor_is_it_a_step_in_the_orientation(pair, angle, left):
    both = pair(lambda _: angle, 3, axis="yaw")
    assert both.robot.following
    assert both.robot.ways("yaw")[-1] == pytest.approx(angle * (1 - left), abs=1e-12)


def test_setpoints_may_also_begin_near_the_target_that_is_held(pair):
    both = pair(lambda _: 0.0004, 0)
    both.robot.error = -0.0004
    assert both.run(1).robot.following


def test_nor_on_the_rail(pair):
    assert pair(lambda _: 0.0004, 3, axis="rail").robot.pose[7] == pytest.approx(0.0, abs=1e-12)


def test_a_robot_that_has_been_moved_meanwhile_is_taken_over_where_it_is(pair):
    both = pair(lambda _: 0.01, 0)
    both.robot.error = 0.01
    assert both.run(3).robot.pose[0] == 0.01


@pytest.mark.parametrize(("axis", "way"), [("x", 0.00055), ("yaw", radians(0.21))])
def test_setpoints_that_begin_elsewhere_are_not_followed(pair, axis, way):
    both = pair(lambda time: way + time, 5, axis=axis)
    assert not both.speeds().any()
    assert "too far away" in both.warnings[0]


def test_a_robot_that_is_not_ready_for_one_message_is_reported_and_never_joins_again(pair):
    both = pair(lambda time: 1e-4 * time, 5)
    both.robot.state = Status.PAUSED
    both.reactor.run_until(both.reactor.now() + PERIOD)
    both.robot.state = Status.READY
    both.reactor.run_until(both.reactor.now() + PERIOD)
    assert [r.status for r in both.run(5).readings[-5:-3]] == [Status.PAUSED, Status.READY]
    assert not both.speeds()[-5:].any()


@pytest.mark.parametrize("name", ["condition", "latched", "ending", "_seated", "halted"])
def test_a_robot_follows_only_while_nothing_speaks_against_it(pair, name):
    both = pair(lambda _: 0.0, 0)
    holder = both.robot.feed if name == "halted" else both.robot
    setattr(holder, name, name != "_seated" and Status.DEVICE_FAULT)
    both.links.write(both.pacer.next_time, both._commands())
    assert not both.robot.following
    setattr(holder, name, name == "_seated" or Status.READY)
    assert both.run(1).robot.following
    if name in ("latched", "ending"):
        setattr(holder, name, Status.DEVICE_FAULT)
        assert not both.run(1).robot.following


@pytest.mark.parametrize(("state", "sent"), [(Status.PAUSED, 0.01), (Status.LINK_LOST, 0.0)])
def test_what_is_sent_to_a_paused_robot_goes_along_with_it(pair, state, sent):
    both = pair(lambda _: 0.0, 2)
    both.robot.state, both.robot.error = state, 0.01
    assert both.run(1).robot.held[0] == sent


@pytest.mark.parametrize(("lost", "speed"), [(0, SPEED), (1, SPEED), (2, SPEED), (4, 0.0)])
def test_the_twist_is_that_of_the_setpoints_and_zero_in_a_gap(pair, lost, speed):
    both = pair()
    both.robot.mute = lost
    assert both.run(lost + 1).robot.twist()[0][0][0] == pytest.approx(speed)
    both = pair()
    both.robot.deaf = 3
    assert both.run(4).robot.twist()[0][0][0] == 0.0


def test_the_stream_joins_its_setpoints_by_straight_lines_and_shortest_turns():
    stream, random = SetpointStream(), np.random.default_rng(2)
    knots = random.normal(size=(4, 8))
    knots[:, 3:7] /= np.linalg.norm(knots[:, 3:7], axis=1)[:, None]
    stream.append(0.0, (9.0,) * 8)
    stream.armed = False
    for time, knot in zip((1.0, 3.0, 4.0, 6.0), knots, strict=True):
        stream.append(time, tuple(knot))
    assert (stream.sample(0.0), stream.sample(7.0)) == (tuple(knots[0]), tuple(knots[3]))
    for time, (a, b) in ((1.5, knots[:2]), (3.25, knots[1:3]), (4.5, knots[2:])):
        end = np.concatenate([b[:3], b[3:7] * np.sign(a[3:7] @ b[3:7]), b[7:]])
        expected = 0.75 * a + 0.25 * end
        expected[3:7] /= np.linalg.norm(expected[3:7])
        assert stream.sample(time) == pytest.approx(expected)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("part", range(4))
def test_each_part_of_a_quaternion_decides_which_way_is_shorter(part, sign):
    first = np.full(4, 0.1)
    first[part] = 0.985
    second = np.full(4, -0.4)
    second[part] = 0.2
    stream = SetpointStream()
    for time, turn in enumerate((first, sign * second)):
        stream.append(float(time), (0.0, 0.0, 0.0, *turn, 0.0))
    assert np.dot(stream.sample(0.9)[3:7], second) > 0.0


@pytest.mark.parametrize(("share", "is_apart"), [(0.98, False), (1.02, True)])
@pytest.mark.parametrize("part", range(3))
def test_targets_are_apart_by_position_rotation_or_rail(part, share, is_apart):
    a = shifted(target("x", 0.3), ((0.0, 0.5, 0.7), (0.4, 0.9, 1.3), 2.0), 1.0)
    offsets = [((0.0,) * 3, (0.0,) * 3, 0.0)] * 3
    offsets[0] = ((0.002, 0.003, 0.006), *offsets[0][1:])
    offsets[1] = ((0.0,) * 3, (0.006, 0.004, 0.012), 0.0)
    offsets[2] = (*offsets[2][:2], -0.007)
    b = shifted(a, offsets[part], share)
    for turn in (b[3:7], np.negative(b[3:7])):
        assert apart(a, (*b[:3], *turn, b[7]), 0.007, 0.014) == is_apart
