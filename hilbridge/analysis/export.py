"""Exports a session's signals as CSV, MATLAB or NumPy files, in bounded memory."""

import json
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO

import numpy as np
import orjson

from hilbridge.errors import InputError
from hilbridge.log.codec import Rows
from hilbridge.log.outputs import csv_text, replacing
from hilbridge.log.reader import Session

_SPOOL_VALUES = 2_000_000
_MATLAB_NAME_LENGTH = 63
_MATLAB_LARGEST = 2**31 - 1024


def export(
    session: Session,
    path: Path,
    signals: Sequence[str] = (),
    rate: float | None = None,
    decimal_comma: bool = False,
) -> tuple[int, int]:
    """Write signals to a `.csv`, `.mat` or `.npz` file, and return the numbers of rows and signals.

    Args:
        session: What to export.
        path: The file; its ending chooses the format.
        signals: Names, groups or wildcards. Default: all. `t` always comes first.
        rate: Rows per second, Hz. Rows are picked from the log, never interpolated or filtered.
        decimal_comma: Write CSV with semicolons and decimal commas.

    Raises:
        InputError: The format, a signal or the rate is not valid, or the file cannot be written.
    """
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".mat", ".npz"):
        raise InputError(f"{path}: end the name in .csv, .mat or .npz, to choose the format.")
    names = session.names(["t", *(signals or ["*"])])
    blocks = rows_at(rate, session, names)
    with replacing(path) as file:
        if suffix == ".csv":
            return _write_csv(file, names, blocks, decimal_comma), len(names)
        with TemporaryFile(dir=path.parent) as scratch:
            columns = _Columns(scratch, len(names), blocks)
            (_write_mat if suffix == ".mat" else _write_npz)(file, session, names, columns)
            return columns.rows, len(names)


def rows_at(rate: float | None, session: Session, names: Sequence[str]) -> Iterator[Rows]:
    """Return the named signals in blocks of rows, picked at `rate` Hz or all."""
    return _thinned(session.blocks(names), _share(rate, session.period))


def _share(rate: float | None, period: float) -> float:
    """Return the share of the rows that `rate` keeps."""
    if rate is None:
        return 1.0
    if not 0 < rate * period <= 1 + 1e-3:
        raise InputError(
            f"--rate {rate:g}: give more than 0 and at most the log's {1 / period:g} Hz."
        )
    return min(1.0, rate * period)


def _thinned(blocks: Iterator[Rows], share: float) -> Iterator[Rows]:
    """Keep the first row at or after each multiple of the wanted period."""
    seen = 0
    for rows in blocks:
        slots = np.floor(np.arange(seen - 1, seen + len(rows)) * share + 1e-9)
        slots[0] = slots[0] if seen else -1
        seen += len(rows)
        kept = rows[slots[1:] > slots[:-1]]
        if len(kept):
            yield np.ascontiguousarray(kept)


def _write_csv(file: BinaryIO, names: list[str], blocks: Iterator[Rows], comma: bool) -> int:
    delimiter = ";" if comma else ","
    file.write(delimiter.join(csv_text(name) for name in names).encode() + b"\n")
    count = 0
    for rows in blocks:
        if np.isinf(rows).any():
            lines = (",".join(map(_spelled, row)) for row in rows.tolist())
            text = "\n".join(lines).encode()
        else:
            text = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
            text = text.replace(b"],[", b"\n").replace(b"null", b"NaN")
        file.write((text.translate(bytes.maketrans(b",.", b";,")) if comma else text) + b"\n")
        count += len(rows)
    return count


def _spelled(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"


class _Columns:
    """Turns rows into columns through a scratch file."""

    def __init__(self, scratch: BinaryIO, width: int, blocks: Iterator[Rows]) -> None:
        self._scratch = scratch
        self._slabs: list[tuple[int, int]] = []
        waiting: list[Rows] = []
        count = 0
        for rows in blocks:
            waiting.append(rows)
            count += len(rows)
            if count * width >= _SPOOL_VALUES:
                self._spool(waiting)
                waiting, count = [], 0
        if waiting:
            self._spool(waiting)
        self.rows = sum(length for _, length in self._slabs)

    def _spool(self, blocks: list[Rows]) -> None:
        slab = np.concatenate(blocks, dtype="<f8")
        self._slabs.append((self._scratch.tell(), len(slab)))
        self._scratch.write(slab.T.tobytes())

    def pieces(self, column: int) -> Iterator[bytes]:
        """Yield one column's little-endian doubles."""
        for offset, length in self._slabs:
            self._scratch.seek(offset + 8 * length * column)
            yield self._scratch.read(8 * length)


def _about(session: Session, names: list[str], keys: list[str]) -> str:
    """Return JSON that says what the file holds."""
    by_name = {signal.name: signal._asdict() for signal in session.signals}
    return json.dumps(
        {
            "title": session.plan.get("title", ""),
            "start": session.head["start"],
            "period": session.period,
            "signals": {key: by_name[name] for key, name in zip(keys, names, strict=True)},
        }
    )


def _write_npz(file: BinaryIO, session: Session, names: list[str], columns: _Columns) -> None:
    header = {"descr": "<f8", "fortran_order": False, "shape": (columns.rows,)}
    with zipfile.ZipFile(file, "w") as archive:
        for column, name in enumerate(names):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                member.writelines(columns.pieces(column))
        with archive.open("_about.npy", "w") as member:
            np.save(member, np.array(_about(session, names, names)))


def _matlab_names(names: list[str]) -> list[str]:
    """Return distinct variable names: `chaser.position.x` becomes `chaser_position_x`."""
    taken = {"about": None}
    for name in names:
        plain = key = re.sub(r"\W", "_", name, flags=re.ASCII)[:_MATLAB_NAME_LENGTH]
        copy = 1
        while key in taken:
            copy += 1
            key = f"{plain[: _MATLAB_NAME_LENGTH - 5]}_{copy}"
        taken[key] = None
    return list(taken)[1:]


def _write_mat(file: Any, session: Session, names: list[str], columns: _Columns) -> None:
    """Write a level 5 MAT file. SciPy starts the file, and appends one variable per call."""
    from scipy.io import savemat

    if 8 * columns.rows > _MATLAB_LARGEST:
        raise InputError("Too many rows for a MAT file. Lower --rate, or export to .npz.")
    keys = _matlab_names(names)
    savemat(file, {"about": _about(session, names, keys)})
    for column, key in enumerate(keys):
        values = np.frombuffer(b"".join(columns.pieces(column)), "<f8")
        savemat(file, {key: values.reshape(-1, 1)})
