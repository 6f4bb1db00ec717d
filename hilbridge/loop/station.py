"""The loop itself: wait, read, cycle, write, record. It stays connected between jobs."""

from struct import Struct
from time import time
from typing import Any, Protocol

from hilbridge.config.facility import Facility
from hilbridge.config.plan import default_period_ms
from hilbridge.drivers.links import Links
from hilbridge.errors import InputError, SafetyError
from hilbridge.loop.clock import Pacer
from hilbridge.loop.controller_link import ControllerLink, open_link
from hilbridge.loop.cycle import Cycle
from hilbridge.loop.job import Job
from hilbridge.loop.program import Inputs
from hilbridge.readings import Readings
from hilbridge.signals import Event, State
from hilbridge.wire.reactor import Reactor

_LONGEST_GOODBYE = 1.0


class Outlet(Protocol):
    """Where the loop's output goes. Neither method may block."""

    def row(self, doubles: bytes) -> None:
        """Take one cycle's values, as native doubles."""

    def event(self, event: Event) -> None:
        """Take an event."""


class Prepared:
    """A job's cycle, built. That is slow, and touches nothing else, so any thread may do it."""

    def __init__(self, job: Job) -> None:
        self.events: list[Event] = []
        self.cycle = Cycle(job, self.events.append)


