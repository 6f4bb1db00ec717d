"""The process of one emulated device."""

import gc
import logging
import mmap
import os

import sim_robots
from hilbridge.compiled import load_stages
from hilbridge.config.facility import Facility
from hilbridge.errors import HilbridgeError
from hilbridge.launch.channel import error_frame, event_frame, message_frame
from hilbridge.launch.children import greet_parent
from hilbridge.loop.realtime import EMULATOR_PRIORITY, claim_real_time
from hilbridge.signals import Event
from hilbridge.wire.reactor import Stream
from hilbridge.wire.real import RealReactor


class _ToParent(logging.Handler):
    def __init__(self, stream: Stream) -> None:
        super().__init__()
        self._stream = stream

    def emit(self, record: logging.LogRecord) -> None:
        data = {"level": record.levelname.lower()}
        self._stream.write(event_frame(Event(0, 0.0, "emulator", record.getMessage(), data)))


def _leave() -> None:
    os._exit(0)


def main() -> None:
    """Play one device until the lifeline is let go."""
    load_stages()  # Meanwhile the loop's process starts.
    channel, settings = greet_parent(on_terminate=_leave)
    reactor = RealReactor()
    board = sim_robots.Board(mmap.mmap(settings["board"], sim_robots.Board.SIZE))
    facility = Facility.model_validate(settings["facility"])

    def discard() -> None:
        parent.read()

    parent = reactor.adopt(channel, discard, backlog=1_000_000)
    logging.basicConfig(level=logging.INFO, handlers=[_ToParent(parent)])
    try:
        sim_robots.start(facility, [settings["device"]], reactor, board)
    except HilbridgeError as error:
        parent.write(error_frame(error))
        return
    reactor.watch(settings["lifeline"], _leave)
    gc.freeze()
    claim_real_time(EMULATOR_PRIORITY, lock_memory=False)
    parent.write(message_frame({}))
    while True:
        reactor.run_until(reactor.now() + 1.0)


if __name__ == "__main__":
    main()
