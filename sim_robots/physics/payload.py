"""The weight and the inertia of what a force/torque sensor carries."""

from collections import deque
from collections.abc import Sequence
from math import dist

from hilbridge.config.emulator import TrueTool
from hilbridge.geometry import (
    NO_ROTATION,
    ZERO,
    Pose,
    Quat,
    Vec3,
    cross,
    quat_mul,
    rotate_back,
    rotation_between,
    scale,
    transform,
)
from sim_robots.physics.board import Knot
from sim_robots.physics.motion import pose_of

GRAVITY_IN_LAB: Vec3 = (0.0, 0.0, -9.80665)
"""m/s²."""
_SHORTEST_SPAN = 0.0035
"""Seconds between the poses from which accelerations are taken."""
_LONGEST_EXTRAPOLATION = 2.1
"""In spans: the newest wrench is two cycles old at the most, unless the robot has stalled."""
_STANDING = 1e-6
"""A robot that goes less far from knot to knot stands, m."""
_NOTHING = ZERO + ZERO

Line = tuple[float, float, Sequence[float], Sequence[float]]
"""From when and until when it holds, a wrench at its start, and that wrench's rate of change."""


class Payload:
    """The tool's wrench on the sensor, worked out at the robot's knots and interpolated between.

    Args:
        tool: Its mass, centre and inertia.
        sensor_in_tcp: The sensor frame in the frame of the controller's TCP.
        gravity_in_base: m/s²; zero for a sensor that takes the weight out by itself.
        swings: The TCP does not go where the knots say, so its own acceleration is left to `swing`.

    Attributes:
        moving: Whether the robot moved between its last two knots.
    """

    def __init__(
        self, tool: TrueTool, sensor_in_tcp: Pose, gravity_in_base: Vec3, swings: bool
    ) -> None:
        self.moving = False
        self._swings = swings
        self._tcp: Pose | None = None
        self._mass, self._centre, self._inertia = tool.mass, tool.centre, tool.inertia
        self._centre_in_tcp = transform(sensor_in_tcp, tool.centre)
        self._sensor_in_tcp = sensor_in_tcp[1]
        self._gravity = gravity_in_base
        self._newest: tuple[float, Vec3, Quat] | None = None
        self._arriving = (_SHORTEST_SPAN, ZERO, ZERO)
        self._wrenches: deque[tuple[float, Sequence[float]]] = deque(maxlen=512)

    def follow(self, knot: Knot) -> None:
        """Take the robot's next knot, which settles the acceleration at the one before."""
        time, last = knot[0], self._newest
        if last is not None and time - last[0] < _SHORTEST_SPAN:
            return
        tcp = pose_of(knot[2])
        before, self._tcp = self._tcp or tcp, tcp
        self.moving = dist(tcp[0], before[0]) + dist(tcp[1], before[1]) > _STANDING
        if self._swings:
            tcp = (ZERO, tcp[1])
        centre, turn = transform(tcp, self._centre_in_tcp), quat_mul(tcp[1], self._sensor_in_tcp)
        self._newest = (time, centre, turn)
        if last is None:
            self._wrenches.append((time - 1.0, self._wrench(turn, ZERO, ZERO, ZERO)))
            return
        last_time, (x, y, z), last_turn = last
        span = time - last_time
        vx, vy, vz = (centre[0] - x) / span, (centre[1] - y) / span, (centre[2] - z) / span
        x, y, z = rotation_between(last_turn, turn)
        wx, wy, wz = x / span, y / span, z / span
        span_before, (ux, uy, uz), (ox, oy, oz) = self._arriving
        self._arriving = (span, (vx, vy, vz), (wx, wy, wz))
        rate = 2.0 / (span + span_before)
        wrench = self._wrench(
            last_turn,
            ((vx - ux) * rate, (vy - uy) * rate, (vz - uz) * rate),
            (0.5 * (wx + ox), 0.5 * (wy + oy), 0.5 * (wz + oz)),
            ((wx - ox) * rate, (wy - oy) * rate, (wz - oz) * rate),
        )
        self._wrenches.append((last_time, wrench))

    def line(self, time: float) -> Line:
        """Return the straight piece of the wrench in the sensor frame that holds at `time`.

        Behind a short dead time the next knots are not known yet. The last piece then goes on.
        """
        wrenches = self._wrenches
        while len(wrenches) > 2 and wrenches[1][0] <= time:
            wrenches.popleft()
        if not wrenches:
            return time, time, _NOTHING, _NOTHING
        start, first = wrenches[0]
        if len(wrenches) == 1 or time < start:
            return time, time, first, _NOTHING
        end, second = wrenches[1]
        span = end - start
        if time > end + _LONGEST_EXTRAPOLATION * span:
            return time, time, second, _NOTHING
        return start, end, first, [(b - a) / span for a, b in zip(first, second, strict=False)]

    def swing(self, acceleration_in_base: Vec3) -> Sequence[float]:
        """Return the wrench in the sensor frame that an acceleration of the TCP adds."""
        turn = self._newest[2] if self._newest else NO_ROTATION
        force = rotate_back(turn, scale(acceleration_in_base, -self._mass))
        return force + cross(self._centre, force)

    def _wrench(self, turn: Quat, acceleration: Vec3, spin: Vec3, spin_up: Vec3) -> Sequence[float]:
        """Newton and Euler, from the motion of the centre of mass in base axes."""
        mass, (gx, gy, gz), (ax, ay, az) = self._mass, self._gravity, acceleration
        force = rotate_back(turn, (mass * (gx - ax), mass * (gy - ay), mass * (gz - az)))
        tx, ty, tz = cross(self._centre, force)
        if spin != ZERO or spin_up != ZERO:
            (a, b, c), (d, e, f), (g, h, i) = self._inertia
            x, y, z = spin = rotate_back(turn, spin)
            kx, ky, kz = cross(
                spin, (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)
            )
            x, y, z = rotate_back(turn, spin_up)
            tx -= a * x + b * y + c * z + kx
            ty -= d * x + e * y + f * z + ky
            tz -= g * x + h * y + i * z + kz
        return (*force, tx, ty, tz)
