"""The interface through which drivers and emulators see the clock and the network.

Nothing here blocks except `Reactor.run_until`. A callback is called when its socket has something
to read; it must then read all of it.
"""

from collections.abc import Callable
from typing import Protocol

Endpoint = tuple[str, int]
Callback = Callable[[], None]


class Datagrams(Protocol):
    """A UDP socket."""

    address: Endpoint

    def drain(self) -> list[tuple[bytes, Endpoint]]:
        """Return the waiting datagrams with their senders, oldest first."""

    def send(self, data: bytes, to: Endpoint) -> None:
        """Send one datagram. One that cannot be sent is lost, as on a wire."""

    def close(self) -> None:
        """Release the port."""


class Stream(Protocol):
    """A TCP connection, usable at once: what is written waits until it is established."""

    closed: bool
    """True once the peer has refused or ended it and `read` has returned the last byte."""

    def read(self) -> bytes:
        """Return all waiting bytes, possibly none."""

    def write(self, data: bytes) -> None:
        """Queue bytes. A peer that leaves too many unread is disconnected."""

    def close(self) -> None:
        """End the connection after what has been written."""


class Listener(Protocol):
    """A TCP server socket."""

    address: Endpoint

    def accept(self, on_readable: Callback) -> Stream | None:
        """Return a waiting connection, if there is one."""

    def close(self) -> None:
        """Release the port."""


class Messages(Protocol):
    """One end of a ZeroMQ DEALER pair that carries single frames."""

    def drain(self) -> list[bytes]:
        """Return the waiting messages, oldest first."""

    def send(self, data: bytes) -> None:
        """Send one message. It is dropped if no peer is connected."""

    def close(self) -> None:
        """Release the socket."""


class Reactor(Protocol):
    """A clock, timers and sockets. Opening a port that is taken raises `InputError`."""

    def now(self) -> float:
        """Return monotonic seconds; the same in every process of this host."""

    def call_at(self, time: float, callback: Callback) -> None:
        """Call `callback` once, at `time` or as soon after it as possible."""

    def run_until(self, deadline: float) -> None:
        """Serve timers and sockets until `deadline`; at least once, if that has passed."""

    def udp(self, address: Endpoint, on_readable: Callback) -> Datagrams:
        """Bind a UDP socket. Port 0 takes any free one."""

    def connect(self, address: Endpoint, on_readable: Callback) -> Stream:
        """Start a TCP connection. `on_readable` is also called when it fails or ends."""

    def listen(self, address: Endpoint, on_connection: Callback) -> Listener:
        """Bind a TCP server socket."""

    def zmq_bind(self, address: Endpoint, on_readable: Callback) -> Messages:
        """Bind a ZeroMQ socket."""

    def zmq_connect(self, address: Endpoint, on_readable: Callback) -> Messages:
        """Connect a ZeroMQ socket, which reconnects by itself."""

    def close(self) -> None:
        """Close every socket."""
