"""How deep the probe is in the target's plate or docking cone."""

from math import cos, inf, radians, sin, tan
from typing import Protocol

from hilbridge.config.contact import Cone, Contact, Plane
from hilbridge.geometry import ZERO, Vec3, add_scaled, cross, dot, norm, scale, sub, unit

LIP = 0.05
"""Width of the flat ring around a cone's opening, m."""
PLATE_RADIUS = 3.0
"""A plate ends this far from its point, m, so that the chaser can fly around the target."""
_DEEPEST_ENTRY = 0.02
"""A probe that turns up deeper than this has come from the side or from behind, m."""


class Surface(Protocol):
    """A shape on the target. Points and directions are in the target's frame."""

    def penetration(self, point: Vec3) -> tuple[float, Vec3]:
        """Return the depth in the material, m (negative: the gap), and the outward normal."""

    def samples(self) -> list[tuple[Vec3, Vec3]]:
        """Return points where the probe may be expected to hit, each with its normal."""


class Plate:
    """A flat disc."""

    def __init__(self, plane: Plane) -> None:
        self._point = plane.point
        self._normal = unit(plane.normal)

    def penetration(self, point: Vec3) -> tuple[float, Vec3]:
        """Return the depth in the material, m (negative: the gap), and the outward normal."""
        (x0, y0, z0), (nx, ny, nz) = self._point, self._normal
        x, y, z = point[0] - x0, point[1] - y0, point[2] - z0
        height = x * nx + y * ny + z * nz
        if x * x + y * y + z * z - height * height > PLATE_RADIUS * PLATE_RADIUS:
            return -abs(height) - 1.0, self._normal
        return -height, self._normal

    def samples(self) -> list[tuple[Vec3, Vec3]]:
        """Return the plate's own point."""
        return [(self._point, self._normal)]


class Funnel:
    """A cone-shaped hollow. Depth is the distance to the nearest surface, so it never jumps."""

    def __init__(self, cone: Cone) -> None:
        half_angle = radians(cone.half_angle_deg)
        self._apex, self._axis, self._depth = cone.apex, unit(cone.axis), cone.depth
        self._sin, self._cos = sin(half_angle), cos(half_angle)
        self._opening = cone.depth * tan(half_angle)
        self._across = perpendicular(self._axis)

    def penetration(self, point: Vec3) -> tuple[float, Vec3]:
        """Return the depth in the material, m (negative: the gap), and the outward normal."""
        offset = sub(point, self._apex)
        height = dot(offset, self._axis)
        radial = add_scaled(offset, self._axis, -height)
        radius = norm(radial)
        outwards = scale(radial, 1.0 / radius) if radius > 1e-12 else self._across
        if radius > self._opening + LIP:
            return -abs(self._depth - height) - radius + self._opening, outwards
        if height * self._cos + radius * self._sin < -1e-15:
            distance = norm(offset)
            return distance, scale(offset, -1.0 / distance)
        behind_wall = radius * self._cos - height * self._sin
        if self._depth - height < behind_wall and (radius > self._opening or behind_wall > 0.0):
            return self._depth - height, self._axis
        return behind_wall, self._wall_normal(outwards)

    def samples(self) -> list[tuple[Vec3, Vec3]]:
        """Return the apex, and eight points each at the bottom and the top of the wall."""
        found = [(self._apex, self._axis)]
        centre_of_opening = add_scaled(self._apex, self._axis, self._depth)
        sideways = cross(self._axis, self._across)
        for degrees in range(0, 360, 45):
            angle = radians(degrees)
            outwards = add_scaled(scale(self._across, cos(angle)), sideways, sin(angle))
            normal = self._wall_normal(outwards)
            found.append((self._apex, normal))
            found.append((add_scaled(centre_of_opening, outwards, self._opening), normal))
        return found

    def _wall_normal(self, outwards: Vec3) -> Vec3:
        return add_scaled(scale(self._axis, self._sin), outwards, -self._cos)


class Unknown:
    """Hardware without a model. The probe is the chaser's origin, and always counts as far away."""

    def penetration(self, point: Vec3) -> tuple[float, Vec3]:
        """Return an endless gap, and no normal."""
        return -inf, ZERO

    def samples(self) -> list[tuple[Vec3, Vec3]]:
        """Return no points."""
        return []


class FromTheFront:
    """Follows one probe over a surface, and lets it touch only if it has come from the front."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self._inside = self._behind = False

    def penetration(self, point: Vec3) -> tuple[float, Vec3]:
        """Return the depth in the material, m (negative: the gap), and the outward normal."""
        depth, normal = self._surface.penetration(point)
        if not self._inside:
            self._behind = depth > _DEEPEST_ENTRY
        self._inside = depth > 0.0
        return -depth - 1.0 if self._behind else depth, normal


def perpendicular(direction: Vec3) -> Vec3:
    """Return some unit vector at right angles to a unit vector."""
    return unit(cross(direction, (0.0, 0.0, 1.0) if abs(direction[2]) < 0.9 else (1.0, 0.0, 0.0)))


def surface_of(contact: Contact) -> Surface:
    """Return the shape that a scenario's probe meets."""
    if contact.plane is not None:
        return Plate(contact.plane)
    if contact.cone is not None:
        return Funnel(contact.cone)
    return Unknown()
