"""A robot's true motion, continuous in time: dead time, then a first-order lag solved exactly.

The setpoint of time s is a knot at s + dead time. The servo's input runs straight from knot to
knot, and on past the newest one for a while, so the delay does not depend on the controller's
period. Quaternions are filtered by component and normalised, which errs by the cube of the angle.
A second-order servo is solved likewise at the knots, ahead of the lag.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import cos, exp, sin, sqrt, tau
from struct import Struct
from typing import NamedTuple

import numpy as np

from hilbridge.compiled import Floats, Stage, Table, jitable
from hilbridge.geometry import Pose, quat_normalized
from hilbridge.readings import Joints
from sim_robots.physics.board import INPUT, KNOT, OUTPUT, RING, TIME, WIDTH, Board

KEPT = 1100
"""Knots that are read: the longest dead time at the fastest rate, and some more."""
_SETTLED = 1e-13
_LONGEST_EXTRAPOLATION = 0.012
"""Seconds for which motion goes on past the newest knot: the longest period of a controller."""
_SLOW_CLOCK = 1.25
"""A drifting clock's cycle is at most this many periods long."""
_WANDER_RATE = tau * 1.7
"""rad/s."""
_COMMAND, _BEFORE, _FILTERED, _RATE = range(4)
"""The rows of a servo's memory: the setpoint, the last one, and the second-order stage's state."""


class Quirks(NamedTuple):
    """Where a servo is more than a dead time and a lag."""

    frequency: float
    """Of a second-order stage, rad/s; 0 for none."""
    damping: float
    wander: float
    """Amplitude of the dead time, s."""
    phase: float
    """Of the wander, rad."""


class Track(NamedTuple):
    """The recent and the coming motion of one robot. Knot n is row n modulo `RING`."""

    written: Floats
    """How many knots there have been."""
    knots: Table
    first: int
    """Knots before this one are those of an earlier controller."""
    lag: float
    extrapolation: float
    state: Floats
    """Where `sample` leaves its result."""


@jitable
def pose_of(state: Floats, at: int) -> Pose:
    """Return the pose with which a servo state begins at index `at`."""
    turn = (state[at + 3], state[at + 4], state[at + 5], state[at + 6])
    return ((state[at], state[at + 1], state[at + 2]), quat_normalized(turn))


@jitable
def _respond(start: Floats, end: Floats, time: float, lag: float, output: Floats) -> None:
    """Write the lag's output at `time`, its input being the line through two knots."""
    elapsed = time - start[TIME]
    decay = exp(-elapsed / lag) if lag else 0.0
    share = (elapsed - lag * (1.0 - decay)) / (end[TIME] - start[TIME])
    for axis in range(WIDTH):
        u, y, v = start[INPUT + axis], start[OUTPUT + axis], end[INPUT + axis]
        output[axis] = u + (y - u) * decay + (v - u) * share


@jitable
def sample(track: Track, time: float) -> Pose:
    """Leave the servo's output in `track.state`, and return its pose. There must be a knot."""
    knots, written = track.knots, -RING
    while track.written[0] - written >= RING - KEPT:  # Again, if this process stalled in between.
        written = int(track.written[0])
        oldest = max(track.first, written - KEPT)
        low, after = oldest, written - 1
        while low < after:
            middle = (low + after) // 2
            if knots[middle % RING, TIME] > time:
                after = middle
            else:
                low = middle + 1
        end = knots[after % RING]
        if after == oldest:
            for axis in range(WIDTH):
                track.state[axis] = end[OUTPUT + axis]
        else:
            until = min(time, end[TIME] + track.extrapolation)
            _respond(knots[(after - 1) % RING], end, until, track.lag, track.state)
    return pose_of(track.state, 0)


@Stage
def _at(track: Track, time: float) -> tuple[Pose, float, Joints]:
    tcp, state = sample(track, time), track.state
    return tcp, state[7], (state[8], state[9], state[10], state[11], state[12], state[13])


@jitable
def _has_settled(command: Floats, before: Floats, output: Floats) -> bool:
    """Return whether the command stands, and the output has come to it."""
    squares = 0.0
    for axis in range(WIDTH):
        if command[axis] != before[axis]:
            return False
        squares += (command[axis] - output[axis]) * (command[axis] - output[axis])
    return squares < _SETTLED * _SETTLED


