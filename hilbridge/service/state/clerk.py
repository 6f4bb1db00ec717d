"""Work on past sessions: remarks, and the files that are made when someone asks for them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from hilbridge.errors import InputError
from hilbridge.log.layout import LOG_NAME
from hilbridge.service.messages import Plain, Request
from hilbridge.service.state.archive import Archive
from hilbridge.service.state.worker import Worker

MADE = {
    "protocol.pdf": "application/pdf",
    "signals.csv": "text/csv; charset=utf-8",
    "playback.json": "application/json",
}
"""What can be made from a log, with its content type."""


class Clerk:
    """Does it in a process of its own, which is started when it is first needed.

    Args:
        archive: The sessions.
        key: The lab's private key, with which a signed session is signed again after a remark.
    """

    def __init__(self, archive: Archive, key: Path | None = None) -> None:
        self.archive, self._key = archive, key
        self._worker = Worker()

    async def remark(self, request: Request) -> Plain:
        """Add a remark to the protocol of a session that has ended, and return all its remarks."""
        if not request.text.strip():
            raise InputError("A remark needs a text.")
        protocol = await asyncio.to_thread(self.archive.file, request.session, "protocol.json")
        if protocol is None:
            raise InputError(f"'{request.session}' has no protocol yet. See 'sessions'.")
        text = f"{request.text} ({request.operator or request.client})"
        key = self._key and str(self._key)
        return await self._worker.call("remark", folder=str(protocol.parent), text=text, key=key)

    @asynccontextmanager
    async def made(self, session: str, name: str) -> AsyncIterator[Path | None]:
        """Yield a file of `MADE`, outside the session's folder; None if there is no such log."""
        log = await asyncio.to_thread(self.archive.file, session, LOG_NAME)
        if log is None or name not in MADE:
            yield None
            return
        with TemporaryDirectory(prefix="hilbridge-") as scratch:
            path = Path(scratch, name)
            await self._worker.call("make", log=str(log), out=str(path))
            yield path

    async def close(self) -> None:
        """End the process."""
        await self._worker.close()
