"""Smooth references in time."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import sqrt

PEAK_SPEED = 1.875
"""Of a least-jerk move over distance 1 in time 1."""
PEAK_ACCELERATION = 10.0 / sqrt(3.0)


def least_jerk(elapsed: float, duration: float) -> tuple[float, float, float]:
    """Return the fraction done of a move from rest to rest, and its first two derivatives."""
    if elapsed >= duration:
        return (1.0, 0.0, 0.0)
    u = elapsed / duration
    left = 1.0 - u
    return (
        u * u * u * (10.0 + u * (6.0 * u - 15.0)),
        30.0 * u * u * left * left / duration,
        60.0 * u * left * (left - u) / (duration * duration),
    )


def shortest_time(distance: float, max_speed: float, max_acceleration: float) -> float:
    """Return the time that a least-jerk move needs within limits."""
    return max(
        PEAK_SPEED * distance / max_speed, sqrt(PEAK_ACCELERATION * distance / max_acceleration)
    )


def dying_rate(elapsed: float, duration: float) -> tuple[float, float, float]:
    """Return the least-jerk way from zero at a rate of 1 to rest at zero, with two derivatives."""
    if elapsed >= duration:
        return (0.0, 0.0, 0.0)
    u = elapsed / duration
    left = 1.0 - u
    return (
        elapsed * left**3 * (1.0 + 3.0 * u),
        left * left * (1.0 - 3.0 * u) * (1.0 + 5.0 * u),
        12.0 * u * left * (5.0 * u - 3.0) / duration,
    )


def settling_time(distance: float, rate: float, max_speed: float, max_acceleration: float) -> float:
    """Return the time for a least-jerk move that also has to lose a rate, within limits."""
    half = 2.0 * rate / max_acceleration  # `dying_rate` accelerates by up to 4 / duration.
    pushing = half + sqrt(half * half + PEAK_ACCELERATION * distance / max_acceleration)
    return max(PEAK_SPEED * distance / max_speed, pushing)


class Cruise:
    """A move from rest to rest that holds its speed between two smooth ramps."""

    def __init__(self, distance: float, speed: float, acceleration: float, time: float | None):
        least = sqrt(6.0 * distance / acceleration)
        ramp = 1.5 * speed / acceleration
        needed = distance / speed + ramp if 2.0 * ramp < least else least
        self.duration = min(max(time or needed, 1e-9), 1e18)
        spare = sqrt(max(self.duration**2 - least**2, 0.0))
        # As quick as the acceleration allows, but not shorter than a second for a slow move.
        self._ramp = min(max(0.5 * (self.duration - spare), 1.0), 0.5 * self.duration)

    def at(self, elapsed: float) -> tuple[float, float, float]:
        """Return the fraction done, and its first two derivatives."""
        duration, ramp = self.duration, self._ramp
        if not 0.0 < elapsed < duration:
            return (float(elapsed > 0.0), 0.0, 0.0)
        speed = 1.0 / (duration - ramp)
        if ramp <= elapsed <= duration - ramp:
            return (speed * (elapsed - 0.5 * ramp), speed, 0.0)
        u = min(elapsed, duration - elapsed) / ramp
        done, gain = speed * ramp * u**3 * (1.0 - 0.5 * u), 6.0 * speed * u * (1.0 - u) / ramp
        speed *= u * u * (3.0 - 2.0 * u)
        return (done, speed, gain) if elapsed < ramp else (1.0 - done, speed, -gain)


def quintic(start: Sequence[float], goal: float, duration: float) -> tuple[float, ...]:
    """Return the polynomial in time from a position, speed and acceleration to rest at a goal."""
    position, speed, acceleration = start
    rate = 1.0 / duration
    d, v = (goal - position) * rate * rate, speed * rate
    return (
        position,
        speed,
        0.5 * acceleration,
        (10.0 * d - 6.0 * v - 1.5 * acceleration) * rate,
        (-15.0 * d + 8.0 * v + 1.5 * acceleration) * rate**2,
        (6.0 * d - 3.0 * v - 0.5 * acceleration) * rate**3,
    )


class Schedule:
    """A factor over time: straight lines between points, zero outside them."""

    def __init__(
        self, points: Sequence[tuple[float, float]] | None, duration: float | None, repeat: bool
    ) -> None:
        points = points or ((0.0, 1.0), (1e18, 1.0))
        self._times, self._factors = zip(*points, strict=True)
        self._areas = [0.0]
        for (t0, f0), (t1, f1) in pairwise(points):
            self._areas.append(self._areas[-1] + 0.5 * (f0 + f1) * (t1 - t0))
        self._repeat = repeat
        self.end = min(duration or 1e18, 1e18 if repeat else points[-1][0])

    def mean(self, start: float, period: float) -> float:
        """Return the mean over a cycle, so that the impulse is exact wherever the steps fall."""
        return (self._area(start + period) - self._area(start)) / period

    def _area(self, time: float) -> float:
        time, times, rounds = min(time, self.end), self._times, 0.0
        if self._repeat:
            rounds, time = divmod(time, times[-1])
        index = bisect_right(times, time) - 1
        area = rounds * self._areas[-1] + self._areas[max(index, 0)]
        if 0 <= index < len(times) - 1:
            into, low, high = time - times[index], self._factors[index], self._factors[index + 1]
            area += into * (low + 0.5 * (high - low) * into / (times[index + 1] - times[index]))
        return area
