"""The real and the virtual reactor keep one contract."""

import socket

import pytest

from hilbridge.config.base import split_address
from hilbridge.errors import InputError
from hilbridge.launch.devices import free_address
from hilbridge.wire.real import RealReactor
from hilbridge.wire.virtual import VirtualReactor

ANY = ("127.0.0.1", 0)


@pytest.fixture(params=[RealReactor, VirtualReactor])
def reactor(request):
    made = request.param()
    yield made
    made.close()


def serve_until(reactor, done):
    for _ in range(10_000):
        if done():
            return
        reactor.run_until(reactor.now() + 0.002)
    pytest.fail("It never happened.")


def test_timers_fire_in_order_and_never_early(reactor):
    start, fired = reactor.now(), []
    for name, delay in (("c", 0.003), ("a", 0.001), ("b", 0.001)):
        reactor.call_at(
            start + delay, lambda n=name, d=delay: fired.append((n, reactor.now() >= start + d))
        )
    serve_until(reactor, lambda: len(fired) == 3)
    assert fired == [("a", True), ("b", True), ("c", True)]


def test_datagrams_arrive_in_order_with_their_sender(reactor):
    got = []
    receiver = reactor.udp(ANY, lambda: got.extend(receiver.drain()))
    sender = reactor.udp(ANY, lambda: None)
    for data in (b"one", b"two"):
        sender.send(data, receiver.address)
    serve_until(reactor, lambda: len(got) == 2)
    assert got == [(b"one", sender.address), (b"two", sender.address)]
    with pytest.raises(InputError, match=str(receiver.address[1])):
        reactor.udp(receiver.address, lambda: None)


def test_a_stream_delivers_all_bytes_and_then_its_end(reactor):
    got, servers, payload = bytearray(), [], bytes(range(256)) * 2000

    def accept():
        servers.append(listener.accept(lambda: got.extend(servers[0].read())))

    listener = reactor.listen(ANY, accept)
    client = reactor.connect(listener.address, lambda: client.read())
    client.write(payload)
    serve_until(reactor, lambda: len(got) == len(payload))
    client.write(b"end")
    client.close()
    serve_until(reactor, lambda: servers[0].closed)
    assert got == payload + b"end"


def test_a_refused_connection_is_closed(reactor):
    client = reactor.connect(split_address(free_address()), lambda: client.read())
    client.write(b"anyone?")
    serve_until(reactor, lambda: client.closed)
    assert client.read() == b""


def test_zeromq_messages_go_both_ways(reactor):
    address, got = split_address(free_address()), []
    server = reactor.zmq_bind(address, lambda: [server.send(m + b"!") for m in server.drain()])
    client = reactor.zmq_connect(address, lambda: got.extend(client.drain()))
    serve_until(reactor, lambda: client.send(b"ping") or got)
    assert got[0] == b"ping!"


def test_a_peer_that_never_reads_is_dropped_instead_of_blocking():
    reactor = RealReactor()
    ours, theirs = socket.socketpair()
    with theirs:
        stream = reactor.adopt(ours, lambda: None, backlog=100_000)
        for _ in range(2000):
            stream.write(bytes(1000))
        assert stream.closed
