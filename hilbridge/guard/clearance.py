"""The gap between the two mock-ups, each a few boxes."""

from itertools import product
from math import inf
from operator import mul

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import (
    IDENTITY,
    Matrix,
    Pose,
    Vec3,
    compose,
    cross,
    dot,
    matrix_from_quat,
    norm,
    relative,
    rotate,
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


def separation(
    a_in_lab: Pose, half_a: Vec3, b_in_lab: Pose, half_b: Vec3, near: float = inf
) -> tuple[float, Vec3]:
    """Return a lower bound on the distance of two boxes, and its direction from a to b.

    It is the widest gap along a separating axis: exact where a face is nearest, and negative if
    the boxes overlap. The costly axes across two edges are tried only for a gap below `near`, and
    for boxes that are skew.
    """
    (x, y, z), turn = relative(a_in_lab, b_in_lab)
    (r11, r12, r13), (r21, r22, r23), (r31, r32, r33) = matrix_from_quat(turn)
    s11, s12, s13, s21, s22, s23 = abs(r11), abs(r12), abs(r13), abs(r21), abs(r22), abs(r23)
    s31, s32, s33 = abs(r31), abs(r32), abs(r33)
    (a1, a2, a3), (b1, b2, b3) = half_a, half_b
    gaps = [
        abs(x) - a1 - b1 * s11 - b2 * s12 - b3 * s13,
        abs(y) - a2 - b1 * s21 - b2 * s22 - b3 * s23,
        abs(z) - a3 - b1 * s31 - b2 * s32 - b3 * s33,
        abs(x * r11 + y * r21 + z * r31) - b1 - a1 * s11 - a2 * s21 - a3 * s31,
        abs(x * r12 + y * r22 + z * r32) - b2 - a1 * s12 - a2 * s22 - a3 * s32,
        abs(x * r13 + y * r23 + z * r33) - b3 - a1 * s13 - a2 * s23 - a3 * s33,
    ]
    axes = [*_AXES, (r11, r21, r31), (r12, r22, r32), (r13, r23, r33)]
    gap = max(gaps)
    if gap < near and max(s11, s12, s13) * max(s21, s22, s23) < 0.9999:
        for edge_a, edge_b in product(_AXES, axes[3:]):
            across = cross(edge_a, edge_b)
            if norm(across) > 1e-6:
                axes.append(axis := unit(across))
                in_b = [dot(axis, column) for column in axes[3:6]]
                reach = sum(map(mul, map(abs, (*axis, *in_b)), half_a + half_b))
                gaps.append(abs(dot(axis, (x, y, z))) - reach)
        gap = max(gaps)
    nx, ny, nz = axes[gaps.index(gap)]
    towards_b = (nx, ny, nz) if nx * x + ny * y + nz * z >= 0.0 else (-nx, -ny, -nz)
    return (gap, rotate(a_in_lab[1], towards_b))


class Clearance:
    """The collision shapes of one plan: the facility's, or else the scenario's sizes.

    A scenario's boxes are rough. Where they leave no room for its own probe to touch, the gap is
    counted wider by what is missing.

    Attributes:
        radii: How far each mock-up's boxes reach from its origin, m.
        probe: How far the probe reaches from the chaser's origin, m.
    """

    def __init__(self, facility: Facility, scenario: Scenario | None) -> None:
        factor = facility.length_scale
        contact = scenario.contact if scenario else None
        sizes = [scenario.chaser.size, scenario.target.size] if scenario else [None, None]
        if contact and contact.arm:
            sizes[0] = None
        self._boxes: list[list[Box]] = [
            [(shape.pose, scale(shape.size, 0.5)) for shape in robot.shapes]
            or [(IDENTITY, scale(size or _UNKNOWN_SIZE, 0.5 * factor))]
            for robot, size in zip(facility.robots.pair, sizes, strict=True)
        ]
        self.radii = [max(norm(at[0]) + norm(half) for at, half in each) for each in self._boxes]
        self.probe = norm(contact.probe) * factor if contact else 0.0
        self._allowance = 0.0
        if contact and not all(robot.shapes for robot in facility.robots.pair):
            seat = contact.cone.apex if contact.cone else contact.plane and contact.plane.point
            in_contact = _outside(self._boxes[0], scale(contact.probe, factor))
            in_contact += _outside(self._boxes[1], scale(seat or IDENTITY[0], factor))
            wanted = facility.limits.clearance + _ROOM_IN_CONTACT * factor
            self._allowance = max(wanted - in_contact, 0.0)
        self._near = facility.limits.clearance + _NEAR * factor - self._allowance

    def gaps(self, chaser_in_lab: Pose, target_in_lab: Pose) -> list[tuple[float, Vec3]]:
        """Return, for each pair of boxes, the gap, m, and its direction towards the target."""
        found = []
        for a, half_a in self._boxes[0]:
            a_in_lab = chaser_in_lab if a is IDENTITY else compose(chaser_in_lab, a)
            for b, half_b in self._boxes[1]:
                b_in_lab = target_in_lab if b is IDENTITY else compose(target_in_lab, b)
                gap, direction = separation(a_in_lab, half_a, b_in_lab, half_b, self._near)
                found.append((gap + self._allowance, direction))
        return found

    def gap(self, chaser_in_lab: Pose, target_in_lab: Pose) -> float:
        """Return the smallest gap, m."""
        return min(self.gaps(chaser_in_lab, target_in_lab))[0]


def _outside(boxes: list[Box], point: Vec3) -> float:
    """Return how far a point stands out of the boxes; negative inside."""
    nearest = inf
    for frame, half in boxes:
        local = transform_back(frame, point)
        nearest = min(nearest, max(abs(p) - h for p, h in zip(local, half, strict=True)))
    return nearest
