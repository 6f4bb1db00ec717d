"""The guard's numerics of one cycle, compiled: judge a pair of setpoints, or follow a stop."""

from math import degrees
from typing import NamedTuple

from hilbridge.compiled import Floats, Record, Stage, Table, jitable
from hilbridge.geometry import ZERO, extrapolate, scale, sub
from hilbridge.guard import refusal as found
from hilbridge.guard.clearance import Shapes, gaps
from hilbridge.guard.envelope import (
    Braking,
    Envelope,
    Motion,
    accept,
    check_sizes,
    check_stop,
    holds,
    is_valid,
    margin,
    measure,
    solve,
)
from hilbridge.guard.motion import share, sizes, sped_up
from hilbridge.guard.refusal import Refusal, refusal
from hilbridge.guard.room_stage import AHEAD, NOW, Tables, tell, tightest
from hilbridge.guard.tracking import Tracking, record, update
from hilbridge.readings import Setpoint, Setpoints
from hilbridge.twin.arms import Solution

_VALUES_PER_ROBOT = 10


class Watched(NamedTuple):
    """One robot, as the stage sees it."""

    envelope: Envelope
    tracking: Tracking
    path: Table
    seen: Table


class Question(Record):
    """What the stage is told in each cycle."""

    proposed: Setpoints
    measured: Setpoints
    ages: tuple[float, float]
    """Of each measured pose, with its lag, s."""


class Answer(Record):
    """What the stage has found, and what it keeps of the pair."""

    refused: Refusal
    robot: int
    """Whom that concerns: 0 for the chaser, 1 for the target."""
    wanted_gap: float
    least_gap: float
    """Less than `wanted_gap` for mock-ups that were taken over inside it, until they have left."""


@Stage
def judge(
    question: Question,
    chaser: Watched,
    target: Watched,
    shapes: Shapes,
    room: Tables,
    answer: Answer,
    values: Floats,
    may_pass: bool,
) -> bool:
    """Take in the readings, and return whether the proposal has become the command.

    Without `may_pass` only the tracking is judged. If a limit is the reason, `answer` has it.
    """
    answer.refused = refusal(found.NONE)
    robots = (chaser, target)
    for index in range(2):
        _, tracking, path, seen = robots[index]
        if not update(tracking, path, seen, question.measured[index], question.ages[index]) <= 1.0:
            _refuses(answer, index, refusal(found.TRACKING))
    if answer.refused.code or not may_pass:
        return False
    gap = _pass(question.proposed, chaser.envelope, target.envelope, shapes, room, answer)
    if answer.refused.code:
        return False
    _commanded(chaser, target, gap, values)
    return True


@Stage
def follow(
    question: Question, chaser: Watched, target: Watched, shapes: Shapes, values: Floats
) -> tuple[bool, bool]:
    """Make a step of a stop the command. Return who took it: none goes past a true limit."""
    taken = (
        _follow(chaser.envelope, question.proposed[0]),
        _follow(target.envelope, question.proposed[1]),
    )
    first, second = chaser.envelope.motion.setpoint, target.envelope.motion.setpoint
    gap, _ = gaps(shapes, first.mockup_in_lab, second.mockup_in_lab, ZERO, 0.0)
    _commanded(chaser, target, gap, values)
    return taken


@jitable
def _pass(
    proposed: Setpoints,
    chaser: Envelope,
    target: Envelope,
    shapes: Shapes,
    room: Tables,
    answer: Answer,
) -> float:
    """Make `proposed` the command and return the gap, or refuse it and change nothing."""
    robots = (chaser, target)
    for index in range(2):
        if not is_valid(proposed[index]):
            _refuses(answer, index, refusal(found.DIVERGED))
            return 0.0
    motions = (measure(chaser, proposed[0]), measure(target, proposed[1]))
    for index in range(2):
        wanted, limits = sizes(motions[index].acceleration), robots[index].bounds.acceleration
        if _refuses(answer, index, check_sizes(found.ACCELERATION, wanted, limits)):
            return 0.0
    braking = _braking(chaser, motions[0], target, motions[1])
    angles = (solve(chaser, proposed[0]), solve(target, proposed[1]))
    for index in range(2):
        if _refuses(
            answer, index, check_stop(robots[index], motions[index], angles[index], braking)
        ):
            return 0.0
    gap, left = _gap_after_stop(shapes, motions[0], motions[1], braking)
    if not left >= answer.least_gap:
        _refuses(answer, 0, refusal(found.CLEARANCE, 0, left))
        return 0.0
    for index in range(2):
        _tell_room(room, index, robots[index], motions[index], angles[index], braking)
    pair, left_in_room = tightest(room, 0.0, answer.refused.code == found.NONE)
    if pair >= 0:
        _refuses(answer, 0, refusal(found.COLLISION, pair, left_in_room))
        return 0.0
    if left >= answer.wanted_gap:
        answer.least_gap = answer.wanted_gap
    for index in range(2):
        accept(robots[index], motions[index], angles[index])
    return gap


