"""The guard as a whole, in an empty room and with a long period, for chaser and target alike."""

from functools import cache
from math import degrees, nan, pi, radians, sqrt

import numpy as np
import pytest

from hilbridge.geometry import NO_WRENCH, ZERO, add
from hilbridge.guard import stage
from hilbridge.guard.envelope import Braking, Motion
from hilbridge.guard.guard import Guard
from hilbridge.guard.motion import moved
from hilbridge.guard.room import Room
from hilbridge.guard.room_stage import AHEAD, NOW
from hilbridge.guard.violation import Violation
from hilbridge.readings import RobotReading, SensorReading, Status
from tests.support.facility import STILL, Cell, Mirrored, cubes, lab, rates

PERIOD = 0.04
SHARP = ("limits.overload_ms=0", "limits.silence_cycles=5")
OVERLOAD = ((2000.0, 0.0, 0.0), ZERO)


@cache
def empty_room():
    return Room(lab(), None, lambda pair: False)


@pytest.fixture(params=[Guard, Mirrored], ids=["chaser", "target"])
def cell(request, monkeypatch):
    """Return a function that gives an armed cell. The robot under test is always called chaser."""
    monkeypatch.setattr(Cell, "build", request.param)
    monkeypatch.setattr("hilbridge.guard.guard.Room", lambda *_: empty_room())
    return lambda *overrides, scenario=None, delay=0, period=PERIOD: Cell(
        lab(*SHARP, *overrides), scenario, delay, period
    )


def real(cell):
    """Return the guard itself, and the index in it of the robot under test."""
    return (cell.guard.real, 1) if isinstance(cell.guard, Mirrored) else (cell.guard, 0)


def step(cell, *speeds, **way):
    """Move the robot under test by one cycle for each share of a velocity."""
    for speed in speeds or (1.0,):
        chaser, target = cell.guard.command
        cell.send((moved(chaser, rates(**way), speed * cell.period), target))
    return cell


def kind(cell):
    return cell.guard.violation and (cell.guard.violation.kind, cell.guard.violation.robot)


def test_a_good_setpoint_passes_and_its_margins_are_given(cell):
    one = cell()
    home = one.guard.values()
    chaser, target = step(one, y=0.1).commands[-1]
    assert chaser.mockup_in_lab[0][1] == pytest.approx(0.004)
    assert (target, one.guard.at_rest, one.guard.under_way) == (one.commands[0][1], False, True)
    one.change(0, mockup_in_lab=lambda r: (add(r[0][0], (0, 0, 0.001)), r[0][1]))
    values = step(one, y=0.1).guard.values()
    assert home[:7] == pytest.approx([*np.radians([0, -40, 110, 0, -70, 0]), 40])
    bends = one.guard.envelopes[0].angles[6:]
    assert values[7] == pytest.approx(min(abs(degrees(b + 0.5 * pi) % 180 - 90) for b in bends))
    turned = abs(np.subtract(values, one.rows[0]))[:6] / one.guard.envelopes[0].joint_speeds
    assert values[8:10] == pytest.approx([turned.max() / PERIOD, 0.5])
    assert values[10:20] == pytest.approx(home[10:20])
    assert values[20:] == [pytest.approx(home[20], abs=1e-3), 0.0]


@pytest.mark.parametrize(
    ("way", "overrides", "found"),
    [
        ({"y": nan}, (), "diverged"),
        ({"y": 0.161}, (), "acceleration"),
        ({"y": 0.159}, (), None),
        ({"y": 0.1}, ("limits.speed=0.1",), "speed"),
        ({"rail": 0.1, "x": 0.1}, ("robots.chaser.rail.acceleration=2",), "acceleration"),
    ],
)
def test_a_bad_setpoint_is_not_sent_and_latches(cell, way, overrides, found):
    one = step(cell(*overrides), **way)
    assert kind(one) == (found and (found, "chaser"))
    if found:
        assert step(one, y=0.01).commands[-1] == one.commands[0]
        assert one.guard.values()[-1] == 1.0
        assert [(name, data["kind"]) for name, _, data in one.events] == [("guard", found)]


