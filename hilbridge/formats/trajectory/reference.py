"""The orbit whose radial, along-track and normal axes are the scenario frame."""

from dataclasses import replace

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats.trajectory.arcs import Arc
from hilbridge.formats.trajectory.attitudes import MOST_FILLED, same_sign
from hilbridge.formats.trajectory.knots import resampled
from hilbridge.formats.trajectory.track import Array, Track, multiply
from hilbridge.geometry import Vec3, vec3

_DOUBT = {False: 0.05, True: 100.0}
"""How well the orbit has to be known, m: to place a position, and to place an attitude."""
_LONGEST_STEP = 60.0
"""Seconds between attitudes, so that the frame turns little from one to the next."""
_NUDGE = 0.01
"""Seconds over which the axes' rate is taken."""


class Reference:
    """An orbit's arcs, interpolated.

    Attributes:
        centre: The body that it circles.
    """

    def __init__(self, arcs: list[Arc], name: str) -> None:
        if not arcs or arcs[0].track.turns or arcs[0].track.rates is None:
            raise InputError(
                f"{name}: a reference has to be a CCSDS OEM or an STK ephemeris with velocities. "
                "Name the target's orbit."
            )
        self._arcs, self.name, self.centre = arcs, name, arcs[0].centre.value

    def relative(self, arc: Arc) -> Track:
        """Return the samples that the reference covers, in its rotating frame."""
        self._require_alike(arc)
        track = _dense(arc.track) if arc.track.turns else arc.track
        states = self._at(track, 0.0, _DOUBT[track.turns])
        covered = ~np.isnan(states[:, 0])
        gaps = [f for own in self._arcs for f in own.track.counted_from(track.epoch).faults]
        notes = [note for own in self._arcs for note in own.track.notes]
        track = replace(track.only(covered), faults=(*track.faults, *gaps)).noting(*notes)
        if not covered.any():
            return track
        states = states[covered]
        axes, before, after = (self._axes(self._at(track, dt)) for dt in (0.0, -_NUDGE, _NUDGE))
        turning = (after - before) / (2.0 * _NUDGE)
        if track.turns:
            return _turned(track, axes, turning)
        offsets, rates = track.values - states[:, :3], track.rates
        if rates is not None:
            rates = _each(axes, rates - states[:, 3:]) + _each(turning, offsets)
        return replace(track, values=_each(axes, offsets), rates=rates)

    def state(self, track: Track, time: float) -> tuple[Vec3, Vec3] | None:
        """Return position and velocity at a time of a track, if it is on an orbit then."""
        state = self._at(replace(track, times=np.array([time])), 0.0)[0].tolist()
        orbiting = np.linalg.norm(np.cross(state[:3], state[3:])) > 0.0
        return (vec3(state[:3]), vec3(state[3:])) if orbiting else None

    def _require_alike(self, arc: Arc) -> None:
        own = self._arcs[0]
        pairs = [
            ("frame", arc.frame.where, arc.frame.value, own.frame.value),
            ("time system", arc.track.where(0), arc.track.clock, own.track.clock),
        ]
        if not arc.track.turns:
            pairs.append(("centre", arc.centre.where, arc.centre.value, own.centre.value))
        for what, where, found, wanted in pairs:
            if found.replace("J2000", "EME2000") != wanted.replace("J2000", "EME2000"):
                raise InputError(
                    f"{where}: the {what} is {found or 'not given'}, but {wanted or 'not given'} "
                    f"in {self.name}. Export both files with the same one."
                )

    def _axes(self, states: Array) -> Array:
        """Return the matrices whose rows are the scenario's axes."""
        origins, normals = states[:, :3], np.cross(states[:, :3], states[:, 3:])
        if not np.all(np.linalg.norm(normals, axis=1) > 0.0):
            raise InputError(f"{self.name}: this is no orbit. Check its positions and velocities.")
        axes: Array = np.stack([origins, np.cross(normals, origins), normals], axis=1)
        axes /= np.linalg.norm(axes, axis=2, keepdims=True)
        return axes

    def _at(self, wanted: Track, later: float, doubt: float = np.inf) -> Array:
        """Return position and velocity just after the times of a track; NaN where none is known."""
        from scipy.interpolate import make_interp_spline

        states = np.full((len(wanted.times), 6), np.nan)
        for arc in self._arcs:
            own, (first, last) = arc.track, arc.span
            assert own.rates is not None
            times = wanted.times + (wanted.epoch - own.epoch) / 1e9
            inside = (times >= first - 1e-7) & (times <= last + 1e-7)
            if not inside.any():
                continue
            values, degree = np.hstack([own.values, own.rates]), min(9, len(own.times) - 1)
            states[inside] = best = make_interp_spline(own.times, values, degree)(
                times[inside] + later
            )
            if doubt == np.inf:
                continue
            if degree < 3:  # Too few states to judge by: only their own times are certain.
                rough = values[abs(times[inside, None] - own.times).argmin(axis=1)]
            else:
                rough = make_interp_spline(own.times, values, degree - 2)(times[inside])
            doubtful = abs(best - rough)[:, :3].max(axis=1) > doubt
            for begin, end, _ in own.faults:  # These speak for themselves, if they are played.
                doubtful &= (times[inside] <= begin) | (times[inside] >= end)
            for index in np.flatnonzero(doubtful)[:1]:
                raise InputError(
                    f"{wanted.only(inside).where(index)}: the states of {self.name} are too few "
                    "or too far apart to place it at this time. Export both at the same times."
                )
        return states


def _each(matrices: Array, vectors: Array) -> Array:
    products: Array = np.einsum("nij,nj->ni", matrices, vectors)
    return products


def _dense(track: Track) -> Track:
    """Fill in attitudes: even a body that stands still turns once an orbit in the frame."""
    steps = np.diff(track.times)
    counts = np.ceil(steps / _LONGEST_STEP - 0.5).clip(1)
    if counts.max() == 1:
        return track
    if counts.sum() - len(steps) > MOST_FILLED:
        days = MOST_FILLED * _LONGEST_STEP / 86400
        raise InputError(
            f"{track.where(-1)}: the file is longer than the limit of {days:.0f} days."
        )
    marks = np.append(0.0, np.cumsum(counts))
    return resampled(track, np.interp(np.arange(marks[-1] + 1), marks, track.times))


def _turned(track: Track, axes: Array, turning: Array) -> Track:
    from scipy.spatial.transform import Rotation

    turns = np.roll(Rotation.from_matrix(axes).as_quat(), 1, axis=1)
    values, rates = multiply(turns, track.values), track.rates
    if rates is not None:
        skew = turning @ axes.transpose(0, 2, 1)
        spin = np.column_stack([np.zeros(len(skew)), skew[:, 2, 1], skew[:, 0, 2], skew[:, 1, 0]])
        rates = multiply(turns, rates) + 0.5 * multiply(spin, values)
    return same_sign(replace(track, values=values, rates=rates))
