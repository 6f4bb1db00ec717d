"""Makes a track of quaternions from the ways in which files state an attitude and its rate.

Quaternions lose whole turns, so where a file states more than a small turn between two rows, the
samples between them are filled in.
"""

from collections.abc import Callable
from dataclasses import replace
from math import pi, radians

import numpy as np
from numpy.typing import NDArray

from hilbridge.errors import InputError
from hilbridge.formats.trajectory.knots import fit
from hilbridge.formats.trajectory.track import Array, Track, multiply

UNIT_TOLERANCE = 1e-3
"""By how much a quaternion's length may miss 1: enough for three decimals."""
MOST_FILLED = 1_000_000
"""Samples that may be filled in."""
INVERSE = np.array([1.0, -1.0, -1.0, -1.0])

_LARGE_TURN, _FILLED_TURN, _MISS = radians(45.0), radians(5.0), radians(20.0)
_SPARSE = 1.0
"""Seconds between rows from which on a whole turn between them could be meant."""
_Between = Callable[[NDArray[np.intp], Array], Array]
"""Gives the attitudes at some seconds after some samples."""


def from_quaternions(track: Track, quaternions: Array) -> Track:
    """Return a track of quaternions, w first, that a file gives with few digits and either sign."""
    lengths = np.linalg.norm(quaternions, axis=1)
    for index in np.flatnonzero(~(abs(lengths - 1.0) <= UNIT_TOLERANCE))[:1]:
        raise InputError(
            f"{track.where(index)}: the quaternion has length {lengths[index]:.6g}, not 1. "
            "Normalise it, and write at least three decimals."
        )
    return same_sign(replace(track, values=quaternions / lengths[:, None]))


def same_sign(track: Track) -> Track:
    """Return the attitudes without changes of sign."""
    flips = np.sum(track.values[1:] * track.values[:-1], axis=1) < 0.0
    signs = np.cumprod(np.append(1.0, np.where(flips, -1.0, 1.0)))[:, None]
    rates = None if track.rates is None else track.rates * signs
    return replace(track, values=track.values * signs, rates=rates)


def without_jumps(track: Track) -> Track:
    """Return the attitudes with a fault wherever the way to the next is unclear."""
    cosines = np.sum(track.values[1:] * track.values[:-1], axis=1)
    turns = np.degrees(2.0 * np.arccos(np.minimum(abs(cosines), 1.0)))
    cure = "Check the unit, and give rates or attitudes at most 90 degrees apart."
    return track.failing(
        (
            i + 1,
            f"the attitude jumps by {turns[i]:.0f} degrees, so the way there is unclear. {cure}",
        )
        for i in np.flatnonzero(turns > 90.5).tolist()
    )


def inverted(track: Track) -> Track:
    """Return the attitudes of the parent frame in the body's."""
    rates = None if track.rates is None else track.rates * INVERSE
    return replace(track, values=track.values * INVERSE, rates=rates)


def euler_quaternions(sequence: str, angles: Array) -> Array:
    """Return the quaternions of successive turns about the body's axes, such as `ZYX`, rad."""
    result = np.array([1.0, 0.0, 0.0, 0.0])
    for axis, angle in zip(sequence, angles.T, strict=True):
        result = multiply(result, _turns(np.outer(angle, np.eye(3)["XYZ".index(axis)])))
    return result


def from_angles(track: Track, sequence: str, angles: Array, rates: Array | None = None) -> Track:
    """Return a track of Euler angles, with the whole turns that they or their rates state."""
    track = same_sign(replace(track, values=euler_quaternions(sequence, angles)))
    steps, changes = np.diff(track.times)[:, None], np.diff(angles, axis=0)
    if rates is None:
        track, changes, stated = _unwrapped(track, angles)
    else:
        expected = 0.5 * (rates[1:] + rates[:-1]) * steps
        changes = expected + _short(changes - expected)
        stated = abs(expected).sum(axis=1)
        track = _contradicted(track, stated, abs(changes - expected).max(axis=1))
    if rates is None and stated.max() <= _LARGE_TURN:
        return track
    curve = fit(track.times, np.cumsum(np.vstack([angles[:1], changes]), axis=0), rates)

    def between(piece: NDArray[np.intp], after: Array) -> Array:
        return euler_quaternions(sequence, curve.within(piece, after / steps[piece, 0]))

    return _filled(track, np.where(stated > _LARGE_TURN, abs(changes).sum(axis=1), 0.0), between)


