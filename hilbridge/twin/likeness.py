"""Simple shapes for a robot's links, in proportion to its arm, where it has none of its own."""

from math import cos, sin

from hilbridge import geometry as g
from hilbridge.formats.hulls import Solid, primitive
from hilbridge.geometry import Pose
from hilbridge.twin.recognition import SPHERICAL, Form, ideal_chain, motions_to_zero


def girth(form: Form) -> float:
    """Return about how wide the robot's foot is, m."""
    return 0.8 * form.opw.upper if form.wrist == SPHERICAL else -0.32 * form.ur.a2


def simple_links(form: Form) -> list[Solid]:
    """Return the foot and the six links in the foot's frame, with all joints at zero."""
    solids = _castings(form) if form.wrist == SPHERICAL else _tubes(form)
    return [placed(at, solid) for at, solid in zip(motions_to_zero(form), solids, strict=True)]


def placed(pose: Pose, solid: Solid) -> Solid:
    """Return a solid in the parent of its frame."""
    return ([g.transform(pose, point) for point in solid[0]], solid[1])


def _castings(form: Form) -> list[Solid]:
    """An industrial robot that stands straight up."""
    arm, s = form.opw, girth(form)
    _, (shoulder, _), (elbow, _), (wrist, _), _, _ = ideal_chain(form).axes
    height, fore = max(arm.c1, 0.01), arm.fore * cos(arm.crank)
    behind = (elbow[0] + arm.fore * sin(arm.crank), arm.b, elbow[2])

    def wide(*points: g.Vec3, by: float) -> list[g.Vec3]:
        return [(x, y + side, z) for x, y, z in points for side in (-by * s, by * s)]

    def along(length: float) -> g.Vec3:
        return g.add(behind, (0.0, 0.0, length))

    turret, knuckle = min(0.28 * s, 0.4 * height), min(0.12 * s, 0.5 * arm.hand)
    return [
        _drum(g.IDENTITY, 0.5 * s, 0.0, 0.3 * height),
        (wide((-0.35 * s, 0.0, 0.6 * height), shoulder, by=0.15), turret),
        (wide(shoulder, elbow, by=0.15), 0.22 * s),
        (wide(along(-0.4 * s), elbow, along(0.3 * fore), by=0.05), 0.2 * s),
        ([along(0.3 * fore), wrist], 0.13 * s),
        ([wrist, g.add(wrist, (0.0, 0.0, arm.hand - knuckle))], knuckle),
        _drum((wrist, g.NO_ROTATION), 0.11 * s, 0.7 * arm.hand, arm.hand),
    ]


def _tubes(form: Form) -> list[Solid]:
    """A robot like a UR that lies flat."""
    arm, s, chain = form.ur, girth(form), ideal_chain(form)
    _, (shoulder, _), (elbow, _), (fourth, _), (wrist, _), _ = chain.axes

    def aside(point: g.Vec3, share: float) -> g.Vec3:
        return g.add(point, (0.0, -share * arm.d4, 0.0))

    return [
        _drum(g.IDENTITY, 0.5 * s, 0.0, 0.5 * max(arm.d1, 0.01)),
        ([shoulder, aside(shoulder, 0.3)], min(0.45 * s, 0.8 * max(arm.d1, 0.01))),
        ([aside(shoulder, 1.0), aside(elbow, 1.0)], 0.45 * s),
        ([aside(elbow, 0.22), aside(fourth, 0.22)], 0.33 * s),
        ([aside(fourth, 0.7), aside(fourth, 1.0)], 0.3 * s),
        ([wrist], 0.33 * s),
        _drum(chain.flange, 0.24 * s, -0.6 * arm.hand, 0.0),
    ]


def _drum(frame: Pose, radius: float, bottom: float, top: float) -> Solid:
    """Return a cylinder along a frame's z axis."""
    middle = g.compose(frame, ((0.0, 0.0, 0.5 * (bottom + top)), g.NO_ROTATION))
    return placed(middle, primitive("cylinder", (radius, top - bottom)))
