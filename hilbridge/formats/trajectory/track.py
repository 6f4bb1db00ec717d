"""Samples of position or attitude over time: what every trajectory format is read into."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hilbridge.errors import InputError
from hilbridge.geometry import Quat, matrix_from_quat

Array = NDArray[np.float64]

SECONDS = "plain seconds"
"""The clock of a file whose time is a number."""
SHORTEST_STEP = 1e-6
FARTHEST = 1e6
"""No position in the scenario frame is further from the origin, m."""
CCSDS_LVLH_IN_SCENARIO: Quat = (0.5, -0.5, -0.5, 0.5)
"""x along track, y against the orbit normal, z down."""

_GAP_RATIO, _NEIGHBOURS = 5.0, 10


class Fault(NamedTuple):
    """A stretch of a track that cannot be played, and the error for those who try."""

    begin: float
    end: float
    message: str


@dataclass(frozen=True, eq=False)
class Track:
    """Positions (three columns, m) or unit quaternions (four) at increasing times."""

    source: str
    """The file's name and its word for a line, such as `approach.csv, row`."""
    lines: NDArray[np.int64]
    times: Array
    """Seconds after `epoch`."""
    values: Array
    clock: str = SECONDS
    """The time system. Tracks on different clocks cannot be combined."""
    epoch: int = 0
    """Nanoseconds on the clock; an integer, as a spacecraft flies a millimetre in 130 of them."""
    rates: Array | None = None
    """The derivatives of `values`, if they are known."""
    faults: tuple[Fault, ...] = ()
    notes: tuple[str, ...] = ()
    """Warnings for the user."""

    @property
    def turns(self) -> bool:
        """Whether it holds attitudes."""
        return bool(self.values.shape[1] == 4)

    def where(self, index: int) -> str:
        """Return the file and line of a sample."""
        return f"{self.source} {self.lines[index]}"

    def noting(self, *notes: str) -> "Track":
        """Return the track with more warnings."""
        return replace(self, notes=(*self.notes, *notes))

    def failing(self, problems: Iterable[tuple[int, str]]) -> "Track":
        """Return the track with more faults, each between the given sample and the one before."""
        times = self.times
        more = [Fault(times[i - 1], times[i], f"{self.where(i)}: {text}") for i, text in problems]
        return replace(self, faults=(*self.faults, *more))

    def counted_from(self, epoch: int) -> "Track":
        """Return the same samples, with times counted from another epoch."""
        shift = (self.epoch - epoch) / 1e9
        faults = tuple(Fault(a + shift, b + shift, text) for a, b, text in self.faults)
        return replace(self, times=self.times + shift, epoch=epoch, faults=faults)

    def only(self, keep: NDArray[np.bool_] | slice) -> "Track":
        """Return the chosen samples."""
        rates = None if self.rates is None else self.rates[keep]
        lines, times, values = self.lines[keep], self.times[keep], self.values[keep]
        return replace(self, lines=lines, times=times, values=values, rates=rates)

    def turned(self, axes_in_scenario: Quat) -> "Track":
        """Return the track in the scenario's axes."""
        if self.turns:
            matrix = multiply(np.array(axes_in_scenario), np.eye(4))
        else:
            matrix = np.array(matrix_from_quat(axes_in_scenario)).T
        rates = None if self.rates is None else self.rates @ matrix
        return replace(self, values=self.values @ matrix, rates=rates)

    def playable(self, start: float, stop: float) -> "Track":
        """Return the samples around a span of time, as far as the nearest faults.

        Raises:
            InputError: A fault lies within the span.
        """
        first, last = -np.inf, np.inf
        for begin, end, message in sorted(self.faults, key=lambda fault: fault.begin):
            if end <= start + 3.0 * SHORTEST_STEP:
                first = max(first, end - SHORTEST_STEP)
            elif begin >= stop - 3.0 * SHORTEST_STEP:
                last = min(last, begin + SHORTEST_STEP)
            else:
                raise InputError(message)
        sound = self.only((self.times >= first) & (self.times <= last))
        if len(sound.times) < 2:
            raise InputError(f"{self.where(0)}: too few of its times lie from 'start' to 'stop'.")
        return replace(sound, faults=())


def multiply(a: Array, b: Array) -> Array:
    """Return the products of quaternions, row by row."""
    aw, ax, ay, az = a.T
    bw, bx, by, bz = b.T
    return np.column_stack(
        [
            aw * bw - ax * bx - ay * by - az * bz,
            aw * bx + ax * bw + ay * bz - az * by,
            aw * by - ax * bz + ay * bw + az * bx,
            aw * bz + ax * by - ay * bx + az * bw,
        ]
    )


def timeline(source: str, lines: Iterable[int], epochs: list[int], clock: str) -> Track:
    """Return a track without values, whose times are counted from the first of some epochs."""
    times = np.array([(epoch - epochs[0]) / 1e9 for epoch in epochs])
    return Track(source, np.array(list(lines)), times, np.empty((len(times), 0)), clock, epochs[0])


def ordered(track: Track, max_gap: float | None) -> Track:
    """Return the track with a fault at each gap. Raises `InputError` unless time increases."""
    times, steps = track.times, np.diff(track.times)
    if len(times) < 2:
        raise InputError(f"{track.where(0)}: a trajectory needs at least two times. Add another.")
    for index in np.flatnonzero(steps < SHORTEST_STEP)[:1]:
        problem = f"goes backwards by {-steps[index]:.6g} s" if steps[index] < 0 else "stands still"
        cure = "Sort by time, and give each time once."
        raise InputError(f"{track.where(index + 1)}: time {problem}. {cure}")
    allowed = _usual_steps(steps) * _GAP_RATIO if max_gap is None else max_gap
    gaps = np.flatnonzero(steps > allowed * (1 + 1e-6)).tolist()
    return track.failing((index + 1, gap_problem(steps[index])) for index in gaps)


def gap_problem(length: float) -> str:
    """Return what to say of a sample that comes after a gap of `length` seconds."""
    enough = float(f"{1.06 * length:.2g}")
    return (
        f"there is a gap of {length:.6g} s before it. Fill it in, leave it out with 'start' or "
        f"'stop', or set max_gap = {enough:g} to interpolate across it."
    )


def _usual_steps(steps: Array) -> Array:
    """Return the second longest of each step's neighbours, so that two gaps hide neither."""
    if len(steps) < 2:
        return steps
    windows = sliding_window_view(np.pad(steps, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    others = np.delete(windows, _NEIGHBOURS, axis=1)
    others.sort(axis=1)
    return others[:, -2 if len(steps) > 4 else -1]


def require_nearby(track: Track) -> None:
    """Refuse positions that are plainly not relative to the scenario frame."""
    distances = np.linalg.norm(track.values, axis=1)
    for index in np.flatnonzero(~(distances <= FARTHEST))[:1]:
        raise InputError(
            f"{track.where(index)}: this is {distances[index] / 1000:.6g} km from the scenario's "
            "origin. Check the unit, and give positions relative to the target's orbit."
        )
