"""Samples of position or attitude over time: what every trajectory format is read into."""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hilbridge.errors import InputError
from hilbridge.geometry import Quat, matrix_from_quat

Array = NDArray[np.float64]

SECONDS = "plain seconds"
"""The clock of a table whose time is a number."""
UNIT_TOLERANCE = 1e-3
"""By how much a quaternion's length may miss 1: enough for three decimals."""
SHORTEST_STEP = 1e-6
FARTHEST = 1e6
"""No position in the scenario frame is further from the origin, m."""
CCSDS_LVLH_IN_SCENARIO: Quat = (0.5, -0.5, -0.5, 0.5)
"""x along track, y against the orbit normal, z down."""

_GAP_RATIO, _NEIGHBOURS = 5.0, 10
_EPOCH = re.compile(
    r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))[T ]([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:[.,](\d*))?Z?",
    re.ASCII | re.IGNORECASE,
)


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

    def where(self, index: int) -> str:
        """Return the file and line of a sample."""
        return f"{self.source} {self.lines[index]}"

    def counted_from(self, epoch: int) -> "Track":
        """Return the same samples, with times counted from another epoch."""
        return replace(self, times=self.times + (self.epoch - epoch) * 1e-9, epoch=epoch)

    def only(self, keep: NDArray[np.bool_]) -> "Track":
        """Return the chosen samples."""
        return replace(
            self, lines=self.lines[keep], times=self.times[keep], values=self.values[keep]
        )

    def turned(self, axes_in_scenario: Quat | Array) -> "Track":
        """Return the track in the scenario's axes. Attitudes may each have axes of their own."""
        if self.values.shape[1] == 4:
            return replace(self, values=multiply(np.asarray(axes_in_scenario), self.values))
        w, x, y, z = axes_in_scenario
        return replace(self, values=self.values @ np.array(matrix_from_quat((w, x, y, z))).T)


def parse_epoch(text: str, where: str) -> int:
    """Return nanoseconds since the year 1 of a date and time, by month or by day of the year."""
    if match := _EPOCH.fullmatch(text):
        year, month, day, day_of_year, hours, minutes, seconds = (
            int(part or 0) for part in match.groups()[:7]
        )
        try:
            days = (date(year, 1, 1) if match[4] else date(year, month, day)).toordinal()
            days += day_of_year - 1 if match[4] else 0
            if date.fromordinal(days).year == year:
                whole = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
                return whole * 10**9 + int((match[8] or "")[:9].ljust(9, "0"))
        except ValueError:
            pass
    cure = "Write it as 2026-03-01T12:00:00.000 or 2026-060T12:00:00.000"
    if re.search(r"23:59:60", text):
        cure = "This is a leap second: write the file in TAI or GPS time"
    raise InputError(f"{where}: '{text[:40]}' is not a date and time. {cure}.")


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


def from_angles(sequence: str, angles: Array) -> Array:
    """Return the quaternions of successive turns about the body's axes, such as `ZYX`, rad."""
    result = np.array([1.0, 0.0, 0.0, 0.0])
    for axis, angle in zip(sequence, angles.T, strict=True):
        turn = np.zeros((len(angle), 4))
        turn[:, 0], turn[:, 1 + "XYZ".index(axis)] = np.cos(angle / 2), np.sin(angle / 2)
        result = multiply(result, turn)
    return result


def require_ordered(track: Track, max_gap: float | None) -> None:
    """Refuse a track that is too short, whose time does not increase, or that has a gap."""
    times, steps = track.times, np.diff(track.times)
    if len(times) < 2:
        raise InputError(f"{track.where(0)}: a trajectory needs at least two times. Add another.")
    for index in np.flatnonzero(steps < SHORTEST_STEP)[:1]:
        problem = f"goes backwards by {-steps[index]:.6g} s" if steps[index] < 0 else "stands still"
        cure = "Sort by time, and give each time once."
        raise InputError(f"{track.where(index + 1)}: time {problem}. {cure}")
    allowed = _usual_steps(steps) * _GAP_RATIO if max_gap is None else max_gap
    for index in np.flatnonzero(steps > allowed * (1 + 1e-6))[:1]:
        raise gap_error(track.where(index + 1), steps[index])


def gap_error(where: str, length: float) -> InputError:
    """Return the error for a gap of `length` seconds that ends at `where`."""
    enough = float(f"{1.06 * length:.2g}")
    return InputError(
        f"{where}: there is a gap of {length:.6g} s before it. "
        f"Fill it in, or set max_gap = {enough:g} to interpolate across it."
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


def continuous_attitude(track: Track) -> Track:
    """Return a track of quaternions with length 1 and without changes of sign."""
    lengths = np.linalg.norm(track.values, axis=1)
    for index in np.flatnonzero(~(abs(lengths - 1.0) <= UNIT_TOLERANCE))[:1]:
        raise InputError(
            f"{track.where(index)}: the quaternion has length {lengths[index]:.6g}, not 1. "
            "Normalise it, and write at least three decimals."
        )
    values = track.values / lengths[:, None]
    cosines = np.sum(values[1:] * values[:-1], axis=1)
    turns = np.degrees(2.0 * np.arccos(np.minimum(abs(cosines), 1.0)))
    for index in np.flatnonzero(turns > 90.5)[:1]:
        raise InputError(
            f"{track.where(index + 1)}: the attitude jumps by {turns[index]:.0f} degrees, so the "
            "way there is unclear. Check the unit, or give attitudes at most 90 degrees apart."
        )
    values[1:] *= np.cumprod(np.sign(cosines))[:, None]
    return replace(track, values=values)
