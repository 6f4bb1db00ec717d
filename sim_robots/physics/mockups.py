"""The contact between the two mock-ups, from where the robots really are."""

from math import ceil, tau
from random import Random
from typing import NamedTuple

from hilbridge.compiled import Record, Stage, jitable
from hilbridge.config.base import Craft
from hilbridge.config.emulator import TrueRobot
from hilbridge.config.facility import Facility, Robot
from hilbridge.geometry import (
    NO_WRENCH,
    ZERO,
    Pose,
    Quat,
    Wrench,
    add,
    compose,
    cross,
    invert,
    norm,
    relative,
    rotate,
    rotate_back,
    scale,
    transform,
    wrench_in_parent,
)
from sim_robots.physics.board import Board, Outcome, Shape
from sim_robots.physics.mechanism import Point, mounted_points
from sim_robots.physics.motion import Quirks, Shadow, Track, bolted, sample
from sim_robots.physics.structure import Structure, load, move

_CRAFTS: tuple[Craft, Craft] = ("chaser", "target")
_FASTEST_APPROACH = 2.0
"""m/s. The gap is not looked at again before it could have closed at this speed."""
_LONGEST_SKIP = 0.02
_LONGEST_STEP = 1.01e-3
"""Of the arms' integration, s."""
_LONGEST_PAUSE = 0.2
"""After a longer time without a sample the arms are taken to have come to rest, s."""


def servo_times(facility: Facility, craft: Craft) -> tuple[float, float, Quirks]:
    """Return a robot's dead time and lag, s, and what else its servo does."""
    emulator = facility.emulator
    own = emulator.robots.get(craft, TrueRobot())
    delay_ms = emulator.delay_ms if own.delay_ms is None else own.delay_ms
    lag_ms = emulator.lag_ms if own.lag_ms is None else own.lag_ms
    phase = Random(f"{emulator.seed} {craft} wander").uniform(0.0, tau)
    quirks = Quirks(tau * (own.servo_hz or 0.0), own.servo_damping, 1e-3 * own.wander_ms, phase)
    return 1e-3 * delay_ms, 1e-3 * lag_ms, quirks


def track_of(facility: Facility, board: Board, craft: Craft) -> Shadow:
    """Return a reader of the motion that a robot's encoders see."""
    index = _CRAFTS.index(craft)
    motion = bolted() if facility.robots.pair[index].fixed else board.motion(index)
    return Shadow(motion, servo_times(facility, craft)[1])


def mockup_in_tcp(robot: Robot) -> Pose:
    """Return the mock-up's body frame in the frame of the controller's TCP."""
    return relative(robot.tool.pose, robot.mount.pose)


class _Carrier(NamedTuple):
    """A robot, as the contact meets it."""

    track: Track
    structure: Structure


class _Cell(Record):
    """Where the robots are in relation to each other."""

    chaser_base_in_target_base: Pose
    target_turn: Quat
    """Of the target robot's TCP in its base, as of the last move."""


@jitable
def _tip_in_base(robot: _Carrier, time: float, step: float) -> Pose:
    position, turn = sample(robot.track, time)
    return (move(robot.structure, position, step), turn)


@Stage
def _move(chaser: _Carrier, target: _Carrier, cell: _Cell, time: float, step: float) -> Pose:
    """Take both arms on to `time`, and return the chaser's true TCP in the target's."""
    first, second = _tip_in_base(chaser, time, step), _tip_in_base(target, time, step)
    cell.target_turn = second[1]
    return relative(second, compose(cell.chaser_base_in_target_base, first))


@Stage
def _press(chaser: Structure, target: Structure, cell: _Cell, x: float, y: float, z: float) -> None:
    """Load the arms with the force on the chaser, given in the axes of the target's TCP."""
    force = rotate(cell.target_turn, (x, y, z))
    load(chaser, rotate_back(cell.chaser_base_in_target_base[1], force))
    load(target, scale(force, -1.0))


