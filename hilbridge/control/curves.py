"""Curves with continuous acceleration, through positions or the components of quaternions."""

from bisect import bisect_right
from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hilbridge import geometry as g
from hilbridge.formats.trajectory.knots import fit, overshoot_notes, spline
from hilbridge.formats.trajectory.track import Array, Track

Numbers = Sequence[float]


class Point(NamedTuple):
    """A curve's value and its first two derivatives."""

    value: Numbers
    rate: Numbers
    acceleration: Numbers


def at_rest(value: Numbers) -> Point:
    """Return a point that does not move."""
    return Point(value, [0.0] * len(value), [0.0] * len(value))


def turn_and_spin(attitude: Point) -> tuple[g.Quat, g.Vec3]:
    """Return the unit quaternion and angular velocity of a curve that need not have length 1."""
    (w, x, y, z), (dw, dx, dy, dz), _ = attitude
    k = 1.0 / hypot(w, x, y, z)
    turn = (w * k, x * k, y * k, z * k)
    _, a, b, c = g.quat_mul((dw, dx, dy, dz), g.quat_inverse(turn))
    return turn, g.scale((a, b, c), 2.0 * k)


class Spline:
    """The curve through a track, in the plan's time: zero at `start`, sped up by `speed`.

    Attributes:
        notes: Warnings about its shape.
        roughest: The sample at which noise makes the largest acceleration, and that acceleration.
    """

    def __init__(self, track: Track, start: float, speed: float, smoothing: float) -> None:
        self.track = track
        times = (track.times - start) / speed
        if smoothing:
            knots = spline(times, smoothed(track.times, track.values, smoothing))
        else:
            knots = fit(times, track.values, None if track.rates is None else track.rates * speed)
        self.notes = overshoot_notes(track, knots)
        self.roughest = _roughest(times, knots.values)
        self._states = np.stack([knots.values, knots.rates, knots.accelerations], axis=1)
        self._times: list[float] = times.tolist()
        self._enter(0)

    def _enter(self, index: int) -> None:
        start, end = (Point(*state) for state in self._states[index : index + 2].tolist())
        self._index = index
        self._piece = Quintic(start, end, self._times[index + 1] - self._times[index])

    def at(self, t: float) -> Point:
        """Return the point at a time within the track."""
        index = bisect_right(self._times, t, 1, len(self._times) - 1) - 1
        if index != self._index:
            self._enter(index)
        return self._piece.at(t - self._times[index])


def _roughest(times: Array, values: Array) -> tuple[int, float]:
    """Noise changes the velocity to and fro within a few samples. A burn changes it for good."""
    if len(times) <= 20:
        return 0, 0.0
    changes = np.diff(np.diff(values, axis=0) / np.diff(times)[:, None], axis=0)
    accelerations = spline(times, values).accelerations[1:-1]
    if np.mean(np.diff(accelerations, axis=0) ** 2) <= 1.5 * np.mean(accelerations**2):
        return 0, 0.0
    nearby = sliding_window_view(np.pad(changes, ((2, 2), (0, 0))), 5, axis=0)
    net, gross = np.linalg.norm(nearby.sum(axis=2), axis=1), np.linalg.norm(nearby, axis=1)
    undone = (net < 0.5 * gross.sum(axis=1)) & (gross[:, 2] > 0.5 * gross.max(axis=1))
    # A spline also rings beside a burn, where the samples themselves show no change.
    shown = 6.0 * gross[:, 2] / (times[2:] - times[:-2])
    sizes = np.minimum(np.linalg.norm(accelerations, axis=1), shown) * undone
    return int(sizes.argmax()) + 1, float(sizes.max())


