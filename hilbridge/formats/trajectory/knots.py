"""The way between a track's samples: a quintic from each to the next, continuous in acceleration.

The rates and accelerations at the samples follow from the file's own rates. Without those, they
are a cubic spline's, except where the samples are waypoints that a spline would overshoot.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hilbridge.formats.trajectory.track import Array, Track

OVERSHOOT = 1e-4
"""What a curve may pass a waypoint by: m, or half of an angle in radians."""
_NOTICED = 1e-3
"""Beyond this, a curve that is kept although it may overshoot is warned about."""
_SLOW = 1e-5
"""A rate below this counts as none."""
_PROBES = 0.5 - 0.5 * np.cos(np.pi * np.arange(1, 16) / 16)
_BASIS = np.array(
    [
        [-6, 15, -10, 0, 0, 1],
        [-3, 8, -6, 0, 1, 0],
        [-0.5, 1.5, -1.5, 0.5, 0, 0],
        [6, -15, 10, 0, 0, 0],
        [-3, 7, -4, 0, 0, 0],
        [0.5, -1, 0.5, 0, 0, 0],
    ]
)
"""Hermite's polynomials for value, rate and acceleration at the start, and then at the end."""


class Knots(NamedTuple):
    """A curve's state at each of its times."""

    times: Array
    values: Array
    rates: Array
    accelerations: Array
    doubts: tuple[tuple[int, float], ...] = ()
    """Each piece that may overshoot, and by how much."""

    def at(self, times: Array, order: int = 0) -> Array:
        """Return the values, or with order 1 the rates."""
        piece = np.clip(np.searchsorted(self.times, times, "right") - 1, 0, len(self.times) - 2)
        share = (times - self.times[piece]) / (self.times[piece + 1] - self.times[piece])
        return self.within(piece, share, order)

    def within(self, piece: NDArray[np.intp], share: Array | float, order: int = 0) -> Array:
        """Return the same, at a share of the way along some pieces."""
        step = (self.times[piece + 1] - self.times[piece])[:, None]
        _, b, c, d, e, f = (np.polyval(np.polyder(row, order), share)[..., None] for row in _BASIS)
        change: Array = d * (self.values[piece + 1] - self.values[piece])
        change += step * (b * self.rates[piece] + e * self.rates[piece + 1])
        change += step**2 * (c * self.accelerations[piece] + f * self.accelerations[piece + 1])
        return change / step if order else self.values[piece] + change


def fit(times: Array, values: Array, rates: Array | None, broken: Sequence[int] = ()) -> Knots:
    """Return the curve through samples, of which the `broken` pieces will not be played.

    Four columns are a quaternion; any others are separate axes.
    """
    if rates is None:
        return _without_overshoot(spline(times, values), broken)
    steps = np.diff(times)[:, None]
    slopes = np.diff(values, axis=0) / steps
    leaving = (6.0 * slopes - 4.0 * rates[:-1] - 2.0 * rates[1:]) / steps
    arriving = (2.0 * rates[:-1] + 4.0 * rates[1:] - 6.0 * slopes) / steps
    # The gentler of each knot's two cubics, so that a burn does not disturb the coast beside it.
    return Knots(times, values, rates, _gentler(arriving, leaving))


def spline(times: Array, values: Array) -> Knots:
    """Return the cubic spline through samples."""
    from scipy.interpolate import CubicSpline

    curve = CubicSpline(times, values)
    return Knots(times, values, curve(times, 1), curve(times, 2))


def vetted(track: Track) -> Track:
    """Return the track without its rates if the samples alone clearly tell other ones."""
    if track.rates is None or len(track.times) < 3:
        return track
    told = spline(track.times, track.values).rates
    rough = np.gradient(track.values, track.times, axis=0, edge_order=2 if len(told) > 3 else 1)
    apart, doubt, size = (
        np.linalg.norm(rows, axis=1) for rows in (track.rates - told, rough - told, told)
    )
    # Where only a few differ, there is a burn or a gap, which the rates describe best.
    many = 0.25 * np.count_nonzero(np.maximum(size, apart) > _SLOW)
    differ = apart > 3.0 * sliding_window_view(np.pad(doubt, 1), 3).max(axis=1) + 1e-4 * _SLOW
    if np.count_nonzero(differ) <= many:
        return track
    dropped, wrong = replace(track, rates=None), differ & (apart > 0.02 * size + _SLOW)
    if np.count_nonzero(wrong) <= many:  # They agree, but have fewer digits.
        return dropped
    index = int((apart * wrong).argmax())
    rates, values = ("rates", "attitudes") if track.turns else ("velocities", "positions")
    return dropped.noting(
        f"{track.where(index)}: the {rates} differ by {_amount(track, apart[index])}/s from what "
        f"the {values} show, so only the {values} are played. Check their unit and axes."
    )


def _amount(track: Track, change: float) -> str:
    return f"{np.degrees(2.0 * change):.3g} deg" if track.turns else f"{change:.3g} m"


