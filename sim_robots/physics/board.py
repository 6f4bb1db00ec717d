"""The physical truth that the emulators share: where the robots are, and what is mounted on them.

Every field has one writer and no lock, so a process that stalls or dies blocks nobody. What is
written is announced only once it is whole. The shape carries its number at both ends, and a reader
of knots checks afterwards that the writer has not come round to them again.
"""

from math import radians
from mmap import mmap
from struct import Struct
from typing import NamedTuple

import numpy as np

from hilbridge.compiled import Floats, Table
from hilbridge.config.contact import Cone, Contact, Plane
from hilbridge.geometry import ZERO, Vec3, unit

RING = 2048
"""Knots kept per robot: twice the longest dead time at the fastest rate."""
WIDTH = 14
"""Numbers in a robot's state: the TCP's position and quaternion, the rail, and the joints."""
TIME, INPUT, OUTPUT = 0, 1, 1 + WIDTH
"""Where a knot has its time, the servo's input, and its output."""
KNOT = 1 + 2 * WIDTH

_COUNT = Struct("q")
_TIME = Struct("d")
_SHAPE = Struct("qq11dq")
_OUTCOME = Struct("qdq")

_ORIGIN_AT = 0
_MOUNTS_AT = 8
_COUNT_AT = (16, 24)
_SHAPE_AT = 32
_OUTCOME_AT = 160
_RING_AT = (256, 256 + 8 * RING * KNOT)
_SMALLEST = 5e-324
"""Stands for a plan origin of zero, because zeroed memory has to mean that no plan runs."""


class Shape(NamedTuple):
    """The mock-ups' geometry, in scenario lengths."""

    is_cone: bool
    probe_in_chaser: Vec3
    point_in_target: Vec3
    """A point of the plane, or the cone's apex."""
    axis_in_target: Vec3
    """The plane's normal, or the cone's axis."""
    half_angle: float
    depth: float


class Outcome(NamedTuple):
    """What has really happened to the mock-ups since they were mounted."""

    peak_force: float
    """The largest sum of all contact forces, N in the lab."""
    latches: int
    """How many have caught."""


def shape_of(probe: Vec3, plane: Plane | None, cone: Cone | None) -> Shape | None:
    """Return a geometry as it is written in a file; None if it has no surface."""
    if cone is not None:
        angle = radians(cone.half_angle_deg)
        return Shape(True, probe, cone.apex, unit(cone.axis), angle, cone.depth)
    return Shape(False, probe, plane.point, unit(plane.normal), 0.0, 0.0) if plane else None


class Board:
    """Shared truth, in a zeroed buffer of `SIZE` bytes: a bytearray, or a map for processes."""

    SIZE = _RING_AT[1] + 8 * RING * KNOT

    def __init__(self, buffer: bytearray | mmap) -> None:
        self._buffer = buffer

    def mount(self, contact: Contact | None) -> None:
        """Bolt a scenario's probe and its plane or cone to the robots; None takes them off."""
        kind, values = 0, (*ZERO, *ZERO, *ZERO, 0.0, 0.0)
        if shape := contact and shape_of(contact.probe, contact.plane, contact.cone):
            is_cone, probe, point, axis, half_angle, depth = shape
            kind, values = 1 + is_cone, (*probe, *point, *axis, half_angle, depth)
        number = self.mounts() + 1
        self._write(_SHAPE_AT, _SHAPE.pack(number, kind, *values, number))
        self._write(_MOUNTS_AT, _COUNT.pack(number))

    def mounts(self) -> int:
        """Return how often `mount` has been called: a cheap way to notice a new shape."""
        count: int = _COUNT.unpack_from(self._buffer, _MOUNTS_AT)[0]
        return count

    def shape(self) -> Shape | None:
        """Return what is mounted. While it is being changed, nothing is."""
        first, kind, *values, last = _SHAPE.unpack_from(self._buffer, _SHAPE_AT)
        if kind == 0 or not first == last == self.mounts():
            return None
        probe, point, axis = ((values[i], values[i + 1], values[i + 2]) for i in (0, 3, 6))
        return Shape(kind == 2, probe, point, axis, values[9], values[10])

    def note(self, mounts: int, outcome: Outcome) -> None:
        """Tell what has happened since mounting number `mounts`. Only one sensor does."""
        self._write(_OUTCOME_AT, _OUTCOME.pack(mounts, *outcome))

    def outcome(self) -> Outcome:
        """Return the truth by which tests and benchmarks judge the bridge."""
        mounts, peak_force, latches = _OUTCOME.unpack_from(self._buffer, _OUTCOME_AT)
        return Outcome(peak_force, latches) if mounts == self.mounts() else Outcome(0.0, 0)

    def set_plan_origin(self, time: float | None) -> None:
        """Set the reactor time of plan time zero, by which faults are timed; None: no plan runs."""
        self._write(_ORIGIN_AT, _TIME.pack(0.0 if time is None else time or _SMALLEST))

    def plan_time(self, time: float) -> float | None:
        """Return the plan time at a reactor time, or None if no plan runs."""
        origin: float = _TIME.unpack_from(self._buffer, _ORIGIN_AT)[0]
        return time - origin if origin else None

    def motion(self, robot: int) -> tuple[Floats, Table]:
        """Return the count of knots of robot 0 (chaser) or 1 (target), and their ring, in place."""
        count = np.frombuffer(self._buffer, float, 1, _COUNT_AT[robot])
        knots = np.frombuffer(self._buffer, float, RING * KNOT, _RING_AT[robot])
        return count, knots.reshape(RING, KNOT)

    def _write(self, offset: int, data: bytes) -> None:
        # Not `pack_into`: that clears its target first, and another process could read the zeros.
        self._buffer[offset : offset + len(data)] = data
