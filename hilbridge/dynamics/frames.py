"""The scenario frame, as seen from the engine's frame.

The engine's axes do not rotate, so its equations need no fictitious forces. In orbit its origin
falls freely, and only the differences of gravity act. The two frames coincide at the start.
"""

from math import cos, hypot, sin, sqrt

from hilbridge.config.orbit import EARTH_MU, EARTH_RADIUS, Orbit
from hilbridge.dynamics.orbits import State, bulge
from hilbridge.geometry import (
    NO_ROTATION,
    ZERO,
    Pose,
    Twist,
    Vec3,
    add,
    add_scaled,
    cross,
    dot,
    quat_from_matrix,
    quat_inverse,
    quat_mul,
    rotate,
    rotate_back,
    sub,
    unit,
)


class Frame:
    """An inertial scenario frame, and the base of those in orbit.

    Methods that end in `_out` convert from the engine's frame, those in `_in` to it.

    Attributes:
        rate: The frame's angular velocity about its z axis, rad/s.
        roll: That about its x axis, as J2 turns the orbit's plane.
        boost: The velocity that has been given to the engine's origin so far, m/s.
    """

    rate = roll = 0.0
    boost = ZERO

    def advance(self, period: float) -> None:
        """Move on by one cycle."""

    def vector_out(self, vector: Vec3) -> Vec3:
        """Return a vector in the scenario's axes."""
        return vector

    def vector_in(self, vector: Vec3) -> Vec3:
        """Return a vector in the engine's axes."""
        return vector

    def point_out(self, point: Vec3) -> Vec3:
        """Return a point in the scenario frame."""
        return point

    def point_in(self, point: Vec3) -> Vec3:
        """Return a point in the engine's frame."""
        return point

    def pose_out(self, pose: Pose) -> Pose:
        """Return a pose in the scenario frame."""
        return pose

    def pose_in(self, pose: Pose) -> Pose:
        """Return a pose in the engine's frame."""
        return pose

    def velocity_out(self, point_in_scenario: Vec3, velocity: Vec3) -> Vec3:
        """Return a point's velocity relative to the scenario frame."""
        return velocity

    def velocity_in(self, point_in_scenario: Vec3, velocity: Vec3) -> Vec3:
        """Return a point's velocity in the engine's frame."""
        return velocity

    def state_out(self, pose: Pose, velocity: Vec3) -> tuple[Pose, Vec3]:
        """Return a pose, and the velocity of its origin, relative to the scenario frame."""
        pose = self.pose_out(pose)
        return pose, self.velocity_out(pose[0], velocity)

    def twist_out(self, point_in_scenario: Vec3, twist: Twist) -> Twist:
        """Return a twist relative to the scenario frame."""
        x, y, z = self.vector_out(twist[1])
        return (self.velocity_out(point_in_scenario, twist[0]), (x - self.roll, y, z - self.rate))

    def twist_in(self, point_in_scenario: Vec3, twist: Twist) -> Twist:
        """Return a twist in the engine's frame."""
        x, y, z = twist[1]
        spin = self.vector_in((x + self.roll, y, z + self.rate))
        return (self.velocity_in(point_in_scenario, twist[0]), spin)


class Orbiting(Frame):
    """An LVLH frame: x radial outward, y along track, z orbit normal.

    Attributes:
        pole: The Earth's axis in the engine's axes, or zero if J2 does not act.
    """

    pole = ZERO

    def coasting(self) -> "Coasting":
        """Return a frame that coincides with this one now, and coasts on by itself."""
        raise NotImplementedError

    def from_earth(self, ahead: float) -> Vec3:
        """Return the engine's origin from the Earth's centre, a few cycles ahead."""
        raise NotImplementedError