class Mockups:
    """Both arms and the hardware between them, as one sensor meets them.

    Attributes:
        arms: How the chaser's and the target's arm yield.
        next_look: Nothing happens before this time.
    """

    def __init__(self, facility: Facility, board: Board, craft: Craft) -> None:
        chaser, target = facility.robots.pair
        self._tracks = [track_of(facility, board, each) for each in _CRAFTS]
        truths = [facility.emulator.robots.get(each, TrueRobot()) for each in _CRAFTS]
        self.arms = [Structure(true) for true in truths]
        self.next_look = 0.0
        self._board, self._facility = board, facility
        self._on_target = craft == "target"
        self._witness = craft == min(facility.sensors)
        self._yields, self._started = any(arm.yields for arm in self.arms), False
        cell = _Cell()
        cell.chaser_base_in_target_base = relative(target.base.pose, chaser.base.pose)
        carriers = map(_Carrier, [shadow.track for shadow in self._tracks], self.arms)
        self._move, self._press = _move.bound(*carriers, cell), _press.bound(*self.arms, cell)
        self._mockups_in_tcp = (mockup_in_tcp(chaser), mockup_in_tcp(target))
        self._mounts = -1
        self._shape: Shape | None = None
        self._points: list[Point] = []
        self._outcome = Outcome(0.0, 0)
        self._time = self._felt_at = self._next_feel = -1.0

    def touch(self, time: float) -> Wrench:
        """Return the load on this sensor's mock-up in its TCP's frame. Times must not go back."""
        if self._board.mounts() != self._mounts:
            self._remount()
        self.next_look = time + _LONGEST_SKIP
        self._started = self._started or all(track.started for track in self._tracks)
        if not (self._started and (self._yields or self._points)):
            return NO_WRENCH
        span, self._time = time - self._time, time
        self.next_look = time
        if span > _LONGEST_STEP and self._yields:
            span = self._catch_up(time, span)
        chaser_in_target = self._move(time, span if span > 1e-6 else 1e-6)
        wrench = self._feel(time, chaser_in_target) if time >= self._next_feel else NO_WRENCH
        if not self._yields:
            self.next_look = self._next_feel
        return wrench

    def _catch_up(self, time: float, span: float) -> float:
        """Integrate the arms over `span`, but for a last step to `time`, and return that step."""
        if span > _LONGEST_PAUSE:
            for arm in self.arms:
                arm.followed = False
            return _LONGEST_STEP
        count = ceil(span / _LONGEST_STEP)
        for left in range(count - 1, 0, -1):
            then = time - left * span / count
            chaser_in_target = self._move(then, span / count)
            if then >= self._next_feel:
                self._feel(then, chaser_in_target)
        return span / count

    def _feel(self, time: float, chaser_in_target: Pose) -> Wrench:
        """Load the arms with the contact, and return its load on this sensor's mock-up."""
        step, self._felt_at = max(time - self._felt_at, 1e-6), time
        total = moment = ZERO
        skip, latches = _LONGEST_SKIP, 0
        for point in self._points:
            place = transform(chaser_in_target, point.in_chaser)
            force = point.force(place, step)
            skip = min(skip, max(point.gap, 0.0) / _FASTEST_APPROACH)
            if force is not ZERO:
                total, moment = add(total, force), add(moment, cross(place, force))
                latches += point.caught_at is not None
        self._next_feel = time + skip
        if total is ZERO:
            return NO_WRENCH
        self._press(*total)
        outcome = (max(self._outcome.peak_force, norm(total)), latches)
        if self._witness and outcome != self._outcome:
            self._outcome = Outcome(*outcome)
            self._board.note(self._mounts, self._outcome)
        if self._on_target:
            return (scale(total, -1.0), scale(moment, -1.0))
        return wrench_in_parent(invert(chaser_in_target), (total, moment))

    def _remount(self) -> None:
        """Bolt on what the board says. The same hardware stays as it is, unless it has latches."""
        self._mounts, shape = self._board.mounts(), self._board.shape()
        self._outcome, self._next_feel = Outcome(0.0, 0), -1.0
        law, length_scale = self._facility.emulator.contact, self._facility.length_scale
        if shape != self._shape or law.latch is not None or not self._points:
            self._shape = shape
            self._points = mounted_points(law, shape, length_scale, self._mockups_in_tcp)
