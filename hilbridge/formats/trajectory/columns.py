"""Names a trajectory table's columns: by its header, by the user's map, or by custom."""

from collections.abc import Mapping, Sequence

from hilbridge.errors import InputError, suggest
from hilbridge.formats.table_headers import split_header
from hilbridge.formats.tables import Table, find_bare_table, parse_table

Columns = Sequence[str] | Mapping[str, str | int]
"""A name for each column in turn; or for each name, a header or a column's number from 1."""

TIME = ("t", "time", "timestamp", "epoch")
_NAMES = "t x y z qw qx qy qz roll pitch yaw vx vy vz wx wy wz".split()  # noqa: SIM905
_CUSTOM = {4: ("t", "x", "y", "z"), 8: ("t", "x", "y", "z", "qx", "qy", "qz", "qw")}
"""What columns without a header are taken to be. Eight are the TUM format."""


def named_table(text: str, name: str, columns: Columns | None) -> tuple[Table, list[str]]:
    """Return a table whose columns have the names that the reader knows, and any warnings."""
    bare = find_bare_table(text, name)
    if columns is not None and not isinstance(columns, Mapping):
        table = bare.read() if bare else parse_table(text, name)
        if len(columns) != len(table.columns):
            raise InputError(
                f"{name}: has {len(table.columns)} columns, and 'columns' names {len(columns)}. "
                'Name each, or write "" for one that is not to be used.'
            )
        return _renamed(table, dict(enumerate(columns))), []
    if bare and not bare.headed:
        table = bare.read()
    elif bare and bare.delimiter == " ":  # Then a comment with commas is not the header.
        table = parse_table(text, name, " ")
    else:
        table = parse_table(text, name)
    if columns is not None:
        names = {_index(table, source): new for new, source in columns.items()}
        if len(names) < len(columns):
            raise InputError(f"{name}: 'columns' gives one column two names. Keep one.")
        return _renamed(table, names), []
    if not bare or bare.headed:
        if not table.has(*TIME):
            cure = "Call it 't', in the file or with 'columns'"
            raise InputError(f"{name}: has no column 't' for the time. {cure}.")
        return table, []
    custom = _CUSTOM.get(len(table.columns))
    written = ", ".join(f'"{column}"' for column in custom or (*_CUSTOM[4], "..."))
    if custom is None:
        raise InputError(f"{name}: has no header. Name its columns, as in columns = [{written}].")
    note = f"{name}: has no header, and is read as columns = [{written}]. If that is right, say so."
    return _renamed(table, dict(enumerate(custom))), [note]


def _index(table: Table, source: str | int) -> int:
    if isinstance(source, str):
        return table.index(source)
    if not 1 <= source <= len(table.columns):
        raise InputError(f"{table.name}: has columns 1 to {len(table.columns)}, and no {source}.")
    return source - 1


def _renamed(table: Table, names: dict[int, str]) -> Table:
    """A unit in a new name goes before the file's. Columns that had such a name give it up."""
    new = {index: split_header(name) for index, name in names.items()}
    for column in new.values():
        if column.header and column.key not in (*_NAMES, *TIME):
            cure = suggest(column.key, _NAMES)
            raise InputError(f"'columns': '{column.header[:40]}' is not known. {cure}")
    taken = {column.key for column in new.values()}
    taken |= {*TIME} if taken & {*TIME} else set()
    blank = split_header("")
    columns = [blank if column.key in taken else column for column in table.columns]
    for index, column in new.items():
        columns[index] = column._replace(unit=column.unit or table.columns[index].unit)
    return table.renamed(columns)
