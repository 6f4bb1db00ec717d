"""Frames on the private socket between a child process and its parent.

A socket pair loses nothing, and its end tells either side at once that the other has died.
"""

from struct import Struct
from typing import Any

import msgpack

from hilbridge.errors import HilbridgeError, InputError, SafetyError
from hilbridge.signals import Event
from hilbridge.wire.reactor import Stream

ROW, MESSAGE = 0, 1
_HEADER = Struct("=IB")
_ROWS_PER_WRITE = 5


def message_frame(message: dict[str, Any]) -> bytes:
    """Return the frame of a request, a reply or an event."""
    payload: bytes = msgpack.packb(message, default=_plain)
    return _HEADER.pack(len(payload), MESSAGE) + payload


def event_frame(event: Event) -> bytes:
    """Return the frame of an event."""
    return message_frame({"event": list(event)})


def error_frame(error: HilbridgeError) -> bytes:
    """Return the reply that `raise_if_error` turns back into this error."""
    return message_frame({"error": str(error), "safety": isinstance(error, SafetyError)})


def raise_if_error(reply: dict[str, Any]) -> None:
    """Raise the error that a reply carries, if it carries one."""
    if "error" in reply:
        raise (SafetyError if reply["safety"] else InputError)(reply["error"])


class Outbox:
    """The loop's `Outlet`. Rows leave a few at a time, which spares most cycles a system call."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._waiting: list[bytes] = []

    def row(self, doubles: bytes) -> None:
        """Take one cycle's values."""
        self._waiting += (_HEADER.pack(len(doubles), ROW), doubles)
        if len(self._waiting) == 2 * _ROWS_PER_WRITE:
            self.send(b"")

    def event(self, event: Event) -> None:
        """Send an event."""
        self.send(event_frame(event))

    def send(self, frame: bytes) -> None:
        """Send the rows that wait, and then `frame`."""
        self._stream.write(b"".join([*self._waiting, frame]))
        self._waiting.clear()


class Frames:
    """Cuts a byte stream into rows and messages."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[bytes | dict[str, Any]]:
        """Return the frames that are whole now: bytes for a row, a dictionary for a message."""
        buffer, start = self._buffer, 0
        buffer += data
        frames: list[bytes | dict[str, Any]] = []
        while len(buffer) - start >= _HEADER.size:
            length, kind = _HEADER.unpack_from(buffer, start)
            end = start + _HEADER.size + length
            if end > len(buffer):
                break
            payload = bytes(buffer[end - length : end])
            frames.append(
                payload if kind == ROW else msgpack.unpackb(payload, strict_map_key=False)
            )
            start = end
        del buffer[:start]
        return frames


def _plain(value: Any) -> Any:
    """Convert what msgpack does not know: numpy's types, or at worst anything, to text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
