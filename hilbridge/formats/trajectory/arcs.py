"""A stretch of an ephemeris in the frame that its file names, whatever the file's format."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats.trajectory.track import Array, Track

MOST_ARCS = 2000

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


class Stated(NamedTuple):
    """A keyword's value, and the file and line that state it."""

    value: str
    where: str


@dataclass(frozen=True)
class Arc:
    """Samples between two burns, in metres or as quaternions."""

    track: Track
    frame: Stated
    """By its CCSDS name."""
    centre: Stated
    useable: tuple[int | None, int | None] = (None, None)
    """The epochs outside which samples only serve to interpolate."""

    @property
    def span(self) -> tuple[float, float]:
        """The first and last useable time."""
        first, last = float(self.track.times[0]), float(self.track.times[-1])
        start, stop = (None if e is None else (e - self.track.epoch) / 1e9 for e in self.useable)
        return first if start is None else max(first, start), last if stop is None else min(
            last, stop
        )


def require_few(count: int, where: str) -> None:
    """Refuse a file of too many arcs."""
    if count > MOST_ARCS:
        raise InputError(f"{where}: has more than the limit of {MOST_ARCS} segments. Cut it short.")


def numbers(timeline: Track, rows: list[list[str]], widths: tuple[int, ...]) -> Array:
    """Return the first `widths[0]` numbers of data lines that must each have one of `widths`."""
    for index, words in enumerate(rows):
        if len(words) not in widths:
            raise InputError(
                f"{timeline.where(index)}: has {len(words)} numbers after the time, not "
                f"{' or '.join(map(str, widths))}. "
                "Put spaces between them, and check that the file is whole."
            )
        for word in words:
            if not is_number(word):
                raise InputError(
                    f"{timeline.where(index)}: '{word[:40]}' is not a usable number. "
                    "Write it with a decimal point and no unit."
                )
    return np.array([[float(word) for word in words[: widths[0]]] for words in rows])


def is_number(word: str) -> bool:
    """Return whether a word is a number of a usable size."""
    return bool(_NUMBER.fullmatch(word)) and abs(float(word)) < 1e15


def states(timeline: Track, rows: Array, metres: float) -> Track:
    """Return a track of positions, and velocities if there are any, in a unit of some metres."""
    rates = rows[:, 3:6] * metres if rows.shape[1] > 3 else None
    return replace(timeline, values=rows[:, :3] * metres, rates=rates)


def rotation_sequence(written: Stated) -> str:
    """Return three axes such as `ZYX`, which may be written as `321` or `3-2-1`."""
    sequence = written.value.translate(str.maketrans("123", "XYZ", "-"))
    if not re.fullmatch(r"([XYZ])(?!\1)([XYZ])(?!\2)[XYZ]", sequence):
        raise InputError(f"{written.where}: write three axes, such as ZYX or 321.")
    return sequence
