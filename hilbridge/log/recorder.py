"""Writes the log of one session."""

import hashlib
import json
import platform
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from importlib import metadata
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from hilbridge import __version__
from hilbridge.errors import InputError
from hilbridge.log import layout
from hilbridge.log.codec import RowCodec, Rows, canonical
from hilbridge.log.mcap_out import McapOut, Message
from hilbridge.log.poses import PoseTopics
from hilbridge.signals import Event, Signal

CHUNK_ROWS = 125
"""The most rows in a chunk: half a second at 250 Hz, and small enough for the processor's cache."""


class Recorder:
    """Creates `folder/session.mcap` and appends rows and events to it.

    An `OSError` from a full disk reaches the caller. The file then ends at its last whole chunk,
    and `close` adds what still fits.

    Args:
        folder: The session's folder; it is made if need be.
        plan: The resolved plan as plain data.
        signals: The columns of every row.
        period: The cycle, s.
        virtual: Whether the session runs in virtual time.
        head: Entries that replace what the recorder would stamp on the log itself.

    Raises:
        InputError: The folder holds a log already, or cannot be written to.
    """

    def __init__(
        self,
        folder: Path,
        plan: dict[str, Any],
        signals: Sequence[Signal],
        period: float,
        virtual: bool,
        head: dict[str, Any] | None = None,
    ) -> None:
        self.path = Path(folder) / layout.LOG_NAME
        head = {
            "format": layout.LOG_FORMAT,
            "start": _now(),
            "period": period,
            "virtual": virtual,
            "host": platform.node(),
            "versions": versions(),
            "signals": [list(signal) for signal in signals],
            "plan": plan,
            **(head or {}),
        }
        self._codec = RowCodec(signals)
        self._virtual = virtual
        self._start_ns = round(datetime.fromisoformat(head["start"]).timestamp() * 1e3) * 10**6
        self._period_ns = round(period * 1e9)
        self._buffer = np.empty((CHUNK_ROWS, len(signals)))
        self._buffered = self._written = self._lost = 0
        self._events: list[Event] = []
        names = [signal.name for signal in signals]
        self._cycle_column = names.index("loop.cycle") if "loop.cycle" in names else None
        self._first_cycle = 0
        self._values = hashlib.sha256()
        self._failed = self._closed = False
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._out = out = McapOut(self.path, f"hilbridge {__version__}")
            table = {key: _json(value) for key, value in head.items()}
            out.add_metadata(layout.HEAD, table | {"crc32": layout.checksum(table)})
            schema = self._codec.schema()
            self._rows_channel = out.add_channel(layout.SIGNALS_TOPIC, "hilbridge.Signals", schema)
            self._events_channel = out.add_channel(
                layout.EVENTS_TOPIC, "hilbridge.Event", layout.EVENT_SCHEMA
            )
            self._poses = PoseTopics(out, signals, period)
        except OSError as error:
            raise InputError(_cannot_create(self.path, error)) from None

    def add_rows(self, rows: Rows) -> None:
        """Append one row per cycle. The array may be reused afterwards."""
        if len(rows) and not self._written + self._buffered and self._cycle_column is not None:
            self._first_cycle = int(np.nan_to_num(rows[0][self._cycle_column]))
        while len(rows):
            count = min(len(rows), CHUNK_ROWS - self._buffered)
            self._buffer[self._buffered : self._buffered + count] = rows[:count]
            self._buffered += count
            rows = rows[count:]
            if self._buffered == CHUNK_ROWS:
                try:
                    self._write_chunk()
                except OSError:
                    self._written += len(rows)
                    self._lost += len(rows)
                    raise

    def add_event(self, event: Event) -> None:
        """Append an event. It is written with the next chunk."""
        self._events.append(event)

    def flush(self) -> None:
        """Put everything so far on the disk, where it survives a crash or a power cut."""
        self._write_chunk()
        if not self._virtual:
            self._out.sync()

    def close(self, seal: dict[str, Any] | None = None) -> None:
        """Seal and finish the log. `seal` replaces entries of the seal, as `head` does."""
        if self._closed:
            return
        self._closed = True
        told = self._failed
        try:
            try:
                self._write_chunk()
            finally:
                self._write_chunk()  # If the rows did not fit, the events alone may.
                self._seal(seal or {})
        except OSError:
            if not told:
                raise
        finally:
            self._out.close()

    def _seal(self, entries: dict[str, Any]) -> None:
        seal = {"end": _now(), "rows": self._written - self._lost, "rows_lost": self._lost}
        seal |= {**entries, "values_sha256": self._values.hexdigest(), "sha256": self._out.sha256}
        self._out.add_metadata(layout.SEAL, {key: _json(value) for key, value in seal.items()})
        self._out.finish()
        if not self._virtual:
            self._out.sync()

    def _write_chunk(self) -> None:
        rows, first = self._buffer[: self._buffered], self._written
        self._written += len(rows)
        self._buffered = 0
        times = range(self._time(first), self._time(self._written), self._period_ns)
        channels = [self._rows_channel] * len(rows)
        messages = [
            *map(self._event_message, self._events),
            *zip(times, channels, self._codec.encode(rows), strict=True),
            *self._poses.messages(rows, first, times),
        ]
        if not messages:
            return
        try:
            self._out.add_chunk(sorted(messages, key=itemgetter(0)))
        except OSError:
            self._failed = True
            self._lost += len(rows)
            raise
        self._events.clear()
        self._values.update(canonical(rows).data)

    def _time(self, row: int) -> int:
        return self._start_ns + row * self._period_ns

    def _event_message(self, event: Event) -> Message:
        row = max(0, event.cycle - self._first_cycle) if self._written else 0
        body = _json(event._asdict() | {"data": _json(event.data)})
        return self._time(row), self._events_channel, body.encode()


def _cannot_create(path: Path, error: OSError) -> str:
    if isinstance(error, FileExistsError) and path.exists():
        return f"{path.parent} holds a session, which is never overwritten. Choose another folder."
    reason = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
    return f"{path}: cannot be written: {reason}. Choose another folder."


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), default=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


@cache
def versions() -> dict[str, str]:
    """Return the versions of all that decides a session's numbers."""
    found = {"hilbridge": __version__, "python": platform.python_version()}
    for package in ("numpy", "mujoco-core"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {"system": f"{platform.system()} {platform.release()} {platform.machine()}"}
