"""How far a rehearsal has got, in terms of the spacecraft's motion."""

from math import atan2, degrees

from hilbridge import geometry as g
from hilbridge.geometry import Pose
from hilbridge.launch.bench import Rows
from hilbridge.readings import CRAFTS
from hilbridge.signals import Signal, State

_EVERY = 10
"""Rows."""


class Way:
    """Adds up the relative motion of the two buses."""

    def __init__(self, signals: list[Signal]) -> None:
        names = [signal.name for signal in signals]
        parts = [*(f"position.{axis}" for axis in "xyz"), *(f"quaternion.{q}" for q in "wxyz")]
        self._columns = [names.index(f"{craft}.{part}") for craft in CRAFTS for part in parts]
        self._chaser_in_target: Pose | None = None
        self._turned = self._circled = 0.0

    def add_rows(self, rows: Rows) -> None:
        """Take in the next rows."""
        running = rows[rows[:, 2] == State.RUNNING][::-_EVERY][::-1]
        for v in running[:, self._columns].tolist():
            now = g.relative((v[7:10], v[10:]), (v[:3], v[3:7]))
            before, self._chaser_in_target = self._chaser_in_target or now, now
            self._turned += g.norm(g.rotation_between(before[1], now[1]))
            self._circled += atan2(g.norm(g.cross(before[0], now[0])), g.dot(before[0], now[0]))

    def text(self, time: float, longest: float) -> str:
        """Return a sentence for a plan that was refused at `time`; none if it never began."""
        if self._chaser_in_target is None:
            return ""
        return (
            f"It got {time:.1f} s into a plan of up to {longest:.1f} s, to a range of "
            f"{g.norm(self._chaser_in_target[0]):.2f} m. Seen from the target, the chaser had "
            f"gone {degrees(self._circled):.0f} deg round it and turned by "
            f"{degrees(self._turned):.0f} deg."
        )
