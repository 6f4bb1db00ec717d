"""The room's numerics, compiled: which two bodies come too near, now or during a stop.

The lab has fourteen axes: each robot's rail, then its joints. For every pair of bodies a lever per
axis bounds how fast its gap can change, so a gap is measured again only when enough motion has
gone by to matter. In most cycles that is none.
"""

from math import inf
from typing import NamedTuple

from hilbridge.compiled import Stage, Table, jitable
from hilbridge.geometry import NO_ROTATION, Pose, compose, relative, scale
from hilbridge.readings import Joints
from hilbridge.twin.chain import turn_about
from hilbridge.twin.convex import Rows, distance

PER_ROBOT, AXES = 7, 14
LAB = AXES
"""Each axis moves one frame, of the same number. This one stands still."""

NOW, AHEAD, BEFORE, HASTE = range(4)
"""Rows of `Tables.axes`. The last has, per axis, the most of a pair's room that a unit uses up."""
SPARE = AXES
"""The column in which that last row notes the `spare` that it holds for."""

FRAME, FIRST, END = range(3)
"""Columns of `Tables.pairs` for its first body, and three further on for the second."""
RADII, WANTED, LEAST, BOUND, MEASURED, LEVERS = range(6, 12)
"""Its other columns. `LEAST` is below `WANTED` for bodies that were taken over nearer than that."""


class Tables(NamedTuple):
    """The room, as stages take it."""

    points: Table
    lines: Table
    """A point and a direction for each axis, in the lab frame with all axes at zero."""
    pairs: Table
    axes: Table
    frames: Table
    """How each frame has moved from zero: first now, then ahead."""


@jitable
def tell(room: Tables, row: int, robot: int, rail: float, joints: Joints) -> None:
    """Note where a robot is `NOW`, or `AHEAD`."""
    room.axes[row, robot * PER_ROBOT] = rail
    for joint in range(6):
        room.axes[row, robot * PER_ROBOT + 1 + joint] = joints[joint]


@jitable
def tightest(room: Tables, spare: float, commanded: bool) -> tuple[int, float]:
    """Return the pair that has the least to spare on the way ahead, and its gap, m.

    Args:
        room: Has been told the axes.
        spare: Pairs that keep this much beyond their limit do not count. If none does, it is -1.
        commanded: Whether the robots do go there, so that a pair that has come free stays so.
    """
    axes, pairs = room.axes, room.pairs
    used = 0.0
    for axis in range(AXES):
        now = axes[NOW, axis]
        used += axes[HASTE, axis] * (abs(now - axes[BEFORE, axis]) + abs(axes[AHEAD, axis] - now))
    if used < 1.0 and spare <= axes[HASTE, SPARE]:
        return (-1, inf)
    _move_frames(room)
    axes[HASTE, SPARE] = spare
    for axis in range(AXES):
        axes[HASTE, axis] = 0.0
    worst, worst_gap, least_spare = -1, inf, spare
    for pair in range(len(pairs)):
        gap = _gap_ahead(room, pair, pairs[pair, WANTED] + spare)
        if commanded and gap >= pairs[pair, WANTED]:
            pairs[pair, LEAST] = pairs[pair, WANTED]
        if not gap - pairs[pair, LEAST] >= least_spare:
            worst, worst_gap, least_spare = pair, gap, gap - pairs[pair, LEAST]
    for axis in range(AXES):
        axes[BEFORE, axis] = axes[NOW, axis]
    return (worst, worst_gap)


@Stage
def survey(room: Tables, spare: float, commanded: bool) -> tuple[int, float]:
    """Return `tightest`, for Python."""
    return tightest(room, spare, commanded)


@jitable
def _gap_ahead(room: Tables, pair: int, enough: float) -> float:
    """Return a pair's least gap on the way ahead; only a lower bound if that is `enough`."""
    axes, pairs = room.axes, room.pairs
    bound, way, turn = pairs[pair, BOUND], 0.0, 0.0
    for axis in range(AXES):
        lever, onward = pairs[pair, LEVERS + axis], abs(axes[AHEAD, axis] - axes[NOW, axis])
        bound -= lever * abs(axes[NOW, axis] - axes[BEFORE, axis])
        way += lever * onward
        turn += onward if lever > 0.0 and axis % PER_ROBOT else 0.0
    a, b = _rows(pairs, pair, 0), _rows(pairs, pair, 3)
    first, second = int(pairs[pair, FRAME]), int(pairs[pair, FRAME + 3])
    gap = bound - way
    if not (gap >= enough and 2.0 * bound >= enough + pairs[pair, MEASURED]):
        now = relative(_frame(room, first), _frame(room, second))
        bound = distance(room.points, a, b, now, now) - pairs[pair, RADII]
        pairs[pair, MEASURED], gap = bound, bound - way
        if way > 0.0 and gap < enough:
            later = relative(_frame(room, first + LAB + 1), _frame(room, second + LAB + 1))
            # A path that turns bulges out of the hull of its two ends.
            bulge = 0.125 * way * turn
            gap = max(gap, distance(room.points, a, b, now, later) - pairs[pair, RADII] - bulge)
    pairs[pair, BOUND] = bound
    room_left = max(bound - enough, 1e-12)
    for axis in range(AXES):
        axes[HASTE, axis] = max(axes[HASTE, axis], pairs[pair, LEVERS + axis] / room_left)
    if not bound >= enough:
        axes[HASTE, SPARE] = -inf
    return float(gap)


@jitable
def _rows(pairs: Table, pair: int, column: int) -> Rows:
    return (int(pairs[pair, column + FIRST]), int(pairs[pair, column + END]))


@jitable
def _frame(room: Tables, row: int) -> Pose:
    at = room.frames
    return ((at[row, 0], at[row, 1], at[row, 2]), (at[row, 3], at[row, 4], at[row, 5], at[row, 6]))


@jitable
def _move_frames(room: Tables) -> None:
    lines = room.lines
    for when in range(2):
        for axis in range(AXES):
            point = (lines[axis, 0], lines[axis, 1], lines[axis, 2])
            direction = (lines[axis, 3], lines[axis, 4], lines[axis, 5])
            row, position = when * (LAB + 1) + axis, room.axes[when, axis]
            if axis % PER_ROBOT:
                pose = compose(_frame(room, row - 1), turn_about((point, direction), position))
            else:
                pose = (scale(direction, position), NO_ROTATION)
            numbers = pose[0] + pose[1]
            for column in range(7):
                room.frames[row, column] = numbers[column]
