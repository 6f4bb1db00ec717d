"""The loop's process. It waits on its deadline and its sockets, and on nothing else."""

import gc
import socket
import sys
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from hilbridge.compiled import load_stages
from hilbridge.config.facility import Facility
from hilbridge.drivers.links import require_drivers
from hilbridge.errors import HilbridgeError
from hilbridge.launch.channel import Frames, Outbox, error_frame, message_frame
from hilbridge.launch.children import greet_parent
from hilbridge.loop.job import Job
from hilbridge.loop.realtime import (
    LOOP_PRIORITY,
    claim_real_time,
    keep_heap_small,
    pin,
    release_real_time,
)
from hilbridge.loop.station import Prepared, Station
from hilbridge.wire.real import RealReactor

_SPIN = 250e-6
_MOST_UNSENT = 32_000_000
"""Bytes of rows, about a minute's worth, that may wait for the recorder before the loop stops."""


class LoopProcess:
    """Serves the parent's requests between cycles, and sends it every row and event."""

    def __init__(self, channel: socket.socket) -> None:
        self._reactor = RealReactor(spin=_SPIN)
        self._frames = Frames()
        self._requests: deque[Any] = deque()
        self._parent = self._reactor.adopt(channel, self._on_readable, 2 * _MOST_UNSENT)
        self._outbox = Outbox(self._parent)
        self._builder = ThreadPoolExecutor(1, initializer=release_real_time)
        self._building: Future[Prepared] | None = None
        self.leaving = False

    def serve(self, facility: Facility | None, first_job: Job | None) -> None:
        """Run until the parent leaves, and then stop the robots."""
        try:
            prepared = first_job and Prepared(first_job)
            if facility is not None:
                require_drivers(facility)  # They bring stages of their own.
                load_stages()
            gc.collect()
            gc.freeze()
            gc.disable()
            denied = claim_real_time(LOOP_PRIORITY, lock_memory=True)
            # ZeroMQ's thread starts with the first socket: it takes the priority but not the CPU.
            station = Station(facility, self._reactor, self._outbox)
            loaded = _load(station, prepared) if prepared else {}
            denied += pin()
        except HilbridgeError as error:
            self._outbox.send(error_frame(error))
            return
        parent, requests = self._parent, self._requests
        try:
            self._reply({"denied": denied, **loaded})
            while not (self.leaving or parent.closed):
                station.tick()
                if requests or self._building:
                    self._answer(station)
                if len(parent.unsent) > _MOST_UNSENT and station.in_session:
                    station.command("abort", "The recorder does not keep up with the loop.")
                    station.settle()
        finally:
            station.close()
            self._reactor.close()

    def _on_readable(self) -> None:
        self._requests.extend(self._frames.feed(self._parent.read()))

    def _reply(self, reply: dict[str, Any]) -> None:
        self._outbox.send(message_frame(reply))

    def _answer(self, station: Station) -> None:
        try:
            if self._building is None:
                self._carry_out(station, self._requests.popleft())
            elif self._building.done():
                built, self._building = self._building, None
                self._reply(_load(station, built.result()))
        except HilbridgeError as error:
            self._outbox.send(error_frame(error))

    def _carry_out(self, station: Station, request: dict[str, Any]) -> None:
        if "job" in request:
            station.require_free()
            self._building = self._builder.submit(_prepare, request["job"])
        elif "command" in request:
            station.command(request["command"], request["text"])
            self._reply({})
        else:
            self._reply({"readings": station.readings, "statistics": station.statistics()})


def _prepare(packed: dict[str, Any]) -> Prepared:
    """Build a job beside the idle loop, which has to go on answering the robots."""
    gc.collect()
    return Prepared(Job.unpack(packed))


def _load(station: Station, prepared: Prepared) -> dict[str, Any]:
    station.load(prepared)
    return {"signals": prepared.cycle.signals}


def main() -> None:
    """Run the loop for the parent process."""
    process: LoopProcess | None = None

    def terminate() -> None:
        if process is None:
            sys.exit(0)
        process.leaving = True

    channel, settings = greet_parent(terminate)
    sys.setswitchinterval(0.0002)
    keep_heap_small()
    facility = settings["facility"] and Facility.model_validate(settings["facility"])
    process = LoopProcess(channel)
    process.serve(facility, settings["job"] and Job.unpack(settings["job"]))


if __name__ == "__main__":
    main()
