"""Real time: the monotonic clock, and one `select` over every socket of the process."""

import socket
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from select import select
from time import monotonic
from typing import TYPE_CHECKING

from hilbridge.wire.reactor import Callback, Endpoint, Messages
from hilbridge.wire.sockets import TcpListener, TcpStream, UdpSocket, Watchlist

if TYPE_CHECKING:
    from hilbridge.wire.zeromq import ZeroMq

_LAST_POLL = 10e-6
"""No socket is polled this close to a deadline, s."""


class RealReactor:
    """A `Reactor` on real sockets.

    It uses `select` because, unlike `poll` and `epoll`, its timeout is finer than a millisecond.

    Args:
        spin: Seconds before a deadline at which `run_until` stops sleeping and polls instead, so
            that the kernel's wake-up latency does not make it late.
    """

    def __init__(self, spin: float = 0.0) -> None:
        self._spin = spin
        self._timers: list[tuple[float, int, Callback]] = []
        self._order = count()
        self._watchlist = Watchlist()
        self._zeromq: ZeroMq | None = None

    def now(self) -> float:
        """Return monotonic seconds."""
        return monotonic()

    def call_at(self, time: float, callback: Callback) -> None:
        """Call `callback` once, at `time` or as soon after it as possible."""
        heappush(self._timers, (time, next(self._order), callback))

    def run_until(self, deadline: float) -> None:
        """Serve timers and sockets until `deadline`; at least once, if that has passed."""
        timers, readers, writers = self._timers, self._watchlist.readers, self._watchlist.writers
        pending = self._watchlist.pending
        wake, last_poll = deadline - self._spin, deadline - (_LAST_POLL if self._spin else 0.0)
        while True:
            timeout = (timers[0][0] if timers and timers[0][0] < wake else wake) - monotonic()
            if timeout < 0.0 or pending:
                timeout = 0.0
            readable, writable, _ = select(readers, writers, (), timeout)
            for descriptor in writable:
                writers.get(descriptor, _nothing)()
            for descriptor in readable:
                readers.get(descriptor, _nothing)()
            for _ in range(len(pending)):
                pending.popleft()()
            now = monotonic()
            while timers and timers[0][0] <= now:
                heappop(timers)[2]()
            if now >= last_poll:
                break
        while monotonic() < deadline:
            pass

    def udp(self, address: Endpoint, on_readable: Callback) -> UdpSocket:
        """Bind a UDP socket."""
        return UdpSocket(self._watchlist, address, on_readable)

    def connect(self, address: Endpoint, on_readable: Callback) -> TcpStream:
        """Start a TCP connection."""
        return TcpStream.connect(self._watchlist, address, on_readable)

    def listen(self, address: Endpoint, on_connection: Callback) -> TcpListener:
        """Bind a TCP server socket."""
        return TcpListener(self._watchlist, address, on_connection)

    def adopt(self, connected: socket.socket, on_readable: Callback, backlog: int) -> TcpStream:
        """Serve a connected socket, which may hold back up to `backlog` unsent bytes."""
        return TcpStream(self._watchlist, connected, on_readable, backlog)

    def watch(self, descriptor: int, on_readable: Callback) -> None:
        """Call `on_readable` whenever a file descriptor can be read."""
        self._watchlist.readers[descriptor] = on_readable

    def zmq_bind(self, address: Endpoint, on_readable: Callback) -> Messages:
        """Bind a ZeroMQ socket."""
        return self._dealer()(address, on_readable, True)

    def zmq_connect(self, address: Endpoint, on_readable: Callback) -> Messages:
        """Connect a ZeroMQ socket."""
        return self._dealer()(address, on_readable, False)

    def close(self) -> None:
        """Close every socket."""
        self._timers.clear()
        self._watchlist.close_all()
        if self._zeromq is not None:
            self._zeromq.close()
            self._zeromq = None

    def _dealer(self) -> Callable[[Endpoint, Callback, bool], Messages]:
        if self._zeromq is None:
            from hilbridge.wire.zeromq import ZeroMq  # Starts a thread: only where it is needed.

            self._zeromq = ZeroMq(self._watchlist)
        return self._zeromq.dealer


def _nothing() -> None:
    """Stand in for the callback of a socket that an earlier callback has closed."""