class Station:
    """Runs one job after another on one facility.

    A job's session begins with its first `engage` or `start`, and ends with an `end` event once the
    robots are at rest. Rows go on after that, until the next job, but belong to no session.
    """

    def __init__(self, facility: Facility | None, reactor: Reactor, outlet: Outlet) -> None:
        self._reactor = reactor
        self._now = reactor.now
        self._outlet = outlet
        self._pacer = Pacer(reactor, default_period_ms(facility) / 1000.0)
        self._links: Links | None = None
        self._controller: ControllerLink | None = None
        self._pack = Struct("").pack
        self._counted: dict[str, dict[str, float]] = {}
        self.cycle: Cycle | None = None
        self._cycling = False
        self._restarted: float | None = None
        """While the robots start again after a gap: since when, in host time."""
        self._waited = 0
        """Periods of that restart which have passed without a cycle."""
        self.in_session = False
        self.readings: Readings | None = None
        self.utc_offset = 0.0
        """Unix time minus the reactor's, as of the session's start."""
        if facility is not None:
            self._links = Links(facility, reactor, self._pacer.loop_time, self._emit)

    def tick(self) -> None:
        """Wait for the next deadline, and run that cycle."""
        pacer, links, now = self._pacer, self._links, self._now
        lateness = pacer.wait()
        began = now()
        cycle = self.cycle
        if pacer.stalled and cycle is not None and self.in_session:
            text = f"The loop stalled for {1000 * lateness:.0f} ms."
            cycle.emit("stall", text, {"lateness": lateness, "now": began})
        if links is not None and links.gate.waiting:
            links.wait(pacer.next_time)
            self._waited += 1
            return
        if links is not None:
            self.readings = links.read()
        if cycle is None or not self._cycling:
            if links is not None:
                links.write(pacer.next_time, None)
            return
        restarting = self._restarted is not None
        utc = began + self.utc_offset
        row = cycle.step(Inputs(self.readings, pacer.stalled, self._answer(cycle), restarting, utc))
        if links is not None:
            self._write(links, cycle, began)
        if self._controller is not None and cycle.state is State.RUNNING:
            self._controller.publish(row)
        self._outlet.row(self._pack(*row, lateness, now() - began))
        if cycle.outcome is not None and self.in_session:
            self._end(cycle)

    def await_controller(self) -> bool:
        """In virtual time: wait a moment for the controller, and return whether time may go on."""
        idle = self.in_session and self.cycle is not None and self.cycle.state is State.IDLE
        return not idle or self._controller is None or self._controller.await_hello()

    def require_free(self) -> None:
        """Raise unless another job may be loaded now."""
        if self.cycle is None:
            return
        if self.in_session or self.cycle.state is State.STOPPING:
            raise InputError("A plan is under way. Stop it, or wait for its end.")
        if self.cycle.state is State.FAULT:
            raise SafetyError(f"A fault is latched: {self.cycle.cause} Reset it first.")

    def load(self, prepared: Prepared) -> None:
        """Make a prepared job the next one."""
        self.require_free()
        cycle = prepared.cycle
        self._connect_controller(cycle)
        cycle.on_event = self._on_event
        for event in prepared.events:
            self._on_event(event)
        self.cycle, self._cycling, self._restarted = cycle, False, None
        self._pack = Struct(f"{len(cycle.signals)}d").pack
        self._pacer.restart(cycle.job.period)

    def command(self, name: str, text: str = "") -> None:
        """Take `reset`, or one of the commands of `Cycle.command`."""
        cycle = self.cycle
        if name == "reset":
            self._reset()
        elif cycle is not None and self._cycling:
            cycle.command(name, text)
        elif cycle is not None and name in ("engage", "start"):
            self._cycling = self.in_session = True
            self.utc_offset = time() - self._now()
            self._counted = self._links.statistics() if self._links else {}
            cycle.command(name, text)
        elif name not in ("stop", "abort"):
            cure = "Load one first." if cycle is None else "Engage or start it first."
            raise InputError(f"'{name}' needs a plan that is under way. {cure}")

    def statistics(self) -> dict[str, dict[str, float]]:
        """Return each device's packet counters, since the present session began."""
        if self._links is None:
            return {}
        return {
            device: {
                name: count - self._counted.get(device, {}).get(name, 0)
                for name, count in counters.items()
            }
            for device, counters in self._links.statistics().items()
        }

    def settle(self) -> None:
        """Run cycles until a stop that has been asked for is complete."""
        while self.cycle is not None and (self.in_session or self.cycle.state is State.STOPPING):
            self.tick()

    def close(self) -> None:
        """Bring the robots to rest, end their programs cleanly, and close the links."""
        self.command("stop", "The bridge was shut down.")
        self.settle()
        self._cycling = False
        if self._links is not None:
            self._links.finish()
            for _ in range(round(_LONGEST_GOODBYE / self._pacer.period)):
                if self._links.finished:
                    break
                self.tick()
            self._links.close()

    def _write(self, links: Links, cycle: Cycle, now: float) -> None:
        """Hand the cycle's commands to the wire gate, and log what that has had to do."""
        gate, rig = links.gate, cycle.rig
        if rig.taken_over:
            rig.taken_over = False
            gate.release()
        if rig.fault is not None:
            gate.halt()
        links.write(self._pacer.next_time, rig.commands)
        if gate.restarting and rig.fault is None:
            if self._restarted is None:
                self._restarted, self._waited = now, 0
        elif self._restarted is not None:
            took, self._restarted = now - self._restarted, None
            if rig.fault is None and self.in_session:
                text = f"After a gap the robots started from rest, which took {1000 * took:.0f} ms."
                waited = self._waited * self._pacer.period
                cycle.emit("gap", text, {"duration": took, "waited": waited, "now": now})

    def _connect_controller(self, cycle: Cycle) -> None:
        if self._controller is not None:
            self._controller.close("aborted")
            self._controller = None
        if cycle.guidance is not None:
            responder = cycle.job.responder
            self._controller = open_link(cycle.guidance, responder, self._reactor, self._emit)

    def _answer(self, cycle: Cycle) -> tuple[float, ...]:
        """Return the controller's newest answer. A faulty one aborts the session."""
        controller = self._controller
        if controller is None:
            return ()
        if controller.failure is not None and cycle.state < State.STOPPING:
            cycle.command("abort", controller.failure)
        return controller.answer

    def _reset(self) -> None:
        if self.in_session or (self.cycle is not None and self.cycle.state is State.STOPPING):
            raise InputError("'reset' needs the robots at rest. Stop the plan first.")
        if self._cycling:
            self.cycle, self._cycling = None, False
        if self._links is not None:
            self._links.reset()
        self._emit("state", "State: idle.", {"state": State.IDLE.label})

    def _end(self, cycle: Cycle) -> None:
        self.in_session = False
        if self._controller is not None:
            self._controller.close(cycle.outcome or "aborted")
        if self._links is not None:
            cycle.emit("links", "Packets per device.", dict(self.statistics()))
        cycle.emit("end", cycle.cause, {"outcome": cycle.outcome})

    def _emit(self, kind: str, text: str, data: dict[str, Any]) -> None:
        if self.cycle is None:
            self._outlet.event(Event(0, 0.0, kind, text, data))
        else:
            self.cycle.emit(kind, text, data)

    def _on_event(self, event: Event) -> None:
        if event.kind == "state":
            event.data["now"] = self._now()
        self._outlet.event(event)
