"""The loop and its emulators in this process, on a virtual clock."""

import sim_robots
from hilbridge.config.facility import Facility
from hilbridge.launch.bench import Bench, Output, gather
from hilbridge.launch.cameras import VirtualCameras
from hilbridge.launch.devices import all_emulated, with_ports
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared, Station
from hilbridge.readings import Readings
from hilbridge.signals import Event, Signal
from hilbridge.wire.virtual import VirtualReactor


class VirtualBench(Bench):
    """Deterministic, and as fast as the CPU allows. Every device is emulated."""

    virtual = True

    def __init__(self, facility: Facility | None) -> None:
        self.reactor = VirtualReactor()
        self.cycles_per_poll = 250
        self._output: list[bytes | Event] = []
        self._board = sim_robots.Board(bytearray(sim_robots.Board.SIZE))
        self._closed = False
        if facility is not None:
            facility = with_ports(all_emulated(facility), virtual=True)
        self.station = station = Station(facility, self.reactor, self)
        self.cameras = VirtualCameras(self.reactor, self._board, lambda: station.utc_offset)
        if facility is not None:
            names = sim_robots.device_names(facility)
            sim_robots.start(facility, names, self.reactor, self._board)

    @property
    def in_session(self) -> bool:
        """Whether a session is under way."""
        return self.station.in_session

    def row(self, doubles: bytes) -> None:
        """Take a row from the loop."""
        self._output.append(doubles)

    def event(self, event: Event) -> None:
        """Take an event from the loop."""
        self._follow(event)
        self._output.append(event)

    def load(self, job: Job) -> list[Signal]:
        """Make `job` the next one."""
        self.station.require_free()
        prepared = Prepared(self.cameras.mount(job))
        self._mount(job)
        self.station.load(prepared)
        return prepared.cycle.signals

    def command(self, name: str, text: str = "") -> None:
        """Give a command."""
        self.station.command(name, text)

    def poll(self) -> list[Output]:
        """Run `cycles_per_poll` cycles, or to the end of the session, and return their output."""
        station = self.station
        in_session = station.in_session
        for _ in range(self.cycles_per_poll if station.await_controller() else 0):
            station.tick()
            if station.in_session is not in_session:
                break
        output = gather([*self.cameras.messages(), *self._output])
        self._output.clear()
        return output

    def readings(self) -> Readings | None:
        """Return the newest readings."""
        return self.station.readings

    def statistics(self) -> dict[str, dict[str, float]]:
        """Return the packet counters."""
        return self.station.statistics()

    def close(self) -> None:
        """Stop the loop."""
        if not self._closed:
            self._closed = True
            self.station.close()
            self.cameras.close()
            self.reactor.close()
