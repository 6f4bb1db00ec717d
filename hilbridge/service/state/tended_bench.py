"""A bench that stays up. One thread talks to it, and does nothing slow while robots move."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic
from typing import TypeVar

from hilbridge.config.facility import Facility
from hilbridge.config.places import Change
from hilbridge.errors import SafetyError
from hilbridge.launch.bench import Bench, Output
from hilbridge.launch.devices import all_emulated, without_pretend_sensors
from hilbridge.launch.real_bench import RealBench
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.service.messages import Plain, Request
from hilbridge.signals import Event, Signal

T = TypeVar("T")

POLL_INTERVAL = 0.02
LOST = (
    "The loop process has died or hangs. The robots hold their last command, or have stopped by "
    "their own watchdogs. Check the cell; 'reset' then starts a new loop."
)
_STOP_PATIENCE = 3.0
_LONGEST_VIRTUAL_POLL = 100
"""Cycles. A stop waits for no more than these."""


@dataclass(frozen=True)
class Setup:
    """What is served, and how. No client can change any of it."""

    folder: Path
    """The lab folder."""
    facility: Facility | None
    enable_motion: bool = False
    virtual: bool = False
    speed: float = 1.0
    """In virtual time: simulated seconds per second of a session, as far as the CPU allows."""
    shared: Path | None = None
    """The file in which emulators meet that are started elsewhere."""
    origin: Path | None = None
    """The facility's file."""
    changes: tuple[Change, ...] = ()
    """What `--set` has changed in it."""
    key: Path | None = None
    """The lab's private key, if sessions are signed."""

    @property
    def sessions(self) -> Path:
        """Where the sessions go."""
        return self.folder / "sessions"

    @property
    def connected(self) -> Facility | None:
        """The facility with the devices that are really used."""
        if self.facility is None:
            return None
        facility = all_emulated(self.facility) if self.virtual else self.facility
        return without_pretend_sensors(facility, contact=False)[0]

    @property
    def moves_steel(self) -> bool:
        """Whether a robot is not emulated."""
        return not (self.virtual or self.facility is None or self.facility.emulated)

    def source(self, request: Request) -> Plain:
        """Return all that a worker needs to read and admit the plan of a request."""
        return {
            "lab": str(self.folder),
            "facility": self.facility and self.facility.model_dump(mode="json", by_alias=True),
            "origin": self.origin,
            "changes": self.changes,
            "virtual": self.virtual,
            "enable_motion": self.enable_motion,
            "plan": request.plan,
            "text": request.text,
            "set": request.set,
        }


class TendedBench:
    """Calls reach the bench in the order in which they are made.

    Attributes:
        occupied: Whether the bench is being started or loaded. No robot moves then.
        lost: Whether its loop has died or hangs.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._thread = ThreadPoolExecutor(1, "bench")
        self._bench: Bench | None = None
        self._period, self._speed = 0.004, setup.speed
        self._paced = monotonic()
        self.occupied = self.lost = False

    def call(self, work: Callable[[Bench], T]) -> asyncio.Future[T]:
        """Queue some work with the bench at once."""

        def with_bench() -> T:
            if self._bench is None:
                raise SafetyError("The loop is not running. 'reset' starts it again.")
            return work(self._bench)

        return asyncio.wrap_future(self._thread.submit(with_bench))

    def command(self, name: str, text: str = "") -> asyncio.Future[None]:
        """Queue a command at once."""
        return self.call(lambda bench: bench.command(name, text))

    async def stop(self, cause: str) -> None:
        """Give a stop, and wait for the loop's word unless it is known that nothing moves."""
        if self.lost and not self.occupied:
            raise SafetyError(LOST)
        taken = self.command("stop", cause)
        taken.add_done_callback(lambda done: done.exception())
        if not self.occupied:
            await asyncio.wait([taken], timeout=_STOP_PATIENCE)
            if not taken.done():
                raise SafetyError("The loop has not confirmed the stop. Use the emergency stop.")
            taken.result()

    async def ask(self, question: Callable[[Bench], T]) -> T | None:
        """Return the loop's answer; None if it gives none, and then it counts as lost."""
        with suppress(SafetyError):
            return await self.call(question)
        self.lost = True
        return None

    async def open(self) -> None:
        """Start the loop and the emulators, after ending any earlier ones."""
        self.occupied = self.lost = True
        try:
            await asyncio.wrap_future(self._thread.submit(self._open))
            self.lost = False
        finally:
            self.occupied = False

    async def load(self, job: Job) -> tuple[list[Signal], list[Event]]:
        """Make `job` the next one. Return its signals, and the events that building it gave."""

        def load(bench: Bench) -> tuple[list[Signal], list[Event]]:
            # A plan without robots has no mock-ups to fit to them.
            signals = bench.load(job if job.facility else replace(job, contact=None))
            by_hand = job.options.get("motion") == "jog"
            self._period, self._speed = job.period, 1.0 if by_hand else self._setup.speed
            events = [item for item in bench.poll() if isinstance(item, Event)]
            return signals, [event for event in events if event.kind != "state"]

        self.occupied = True
        try:
            return await self.call(load)
        finally:
            self.occupied = False

    async def poll(self) -> list[Output]:
        """Return the rows and events since the last call."""
        return await asyncio.wrap_future(self._thread.submit(self._poll))

    async def close(self) -> None:
        """Bring the robots to rest, and end the processes."""
        await asyncio.wrap_future(self._thread.submit(self._close))
        self._thread.shutdown()

    def _open(self) -> None:
        self._close()
        facility, shared = self._setup.connected, self._setup.shared
        virtual = self._setup.virtual
        self._bench = VirtualBench(facility) if virtual else RealBench(facility, shared=shared)

    def _close(self) -> None:
        bench, self._bench = self._bench, None
        if bench is not None:
            bench.close()

    def _poll(self) -> list[Output]:
        bench = self._bench
        if isinstance(bench, VirtualBench):
            cycle = self._period / (self._speed if bench.in_session else 1.0)
            self._paced = max(self._paced, monotonic() - _LONGEST_VIRTUAL_POLL * cycle)
            due = int((monotonic() - self._paced) / cycle)
            bench.cycles_per_poll = min(due, _LONGEST_VIRTUAL_POLL)
            self._paced += due * cycle
        output = bench.poll() if bench else []
        self.lost |= isinstance(bench, RealBench) and not bench.alive
        return output