@jitable
def _refuses(answer: Answer, robot: int, refused: Refusal) -> bool:
    """Keep the first refusal of a cycle, and return whether there is one."""
    if refused.code and not answer.refused.code:
        answer.refused, answer.robot = refused, robot
    return refused.code != found.NONE


@jitable
def _braking(chaser: Envelope, first: Motion, target: Envelope, second: Motion) -> Braking:
    """Return what a stop that keeps both robots in step would take."""
    a, b = chaser.bounds.acceleration, target.bounds.acceleration
    ramp = max(chaser.ramp, target.ramp)
    jerks = (chaser.bounds.jerk, target.bounds.jerk)
    fade = max(share(first.acceleration, jerks[0]), share(second.acceleration, jerks[1]))
    slowing = max(share(first.velocity, a), share(second.velocity, b))
    return Braking(fade, chaser.period + 1.25 * fade + 0.5 * (slowing + ramp))


@jitable
def _tell_room(
    room: Tables, index: int, robot: Envelope, motion: Motion, angles: Solution, braking: Braking
) -> None:
    """Note where a robot would be, and the furthest that a stop from there would take it."""
    peak = sped_up(motion.velocity, motion.acceleration, 0.5 * braking.fade)
    pose = extrapolate(motion.setpoint.mockup_in_lab, (peak[:3], peak[3:6]), braking.horizon)
    end = Setpoint(pose, motion.setpoint.rail + peak[6] * braking.horizon)
    tell(room, NOW, index, motion.setpoint.rail, angles[:6])
    tell(room, AHEAD, index, end.rail, solve(robot, end)[:6])


@jitable
def _gap_after_stop(
    shapes: Shapes, chaser: Motion, target: Motion, braking: Braking
) -> tuple[float, float]:
    """Return the gap between the mock-ups, and what a stop would leave of it."""
    swing = _swing(chaser, shapes.radii[0], braking) + _swing(target, shapes.radii[1], braking)
    way = scale(sub(chaser.velocity[:3], target.velocity[:3]), braking.horizon)
    return gaps(shapes, chaser.setpoint.mockup_in_lab, target.setpoint.mockup_in_lab, way, swing)


@jitable
def _swing(motion: Motion, radius: float, braking: Braking) -> float:
    """Return how far a corner can close in by turning, and by the speed that a stop still gains."""
    turning, (linear, angular, _) = sizes(motion.velocity)[1], sizes(motion.acceleration)
    return braking.horizon * (radius * turning + 0.5 * braking.fade * (linear + radius * angular))


@jitable
def _follow(robot: Envelope, setpoint: Setpoint) -> bool:
    angles = solve(robot, setpoint)
    if not holds(robot, setpoint, angles):
        return False
    accept(robot, measure(robot, setpoint), angles)
    return True


@jitable
def _commanded(chaser: Watched, target: Watched, gap: float, values: Floats) -> None:
    """Add the new commands to the paths, and write the values of the guard's signals."""
    robots = (chaser, target)
    for index in range(2):
        envelope, tracking, path, _ = robots[index]
        record(tracking, path, envelope.motion.setpoint)
        first = index * _VALUES_PER_ROBOT
        for joint in range(6):
            values[first + joint] = envelope.angles[joint]
        values[first + 6] = degrees(margin(envelope, 0, 6))
        values[first + 7] = degrees(margin(envelope, 6, 9))
        values[first + 8] = envelope.speed_share
        values[first + 9] = tracking.share
    values[2 * _VALUES_PER_ROBOT] = gap
