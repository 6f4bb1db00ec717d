"""Images and scans on ZeroMQ: a message is a msgpack header, then the raw values."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import msgpack
import numpy as np
import zmq
from numpy.typing import NDArray

from hilbridge.errors import InputError

Pixels = NDArray[np.uint8]
"""Grey levels, row by row."""

FORMAT = 1
FOLDER = "frames"
"""Within a session's folder: has a folder for each emulated sensor's frames."""

_ENCODINGS = {"mono8": ("u1", ()), "xyz32": ("<f4", (3,))}
_LARGEST = 8192 * 8192
_QUEUED = 4


class Shot(NamedTuple):
    """One image or scan."""

    name: str
    """Of the camera or lidar."""
    time: float
    """Of the exposure, Unix seconds."""
    values: NDArray[Any]
    """Rows of grey levels; or rows of points in the lidar's frame, m, with NaN for no return."""


def _open(kind: int) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    options = {zmq.LINGER: 0, zmq.SNDHWM: _QUEUED, zmq.RCVHWM: _QUEUED, zmq.MAXMSGSIZE: _LARGEST}
    for option, value in options.items():
        socket.set(option, value)
    return socket


class Publisher:
    """Sends frames to whoever listens. A listener that is slow misses some.

    Raises:
        InputError: The port is taken.
    """

    def __init__(self, address: str, key: str) -> None:
        self._socket = _open(zmq.XPUB)
        self._wanted = False
        try:
            self._socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            self._socket.close()
            cure = "Choose another, or port 0 for any."
            raise InputError(f"{key}: {address} cannot be opened: {error}. {cure}") from None
        self.address: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")

    @property
    def wanted(self) -> bool:
        """Whether anybody listens."""
        while self._socket.poll(0):
            self._wanted = self._socket.recv()[:1] == b"\x01"
        return self._wanted

    def send(self, shot: Shot) -> None:
        """Publish a frame."""
        encoding = "mono8" if shot.values.ndim == 2 else "xyz32"
        height, width = shot.values.shape[:2]
        header = {"format": FORMAT, "name": shot.name, "time": shot.time}
        header |= {"width": width, "height": height, "encoding": encoding}
        data = shot.values.astype(_ENCODINGS[encoding][0]).tobytes()
        self._socket.send_multipart([msgpack.packb(header), data])

    def close(self) -> None:
        """Release the port."""
        self._socket.close()


class Subscriber:
    """Receives the frames that are published at `host:port`. It belongs to one thread at a time."""

    def __init__(self, address: str) -> None:
        self._socket = _open(zmq.SUB)
        self._socket.subscribe(b"")
        self._socket.connect(f"tcp://{address}")
        self._newest: Shot | None = None

    def newest(self, timeout: float = 0.0) -> Shot | None:
        """Return the last valid frame so far, after waiting up to `timeout` s for a new one."""
        for parts in self._waiting(timeout):
            self._newest = _decoded(parts) or self._newest
        return self._newest

    def close(self) -> None:
        """Release the socket."""
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _waiting(self, timeout: float) -> Iterator[list[bytes]]:
        while self._socket.poll(round(1000 * timeout)):
            timeout = 0.0
            yield self._socket.recv_multipart()


def _decoded(parts: list[bytes]) -> Shot | None:
    try:
        packed, data = parts
        header = msgpack.unpackb(packed)
        kind, depth = _ENCODINGS[header["encoding"]]
        values = np.frombuffer(data, kind).reshape(header["height"], header["width"], *depth)
        return Shot(str(header["name"]), float(header["time"]), values) if values.size else None
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        return None
