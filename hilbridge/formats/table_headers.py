"""Finds a table's rows and its header among the lines of a file."""

import csv
import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import NamedTuple

from hilbridge.errors import InputError
from hilbridge.formats.table_units import is_unit

LONGEST_LINE = 100_000
HEADER_WITHIN = 200
"""Rows within which the header has to come."""

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|NV)|%|//")
"""Spreadsheets' error values, such as #REF!, are no comments."""
NUMBER = re.compile(r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_BRACKETED = re.compile(r"(.*?)[\[({]([^\[({]*)[\])}]")

_Row = tuple[int, list[str]]
"""A line number and the cells of that line."""


class Column(NamedTuple):
    """One header cell."""

    header: str
    """As written."""
    key: str
    """Its name in lower case, without unit, spaces and punctuation."""
    unit: str
    """As written; empty if there is none."""


def first_rows(lines: list[str], delimiter: str, name: str) -> list[_Row]:
    """Return the rows within which the header has to come: fewer, if they are very long."""
    first = lines[: 10 * HEADER_WITHIN]
    count = bisect_right(list(accumulate(map(len, first))), 3 * LONGEST_LINE)
    return list(islice(split_rows(first[:count], delimiter, name), HEADER_WITHIN))


def split_rows(lines: list[str], delimiter: str, name: str) -> Iterator[_Row]:
    """Yield the rows that are not empty, without the empty cells at their ends."""
    for number, line in enumerate(lines, 1):
        if delimiter == " ":
            line = re.sub(r"^\s*[#%]\s+", "#", line)
            cells = re.findall(r'"[^"]*"|\S+(?:\s[\[(][^\s\[(]*[\])])?', line)
            cells = [cell.strip('"') for cell in cells]
        elif '"' not in line:
            cells = line.split(delimiter)
        else:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{name}, row {number}: cannot be read: {error}.") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _has_number(cells: list[str]) -> bool:
    return any(map(NUMBER.fullmatch, cells))


def is_comment(cells: list[str]) -> bool:
    """Return whether a row is a comment."""
    return bool(_COMMENT.match(cells[0]))


def find_header(rows: list[_Row]) -> tuple[int, list[Column]] | None:
    """Return the last line and the columns of the widest row of names that numbers follow."""
    best: tuple[int, list[Column]] | None = None
    above: list[_Row] = []
    for line, cells in rows:
        comment = is_comment(cells)
        if comment or _are_units(cells) or not _has_number(cells):
            above.append((line, cells))
        elif above and len(cells) > 1:
            header = _header(above, len(cells))
            if len(header[1]) > (len(best[1]) if best else 1):
                best = header
            if best and len(best[1]) == len(cells) and all(map(NUMBER.fullmatch, cells)):
                break
            above = []
    return best


def _header(above: list[_Row], width: int) -> tuple[int, list[Column]]:
    """Choose among the rows of text above the numbers. A row of units may follow the names."""
    bare = [row for row in above if not is_comment(row[1])]
    rows = bare if any(len(cells) >= width for _, cells in bare) else above
    rows = [row for row in rows if len(row[1]) > 1] or rows
    rows = [row for row in rows if _are_units(row[1]) or not _has_number(row[1])] or [(0, [])]
    line, names = rows[-1]
    units: list[str] = []
    if len(rows) > 1 and _are_units(names) and len(rows[-2][1]) >= len(names):
        names, units = rows[-2][1], [cell.strip("[]()#% ") for cell in names]
    columns = [split_header(name.lstrip("#%/ ")) for name in names]
    for index, unit in enumerate(units):
        columns[index] = columns[index]._replace(unit=unit.strip("-") or columns[index].unit)
    return line, columns


def _are_units(cells: list[str]) -> bool:
    """Most must be known, so that one unknown unit is reported as such and not as a header."""
    bare = [cell.strip("[]()#% ") for cell in cells]
    if set(bare) - {""} == {"-"}:
        return True
    telling = [cell for cell in bare if cell not in ("", "1", "-")]
    known = sum(map(is_unit, telling))
    return 2 * known > len(telling) and not _has_number(telling)


def split_header(header: str) -> Column:
    """Split `x [mm]`, `x (mm)`, `x/mm`, `x in mm` or `x_mm` into name and unit."""
    if len(header) <= 200:
        if (
            (match := _BRACKETED.fullmatch(header))
            and column_key(match[1])
            and not match[2].isdigit()
        ):
            return Column(header, column_key(match[1]), match[2].strip())
        for gap in re.finditer(r"\s+in\s+|[\s_/,]+", header, re.IGNORECASE):
            name, unit = header[: gap.start()], header[gap.end() :]
            if column_key(name) and is_unit(unit) and not unit.isdigit():
                return Column(header, column_key(name), unit)
    return Column(header, column_key(header), "")


def column_key(name: str) -> str:
    """Return a name in lower case, without spaces and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))
