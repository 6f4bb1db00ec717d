"""Parses CCSDS Orbit and Attitude Ephemeris Messages in their keyword = value form."""

import re
from dataclasses import dataclass, field

from hilbridge.errors import InputError
from hilbridge.formats.trajectory.arcs import Stated, numbers, require_few
from hilbridge.formats.trajectory.epochs import parse_epoch
from hilbridge.formats.trajectory.track import Array, Track, timeline

_VERSIONS = {"OEM": ("1", "2", "3"), "AEM": ("1", "2")}
_FIRST_KEY = re.compile(r"^[ \t]*CCSDS_([A-Z]{3})_VERS[ \t]*=[ \t]*(\S*)", re.I | re.M)
_HEAD = 5000
"""Characters within which a message says what it is."""


@dataclass
class Segment:
    """One block of metadata and the data lines that follow it."""

    file: str
    line: int
    """Of META_START."""
    kind: str
    """`OEM` or `AEM`."""
    version: str
    """The format's major version."""
    keys: dict[str, tuple[int, str]] = field(default_factory=dict)
    """Each keyword's line, and its value in upper case."""
    data: list[tuple[int, list[str]]] = field(default_factory=list)

    def where(self, key: str = "") -> str:
        """Return the file and line of a keyword, or else of the segment."""
        return f"{self.file}, line {self.keys.get(key, (self.line, ''))[0]}"

    def value(self, key: str, default: str | None = None) -> str:
        """Return a keyword's value. Without a default, the keyword has to be there."""
        value = self.keys.get(key, (0, ""))[1] or default
        if value is None:
            raise InputError(f"{self.where()}: this segment has no {key}. Add it.")
        return value

    def stated(self, key: str, default: str | None = None) -> Stated:
        """Return a keyword's value and its place."""
        return Stated(self.value(key, default), self.where(key))

    def add_key(self, line: int, key: str, value: str) -> None:
        """Take in a keyword, which may be given once."""
        if key in self.keys:
            raise InputError(f"{self.file}, line {line}: {key[:40]} is given twice. Keep one.")
        self.keys[key] = (line, value[:100])

    def epoch(self, key: str) -> int | None:
        """Return the nanoseconds of a keyword that gives a time, if it is there."""
        if key not in self.keys:
            return None
        return parse_epoch(self.value(key), self.where(key), self.value("TIME_SYSTEM"))

    def rows(self, *widths: int) -> tuple[Track, Array]:
        """Return the times, and the first `widths[0]` numbers of lines of those widths."""
        if not self.data:
            raise InputError(f"{self.where()}: this segment has no data lines. Delete it.")
        source, clock = f"{self.file}, line", self.value("TIME_SYSTEM")
        epochs = [parse_epoch(words[0], f"{source} {line}", clock) for line, words in self.data]
        track = timeline(source, (line for line, _ in self.data), epochs, clock)
        return track, numbers(track, [words[1:] for _, words in self.data], widths)


def is_ccsds(text: str) -> bool:
    """Return whether a text begins as a CCSDS message does."""
    return bool(_FIRST_KEY.search(text[:_HEAD]))


def major_version(kind: str, written: str, name: str) -> str:
    """Return the major version of a message. Raises `InputError` if that cannot be played."""
    if kind not in _VERSIONS:
        raise InputError(f"{name}: this is a CCSDS {kind}. Export an ephemeris: OEM or AEM.")
    version = written.partition(".")[0]
    if version not in _VERSIONS[kind]:
        known = ", ".join(f"{major}.0" for major in _VERSIONS[kind])
        raise InputError(f"{name}: {kind} version '{written[:20]}' is not one of {known}.")
    return version


def parse_segments(text: str, name: str) -> list[Segment]:
    """Return the segments of a text that `is_ccsds`. Covariances are skipped."""
    first = _FIRST_KEY.search(text)
    assert first is not None
    kind = first[1].upper()
    version = major_version(kind, first[2], name)
    segments: list[Segment] = []
    block = "HEADER"
    for number, written in enumerate(text.split("\n"), 1):
        line = written.strip().upper()
        if not line or line.startswith("COMMENT"):
            continue
        if line == "META_START":
            segments.append(Segment(name, number, kind, version))
            require_few(len(segments), name)
            block = "META"
        elif segments and line in ("META_STOP", "DATA_START", "COVARIANCE_START"):
            block = "COVARIANCE" if line == "COVARIANCE_START" else "DATA"
        elif segments and line in ("DATA_STOP", "COVARIANCE_STOP"):
            block = "BETWEEN"
        elif block == "DATA":
            segments[-1].data.append((number, line.split()))
        elif block == "META" and "=" in line:
            key, _, value = line.partition("=")
            segments[-1].add_key(number, key.strip(), value.strip())
        elif block in ("META", "BETWEEN"):
            expected = "KEYWORD = value, or META_STOP" if block == "META" else "META_START"
            raise InputError(f"{name}, line {number}: expected {expected} here.")
    if not segments:
        raise InputError(f"{name}: has no META_START, and so no data. Check that it is whole.")
    return segments
