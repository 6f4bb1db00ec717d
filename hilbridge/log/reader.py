"""Reads the log of a session, whether it is whole or was cut short."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from fnmatch import fnmatchcase
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hilbridge.errors import InputError, suggest
from hilbridge.log import layout
from hilbridge.log.codec import RowCodec, Rows
from hilbridge.log.mcap_in import McapIn
from hilbridge.signals import Event, Signal


class Digest(NamedTuple):
    """What a log's bytes say of it."""

    sha256: str
    """Of the whole file."""
    sealed: bool | None
    """Whether the bytes match the seal that the recorder set; None if it never set one."""


class Session:
    """A recorded session. Rows are read from the disk when they are asked for.

    `session["t"]` is an array with one value per cycle of the plan; `session["chaser.position"]`
    has one column for each signal of that group.

    Attributes:
        path: The log file.
        plan: The resolved plan, as plain data.
        signals: The log's columns.
        period: The cycle, s.
        virtual: Whether the session ran in virtual time.
        start: When recording began.
        has_all_cycles: Whether rows outside the plan are given too.
        head: All that the recorder noted at the start, such as `versions` and `host`.
        seal: All that it noted at the end; empty if it never got there.
    """

    def __init__(self, path: Path, all_cycles: bool = False) -> None:
        self.path = path
        self.has_all_cycles = all_cycles
        self._file = McapIn(path)
        if layout.HEAD not in self._file.metadata:
            raise InputError(
                f"{path}: holds no session. It was not written by hilbridge, "
                "or it ends before its first record."
            )
        try:
            self.head = self._table(layout.HEAD)
            if self.head["format"] > layout.LOG_FORMAT:
                raise InputError(
                    f"{path}: has log format {self.head['format']}, and this hilbridge reads "
                    f"up to {layout.LOG_FORMAT}. Upgrade hilbridge."
                )
            if str(self.head["crc32"]) != layout.checksum(self._file.metadata[layout.HEAD]):
                raise ValueError("wrong CRC")
            self.plan: dict[str, Any] = dict(self.head["plan"])
            self.signals = [Signal(*entry) for entry in self.head["signals"]]
            self.period = float(self.head["period"])
            self.virtual = bool(self.head["virtual"])
            self.start = datetime.fromisoformat(self.head["start"])
            self._codec = RowCodec(self.signals)
        except (KeyError, ValueError, TypeError):
            raise InputError(
                f"{path}: its first record, with the plan, is damaged or altered."
            ) from None
        try:
            self.seal = self._table(layout.SEAL)
        except ValueError:
            self.seal = {}
        self._column = {signal.name: index for index, signal in enumerate(self.signals)}

    def _table(self, name: str) -> dict[str, Any]:
        return {key: json.loads(text) for key, text in self._file.metadata.get(name, {}).items()}

    def __repr__(self) -> str:
        return f"<Session {self.plan.get('title')!r}: {len(self.signals)} signals in {self.path}>"

    def __contains__(self, name: str) -> bool:
        return bool(self._matching(name))

    def __getitem__(self, name: str) -> Rows:
        if name in self._column:
            return self.read([name])[:, 0]
        return self.read(self.names([name]))

    @property
    def all_cycles(self) -> "Session":
        """The same session with the cycles outside the plan too: moving to start, holding ..."""
        return Session(self.path, all_cycles=True)

    @property
    def finished(self) -> bool:
        """Whether the recorder closed the log."""
        return self._file.finished

    @property
    def damaged(self) -> list[int]:
        """The byte offsets of the chunks that were skipped as unreadable so far."""
        return sorted(self._file.damaged)

    def warnings(self) -> list[str]:
        """Return a sentence for each way in which the log, as read so far, is not whole."""
        unfinished = "The log was not closed: the session is still running, or was cut short."
        return [unfinished] * (not self.finished) + self.defects()

    def defects(self) -> list[str]:
        """Return a sentence for each kind of gap within the log, as read so far."""
        found = []
        if self.damaged:
            found.append(
                f"The log is damaged: {len(self.damaged)} of its chunks could not be read and "
                f"were left out, the first at byte {self.damaged[0]}."
            )
        if self.seal.get("rows_lost"):
            found.append(f"{self.seal['rows_lost']} rows could not be written to the disk.")
        return found

    @property
    def end(self) -> datetime:
        """When the log was closed or, if it never was, the time of its last message."""
        try:
            if "end" in self.seal:
                return datetime.fromisoformat(self.seal["end"])
            last = datetime.fromtimestamp(self._file.last_time / 1e9, self.start.tzinfo)
        except (ValueError, TypeError, OverflowError):
            return self.start
        return max(self.start, last)

    @cached_property
    def events(self) -> list[Event]:
        """All events, in order."""
        found = []
        for messages in self._file.messages(layout.EVENTS_TOPIC):
            for message in messages:
                try:
                    body = json.loads(bytes(message))
                    found.append(Event(**body | {"data": dict(json.loads(body["data"]))}))
                except (KeyError, ValueError, TypeError):
                    raise InputError(f"{self.path}: an event is not in the log's format.") from None
        return found

    def names(self, patterns: Iterable[str]) -> list[str]:
        """Return the signals that names, groups (`chaser.position`) or wildcards (`*.x`) stand for.

        Raises:
            InputError: One of them matches nothing.
        """
        found: dict[str, None] = {}
        for pattern in patterns:
            matching = self._matching(pattern)
            if not matching:
                groups = {name.rpartition(".")[0] or name for name in self._column}
                hint = suggest(pattern, [*self._column, *groups])
                raise InputError(f"{self.path}: has no signal '{pattern}'. {hint}")
            found |= dict.fromkeys(matching)
        return list(found)

    def _matching(self, pattern: str) -> list[str]:
        if pattern in self._column:
            return [pattern]
        return [n for n in self._column if fnmatchcase(n, pattern) or n.startswith(pattern + ".")]

    def unit(self, name: str) -> str:
        """Return a signal's unit."""
        return self.signals[self._column[name]].unit

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[Rows]:
        """Yield the rows a few at a time, with the named signals or all, in bounded memory."""
        columns = [self._column[n] for n in (self._column if names is None else names)]
        step = None if self.has_all_cycles else self._column.get("step")
        for messages in self._file.messages(layout.SIGNALS_TOPIC):
            try:
                rows = self._codec.decode(messages, columns if step is None else [*columns, step])
            except ValueError as error:
                raise InputError(f"{self.path}: is not in the log's format: {error}.") from None
            if step is not None:
                rows = rows[rows[:, -1] >= 1, :-1]
            if len(rows):
                yield rows

    def read(self, names: Sequence[str]) -> Rows:
        """Return an array with one column for each name, in a single pass over the log."""
        return np.concatenate([np.empty((0, len(names))), *self.blocks(names)])

    def digest(self) -> Digest:
        """Hash the file, and compare it with its seal."""
        sealed_bytes = self._file.metadata_offsets.get(layout.SEAL, 0)
        digest, partial = hashlib.sha256(), []
        with self.path.open("rb") as file:
            for left in (sealed_bytes, self._file.size - sealed_bytes):
                while left and (data := file.read(min(left, 1 << 20))):
                    digest.update(data)
                    left -= len(data)
                partial.append(digest.hexdigest())
        return Digest(partial[1], self.seal.get("sha256") == partial[0] if sealed_bytes else None)


def open_session(path: str | PathLike[str], all_cycles: bool = False) -> Session:
    """Open a session's folder, or its log file.

    Args:
        path: The folder, or the `.mcap` file.
        all_cycles: Give every cycle, not only those of the plan.

    Raises:
        InputError: There is no readable log.
    """
    return Session(find_log(Path(path)), all_cycles)


def find_log(given: Path) -> Path:
    """Return the log of a session's folder, or the file itself. Raises `InputError`."""
    log = given / layout.LOG_NAME if given.is_dir() else given
    if not log.is_file():
        raise InputError(_no_log(given))
    return log


def split_names(arguments: Iterable[str]) -> list[str]:
    """Return the names in command-line arguments, each of which may list several with commas."""
    return [name for argument in arguments for name in argument.replace(",", " ").split()]


def _no_log(path: Path) -> str:
    inside = path.is_dir()
    near = sorted(log.parent for log in (path if inside else path.parent).glob("*/session.mcap"))
    if inside:
        example = f", such as {near[-1]}" if near else ""
        return f"{path}: has no {layout.LOG_NAME}. Name a session's folder{example}."
    hint = suggest(str(path), map(str, near)) if near else "Name the folder that a run wrote."
    return f"{path}: no such session. {hint}"
