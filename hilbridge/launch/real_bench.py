"""The loop and each emulator in a process of its own, against the wall clock."""

from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any

import sim_robots
from hilbridge.config.facility import Facility
from hilbridge.errors import HilbridgeError
from hilbridge.launch.bench import Bench, Output, gather
from hilbridge.launch.cameras import RealCameras
from hilbridge.launch.children import Child
from hilbridge.launch.devices import with_ports
from hilbridge.launch.emulators import Emulators
from hilbridge.loop.job import Job
from hilbridge.readings import Readings, RobotReading, SensorReading, Status
from hilbridge.signals import Event, Signal

_LONGEST_SILENCE = 10.0
"""Seconds without a row after which a loop in session counts as hung."""
_LONGEST_STOP = 30.0


class RealBench(Bench):
    """Starts the processes, and ends them all if any of them cannot start.

    Args:
        facility: The lab, or None.
        first_job: Built before any robot is answered, which spares the loop doing both at once.
        shared: If given, no emulator is started: they run elsewhere, and meet in this file.

    Raises:
        InputError: A port is taken.
    """

    virtual = False

    def __init__(
        self, facility: Facility | None, first_job: Job | None = None, shared: Path | None = None
    ) -> None:
        facility = facility and with_ports(facility, virtual=False, apart=shared is not None)
        names = sim_robots.device_names(facility) if facility and not shared else []
        self._emulators = Emulators(facility, names, shared)
        self._board = self._emulators.board
        self.cameras: RealCameras = RealCameras(self._emulators.board_file)
        self._loop = Child("hilbridge.launch.loop_main", "loop process", [self._emulators.lifeline])
        self._own_events: list[Event] = []
        self._last = Event(0, 0.0, "", "", {})
        self._heard = monotonic()
        self._in_session = False
        try:
            lab = facility and facility.model_dump(mode="json", by_alias=True)
            self._loop.send({"facility": lab, "job": first_job and first_job.pack()})
            reply = self._loop.reply()
            self._emulators.wait_until_ready()
        except BaseException:
            self.close()
            raise
        self._loaded = (first_job, reply)
        if reply["denied"]:
            text = (
                f"The loop was denied {' and '.join(reply['denied'])}, so cycles may be late. "
                "'hilbridge doctor' says how to mend that."
            )
            self._own_events.append(Event(0, 0.0, "warning", text, {"denied": reply["denied"]}))

    @property
    def alive(self) -> bool:
        """Whether the loop's process is still there."""
        return not self._loop.gone

    @property
    def in_session(self) -> bool:
        """Whether a session is under way."""
        return self._in_session

    def load(self, job: Job) -> list[Signal]:
        """Make `job` the next one."""
        loaded, reply = self._loaded
        if loaded is not job:
            reply = self._request({"job": job.pack()})
        self._loaded = (None, {})
        self._mount(job)
        self.cameras.mount(job)
        return [Signal(*fields) for fields in reply["signals"]]

    def command(self, name: str, text: str = "") -> None:
        """Give a command. The reply takes up to one cycle."""
        self._request({"command": name, "text": text})
        if name in ("engage", "start"):
            self._in_session, self._heard = True, monotonic()

    def poll(self) -> list[Output]:
        """Return what has arrived. A session whose loop has died gets its `end` event from here."""
        self._loop.receive()
        items: list[bytes | Event] = [*self._own_events, *self.cameras.messages()]
        self._own_events.clear()
        for frame in self._loop.inbox:
            if isinstance(frame, bytes):
                items.append(frame)
                continue
            self._last = Event(*frame["event"])
            self._follow(self._last)
            self._in_session &= self._last.kind != "end"
            items.append(self._last)
        if self._loop.inbox:
            self._heard = monotonic()
        self._loop.inbox.clear()
        output = gather(items)
        self._note_time(output)
        output += [self._stamped(event) for event in self._emulators.messages()]
        return output + self._watch_processes()

    def readings(self) -> Readings | None:
        """Ask the loop for its newest readings."""
        readings = self._request({})["readings"]
        if readings is None:
            return None
        robots, sensors = _tuples(readings)
        chaser, target = (RobotReading._make((*one[:-1], Status(one[-1]))) for one in robots)
        first, second = (
            one and SensorReading._make((*one[:-1], Status(one[-1]))) for one in sensors
        )
        return Readings((chaser, target), (first, second))

    def statistics(self) -> dict[str, dict[str, float]]:
        """Ask the loop for its packet counters."""
        return dict(self._request({})["statistics"])

    def close(self) -> None:
        """End the loop, which stops the robots first, and then the emulators."""
        self._loop.end(_LONGEST_STOP)
        self.cameras.close()
        self._emulators.close()

    def _request(self, request: dict[str, Any]) -> dict[str, Any]:
        self._loop.send(request)
        return self._loop.reply()

    def _note_time(self, output: list[Output]) -> None:
        if output and not isinstance(output[-1], Event):
            t, _, _, cycle = output[-1][-1, :4]
            self._last = Event(int(cycle), float(t), "", "", {})

    def _stamped(self, event: Event) -> Event:
        return event._replace(cycle=self._last.cycle, t=self._last.t)

    def _watch_processes(self) -> list[Output]:
        if casualty := self._emulators.casualty() or self.cameras.casualty():
            with suppress(HilbridgeError):
                self.command("abort", casualty)
        hung = monotonic() - self._heard > _LONGEST_SILENCE
        if not self._in_session or (self.alive and not hung):
            return []
        self._in_session = False
        cause = f"The loop process {self._loop.fate()}. The robots hold their last command."
        self._loop.end(patience=0.0)
        fault, end = (
            Event(0, 0, "fault", cause, {}),
            Event(0, 0, "end", cause, {"outcome": "aborted"}),
        )
        return [self._stamped(fault), self._stamped(end)]


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
