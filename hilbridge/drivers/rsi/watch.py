"""What an RSI controller does not say on the wire, concluded from how the robot moves."""

from math import hypot, radians

from hilbridge.drivers.rsi.corrections import Correction
from hilbridge.drivers.stream import Target, apart

SAME = (0.00015, radians(0.15))
"""Reported poses that differ by less are the same, to a controller's coarsest precision."""
_MOVED = (0.0005, radians(0.25))
"""A robot must respond to a change of its command that is larger than this."""


class Standstill:
    """Notices a robot that stands although its command moves on: it is paused, or clamped.

    Args:
        patience: Telegrams for which that is put down to the robot's delay.
    """

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._unmoved = 0
        self._rested: Target = (0.0,) * 8
        self._rested_command = self._rested

    def update(self, measured: Target, command: Target, following: bool, heard: bool) -> bool:
        """Take a new measurement, and return whether the robot has ceased to follow."""
        if not following or apart(measured, self._rested, *SAME):
            self._rested, self._rested_command, self._unmoved = measured, command, 0
        elif heard and apart(command, self._rested_command, *_MOVED):
            self._unmoved += 1
        else:
            self._unmoved = 0
        return self._unmoved > self._patience


class Runaway:
    """Notices a controller in relative mode that is being sent absolute offsets.

    It adds them up, so it moves on even when they stand. In absolute mode no sign or rule can take
    a robot further from its start than its largest offset so far.

    Attributes:
        watching: False once an offset so large has been followed that the mode is beyond doubt.
    """

    def __init__(self, start: Target | None) -> None:
        self.watching = start is not None
        self._start = start
        self._millimetres = self._degrees = 0.0

    def update(self, measured: Target, sent: Correction) -> bool:
        """Take a new measurement and the newest offset, and return whether the robot runs away."""
        x, y, z, a, b, c, rail = sent
        millimetres, angle = hypot(x, y, z) + abs(rail), abs(a) + abs(b) + abs(c)
        if millimetres > self._millimetres:
            self._millimetres = millimetres
        if angle > self._degrees:
            self._degrees = angle
        self.watching = self._millimetres < 10.0 and self._degrees < 3.0
        if self._start is None or self._millimetres + self._degrees == 0.0:
            return False
        reach = 0.001 * (self._millimetres + 0.5)
        return apart(measured, self._start, reach, radians(self._degrees + 0.25))
