"""The contact between the two mock-ups, from where the robots really are."""

from math import ceil, tau
from random import Random

from hilbridge.config.base import Craft
from hilbridge.config.emulator import TrueRobot
from hilbridge.config.facility import Facility, Robot
from hilbridge.geometry import (
    NO_WRENCH,
    ZERO,
    Pose,
    Wrench,
    add,
    compose,
    cross,
    invert,
    norm,
    relative,
    rotate,
    scale,
    transform,
    wrench_in_parent,
)
from sim_robots.physics.board import Board, Outcome, Shape
from sim_robots.physics.mechanism import Point, mounted_points
from sim_robots.physics.motion import Bolted, Quirks, Shadow, pose_of
from sim_robots.physics.structure import Structure, is_rigid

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
    kind = Bolted if facility.robots.pair[index].fixed else Shadow
    return kind(board, index, servo_times(facility, craft)[1])


def mockup_in_tcp(robot: Robot) -> Pose:
    """Return the mock-up's body frame in the frame of the controller's TCP."""
    return relative(robot.tool.pose, robot.mount.pose)


class Mockups:
    """Both arms and the hardware between them, as one sensor meets them.

    Attributes:
        arms: How the chaser's and the target's arm yield; None for a rigid one.
        next_look: Nothing happens before this time.
    """

    def __init__(self, facility: Facility, board: Board, craft: Craft) -> None:
        chaser, target = facility.robots.pair
        self._tracks = [track_of(facility, board, each) for each in _CRAFTS]
        truths = [facility.emulator.robots.get(each, TrueRobot()) for each in _CRAFTS]
        self.arms = [None if is_rigid(true) else Structure(true) for true in truths]
        self.next_look = 0.0
        self._board, self._facility = board, facility
        self._on_target = craft == "target"
        self._witness = craft == min(facility.sensors)
        self._chaser_base_in_target_base = relative(target.base.pose, chaser.base.pose)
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
        yields = any(self.arms)
        if not (self._points or yields):
            return NO_WRENCH
        for track in self._tracks:
            track.refresh()
            if not track.knots:
                return NO_WRENCH
        span, self._time = max(time - self._time, 1e-6), time
        if not yields:
            load = self._step(time, span)
            self.next_look = self._next_feel
            return load
        self.next_look = time
        if span > _LONGEST_PAUSE:
            span = _LONGEST_STEP
            for arm in filter(None, self.arms):
                arm.forget()
        count = ceil(span / _LONGEST_STEP)
        for left in range(count - 1, 0, -1):
            self._step(time - left * span / count, span / count)
        return self._step(time, span / count)

    def _step(self, time: float, step: float) -> Wrench:
        tcps = []
        for track, arm in zip(self._tracks, self.arms, strict=True):
            position, turn = pose_of(track.at(time))
            tcps.append((arm.move(position, step) if arm else position, turn))
        loads = (NO_WRENCH, NO_WRENCH)
        if time >= self._next_feel:
            chaser_in_base = compose(self._chaser_base_in_target_base, tcps[0])
            loads = self._feel(time, relative(tcps[1], chaser_in_base))
        for arm, tcp, (force, _) in zip(self.arms, tcps, loads, strict=True):
            if arm:
                arm.load(force if force is ZERO else rotate(tcp[1], force))
        return loads[self._on_target]

    def _feel(self, time: float, chaser_in_target: Pose) -> tuple[Wrench, Wrench]:
        """Return the loads on both mock-ups, each in the frame of its own TCP."""
        step, self._felt_at = max(time - self._felt_at, 1e-6), time
        total = moment = ZERO
        skip = _LONGEST_SKIP
        for point in self._points:
            place = transform(chaser_in_target, point.in_chaser)
            force = point.force(place, step)
            skip = min(skip, max(point.gap, 0.0) / _FASTEST_APPROACH)
            if force is not ZERO:
                total, moment = add(total, force), add(moment, cross(place, force))
        self._next_feel = time + skip
        if total is ZERO:
            return NO_WRENCH, NO_WRENCH
        latches = sum(point.caught_at is not None for point in self._points)
        outcome = Outcome(max(self._outcome.peak_force, norm(total)), latches)
        if self._witness and outcome != self._outcome:
            self._outcome = outcome
            self._board.note(self._mounts, outcome)
        on_chaser = wrench_in_parent(invert(chaser_in_target), (total, moment))
        return on_chaser, (scale(total, -1.0), scale(moment, -1.0))

    def _remount(self) -> None:
        """Bolt on what the board says. The same hardware stays as it is, unless it has latches."""
        self._mounts, shape = self._board.mounts(), self._board.shape()
        self._outcome, self._next_feel = Outcome(0.0, 0), -1.0
        law, length_scale = self._facility.emulator.contact, self._facility.length_scale
        if shape != self._shape or law.latch is not None or not self._points:
            self._shape = shape
            self._points = mounted_points(law, shape, length_scale, self._mockups_in_tcp)
