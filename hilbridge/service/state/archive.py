"""Past sessions: the folders below one folder, and nothing outside it."""

import json
from functools import lru_cache
from pathlib import Path

from hilbridge.errors import InputError
from hilbridge.service.messages import Plain

FILES = {
    "protocol.html": "text/html; charset=utf-8",
    "protocol.json": "application/json",
    "protocol.pdf": "application/pdf",
    "session.mcap": "application/octet-stream",
}
"""What is handed out of a session, with its content type."""
_MOST_LISTED = 200
_RESULT = ("title", "verdict", "repeat", "cause", "differences", "largest_force")
_SUMMARY = (*_RESULT, "start", "duration", "operator", "motion", "remarks")


class Archive:
    """Its methods read the disk, so they belong in a thread.

    Args:
        folder: The parent of the sessions' folders.
        only: If given, the one session that is shown.
    """

    def __init__(self, folder: Path, only: str | None = None) -> None:
        self.folder, self.only = folder, only

    def sessions(self) -> list[Plain]:
        """Return the newest sessions. One without a protocol has the verdict None."""
        try:
            names = [self.only] if self.only else [path.name for path in self.folder.iterdir()]
            logs = [log for name in names if (log := self.file(name, "session.mcap"))]
            logs.sort(key=lambda log: log.stat().st_mtime, reverse=True)
            return [self._listed(log.parent.name) for log in logs[:_MOST_LISTED]]
        except OSError:
            return []

    def result(self, session: str) -> Plain:
        """Return the verdict of a session that has a protocol."""
        path = self.file(session, "protocol.json")
        protocol = _read(path) if path else {}
        if "verdict" not in protocol:
            raise InputError(f"'{session}' is not a session with a protocol. See 'sessions'.")
        found = {key: protocol.get(key) for key in (*_RESULT, "steps", "timing")}
        return {"session": session, "protocol": True, **found}

    def file(self, session: str, name: str) -> Path | None:
        """Return a file of a session; None if there is none, or if a link leads elsewhere."""
        if name not in FILES or Path(session).name != session or self.only not in (None, session):
            return None
        try:
            path = self.folder.resolve() / session / name
            return path if path.resolve() == path and path.is_file() else None
        except (OSError, ValueError, RuntimeError):
            return None

    def _listed(self, session: str) -> Plain:
        path = self.file(session, "protocol.json")
        summary = _summary(path, path.stat().st_mtime_ns) if path else dict.fromkeys(_SUMMARY)
        files = [name for name in FILES if self.file(session, name)]
        return {"session": session, **summary, "files": files}


@lru_cache(2 * _MOST_LISTED)
def _summary(path: Path, changed: int) -> Plain:
    protocol = _read(path)
    return {key: protocol.get(key) for key in _SUMMARY}


def _read(path: Path) -> Plain:
    try:
        protocol = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    if not isinstance(protocol, dict):
        return {}
    if protocol.get("verdict") == "pass" and protocol.get("error_class") == "SEVERE":  # By 0.1.0.
        cause = "It has a SEVERE error, though its protocol says pass. Repeat the test."
        return protocol | {"verdict": "fail", "repeat": True, "cause": cause}
    return {"repeat": False} | protocol
