"""Line charts as small SVG images, for the HTML and the PDF protocol alike.

They are drawn here because importing matplotlib takes longer than writing the whole protocol.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from typing import NamedTuple

import numpy as np
import orjson

from hilbridge.log.codec import Rows
from hilbridge.protocol.wording import number, printable

COLOURS = ("#1f63b5", "#d9730d", "#1d8a5b", "#8a4fb8", "#8c6239", "#d4589b", "#16a0b0", "#6b7280")
FAILED = "#c62828"
_INK, _GRID, _BAND = "#374151", "#e2e5ea", "#f3f5f8"
_WIDTH, _HEIGHT = 760, 200
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 748, 40, 166
_LARGEST = 1e300


class Line(NamedTuple):
    """A curve. NaN makes a gap."""

    label: str
    x: Rows
    y: Rows
    dashed: bool = False


class Limit(NamedTuple):
    """A check's limit from `start` to `end`; if these are equal, at that moment."""

    start: float
    end: float
    value: float
    line: int
    passed: bool


class Span(NamedTuple):
    """A step."""

    start: float
    end: float
    label: str


class _Axis:
    """Round ticks, and the way from values to pixels."""

    def __init__(self, low: float, high: float, pixels: tuple[int, int], ticks: int) -> None:
        self._low, self._high, self._pixels = low, high, pixels
        rough = (high - low) / ticks
        power = 10.0 ** math.floor(math.log10(rough))
        step = power * next(size for size in (1, 2, 5, 10, 20) if size * power >= rough)
        values = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
        digits = math.floor(math.log10(max(-low, high, step))) - math.floor(math.log10(step)) + 1
        self.ticks = [(float(self(value)), number(value, max(digits, 4))) for value in values]

    def __call__(self, value: Rows | float) -> Rows:
        first, last = self._pixels
        share = (np.asarray(value) - self._low) / (self._high - self._low)
        return np.asarray(first + share * (last - first))


def _range(arrays: list[Rows], padding: float) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *arrays])
    values = values[np.abs(values) < _LARGEST]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    least = max(1e-5 * max(-low, high), 1e-200) if low != high else 0.2 * abs(low) or 2.0
    room = max(padding * (high - low), (max(least, 1e-200) - (high - low)) / 2)
    return low - room, high + room


@dataclass
class Chart:
    """One chart with a title, a legend, marked steps and limits."""

    title: str
    lines: list[Line]
    x_label: str = "t [s]"
    spans: list[Span] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)

    def svg(self) -> str:
        """Return the image. Limits that passed are left out if they lie far from the lines."""
        low, high = _range([line.y for line in self.lines], 0.0)
        reach = 2 * (high - low)
        limits = [
            limit
            for limit in self.limits
            if not limit.passed or low - reach <= limit.value <= high + reach
        ]
        heights = [*(line.y for line in self.lines), np.array([limit.value for limit in limits])]
        x = _Axis(*_range([line.x for line in self.lines], 0.0), (_LEFT, _RIGHT), 10)
        y = _Axis(*_range(heights, 0.08), (_BOTTOM, _TOP), 6)
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
            f'font-family="DejaVu Sans, Verdana, sans-serif" font-size="10" fill="{_INK}">',
            f"<title>{escape(printable(self.title))}</title>",
            *self._steps(x),
            *self._frame(x, y),
            *(_curve(line, index, x, y) for index, line in enumerate(self.lines)),
            *(_limit(limit, x, y) for limit in limits),
            *self._heading(),
        ]
        return "".join(parts) + "</svg>"

    def _steps(self, x: _Axis) -> Iterator[str]:
        for index, span in enumerate(self.spans):
            left, right = np.clip(x(np.array([span.start, span.end])), _LEFT, _RIGHT)
            if index % 2 and right - left > 1:
                yield _box(left, _TOP - 14, right - left, _BOTTOM - _TOP + 14, f'fill="{_BAND}"')
            if index and right - left > 3:
                yield _rule(left, _TOP - 14, left, _BOTTOM, "#9aa3af")
            if right - left > 7 * len(span.label):
                label = f"Step {span.label}" if right - left > 50 else span.label
                yield _text((left + right) / 2, _TOP - 4, label, "middle")

    def _frame(self, x: _Axis, y: _Axis) -> Iterator[str]:
        for pixel, label in y.ticks:
            yield _rule(_LEFT, pixel, _RIGHT, pixel, _GRID)
            yield _text(_LEFT - 6, pixel + 3.5, label.replace("-", "\u2212"), "end")
        for pixel, label in x.ticks:
            yield _rule(pixel, _BOTTOM, pixel, _BOTTOM + 4, _INK)
            yield _text(pixel, _BOTTOM + 15, label.replace("-", "\u2212"), "middle")
        yield _box(_LEFT, _TOP, _RIGHT - _LEFT, _BOTTOM - _TOP, 'fill="none" stroke="#9aa3af"')
        yield _text((_LEFT + _RIGHT) / 2, _BOTTOM + 29, self.x_label, "middle")
        if not any(np.isfinite(line.y).any() for line in self.lines):
            yield _text((_LEFT + _RIGHT) / 2, (_TOP + _BOTTOM) / 2, "no finite value", "middle")

    def _heading(self) -> Iterator[str]:
        yield _text(_LEFT, 17, self.title, "start", 'font-weight="bold" font-size="11.5"')
        right = float(_RIGHT)
        for index, line in reversed(list(enumerate(self.lines))):
            if line.label:
                right -= 6.2 * len(line.label)
                yield _text(right, 17, line.label, "start")
                yield _rule(right - 22, 13.5, right - 4, 13.5, _colour(index), _style(line.dashed))
                right -= 32


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _style(dashed: bool) -> str:
    return 'stroke-width="1.4"' + (' stroke-dasharray="5 3"' if dashed else "")


def _curve(line: Line, index: int, x: _Axis, y: _Axis) -> str:
    usable = np.isfinite(line.x) & (np.abs(line.y) < _LARGEST)
    points = np.column_stack([x(line.x[usable]), y(line.y[usable])]).round(1)
    gaps = np.flatnonzero(np.diff(np.flatnonzero(usable)) > 1) + 1
    # Each stretch starts with its first point twice, so that a lone point shows as a dot.
    stretches = (np.append(part[:1], part) for part in np.split(points, gaps) if len(part))
    path = "".join("M" + orjson.dumps(part.tolist())[1:-1].decode() for part in stretches)
    return (
        f'<path d="{path}" fill="none" stroke="{_colour(index)}" {_style(line.dashed)} '
        f'stroke-linejoin="round" stroke-linecap="{"butt" if line.dashed else "round"}"/>'
    )


def _limit(limit: Limit, x: _Axis, y: _Axis) -> str:
    colour = _colour(limit.line) if limit.passed else FAILED
    left, right, height = float(x(limit.start)), float(x(limit.end)), float(y(limit.value))
    if limit.start == limit.end:
        return _rule(right - 7, height, right + 7, height, colour, 'stroke-width="2.2"')
    return _rule(left, height, right, height, colour, 'stroke-dasharray="2 3" stroke-width="1.2"')


def _rule(x1: float, y1: float, x2: float, y2: float, colour: str, extra: str = "") -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{colour}" {extra}/>'


def _box(x: float, y: float, width: float, height: float, style: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" {style}/>'


def _text(x: float, y: float, text: str, anchor: str, extra: str = "") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f"<text {place} {extra}>{escape(printable(text))}</text>"
