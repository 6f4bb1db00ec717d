"""The one reader of users' numeric tables, as spreadsheets, loggers and people save them.

    table = read_table(path)                      # or parse_table(text, name)
    t = table.column("t", "time", quantity="time")            # seconds, whatever the header says
    roll = table.column("roll", quantity="angle", default_unit=None)   # the header must say
    raise InputError(f"{table.where(row)}: time goes backwards.")

Only the columns that are asked for have to hold numbers.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbridge.errors import InputError, suggest
from hilbridge.formats.table_headers import (
    LONGEST_LINE,
    NUMBER,
    Column,
    column_key,
    find_header,
    first_rows,
    is_comment,
    split_header,
    split_rows,
)
from hilbridge.formats.table_units import Quantity, si_factor, unit_names
from hilbridge.formats.textfiles import read_text

LIMIT_MB = 50
LARGEST = 1e19
"""No number may be larger; nanoseconds since 1970 still fit."""
MOST_CELLS = 10_000_000
"""Rows times columns."""

_DELIMITERS = (";", "\t", ",", "|", " ")
_TIDY = {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"}
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose one mark could be decimal, or could group thousands."""
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


@dataclass(frozen=True)
class Table:
    """A header and at least one row. Columns are found by name, whatever the case and spacing."""

    name: str
    columns: list[Column]
    lines: list[int]
    """The line of the file that each row is on, counted from 1 as a spreadsheet counts rows."""
    _cells: list[tuple[str, ...]]
    _delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """Return `file, row N` for a message about the row with this index."""
        return f"{self.name}, row {self.lines[row]}"

    def has(self, *names: str) -> bool:
        """Return whether a column has any of these names."""
        return bool(self._matching(names))

    def unit(self, *names: str) -> str:
        """Return the unit in a column's header, as written; empty if there is none."""
        return self.columns[self.index(*names)].unit

    def text(self, *names: str) -> list[str]:
        """Return a column's cells as they are."""
        return list(self._cells[self.index(*names)])

    def column(
        self, *names: str, quantity: Quantity | None = None, default_unit: str | None = ""
    ) -> NDArray[np.float64]:
        """Return the finite numbers of the column that has one of `names`.

        Args:
            names: The column's name, then other names that it may go by.
            quantity: If given, the numbers are converted from the header's unit to SI and radians.
            default_unit: For a header without a unit. Empty means SI; None makes that an error.

        Raises:
            InputError: No column or several have the name, or a unit or a cell cannot be read.
        """
        index = self.index(*names)
        factor = self._factor(self.columns[index], quantity, default_unit) if quantity else 1.0
        numbers = [self._number(cell, row, index) for row, cell in enumerate(self._cells[index])]
        return np.array(numbers, dtype=np.float64) * factor

    def _matching(self, names: tuple[str, ...]) -> list[int]:
        keys = {column_key(name) for name in names}
        whole = [i for i, column in enumerate(self.columns) if column_key(column.header) in keys]
        return sorted({*whole, *(i for i, column in enumerate(self.columns) if column.key in keys)})

    def renamed(self, columns: list[Column]) -> "Table":
        """Return the same cells under other headers."""
        return replace(self, columns=columns)

    def index(self, *names: str) -> int:
        """Return where the column is that has one of `names`."""
        found = self._matching(names)
        if not found:
            hint = suggest(names[0], [column.header for column in self.columns if column.header])
            raise InputError(f"{self.name}: has no column '{names[0]}'. {hint}")
        if len(found) > 1:
            both = " and ".join(f"{i + 1} ('{self.columns[i].header}')" for i in found[:2])
            raise InputError(f"{self.name}: columns {both} could both be '{names[0]}'. Keep one.")
        return found[0]

    def _factor(self, column: Column, quantity: Quantity, default_unit: str | None) -> float:
        unit = column.unit or default_unit
        factor = None if unit is None else si_factor(unit, quantity) if unit else 1.0
        if factor is None:
            units = unit_names(quantity)
            problem = f"'{unit}' is not a unit of {quantity}" if unit else "the unit is missing"
            raise InputError(
                f"{self.name}, column '{column.header}': {problem}. "
                f"Write one of {', '.join(units)} in the header, as in '{column.key} [{units[0]}]'."
            )
        return factor

    def _number(self, cell: str, row: int, index: int) -> float:
        text, problem = cell, "is not a number"
        if "," in cell or "." in cell:
            decimal, proof = self._decimal_mark
            other = "," if decimal == "." else "."
            if decimal is None or (other in cell and not self._grouped(cell)):
                text, problem = "", _doubt(cell, proof)
            else:
                text = cell.replace(other, "").replace(decimal, ".")
        if (" " in text or "'" in text) and _GROUPED.fullmatch(cell):
            text = text.replace(" ", "").replace("'", "")
        if _PLAIN.fullmatch(text):
            if abs(value := float(text)) <= LARGEST:
                return value
            problem = f"is larger than the limit of {LARGEST:g}"
        what = (
            f"'{cell[:40]}' {problem}."
            if cell
            else "the cell is empty. Fill it, or delete the row."
        )
        raise InputError(f"{self.where(row)}, column '{self.columns[index].header}': {what}")

    def _marked_cells(self) -> Iterator[tuple[int, str]]:
        for row, cells in enumerate(zip(*self._cells, strict=True)):
            for cell in cells:
                if ("," in cell or "." in cell) and NUMBER.fullmatch(cell):
                    yield row, cell

    @cached_property
    def _decimal_mark(self) -> tuple[str | None, str]:
        """The decimal mark, None if nothing shows it, and the cell that shows it."""
        marks = set()
        for row, cell in self._marked_cells():
            last = cell[max(cell.rfind("."), cell.rfind(","))]
            if _EITHER.fullmatch(cell):
                marks.add(last)
            elif cell.count(last) == 1:
                return last, f"'{cell[:40]}' in row {self.lines[row]}"
        usual = "," if self._delimiter == ";" else "."
        return (usual if marks <= {usual} else None), ""

    @cached_property
    def _groups_thousands(self) -> bool:
        return any(
            cell.count(".") + cell.count(",") > 1 and _GROUPED.fullmatch(cell)
            for _, cell in self._marked_cells()
        )

    def _grouped(self, cell: str) -> bool:
        """Return whether the marks that are not decimal are beyond doubt thousands separators."""
        match = _GROUPED.fullmatch(cell)
        return bool(match and match[1] in ".," and match[1] != self._decimal_mark[0]) and (
            self._groups_thousands
        )