class Circular(Orbiting):
    """The LVLH frame of a circular orbit."""

    def __init__(self, altitude: float) -> None:
        self._radius = EARTH_RADIUS + altitude
        self.rate = sqrt(EARTH_MU / self._radius**3)
        self._cycles = 0
        self._angle = self._sin = self._half_sin = 0.0
        self._cos = self._half_cos = 1.0

    def coasting(self) -> "Coasting":  # noqa: D102
        velocity = self.vector_in((0.0, self.rate * self._radius, 0.0))
        return Coasting((self.from_earth(0.0), velocity), ZERO)

    def from_earth(self, ahead: float) -> Vec3:  # noqa: D102
        angle = self._angle + self.rate * ahead
        return (self._radius * cos(angle), self._radius * sin(angle), 0.0)

    def advance(self, period: float) -> None:  # noqa: D102
        self._cycles += 1
        self._angle = angle = self.rate * period * self._cycles
        self._half_cos, self._half_sin = c, s = cos(0.5 * angle), sin(0.5 * angle)
        self._cos, self._sin = c * c - s * s, 2.0 * s * c

    def vector_out(self, vector: Vec3) -> Vec3:  # noqa: D102
        x, y, z = vector
        return (self._cos * x + self._sin * y, self._cos * y - self._sin * x, z)

    def vector_in(self, vector: Vec3) -> Vec3:  # noqa: D102
        x, y, z = vector
        return (self._cos * x - self._sin * y, self._cos * y + self._sin * x, z)

    def point_out(self, point: Vec3) -> Vec3:  # noqa: D102
        x, y, z = point
        return (self._cos * x + self._sin * y, self._cos * y - self._sin * x, z)

    def point_in(self, point: Vec3) -> Vec3:  # noqa: D102
        return self.vector_in(point)

    def pose_out(self, pose: Pose) -> Pose:  # noqa: D102
        return self.state_out(pose, ZERO)[0]

    def state_out(self, pose: Pose, velocity: Vec3) -> tuple[Pose, Vec3]:  # noqa: D102
        (x, y, z), (w, i, j, k) = pose
        vx, vy, vz = velocity
        c, s, rate = self._cos, self._sin, self.rate
        x, y = c * x + s * y, c * y - s * x
        velocity = (c * vx + s * vy + rate * y, c * vy - s * vx - rate * x, vz)
        c, s = self._half_cos, self._half_sin
        return ((x, y, z), (c * w + s * k, c * i + s * j, c * j - s * i, c * k - s * w)), velocity

    def pose_in(self, pose: Pose) -> Pose:  # noqa: D102
        turn = (self._half_cos, 0.0, 0.0, self._half_sin)
        return (self.vector_in(pose[0]), quat_mul(turn, pose[1]))

    def velocity_out(self, point_in_scenario: Vec3, velocity: Vec3) -> Vec3:  # noqa: D102
        x, y, z = velocity
        return (
            self._cos * x + self._sin * y + self.rate * point_in_scenario[1],
            self._cos * y - self._sin * x - self.rate * point_in_scenario[0],
            z,
        )

    def velocity_in(self, point_in_scenario: Vec3, velocity: Vec3) -> Vec3:  # noqa: D102
        return self.vector_in(add(velocity, cross((0.0, 0.0, self.rate), point_in_scenario)))


