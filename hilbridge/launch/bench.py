"""A bench is a running loop with its emulators, as seen by whoever gives it work."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import groupby
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import sim_robots
from hilbridge.launch.cameras import Cameras
from hilbridge.loop.job import Job
from hilbridge.readings import Readings
from hilbridge.signals import Event, Signal, State

Rows = NDArray[np.float64]
"""Consecutive cycles, one per row."""
Output = Rows | Event


class Bench(ABC):
    """The same in real and in virtual time. It is not thread-safe."""

    virtual: bool
    cameras: Cameras
    _board: sim_robots.Board
    _running = False

    @property
    @abstractmethod
    def in_session(self) -> bool:
        """Whether a session has begun and `poll` has not yet returned its `end` event."""

    @abstractmethod
    def load(self, job: Job) -> list[Signal]:
        """Make `job` the next one, and return the columns of its rows."""

    @abstractmethod
    def command(self, name: str, text: str = "") -> None:
        """Give a command of `Station.command`, and raise if it is refused."""

    @abstractmethod
    def poll(self) -> list[Output]:
        """Return the rows and events since the last call, in order.

        In real time this never waits. In virtual time it is what makes time pass.
        """

    @abstractmethod
    def readings(self) -> Readings | None:
        """Return what the devices last reported; None without robots."""

    @abstractmethod
    def statistics(self) -> dict[str, dict[str, float]]:
        """Return each device's packet counters, since the present session began."""

    @abstractmethod
    def close(self) -> None:
        """Bring the robots to rest, and end everything that was started."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _mount(self, job: Job) -> None:
        """Do for the emulators what a technician does in a lab: fit the plan's mock-ups."""
        self._board.set_plan_origin(None)
        self._board.mount(job.contact)

    def _follow(self, event: Event) -> None:
        """Tell the emulators the plan's time, by which their faults are scheduled."""
        self.cameras.follow(event)
        if event.kind == "state":
            self._running = event.data["state"] == State.RUNNING.label
        if event.kind in ("state", "stall", "gap") and self._running:
            self._board.set_plan_origin(event.data["now"] - event.t)
        elif event.kind == "end":
            self._board.set_plan_origin(None)


def gather(items: Iterable[bytes | Event]) -> list[Output]:
    """Join consecutive packed rows of one width into arrays."""
    output: list[Output] = []
    for size, alike in groupby(items, lambda item: len(item) if type(item) is bytes else 0):
        run: list[Any] = list(alike)
        output += [np.frombuffer(b"".join(run)).reshape(len(run), -1)] if size else run
    return output
