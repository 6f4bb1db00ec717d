"""The service's ZeroMQ sockets: commands in, telemetry out."""

import asyncio
import os
from pathlib import Path
from time import time

import zmq
import zmq.asyncio
from zmq.utils import z85

from hilbridge.config.service import Service
from hilbridge.errors import InputError
from hilbridge.launch.bench import Rows
from hilbridge.service import keys
from hilbridge.service.messages import LARGEST_REQUEST, Handler, Plain, answer, packed, refusal
from hilbridge.service.state.live import Decimator, Listener, Live

_AUTHENTICATOR = "inproc://zeromq.zap.01"
_DISCONNECT_SIZE = 4 * LARGEST_REQUEST
"""A larger frame is not even received: ZeroMQ drops its sender."""
_SUBSCRIBER_QUEUE = 1000
"""Messages that wait for one slow subscriber. It misses any further ones."""


def cannot_listen(key: str, address: str, number: int | None) -> InputError:
    """Return the error for an address that cannot be bound."""
    return InputError(
        f"service.{key}: cannot listen on {address}: {os.strerror(number or 0)}. "
        f"End the program that has this port, or choose another address."
    )


class Sockets(Listener):
    """Binds both sockets. Where keys are needed, only CURVE with an authorised key gets in.

    Attributes:
        addresses: Of `commands` and `telemetry`, with their real ports.
    """

    def __init__(self, settings: Service, key_folder: Path, live: Live) -> None:
        self._settings, self._key_folder, self._live = settings, key_folder, live
        self._context = zmq.asyncio.Context()
        self._context.linger = 0
        self._decimator = Decimator()
        self._session: str | None = None
        self._timestamp = 0.0
        self._replies: set[asyncio.Task[None]] = set()
        self.addresses: dict[str, str] = {}
        try:
            secured = any(map(settings.needs_key, (settings.commands, settings.telemetry)))
            self._clients = keys.authorised(key_folder) if secured else set()
            self._gate = self._context.socket(zmq.REP)
            self._gate.bind(_AUTHENTICATOR)
            self._commands = self._listen(zmq.ROUTER, "commands", _DISCONNECT_SIZE, 100)
            self._telemetry = self._listen(zmq.PUB, "telemetry", 1000, _SUBSCRIBER_QUEUE)
        except BaseException:
            self._context.destroy()
            raise
        self._publish = zmq.Socket.shadow(self._telemetry.underlying).send_multipart

    async def serve(self, handle: Handler) -> None:
        """Answer requests until cancelled. Each has a task, so none waits for another."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._authenticate())
            tasks.create_task(self._publish_status())
            while True:
                frames = await self._commands.recv_multipart()
                reply = asyncio.create_task(self._reply(frames, handle))
                self._replies.add(reply)
                reply.add_done_callback(self._replies.discard)
                await asyncio.sleep(0)  # A client that never pauses must not starve the log.

    def on_rows(self, rows: Rows) -> None:
        """Publish rows as PlotJuggler reads them: a flat map with a `timestamp`."""
        live = self._live
        stride = max(1, round(1.0 / (self._settings.telemetry_hz * live.period)))
        if live.session != self._session:  # From here on the stamps count cycles.
            self._session, self._timestamp = live.session, max(self._timestamp, time())
        names = ["timestamp", *live.names]
        for row in self._decimator.pick(rows, stride).tolist():
            self._timestamp += stride * live.period
            self._send("signals", dict(zip(names, [self._timestamp, *row], strict=True)))

    def on_message(self, kind: str, message: Plain) -> None:
        """Publish an event or a verdict."""
        if kind != "plan":
            self._send(kind, {"timestamp": time(), **message})

    async def close(self) -> None:
        """Give the last replies and the last verdict a moment to leave, and close."""
        if self._replies:
            await asyncio.wait(self._replies, timeout=1.0)
        self._context.destroy(linger=200)

    def _listen(self, kind: int, key: str, largest: int, queue: int) -> zmq.asyncio.Socket:
        address: str = getattr(self._settings, key)
        socket = self._context.socket(kind)
        socket.maxmsgsize, socket.sndhwm, socket.rcvhwm = largest, queue, 10
        socket.tcp_keepalive = 1
        # A domain also shuts out ZMTP 1, which a web page could imitate with a POST to loopback.
        socket.zap_domain = b"open"
        if self._settings.needs_key(address):
            socket.curve_publickey, socket.curve_secretkey = keys.pair(self._key_folder, "server")
            socket.curve_server, socket.zap_domain = True, b"keys"
        try:
            socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            socket.close()
            raise cannot_listen(key, address, error.errno) from None
        self.addresses[key] = socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")
        return socket

    async def _authenticate(self) -> None:
        """Answer ZeroMQ's questions about each new connection (ZAP, its RFC 27)."""
        known = {z85.decode(key) for key in self._clients}
        while True:
            version, number, domain, _, _, mechanism, *shown = await self._gate.recv_multipart()
            let_in = domain == b"open" or (mechanism == b"CURVE" and shown[0] in known)
            verdict = [b"200", b"OK"] if let_in else [b"400", b"Unknown key"]
            await self._gate.send_multipart([version, number, *verdict, b"", b""])

    async def _reply(self, frames: list[bytes], handle: Handler) -> None:
        # A REQ socket puts an empty frame before its request, and a DEALER need not.
        envelope = frames[: frames.index(b"") + 1] if b"" in frames[1:-1] else frames[:1]
        if len(frames) == len(envelope) + 1:
            reply = await answer(frames[-1], False, handle)
        else:
            reply = refusal(InputError("A request is one frame, with one msgpack map."))
        if not self._commands.closed:
            await self._commands.send_multipart([*envelope, packed(reply)])

    async def _publish_status(self) -> None:
        while True:
            self._send("status", {"timestamp": time(), **self._live.brief()})
            await asyncio.sleep(1.0)

    def _send(self, topic: str, message: Plain) -> None:
        self._publish([topic.encode(), packed(message)], zmq.DONTWAIT)
