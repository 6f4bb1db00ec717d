"""The gap between the two mock-ups, each a few boxes."""

from math import hypot, inf

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import (
    IDENTITY,
    Pose,
    Vec3,
    compose,
    matrix_from_quat,
    norm,
    relative,
    rotate,
    scale,
    transform_back,
)

Box = tuple[Pose, Vec3]
"""Its frame in the mock-up's, and half its edge lengths."""

_UNKNOWN_SIZE: Vec3 = (0.1, 0.1, 0.1)
"""Stands for an arm's tip, or a spacecraft of no stated size, in scenario metres."""
_ROOM_IN_CONTACT = 0.15
"""Left for compression and misalignment when the probe touches, in scenario metres."""
_NEAR = 0.25
"""Below this gap, m, it is worth looking between the boxes' edges too."""


def separation(a_in_lab: Pose, half_a: Vec3, b_in_lab: Pose, half_b: Vec3) -> tuple[float, Vec3]:
    """Return a lower bound on the distance of two boxes, and its direction from a to b.

    It is the widest gap along a separating axis: exact where a face is nearest, and negative if
    and only if the boxes overlap.
    """
    (x, y, z), turn = relative(a_in_lab, b_in_lab)
    rows = matrix_from_quat(turn)
    (r11, r12, r13), (r21, r22, r23), (r31, r32, r33) = rows
    a1, a2, a3 = half_a
    b1, b2, b3 = half_b

    def gap_along(nx: float, ny: float, nz: float) -> tuple[float, Vec3]:
        centres = nx * x + ny * y + nz * z
        reach = a1 * abs(nx) + a2 * abs(ny) + a3 * abs(nz)
        reach += b1 * abs(nx * r11 + ny * r21 + nz * r31) + b2 * abs(nx * r12 + ny * r22 + nz * r32)
        reach += b3 * abs(nx * r13 + ny * r23 + nz * r33)
        return (abs(centres) - reach, (nx, ny, nz) if centres >= 0.0 else (-nx, -ny, -nz))

    columns = ((r11, r21, r31), (r12, r22, r32), (r13, r23, r33))
    faces = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), *columns)
    best = max([gap_along(*face) for face in faces])
    if best[0] < _NEAR:
        for ex, ey, ez in columns:
            for nx, ny, nz in ((0.0, -ez, ey), (ez, 0.0, -ex), (-ey, ex, 0.0)):
                length = hypot(nx, ny, nz)
                if length > 1e-6:
                    best = max(best, gap_along(nx / length, ny / length, nz / length))
    return (best[0], rotate(a_in_lab[1], best[1]))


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

    def gaps(self, chaser_in_lab: Pose, target_in_lab: Pose) -> list[tuple[float, Vec3]]:
        """Return, for each pair of boxes, the gap, m, and its direction towards the target."""
        found = []
        for a, half_a in self._boxes[0]:
            a_in_lab = chaser_in_lab if a is IDENTITY else compose(chaser_in_lab, a)
            for b, half_b in self._boxes[1]:
                b_in_lab = target_in_lab if b is IDENTITY else compose(target_in_lab, b)
                gap, direction = separation(a_in_lab, half_a, b_in_lab, half_b)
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
