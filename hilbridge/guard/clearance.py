"""The gap between the two mock-ups, each a few boxes."""

from math import inf
from typing import NamedTuple

import numpy as np

from hilbridge.compiled import Table, jitable
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import (
    IDENTITY,
    ZERO,
    Matrix,
    Pose,
    Vec3,
    compose,
    cross,
    dot,
    matrix_from_quat,
    norm,
    quat_inverse,
    relative,
    rotate,
    rotate_back,
    scale,
    transform_back,
    unit,
)

Box = tuple[Pose, Vec3]
"""Its frame in the mock-up's, and half its edge lengths."""

_UNKNOWN_SIZE: Vec3 = (0.1, 0.1, 0.1)
"""Stands for an arm's tip, or a spacecraft of no stated size, in scenario metres."""
_ROOM_IN_CONTACT = 0.15
"""Left for compression and misalignment when the probe touches, in scenario metres."""
_NEAR = 0.25
"""Within this of the clearance the gap is worked out with care, in scenario metres."""
_AXES: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Shapes(NamedTuple):
    """The boxes of both mock-ups as stages take them: position, quaternion and half edges."""

    chaser: Table
    target: Table
    radii: tuple[float, float]
    allowance: float
    near: float


@jitable
def separation(
    a_in_lab: Pose, half_a: Vec3, b_in_lab: Pose, half_b: Vec3, near: float = inf
) -> tuple[float, Vec3]:
    """Return a lower bound on the distance of two boxes, and its direction from a to b.

    It is the widest gap along a separating axis: exact where a face is nearest, and negative if
    the boxes overlap. The axes across two edges are tried only for a gap below `near`.
    """
    b_in_a = relative(a_in_lab, b_in_lab)
    edges_b = matrix_from_quat(quat_inverse(b_in_a[1]))
    widest, best = -inf, _AXES[0]
    for index in range(15):
        if index == 6 and not widest < near:
            break
        axis = _AXES[index % 3] if index < 3 else edges_b[index % 3]
        if index >= 6:
            axis = cross(_AXES[index // 3 - 2], axis)
            if not norm(axis) > 1e-6:
                continue
            axis = unit(axis)
        reach = _extent(half_a, axis) + _extent(half_b, rotate_back(b_in_a[1], axis))
        gap = abs(dot(axis, b_in_a[0])) - reach
        if not gap <= widest:
            widest, best = gap, axis
    towards_b = scale(best, 1.0 if dot(best, b_in_a[0]) >= 0.0 else -1.0)
    return (widest, rotate(a_in_lab[1], towards_b))


@jitable
def _extent(half: Vec3, axis_in_box: Vec3) -> float:
    """Return how far a box reaches from its centre along an axis."""
    return dot(half, (abs(axis_in_box[0]), abs(axis_in_box[1]), abs(axis_in_box[2])))


@jitable
def _box(boxes: Table, index: int, mockup_in_lab: Pose) -> Box:
    x, y, z, qw, qx, qy, qz, length, width, height = boxes[index]
    return (compose(mockup_in_lab, ((x, y, z), (qw, qx, qy, qz))), (length, width, height))


@jitable
def gaps(
    shapes: Shapes, chaser_in_lab: Pose, target_in_lab: Pose, way: Vec3, swing: float
) -> tuple[float, float]:
    """Return the smallest gap between the mock-ups, and what a further motion leaves of it, m.

    Args:
        shapes: Their boxes.
        chaser_in_lab: The chaser's mock-up.
        target_in_lab: The target's.
        way: How far the chaser goes on, relative to the target, in lab axes.
        swing: How much nearer any corner may come besides, m.
    """
    smallest = left = inf
    for first in range(len(shapes.chaser)):
        a_in_lab, half_a = _box(shapes.chaser, first, chaser_in_lab)
        for second in range(len(shapes.target)):
            b_in_lab, half_b = _box(shapes.target, second, target_in_lab)
            gap, towards_target = separation(a_in_lab, half_a, b_in_lab, half_b, shapes.near)
            gap += shapes.allowance
            smallest = min(gap, smallest)
            left = min(gap - max(swing + dot(way, towards_target), 0.0), left)
    return (smallest, left)


class Clearance:
    """The collision shapes of one plan: the facility's, or else the scenario's sizes.

    A scenario's boxes are rough. Where they leave no room for its own probe to touch, the gap is
    counted wider by what is missing.

    Attributes:
        shapes: The boxes, for stages.
        radii: How far each mock-up's boxes reach from its origin, m.
        probe: How far the probe reaches from the chaser's origin, m.
    """

    def __init__(self, facility: Facility, scenario: Scenario | None) -> None:
        factor = facility.length_scale
        contact = scenario.contact if scenario else None
        sizes = [scenario.chaser.size, scenario.target.size] if scenario else [None, None]
        if contact and contact.arm:
            sizes[0] = None
        boxes: list[list[Box]] = [
            [(shape.pose, scale(shape.size, 0.5)) for shape in robot.shapes]
            or [(IDENTITY, scale(size or _UNKNOWN_SIZE, 0.5 * factor))]
            for robot, size in zip(facility.robots.pair, sizes, strict=True)
        ]
        radii = [max(norm(at[0]) + norm(half) for at, half in each) for each in boxes]
        self.radii = (radii[0], radii[1])
        self.probe = norm(contact.probe) * factor if contact else 0.0
        allowance = 0.0
        if contact and not all(robot.shapes for robot in facility.robots.pair):
            seat = contact.cone.apex if contact.cone else contact.plane and contact.plane.point
            in_contact = _outside(boxes[0], scale(contact.probe, factor))
            in_contact += _outside(boxes[1], scale(seat or IDENTITY[0], factor))
            wanted = facility.limits.clearance + _ROOM_IN_CONTACT * factor
            allowance = max(wanted - in_contact, 0.0)
        near = facility.limits.clearance + _NEAR * factor - allowance
        chaser, target = (np.array([[*p, *q, *half] for (p, q), half in each]) for each in boxes)
        self.shapes = Shapes(chaser, target, self.radii, allowance, near)

    def gap(self, chaser_in_lab: Pose, target_in_lab: Pose) -> float:
        """Return the smallest gap, m."""
        return float(gaps(self.shapes, chaser_in_lab, target_in_lab, ZERO, 0.0)[0])


def _outside(boxes: list[Box], point: Vec3) -> float:
    """Return how far a point stands out of the boxes; negative inside."""
    nearest = inf
    for frame, half in boxes:
        local = transform_back(frame, point)
        nearest = min(nearest, max(abs(p) - h for p, h in zip(local, half, strict=True)))
    return nearest
