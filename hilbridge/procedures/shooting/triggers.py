"""Asks the user's own camera program for a frame, over ZeroMQ or MQTT. Messages are JSON."""

import json
from abc import ABC, abstractmethod
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any
from urllib.parse import urlsplit

import zmq

from hilbridge.errors import InputError

FORMAT = 1
_LARGEST = 65_536


class Trigger(ABC):
    """One request at a time. Its acknowledgement names the same `shot`."""

    url: str

    def ask(self, request: dict[str, Any]) -> None:
        """Send a request."""
        self._shot = request["shot"]
        self._send(json.dumps({"format": FORMAT, **request}).encode())

    def answer(self, timeout: float) -> dict[str, Any] | None:
        """Return the acknowledgement, if it comes within `timeout` seconds."""
        data = self._receive(timeout)
        if data is None:
            return None
        with suppress(ValueError, RecursionError):
            reply = json.loads(data[:_LARGEST])
            if isinstance(reply, dict) and "shot" in reply:
                return reply if reply["shot"] == self._shot else None
        return {"error": "its answer is not a JSON object with the request's 'shot'"}

    @abstractmethod
    def close(self) -> None:
        """Disconnect."""

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, timeout: float) -> bytes | None: ...


def connect(url: str, patience: float) -> Trigger:
    """Return the trigger at a URL, once it can be reached. Raises `InputError`."""
    with suppress(ValueError):
        parts = urlsplit(url)
        topic = parts.path.strip("/")
        if parts.hostname and not (parts.username or parts.query or "#" in url or "+" in topic):
            if parts.scheme == "tcp" and parts.port and not topic:
                return _ZeroMq(url, f"tcp://{parts.netloc}", patience)
            if parts.scheme == "mqtt" and topic:
                return _Mqtt(url, parts.hostname, parts.port or 1883, topic, patience)
    raise InputError(f"--trigger {url}: write tcp://HOST:PORT, or mqtt://HOST:PORT/TOPIC.")


class _ZeroMq(Trigger):
    """Speaks to a REP socket."""

    def __init__(self, url: str, address: str, patience: float) -> None:
        self.url = url
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._socket = socket
        socket.linger, socket.immediate = 0, 1
        with suppress(zmq.ZMQError):
            socket.connect(address)
        if not socket.poll(round(1000 * patience), zmq.POLLOUT):
            socket.close()
            cure = "Start your camera program first, with a REP socket bound there."
            raise InputError(f"--trigger {url}: nobody answered within {patience:g} s. {cure}")

    def close(self) -> None:
        self._socket.close()

    def _send(self, data: bytes) -> None:
        with suppress(zmq.Again):  # The peer has gone, so the acknowledgement times out.
            self._socket.send_multipart([b"", data], zmq.NOBLOCK)

    def _receive(self, timeout: float) -> bytes | None:
        return (
            self._socket.recv_multipart()[-1] if self._socket.poll(round(1000 * timeout)) else None
        )


class _Mqtt(Trigger):
    """Publishes on TOPIC/trigger, and listens on TOPIC/ack."""

    def __init__(self, url: str, host: str, port: int, topic: str, patience: float) -> None:
        from paho.mqtt import client, enums

        self.url, self._topic = url, topic
        self._inbox: SimpleQueue[bytes] = SimpleQueue()
        self._client, ready = client.Client(enums.CallbackAPIVersion.VERSION2), Event()
        self._client.on_connect = lambda *_: self._client.subscribe(f"{topic}/ack", qos=1)  # type: ignore[assignment]
        self._client.on_subscribe = lambda *_: ready.set()
        self._client.on_message = lambda _, __, one: (
            None if one.retain else self._inbox.put(bytes(one.payload))
        )
        self._client.connect_async(host, port)
        self._client.loop_start()
        if not ready.wait(patience):
            self.close()
            cure = "Check that the broker runs, and takes clients without a password or TLS."
            raise InputError(f"--trigger {url}: no connection within {patience:g} s. {cure}")

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _send(self, data: bytes) -> None:
        self._client.publish(f"{self._topic}/trigger", data, qos=1)

    def _receive(self, timeout: float) -> bytes | None:
        try:
            return self._inbox.get(timeout=timeout)
        except Empty:
            return None
