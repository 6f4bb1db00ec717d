"""What a session is made of: signals, one value per cycle, and events."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, NamedTuple


class Signal(NamedTuple):
    """One column of the log."""

    name: str
    unit: str
    meaning: str


def group(name: str, parts: Iterable[object], unit: str, meaning: str) -> list[Signal]:
    """Return the signals `name.part`."""
    return [Signal(f"{name}.{part}", unit, meaning) for part in parts]


def vector(name: str, unit: str, meaning: str) -> list[Signal]:
    """Return `name.x`, `.y` and `.z`."""
    return group(name, "xyz", unit, meaning)


def pose(name: str, meaning: str) -> list[Signal]:
    """Return `name.position.*`, then `name.quaternion.*`."""
    return [
        *vector(f"{name}.position", "m", meaning),
        *group(f"{name}.quaternion", "wxyz", "", meaning),
    ]


class State(IntEnum):
    """The loop's states, as logged in `loop.state`."""

    IDLE = 0
    MOVING_TO_START = 1
    ENGAGED = 2
    RUNNING = 3
    HOLDING = 4
    STOPPING = 5
    STOPPED = 6
    FAULT = 7

    @property
    def label(self) -> str:
        """The name shown to users."""
        return self.name.lower().replace("_", " ")


Emit = Callable[[str, str, dict[str, Any]], None]
"""Reports an event: its kind, a sentence for the user, and plain data (numbers, text, lists)."""


class Event(NamedTuple):
    """Something that happened in one cycle."""

    cycle: int
    t: float
    kind: str
    text: str
    data: dict[str, Any]


def ignore(kind: str, text: str, data: dict[str, Any]) -> None:
    """Discard an event."""
