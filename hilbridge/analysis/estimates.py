"""Reads a navigation result: poses of the other spacecraft in a camera's frame."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hilbridge.analysis import stamps
from hilbridge.analysis.label_files import SPEED_PLACE, SPEED_TURN
from hilbridge.analysis.stamps import Stamps
from hilbridge.errors import InputError
from hilbridge.formats.tables import LIMIT_MB, Table
from hilbridge.formats.textfiles import read_text
from hilbridge.formats.trajectory import Array, read_poses

_UNIT_TOLERANCE = 1e-2


class Estimates(NamedTuple):
    """Poses with their stamps."""

    stamps: Stamps
    poses: Array
    notes: tuple[str, ...] = ()
    """Warnings for the user."""


def read_estimates(path: Path, times: Path | None = None) -> Estimates:
    """Read a table as `play` or `label` has it, or SPEED+ JSON.

    Args:
        path: The file.
        times: Has the stamps of the files that it names, if neither it nor their names do.
    """
    text = read_text(path, LIMIT_MB)
    if path.suffix.lower() == ".json":
        names, own, rows = _speed(text, path)

        def where(index: int) -> str:
            return f"{path}, entry {index + 1}"

        if times is not None:
            return _timed_by(times, names, _unit_poses(rows, where), where)
        stamped = stamps.from_names(names, where) if own is None else Stamps(names, own, where)
        return Estimates(stamped, _unit_poses(rows, where))
    if table := _table_with_names(text, path):
        if times is None:
            return Estimates(stamps.from_table(table), poses_of(table))
        return _timed_by(times, table.text(*stamps.FILENAME), poses_of(table), table.where)
    if times is not None:
        raise InputError(f"{path}: needs a column 'filename', to be matched with {times}.")
    found = read_poses(path)
    timed = Stamps([""] * len(found.times), found.times, lambda row: f"{path}, pose {row + 1}")
    return Estimates(timed, np.hstack([found.positions, found.quaternions]), found.notes)


def poses_of(table: Table) -> Array:
    """Return the poses in a table's columns x, y, z, qw, qx, qy and qz."""
    bare = None if any(table.unit(axis) for axis in "xyz") else ""
    columns = [table.column(axis, quantity="length", default_unit=bare) for axis in "xyz"]
    columns += [table.column(f"q{part}") for part in "wxyz"]
    return _unit_poses(np.column_stack(columns), table.where)


def _unit_poses(rows: Array, where: Callable[[int], str]) -> Array:
    """Return poses with quaternions of length 1. Raises `InputError` for one that is far off."""
    lengths = np.linalg.norm(rows[:, 3:], axis=1)
    bad = ~(np.abs(lengths - 1.0) < _UNIT_TOLERANCE) | ~(np.abs(rows) < 1e9).all(axis=1)
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{where(row)}: this is no pose. It needs finite numbers and a quaternion of length "
            f"1, and that has {lengths[row]:.3g}. Correct it, or leave it out."
        )
    return np.hstack([rows[:, :3], rows[:, 3:] / lengths[:, None]])


def _table_with_names(text: str, path: Path) -> Table | None:
    """Return the table if it has file names. Of any other, `read_poses` says what is wrong."""
    try:
        table = stamps.table_of(text, str(path))
    except InputError:
        if stamps.FILENAME[0] in text[:1000].lower():
            raise
        return None
    return table if table.has(*stamps.FILENAME) else None


def _timed_by(
    times: Path, names: list[str], poses: Array, where: Callable[[int], str]
) -> Estimates:
    known = dict(zip(*stamps.read_stamps(times)[:2], strict=True))
    for index, name in enumerate(names):
        if name not in known:
            raise InputError(f"{where(index)}: {times} has no '{name[:80]}'. Use its names.")
    skipped = len(known.keys() - set(names))
    notes = (f"{skipped} of the {len(known)} frames have no estimate, and do not count.",)
    stamped = Stamps(names, np.array([known[name] for name in names]), where)
    return Estimates(stamped, poses, notes if skipped else ())


def _speed(text: str, path: Path) -> tuple[list[str], Array | None, Array]:
    """Return names, times if every entry has one, and poses. The keys may lack `_true`."""
    names, times, rows = [], [], []
    place = str(path)
    try:
        for number, entry in enumerate(json.loads(text), start=1):
            place = f"{path}, entry {number}"
            (x, y, z), (w, i, j, k) = (
                entry.get(key.removesuffix("_true")) or entry[key]
                for key in (SPEED_PLACE, SPEED_TURN)
            )
            rows.append([float(one) for one in (x, y, z, w, i, j, k)])
            names.append(str(entry["filename"]))
            times.append(float(entry.get("time", "nan")))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        rows = []
    if not rows:
        raise InputError(
            f"{place}: is not in the SPEED+ format: a JSON list whose entries have 'filename', "
            f"'{SPEED_TURN}' (four numbers) and '{SPEED_PLACE}' (three)."
        )
    return names, np.array(times) if np.isfinite(times).all() else None, np.array(rows)
