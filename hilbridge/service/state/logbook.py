"""A session's log, written by a thread of its own: a slow disk holds up no command."""

import asyncio
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from hilbridge.errors import HilbridgeError, InputError
from hilbridge.launch.bench import Output
from hilbridge.launch.recording import Recording, Result, new_session_folder
from hilbridge.loop.job import Job
from hilbridge.service.state.tended_bench import Setup
from hilbridge.service.state.worker import Worker
from hilbridge.signals import Signal

_LONGEST_QUEUE = 3000
"""Batches, about a minute's worth, that may wait for the disk before the run is aborted."""


class _Log(Recording):
    def close_log(self) -> None:
        self._recorder.close()

    def discard(self) -> None:
        with suppress(OSError):
            self._recorder.close()
            (self.folder / "session.mcap").unlink()
            self.folder.rmdir()


class Logbook:
    """One session. `open` it before anything else."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._disk = ThreadPoolExecutor(1, "log")
        self._log: _Log
        self._queued = self._written = 0
        self._error: str | None = None

    @property
    def folder(self) -> Path:
        """The session's folder."""
        return self._log.folder

    @property
    def failure(self) -> str | None:
        """Why the run has to be aborted, if it has to."""
        if self._queued - self._written > _LONGEST_QUEUE:
            self._error = "The disk does not keep up with the log."
        return self._error or self._log.failure

    async def open(self, job: Job, signals: list[Signal], operator: str) -> None:
        """Create a new folder among the lab's sessions, and the log in it."""
        sessions, virtual = self._setup.sessions, self._setup.virtual

        def create() -> _Log:
            try:
                return _Log(new_session_folder(sessions, job), job, signals, virtual, operator)
            except OSError as error:
                raise InputError(f"{sessions}: cannot be written: {error.strerror}.") from None

        try:
            self._log = await asyncio.wrap_future(self._disk.submit(create))
        except BaseException:
            self._disk.shutdown(wait=False)
            raise

    def take(self, output: list[Output]) -> None:
        """Queue rows and events. Call it without any, too: that is what flushes the log."""
        self._queued += 1
        self._disk.submit(self._log.take, output).add_done_callback(self._on_written)

    def discard(self) -> None:
        """Remove a session that never began."""
        self._disk.submit(self._log.discard)
        self._disk.shutdown(wait=False)

    async def close(self, scribe: Worker) -> Result:
        """Close the log, and have the protocol written from it."""
        try:
            await asyncio.wrap_future(self._disk.submit(self._log.close_log))
            key = self._setup.key and str(self._setup.key)
            protocol = await scribe.call("protocol", folder=str(self.folder), key=key)
        except (OSError, HilbridgeError) as error:
            cause = self.failure or f"The session cannot be written: {str(error).rstrip('.')}."
            cure = f"Check the disk, then run: hilbridge recover {self.folder}"
            return Result("aborted", f"{cause} {cure}", self.folder)
        finally:
            self._disk.shutdown(wait=False)
        if self.failure is not None:
            return Result("aborted", self.failure, self.folder, protocol)
        return Result(protocol["verdict"], protocol["cause"] or "", self.folder, protocol)

    def _on_written(self, done: Future[list[Output]]) -> None:
        self._written += 1
        if error := done.exception():
            self._error = f"The log cannot be written: {error}."
