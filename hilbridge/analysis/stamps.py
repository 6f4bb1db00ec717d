"""When frames were taken: from a table, or from the files' own names."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats.tables import LIMIT_MB, Table, parse_table
from hilbridge.formats.textfiles import read_text
from hilbridge.formats.trajectory import Array
from hilbridge.formats.trajectory.epochs import parse_epoch, unix_seconds

FILENAME = ("filename", "file", "image", "name")
TIME = ("time", "t", "timestamp", "stamp")

_FRAMES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".raw", ".exr"}
_FRAMES |= {".ply", ".pcd", ".las", ".bin", ".npy"}
_DATE = re.compile(
    r"(?<!\d)(2\d{3})-?([01]\d)-?([0-3]\d)[T_ -](\d\d)[:._-]?(\d\d)[:._-]?(\d\d)([.,]\d+)?"
)
_UNIX = re.compile(r"(?<![\d.])([1-4]\d{9})(?:\.(\d+)|((?:\d{3}){0,3}))(?!\d)")
"""Seconds with a decimal point; or whole seconds, milli-, micro- or nanoseconds."""


class Stamps(NamedTuple):
    """When some frames were taken."""

    filenames: list[str]
    times: Array
    """Unix seconds, in any order."""
    where: Callable[[int], str]
    """Returns the place of a stamp, for a message."""


def read_stamps(path: Path) -> Stamps:
    """Read a folder of frames, a list of their names, or a table of `filename` and `time`."""
    if path.is_dir():
        names = sorted(one.name for one in path.iterdir() if _is_frame(one.name))
        if not names:
            inner = next((one for one in sorted(path.iterdir()) if one.is_dir()), None)
            cure = f"Did you mean {inner}?" if inner else "Name their folder, or a table."
            raise InputError(f"{path}: holds no images or scans. {cure}")
        return from_names(names, lambda index: str(path / names[index]))
    text = read_text(path, LIMIT_MB)
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and line.lower() not in FILENAME]
    if lines and all(_is_frame(line) and not re.search("[,;\t]", line) for _, line in lines):
        return from_names([line for _, line in lines], lambda i: f"{path}, line {lines[i][0]}")
    return from_table(table_of(text, str(path)))


def table_of(text: str, name: str) -> Table:
    """Return a table in which dates have become Unix seconds, so that its rows have numbers."""

    def seconds(date: re.Match[str]) -> str:
        where = f"{name}, row {text.count(chr(10), 0, date.start()) + 1}" if date[1] else name
        return f"{unix_seconds(parse_epoch(date[0], where, 'UTC')) * 1e6:.0f}e-6"

    cell = (
        r"(?<![^\n,;\t\" ])\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|\+00:00|([+-][\d:]+))?"
    )
    return parse_table(re.sub(cell + r"(?![^\n,;\t\" ])", seconds, text), name)


def from_table(table: Table) -> Stamps:
    """Return a table's stamps: its times or, if it has none, those in its file names."""
    names = table.text(*FILENAME)
    if not table.has(*TIME):
        return from_names(names, table.where)
    times = table.column(*TIME, quantity="time")
    if not table.unit(*TIME) and times[0] > 1e11:
        cure = "State the unit in the header, as in 'time [ms]' or 'time [ns]'."
        raise InputError(f"{table.where(0)}: {times[0]:.0f} is not a time in Unix seconds. {cure}")
    return Stamps(names, times, table.where)


def from_names(names: Sequence[str], where: Callable[[int], str]) -> Stamps:
    """Return the stamps in file names."""
    times = [_time_in(name, where(index)) for index, name in enumerate(names)]
    return Stamps(list(names), np.array(times), where)


def _is_frame(name: str) -> bool:
    return name[name.rfind(".") :].lower() in _FRAMES and not name.startswith("._")


def _time_in(name: str, where: str) -> float:
    stem = PureWindowsPath(name).stem
    found = [*_DATE.finditer(stem)] or [*_UNIX.finditer(stem)]
    if len(found) != 1 or _ends_in_doubt(stem[found[0].end() :], found[0]):
        raise InputError(
            f"{where}: this name does not hold one clear time. Name frames as in "
            "1797822000.125.png, 1797822000125000000.png or 20261221T030000.125Z.png (UTC), or "
            "give a table with the columns 'filename' and 'time'."
        )
    if found[0].re is _UNIX:
        return float(f"{found[0][1]}.{found[0][2] or found[0][3]}0")
    date = "{}-{}-{}T{}:{}:{}{}".format(*found[0].groups(""))
    return unix_seconds(parse_epoch(date, where, "UTC"))


def _ends_in_doubt(rest: str, time: re.Match[str]) -> bool:
    """After whole seconds, `_125` could be milliseconds or a counter; `+0100` is a time zone."""
    has_fraction = time[7] if time.re is _DATE else time[2] or time[3]
    zone = time.re is _DATE and re.match(r"[+-]\d", rest)
    return bool(zone or (not has_fraction and re.match(r"[_+-]?\d", rest)))
