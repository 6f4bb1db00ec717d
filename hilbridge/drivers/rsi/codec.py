"""KUKA RSI telegrams as bytes. No XML parser is used: there is nothing to expand or to fetch.

A controller's telegrams differ only in their numbers. So the layout of one that has been parsed is
kept, and a stage reads those that fit it.
"""

import re
from contextlib import suppress
from itertools import count
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from hilbridge.compiled import Floats
from hilbridge.config.links import Rsi
from hilbridge.drivers.rsi import stages
from hilbridge.drivers.rsi.stages import SLOT, Six, Values
from hilbridge.drivers.stream import Target
from hilbridge.readings import Joints

LARGEST_TELEGRAM = 8192
_LEARN_EVERY = 64
"""Of the telegrams that do not fit the layout, in case none ever does."""

_FIRST_LABEL = 731_000_000
_RUNNING = 3

Numbers = tuple[bytes, ...]
"""Decimal numbers that have been checked but not yet converted."""

_POSE = (b"X", b"Y", b"Z", b"A", b"B", b"C")
_AXES = (b"A1", b"A2", b"A3", b"A4", b"A5", b"A6")
_ATTRIBUTE = re.compile(rb"""\s(\w{1,32})\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ANY_NUMBER = re.compile(rb"\s*[-+]?(?:\d{1,9}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE]-\d{1,3})?\s*")
_IPOC = re.compile(rb"<IPOC>\s*(\d{1,20})\s*</IPOC>")
_END = re.compile(rb"</Rob\s*>[\s\0]*\Z")
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^<>]*>\s*)?<Rob[\s>/]")
_PLAIN_NUMBER = re.compile(rb'(?<=")-?\d[\d.]*+(?=")|(?<=>)\d++(?=<)')


class Element:
    """Finds one element and its numeric attributes."""

    def __init__(self, name: str, attributes: tuple[bytes, ...], keyword: str) -> None:
        self.name = name
        self.keyword = keyword
        self._attributes = attributes
        self._any_spelling = re.compile(b"<" + name.encode() + rb"(\s[^<>]{0,1000})>").search

    def find(self, data: bytes) -> Numbers | None:
        """Return the attributes' values, or None if the element is absent.

        Raises:
            ValueError: An attribute is missing or is no plain number.
        """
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


class Telegram(NamedTuple):
    """What a controller sent. `actual` and `joints` are in SI units, the rest in mm and degrees."""

    ipoc: bytes
    actual: Target
    joints: Joints
    pose: Six
    rail: float
    """Zero without a rail, and so is `start_rail`."""
    start_pose: Six | None
    start_rail: float | None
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
        self._state = re.compile(rb"<%b>\s*(\d{1,9})\s*<" % rsi.state_element.encode()).search
        self._rail_scale = float(rsi.rail_scale)
        self._layout = bytearray([stages.END] * (LARGEST_TELEGRAM + 1))
        self._slots, self._misfits = np.zeros(stages.UNUSED + 1), 0
        self._scan = stages.scan.bound(self._layout, self._slots, self._rail_scale)
        layout = _reply_layout(rsi, has_rail)
        self._reply = memoryview(reply := bytearray(len(layout) + 200))
        self._compose = stages.compose.bound(layout, reply)

    def decode(self, data: bytes) -> Telegram | None:
        """Return the telegram, or None for the empty one with which a KR C2 begins.

        Raises:
            ValueError: It cannot be used. The text follows the words 'a message that'.
        """
        first, last, values = self._scan(data)
        if last:
            return _telegram(data[first:last], values)
        if (fields := self._parse(data)) is None:
            return None
        slots = np.array([float(field or nan) for field in fields])
        if self._misfits % _LEARN_EVERY == 0 and data.isascii():
            with suppress(ValueError):  # Its labels may make it too long.
                self._learn(data, slots)
        self._misfits += 1
        return _telegram(fields[stages.IPOC], stages.values_of(slots, self._rail_scale))

    def encode(self, correction: tuple[float, ...], stop: bool, ipoc: bytes) -> bytes:
        """Return the reply with X, Y, Z, A, B, C and E1, in mm and degrees."""
        return bytes(self._reply[: self._compose(*correction, stop, ipoc)])

    def _learn(self, data: bytes, slots: Floats) -> None:
        """Keep a valid telegram's layout. Parsing it with its numbers counted shows their slots."""
        labels = count(_FIRST_LABEL)
        counted = self._parse(_PLAIN_NUMBER.sub(lambda _: b"%d" % next(labels), data))
        places = {label: slot for slot, label in enumerate(counted or ())}
        marks = (SLOT + places.get(b"%d" % label, stages.UNUSED) for label in count(_FIRST_LABEL))
        layout = _PLAIN_NUMBER.sub(lambda _: bytes([next(marks)]), data)
        self._layout[: len(layout) + 1] = layout + bytes([stages.END])
        self._slots[: stages.UNUSED] = slots  # Those that it does not mark are literal, or absent.

    def _parse(self, data: bytes) -> list[bytes] | None:
        """Return the text for each slot; empty for what the telegram lacks."""
        if len(data) > LARGEST_TELEGRAM or not _START.match(data):
            raise ValueError("is not an RSI telegram")
        whole = _END.search(data)
        if len(data) < 100 and b"<RIst" not in data and (whole or data.count(b"<") == 1):
            return None
        ipoc = _IPOC.search(data)
        if ipoc is None or not whole:
            raise ValueError("is cut short or has no IPOC")
        delay = DELAY.require(data) if self._needs_delay else DELAY.find(data)
        fields = [*ACTUAL_POSE.require(data), *JOINTS.require(data)]
        rail = RAIL.require(data) if self._has_rail else (b"0",)
        fields += START_POSE.find(data) or [b""] * 6
        fields += (*rail, *(START_RAIL.find(data) or [b""] if self._has_rail else rail))
        state = self._state(data)
        if state is None and self._state_tag is not None:
            raise ValueError(f"has no number in {self._state_tag}: wire it, or drop rsi.state_tag")
        return [*fields, *(delay or [b""]), state[1] if state else b"", ipoc[1]]


def _telegram(ipoc: bytes, values: Values) -> Telegram:
    actual, joints, pose, start, rail, start_rail, delay, state = values
    return Telegram(
        ipoc,
        actual,
        joints,
        pose,
        rail,
        None if isnan(start[0]) else start,
        None if isnan(start_rail) else start_rail,
        None if isnan(delay) else int(delay),
        None if isnan(state) else state == _RUNNING,
    )


def _reply_layout(rsi: Rsi, has_rail: bool) -> bytes:
    pose = " ".join(f'{key}="{SLOT + slot:c}"' for slot, key in enumerate("XYZABC"))
    rail = f'<{rsi.rail_tag} E1="{SLOT + 6:c}"/>' if has_rail else ""
    stop = f"<{rsi.stop_tag}>{SLOT + stages.STATE:c}</{rsi.stop_tag}>" if rsi.stop_object else ""
    ipoc = f"<IPOC>{SLOT + stages.IPOC:c}</IPOC>"
    reply = f'<Sen Type="{rsi.sentype}"><{rsi.pose_tag} {pose}/>{rail}{stop}{ipoc}</Sen>'
    return reply.encode("latin-1")
