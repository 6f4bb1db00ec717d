"""Parses CCSDS Orbit and Attitude Ephemeris Messages in their keyword = value form."""

import re
from dataclasses import dataclass, field

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats.trajectory import Track, parse_epoch

_VERSIONS = {"OEM": ("1", "2", "3"), "AEM": ("1", "2")}
_FIRST_KEY = re.compile(r"^[ \t]*CCSDS_([A-Z]{3})_VERS[ \t]*=[ \t]*(\S*)", re.I | re.M)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_HEAD = 5000
"""Characters within which a message says what it is."""


@dataclass
class Segment:
    """One block of metadata and the data lines that follow it."""

    file: str
    line: int
    """Of META_START."""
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

    def epoch(self, key: str) -> int | None:
        """Return the nanoseconds of a keyword that gives a time, if it is there."""
        return parse_epoch(self.value(key), self.where(key)) if key in self.keys else None

    def track(self, widths: tuple[int, ...], columns: int) -> Track:
        """Return the first `columns` numbers of lines that must each have one of `widths`."""
        if not self.data:
            raise InputError(f"{self.where()}: this segment has no data lines. Delete it.")
        epochs, rows = [], []
        for line, (stamp, *words) in self.data:
            where = f"{self.file}, line {line}"
            epochs.append(parse_epoch(stamp, where))
            if len(words) not in widths:
                expected = " or ".join(map(str, widths))
                raise InputError(
                    f"{where}: has {len(words)} numbers after the time, not {expected}. "
                    "Put spaces between them, and check that the file is whole."
                )
            for word in words:
                if not (_NUMBER.fullmatch(word) and abs(float(word)) < 1e15):
                    raise InputError(
                        f"{where}: '{word[:40]}' is not a usable number. "
                        "Write it with a decimal point and no unit."
                    )
            rows.append([float(word) for word in words[:columns]])
        lines = np.array([line for line, _ in self.data])
        times = np.array([(epoch - epochs[0]) * 1e-9 for epoch in epochs])
        clock = self.value("TIME_SYSTEM")
        return Track(f"{self.file}, line", lines, times, np.array(rows), clock, epochs[0])


def kind_of(text: str, name: str) -> str | None:
    """Return `OEM` or `AEM`, or None if the text is no CCSDS message."""
    if text.lstrip().startswith("<") and "CCSDS_" in text[:_HEAD]:
        raise InputError(f"{name}: this is the XML form of a CCSDS message. Export it as KVN.")
    match = _FIRST_KEY.search(text[:_HEAD])
    if match is None:
        return None
    kind = match[1].upper()
    if kind not in _VERSIONS:
        raise InputError(f"{name}: this is a CCSDS {kind}. Export an ephemeris: OEM or AEM.")
    return kind


def parse_segments(text: str, name: str) -> list[Segment]:
    """Return the segments of a text that `kind_of` has recognised. Covariances are skipped."""
    first = _FIRST_KEY.search(text)
    assert first is not None
    kind, version = first[1].upper(), first[2].partition(".")[0]
    if version not in _VERSIONS[kind]:
        known = ", ".join(f"{major}.0" for major in _VERSIONS[kind])
        raise InputError(f"{name}: {kind} version '{first[2][:20]}' is not one of {known}.")
    segments: list[Segment] = []
    block = "HEADER"
    for number, written in enumerate(text.split("\n"), 1):
        line = written.strip().upper()
        if not line or line.startswith("COMMENT"):
            continue
        if line == "META_START":
            segments.append(Segment(name, number, version))
            block = "META"
        elif segments and line in ("META_STOP", "DATA_START", "COVARIANCE_START"):
            block = "COVARIANCE" if line == "COVARIANCE_START" else "DATA"
        elif segments and line in ("DATA_STOP", "COVARIANCE_STOP"):
            block = "BETWEEN"
        elif block == "DATA":
            segments[-1].data.append((number, line.split()))
        elif block == "META" and "=" in line:
            _add_key(segments[-1], number, line)
        elif block in ("META", "BETWEEN"):
            expected = "KEYWORD = value, or META_STOP" if block == "META" else "META_START"
            raise InputError(f"{name}, line {number}: expected {expected} here.")
    if not segments:
        raise InputError(f"{name}: has no META_START, and so no data. Check that it is whole.")
    return segments


def _add_key(segment: Segment, number: int, line: str) -> None:
    key, _, value = (part.strip() for part in line.partition("="))
    if key in segment.keys:
        raise InputError(f"{segment.file}, line {number}: {key[:40]} is given twice. Keep one.")
    segment.keys[key] = (number, value[:100])
