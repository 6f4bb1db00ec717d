"""A lab robot as six lines in space with shapes around them, and which kind of arm they make."""

from math import asin, degrees
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge import geometry as g
from hilbridge.config.base import Direction, Model, Number, Positive, Vector
from hilbridge.geometry import Vec3

Line = tuple[Vec3, Vec3]
"""A point, and a unit vector."""

_SKEW_DEG, _MISS = 0.5, 0.003
"""Rounded or calibrated axes may be this far from the ideal, in degrees and in metres."""

Metres = Annotated[float, Field(strict=True, ge=-1000, le=1000)]
Point = tuple[Metres, Metres, Metres]


class Axis(Model):
    """A joint's axis in the base frame, with all joints at zero."""

    point: Point
    """Any point on it, m."""
    direction: Direction
    """A positive angle turns about this by the right hand."""


class Slide(Model):
    """A prismatic joint ahead of the arm. It supplies the robot's `rail`."""

    direction: Direction
    """In the base frame."""
    travel: tuple[Number, Number] | None = None
    """Lowest and highest position, m."""
    speed: Positive | None = None
    """m/s."""


class LinkShape(Model):
    """A convex part of a robot: all that lies within `radius` of the hull of `points`."""

    name: str = Field(max_length=200)
    """For messages."""
    link: Annotated[int, Field(strict=True, ge=-1, le=6)]
    """The last joint that moves it. 0 is the foot; -1 does not even ride on the rail."""
    points: tuple[Point, ...] = Field(min_length=1, max_length=200)
    """In the base frame, with all joints at zero, m."""
    radius: Annotated[float, Field(strict=True, ge=0, le=10)] = 0.0
    """m."""


class Chain(Model):
    """The geometry that a URDF file gives, in the base frame and with all joints at zero."""

    axes: tuple[Axis, Axis, Axis, Axis, Axis, Axis]
    foot: Point = (0.0, 0.0, 0.0)
    """Where the robot is bolted down, m."""
    flange_position: Point
    """m."""
    flange_quaternion: tuple[Number, Number, Number, Number]
    """w, x, y, z."""
    slide: Slide | None = None

    @property
    def lines(self) -> list[Line]:
        """The six axes."""
        return [(axis.point, g.unit(axis.direction)) for axis in self.axes]

    @model_validator(mode="after")
    def _can_be_solved(self) -> Self:
        if not 0.99 < sum(part * part for part in self.flange_quaternion) < 1.01:
            raise ValueError("'flange_quaternion' must have a length of 1")
        wrist_of(self.lines)
        return self


def wrist_of(lines: list[Line]) -> Literal["spherical", "offset"]:
    """Return which closed form solves an arm.

    Raises:
        ValueError: Neither does. The message has the reason.
    """
    for first in (1, 4, 5):
        _require_angle(lines, first, 90.0)
    _require_angle(lines, 2, 0.0)
    _require_apart(lines, 2)
    for first in (4, 5):
        miss = g.norm(g.sub(*nearest_points(lines[first - 1], lines[first])))
        if miss > _MISS:
            raise _unsolved(f"axes {first} and {first + 1} miss each other by {1000 * miss:.0f} mm")
    if _angle(lines, 3) < 45.0:
        _require_angle(lines, 3, 0.0)
        _require_apart(lines, 3)
        return "offset"
    _require_angle(lines, 3, 90.0)
    wrist = nearest_points(lines[4], lines[3])[0]
    miss = g.norm(g.sub(wrist, nearest_points(lines[4], lines[5])[0]))
    if miss > _MISS:
        raise _unsolved(
            f"axes 4 and 6 miss each other by {1000 * miss:.0f} mm, and axis 4 is not parallel "
            "to axis 3"
        )
    if _distance(lines[2], wrist) < _MISS:
        raise _unsolved("the wrist lies on axis 3")
    return "spherical"


def nearest_points(a: Line, b: Line) -> tuple[Vec3, Vec3]:
    """Return where two lines that are not parallel come nearest to each other."""
    apart, cosine = g.sub(b[0], a[0]), g.dot(a[1], b[1])
    on_a = (g.dot(apart, a[1]) - cosine * g.dot(apart, b[1])) / (1.0 - cosine * cosine)
    on_b = cosine * on_a - g.dot(apart, b[1])
    return (g.add_scaled(a[0], a[1], on_a), g.add_scaled(b[0], b[1], on_b))


def _distance(line: Line, point: Vector) -> float:
    return g.norm(g.cross(g.sub(point, line[0]), line[1]))


def _angle(lines: list[Line], first: int) -> float:
    """Return the angle between axis number `first` and the next, from 0 to 90 degrees."""
    return degrees(asin(min(g.norm(g.cross(lines[first - 1][1], lines[first][1])), 1.0)))


def _require_angle(lines: list[Line], first: int, wanted: float) -> None:
    if abs((angle := _angle(lines, first)) - wanted) > _SKEW_DEG:
        how = "at a right angle" if wanted else "parallel"
        raise _unsolved(f"axes {first} and {first + 1} stand at {angle:.1f} deg and not {how}")


def _require_apart(lines: list[Line], first: int) -> None:
    if _distance(lines[first - 1], lines[first][0]) < _MISS:
        raise _unsolved(f"axes {first} and {first + 1} are one and the same")


def _unsolved(reason: str) -> ValueError:
    return ValueError(
        f"this arm has no closed form here: {reason}. The twin solves arms with a spherical "
        "wrist, and arms with three parallel axes and an offset wrist"
    )
