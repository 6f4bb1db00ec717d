"""A robot's true motion, continuous in time: dead time, then a first-order lag solved exactly.

The setpoint of time s is a knot at s + dead time. The servo's input runs straight from knot to
knot, and on past the newest one for a while, so the delay does not depend on the controller's
period. Quaternions are filtered by component and normalised, which errs by the cube of the angle.
A second-order servo is solved likewise at the knots, ahead of the lag.
"""

from bisect import bisect_right
from cmath import exp as spiral
from cmath import sqrt
from collections.abc import Sequence
from math import dist, exp, hypot, sin, tau
from typing import NamedTuple

from hilbridge.geometry import Pose
from sim_robots.physics.board import Board, Knot

_KEPT = 1100
"""Knots kept: the longest dead time at the fastest rate, and some more."""
_SAME_TIME = 1e-10
_SETTLED = 1e-13
_LONGEST_EXTRAPOLATION = 0.012
"""Seconds for which motion goes on past the newest knot: the longest period of a controller."""
_SLOW_CLOCK = 1.25
"""A drifting clock's cycle is at most this many periods long."""
_WANDER_RATE = tau * 1.7
"""rad/s."""


class Quirks(NamedTuple):
    """Where a servo is more than a dead time and a lag."""

    frequency: float
    """Of a second-order stage, rad/s; 0 for none."""
    damping: float
    wander: float
    """Amplitude of the dead time, s."""
    phase: float
    """Of the wander, rad."""


class _SecondOrder:
    """y'' + 2 z w y' + w² y = w² u, for an input that runs straight from call to call."""

    def __init__(self, frequency: float, damping: float) -> None:
        self._frequency, self._decay = frequency, damping * frequency
        self._spread = sqrt(self._decay**2 - frequency**2) or 1e-6 * frequency
        self._input: Sequence[float] = ()
        self._output: Sequence[float] = ()
        self._rates: Sequence[float] = ()

    def follow(self, command: Sequence[float], step: float) -> Sequence[float]:
        """Return the output once the input has gone on to `command` within `step` seconds."""
        before, self._input = self._input, command
        if not before or (command is before and dist(command, self._output) < _SETTLED):
            self._output, self._rates = command, [0.0] * len(command)
            return command
        decay, square = self._decay, self._frequency**2
        slow, fast = (spiral((sign * self._spread - decay) * step) for sign in (1.0, -1.0))
        even, odd = 0.5 * (slow + fast).real, (0.5 * (slow - fast) / self._spread).real
        outputs, rates = [], []
        for old, new, output, rate in zip(before, command, self._output, self._rates, strict=True):
            slope = (new - old) / step
            trail = 2.0 * decay * slope / square
            error, error_rate = output - old + trail, rate - slope
            outputs.append(new - trail + (even + decay * odd) * error + odd * error_rate)
            rates.append(slope - square * odd * error + (even - decay * odd) * error_rate)
        self._output, self._rates = outputs, rates
        return outputs


def _respond(
    start: Knot, end_time: float, end: Sequence[float], time: float, lag: float
) -> list[float]:
    """Return the lag's output at `time`, its input being the line from `start` through `end`."""
    start_time, command, actual = start
    elapsed = time - start_time
    decay = exp(-elapsed / lag) if lag else 0.0
    share = (elapsed - lag * (1.0 - decay)) / (end_time - start_time)
    return [
        u + (y - u) * decay + (v - u) * share for u, y, v in zip(command, actual, end, strict=False)
    ]


def pose_of(state: Sequence[float]) -> Pose:
    """Return the pose with which a servo state begins."""
    x, y, z, w, i, j, k = state[:7]
    factor = 1.0 / hypot(w, i, j, k)
    return ((x, y, z), (w * factor, i * factor, j * factor, k * factor))


class Track:
    """The recent and the coming motion of one robot."""

    def __init__(self, lag: float, extrapolation: float = _LONGEST_EXTRAPOLATION) -> None:
        self.knots: list[Knot] = []
        self._times: list[float] = []
        self._lag, self._extrapolation = lag, extrapolation

    def append(self, knot: Knot) -> None:
        """Add a knot that is later than all others."""
        self.knots.append(knot)
        self._times.append(knot[0])
        if len(self._times) > 2 * _KEPT:
            del self.knots[:_KEPT], self._times[:_KEPT]

    def at(self, time: float) -> Sequence[float]:
        """Return the servo's output. There must be a knot."""
        times = self._times
        after = bisect_right(times, time)
        if after == len(times):
            after -= 1
            time = min(time, times[-1] + self._extrapolation)
        if after == 0:
            return self.knots[0][2]
        start, (end_time, end, actual) = self.knots[after - 1], self.knots[after]
        if actual is start[2] or abs(time - end_time) < _SAME_TIME:
            return actual
        if time - start[0] < _SAME_TIME:
            return start[2]
        return _respond(start, end_time, end, time, self._lag)


class Servo(Track):
    """The track that a controller writes, and publishes for the sensors.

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
        frequency, damping, wander, self._phase = quirks or (0.0, 0.0, 0.0, 0.0)
        self._wander = min(wander, delay)
        super().__init__(lag, max(_SLOW_CLOCK * period - delay + self._wander, 0.0))
        self._second_order = _SecondOrder(frequency, damping) if frequency else None
        self._board = board
        self._robot = robot
        self._delay = delay

    def follow(self, time: float, command: Sequence[float]) -> None:
        """Take the setpoint of `time`. Only the first one given for a time counts."""
        if self._wander:
            time += self._wander * sin(_WANDER_RATE * time + self._phase)
        time += self._delay
        last = self.knots[-1] if self.knots else None
        if last is not None and time <= last[0]:
            return
        if self._second_order is not None:
            command = self._second_order.follow(command, time - last[0] if last else 0.0)
        actual = command
        if last is not None and (command is not last[1] or dist(command, last[2]) > _SETTLED):
            actual = _respond(last, time, command, time, self._lag)
        knot = (time, command, actual)
        self.append(knot)
        self._board.publish(self._robot, knot)


class Shadow(Track):
    """A robot's track as read from the board, possibly in another process."""

    def __init__(self, board: Board, robot: int, lag: float) -> None:
        super().__init__(lag)
        self._board = board
        self._robot = robot
        self._seen = 0

    def refresh(self) -> list[Knot]:
        """Fetch the knots that are new, and return them."""
        self._seen, knots = self._board.knots(self._robot, self._seen)
        for knot in knots:
            self.append(knot)
        return knots


class Bolted(Shadow):
    """A mock-up without a robot. Its base is its own frame, and nobody publishes its knots."""

    def refresh(self) -> list[Knot]:
        """Return its one knot, the first time."""
        if self.knots:
            return []
        place = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
        self.append((0.0, place, place))
        return self.knots
