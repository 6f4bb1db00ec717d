"""The contact between the two mock-ups, from where the robots really are."""

from math import cos, sin, tan
from typing import NamedTuple

from hilbridge.config.base import Craft
from hilbridge.config.emulator import TrueRobot
from hilbridge.config.facility import Facility, Robot
from hilbridge.geometry import (
    Pose,
    Vec3,
    add_scaled,
    dot,
    norm,
    relative,
    rotate,
    rotate_back,
    scale,
    sub,
    transform,
    transform_back,
)
from sim_robots.physics.board import Board, Shape
from sim_robots.physics.motion import Shadow, pose_of

_PLATE_RADIUS = 3.0
"""Scenario metres. A real plate ends somewhere, so it cannot sweep a probe that is far away."""
_RIM = 0.05
"""Scenario metres of flat lip around a cone's opening."""
_FASTEST_APPROACH = 2.0
"""m/s. The gap is not looked at again before it could have closed at this speed."""
_LONGEST_SKIP = 0.02
_RATE_STEP = 1e-5
"""Seconds over which the speed of penetration is taken."""


class Touch(NamedTuple):
    """A contact force on one mock-up, in the frame of its robot's TCP."""

    force: Vec3
    point: Vec3


def servo_times(facility: Facility, craft: Craft) -> tuple[float, float]:
    """Return a robot's dead time and lag, s."""
    emulator = facility.emulator
    own = emulator.robots.get(craft, TrueRobot())
    delay_ms = emulator.delay_ms if own.delay_ms is None else own.delay_ms
    lag_ms = emulator.lag_ms if own.lag_ms is None else own.lag_ms
    return 1e-3 * delay_ms, 1e-3 * lag_ms


def mockup_in_tcp(robot: Robot) -> Pose:
    """Return the mock-up's body frame in the frame of the controller's TCP."""
    return relative(robot.tool.pose, robot.mount.pose)


class Surface:
    """A plate or a funnel, in lab lengths and in the frame of the target robot's TCP."""

    def __init__(self, shape: Shape, length_scale: float, target_in_tcp: Pose) -> None:
        self._is_cone = shape.is_cone
        self._origin = transform(target_in_tcp, scale(shape.point_in_target, length_scale))
        self._axis = rotate(target_in_tcp[1], shape.axis_in_target)
        self._sin, self._cos = sin(shape.half_angle), cos(shape.half_angle)
        self._height = shape.depth * length_scale
        radius = shape.depth * tan(shape.half_angle) + _RIM if shape.is_cone else _PLATE_RADIUS
        self._radius = radius * length_scale

    def penetration(self, point: Vec3) -> tuple[float, Vec3 | None]:
        """Return how far a point is behind the surface, and the normal if there is material."""
        axis, offset = self._axis, sub(point, self._origin)
        height = dot(offset, axis)
        if not self._is_cone:
            beside = dot(offset, offset) - height * height > self._radius**2
            return -height, None if beside else axis
        outward = add_scaled(offset, axis, -height)
        radius = norm(outward)
        depth = radius * self._cos - height * self._sin
        below_lip = self._height - height
        if depth <= 0.0 or below_lip <= 0.0 or radius > self._radius:
            return min(depth, below_lip), None
        if below_lip < depth:
            return below_lip, axis
        if radius * self._sin + height * self._cos <= 0.0:
            distance = norm(offset)
            return distance, scale(offset, -1.0 / distance)
        return depth, add_scaled(scale(axis, self._sin), outward, -self._cos / radius)


class Mockups:
    """A spring with damping and stick-slip friction between the probe and the surface."""

    def __init__(self, facility: Facility, board: Board) -> None:
        chaser, target = facility.robots.pair
        self.tracks = (
            Shadow(board, 0, servo_times(facility, "chaser")[1]),
            Shadow(board, 1, servo_times(facility, "target")[1]),
        )
        self.next_look = 0.0
        """There is no contact before this time."""
        self._board = board
        self._length_scale = facility.length_scale
        self._chaser_base_in_target_base = relative(target.base.pose, chaser.base.pose)
        self._mockups_in_tcp = (mockup_in_tcp(chaser), mockup_in_tcp(target))
        contact = facility.emulator.contact
        self._stiffness, self._damping = contact.stiffness, contact.damping
        self._friction = contact.friction
        self._mounts = 0
        self._shape: Shape | None = None
        self._mounted: tuple[Vec3, Surface] | None = None
        self._came_from_front = False
        self._stuck_at: Vec3 | None = None

    def touch(self, time: float, craft: Craft) -> Touch | None:
        """Return the contact force on one of the mock-ups. Times must not go back."""
        if self._board.mounts() != self._mounts:
            self._remount()
        chaser, target = self.tracks
        self.next_look = time + _LONGEST_SKIP
        if self._mounted is None:
            return None
        chaser.refresh()
        target.refresh()
        if not (chaser.knots and target.knots):
            return None
        probe_in_tcp, surface = self._mounted
        chaser_tcp, target_tcp = pose_of(chaser.at(time)), pose_of(target.at(time))
        probe = self._probe_in_target(chaser_tcp, target_tcp, probe_in_tcp)
        depth, normal = surface.penetration(probe)
        self.next_look = time + min(max(-depth, 0.0) / _FASTEST_APPROACH, _LONGEST_SKIP)
        if depth <= 0.0 or normal is None:
            self._came_from_front, self._stuck_at = depth <= 0.0, None
            return None
        if not self._came_from_front:
            return None
        pressure = self._stiffness * depth
        if self._damping:
            soon = pose_of(chaser.at(time + _RATE_STEP)), pose_of(target.at(time + _RATE_STEP))
            moved = sub(self._probe_in_target(*soon, probe_in_tcp), probe)
            pressure = max(0.0, pressure - self._damping * dot(moved, normal) / _RATE_STEP)
        force = scale(normal, pressure)
        if self._friction and self._stiffness:
            force = add_scaled(force, self._stretch(probe, normal, pressure), -self._stiffness)
        if craft == "target":
            return Touch(scale(force, -1.0), probe)
        force = rotate_back(self._chaser_base_in_target_base[1], rotate(target_tcp[1], force))
        return Touch(rotate_back(chaser_tcp[1], force), probe_in_tcp)

    def _probe_in_target(self, chaser_tcp: Pose, target_tcp: Pose, probe_in_tcp: Vec3) -> Vec3:
        """Return the probe in the frame of the target robot's TCP."""
        in_base = transform(self._chaser_base_in_target_base, transform(chaser_tcp, probe_in_tcp))
        return transform_back(target_tcp, in_base)

    def _stretch(self, probe: Vec3, normal: Vec3, pressure: float) -> Vec3:
        """Return how far the probe is bent sideways. It slips where friction cannot hold it."""
        stretch = sub(probe, self._stuck_at or probe)
        stretch = add_scaled(stretch, normal, -dot(stretch, normal))
        length, longest = norm(stretch), self._friction * pressure / self._stiffness
        if length > longest:
            stretch = scale(stretch, longest / length)
        self._stuck_at = sub(probe, stretch)
        return stretch

    def _remount(self) -> None:
        self._mounts = self._board.mounts()
        shape = self._board.shape()
        if shape == self._shape:
            return
        self._shape, self._mounted = shape, None
        self._came_from_front, self._stuck_at = False, None
        if shape is not None:
            chaser, target = self._mockups_in_tcp
            probe = transform(chaser, scale(shape.probe_in_chaser, self._length_scale))
            self._mounted = (probe, Surface(shape, self._length_scale, target))