def test_only_the_first_cause_is_kept_and_a_takeover_lets_a_retreat_pass(cell):
    one = cell()
    one.guard.trip("The first.")
    one.guard.trip(Violation("force", "The second", ""))
    one.load = OVERLOAD
    assert (step(one, y=0.01).guard.fault, kind(one), one.events) == ("The first.", None, [])
    one.guard.arm(one.readings())
    one.guard.tolerate(OVERLOAD)
    assert step(one, y=0.01).guard.fault is None
    assert one.guard.values()[-1] == 1.0


def test_nothing_passes_before_a_takeover(cell):
    one = cell()
    guard = Guard(lab(), None, PERIOD, print)
    assert guard.values()[1] == pytest.approx(radians(-40))
    with pytest.raises(Violation, match="not taken over"):
        guard.check(guard.command, one.readings(), NO_WRENCH)


def test_a_refusal_that_is_excused_is_a_stop_without_a_latch(cell):
    one = cell()
    real(one)[0].excuse = lambda violation: violation.kind == "acceleration"
    assert (step(one, y=1.0).guard.fault, one.commands[-1]) == (None, one.commands[0])


@pytest.mark.parametrize("which", [0, 1])
def test_each_load_is_watched_and_tolerated_by_itself(cell, which):
    one = cell()
    loads = [NO_WRENCH, NO_WRENCH]
    loads[which] = OVERLOAD
    for tolerated in (1 - which, which):
        one.guard.arm(one.readings())
        one.guard.tolerate(OVERLOAD, tolerated)
        sent = one.guard.check(wish := step_of(one), one.readings(), *loads)
        assert (sent == wish, one.guard.fault is None) == (tolerated == which,) * 2


def step_of(cell):
    chaser, target = cell.guard.command
    return (moved(chaser, rates(y=0.01), PERIOD), target)


@pytest.mark.parametrize("device", ["robot", "force sensor"])
@pytest.mark.parametrize(
    ("fields", "found"),
    [
        ({"age": 0.059}, None),
        ({"age": 0.061}, "silence"),
        ({"age": nan}, "silence"),
        ({"status": Status.PAUSED}, "device"),
    ],
)
def test_a_device_has_to_be_ready_and_heard_within_its_robot_s_cycles(cell, device, fields, found):
    one = cell("robots.chaser.rsi.cycle_ms=12", period=0.004)
    sensor = SensorReading(status=Status.READY)._replace(**fields)
    one.change(0, **fields)
    if device != "robot":
        one.tamper = lambda readings: readings._replace(sensors=(sensor, None))
    assert kind(step(one, y=0.001)) == (found and (found, "chaser"))
    if found:
        assert f"chaser's {device}" in one.guard.fault
        assert ("emergency" in one.guard.fault) == ((device, found) == ("robot", "silence"))
        with pytest.raises(Violation, match=device):
            one.guard.arm(one.readings())


def test_a_sensor_that_is_missing_is_absent_and_the_loop_s_period_counts_if_it_is_longer(cell):
    one = cell("robots.target.driver='zmq'")
    one.change(1, age=0.199)
    assert kind(step(one, y=0.01)) is None
    one.tamper = lambda readings: readings._replace(sensors=(None, None))
    assert "not been heard" in step(one, y=0.01).guard.fault


@pytest.mark.parametrize("late", ["age", "lag", None])
def test_a_robot_off_its_path_is_stopped_but_not_for_its_age_or_lag(cell, late):
    one = step(cell(), 1, 1, 1, 1, y=0.1)
    one.change(0, **one.commands[0][0]._asdict(), **({late: 0.1} if late else {}))
    assert kind(step(one, y=0.1)) == (None if late else ("tracking", "chaser"))
    assert one.guard.envelopes[0].motion.setpoint == one.guard.command[0]
    assert one.guard.envelopes[0].motion.velocity[1] == pytest.approx(0.1 if late else 0.0)
    real(one)[0].excuse = pytest.fail  # Nobody is asked once the guard has tripped.
    if not late:
        one.send(None)


