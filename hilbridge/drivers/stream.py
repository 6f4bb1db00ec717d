"""The loop's setpoints as a curve in time, and each robot's position along that curve."""

from bisect import bisect_right
from collections import deque
from math import copysign, hypot, inf

Target = tuple[float, float, float, float, float, float, float, float]
"""A TCP in its robot's base frame, and the rail: x, y, z, then w, x, y, z, then the carriage."""

_HISTORY = 2048
_CATCH_UP_TIME = 0.2
"""Time constant with which a lag decays, s."""
_DRIFT_RATE = 0.001
"""Differences that need no more than this relative change of speed are made up at once."""
_LARGEST_RATE = 0.1
"""A robot that catches up is at most this much faster than its setpoints."""
_RATE_CHANGE = 0.6
"""How fast that relative change may itself change, 1/s."""


class SetpointStream:
    """The recent setpoints of one robot, joined by straight lines and shortest turns.

    Attributes:
        armed: Whether the loop is writing setpoints.
        still_since: Loop time from which on all setpoints are the same, s.
        newest: Loop time of the newest setpoint, s.
    """

    def __init__(self) -> None:
        self.armed = False
        self.still_since = self.newest = -inf
        self._times: deque[float] = deque(maxlen=_HISTORY)
        self._targets: deque[Target] = deque(maxlen=_HISTORY)

    def append(self, time: float, target: Target) -> None:
        """Add a setpoint. Unless the stream is armed, it begins a new curve."""
        times, targets = self._times, self._targets
        if not self.armed:
            times.clear()
            targets.clear()
            self.armed, self.still_since = True, -inf
        elif target != targets[-1]:
            self.still_since = time
        times.append(time)
        targets.append(target)
        self.newest = time

    def sample(self, time: float) -> Target:
        """Return the setpoint at loop time `time`; beyond either end, that end."""
        times = self._times
        if time >= times[-1]:
            return self._targets[-1]
        if time <= times[0]:
            return self._targets[0]
        after = -1 if time >= times[-2] else bisect_right(times, time)
        start = times[after - 1]
        f = (time - start) / (times[after] - start)
        x, y, z, qw, qx, qy, qz, rail = self._targets[after - 1]
        x1, y1, z1, qw1, qx1, qy1, qz1, rail1 = self._targets[after]
        g = 1.0 - f
        h = f if qw * qw1 + qx * qx1 + qy * qy1 + qz * qz1 >= 0.0 else -f
        qw, qx, qy, qz = g * qw + h * qw1, g * qx + h * qx1, g * qy + h * qy1, g * qz + h * qz1
        n = hypot(qw, qx, qy, qz)
        x, y, z = x + f * (x1 - x), y + f * (y1 - y), z + f * (z1 - z)
        return (x, y, z, qw / n, qx / n, qy / n, qz / n, rail + f * (rail1 - rail))


class Playhead:
    """A robot's position in the stream: it runs on the robot's clock and leans to loop time.

    It never goes back and never passes the newest setpoint. One lost cycle is made up at once;
    a second one becomes a lag, which decays gently.

    Attributes:
        position: Loop time of the setpoint that the robot was last sent, s.
    """

    def __init__(self) -> None:
        self.position = -inf
        self._heard = -inf
        self._rate = 0.0

    def seek(self, position: float) -> None:
        """Go straight to `position`. Only for a robot that is at rest at both ends."""
        self.position = self._heard = position
        self._rate = 0.0

    def advance(
        self, goal: float, newest: float, elapsed: float, period: float, heard: bool
    ) -> float:
        """Move on by one message, and return the new position.

        Args:
            goal: Loop time at which the robot sent the message, s.
            newest: Loop time of the newest setpoint, s.
            elapsed: The robot's time since the message that was last answered, s.
            period: The robot's cycle, s.
            heard: Whether the robot took that answer, as far as is known.
        """
        start = self.position
        if heard:
            self._heard = start
        if elapsed > 2.5 * period:
            position = min(start + period, goal)
        else:
            position = start + elapsed
            error = goal - position
            if error < -0.5 * period and elapsed > 1.5 * period:  # The loop stalled as well.
                position = min(start + period, goal)
            elif self._rate == 0.0 and abs(error) <= _DRIFT_RATE * elapsed:
                position = goal
            else:
                position += self._slew(error, elapsed) * elapsed
        furthest = self._heard + 2.0 * period * (1.0 + _LARGEST_RATE)
        position = min(position, furthest, newest)
        if position > start:
            self.position = position
        return self.position

    def _slew(self, error: float, elapsed: float) -> float:
        size, change = abs(error), _RATE_CHANGE * elapsed
        if size <= _DRIFT_RATE * elapsed and abs(self._rate) <= _DRIFT_RATE + change:
            self._rate = 0.0
            return error / elapsed
        wanted = copysign(min(max(size / _CATCH_UP_TIME, _DRIFT_RATE), _LARGEST_RATE), error)
        self._rate += max(-change, min(change, wanted - self._rate))
        return self._rate


def apart(a: Target, b: Target, distance: float, angle: float) -> bool:
    """Whether two targets differ by more than `distance` (m, TCP or rail) or a small `angle`."""
    cosine = a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6]
    return not (
        hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]) <= distance
        and abs(a[7] - b[7]) <= distance
        and 8.0 * (1.0 - abs(cosine)) <= angle * angle
    )