class Quintic:
    """The smoothest way from one point to another in a given time. It stays at the second."""

    def __init__(self, start: Point, end: Point, duration: float) -> None:
        self.duration, self._end = duration, end
        self._terms = []
        for p0, v0, a0, p1, v1, a1 in zip(*start, *end, strict=True):
            p = (p1 - p0 - (v0 + 0.5 * a0 * duration) * duration) / duration**3
            v = (v1 - v0 - a0 * duration) / duration**2
            a = (a1 - a0) / duration
            high = (6.0 * p - 3.0 * v + 0.5 * a) / duration**2, (7.0 * v - 15.0 * p - a) / duration
            self._terms.append((*high, 10.0 * p - 4.0 * v + 0.5 * a, 0.5 * a0, v0, p0))

    def at(self, t: float) -> Point:
        """Return the point `t` seconds after the start."""
        if t >= self.duration:
            return self._end
        terms = self._terms
        return Point(
            [((((a * t + b) * t + c) * t + d) * t + e) * t + f for a, b, c, d, e, f in terms],
            [(((5 * a * t + 4 * b) * t + 3 * c) * t + 2 * d) * t + e for a, b, c, d, e, _ in terms],
            [((20 * a * t + 12 * b) * t + 6 * c) * t + 2 * d for a, b, c, d, _, _ in terms],
        )


class Turn:
    """The way from one attitude and spin to another, ending on the second's quaternion.

    Three turns about fixed axes run at once: the first spin dies away, the second builds up, and
    the shortest turn makes up the difference. Their speeds add up, however long it takes.
    """

    def __init__(self, start: Point, end: Point, duration: float) -> None:
        (first, self._old), (last, self._new) = turn_and_spin(start), turn_and_spin(end)
        self._duration = duration
        braked = g.turned(first, g.scale(self._old, 0.5 * duration))
        self._between = g.rotation_between(
            braked, g.turned(last, g.scale(self._new, -duration / 2))
        )
        self._first = first
        if sum(a * b for a, b in zip(self.at(duration).value, last, strict=True)) < 0.0:
            self._first = (-first[0], -first[1], -first[2], -first[3])

    def at(self, t: float) -> Point:
        """Return the point `t` seconds after the start, without its acceleration."""
        duration = self._duration
        u = t / duration
        share, built = u * u * (3.0 - 2.0 * u), duration * u**3 * (1.0 - 0.5 * u)
        turn, spin = self._first, g.ZERO
        for axis, amount, rate in (
            (self._old, t - built, 1.0 - share),
            (self._between, u**3 * (10.0 + u * (6.0 * u - 15.0)), 30 * (u - u * u) ** 2 / duration),
            (self._new, built, share),
        ):
            step = g.quat_from_rotvec(g.scale(axis, amount))
            turn, spin = g.quat_mul(step, turn), g.add_scaled(g.rotate(step, spin), axis, rate)
        return Point(turn, g.quat_mul((0.0, *g.scale(spin, 0.5)), turn), [0.0] * 4)


def smoothed(times: Array, values: Array, time_constant: float) -> Array:
    """Return the values of the smoothing spline (Reinsch), however uneven the times.

    A wiggle of w rad/s is multiplied by 1 / (1 + (w * time_constant)^4), and nothing is delayed.
    """
    from scipy.linalg import solve_banded

    if len(times) < 3:
        return values
    steps = np.diff(times)
    # Each sample weighs as much as the time that it stands for.
    slack = time_constant**4 / (0.5 * (np.pad(steps, (1, 0)) + np.pad(steps, (0, 1))))
    left, right = 1.0 / steps[:-1], 1.0 / steps[1:]
    middle = -left - right
    bands = np.zeros((5, len(middle)))
    bands[2] = (steps[:-1] + steps[1:]) / 3.0
    bands[2] += left**2 * slack[:-2] + middle**2 * slack[1:-1] + right**2 * slack[2:]
    shared = right[:-1] * (middle[:-1] * slack[1:-2] + middle[1:] * slack[2:-1])
    bands[1, 1:] = bands[3, :-1] = steps[1:-1] / 6.0 + shared
    bands[0, 2:] = bands[4, :-2] = right[:-2] * left[2:] * slack[2:-2]
    slopes = np.diff(values, axis=0) / steps[:, None]
    curvatures = np.pad(solve_banded((2, 2), bands, np.diff(slopes, axis=0)), ((1, 1), (0, 0)))
    jerks = np.pad(np.diff(curvatures, axis=0) / steps[:, None], ((1, 1), (0, 0)))
    result: Array = values - slack[:, None] * np.diff(jerks, axis=0)
    return result