def _doubt(cell: str, proof: str) -> str:
    if not NUMBER.fullmatch(cell):
        return "is not a number"
    cure = "Use one decimal mark throughout, and no thousands separators"
    if _EITHER.fullmatch(cell):
        readings = f"{cell.replace(',', '.')} or {cell.replace(',', '').replace('.', '')}"
        cure = cure if proof else "Save the file with commas between cells and decimal points"
        return f"is ambiguous: it could be {readings}. {cure}"
    return f"has another decimal mark than {proof or 'is usual in such a file'}. {cure}"


def read_table(path: Path, limit_mb: float = LIMIT_MB) -> Table:
    """Read a table from a file. Raises `InputError` if there is none, or it is too large."""
    return parse_table(read_text(path, limit_mb), str(path))


def parse_table(text: str, name: str, delimiters: Sequence[str] = _DELIMITERS) -> Table:
    """Read a table from text as `textfiles.read_text` gives it; `name` is for messages.

    Raises:
        InputError: There is no header above rows of numbers, or a row does not fit the header.
    """
    lines = _lines(text, name)
    found = ((d, find_header(first_rows(lines, d, name))) for d in delimiters)
    headers = [(delimiter, header) for delimiter, header in found if header]
    if not headers:
        raise InputError(
            f"{name}: found no table. It needs a row of column names, then rows of numbers, "
            "with commas, semicolons or tabs between them."
        )
    # Spaces also occur inside headers and titles, so they count only if nothing else does.
    delimiter, (last_line, columns) = max(
        headers, key=lambda entry: (entry[0] != " ", len(entry[1][1]))
    )
    return _table(name, lines, delimiter, last_line, columns)


class Bare(NamedTuple):
    """Rows of numbers, whatever stands above them."""

    read: Callable[[], Table]
    """Gives them as a table whose headers are empty."""
    delimiter: str
    headed: bool
    """Whether a line above them could be their header."""


def find_bare_table(text: str, name: str) -> Bare | None:
    """Find the first row that starts with a number or a date, and goes on mostly with numbers."""
    lines = _lines(text, name)
    # Commas come late, since they may be decimal; spaces last, since they may follow any other.
    for delimiter in _DELIMITERS:
        above: list[str] = []
        for line, cells in first_rows(lines, delimiter, name):
            first, *rest = cells
            numbers = sum(" " not in cell and bool(NUMBER.fullmatch(cell)) for cell in rest)
            starts = NUMBER.fullmatch(first) or re.match(r"\d{4}-\d", first)
            if starts and numbers > max(1, len(rest) / 2):
                blank = [split_header("")] * len(cells)
                read = partial(_table, name, lines, delimiter, line - 1, blank)
                return Bare(
                    read, delimiter, any(_could_name(a, delimiter, len(cells)) for a in above)
                )
            above.append(lines[line - 1])
    return None


def _could_name(line: str, delimiter: str, count: int) -> bool:
    """A title is short, or is not divided as the rows are."""
    words = re.findall(r"[^\s,;|#%]+", line)
    return len(words) >= count or (delimiter != " " and line.strip(delimiter).count(delimiter) > 1)


def _lines(text: str, name: str) -> list[str]:
    if text.count("\n") > MOST_CELLS // 2:
        raise InputError(f"{name}: has more than the limit of {MOST_CELLS // 2} lines.")
    lines = reduce(lambda tidied, pair: tidied.replace(*pair), _TIDY.items(), text).split("\n")
    if len(longest := max(lines, key=len)) > LONGEST_LINE:
        row = lines.index(longest) + 1
        raise InputError(f"{name}, row {row}: longer than the limit of {LONGEST_LINE} characters.")
    return lines


def _table(
    name: str, lines: list[str], delimiter: str, last_line: int, columns: list[Column]
) -> Table:
    """Return the rows after `last_line`."""
    if len(columns) * sum(map(bool, lines)) > MOST_CELLS:
        raise InputError(f"{name}: has more than the limit of {MOST_CELLS} cells. Thin it out.")
    numbers, body = [], []
    for line, cells in split_rows(lines, delimiter, name):
        if line <= last_line or is_comment(cells):
            continue
        if len(cells) > len(columns):
            raise InputError(
                f"{name}, row {line}: has {len(cells)} cells, and the header {len(columns)}. "
                "Name every column; with decimal commas, put semicolons between the cells."
            )
        numbers.append(line)
        body.append(cells + [""] * (len(columns) - len(cells)))
    return Table(name, columns, numbers, list(zip(*body, strict=True)), delimiter)
