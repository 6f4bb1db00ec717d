"""Writes one session's output to its folder, and closes it with a protocol."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path
from time import monotonic
from typing import Any, Literal

from hilbridge.errors import HilbridgeError
from hilbridge.launch.bench import Output
from hilbridge.log.recorder import Recorder
from hilbridge.loop.job import Job
from hilbridge.protocol.writing import write_protocol
from hilbridge.signals import Event, Signal

Verdict = Literal["pass", "fail", "aborted", "refused"]

_FLUSH_INTERVAL = 0.4
_EXIT_CODES = {"pass": 0, "fail": 1, "aborted": 3, "refused": 3}


@dataclass(frozen=True)
class Result:
    """How a run ended."""

    verdict: Verdict
    cause: str = ""
    """Why it did not pass."""
    folder: Path | None = None
    """The session's folder; None if the run was refused."""
    protocol: dict[str, Any] = field(default_factory=dict, repr=False)
    """The content of `protocol.json`."""
    attempts: tuple["Result", ...] = field(default=(), repr=False)
    """The earlier attempts, each of which had to be repeated."""
    stopped: bool = field(default=False, repr=False)
    """Whether someone asked for a stop, even if that came too late to change the verdict."""

    @property
    def repeat(self) -> bool:
        """Whether it failed because it was no valid test, whatever its checks say."""
        return self.verdict == "fail" and bool(self.protocol.get("repeat"))

    @property
    def summary(self) -> dict[str, Any]:
        """`verdict`, `repeat` and `cause`, as every output has them."""
        return {"verdict": self.verdict, "repeat": self.repeat, "cause": self.cause}

    @property
    def exit_code(self) -> int:
        """The exit code of `hilbridge run`."""
        return _EXIT_CODES[self.verdict]


def new_session_folder(parent: Path, job: Job) -> Path:
    """Return a folder below `parent` that does not exist yet, named after the time and the plan."""
    name = (job.plan.id if job.plan else "") or job.title
    words = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] or "session"
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}-{words}"
    candidates = (parent / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(folder for folder in candidates if not folder.exists())


class Recording:
    """Takes a bench's output from before a session's first command until its `end` event."""

    def __init__(
        self, folder: Path, job: Job, signals: list[Signal], virtual: bool, operator: str = ""
    ) -> None:
        self.folder = folder
        self.ended = self.stopped = False
        self.failure: str | None = None
        """Set once the log cannot be written. The run must then be aborted."""
        head = {"operator": " ".join(operator.split())[:100]}
        self._recorder = Recorder(folder, job.describe(), signals, job.period, virtual, head)
        self._begun = False
        self._flushed = monotonic()

    def take(self, output: list[Output]) -> list[Output]:
        """Log the part of `output` that belongs to the session, and return that part."""
        taken: list[Output] = []
        for item in output:
            if isinstance(item, Event) and not self.ended:
                self._begun |= item.kind == "operator"
                self.stopped |= item.kind == "operator" and item.data["command"] == "stop"
                self.ended = item.kind == "end"
                taken.append(item)
            elif self._begun and not self.ended:
                taken.append(item)
        if self.failure is None:
            try:
                self._write(taken)
            except OSError as error:
                self.failure = f"The log cannot be written: {error.strerror or error}."
        return taken

    def close(self) -> Result:
        """Close the log, and write the protocol from it."""
        try:
            self._recorder.close()
            protocol = write_protocol(self.folder)
        except (OSError, HilbridgeError) as error:
            cause = self.failure or f"The session cannot be written: {error}."
            cure = f"Make room on the disk, then run: hilbridge recover {self.folder}"
            return Result("aborted", f"{cause} {cure}", self.folder)
        if self.failure is not None:
            return Result("aborted", self.failure, self.folder, protocol)
        return Result(protocol["verdict"], protocol["cause"] or "", self.folder, protocol)

    def _write(self, output: list[Output]) -> None:
        for item in output:
            if isinstance(item, Event):
                self._recorder.add_event(item)
            else:
                self._recorder.add_rows(item)
        if monotonic() - self._flushed > _FLUSH_INTERVAL:
            self._flushed = monotonic()
            self._recorder.flush()