def resampled(track: Track, times: Array) -> Track:
    """Return the track's curve at other times, with its rates."""
    broken = np.searchsorted(track.times, [0.5 * (a + b) for a, b, _ in track.faults]) - 1
    knots = fit(track.times, track.values, track.rates, broken.tolist())
    after = np.minimum(np.searchsorted(track.times, times - 1e-7), len(track.lines) - 1)
    values, rates = knots.at(times), knots.at(times, 1)
    if track.turns:
        lengths = np.linalg.norm(values, axis=1, keepdims=True)
        values = values / lengths
        rates = (rates - values * np.sum(values * rates, axis=1, keepdims=True)) / lengths
    track = track.noting(*overshoot_notes(track, knots))
    return replace(track, lines=track.lines[after], times=times, values=values, rates=rates)


def overshoot_notes(track: Track, knots: Knots) -> list[str]:
    """Return a warning for the worst of a curve's doubtful pieces, if it has any."""
    return [
        f"{track.where(piece + 1)}: on the way here, the curve swings {_amount(track, excess)} "
        "beyond both rows. If that is not meant, add rows or rates."
        for piece, excess in sorted(knots.doubts, key=lambda doubt: doubt[1])[-1:]
    ]


def _grouped(rows: Array) -> Array:
    """A quaternion's components are judged together, and a position's one by one."""
    return rows[:, None, :] if rows.shape[1] == 4 else rows[:, :, None]


def _size(grouped: Array) -> Array:
    result: Array = np.sqrt(np.sum(grouped * grouped, axis=-1))
    return result


def _gentler(arriving: Array, leaving: Array) -> Array:
    """From two values for each piece, return one for each knot: zero where they are opposed."""
    a, b = _grouped(arriving[:-1]), _grouped(leaving[1:])
    sizes = _size(a)[..., None], _size(b)[..., None]
    mean = 0.5 * (a * sizes[1] + b * sizes[0]) / np.maximum(np.maximum(*sizes), 1e-300)
    inner = np.where(np.sum(a * b, axis=-1, keepdims=True) > 0.0, mean, 0.0)
    return np.vstack([leaving[:1], inner.reshape(-1, leaving.shape[1]), arriving[-1:]])


def _excess(knots: Knots, pieces: NDArray[np.intp]) -> Array:
    """Return how far each piece leaves the ball between its ends."""
    start, end = knots.values[pieces], knots.values[pieces + 1]
    middle = 0.5 * (start + end)
    farthest = _size(_grouped(end - middle))
    radius = farthest.copy()
    for share in _PROBES:
        farthest = np.maximum(farthest, _size(_grouped(knots.within(pieces, share) - middle)))
    return farthest - radius


def _without_overshoot(knots: Knots, broken: Sequence[int]) -> Knots:
    """Make the curve stop short at waypoints, but keep the peaks of a motion that is resolved."""
    times, values = knots.times, knots.values
    slopes = np.diff(values, axis=0) / np.diff(times)[:, None]
    certain, likely = _resolved(times, slopes)
    pieces = np.setdiff1d(np.flatnonzero(~certain.all(axis=1)), np.array(broken, np.intp))
    excess = _excess(knots, pieces) * ~certain[pieces]
    worst = (excess * likely[pieces]).max(axis=1, initial=0.0)
    doubts = tuple(zip(pieces[worst > _NOTICED], worst[worst > _NOTICED], strict=True))
    excess[likely[pieces]] = 0.0
    gentle, calmed = (
        _grouped(_gentler(slopes, slopes)),
        np.zeros((len(times), certain.shape[1]), bool),
    )
    for _ in range(100):
        rows, groups = np.nonzero(excess > OVERSHOOT)
        ends, groups = np.concatenate([pieces[rows], pieces[rows] + 1]), np.tile(groups, 2)
        if calmed[ends, groups].all():
            break
        calmed[ends, groups] = True
        _grouped(knots.rates)[ends, groups] = gentle[ends, groups]
        _grouped(knots.accelerations)[ends, groups] = 0.0
        pieces = np.unique(np.clip(np.concatenate([ends - 1, ends]), 0, len(slopes) - 1))
        excess = _excess(knots, pieces) * (calmed[pieces] | calmed[pieces + 1])
    return knots._replace(doubts=doubts)


def _resolved(times: Array, slopes: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Judge whether each piece, and group of columns, is part of a smooth motion.

    Returns:
        Whether that is certain: the curvature at the six knots around it changes as little as with
        16 samples to a period. And whether it is likely: as with 8, or with 5 to a circle.
    """
    bends = np.diff(slopes, axis=0) / (times[2:] - times[:-2])[:, None]
    if len(bends) < 3:
        return (np.zeros(_grouped(slopes).shape[:2], bool),) * 2
    width = min(len(bends), 6)
    around = np.clip(np.arange(len(slopes)) - 3, 0, len(bends) - width)

    def most(rows: Array, fewer: int = 0) -> Array:
        largest: Array = sliding_window_view(rows, width - fewer, axis=0).max(axis=-1)[around]
        return largest

    changes, sizes = (
        most(_size(_grouped(np.diff(bends, 2, axis=0))), 2),
        most(_size(_grouped(bends))),
    )
    circling = -most(-np.sum(bends[1:] * bends[:-1], axis=1), 1) > 0.2 * most(_size(bends)) ** 2
    moving = slopes.any(axis=1, keepdims=True)
    return changes < 0.16 * sizes, ((changes < 0.75 * sizes) | circling[:, None]) & moving