def test_tracking_is_also_judged_at_rest_and_the_first_robot_is_named(cell):
    one = cell()
    ups = [r._replace(rail=r.rail + 0.0021) for r in one.readings().robots]
    one.tamper = lambda readings: readings._replace(robots=tuple(ups))
    one.send(None)
    assert (real(one)[0].violation.kind, real(one)[0].violation.robot) == ("tracking", "chaser")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"way": {"z": 0.0199}}, None),
        ({"way": {"z": 0.0201}}, "20 mm and 0.0 deg from"),
        ({"way": {"roll": 0.99}}, None),
        ({"way": {"roll": 1.01}}, "0 mm and 1.0 deg from"),
        ({"way": {"z": nan}}, "invalid pose"),
        ({"size": 0.91}, None),
        ({"size": 0.89}, "invalid pose"),
        ({"size": 1.09}, None),
        ({"size": 1.11}, "invalid pose"),
        ({"way": {"x": 4.0, "rail": 4.0}}, "outside the limits"),
    ],
    ids=str,
)
def test_a_takeover_needs_a_valid_pose_that_the_joints_give(cell, change, words):
    one = cell()
    a1, a2, a3, a4, a5, a6 = one.guard.values()[:6]
    (position, turn), rail = moved(one.commands[0][0], rates(**change.get("way", {})), 1.0)
    turn = tuple(change.get("size", 1.0) * part for part in turn)
    joints = (a1, a2, a3, a4 + pi, -a5, a6 - pi)
    one.change(0, **RobotReading((position, turn), rail, joints, status=Status.READY)._asdict())
    if words:
        with pytest.raises(Violation, match=f"chaser's robot .*{words}"):
            one.guard.arm(one.readings())
    else:
        assert one.guard.arm(one.readings())[0].mockup_in_lab[0] == position
        assert one.guard.values()[:6] == pytest.approx(joints, abs=0.03)
        assert np.linalg.norm(one.guard.command[0].mockup_in_lab[1]) == pytest.approx(1.0)


@pytest.mark.parametrize("wrist", [0.49, -0.49, 0.51])
def test_a_takeover_is_refused_within_half_a_degree_of_a_singularity(cell, wrist):
    home = f"robots.chaser.home_deg=[0, -40, 110, 0, {wrist}, 0]"
    if wrist > 0.5:
        assert cell(home).guard.values()[7] == pytest.approx(wrist)
    else:
        with pytest.raises(Violation, match="wrist singularity"):
            cell(home)


def test_a_bend_of_half_a_turn_is_singular_too(cell, monkeypatch):
    one = cell()
    envelope = one.guard.envelopes[0]
    monkeypatch.setattr(envelope, "solve", lambda *_: (*envelope.angles[:8], pi - 0.001))
    with pytest.raises(Violation, match="wrist singularity"):
        one.guard.arm(one.readings())


def test_a_takeover_forgets_the_old_path_and_tells_the_room(cell, monkeypatch):
    one, told = step(cell(), y=0.1), []
    monkeypatch.setattr(empty_room(), "take_over", told.append)
    one.guard.arm(one.readings())
    assert 21.5 in told[0]
    one.change(0, **one.commands[0][0]._asdict())
    one.send(None)
    assert kind(one) == ("tracking", "chaser")


def with_gap(cell, gap):
    """The two cubes stand `gap` apart."""
    one = cell(scenario=cubes(1.0))
    way = one.guard.values()[20] - gap
    one.pipe[0] = (moved(one.commands[0][0], rates(x=way, rail=way), 1.0), one.commands[0][1])
    one.guard.arm(one.readings())
    return one


