"""Position control: straight moves and station keeping."""

from math import dist

from hilbridge.config.craft_actions import PositionHold
from hilbridge.config.spacecraft import Gains
from hilbridge.control.pid import Pid, bandwidth
from hilbridge.control.profiles import least_jerk, shortest_time
from hilbridge.control.stack import Stack
from hilbridge.geometry import (
    Vec3,
    add,
    add_scaled,
    cross,
    norm,
    rotate,
    rotate_back,
    scale,
    sub,
    transform_back,
)

CRUISE = 0.2
"""m/s."""
LINEAR_RANGE = 0.05
"""m."""


class PositionController:
    """Takes the bus's frame along a least-jerk line to a goal, and holds it there."""

    def __init__(self, action: PositionHold, stack: Stack, gains: Gains, limit: float) -> None:
        self._stack, self._craft, self._gains = stack, stack.craft, gains
        self._other = stack.world.target if action.frame == "target" else None
        self._period = stack.world.period
        self._pid = Pid(gains, limit, self._period)
        self._start = self._position()
        self._goal = action.position or self._start
        self._path = sub(self._goal, self._start)
        acceleration = 0.5 * limit / stack.mass
        self._duration = action.time or shortest_time(norm(self._path), CRUISE, acceleration)
        self._duration = max(self._duration, self._period)
        self._elapsed = 0.0
        self.tune()

    def tune(self) -> None:
        """Choose the gains for what the spacecraft now carries."""
        acceleration = self._pid.limit / self._stack.mass
        lightness = self._stack.lightness(turning=False)
        self._pid.place_poles(bandwidth(self._gains, acceleration, LINEAR_RANGE, lightness))

    def _position(self) -> Vec3:
        position = self._craft.pose[0]
        return position if self._other is None else transform_back(self._other.pose, position)

    def error(self) -> float:
        """Return the distance to the goal, m."""
        return dist(self._position(), self._goal)

    def force(self) -> Vec3:
        """Return the force for the coming cycle, in body axes."""
        done, speed, gain = least_jerk(self._elapsed, self._duration)
        self._elapsed += self._period
        point = add_scaled(self._start, self._path, done)
        velocity, acceleration = scale(self._path, speed), scale(self._path, gain)
        if self._other is not None:
            (origin, turn), (drift, spin) = self._other.pose, self._other.twist
            lever, velocity = rotate(turn, point), rotate(turn, velocity)
            swing = cross(spin, lever)
            acceleration = add(
                rotate(turn, acceleration), cross(spin, add_scaled(swing, velocity, 2))
            )
            point, velocity = add(origin, lever), add(add(velocity, drift), swing)
        (position, attitude), mass = self._craft.pose, self._stack.mass
        return self._pid.update(
            rotate_back(attitude, sub(point, position)),
            rotate_back(attitude, sub(velocity, self._craft.velocity)),
            rotate_back(attitude, acceleration),
            ((mass, 0.0, 0.0), (0.0, mass, 0.0), (0.0, 0.0, mass)),
        )
