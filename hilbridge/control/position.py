"""Position control: straight moves, station keeping, and the loop that follows any path."""

from math import dist
from typing import Protocol

from hilbridge.config.craft_actions import PositionHold
from hilbridge.config.spacecraft import Gains
from hilbridge.control.cuts import Limit
from hilbridge.control.pid import Pid, bandwidth
from hilbridge.control.profiles import least_jerk, shortest_time
from hilbridge.control.references import Moving, carried
from hilbridge.control.stack import Seen, Stack
from hilbridge.dynamics.frames import Following
from hilbridge.geometry import (
    IDENTITY,
    ZERO,
    Pose,
    Twist,
    Vec3,
    add,
    add_scaled,
    norm,
    rotate_back,
    scale,
    sub,
    transform_back,
)

CRUISE = 0.2
"""m/s."""
LINEAR_RANGE = 0.05
"""m."""


class Path(Protocol):
    """Where a bus's frame is to be, by the seconds since its action began."""

    def at(self, elapsed: float) -> Moving:
        """Return the point in the scenario frame. This is called once in each cycle."""

    def left(self, elapsed: float) -> float:
        """Return how far the bus still has to go, m."""


class LeftBehind:
    """Where a scenario frame that follows a spacecraft would be, had that coasted from now on."""

    def __init__(self, frame: Following, period: float) -> None:
        self._frame, self._coasting, self._period = frame, frame.coasting(), period
        self._cycles = 0

    def state(self, elapsed: float) -> tuple[Pose, Twist]:
        """Return its pose and twist in the scenario frame."""
        frame, coasting = self._frame, self._coasting
        while self._cycles < round(elapsed / self._period):
            self._cycles += 1
            coasting.advance(self._period)
        position, velocity = frame.state_of(coasting.state)
        spin = frame.twist_out(position, coasting.twist_in(ZERO, (ZERO, ZERO)))[1]
        return (position, frame.pose_out(coasting.pose_in(IDENTITY))[1]), (velocity, spin)


class Line:
    """A least-jerk line to a goal that is fixed in the scenario frame or in the target's."""

    def __init__(self, action: PositionHold, stack: Stack, limit: Limit) -> None:
        self._stack = stack
        self._other: Seen | None = stack.other if action.frame == "target" else None
        self._behind: LeftBehind | None = None
        self._behind_since = 0.0
        self._start = self._position(0.0)
        self._goal = action.position or self._start
        self._path = sub(self._goal, self._start)
        acceleration = 0.5 * limit.usable / stack.mass
        self._duration = action.time or shortest_time(norm(self._path), CRUISE, acceleration)
        self._duration = max(self._duration, stack.world.period)

    def anchor(self, elapsed: float) -> None:
        """Leave the goal behind, if the spacecraft has come to carry the scenario frame along."""
        world = self._stack.world
        free = self._other is None and self._behind is None
        if free and isinstance(world.frame, Following) and world.carries_frame(self._stack.craft):
            self._behind, self._behind_since = LeftBehind(world.frame, world.period), elapsed

    def _position(self, elapsed: float) -> Vec3:
        position = self._stack.own.pose[0]
        if self._behind:
            return transform_back(self._behind.state(elapsed - self._behind_since)[0], position)
        return position if self._other is None else transform_back(self._other.pose, position)

    def left(self, elapsed: float) -> float:  # noqa: D102
        return dist(self._position(elapsed), self._goal)

    def at(self, elapsed: float) -> Moving:  # noqa: D102
        done, speed, gain = least_jerk(elapsed, self._duration)
        path = self._path
        point = (add_scaled(self._start, path, done), scale(path, speed), scale(path, gain))
        if self._other is not None:
            (origin, turn), (drift, spin) = self._other.pose, self._other.twist
        elif self._behind:
            (origin, turn), (drift, spin) = self._behind.state(elapsed - self._behind_since)
        else:
            return point
        lever, velocity, acceleration = carried((turn, spin, ZERO), point)
        return (add(origin, lever), add(velocity, drift), acceleration)


class PositionController:
    """Takes the bus's frame along a path, and holds it at the end."""

    def __init__(self, path: Path, stack: Stack, gains: Gains, limit: Limit) -> None:
        self._path, self._stack, self._gains, self._limit = path, stack, gains, limit
        self._craft, self._period = stack.own, stack.world.period
        self.pid = Pid(gains, limit, self._period, "position control")
        self._elapsed = 0.0
        self.tune()

    def tune(self) -> None:
        """Choose the gains for what the spacecraft now carries."""
        acceleration = self._limit.usable / self._stack.mass
        lightness = max(self._stack.lightness(turning=False), self._limit.lag)
        self.pid.place_poles(bandwidth(self._gains, acceleration, LINEAR_RANGE, lightness))
        if isinstance(self._path, Line):
            self._path.anchor(self._elapsed)

    def error(self) -> float:
        """Return the way to the goal, m."""
        return self._path.left(self._elapsed)

    def force(self) -> Vec3:
        """Return the force for the coming cycle, in body axes."""
        point, velocity, acceleration = self._path.at(self._elapsed)
        self._elapsed += self._period
        (position, attitude), mass = self._craft.pose, self._stack.mass
        return self.pid.update(
            rotate_back(attitude, sub(point, position)),
            rotate_back(attitude, sub(velocity, self._craft.velocity)),
            rotate_back(attitude, acceleration),
            ((mass, 0.0, 0.0), (0.0, mass, 0.0), (0.0, 0.0, mass)),
        )