@pytest.mark.parametrize(("gap", "least"), [(0.0525, 0.05), (0.03, 0.028)])
@pytest.mark.parametrize("share", [0.97, 1.03])
def test_the_clearance_is_kept_and_one_that_was_short_may_lose_2_mm(cell, gap, least, share):
    way = next(w for w in np.arange(1e-4, 2e-3, 1e-6) if needed(w) > gap - least) * share
    one = step(with_gap(cell, gap), x=way / PERIOD, rail=way / PERIOD)
    assert kind(one) == (("clearance", None) if share > 1 else None)
    assert one.guard.values()[20] == pytest.approx(gap - way * (share < 1))


def needed(way):
    """Return the room for a step from rest, and for the stop from there."""
    speed, acceleration = way / PERIOD, way / PERIOD**2
    fade = acceleration / 200
    horizon = PERIOD + 1.25 * fade + 0.5 * (speed / 4 + 0.02)
    return way + horizon * (speed + 0.5 * fade * acceleration)


def test_mock_ups_within_the_clearance_may_go_on_standing_there(cell):
    assert kind(step(with_gap(cell, 0.03), 0, 0)) is None


def test_mock_ups_that_have_left_the_clearance_do_not_get_back_into_it(cell):
    one = step(with_gap(cell, 0.0495), 1, 0, x=-0.025, rail=-0.025)
    assert kind(step(one, x=0.02, rail=0.02)) == ("clearance", None)


def test_the_horizon_has_the_fade_the_ramp_and_half_the_braking_time(cell):
    guard, index = real(cell("robots.chaser.rail.acceleration=8", "limits.jerk=100"))
    motions = [Motion(setpoint, STILL, STILL) for setpoint in guard.command]
    motions[index] = Motion(guard.command[index], rates(rail=1.2), rates(z=3.0))
    braking = stage._braking(guard.envelopes[0], motions[0], guard.envelopes[1], motions[1])
    assert braking == pytest.approx((0.03, PERIOD + 1.25 * 0.03 + 0.5 * (1.2 / 8 + 0.08)))
    assert guard.ramp == 0.08


def test_the_gap_that_a_stop_leaves_counts_closing_in_turning_and_speeding_up(cell):
    guard, index = real(cell(scenario=cubes(1.0, chaser={"size": [2, 2, 2]})))
    places = [moved(setpoint, STILL, 0.0) for setpoint in guard.command]
    motions = [Motion(place, STILL, STILL) for place in places]
    velocity, acceleration = (0.3, 0, 0, 0, 0.1, 0, 0), (0, 2.0, 0, 0.5, 0, 0, 0)
    motions[index] = Motion(places[index], velocity, acceleration)
    gap, left = stage._gap_after_stop(guard.clearance.shapes, *motions, Braking(0.1, 0.2))
    radius = guard.clearance.radii[index]
    assert radius > sqrt(0.75)
    assert gap - left == pytest.approx(0.2 * (0.3 + radius * 0.1 + 0.05 * (2.0 + radius * 0.5)))


def test_the_room_is_told_where_each_robot_is_and_where_a_stop_would_end(cell, monkeypatch):
    one, asked = cell("robots.chaser.rail.acceleration=3"), []
    guard, index = real(one)
    monkeypatch.setattr(stage, "tightest", lambda _, *given: asked.append(given) or (0, 0.01))
    tables, answer = guard.room.tables, stage.Answer()
    wish = list(guard.command)
    wish[index] = moved(wish[index], rates(x=0.1, rail=0.1, roll=10), PERIOD)
    tables.axes[:2] = nan
    stage._pass(wish, *guard.envelopes, guard.clearance.shapes, tables, answer)
    assert (answer.refused[1:], asked) == ((0, 0.01), [(0.0, True)])
    assert guard.envelopes[index].motion.velocity == STILL
    fade = 10 / PERIOD / 18000
    onward = (1 + 0.5 * fade / PERIOD) * (PERIOD + 1.25 * fade + 0.5 * (0.1 / 3 + 0.02))
    way = (tables.axes[AHEAD] - tables.axes[NOW])[:14].reshape(2, 7)
    assert [way[index, 0], abs(way[index, 6])] == pytest.approx(
        [0.1 * onward, radians(10) * onward]
    )
    assert way[1 - index] == pytest.approx(np.zeros(7))
    guard._answer.refused = answer.refused
    monkeypatch.setattr(guard.room, "gap", lambda *found: Found(found))
    assert guard._refused() == (0, 0.01)


