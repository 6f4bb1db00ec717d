"""Reads a trajectory from a table of time and pose."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats.table_units import Quantity
from hilbridge.formats.tables import Table, parse_table
from hilbridge.formats.trajectory import (
    Array,
    Track,
    continuous_attitude,
    from_angles,
    parse_epoch,
    require_ordered,
)

_TIME = ("t", "time", "timestamp", "epoch")
_POSITION = ("", "p", "pos", "position", "pose.position", "{craft}.position")
_QUATERNION = ("q", "quat", "quaternion", "orientation", "pose.orientation", "{craft}.quaternion")
_ANGLES = ("roll", "pitch", "yaw")
_EXPECTED = {"position": "x, y, z", "attitude": "qw, qx, qy, qz, or roll, pitch, yaw"}

Names = Sequence[Sequence[str]]
"""For each column, the names that it may go by."""


def read_table_tracks(
    text: str, name: str, craft: str, follow: str | None, max_gap: float | None
) -> dict[str, Track]:
    """Return a table's `position` and `attitude`, or only the one that it has or `follow` names."""
    table = parse_table(text, name)
    timeline = _timeline(table)
    require_ordered(timeline, max_gap)
    tracks, used = {}, 1
    if follow != "attitude" and (position := _position(table, craft)) is not None:
        tracks["position"] = replace(timeline, values=position)
        used += 3
    if follow != "position" and (attitude := _attitude(table, craft)) is not None:
        tracks["attitude"] = continuous_attitude(replace(timeline, values=attitude[0]))
        used += attitude[1]
    # Columns under unknown names may well be the missing part, which must not be dropped silently.
    doubtful = not tracks or sum(bool(column.header) for column in table.columns) > used
    for part in (follow,) if follow in _EXPECTED else _EXPECTED:
        if part not in tracks and (follow or doubtful):
            other = f', or set follow = "{next(iter(tracks))}"' if tracks else ""
            cure = f"Name its columns {_EXPECTED[str(part)]}{other}."
            raise InputError(f"{name}: found no {part} among its columns. {cure}")
    return tracks


def _timeline(table: Table) -> Track:
    track = Track(f"{table.name}, row", np.array(table.lines), np.empty(0), np.empty(0))
    cells = table.text(*_TIME)
    if not re.match(r"\d{4}-\d", cells[0]):
        return replace(track, times=table.column(*_TIME, quantity="time"))
    epochs = [parse_epoch(cell, table.where(row)) for row, cell in enumerate(cells)]
    times = np.array([(epoch - epochs[0]) * 1e-9 for epoch in epochs])
    return replace(track, times=times, clock="dates without a time system", epoch=epochs[0])


def _names(prefixes: Sequence[str], parts: str, craft: str) -> Names:
    return [[prefix.format(craft=craft) + part for prefix in prefixes] for part in parts]


def _has_any(table: Table, names: Names) -> bool:
    return any(table.has(*aliases) for aliases in names)


def _columns(
    table: Table, names: Names, quantity: Quantity | None = None, default_unit: str | None = ""
) -> Array:
    if quantity and any(table.unit(*aliases) for aliases in names):
        default_unit = None  # After `x [mm]`, a bare `y` could be either unit.
    return np.column_stack(
        [table.column(*aliases, quantity=quantity, default_unit=default_unit) for aliases in names]
    )


def _position(table: Table, craft: str) -> Array | None:
    names = _names(_POSITION, "xyz", craft)
    return _columns(table, names, "length") if _has_any(table, names) else None


def _attitude(table: Table, craft: str) -> tuple[Array, int] | None:
    """Return quaternions, and the number of columns that they were read from."""
    if _has_any(table, names := _names(_QUATERNION, "wxyz", craft)):
        return _columns(table, [[*names[0], "qs", "qc"], *names[1:]]), 4
    if table.has("qc", "qs"):
        return _columns(table, [["qc", "qs"], ["q1"], ["q2"], ["q3"]]), 4
    if _has_any(table, names := [[angle] for angle in _ANGLES]):
        return from_angles("ZYX", _columns(table, names[::-1], "angle", None)), 3
    if _has_any(table, names := [[f"{craft}.rpy_deg.{angle}"] for angle in _ANGLES]):
        return from_angles("ZYX", _columns(table, names[::-1], "angle", "deg")), 3
    if table.has("q1") and table.has("q2") and table.has("q3"):
        raise InputError(
            f"{table.name}: numbers do not say which column of the quaternion is the scalar. "
            "Name them qw, qx, qy and qz, in any order."
        )
    return None
