"""Reads a trajectory from a table of time and pose: CSV, TUM, EuRoC, or bare numbers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats.table_units import Quantity
from hilbridge.formats.tables import LIMIT_MB, Table
from hilbridge.formats.textfiles import read_text
from hilbridge.formats.trajectory import attitudes
from hilbridge.formats.trajectory.columns import TIME, Columns, named_table
from hilbridge.formats.trajectory.epochs import parse_epoch, unix_seconds
from hilbridge.formats.trajectory.knots import vetted
from hilbridge.formats.trajectory.track import SECONDS, Array, Track, ordered, timeline

_POSITION = ("", "p", "pos", "position", "pose.position", "{craft}.position")
_QUATERNION = ("q", "quat", "quaternion", "orientation", "pose.orientation", "{craft}.quaternion")
_VELOCITY = ("v", "vel", "velocity", "{craft}.velocity", "v_RS_R")
_SPIN = ("w", "omega", "rate")
_ANGLES = ("roll", "pitch", "yaw")
_EXPECTED = {"position": "x, y, z", "attitude": "qw, qx, qy, qz, or roll, pitch, yaw"}
_UNIX = (1e9, 4.2e9)
"""Seconds from 2001 to 2103."""

Names = Sequence[Sequence[str]]
"""For each column, the names that it may go by."""


class Poses(NamedTuple):
    """The rows of a table, as they are."""

    times: Array
    """Seconds as the file counts them; Unix seconds if it has dates."""
    positions: Array
    quaternions: Array
    """w, x, y, z, of length 1 and without changes of sign."""
    notes: tuple[str, ...]
    """Warnings for the user."""


def read_poses(path: Path, columns: Columns | None = None) -> Poses:
    """Read a table of time, position and attitude. It may have gaps and jumps."""
    sheet = _Sheet(read_text(path, LIMIT_MB), str(path), "chaser", columns, inf)
    position, attitude = sheet.position(), sheet.attitude(as_rows=True)
    if position is None or attitude is None:
        raise sheet.missing("attitude" if position else "position")
    offset = 0.0 if position.clock == SECONDS else unix_seconds(position.epoch)
    return Poses(position.times + offset, position.values, attitude.values, position.notes)


def read_table_tracks(
    text: str,
    name: str,
    craft: str,
    follow: str | None,
    max_gap: float | None,
    columns: Columns | None,
) -> tuple[dict[str, Track], list[str]]:
    """Return a table's `position` and `attitude`, and the headers of the columns left over.

    If it has only one of the two, or `follow` names one, that is all that is returned.
    """
    sheet, tracks = _Sheet(text, name, craft, columns, max_gap), {}
    if follow != "attitude" and (position := sheet.position()):
        tracks["position"] = vetted(sheet.with_velocity(position))
    if follow != "position" and (attitude := sheet.attitude()):
        tracks["attitude"] = attitudes.without_jumps(vetted(attitude))
    # Columns under unknown names may well be the missing part, which must not be dropped silently.
    doubtful = not tracks or sheet.unused
    for part in (follow,) if follow in _EXPECTED else _EXPECTED:
        if part not in tracks and (follow or doubtful):
            raise sheet.missing(str(part), *tracks)
    return tracks, sheet.unused


class _Sheet:
    """A table, and which of its columns have been read."""

    def __init__(
        self, text: str, name: str, craft: str, columns: Columns | None, max_gap: float | None
    ) -> None:
        self._table, notes = named_table(text, name, columns)
        self._craft, self._used = craft, {self._table.index(*TIME)}
        self._timeline = ordered(_timeline(self._table).noting(*notes), max_gap)

    @property
    def unused(self) -> list[str]:
        headers = enumerate(column.header for column in self._table.columns)
        return [header for index, header in headers if header and index not in self._used]

    def missing(self, part: str, *found: str) -> InputError:
        other = "".join(f', or set follow = "{one}"' for one in found)
        cure = f"Name its columns {_EXPECTED[part]}, in the file or with 'columns'{other}."
        return InputError(f"{self._table.name}: found no {part} among its columns. {cure}")

    def position(self) -> Track | None:
        names = self._find(_POSITION, "xyz") or self._find(("t", "p_RS_R"), "xyz", whole=True)
        return replace(self._timeline, values=self._read(names, "length")) if names else None

    def with_velocity(self, track: Track) -> Track:
        if not (names := self._find(_VELOCITY, "xyz")):
            return track
        metres = {column.unit for column in self._table.columns} & {"mm", "cm", "km", "in", "ft"}
        try:
            return replace(track, rates=self._read(names, "speed", None if metres else ""))
        except InputError as error:
            return track.noting(f"{error} The velocities are not used.")

    def attitude(self, as_rows: bool = False) -> Track | None:
        """Return the attitudes; `as_rows`, without their rates and with nothing filled in."""
        spin = None if as_rows else self._find(_SPIN, "xyz", whole=True)
        if (quaternions := self._quaternions()) is None:
            if (angles := self._angles()) is None:
                return None
            if not (as_rows or spin):
                return attitudes.from_angles(self._timeline, "ZYX", angles)
            quaternions = attitudes.euler_quaternions("ZYX", angles)
        track = attitudes.from_quaternions(self._timeline, quaternions)
        try:
            spins = self._read(spin, "angular speed", None) if spin else None
        except InputError as error:
            return track.noting(f"{error} The rates are not used.")
        return track if spins is None else attitudes.with_spins(track, None, spins)

    def _quaternions(self) -> Array | None:
        if names := self._find(_QUATERNION, "wxyz") or self._find(("q_RS",), "wxyz"):
            return self._read([[*names[0], "qs", "qc"], *names[1:]])
        if self._table.has("qc", "qs"):
            return self._read([["qc", "qs"], ["q1"], ["q2"], ["q3"]])
        return None

    def _angles(self) -> Array | None:
        if names := self._find(("",), _ANGLES):
            return self._read(names[::-1], "angle", None)
        if names := self._find(("{craft}.rpy_deg.",), _ANGLES):
            return self._read(names[::-1], "angle", "deg")
        if self._find(("q",), "123", whole=True):
            raise InputError(
                f"{self._table.name}: numbers do not say which column of the quaternion is the "
                "scalar. Name them qw, qx, qy and qz, in the file or with 'columns'."
            )
        return None

    def _find(self, prefixes: Sequence[str], parts: Sequence[str], whole: bool = False) -> Names:
        """Return the names of some columns if the table has any of them, or if `whole`, all."""
        names = [[p.format(craft=self._craft) + part for p in prefixes] for part in parts]
        return names if (all if whole else any)(self._table.has(*n) for n in names) else []

    def _read(self, names: Names, quantity: Quantity | None = None, unit: str | None = "") -> Array:
        table = self._table
        self._used |= {table.index(*aliases) for aliases in names}
        if quantity and any(table.unit(*aliases) for aliases in names):
            unit = None  # After `x [mm]`, a bare `y` could be either unit.
        columns = [table.column(*n, quantity=quantity, default_unit=unit) for n in names]
        return np.column_stack(columns)


def _timeline(table: Table) -> Track:
    source, cells = f"{table.name}, row", table.text(*TIME)
    if re.match(r"\d{4}-\d", cells[0]):
        epochs = [parse_epoch(cell, table.where(row), "UTC") for row, cell in enumerate(cells)]
        return timeline(source, table.lines, epochs, "UTC")
    times = table.column(*TIME, quantity="time")
    track = Track(source, np.array(table.lines), times, np.empty((len(times), 0)))
    first, stated = abs(times[0]), table.unit(*TIME)
    question = f"{table.where(0)}: what is the unit of the time {cells[0][:30]}?"
    cure = "State it in the header or with 'columns', as in 'time [ms]'."
    if first >= 1e10:
        for unit, factor in () if stated else (("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
            if _UNIX[0] <= first * factor <= _UNIX[1]:
                euroc = unit == "ns" and table.has("p_RS_R_x")
                notes = () if euroc else (f"{question} It is read as Unix time in {unit}. {cure}",)
                return replace(track, times=times * factor).noting(*notes)
        if not stated or first >= 1e11:
            raise InputError(f"{question} In {stated or 'seconds'}, that is centuries. {cure}")
    if not stated and (4e4 < first < 8e4 or 2.44e6 < first < 2.48e6) and np.ptp(times) < 2.0:
        return track.noting(f"{question} It is read as seconds, but looks like days. {cure}")
    return track
