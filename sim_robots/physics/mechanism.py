"""What is mounted on the robots: contact points that meet a surface, and their latches."""

from math import copysign, cos, exp, radians, sin, tan

from hilbridge.config.emulator import TrueContact
from hilbridge.geometry import (
    ZERO,
    Pose,
    Vec3,
    add_scaled,
    dot,
    norm,
    quat_from_rpy,
    rotate,
    scale,
    sub,
    transform,
)
from sim_robots.physics.board import Shape, shape_of

_PLATE_RADIUS = 3.0
"""Scenario metres. A real plate ends somewhere, so it cannot sweep a probe that is far away."""
_RIM = 0.05
"""Scenario metres of flat lip around a cone's opening."""
_USUAL_DEPTH = 1e-3
"""A point that sticks yields sideways as its spring does at this depth, m."""


class Surface:
    """A plate or a funnel, in lab lengths and in the frame of the target robot's TCP."""

    def __init__(
        self, law: TrueContact, shape: Shape, length_scale: float, target_in_tcp: Pose
    ) -> None:
        tilt = quat_from_rpy(*map(radians, law.tilt_deg))
        self._is_cone = shape.is_cone
        self._origin = transform(target_in_tcp, scale(shape.point_in_target, length_scale))
        self._axis = rotate(target_in_tcp[1], rotate(tilt, shape.axis_in_target))
        self._origin = add_scaled(self._origin, self._axis, -1e-3 * law.offset_mm)
        self._sin, self._cos = sin(shape.half_angle), cos(shape.half_angle)
        self._height = shape.depth * length_scale
        radius = shape.depth * tan(shape.half_angle) + _RIM if shape.is_cone else _PLATE_RADIUS
        self._radius = radius * length_scale

    def penetration(self, point: Vec3) -> tuple[float, Vec3 | None]:
        """Return how far a point is behind the nearest face, and its normal; None beside it."""
        axis, offset = self._axis, sub(point, self._origin)
        height = dot(offset, axis)
        if not self._is_cone:
            beside = dot(offset, offset) - height * height > self._radius**2
            return -height, None if beside else axis
        outward = add_scaled(offset, axis, -height)
        radius = norm(outward)
        depth = radius * self._cos - height * self._sin
        below_lip = self._height - height
        if radius > self._radius:
            return min(depth, below_lip), None
        if below_lip < depth:
            return below_lip, axis
        if radius * self._sin + height * self._cos < 0.0:
            distance = norm(offset)
            return distance, scale(offset, -1.0 / distance)
        if radius < 1e-12:
            return depth, axis
        return depth, add_scaled(scale(axis, self._sin), outward, -self._cos / radius)


class Point:
    """One contact point: a spring with losses, stick-slip friction, and perhaps a latch.

    Attributes:
        in_chaser: Its place in the frame of the chaser robot's TCP.
        gap: How far it is from touching or catching, m.
        caught_at: Where its latch holds it, in the frame of the target robot's TCP.
    """

    def __init__(self, law: TrueContact, in_chaser: Vec3, surface: Surface) -> None:
        self.in_chaser = in_chaser
        self.gap = 0.0
        self.caught_at: Vec3 | None = None
        self._law, self._surface = law, surface
        self._reach = min(0.0, 1e-3 * law.latch.depth_mm) if law.latch else 0.0
        self._sideways = law.stiffness * _USUAL_DEPTH ** (law.exponent - 1.0)
        self._came_from_front = False
        self._place: Vec3 | None = None
        self._stuck_at: Vec3 | None = None
        self._depth = self._loading = 0.0

    def force(self, place: Vec3, step: float) -> Vec3:
        """Return the force on the point, which has come to `place` within `step` seconds."""
        before, self._place = self._place or place, place
        depth, normal = self._surface.penetration(place)
        self.gap = self._reach - depth
        if self.gap >= 0.0 or normal is None:
            self._came_from_front = self.gap >= 0.0
        if self.caught_at is None and (self.gap >= 0.0 or not self._came_from_front):
            self._stuck_at, self._depth, self._loading = None, 0.0, 0.0
            return ZERO
        velocity = scale(sub(place, before), 1.0 / step)
        force, latch = ZERO, self._law.latch
        if normal is not None and self._came_from_front:
            pressure = self._pressure(max(depth, 0.0), -dot(velocity, normal))
            force = scale(normal, pressure)
            if self._law.friction:
                force = add_scaled(force, self._stretch(place, normal, pressure), -self._sideways)
            if latch is not None and self.caught_at is None and depth >= 1e-3 * latch.depth_mm:
                self.caught_at = add_scaled(place, normal, depth - 1e-3 * latch.depth_mm)
        if latch is None or self.caught_at is None:
            return force
        self.gap = 0.0
        force = add_scaled(force, sub(place, self.caught_at), -latch.stiffness)
        return add_scaled(force, velocity, -latch.damping)

    def _pressure(self, depth: float, rate: float) -> float:
        law, way = self._law, depth - self._depth
        self._depth = depth
        if depth <= 0.0:
            return 0.0
        spring: float = law.stiffness * depth**law.exponent
        if law.bottom_mm is not None:
            spring += law.bottom_stiffness * max(0.0, depth - 1e-3 * law.bottom_mm)
        if law.hysteresis:
            goal = copysign(1.0, way)
            self._loading = goal + (self._loading - goal) * exp(-1e3 * abs(way) / law.hysteresis_mm)
            spring *= 1.0 + law.hysteresis * self._loading
        return max(0.0, spring * (1.0 + law.hunt_crossley * rate) + law.damping * rate)

    def _stretch(self, place: Vec3, normal: Vec3, pressure: float) -> Vec3:
        """Return how far the point is bent sideways. It slips where friction cannot hold it."""
        stretch = sub(place, self._stuck_at or place)
        stretch = add_scaled(stretch, normal, -dot(stretch, normal))
        length, longest = norm(stretch), self._law.friction * pressure / self._sideways
        if length > longest:
            stretch = scale(stretch, longest / length)
        self._stuck_at = sub(place, stretch)
        return stretch


def mounted_points(
    law: TrueContact, planned: Shape | None, length_scale: float, mockups_in_tcp: tuple[Pose, Pose]
) -> list[Point]:
    """Return the hardware: its own geometry, completed by the plan's. Without either, none."""
    shape = shape_of(ZERO, law.plane, law.cone) or planned
    probe = law.probe or (planned and planned.probe_in_chaser)
    probes = law.points or ([probe] if probe else [])
    if shape is None or not law.stiffness:
        return []
    chaser, target = mockups_in_tcp
    surface = Surface(law, shape, length_scale, target)
    return [Point(law, transform(chaser, scale(each, length_scale)), surface) for each in probes]
