"""The controller's end of the link: runs a Python function against a bridge."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread
from typing import Any

import msgpack
import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from hilbridge.loop.controller_link import PROTOCOL_VERSION

HELLO_INTERVAL = 0.1
"""Seconds."""

ControllerFunction = Callable[[dict[str, Any]], Mapping[str, Any] | None]
"""Takes the state, with vectors as arrays, and returns commands such as `chaser.force`."""


def respond(controller: ControllerFunction, state: dict[str, Any]) -> dict[str, Any]:
    """Return the answer message to a state message. An exception becomes an `error` answer."""
    arrays = {key: np.array(v) if isinstance(v, list) else v for key, v in state.items()}
    try:
        commands = controller(arrays)
        if not isinstance(commands, Mapping | None):
            return {"error": "it must return a dictionary such as {'chaser.force': [1, 0, 0]}"}
        answer = {str(key): np.asarray(v, float).tolist() for key, v in (commands or {}).items()}
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}"
        return {"error": f"{type(error).__name__}: {error} ({place})"}
    return {**answer, "t": state["t"]}


def serve_controller(
    controller: ControllerFunction, address: str = "127.0.0.1:9875", stop: Event | None = None
) -> str | None:
    """Be the controller of a plan that has a `[controller]` table, until its session ends.

    Args:
        controller: Called with each state. States that queue up while it works are skipped.
        address: The plan's `controller.listen`. The bridge may be started before or after this.
        stop: Ends the call early when it is set.

    Returns:
        The session's outcome: `completed`, `timeout` or `aborted`. None if it was stopped first.
    """
    with connected(address) as bridge:
        while stop is None or not stop.is_set():
            message = bridge.receive(HELLO_INTERVAL)
            if message is None:
                bridge.offer({"hello": PROTOCOL_VERSION})
                continue
            while newer := bridge.receive():
                message = newer
            if "end" in message:
                return str(message["end"])
            bridge.offer(respond(controller, message))
    return None


@contextmanager
def controller_thread(controller: ControllerFunction, address: str) -> Iterator[None]:
    """Serve a controller beside the caller."""
    stop = Event()
    thread = Thread(target=serve_controller, args=(controller, address, stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(1.0)


class Bridge:
    """A socket to a bridge's controller port. It connects whenever the bridge is there.

    ZeroMQ's `immediate` would also keep messages from queueing for a bridge that is not there, but
    it discards unread ones when the bridge leaves, and so the session's `end`.
    """

    def __init__(self, socket: zmq.Socket[bytes], monitor: zmq.Socket[bytes]) -> None:
        self.socket = socket
        self._monitor = monitor
        self._there = False

    def offer(self, message: dict[str, Any]) -> bool:
        """Send a message if the bridge is there, and return whether it was."""
        while self._monitor.poll(0):
            self._there = recv_monitor_message(self._monitor)["event"] != zmq.EVENT_DISCONNECTED
        takes = self._there and bool(self.socket.poll(0, zmq.POLLOUT))
        if takes:
            self.socket.send(msgpack.packb(message))
        return takes

    def receive(self, patience: float = 0.0) -> dict[str, Any] | None:
        """Return the oldest unread message, waiting up to `patience` seconds for one."""
        if not self.socket.poll(round(1000 * patience)):
            return None
        return dict(msgpack.unpackb(self.socket.recv()))


@contextmanager
def connected(address: str) -> Iterator[Bridge]:
    """Yield the connection to the bridge at an address."""
    events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.reconnect_ivl = 100, 20
        with socket.get_monitor_socket(events) as monitor:
            socket.connect(f"tcp://{address}")
            try:
                yield Bridge(socket, monitor)
            finally:
                socket.disable_monitor()