def with_spins(track: Track, in_parent: Array | None, in_body: Array | None) -> Track:
    """Return attitudes with their angular velocity, rad/s: the sum of a part in either axes."""
    values, steps = track.values, np.diff(track.times)
    outer, inner = (np.zeros((len(values), 3)) if s is None else s for s in (in_parent, in_body))
    rates = 0.5 * (multiply(_pure(outer), values) + multiply(values, _pure(inner)))
    speeds = np.linalg.norm(outer, axis=1) + np.linalg.norm(inner, axis=1)
    stated = 0.5 * (speeds[1:] + speeds[:-1]) * steps
    if stated.max() <= _LARGE_TURN:
        return replace(track, rates=rates)

    def carried(piece: NDArray[np.intp], after: Array) -> Array:
        t, ramp = after[:, None], (0.5 * after * after / steps[piece])[:, None]
        left, right = (s[piece] * t + (s[piece + 1] - s[piece]) * ramp for s in (outer, inner))
        return multiply(multiply(_turns(left), values[piece]), _turns(right))

    misses = _rotvecs(multiply(values[1:], carried(np.arange(len(steps)), steps) * INVERSE))

    def between(piece: NDArray[np.intp], after: Array) -> Array:
        share = (after / steps[piece])[:, None]
        made_up = _turns(misses[piece] * share * share * (3.0 - 2.0 * share))
        return multiply(made_up, carried(piece, after))

    track = _contradicted(track, stated, np.linalg.norm(misses, axis=1))
    return _filled(track, np.where(stated > _LARGE_TURN, stated, 0.0), between)


def _unwrapped(track: Track, angles: Array) -> tuple[Track, Array, Array]:
    """Return the track, each step's change of the angles, and how much of that is beyond doubt.

    An angle that stays within one turn wraps. One that does not counts its turns.
    """
    steps, written = np.diff(track.times)[:, None], np.diff(angles, axis=0)
    speeds = abs(written) / steps
    sudden = (steps < _SPARSE) & (speeds > 10.0 * np.median(speeds, axis=0))
    counted = (np.ptp(angles, axis=0) > radians(361.0)) & ~sudden
    changes = np.where(counted, written, _short(written))
    rates = changes / steps
    beside = np.pad(rates, ((1, 1), (0, 0)))
    steady = np.minimum(abs(beside[:-2] - rates), abs(beside[2:] - rates)) < 0.7 * abs(rates)
    doubtful = (abs(changes - written) > pi) & (steps >= _SPARSE) & ~steady
    for row, column in np.argwhere(doubtful)[:1]:
        track = track.noting(
            f"{track.where(row + 1)}: an angle changes by {np.degrees(written[row, column]):.4g} "
            f"degrees, which is played as {np.degrees(changes[row, column]):.4g}. "
            "For the long way, add rows at most 90 degrees apart."
        )
    return track, changes, abs(changes * counted).sum(axis=1)


def _contradicted(track: Track, stated: Array, misses: Array) -> Track:
    cure = "Check their unit and axes, or give more rows."
    return track.failing(
        (i + 1, f"the rates lead {np.degrees(misses[i]):.0f} degrees past this attitude. {cure}")
        for i in np.flatnonzero((stated > _LARGE_TURN) & (misses > _MISS)).tolist()
    )


def _filled(track: Track, turns: Array, between: _Between) -> Track:
    """Return the track with its rates, and with each piece divided by the turn that it makes."""
    steps = np.diff(track.times)
    wanted = np.maximum(np.ceil(turns / _FILLED_TURN), 1.0)
    if wanted.sum() - len(steps) > MOST_FILLED or (steps / wanted).min() < 1e-6:
        raise InputError(
            f"{track.where(int(turns.argmax()) + 1)}: the file turns too fast, or more often than "
            f"the limit of {MOST_FILLED * _FILLED_TURN / (2 * pi):.0f} times. Check the unit."
        )
    counts = wanted.astype(np.intp)
    piece = np.repeat(np.arange(len(steps)), counts)
    part = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
    piece, part = np.append(piece, piece[-1]), np.append(part, counts[-1])
    small = steps[piece] / counts[piece]
    after, nudge = part * small, 1e-4 * small
    rates = (between(piece, after + nudge) - between(piece, after - nudge)) / (2 * nudge[:, None])
    lines, times = track.lines[piece + (part > 0)], track.times[piece] + after
    filled = replace(track, lines=lines, times=times, values=between(piece, after), rates=rates)
    return same_sign(filled)


def _short(angles: Array) -> Array:
    return (angles + pi) % (2.0 * pi) - pi


def _pure(vectors: Array) -> Array:
    return np.pad(vectors, ((0, 0), (1, 0)))


def _turns(rotvecs: Array) -> Array:
    half = 0.5 * np.linalg.norm(rotvecs, axis=1, keepdims=True)
    return np.hstack([np.cos(half), 0.5 * np.sinc(half / pi) * rotvecs])


def _rotvecs(turns: Array) -> Array:
    turns = np.where(turns[:, :1] < 0.0, -turns, turns)
    half = np.arctan2(np.linalg.norm(turns[:, 1:], axis=1, keepdims=True), turns[:, :1])
    result: Array = 2.0 * turns[:, 1:] / np.sinc(half / pi)
    return result
