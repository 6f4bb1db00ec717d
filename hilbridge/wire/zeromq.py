"""ZeroMQ DEALER sockets for the real reactor."""

import zmq

from hilbridge.wire.reactor import Callback, Endpoint
from hilbridge.wire.sockets import Watchlist, bind_error

LARGEST_MESSAGE = 65_536
_MOST_READS = 512
_EVENTS, _READABLE, _NO_WAIT = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.NOBLOCK)


class ZeroMq:
    """A ZeroMQ context whose sockets are served by a reactor."""

    def __init__(self, watchlist: Watchlist) -> None:
        self._watchlist = watchlist
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()

    def dealer(self, address: Endpoint, on_readable: Callback, bind: bool) -> "Dealer":
        """Return a socket that is bound to `address`, or connects to it."""
        opened = self._context.socket(zmq.DEALER)
        opened.linger = 100
        opened.immediate = 1
        opened.reconnect_ivl = 20
        opened.maxmsgsize = LARGEST_MESSAGE
        try:
            (opened.bind if bind else opened.connect)(f"tcp://{address[0]}:{address[1]}")
        except zmq.ZMQError as error:
            opened.close()
            raise bind_error("TCP", address, error.errno) from None
        return Dealer(self._watchlist, opened, on_readable)

    def close(self) -> None:
        """End the context's thread."""
        self._context.destroy()


class Dealer:
    """One socket.

    Its file descriptor signals only a change, and any call on the socket may use that signal up.
    So after each call the socket itself is asked whether a message waits.
    """

    def __init__(self, watchlist: Watchlist, opened: zmq.Socket[bytes], callback: Callback) -> None:
        self._watchlist = watchlist
        self._socket = opened
        self._on_readable = callback
        self._descriptor = opened.fileno()
        watchlist.add(self._descriptor, self._on_signal, self.close)
        watchlist.pending.append(self._on_signal)

    def drain(self) -> list[bytes]:
        """Return the waiting messages, oldest first."""
        messages: list[bytes] = []
        while self._waiting():
            if len(messages) == _MOST_READS:
                self._watchlist.pending.append(self._on_signal)
                break
            messages.append(self._socket.recv(_NO_WAIT))
        return messages

    def send(self, data: bytes) -> None:
        """Send one message, or drop it if no peer is connected or the socket is closed."""
        try:  # noqa: SIM105 - a context manager would cost a microsecond of every reply.
            self._socket.send(data, _NO_WAIT)
        except zmq.ZMQError:
            pass
        if self._waiting():
            self._watchlist.pending.append(self._on_signal)

    def close(self) -> None:
        """Release the socket."""
        if not self._socket.closed:
            self._watchlist.remove(self._descriptor)
            self._socket.close()

    def _waiting(self) -> bool:
        return not self._socket.closed and bool(int(self._socket.get(_EVENTS)) & _READABLE)

    def _on_signal(self) -> None:
        if self._waiting():
            self._on_readable()
