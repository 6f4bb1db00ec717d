"""Attitude control: slews about one axis, holding, detumbling and spinning."""

from math import asin, dist, radians

from hilbridge.config.craft_actions import AttitudeHold, Detumble, Spin
from hilbridge.config.spacecraft import Gains
from hilbridge.control.pid import Pid, bandwidth, limited
from hilbridge.control.profiles import least_jerk, shortest_time
from hilbridge.control.stack import Stack
from hilbridge.geometry import (
    ZERO,
    Quat,
    Vec3,
    add_scaled,
    cross,
    dot,
    norm,
    quat_from_rotvec,
    quat_from_rpy,
    quat_inverse,
    quat_mul,
    rotate,
    rotate_back,
    rotvec_from_quat,
    scale,
    sub,
)

SLEW_RATE = radians(5.0)
LINEAR_RANGE = radians(1.0)


class AttitudeController:
    """Follows a least-jerk turn about the eigenaxis to a goal, and holds that."""

    def __init__(self, action: AttitudeHold, stack: Stack, gains: Gains, limit: float) -> None:
        self._stack, self._craft, self._gains = stack, stack.craft, gains
        self._frame = stack.world.frame
        self._other = stack.world.target if action.frame == "target" else None
        self._period = stack.world.period
        self._pid = Pid(gains, limit, self._period)
        self._start = self._attitude()
        self._goal = quat_from_rpy(*map(radians, action.rpy_deg)) if action.rpy_deg else self._start
        self._same_goal = tuple(-part for part in self._goal)
        self._turn = rotvec_from_quat(quat_mul(quat_inverse(self._start), self._goal))
        acceleration = 0.5 * limit / stack.largest_moment
        self._duration = action.time or shortest_time(norm(self._turn), SLEW_RATE, acceleration)
        self._duration = max(self._duration, self._period)
        self._elapsed = 0.0
        self.tune()

    def tune(self) -> None:
        """Choose the gains for what the spacecraft now carries."""
        acceleration = self._pid.limit / self._stack.largest_moment
        lightness = self._stack.lightness(turning=True)
        self._pid.place_poles(bandwidth(self._gains, acceleration, LINEAR_RANGE, lightness))

    def _attitude(self) -> Quat:
        if self._other is None:
            return self._craft.pose[1]
        return quat_mul(quat_inverse(self._other.pose[1]), self._craft.pose[1])

    def error(self) -> float:
        """Return the angle to the goal, rad."""
        attitude = self._attitude()
        chord = dist(attitude, self._goal)
        if chord > 1.0:  # Only then can the goal's other sign be nearer.
            chord = min(chord, dist(attitude, self._same_goal))
        return 4.0 * asin(0.5 * chord)

    def torque(self) -> Vec3:
        """Return the torque for the coming cycle, in body axes."""
        w, x, y, z = self._attitude()
        back = (w, -x, -y, -z)
        if self._other is not None:
            p, q, r = rotate(back, self._other.rates)
        else:  # The frame turns about its z axis.
            twice = 2.0 * self._frame.rate
            p, q, r = (
                twice * (x * z - w * y),
                twice * (y * z + w * x),
                twice * (0.5 - x * x - y * y),
            )
        reference, acceleration = self._goal, ZERO
        if self._elapsed < self._duration:
            done, speed, gain = least_jerk(self._elapsed, self._duration)
            self._elapsed += self._period
            x, y, z = self._turn
            reference = quat_mul(self._start, quat_from_rotvec((x * done, y * done, z * done)))
            p, q, r = p + x * speed, q + y * speed, r + z * speed
            acceleration = (x * gain, y * gain, z * gain)
        x, y, z = self._craft.rates
        error = rotvec_from_quat(quat_mul(back, reference))
        return self._pid.update(error, (p - x, q - y, r - z), acceleration, self._stack.inertia)


class RateController:
    """Pushes straight against the error in angular momentum, which shrinks it fastest."""

    def __init__(self, action: Detumble | Spin, stack: Stack, gains: Gains, limit: float) -> None:
        self._stack, self._limit = stack, action.max_torque or limit
        self._gain = gains.bandwidth or 1.0
        self._goal, self._axes = ZERO, stack.craft
        if isinstance(action, Spin):
            self._goal = scale(action.rate_deg, radians(1.0))
            self._axes = stack.world.target if action.frame == "target" else stack.craft

    def tune(self) -> None:
        """Do nothing: momentum answers a torque in the same way, whatever carries it."""

    def error(self) -> float:
        """Return zero: there is no goal attitude."""
        return 0.0

    def torque(self) -> Vec3:
        """Return the torque for the coming cycle, in body axes."""
        craft, world = self._stack.craft, self._stack.world
        attitude = craft.in_engine[1]
        momentum = rotate_back(attitude, world.engine.spin(0 if world.joined else craft.body))
        rate = rotate_back(attitude, rotate(self._axes.in_engine[1], self._goal))
        x, y, z = self._stack.inertia
        missing = sub((dot(x, rate), dot(y, rate), dot(z, rate)), momentum)
        return limited(add_scaled(cross(rate, momentum), missing, self._gain), self._limit)