class Found(tuple):
    def violation(self):
        return self


def stop_of(cell, load=lambda rail: 0.0, tripped=False, speed=0.3):
    """Stop from a speed along the rail, and return the rail's commands from there on."""
    step(cell, 0.5, 1, 1, x=speed, rail=speed)
    first = len(cell.commands) - 1
    if tripped:
        cell.guard.trip("Any cause.")
    while not cell.guard.at_rest:
        cell.load = ((load(cell.commands[-1][0].rail - cell.commands[first][0].rail), 0, 0), ZERO)
        cell.send(step_of(cell) if tripped else None)
    assert cell.commands[-1][1].mockup_in_lab[0] == cell.commands[0][1].mockup_in_lab[0]
    return cell.track(0)[2][first:, 0] - cell.commands[first][0].rail


@pytest.mark.parametrize("tripped", [False, True])
def test_a_stop_brakes_and_then_waits_for_the_robots(cell, tripped):
    one = cell()
    assert stop_of(one, tripped=tripped) == pytest.approx([0.0, *[0.006] * 5])
    assert (one.guard.fault is None) != tripped
    assert one.guard.values()[20] == pytest.approx(one.rows[2][20] - 0.006)
    assert one.send(None) and one.guard.at_rest


def test_a_takeover_needs_no_stop_and_a_second_stop_is_a_new_one(cell):
    one = cell()
    one.send(None)
    assert (one.guard.at_rest, one.guard.fault) == (True, None)
    assert stop_of(one)[-1] == pytest.approx(stop_of(one)[-1])


@pytest.mark.parametrize(
    ("before", "after", "goes_back"),
    [
        (0.0, -2.1, True),
        (0.0, -1.9, False),
        (-2.1, 0.0, True),
        (-1.9, 0.0, False),
        (5.0, 5.0, False),
    ],
)
def test_a_stop_that_has_pressed_the_mock_ups_together_goes_back(cell, before, after, goes_back):
    way = stop_of(cell(), lambda rail: after if rail else before)
    assert way[-1] == pytest.approx(0.0 if goes_back else 0.006, abs=1e-9)
    assert len(way) == (6 + 2 * 4 if goes_back else 6)  # Back takes twice as long as the stop.


def test_a_stop_on_the_way_out_of_a_contact_does_not_go_back_in(cell):
    assert stop_of(cell(), lambda _: -5.0, speed=-0.3)[-1] == pytest.approx(-0.006)


def test_the_command_returns_to_a_robot_that_is_stuck_behind_it(cell):
    one = step(cell(), 1, 1, x=0.1, rail=0.1)
    one.change(0, **one.commands[-2][0]._asdict())
    assert one.settle().guard.command[0].rail == pytest.approx(21.504)
    assert one.guard.command[1].rail == 0.0


def test_a_stop_is_cut_short_at_a_true_limit(cell):
    one = step(cell(), 1, 2, 3, 3, x=0.15, rail=0.15)
    here = one.guard.command
    one.guard.envelopes[0]._travel = (0.0, here[0].rail + 0.001)
    one.send(None)
    assert "chaser's robot was halted" in one.guard.fault
    one.send(None)
    assert (one.guard.command[0], one.guard.at_rest) == (here[0], True)
