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
    with connected(address) as socket:
        while stop is None or not stop.is_set():
            if not socket.poll(round(1000 * HELLO_INTERVAL)):
                offer(socket, {"hello": PROTOCOL_VERSION})
                continue
            message = msgpack.unpackb(socket.recv())
            while socket.poll(0):
                message = msgpack.unpackb(socket.recv())
            if "end" in message:
                return str(message["end"])
            offer(socket, respond(controller, message))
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


@contextmanager
def connected(address: str) -> Iterator[zmq.Socket[bytes]]:
    """Yield a socket to a bridge's controller port. It connects whenever the bridge is there."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.immediate, socket.reconnect_ivl = 100, 1, 20
        socket.connect(f"tcp://{address}")
        yield socket


def offer(socket: zmq.Socket[bytes], message: dict[str, Any]) -> bool:
    """Send a message if the bridge is there, and return whether it was."""
    there = bool(socket.poll(0, zmq.POLLOUT))
    if there:
        socket.send(msgpack.packb(message))
    return there
