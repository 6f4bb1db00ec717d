"""Non-blocking UDP and TCP sockets for the real reactor."""

import errno
import os
import socket
from collections import deque
from contextlib import suppress

from hilbridge.errors import InputError
from hilbridge.wire.reactor import Callback, Endpoint

_LARGEST_READ = 65_536
_MOST_READS = 512
"""Per call, so that a flood cannot keep the loop from its deadline."""
_BACKLOG = 1_000_000


class Watchlist:
    """What a reactor waits for: callbacks by file descriptor, and callbacks that are due now."""

    def __init__(self) -> None:
        self.readers: dict[int, Callback] = {}
        self.writers: dict[int, Callback] = {}
        self.pending: deque[Callback] = deque()
        self._closers: dict[int, Callback] = {}

    def add(self, descriptor: int, on_readable: Callback, close: Callback) -> None:
        """Watch a socket."""
        self.readers[descriptor] = on_readable
        self._closers[descriptor] = close

    def remove(self, descriptor: int) -> None:
        """Stop watching a socket."""
        for callbacks in (self.readers, self.writers, self._closers):
            callbacks.pop(descriptor, None)

    def close_all(self) -> None:
        """Close every watched socket."""
        for close in list(self._closers.values()):
            close()
        self.pending.clear()


def bind_error(protocol: str, address: Endpoint, code: int | None) -> InputError:
    """Return the message for a port that cannot be opened."""
    host, port = address
    if code == errno.EADDRINUSE:
        problem = (
            "is in use. Stop the program that holds it (another hilbridge?), or change the port"
        )
    elif code == errno.EADDRNOTAVAIL:
        problem = f"cannot be opened: this host has no address {host}. Use one that it has"
    else:
        problem = f"cannot be opened: {os.strerror(code or 0)}. Choose another port"
    return InputError(f"{protocol} port {host}:{port} {problem}.")


def _bound(kind: socket.SocketKind, address: Endpoint) -> socket.socket:
    opened = socket.socket(socket.AF_INET, kind)
    try:
        if kind == socket.SOCK_STREAM:
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        opened.bind(address)
        if kind == socket.SOCK_STREAM:
            opened.listen()
    except OSError as error:
        opened.close()
        protocol = "TCP" if kind == socket.SOCK_STREAM else "UDP"
        raise bind_error(protocol, address, error.errno) from None
    opened.setblocking(False)
    return opened


class _Watched:
    """A socket that is on a watchlist until it is closed."""

    def __init__(self, watchlist: Watchlist, opened: socket.socket, on_readable: Callback) -> None:
        self._watchlist = watchlist
        self._socket = opened
        watchlist.add(opened.fileno(), on_readable, self.close)

    def close(self) -> None:
        """Release the socket."""
        self._watchlist.remove(self._socket.fileno())
        self._socket.close()


class UdpSocket(_Watched):
    """A bound UDP socket."""

    def __init__(self, watchlist: Watchlist, address: Endpoint, on_readable: Callback) -> None:
        super().__init__(watchlist, _bound(socket.SOCK_DGRAM, address), on_readable)
        self.address: Endpoint = self._socket.getsockname()

    def drain(self) -> list[tuple[bytes, Endpoint]]:
        """Return the waiting datagrams with their senders, oldest first."""
        datagrams = []
        receive = self._socket.recvfrom
        try:
            for _ in range(_MOST_READS):
                datagrams.append(receive(_LARGEST_READ))
        except OSError:
            pass
        return datagrams

    def send(self, data: bytes, to: Endpoint) -> None:
        """Send one datagram."""
        try:  # noqa: SIM105 - a context manager would cost a microsecond of every reply.
            self._socket.sendto(data, to)
        except OSError:
            pass


class TcpStream(_Watched):
    """A connection that never blocks: what the kernel does not take is held back."""

    def __init__(
        self,
        watchlist: Watchlist,
        opened: socket.socket,
        on_readable: Callback,
        backlog: int = _BACKLOG,
    ) -> None:
        opened.setblocking(False)
        if opened.family == socket.AF_INET:
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().__init__(watchlist, opened, on_readable)
        self.closed = False
        self.unsent = bytearray()
        self._on_readable = on_readable
        self._backlog = backlog

    @classmethod
    def connect(cls, watchlist: Watchlist, address: Endpoint, on_readable: Callback) -> "TcpStream":
        """Start to connect."""
        stream = cls(watchlist, socket.socket(), on_readable)
        if stream._socket.connect_ex(address) not in (0, errno.EINPROGRESS):
            stream._give_up()
        return stream

    def read(self) -> bytes:
        """Return all waiting bytes."""
        data = b""
        try:
            for _ in range(_MOST_READS):
                part = self._socket.recv(_LARGEST_READ)
                if not part:
                    self.close()
                    break
                data += part
        except BlockingIOError:
            pass
        except OSError:
            self.close()
        return data

    def write(self, data: bytes) -> None:
        """Send bytes, or hold them back until the kernel takes them."""
        if self.closed:
            return
        waiting = bool(self.unsent)
        self.unsent += data
        if not waiting:
            self._send()
        elif len(self.unsent) > self._backlog:
            self._give_up()

    def close(self) -> None:
        """End the connection."""
        if self.unsent:
            with suppress(OSError):
                self._socket.send(self.unsent)
            self.unsent.clear()
        self.closed = True
        super().close()

    def _send(self) -> None:
        try:
            del self.unsent[: self._socket.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()  # The peer is gone; `read` finds that after its last bytes.
        if self.unsent:
            self._watchlist.writers[self._socket.fileno()] = self._send
        elif self._watchlist.writers:
            self._watchlist.writers.pop(self._socket.fileno(), None)

    def _give_up(self) -> None:
        self.close()
        self._watchlist.pending.append(self._on_readable)


class TcpListener(_Watched):
    """A TCP server socket."""

    def __init__(self, watchlist: Watchlist, address: Endpoint, on_connection: Callback) -> None:
        super().__init__(watchlist, _bound(socket.SOCK_STREAM, address), on_connection)
        self.address: Endpoint = self._socket.getsockname()

    def accept(self, on_readable: Callback) -> TcpStream | None:
        """Return a waiting connection, if there is one."""
        try:
            return TcpStream(self._watchlist, self._socket.accept()[0], on_readable)
        except OSError:
            return None
