"""The gap between the two mock-ups, each a few boxes."""

from math import inf
from typing import NamedTuple

import numpy as np

from hilbridge.compiled import Stage, Table, jitable
from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import (
    ZERO,
    Matrix,
    Pose,
    Vec3,
    add_scaled,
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
from hilbridge.twin.bodies import Box, mockup_boxes

_ROOM_IN_CONTACT = 0.15
"""Left for compression and misalignment when the probe touches, in scenario metres."""
_DEEPEST = 0.3
"""The boxes never overlap by more than this and a docking cone's depth, in scenario metres."""
_LONG_PROBE = 1.5
"""Hardware of unknown shape is taken to reach this many times as far as the chaser's boxes."""
_NEAR = 0.25
"""Within this of the clearance the gap is worked out with care, in scenario metres."""
_AXES: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Shapes(NamedTuple):
    """The boxes of both mock-ups as stages take them: position, quaternion and half edges."""

    chaser: Table
    target: Table
    radii: tuple[float, float]
    allowance: float
    outwards: Vec3
    """The chaser may come so much nearer, m, against this direction of the target's frame."""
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

    Only the second has the contact's allowance in it, as if the chaser stood that much further out.

    Args:
        shapes: Their boxes.
        chaser_in_lab: The chaser's mock-up.
        target_in_lab: The target's.
        way: How far the chaser goes on, relative to the target, in lab axes.
        swing: How much nearer any corner may come besides, m.
    """
    smallest = left = inf
    outwards = rotate(target_in_lab[1], shapes.outwards)
    for first in range(len(shapes.chaser)):
        a_in_lab, half_a = _box(shapes.chaser, first, chaser_in_lab)
        for second in range(len(shapes.target)):
            b_in_lab, half_b = _box(shapes.target, second, target_in_lab)
            gap, towards_target = separation(a_in_lab, half_a, b_in_lab, half_b, shapes.near)
            smallest = min(gap, smallest)
            after = gap - max(swing + dot(way, towards_target), 0.0)
            if shapes.allowance > 0.0:
                drawn_back = (add_scaled(a_in_lab[0], outwards, shapes.allowance), a_in_lab[1])
                gap, towards_target = separation(drawn_back, half_a, b_in_lab, half_b, shapes.near)
                after = max(after, gap - max(swing + dot(way, towards_target), 0.0))
            left = min(after, left)
    return (smallest, left)


@Stage
def _allowed_gap(shapes: Shapes, chaser_in_lab: Pose, target_in_lab: Pose) -> float:
    return gaps(shapes, chaser_in_lab, target_in_lab, ZERO, 0.0)[1]


class Clearance:
    """The collision shapes of one plan: the facility's, or else the scenario's sizes.

    A scenario's boxes are rough. Where they leave no room for its own probe to touch, they may come
    nearer by what is missing, but only along the contact's axis and only up to a bound.

    Attributes:
        shapes: The boxes, for stages.
        radii: How far each mock-up's boxes reach from its origin, m.
        probe: How far the probe reaches from the chaser's origin, m.
        touches: Whether the plan has a contact.
        note: What a user should know of the contact's allowance, if anything.
    """

    def __init__(self, facility: Facility, scenario: Scenario | None) -> None:
        factor = facility.length_scale
        contact = scenario.contact if scenario else None
        boxes = mockup_boxes(facility, scenario)
        radii = [max(norm(at[0]) + norm(half) for at, half in each) for each in boxes]
        self.radii = (radii[0], radii[1])
        self.probe = norm(contact.probe) * factor if contact else 0.0
        if contact and not contact.has_geometry:
            self.probe = _LONG_PROBE * radii[0]
        self.touches = contact is not None
        allowance, outwards, self.note = 0.0, ZERO, ""
        if contact and not all(robot.shapes for robot in facility.robots.pair):
            allowance, outwards, self.note = _allowance(facility, contact, boxes)
        near = facility.limits.clearance + _NEAR * factor
        chaser, target = (np.array([[*p, *q, *half] for (p, q), half in each]) for each in boxes)
        self.shapes = Shapes(chaser, target, self.radii, allowance, outwards, near)
        self._gap = _allowed_gap.load()

    def gap(self, chaser_in_lab: Pose, target_in_lab: Pose) -> float:
        """Return the smallest gap as the guard counts it, with the contact's allowance, m."""
        return float(self._gap(self.shapes, _floats(chaser_in_lab), _floats(target_in_lab)))


def _floats(pose: Pose) -> Pose:
    (x, y, z), (w, i, j, k) = pose
    return ((x + 0.0, y + 0.0, z + 0.0), (w + 0.0, i + 0.0, j + 0.0, k + 0.0))


def _allowance(
    facility: Facility, contact: Contact, boxes: list[list[Box]]
) -> tuple[float, Vec3, str]:
    """Return how much nearer the boxes may come, the way out of the contact, and a note."""
    factor, clearance = facility.length_scale, facility.limits.clearance
    cure = "Give both robots 'shapes', or correct the spacecraft's size"
    if contact.cone:
        seat, outwards, depth = contact.cone.apex, contact.cone.axis, contact.cone.depth
    elif contact.plane:
        seat, outwards, depth = contact.plane.point, contact.plane.normal, 0.0
    else:
        note = (
            "The contact has no geometry, so the mock-ups' boxes get no allowance: the hardware "
            f"has to touch while they are still {clearance:g} m apart."
        )
        return (0.0, ZERO, note)
    touching = _outside(boxes[0], scale(contact.probe, factor))
    touching += _outside(boxes[1], scale(seat, factor))
    least, bound = touching - _ROOM_IN_CONTACT * factor, (_DEEPEST + depth) * factor
    if least >= clearance:
        return (0.0, ZERO, "")
    if -least > bound + 1e-9:
        note = (
            f"The contact gets no allowance: the mock-ups' boxes would have to overlap by "
            f"{-least:.3f} m, and {bound:.3f} m is the most. {cure}."
        )
        return (0.0, ZERO, note)
    note = (
        f"The contact has an allowance of {clearance - least:.3f} m: along its axis, and only "
        f"there, the gap between the mock-ups' boxes may shrink to {least:z.3f} m."
    )
    return (clearance - least, unit(outwards), note)


def _outside(boxes: list[Box], point: Vec3) -> float:
    """Return how far a point stands out of the boxes; negative inside."""
    nearest = inf
    for frame, half in boxes:
        local = transform_back(frame, point)
        nearest = min(nearest, max(abs(p) - h for p, h in zip(local, half, strict=True)))
    return nearest
