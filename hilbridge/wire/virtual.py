"""Virtual time: a network in memory, and a clock that jumps from one timer to the next."""

from collections import deque
from heapq import heappop, heappush
from itertools import count

from hilbridge.errors import InputError
from hilbridge.wire.reactor import Callback, Endpoint

_QUEUE_LIMIT = 4096


class VirtualReactor:
    """A `Reactor` that every device of a run shares. Packets arrive the instant they are sent."""

    def __init__(self) -> None:
        self._now = 0.0
        self._timers: list[tuple[float, int, Callback]] = []
        self._order = count()
        self._free_ports = count(40_000)
        self.due: deque[Callback] = deque()
        self.datagram_ports: dict[int, VirtualDatagrams] = {}
        self.listeners: dict[int, VirtualListener] = {}
        self.message_ends: dict[tuple[int, bool], VirtualMessages] = {}

    def now(self) -> float:
        """Return virtual seconds."""
        return self._now

    def skip(self, seconds: float) -> None:
        """Let time pass with nothing served, as when the whole host stalls."""
        self._now += seconds

    def call_at(self, time: float, callback: Callback) -> None:
        """Call `callback` at `time`; timers of the same instant fire in the order they were set."""
        heappush(self._timers, (time, next(self._order), callback))

    def run_until(self, deadline: float) -> None:
        """Serve everything that is due up to and including `deadline`."""
        timers, due = self._timers, self.due
        while True:
            while due:
                due.popleft()()
            if not timers or timers[0][0] > max(deadline, self._now):
                break
            time, _, callback = heappop(timers)
            if time > self._now:
                self._now = time
            callback()
        self._now = max(self._now, deadline)

    def udp(self, address: Endpoint, on_readable: Callback) -> "VirtualDatagrams":
        """Bind a UDP socket."""
        address = self._claim(address, address[1] in self.datagram_ports)
        socket = self.datagram_ports[address[1]] = VirtualDatagrams(self, address, on_readable)
        return socket

    def connect(self, address: Endpoint, on_readable: Callback) -> "VirtualStream":
        """Connect to a listener; without one, the stream is closed at once."""
        stream = VirtualStream(self, on_readable)
        listener = self.listeners.get(address[1])
        if listener is None:
            self.due.append(on_readable)
        else:
            listener.admit(stream)
        return stream

    def listen(self, address: Endpoint, on_connection: Callback) -> "VirtualListener":
        """Bind a TCP server socket."""
        address = self._claim(address, address[1] in self.listeners)
        listener = self.listeners[address[1]] = VirtualListener(self, address, on_connection)
        return listener

    def zmq_bind(self, address: Endpoint, on_readable: Callback) -> "VirtualMessages":
        """Bind a ZeroMQ socket."""
        self._claim(address, (address[1], True) in self.message_ends)
        return VirtualMessages(self, address[1], True, on_readable)

    def zmq_connect(self, address: Endpoint, on_readable: Callback) -> "VirtualMessages":
        """Connect a ZeroMQ socket."""
        return VirtualMessages(self, address[1], False, on_readable)

    def close(self) -> None:
        """Forget every socket and timer."""
        self._timers.clear()
        self.due.clear()
        self.datagram_ports.clear()
        self.listeners.clear()
        self.message_ends.clear()

    def _claim(self, address: Endpoint, taken: bool) -> Endpoint:
        host, port = address
        if taken:
            raise InputError(f"Two devices use port {port}. Give each a port of its own.")
        return ("127.0.0.1" if host == "0.0.0.0" else host, port or next(self._free_ports))


class VirtualDatagrams:
    """A UDP socket. Datagrams find it by its port alone."""

    def __init__(self, reactor: VirtualReactor, address: Endpoint, on_readable: Callback) -> None:
        self.address = address
        self._reactor = reactor
        self._on_readable = on_readable
        self._inbox: list[tuple[bytes, Endpoint]] = []

    def drain(self) -> list[tuple[bytes, Endpoint]]:
        """Return the waiting datagrams."""
        waiting, self._inbox = self._inbox, []
        return waiting

    def send(self, data: bytes, to: Endpoint) -> None:
        """Deliver a datagram, if anyone is bound to that port."""
        peer = self._reactor.datagram_ports.get(to[1])
        if peer is not None and len(peer._inbox) < _QUEUE_LIMIT:
            if not peer._inbox:
                self._reactor.due.append(peer._on_readable)
            peer._inbox.append((data, self.address))

    def close(self) -> None:
        """Release the port."""
        if self._reactor.datagram_ports.get(self.address[1]) is self:
            del self._reactor.datagram_ports[self.address[1]]


class VirtualStream:
    """One end of a TCP connection."""

    def __init__(self, reactor: VirtualReactor, on_readable: Callback) -> None:
        self.closed = False
        self.peer: VirtualStream | None = None
        self.on_readable = on_readable
        self._reactor = reactor
        self._inbox = bytearray()

    def read(self) -> bytes:
        """Return all waiting bytes."""
        data = bytes(self._inbox)
        self._inbox.clear()
        self.closed = self.peer is None
        return data

    def write(self, data: bytes) -> None:
        """Hand bytes to the other end."""
        peer = self.peer
        if peer is not None:
            if not peer._inbox:
                self._reactor.due.append(peer.on_readable)
            peer._inbox += data

    def close(self) -> None:
        """End the connection."""
        peer, self.peer, self.closed = self.peer, None, True
        if peer is not None:
            peer.peer = None
            self._reactor.due.append(peer.on_readable)


class VirtualListener:
    """A TCP server socket."""

    def __init__(self, reactor: VirtualReactor, address: Endpoint, on_connection: Callback) -> None:
        self.address = address
        self._reactor = reactor
        self._on_connection = on_connection
        self._waiting: deque[VirtualStream] = deque()

    def admit(self, client: VirtualStream) -> None:
        """Queue a connection."""
        server = VirtualStream(self._reactor, lambda: None)
        client.peer, server.peer = server, client
        self._waiting.append(server)
        self._reactor.due.append(self._on_connection)

    def accept(self, on_readable: Callback) -> VirtualStream | None:
        """Return a waiting connection."""
        if not self._waiting:
            return None
        stream = self._waiting.popleft()
        stream.on_readable = on_readable
        self._reactor.due.append(on_readable)
        return stream

    def close(self) -> None:
        """Release the port."""
        if self._reactor.listeners.get(self.address[1]) is self:
            del self._reactor.listeners[self.address[1]]


class VirtualMessages:
    """One end of a ZeroMQ pair."""

    def __init__(self, reactor: VirtualReactor, port: int, bound: bool, callback: Callback) -> None:
        self._reactor = reactor
        self._key, self._peer_key = (port, bound), (port, not bound)
        self._on_readable = callback
        self._inbox: list[bytes] = []
        reactor.message_ends[self._key] = self

    def drain(self) -> list[bytes]:
        """Return the waiting messages."""
        waiting, self._inbox = self._inbox, []
        return waiting

    def send(self, data: bytes) -> None:
        """Deliver a message, if the other end exists."""
        peer = self._reactor.message_ends.get(self._peer_key)
        if peer is not None and len(peer._inbox) < _QUEUE_LIMIT:
            if not peer._inbox:
                self._reactor.due.append(peer._on_readable)
            peer._inbox.append(data)

    def close(self) -> None:
        """Leave the network."""
        if self._reactor.message_ends.get(self._key) is self:
            del self._reactor.message_ends[self._key]
