"""The way onto a trajectory and off it again, for a position or for an attitude."""

from collections.abc import Callable
from math import degrees, dist, hypot, pi, radians, sqrt
from operator import add, mul, sub
from typing import NamedTuple

from hilbridge.config.playback import LONGEST_LEAD_IN
from hilbridge.control.curves import Point, Quintic, Spline, Turn, at_rest


class Pace(NamedTuple):
    """What is gentle for one part of the pose. A quaternion moves by half the angle."""

    speed: float
    acceleration: float
    unit: str
    to_unit: float


PACES = {
    "position": Pace(0.2, 0.1, "m", 1.0),
    "attitude": Pace(radians(5.0) / 2, radians(5.0) / 2, "deg", degrees(2.0)),
}
_FADE = 1.0
"""Seconds in which a small mismatch dies away, or the file's acceleration comes and goes."""
_SMALL = 0.05
"""A mismatch is small if it is this share of what the gentle pace covers in that time."""


def _combined(operation: Callable[[float, float], float], one: Point, other: Point) -> Point:
    return Point(*(list(map(operation, a, b)) for a, b in zip(one, other, strict=True)))


class Channel:
    """The position or the attitude of one spacecraft. Time is zero at the file's start.

    The file's first and last accelerations are blended in by short curves of their own: matched by
    the long ones, they would cause a wide detour.
    """

    def __init__(self, now: Point, spline: Spline | None, length: float, pace: Pace) -> None:
        self._spline, self._length, self._pace = spline, length, pace
        self._zero = zero = at_rest([0.0] * len(now.value))
        self._turns = len(now.value) == 4
        self._first, last = (spline.at(0.0), spline.at(length)) if spline else (now, now)
        opposed = self._turns and sum(map(mul, now.value, self._first.value)) < 0.0
        self._now = _combined(sub, zero, now) if opposed else now
        duration = max(1.5 * hypot(*last.rate) / pace.acceleration, 0.5)
        rest = [p + 0.5 * v * duration for p, v in zip(last.value, last.rate, strict=True)]
        self._braking = Quintic(last._replace(acceleration=zero.value), at_rest(rest), duration)
        self._easing_off = Quintic(zero._replace(acceleration=last.acceleration), zero, _FADE)

    def needs(self) -> float:
        """Return the seconds of a gentle lead-in; zero if the spacecraft is on the path."""
        now, first, pace = self._now, self._first, self._pace
        apart, small = dist(now.value, first.value), _SMALL * pace.acceleration * _FADE
        if apart <= small * _FADE and dist(now.rate, first.rate) <= small:
            return 0.0
        speeds = hypot(*now.rate) + hypot(*first.rate)
        half, duration = 2.0 * speeds / pace.acceleration, 0.0
        for _ in range(4):
            # A spin goes on meanwhile, which can leave up to half a turn to make up.
            way = min(1.12 * apart + 0.5 * speeds * duration, pi / 2) if self._turns else apart
            # A quintic's peaks are 1.9 way/T, and 5.8 way/T^2 plus 4 times the end speeds over T.
            by_acceleration = half + sqrt(half * half + 5.8 * way / pace.acceleration)
            duration = max(1.9 * way / pace.speed, by_acceleration, _FADE)
        return min(duration, LONGEST_LEAD_IN)

    def begin(self, lead_in: float) -> None:
        """Plan the way onto the path."""
        self._lead_in, zero = lead_in, self._zero
        first = self._first._replace(acceleration=zero.value)
        self._before: Quintic | Turn
        if lead_in:
            self._before = (Turn if self._turns else Quintic)(self._now, first, lead_in)
            pushed = zero._replace(acceleration=self._first.acceleration)
            self._easing_in = Quintic(zero, pushed, min(_FADE, lead_in))
        else:
            self._before = Quintic(_combined(sub, self._now, first), zero, _FADE)

    def at(self, t: float) -> Point:
        """Return the point at a time from minus the lead-in on."""
        if self._spline is None:
            return self._braking.at(t + self._lead_in)
        if t < 0.0:
            point, easing = self._before.at(t + self._lead_in), t + self._easing_in.duration
            return _combined(add, point, self._easing_in.at(easing)) if easing > 0.0 else point
        if t <= self._length:
            point = self._spline.at(t)
        else:
            beyond = t - self._length
            point = _combined(add, self._braking.at(beyond), self._easing_off.at(beyond))
        if t < _FADE and not self._lead_in:
            return _combined(add, point, self._before.at(t))
        return point
