"""The building blocks of a protocol sheet, as plain data for the templates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

Block = dict[str, Any]


class Cell(NamedTuple):
    """A table cell."""

    text: str
    tone: str = ""
    """`pass`, `fail`, `warn`, `muted` or `code`."""
    note: str = ""
    """A second line, in smaller type."""


def heading(title: str) -> Block:
    """Return the start of a section."""
    return {"kind": "heading", "text": title}


def text(words: str) -> Block:
    """Return a paragraph that introduces or explains the blocks around it."""
    return {"kind": "text", "text": words}


def facts(*pairs: tuple[str, str | Cell]) -> Block:
    """Return a table of names and values."""
    return {"kind": "facts", "rows": [[name, _cell(value)] for name, value in pairs]}


def table(
    titles: Sequence[str], rows: Sequence[Sequence[str | Cell]], widths: Sequence[int] = ()
) -> Block:
    """Return a table.

    Args:
        titles: One that ends in `>` is set right; one that ends in `*` takes the spare width.
        rows: The cells.
        widths: Per cent of the page for each column; 0 leaves it to the title's mark.
    """
    columns = [
        {"title": title.rstrip("*>"), "right": ">" in title[-2:], "wide": "*" in title[-2:]}
        for title in titles
    ]
    for column, width in zip(columns, widths or [0] * len(titles), strict=True):
        column["width"] = width
    return {"kind": "table", "columns": columns, "rows": [list(map(_cell, row)) for row in rows]}


def _cell(value: str | Cell) -> dict[str, str]:
    return (value if isinstance(value, Cell) else Cell(value))._asdict()
