"""Paths and attitudes that go by the other spacecraft: point-at, fly-around and approach."""

from math import dist, radians, sqrt

from hilbridge.config.craft_actions import Approach, FlyAround, PointAt
from hilbridge.control.position import CRUISE
from hilbridge.control.profiles import Cruise, dying_rate, settling_time
from hilbridge.control.references import (
    FreeBody,
    Moving,
    Turning,
    about,
    along,
    carried,
    remaining,
    shortest_turn,
    summed,
    within,
)
from hilbridge.control.stack import Stack
from hilbridge.control.transfer import Impossible
from hilbridge.geometry import (
    NO_ROTATION,
    ZERO,
    Quat,
    Vec3,
    add,
    cross,
    dot,
    norm,
    quat_from_rpy,
    quat_inverse,
    quat_mul,
    quat_normalized,
    rotate,
    rotate_back,
    rotation_between,
    scale,
    sub,
    turned,
    unit,
)

CLOSING = 0.1
"""An approach's default speed, m/s."""
NEAR = 1e-3
"""Nearer than this to a point or a line, there is no direction to it, m."""
UNHURRIED = 3.0
"""Even a slight drift is taken out over this long, so that the force does not jump, s."""
STILL: Turning = (NO_ROTATION, ZERO, ZERO)


class Neighbour:
    """The other spacecraft's frame. Its accelerations are taken for those of a free rigid body."""

    def __init__(self, stack: Stack, turns: bool) -> None:
        self._own, self._other, self._turns = stack.own, stack.other, turns
        self._body = FreeBody(*stack.other_craft.mass_properties()[1:])

    def axes(self) -> Turning:
        """Return its body axes, or the scenario's if this frame does not turn with it."""
        if not self._turns:
            return STILL
        other, turn = self._other, self._other.pose[1]
        return (turn, other.twist[1], rotate(turn, self._body.accelerations(other.rates)[0]))

    def place(self, point: Moving) -> Moving:
        """Return a point of this frame in the scenario frame."""
        other, (position, turn) = self._other, self._other.pose
        swing = rotate(turn, self._body.accelerations(other.rates)[1])
        point = carried(self.axes(), point) if self._turns else point
        return summed((position, other.velocity, swing), point)

    def own_state(self) -> tuple[Vec3, Vec3, Quat]:
        """Return the spacecraft's own position, velocity and attitude in this frame."""
        own, other, (turn, spin, _) = self._own, self._other, self.axes()
        lever = sub(own.pose[0], other.pose[0])
        velocity = sub(sub(own.velocity, other.velocity), cross(spin, lever))
        attitude = quat_mul(quat_inverse(turn), own.pose[1])
        return rotate_back(turn, lever), rotate_back(turn, velocity), attitude


def _facing(attitude: Quat, axis: Vec3, direction: Vec3) -> Quat:
    """Return the nearest attitude in which a body axis has a direction."""
    return turned(attitude, shortest_turn(rotate(attitude, axis), direction))


class Pointing:
    """The attitude that keeps a body axis on a point, and never rolls about that axis."""

    def __init__(self, action: PointAt, stack: Stack) -> None:
        self._own, self._axis, self._point = stack.own, action.axis, action.point
        self._other = None if action.frame == "scenario" else stack.other
        self._attitude = self._before = stack.own.pose[1]
        self._elapsed = 0.0
        if norm(self._sight()[0]) < NEAR:
            raise Impossible(
                f"The {stack.craft.name} is at the point that it is to point at. Move one of them.",
                "point",
            )

    def _sight(self) -> tuple[Vec3, Vec3]:
        point, velocity = self._point, ZERO
        if other := self._other:
            lever = rotate(other.pose[1], point)
            point, velocity = add(other.pose[0], lever), other.velocity
            velocity = add(velocity, cross(other.twist[1], lever))
        return sub(point, self._own.pose[0]), sub(velocity, self._own.velocity)

    def aim(self, elapsed: float) -> Turning:
        """Return the attitude for the present state. Asking again in a cycle changes nothing."""
        if elapsed != self._elapsed:
            self._elapsed, self._before = elapsed, self._attitude
        line, drift = self._sight()
        squared = dot(line, line)
        if squared < NEAR * NEAR:
            return (self._before, ZERO, ZERO)
        self._attitude = quat_normalized(_facing(self._before, self._axis, line))
        spin = scale(cross(line, drift), 1.0 / squared)
        return (self._attitude, spin, scale(spin, -2.0 * dot(line, drift) / squared))


class _Manoeuvre:
    """A path in the other spacecraft's frame, and an attitude that swings with it.

    Attributes:
        duration: Until the path's end, s.
        summary: What the spacecraft does, for the log.
    """

    duration: float
    summary: str
    _attitude: Quat

    def __init__(self, stack: Stack, turns: bool) -> None:
        if stack.world.joined:
            raise Impossible(
                f"The {stack.craft.name} cannot fly by the {stack.other_craft.name} while they are "
                "joined. Release it, and open any clamp, first."
            )
        self._own, self._neighbour = stack.own, Neighbour(stack, turns)

    def _swing(self, elapsed: float) -> Turning:
        raise NotImplementedError

    def _point(self, elapsed: float) -> Moving:
        raise NotImplementedError

    def at(self, elapsed: float) -> Moving:
        """Return the point in the scenario frame."""
        return self._neighbour.place(self._point(elapsed))

    def aim(self, elapsed: float) -> Turning:
        """Return the attitude in the scenario frame."""
        turn, spin, acceleration = within(self._neighbour.axes(), self._swing(elapsed))
        return (quat_mul(turn, self._attitude), spin, acceleration)


