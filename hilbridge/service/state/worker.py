"""Slow work in another process, where it holds up no command and can be cancelled."""

import asyncio
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgpack

from hilbridge.errors import InputError, SafetyError
from hilbridge.service.messages import Plain, packed, result_of

HEADER = 4
"""Bytes of the length that precedes each message."""


def framed(message: Plain) -> bytes:
    """Return a message for the pipe to or from a worker."""
    data = packed(message)
    return len(data).to_bytes(HEADER) + data


async def _next_message(pipe: asyncio.StreamReader) -> Plain:
    length = int.from_bytes(await pipe.readexactly(HEADER))
    return dict(msgpack.unpackb(await pipe.readexactly(length), strict_map_key=False))


class Worker:
    """Runs the tasks of `worker_main`, one at a time. Its process is started when needed.

    Args:
        on_progress: Is told how far a task has come, and an empty text at its end.
    """

    def __init__(self, on_progress: Callable[[str], None] = lambda text: None) -> None:
        self._on_progress = on_progress
        self._process: Process | None = None
        self._turn = asyncio.Lock()
        self._cancellations = 0

    @property
    def busy(self) -> bool:
        """Whether a task is under way."""
        return self._turn.locked()

    async def start(self) -> Process:
        """Start the process, unless it lives."""
        if self._process is None or self._process.returncode is not None:
            path = os.pathsep.join(entry for entry in sys.path if entry)
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "hilbridge.service.state.worker_main"),
                stdin=PIPE,
                stdout=PIPE,
                env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
        return self._process

    async def call(self, task: str, **arguments: Any) -> Plain:
        """Return a task's result, or raise its error."""
        cancellations = self._cancellations
        async with self._turn:
            process = await self.start()
            assert process.stdin is not None and process.stdout is not None
            try:
                if cancellations != self._cancellations:
                    raise EOFError
                process.stdin.write(framed({"task": task, "arguments": arguments}))
                await process.stdin.drain()
                while "progress" in (reply := await _next_message(process.stdout)):
                    self._on_progress(reply["progress"])
            except (EOFError, OSError):
                await self.close()
                if cancellations != self._cancellations:
                    raise SafetyError("Cancelled by a stop.") from None
                raise InputError(f"The process for the task '{task}' died. Try again.") from None
            except asyncio.CancelledError:
                await self.close()
                raise
            finally:
                self._on_progress("")
        return result_of(reply)

    def cancel(self) -> None:
        """Make the task that is under way fail now."""
        if self.busy:
            self._cancellations += 1
            self._kill()

    async def close(self) -> None:
        """End the process."""
        self._kill()
        process, self._process = self._process, None
        if process is not None:
            await process.communicate(b"")

    def _kill(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError):
                self._process.kill()
