"""The process of the emulated cameras and lidars. It gives way to all others."""

import mmap
import os
from typing import Any

import sim_robots
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.errors import HilbridgeError
from hilbridge.launch.channel import Frames, error_frame, event_frame, message_frame
from hilbridge.launch.children import greet_parent
from hilbridge.signals import Event
from hilbridge.wire.real import RealReactor
from sim_robots.camera.studio import Studio

_NICENESS = 5


def _leave() -> None:
    os._exit(0)


def main() -> None:
    """Call the studio's methods as the parent asks, until it closes the channel."""
    channel, settings = greet_parent(on_terminate=_leave)
    os.nice(_NICENESS)
    reactor, frames = RealReactor(), Frames()

    def warn(text: str) -> None:
        parent.write(event_frame(Event(0, 0.0, "warning", text, {})))

    def serve() -> None:
        requests: list[Any] = frames.feed(parent.read())
        for request in requests:
            try:
                result = getattr(studio, request["call"])(*request["arguments"])
                reply = message_frame({"result": result})
            except HilbridgeError as error:
                reply = error_frame(error)
            if request["reply"]:
                parent.write(reply)
        if parent.closed:
            _leave()

    parent = reactor.adopt(channel, serve, backlog=1_000_000)
    board = sim_robots.Board(mmap.mmap(settings["board"], sim_robots.Board.SIZE))
    facility = Facility.model_validate(settings["facility"])
    scenario = Scenario.model_validate(settings["scenario"])
    try:
        studio = Studio(facility, scenario, settings["names"], reactor, board, warn)
    except HilbridgeError as error:
        parent.write(error_frame(error))
        return
    parent.write(message_frame(studio.addresses))
    while True:
        reactor.run_until(reactor.now() + 1.0)


if __name__ == "__main__":
    main()
