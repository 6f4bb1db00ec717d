"""How deep the probe is in the target's plate or docking cone. All is in the target's frame."""

from math import cos, inf, radians, sin, tan
from typing import NamedTuple

from hilbridge.compiled import Record, jitable
from hilbridge.config.contact import Cone, Plane
from hilbridge.geometry import ZERO, Vec3, add_scaled, cross, dot, norm, scale, sub, unit, vec3

LIP = 0.05
"""Width of the flat ring around a cone's opening, m."""
PLATE_RADIUS = 3.0
"""A plate ends this far from its point, m, so that the chaser can fly around the target."""
_DEEPEST_ENTRY = 0.02
"""A probe that turns up deeper than this has come from the side or from behind, m."""
_UNKNOWN, _PLATE, _FUNNEL = range(3)


class Surface(NamedTuple):
    """A flat disc, a cone-shaped hollow, or hardware without a model, which is always far away."""

    kind: int
    origin: Vec3 = ZERO
    """The plate's point, or the cone's apex."""
    axis: Vec3 = ZERO
    half_angle: float = 0.0
    depth: float = 0.0


def surface_of(shape: Plane | Cone | None) -> Surface:
    """Return the shape that a scenario's probe meets."""
    if isinstance(shape, Plane):
        return Surface(_PLATE, vec3(shape.point), unit(shape.normal))
    if isinstance(shape, Cone):
        angle = radians(shape.half_angle_deg)
        return Surface(_FUNNEL, vec3(shape.apex), unit(shape.axis), angle, float(shape.depth))
    return Surface(_UNKNOWN)


@jitable
def penetration(surface: Surface, point: Vec3) -> tuple[float, Vec3]:
    """Return the depth in the material, m (negative: the gap), and the outward normal.

    In a funnel that is the distance to the nearest face, so it never jumps.
    """
    if surface.kind == _UNKNOWN:
        return -inf, ZERO
    axis, offset = surface.axis, sub(point, surface.origin)
    height = dot(offset, axis)
    radial = add_scaled(offset, axis, -height)
    radius = norm(radial)
    if surface.kind == _PLATE:
        return -abs(height) - 1.0 if radius > PLATE_RADIUS else -height, axis
    sine, cosine = sin(surface.half_angle), cos(surface.half_angle)
    opening, below_lip = surface.depth * tan(surface.half_angle), surface.depth - height
    outwards = scale(radial, 1.0 / radius) if radius > 1e-12 else _perpendicular(axis)
    if radius > opening + LIP:
        return -abs(below_lip) - radius + opening, outwards
    if height * cosine + radius * sine < -1e-15:
        distance = norm(offset)
        return distance, scale(offset, -1.0 / distance)
    behind_wall = radius * cosine - height * sine
    if below_lip < behind_wall and (radius > opening or behind_wall > 0.0):
        return below_lip, axis
    return behind_wall, _wall_normal(surface, outwards)


def likely_hits(surface: Surface) -> list[tuple[Vec3, Vec3]]:
    """Return where the probe may be expected to hit, each point with its normal.

    That is the origin and, in a funnel, eight points each at the bottom and the top of the wall.
    """
    kind, origin, axis, half_angle, depth = surface
    found = [] if kind == _UNKNOWN else [(origin, axis)]
    for angle in map(radians, range(0, 360, 45) if kind == _FUNNEL else ()):
        across, middle = _perpendicular(axis), add_scaled(origin, axis, depth)
        outwards = add_scaled(scale(across, cos(angle)), cross(axis, across), sin(angle))
        normal, rim = _wall_normal(surface, outwards), depth * tan(half_angle)
        found += [(origin, normal), (add_scaled(middle, outwards, rim), normal)]
    return found


class Approach(Record):
    """Follows one probe over a surface."""

    surface: Surface
    inside: bool
    behind: bool

    def __init__(self, surface: Surface) -> None:
        self.surface = surface


@jitable
def from_the_front(approach: Approach, point: Vec3) -> tuple[float, Vec3]:
    """Return `penetration`, but a gap for a probe that has not come from the front."""
    depth, normal = penetration(approach.surface, point)
    if not approach.inside:
        approach.behind = depth > _DEEPEST_ENTRY
    approach.inside = depth > 0.0
    return -depth - 1.0 if approach.behind else depth, normal


@jitable
def _wall_normal(surface: Surface, outwards: Vec3) -> Vec3:
    angle = surface.half_angle
    return add_scaled(scale(surface.axis, sin(angle)), outwards, -cos(angle))


@jitable
def _perpendicular(direction: Vec3) -> Vec3:
    return unit(cross(direction, (0.0, 0.0, 1.0) if abs(direction[2]) < 0.9 else (1.0, 0.0, 0.0)))
