"""The process of an FMU, or of ROS 2. To the loop it is a controller like any other."""

import os
import socket
from contextlib import suppress
from math import isclose
from pathlib import Path
from threading import Thread
from time import monotonic

import zmq

from hilbridge.config.controller import Controller, Ros2
from hilbridge.errors import HilbridgeError, SafetyError, needing_extra
from hilbridge.launch.channel import error_frame, message_frame
from hilbridge.launch.children import greet_parent
from hilbridge.launch.controller_client import HELLO_INTERVAL, Bridge, connected
from hilbridge.loop.controller_link import PROTOCOL_VERSION
from hilbridge.peers.layout import Layout, Message
from hilbridge.peers.peer import Peer


def _open(settings: Controller, layout: Layout, interval: float, folder: Path) -> Peer:
    if settings.fmu is not None:
        with needing_extra("fmu", "controller.fmu: an FMU"):
            from hilbridge.peers.fmu import FmuPeer
        return FmuPeer(settings.fmu, layout, interval, folder)
    with needing_extra("ros2", "controller.ros2: ROS 2"):
        from hilbridge.peers.ros import RosPeer
    return RosPeer(settings.ros2 or Ros2(), layout)


def _serve(peer: Peer, loop: Bridge, layout: Layout, interval: float) -> None:
    """Pass on every state, in order, until the session ends."""
    poller = zmq.Poller()
    for source in (loop.socket, *peer.wakers):
        poller.register(source, zmq.POLLIN)
    states, greeted = 0, 0.0
    while True:
        poller.poll(round(1000 * HELLO_INTERVAL))
        try:
            if message := loop.receive():
                if "end" in message:
                    with suppress(HilbridgeError):
                        peer.close(message["end"])
                    return
                _require_fit(message, layout, states * interval)
                states += 1
                peer.take(message)
            for answer in peer.answers():
                loop.offer(answer)
        except HilbridgeError as error:
            loop.offer({"error": str(error)})
        if not states and monotonic() > greeted + HELLO_INTERVAL / 2 and peer.ready():
            loop.offer({"hello": PROTOCOL_VERSION, "name": peer.name})
            greeted = monotonic()


def _require_fit(state: Message, layout: Layout, t: float) -> None:
    """Refuse the state of another plan, which a service may have loaded."""
    cure = "Give both plans the same facility and [controller]."
    if not isclose(state["t"], t):
        raise SafetyError(f"the state of t = {t:g} s was due, and {state['t']:g} s came. {cure}")
    for key, parts, _, _ in layout.state:
        if key not in state or (parts and len(state[key]) != len(parts)):
            raise SafetyError(f"the session does not send '{key}' as this plan does. {cure}")


def _leave_with(parent: socket.socket) -> None:
    """End this process when the parent does, even if the FMU never returns."""
    with suppress(OSError):
        parent.recv(1)
    os._exit(0)


def main() -> None:
    """Serve one session for the parent process."""
    parent, order = greet_parent(lambda: os._exit(1))
    Thread(target=_leave_with, args=(parent,), daemon=True).start()
    settings = Controller.model_validate(order["controller"])
    layout, interval = Layout.of_plain(order["layout"]), order["interval"]
    try:
        peer = _open(settings, layout, interval, Path(order["folder"]))
    except HilbridgeError as error:
        parent.sendall(error_frame(error))
    else:
        parent.sendall(message_frame({}))
        with connected(settings.listen) as loop:
            _serve(peer, loop, layout, interval)
    os._exit(0)  # Neither DDS's threads nor an FMU's get to delay the exit.


if __name__ == "__main__":
    main()
