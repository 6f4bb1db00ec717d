"""What one plan's controller gets and gives, whatever its route."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

Message = dict[str, Any]
"""A state or an answer: numbers and lists of numbers, by key."""


class Entry(NamedTuple):
    """One key of a state or of an answer."""

    key: str
    parts: tuple[str, ...]
    """Of a vector, such as x, y, z. A number has none."""
    unit: str
    meaning: str

    @property
    def names(self) -> list[str]:
        """The name of each of its numbers."""
        return [f"{self.key}.{part}" for part in self.parts] or [self.key]

    @property
    def size(self) -> int:
        """How many numbers it has."""
        return len(self.parts) or 1


class Layout(NamedTuple):
    """The keys of a state, and those of an answer besides its `t`."""

    state: list[Entry]
    answer: list[Entry]

    @classmethod
    def of_plain(cls, plain: Iterable[Iterable[Any]]) -> "Layout":
        """Return the layout that came from another process as nested lists."""
        state, answer = ([Entry(k, tuple(p), u, m) for k, p, u, m in side] for side in plain)
        return cls(state, answer)


def names_of(entries: Iterable[Entry]) -> list[str]:
    """Return the name of every number, in order."""
    return [name for entry in entries for name in entry.names]


def flattened(entries: Iterable[Entry], message: Mapping[str, Any]) -> list[float]:
    """Return a message's numbers, in the order of `names_of`."""
    numbers: list[float] = []
    for key, parts, _, _ in entries:
        numbers += message[key] if parts else (message[key],)
    return numbers


def grouped(entries: Iterable[Entry], numbers: Iterable[float]) -> Message:
    """Return the message that `flattened` would make these numbers of."""
    rest = iter(numbers)
    return {key: [next(rest) for _ in parts] if parts else next(rest) for key, parts, *_ in entries}