class Circle(_Manoeuvre):
    """A fly-around. `push` is the acceleration to plan with, `turn` that rate and acceleration."""

    def __init__(
        self, action: FlyAround, stack: Stack, push: float, turn: tuple[float, float]
    ) -> None:
        super().__init__(stack, action.frame == "target")
        self._start, self._drift, attitude = self._neighbour.own_state()
        radius = norm(cross(unit(action.axis), self._start))
        if radius < NEAR:
            raise Impossible(
                f"The {stack.craft.name} is on the axis of its fly-around, so there is no circle. "
                "Choose an 'axis' across the line between the two spacecraft.",
                "axis",
            )
        self._turn = scale(unit(action.axis), radians(action.angle_deg))
        self._length = radius * norm(self._turn)
        self._settling = max(settling_time(0.0, norm(self._drift), CRUISE, push), UNHURRIED)
        speed = min(CRUISE, sqrt(push * radius))
        if action.face:
            speed, push = min(speed, turn[0] * radius), min(push, turn[1] * radius)
        self._cruise = Cruise(self._length, action.speed or speed, push, action.time)
        self._attitude = _facing(attitude, action.face or ZERO, scale(self._start, -1.0))
        self.duration = self._cruise.duration
        self.summary = f"flies {action.angle_deg:g} deg round the {stack.other_craft.name}"

    def _swing(self, elapsed: float) -> Turning:
        return about(self._turn, self._cruise.at(elapsed))

    def _point(self, elapsed: float) -> Moving:
        point = carried(self._swing(elapsed), (self._start, ZERO, ZERO))
        return summed(point, along(self._drift, dying_rate(elapsed, self._settling)))

    def left(self, elapsed: float) -> float:
        """Return the arc that is still to come, plus the distance from the path, m."""
        off = dist(self._neighbour.own_state()[0], self._point(elapsed)[0])
        return off + self._length * (1.0 - self._cruise.at(elapsed)[0])


class Corridor(_Manoeuvre):
    """An approach: round the port at the present range onto the axis, then along that."""

    def __init__(
        self, action: Approach, stack: Stack, push: float, turn: tuple[float, float]
    ) -> None:
        super().__init__(stack, turns=True)
        position, velocity, attitude = self._neighbour.own_state()
        line = sub(position, action.port)
        self._port, self._range = action.port, norm(line)
        if action.axis is None and self._range < NEAR:
            raise Impossible(f"The {stack.craft.name} is at the port. Give an 'axis'.", "axis")
        self._axis = unit(action.axis or line)
        self._offset = shortest_turn(self._axis, line)
        self._slip = scale(cross(line, velocity), 1.0 / max(self._range, NEAR) ** 2)
        self._climb = dot(line, velocity) / max(self._range, NEAR)
        self._travel = action.distance - self._range
        arc = norm(self._offset)
        self._lining_up = settling_time(arc * self._range, norm(velocity), CRUISE, push)
        self._attitude = attitude
        if action.face:
            facing = _facing(attitude, action.face, scale(line, -1.0))
            self._attitude = turned(facing, scale(self._offset, -1.0))
            if action.rpy_deg:
                self._attitude = quat_from_rpy(*map(radians, action.rpy_deg))
            askew = norm(rotation_between(attitude, turned(self._attitude, self._offset)))
            spin = dist(stack.own.twist[1], stack.other.twist[1]) + norm(self._slip)
            self._lining_up = max(self._lining_up, settling_time(max(arc, askew), spin, *turn))
        self._lining_up = max(min(self._lining_up, 0.5 * (action.time or 1e18)), 1e-9)
        braking = settling_time(0.0, abs(self._climb), CRUISE, push)
        self._braking = min(max(braking, UNHURRIED), self._lining_up)
        time = action.time and action.time - self._lining_up
        self._cruise = Cruise(abs(self._travel), action.speed or CLOSING, push, time)
        self._goal = add(action.port, scale(self._axis, action.distance))
        self.duration = self._lining_up + self._cruise.duration
        self.summary = (
            f"lines up for {self._lining_up:.1f} s, and is {action.distance:g} m from the "
            f"{stack.other_craft.name}'s port"
        )

    def _swing(self, elapsed: float) -> Turning:
        if elapsed >= self._lining_up:
            return STILL
        slipping = about(self._slip, dying_rate(elapsed, self._lining_up))
        return within(slipping, about(self._offset, remaining(elapsed, self._lining_up)))

    def _point(self, elapsed: float) -> Moving:
        climbing = dying_rate(elapsed, self._braking)
        closing = self._cruise.at(elapsed - self._lining_up)
        out, speed, gain = (
            self._climb * a + self._travel * b for a, b in zip(climbing, closing, strict=True)
        )
        point = carried(self._swing(elapsed), along(self._axis, (self._range + out, speed, gain)))
        return (add(self._port, point[0]), point[1], point[2])

    def left(self, elapsed: float) -> float:
        """Return the distance to the goal, m."""
        return dist(self._neighbour.own_state()[0], self._goal)
