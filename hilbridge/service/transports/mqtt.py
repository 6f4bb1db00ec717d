"""The link to an MQTT broker. It only ever reads what is live, so a dead broker harms nothing."""

import asyncio
import logging
import secrets
import ssl
from collections import deque
from contextlib import suppress
from pathlib import Path
from time import time

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from hilbridge.config.service import Mqtt
from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text
from hilbridge.service.messages import (
    FORMAT,
    LARGEST_REQUEST,
    Handler,
    Plain,
    Request,
    answer,
    json_bytes,
    refusal,
)
from hilbridge.service.state.live import Listener, Live

_OFFLINE = json_bytes({"format": FORMAT, "online": False})
_RETAINED = "A retained command is never obeyed. Publish it without the retain flag."
_KEPT = 1000
"""Events and verdicts that wait for a broker. Older ones are dropped; the log has them all."""
_PATIENCE = 5
_TICK = 0.05
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0
_QUIET = logging.Logger("aiomqtt", logging.CRITICAL)


class Broker(Listener):
    """Publishes status, telemetry, events and verdicts, and reconnects for ever.

    Raises:
        InputError: A password or a certificate cannot be read.
    """

    def __init__(self, settings: Mqtt, lab: Path, live: Live) -> None:
        self._settings, self._live = settings, live
        self._port = settings.port or (8883 if settings.tls else 1883)
        self.address = f"{settings.host}:{self._port}"
        self._tls = _tls_context(settings, lab) if settings.tls else None
        name = settings.password_file
        self._password = read_text(lab / name).strip("\n") if name else None
        self._identifier = f"hilbridge-{secrets.token_hex(6)}"
        self._outbox: deque[tuple[str, Plain]] = deque(maxlen=_KEPT)
        self._retained: Plain | None = None
        """The last verdict that a broker took. One that restarts may have forgotten it."""
        self._commands: set[asyncio.Task[None]] = set()
        self._connected: bool | None = None
        self._leaving = asyncio.Event()

    def on_message(self, kind: str, message: Plain) -> None:
        """Queue an event or a verdict."""
        if kind != "plan":
            self._outbox.append((kind, {"timestamp": time(), **message}))

    def leave(self) -> None:
        """Make `serve` send what is queued, say that the service is offline, and return."""
        self._leaving.set()

    async def serve(self, handle: Handler) -> None:
        """Keep the link up."""
        pause = _FIRST_PAUSE
        while not self._leaving.is_set():
            try:
                async with self._client() as client, asyncio.TaskGroup() as tasks:
                    await self._greet(client)
                    pause = _FIRST_PAUSE
                    listening = tasks.create_task(self._listen(client, handle))
                    await self._talk(client)
                    listening.cancel()
            except* Exception as errors:
                self._report(False, f"is not connected: {errors.exceptions[0]}. Retrying")
            await self._pause(pause)
            pause = min(2.0 * pause, _LONGEST_PAUSE)

    def _client(self) -> aiomqtt.Client:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = LARGEST_REQUEST + 1000
        return aiomqtt.Client(
            self._settings.host,
            self._port,
            username=self._settings.username,
            password=self._password,
            identifier=self._identifier,
            # Only version 5 tells a subscriber that a message which comes live was retained.
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=True,
            properties=properties,
            will=aiomqtt.Will(self._topic("status"), _OFFLINE, qos=1, retain=True),
            tls_context=self._tls,
            timeout=_PATIENCE,
            keepalive=_PATIENCE,
            max_queued_incoming_messages=100,
            logger=_QUIET,
        )

    async def _greet(self, client: aiomqtt.Client) -> None:
        if self._settings.commands:
            options = SubscribeOptions(qos=1, retainAsPublished=True)
            await client.subscribe(self._topic("command"), options=options)
        if self._retained is not None:
            await self._publish(client, "verdict", self._retained, retain=True)
        self._report(True, "is connected")

    async def _talk(self, client: aiomqtt.Client) -> None:
        told: Plain | None = None
        interval, due = 1.0 / self._settings.telemetry_hz, 0.0
        clock = asyncio.get_running_loop().time
        while True:
            leaving = self._leaving.is_set()
            if (status := self._live.brief()) != told:
                told = status
                await self._publish(client, "status", {"online": True, **status}, retain=True)
            for _ in range(len(self._outbox)):
                kind, message = oldest = self._outbox[0]
                await self._publish(client, kind, message, retain=kind == "verdict")
                if kind == "verdict":
                    self._retained = message
                if self._outbox[0] is oldest:
                    self._outbox.popleft()
            if leaving:
                await client.publish(self._topic("status"), _OFFLINE, qos=1, retain=True)
                return
            if clock() >= due and self._live.phase == "session" and (row := self._telemetry()):
                due = max(due + interval, clock())
                await client.publish(self._topic("telemetry"), json_bytes(row))
            await self._pause(min(_TICK, interval))

    async def _listen(self, client: aiomqtt.Client, handle: Handler) -> None:
        """Take commands. This is also what notices that the connection has gone."""
        async for message in client.messages:
            if not self._settings.commands or not message.payload:  # Empty: clears a retained one.
                continue
            if message.retain:
                self._outbox.append(("reply", refusal(InputError(_RETAINED))))
            else:
                task = asyncio.create_task(self._obey(message.payload, handle))
                self._commands.add(task)
                task.add_done_callback(self._commands.discard)

    async def _obey(self, payload: bytes, handle: Handler) -> None:
        async def in_good_time(request: Request) -> Plain:
            if request.command == "jog":
                raise InputError("A broker may deliver late, so a jog is not taken over MQTT.")
            return await handle(request)

        self._outbox.append(("reply", await answer(payload, True, in_good_time)))

    async def _publish(
        self, client: aiomqtt.Client, kind: str, message: Plain, retain: bool
    ) -> None:
        payload = json_bytes({"format": FORMAT, **message})
        await client.publish(self._topic(kind), payload, qos=1, retain=retain)

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._leaving.wait()

    def _telemetry(self) -> Plain:
        row, wanted = self._live.newest(), self._settings.signals
        if row and wanted:
            groups = ("t.", *(f"{name}." for name in wanted))
            row = {name: value for name, value in row.items() if f"{name}.".startswith(groups)}
        return row and {"timestamp": time(), **row}

    def _topic(self, leaf: str) -> str:
        return f"{self._settings.topic}/{leaf}"

    def _report(self, connected: bool, text: str) -> None:
        if connected is not self._connected:
            self._connected = connected
            self._live.say("service", f"The MQTT broker at {self.address} {text}.")


def _tls_context(settings: Mqtt, lab: Path) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file and lab / settings.ca_file)
        key = "certificate_file"
        if settings.certificate_file:
            context.load_cert_chain(lab / settings.certificate_file, password="")
    except OSError as error:
        raise InputError(
            f"service.mqtt.{key}: {getattr(settings, key)} cannot be used: {error.strerror}. "
            "Name a PEM file, relative to the lab folder."
        ) from None
    return context
