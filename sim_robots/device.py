"""What all emulated devices have: a clock of their own, and faults that come and go."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from random import Random
from typing import NamedTuple, Protocol, TypeVar

from hilbridge.config.base import Craft, split_address
from hilbridge.config.emulator import Fault, Timed
from hilbridge.config.facility import Facility
from hilbridge.errors import InputError
from hilbridge.wire.reactor import Endpoint, Reactor
from sim_robots.network import Deliver, Path
from sim_robots.physics.board import Board

log = logging.getLogger("sim_robots")

_STALL = 0.004
"""Seconds of lateness, if more than a period, from which this process counts as stalled."""
_RESTART_TIME = 0.5
"""Seconds for which a restart lasts unless its fault says otherwise."""


class Closeable(Protocol):
    """A socket of any kind."""

    def close(self) -> None:
        """Release it."""


_Socket = TypeVar("_Socket", bound=Closeable)


class Bench(NamedTuple):
    """The surroundings of a device."""

    facility: Facility
    reactor: Reactor
    board: Board
    craft: Craft
    """Whose robot it is, or sits on."""


def is_active(timed: Timed, plan_time: float | None, default_duration: float = inf) -> bool:
    """Return whether a fault or a push is under way."""
    return plan_time is not None and 0.0 <= plan_time - timed.at < (
        timed.duration or default_duration
    )


def endpoint(address: str | None, key: str, to_send: bool = False) -> Endpoint:
    """Return the address under `key` that an emulator binds or, with `to_send`, sends to."""
    if address is None:
        raise InputError(f"facility.{key}: the emulator needs it, such as '127.0.0.1:49152'.")
    host, port = split_address(address)
    return ("127.0.0.1" if to_send and host == "0.0.0.0" else host, port)


def has_own_sensor(facility: Facility, craft: Craft) -> bool:
    """Return whether a robot's sensor is part of it, and so shares its link and its faults."""
    return craft in facility.sensors and facility.sensors[craft].driver == "ur-rtde"


class Schedule:
    """The faults of one device."""

    def __init__(self, bench: Bench, name: str) -> None:
        names = [name]
        if name.endswith("sensor") or has_own_sensor(bench.facility, bench.craft):
            names += [f"{bench.craft}-sensor", "sensor"]
        self.planned = [fault for fault in bench.facility.emulator.faults if fault.device in names]
        self.active: dict[str, Fault] = {}
        """By kind. It is changed in place, so others may keep it."""
        self._board = bench.board
        self._name = name

    def update(self, time: float, on_change: Callable[[Fault, bool], None]) -> None:
        """Bring `active` up to date, and call back with each fault that begins (True) or ends."""
        plan_time = self._board.plan_time(time)
        due: dict[str, Fault] = {
            fault.kind: fault
            for fault in self.planned
            if is_active(fault, plan_time, _RESTART_TIME if fault.kind == "restart" else inf)
        }
        for kind, fault in list(self.active.items()):
            if due.get(kind) is not fault:
                del self.active[kind]
                log.info("%s: the fault '%s' ends", self._name, kind)
                on_change(fault, False)
        for kind, fault in due.items():
            if kind not in self.active:
                self.active[kind] = fault
                log.info("%s: the fault '%s' begins", self._name, kind)
                on_change(fault, True)


class Device(ABC):
    """A device that does something once per period of its own clock.

    A tick that is a little late keeps its nominal time stamp. After a stall of this process the
    ticks that were missed are dropped, and `stalled` is set for one tick. They are counted all the
    same, so the device's time stamps stay true and a host sees no more than lost packets.
    """

    spacing = 0.0
    """The share of a period that is kept between two ticks while catching up."""

    def __init__(self, bench: Bench, name: str, period: float, phase: float, ppm: float) -> None:
        self.name = name
        self.reactor = bench.reactor
        self.period = period
        self.ticks = 0
        """Periods since power-up."""
        self.stalled = False
        self._schedule = Schedule(bench, name)
        self.faults = self._schedule.active
        self._random = Random(f"{bench.facility.emulator.seed} {name}")
        self._ppm = ppm
        self._step = period / (1.0 + 1e-6 * ppm)
        self._stall = max(period, _STALL)
        self._due = bench.reactor.now() + phase
        self._sockets: list[Closeable] = []
        self._closed = False

    @property
    def uptime(self) -> float:
        """Seconds by its own clock since power-up."""
        return self.ticks * self.period

    @abstractmethod
    def cycle(self, time: float) -> None:
        """Do one period's work. `time` is the tick's time stamp on the reactor's clock."""

    def fault_changed(self, fault: Fault, begins: bool) -> None:
        """React to a fault that begins or ends."""
        if fault.kind == "drift":
            ppm = self._ppm + (fault.ppm if begins else 0.0)
            self._step = self.period / (1.0 + 1e-6 * ppm)

    def power_up(self) -> None:
        """Start the clock."""
        self.reactor.call_at(self._due, self._tick)

    def own(self, socket: _Socket) -> _Socket:
        """Return `socket`, which is now closed with the device."""
        self._sockets.append(socket)
        return socket

    def path(self, direction: str, deliver: Deliver, ordered: bool = False) -> Path:
        """Return one direction of a link that suffers this device's network faults."""
        faults, random = self.faults, self._random
        return Path(self.reactor, direction, faults, random, deliver, self._is_open, ordered)

    def close(self) -> None:
        """Stop the clock and release the ports."""
        self._closed = True
        for socket in self._sockets:
            socket.close()

    def _is_open(self) -> bool:
        return not self._closed

    def _tick(self) -> None:
        if self._closed:
            return
        now, time = self.reactor.now(), self._due
        self.stalled = now - time > self._stall
        if self.stalled:
            missed = int((now - time) / self._step)
            self.ticks += missed
            time += missed * self._step
        if self._schedule.planned:
            self._schedule.update(time, self.fault_changed)
        self.cycle(time)
        self.ticks += 1
        self._due = due = time + self._step
        earliest = now + self.spacing * self._step
        self.reactor.call_at(due if due > earliest else earliest, self._tick)