@jitable
def _second_order(memory: Table, frequency: float, damping: float, step: float) -> None:
    """Solve y'' + 2 z w y' + w² y = w² u, for an input that runs straight within `step`."""
    decay, square = damping * frequency, frequency * frequency
    spread = sqrt(abs(decay * decay - square)) or 1e-6 * frequency
    if damping < 1.0:
        fading = exp(-decay * step)
        even, odd = fading * cos(spread * step), fading * sin(spread * step) / spread
    else:
        slow, fast = exp((spread - decay) * step), exp((-spread - decay) * step)
        even, odd = 0.5 * (slow + fast), 0.5 * (slow - fast) / spread
    for axis in range(WIDTH):
        old, new = memory[_BEFORE, axis], memory[_COMMAND, axis]
        slope = (new - old) / step
        trail = 2.0 * decay * slope / square
        error, error_rate = memory[_FILTERED, axis] - old + trail, memory[_RATE, axis] - slope
        memory[_FILTERED, axis] = new - trail + (even + decay * odd) * error + odd * error_rate
        memory[_RATE, axis] = slope - square * odd * error + (even - decay * odd) * error_rate


@Stage
def _follow(track: Track, memory: Table, delay: float, quirks: Quirks, time: float) -> None:
    """Make a knot of the setpoint in `memory`, and announce it once it is whole."""
    time = time + quirks.wander * sin(_WANDER_RATE * time + quirks.phase) + delay
    number = int(track.written[0])
    last, knot = track.knots[(number - 1) % RING], track.knots[number % RING]
    fresh, command, filtered = number == track.first, memory[_COMMAND], memory[_FILTERED]
    if not fresh and time <= last[TIME]:
        return
    direct = fresh or not quirks.frequency or _has_settled(command, memory[_BEFORE], filtered)
    if not direct:
        _second_order(memory, quirks.frequency, quirks.damping, time - last[TIME])
    knot[TIME] = time
    for axis in range(WIDTH):
        if direct:
            filtered[axis], memory[_RATE, axis] = command[axis], 0.0
        memory[_BEFORE, axis] = command[axis]
        knot[INPUT + axis] = knot[OUTPUT + axis] = filtered[axis]
    if not (fresh or _has_settled(filtered, last[INPUT:], last[OUTPUT:])):
        _respond(last, knot, time, track.lag, knot[OUTPUT:])
    track.written[0] = number + 1


class Shadow:
    """Reads a robot's motion, possibly that of another process.

    Attributes:
        at: Returns the true TCP, rail and joints at a time, once the robot has `started`.
    """

    def __init__(
        self,
        motion: tuple[Floats, Table],
        lag: float,
        extrapolation: float = _LONGEST_EXTRAPOLATION,
        first: int = 0,
    ) -> None:
        self.track = Track(*motion, first, float(lag), extrapolation, np.zeros(WIDTH))
        self.at: Callable[[float], tuple[Pose, float, Joints]] = _at.bound(self.track)

    @property
    def started(self) -> bool:
        """Whether there is a knot."""
        return bool(self.track.written[0] > self.track.first)


def bolted() -> tuple[Floats, Table]:
    """Return the motion of a mock-up without a robot: one knot. Its base is its own frame."""
    knots = np.zeros((1, KNOT))
    knots[0, [INPUT + 3, OUTPUT + 3]] = 1.0
    return np.ones(1), knots


class Servo(Shadow):
    """The track that a controller writes, and the sensors read.

    It goes on past its newest knot only until the next setpoint is due. Any further, and a
    controller that has stalled would report a pose beyond its last command.
    """

    def __init__(
        self,
        board: Board,
        robot: int,
        period: float,
        delay: float,
        lag: float,
        quirks: Quirks | None = None,
    ) -> None:
        frequency, damping, wander, phase = map(float, quirks or (0, 0, 0, 0))
        quirks = Quirks(frequency, damping, min(wander, delay), phase)
        motion, memory = board.motion(robot), np.zeros((4, WIDTH))
        extrapolation = max(_SLOW_CLOCK * period - delay + quirks.wander, 0.0)
        super().__init__(motion, lag, extrapolation, int(motion[0][0]))
        self._set = partial(Struct(f"{WIDTH}d").pack_into, memory[_COMMAND].data, 0)
        self._follow = _follow.bound(self.track, memory, delay, quirks)

    def follow(self, time: float, command: Sequence[float]) -> None:
        """Take the setpoint of `time`. Only the first one given for a time counts."""
        self._set(*command)
        self._follow(time)
