"""KUKA RSI telegrams as bytes. No XML parser is used: there is nothing to expand or to fetch."""

import re
from typing import NamedTuple

from hilbridge.config.links import Rsi

LARGEST_TELEGRAM = 8192

Numbers = tuple[bytes, ...]
"""Decimal numbers that have been checked but not yet converted, which can wait for the reply."""

_POSE = (b"X", b"Y", b"Z", b"A", b"B", b"C")
_AXES = (b"A1", b"A2", b"A3", b"A4", b"A5", b"A6")
_ATTRIBUTE = re.compile(rb"""\s(\w{1,32})\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ANY_NUMBER = re.compile(rb"\s*[-+]?(?:\d{1,9}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE]-\d{1,3})?\s*")
_IPOC = re.compile(rb"<IPOC>\s*(\d{1,20})\s*</IPOC>")
_END = re.compile(rb"</Rob\s*>[\s\0]*\Z")
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^<>]*>\s*)?<Rob[\s>/]")


class Element:
    """Finds one element and its numeric attributes."""

    def __init__(self, name: str, attributes: tuple[bytes, ...], keyword: str) -> None:
        self.name = name
        self.keyword = keyword
        self._attributes = attributes
        numbers = b"".join(rb' %b="(-?\d{1,9}+(?:\.\d*+)?+)"' % key for key in attributes)
        self.usual = b"<" + name.encode() + numbers + rb"[ /][^<>]*+>"
        """A pattern for the element as KUKA writes it."""
        self._as_kuka_writes = re.compile(self.usual).search
        self._any_spelling = re.compile(b"<" + name.encode() + rb"(\s[^<>]{0,1000})>").search

    def find(self, data: bytes) -> Numbers | None:
        """Return the attributes' values, or None if the element is absent.

        Raises:
            ValueError: An attribute is missing or is no plain number.
        """
        if match := self._as_kuka_writes(data):
            return match.groups()
        if (match := self._any_spelling(data)) is None:
            return None
        found = {key: double or single for key, double, single in _ATTRIBUTE.findall(match[1])}
        for key in self._attributes:
            if not _ANY_NUMBER.fullmatch(found.get(key, b"")):
                raise ValueError(
                    f"has no number with a decimal point in {self.name}.{key.decode()}"
                )
        return tuple(found[key] for key in self._attributes)

    def require(self, data: bytes) -> Numbers:
        """Return the attributes' values, or raise ValueError."""
        numbers = self.find(data)
        if numbers is None:
            raise ValueError(f"lacks {self.name}: add {self.keyword} to the Ethernet file's SEND")
        return numbers


ACTUAL_POSE = Element("RIst", _POSE, "DEF_RIst")
START_POSE = Element("RSol", _POSE, "DEF_RSol")
JOINTS = Element("AIPos", _AXES, "DEF_AIPos")
RAIL = Element("EIPos", (b"E1",), "DEF_EIPos")
START_RAIL = Element("ESPos", (b"E1",), "DEF_ESPos")
DELAY = Element("Delay", (b"D",), "DEF_Delay")

_USUAL = re.compile(
    rb'<Rob Type="KUKA">%b%b%b(?:<ASPos [^<>]*+>)?+(?:%b%b)?+(?:<\w++>\d++</\w++>)?+'
    rb'<Delay D="(\d{1,9}+)"/><IPOC>(\d{1,20}+)</IPOC></Rob>'
    % tuple(each.usual for each in (ACTUAL_POSE, START_POSE, JOINTS, RAIL, START_RAIL))
).fullmatch
"""The telegram of the Ethernet file that hilbridge writes, which is read in one pass."""


class Telegram(NamedTuple):
    """What a controller sent; mm and degrees."""

    ipoc: bytes
    pose: Numbers
    joints: Numbers
    rail: Numbers | None
    start_pose: Numbers | None
    start_rail: Numbers | None
    delay: int | None
    """Cycles in a row, up to the one before this, in which no reply was accepted."""
    running: bool | None
    """None if the program's state is not wired."""


class Codec:
    """Reads and writes the telegrams of one controller."""

    def __init__(self, rsi: Rsi, has_rail: bool) -> None:
        self._has_rail = has_rail
        self._needs_delay = rsi.mode == "relative"
        self._state_tag = rsi.state_tag
        tag = rsi.state_element.encode()
        self._running = b"<%b>3<" % tag
        self._state = re.compile(rb"<%b>\s*(\d{1,9})\s*<" % tag).search
        self._rail_scale = rsi.rail_scale
        pose = " ".join(f'{key}="%.6f"' for key in "XYZABC")
        rail = f'<{rsi.rail_tag} E1="%.6f"/>' if has_rail else ""
        # "%.0a" takes the value of the stop channel, and writes nothing.
        stop = f"<{rsi.stop_tag}>%d</{rsi.stop_tag}>" if rsi.stop_object else "%.0a"
        self._reply = (
            f'<Sen Type="{rsi.sentype}"><{rsi.pose_tag} {pose}/>{rail}{stop}<IPOC>%b</IPOC></Sen>'
        ).encode()

    def decode(self, data: bytes) -> Telegram | None:
        """Return the telegram, or None for the empty one with which a KR C2 begins.

        Raises:
            ValueError: It cannot be used. The text follows the words 'a message that'.
        """
        match = _USUAL(data) if len(data) <= LARGEST_TELEGRAM else None
        if match is None or (self._has_rail and (match[19] is None or self._rail_scale != 1.0)):
            return self._parse(data)
        found = match.groups()
        rail, start_rail = (found[18:19], found[19:20]) if self._has_rail else (None, None)
        running = self._running in data or self._is_running(data)
        pose, start, joints = found[:6], found[6:12], found[12:18]
        return Telegram(found[21], pose, joints, rail, start, start_rail, int(found[20]), running)

    def encode(self, correction: tuple[float, ...], stop: bool, ipoc: bytes) -> bytes:
        """Return the reply with X, Y, Z, A, B, C and E1, in mm and degrees."""
        numbers = correction if self._has_rail else correction[:6]
        return (self._reply % (*numbers, stop, ipoc)).replace(b'"-0.000000', b'"0.000000')

    def _parse(self, data: bytes) -> Telegram | None:
        usual = data.startswith(b"<Rob ") and data.endswith(b"</Rob>")
        if len(data) > LARGEST_TELEGRAM or not (usual or _START.match(data)):
            raise ValueError("is not an RSI telegram")
        whole = usual or _END.search(data)
        if len(data) < 100 and b"<RIst" not in data and (whole or data.count(b"<") == 1):
            return None
        ipoc = _IPOC.search(data)
        if ipoc is None or not whole:
            raise ValueError("is cut short or has no IPOC")
        delay = DELAY.require(data) if self._needs_delay else DELAY.find(data)
        return Telegram(
            ipoc[1],
            ACTUAL_POSE.require(data),
            JOINTS.require(data),
            self._in_millimetres(RAIL.require(data)) if self._has_rail else None,
            START_POSE.find(data),
            self._in_millimetres(START_RAIL.find(data)) if self._has_rail else None,
            None if delay is None else int(float(delay[0])),
            self._is_running(data),
        )

    def _in_millimetres(self, rail: Numbers | None) -> Numbers | None:
        if rail is None or self._rail_scale == 1.0:
            return rail
        return (b"%.9f" % (float(rail[0]) / self._rail_scale),)

    def _is_running(self, data: bytes) -> bool | None:
        match = self._state(data)
        if match is None and self._state_tag is not None:
            raise ValueError(f"has no number in {self._state_tag}: wire it, or drop rsi.state_tag")
        return None if match is None else int(match[1]) == 3