class Coasting(Orbiting):
    """The LVLH frame of a point that coasts on any orbit, and is the engine's origin."""

    def __init__(self, start: State, pole: Vec3) -> None:
        self._position, self._velocity = start
        self.pole = pole
        self._oblate = any(pole)
        self._turn = self._back = NO_ROTATION
        self.centre_on(ZERO, ZERO)

    @property
    def state(self) -> State:
        """Of this frame's origin, from the Earth's centre."""
        return (add(self._position, self._origin), add(self._velocity, self._drift))

    def coasting(self) -> "Coasting":  # noqa: D102
        return Coasting(self.state, self.pole)

    def from_earth(self, ahead: float) -> Vec3:  # noqa: D102
        return add_scaled(self._position, self._velocity, ahead)

    def advance(self, period: float) -> None:  # noqa: D102
        self._fall(period)
        self.centre_on(ZERO, ZERO)

    def _fall(self, period: float) -> None:
        middle = add_scaled(self._position, self._velocity, 0.5 * period)
        self._velocity = add_scaled(
            self._velocity, middle, -period * EARTH_MU / hypot(*middle) ** 3
        )
        if self._oblate:
            self._velocity = add_scaled(self._velocity, bulge(middle, self.pole), period)
        self._position = add_scaled(middle, self._velocity, 0.5 * period)

    def centre_on(self, position: Vec3, velocity: Vec3) -> None:
        """Put this frame's origin on a point that has this state in the engine's frame."""
        self._origin, self._drift = position, velocity
        radial = add(self._position, position)
        normal = cross(radial, add(self._velocity, velocity))
        self.rate = hypot(*normal) / dot(radial, radial)
        x, z = unit(radial), unit(normal)
        if self._oblate:
            self.roll = dot(bulge(radial, self.pole), z) / (self.rate * hypot(*radial))
        back = quat_from_matrix((x, cross(z, x), z))
        if sum(a * b for a, b in zip(back, self._back, strict=True)) < 0.0:
            back = (-back[0], -back[1], -back[2], -back[3])
        self._back, self._turn = back, quat_inverse(back)

    def state_of(self, state: State) -> State:
        """Return a state from the Earth's centre as one relative to this frame."""
        point = self.point_out(sub(state[0], self._position))
        return (point, self.velocity_out(point, sub(state[1], self._velocity)))

    def state_from_earth(self, state: State) -> State:
        """Return a state relative to this frame as one from the Earth's centre."""
        position = add(self._position, self.point_in(state[0]))
        return (position, add(self._velocity, self.velocity_in(*state)))

    def vector_out(self, vector: Vec3) -> Vec3:  # noqa: D102
        return rotate(self._back, vector)

    def vector_in(self, vector: Vec3) -> Vec3:  # noqa: D102
        return rotate(self._turn, vector)

    def point_out(self, point: Vec3) -> Vec3:  # noqa: D102
        return rotate(self._back, sub(point, self._origin))

    def point_in(self, point: Vec3) -> Vec3:  # noqa: D102
        return add(rotate(self._turn, point), self._origin)

    def pose_out(self, pose: Pose) -> Pose:  # noqa: D102
        return (self.point_out(pose[0]), quat_mul(self._back, pose[1]))

    def pose_in(self, pose: Pose) -> Pose:  # noqa: D102
        return (self.point_in(pose[0]), quat_mul(self._turn, pose[1]))

    def velocity_out(self, point_in_scenario: Vec3, velocity: Vec3) -> Vec3:  # noqa: D102
        carried = cross((self.roll, 0.0, self.rate), point_in_scenario)
        return sub(rotate(self._back, sub(velocity, self._drift)), carried)

    def velocity_in(self, point_in_scenario: Vec3, velocity: Vec3) -> Vec3:  # noqa: D102
        carried = cross((self.roll, 0.0, self.rate), point_in_scenario)
        return add(rotate(self._turn, add(velocity, carried)), self._drift)


class Following(Coasting):
    """The LVLH frame of a spacecraft, on whatever orbit it is.

    The engine's origin coasts nearby, and is moved onto the spacecraft now and then (Encke's
    method). The slow roll of the frame under thrust out of the orbit's plane is not in `roll`.
    """

    def advance(self, period: float) -> None:  # noqa: D102
        self._fall(period)

    def shift(self, position: Vec3, velocity: Vec3) -> None:
        """Move the engine's origin to a point of its frame, and give it that point's velocity."""
        self._position = add(self._position, position)
        self._velocity = add(self._velocity, velocity)
        self.boost = add(self.boost, velocity)


def frame_of(orbit: Orbit | None) -> Frame:
    """Return a scenario's frame at its start."""
    if orbit is None:
        return Frame()
    if orbit.altitude_km and not (orbit.follow or orbit.j2):
        return Circular(1000.0 * orbit.altitude_km)
    pole = rotate_back(orbit.axes, (0.0, 0.0, 1.0)) if orbit.j2 else ZERO
    return (Following if orbit.follow else Coasting)(orbit.start_in_own_axes(), pole)
