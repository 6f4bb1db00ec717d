"""Attitude control: slews about one axis, holding, tracking, detumbling and spinning."""

from collections.abc import Callable
from math import asin, dist, radians

from hilbridge.config.craft_actions import AttitudeHold, Detumble, Spin
from hilbridge.config.spacecraft import Gains
from hilbridge.control.cuts import Limit, limited
from hilbridge.control.pid import Pid, bandwidth
from hilbridge.control.profiles import dying_rate, least_jerk, settling_time, shortest_time
from hilbridge.control.references import Turning, about, remaining, within
from hilbridge.control.stack import Stack
from hilbridge.geometry import (
    ZERO,
    Quat,
    Vec3,
    add,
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
    rotation_between,
    rotvec_from_quat,
    scale,
    sub,
)

SLEW_RATE = radians(5.0)
LINEAR_RANGE = radians(1.0)

Aim = Callable[[float], Turning]
"""Gives the attitude that is wanted now, for the seconds since the action began."""


def gentle_turn(stack: Stack, limit: Limit) -> tuple[float, float]:
    """Return the rate and the angular acceleration that a turn is planned with."""
    moment = stack.largest_moment
    return min(SLEW_RATE, 0.5 * limit.momentum / moment), 0.5 * limit.usable / moment


class AttitudeLoop:
    """The feedback that the ways of choosing an attitude share."""

    def __init__(self, stack: Stack, gains: Gains, limit: Limit) -> None:
        self._stack, self._craft, self._gains, self._limit = stack, stack.own, gains, limit
        self._frame, self._period = stack.world.frame, stack.world.period
        self.pid = Pid(gains, limit, self._period, "attitude control")
        self._elapsed = 0.0
        self.tune()

    def tune(self) -> None:
        """Choose the gains for what the spacecraft now carries."""
        acceleration = self._limit.usable / self._stack.largest_moment
        lightness = max(self._stack.lightness(turning=True), self._limit.lag)
        self.pid.place_poles(bandwidth(self._gains, acceleration, LINEAR_RANGE, lightness))


class AttitudeController(AttitudeLoop):
    """Follows a least-jerk turn about the eigenaxis to a goal, and holds that."""

    def __init__(self, action: AttitudeHold, stack: Stack, gains: Gains, limit: Limit) -> None:
        super().__init__(stack, gains, limit)
        self._other = stack.other if action.frame == "target" else None
        self._start = self._attitude()
        self._goal = quat_from_rpy(*map(radians, action.rpy_deg)) if action.rpy_deg else self._start
        self._same_goal = tuple(-part for part in self._goal)
        self._turn = rotvec_from_quat(quat_mul(quat_inverse(self._start), self._goal))
        self._duration = action.time or shortest_time(norm(self._turn), *gentle_turn(stack, limit))
        self._duration = max(self._duration, self._period)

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
        return self.pid.update(error, (p - x, q - y, r - z), acceleration, self._stack.inertia)


class AttitudeTracker(AttitudeLoop):
    """Follows an attitude that moves. What it lacks of attitude and rate at first dies away."""

    def __init__(
        self, aim: Aim, time: float | None, stack: Stack, gains: Gains, limit: Limit
    ) -> None:
        super().__init__(stack, gains, limit)
        self._aim = aim
        goal, spin, _ = aim(0.0)
        self._offset = rotvec_from_quat(quat_mul(quat_inverse(goal), self._craft.pose[1]))
        self._slip = rotate_back(goal, sub(self._craft.twist[1], spin))
        needed = settling_time(norm(self._offset), norm(self._slip), *gentle_turn(stack, limit))
        self._duration = max(time or max(needed, 1.0), self._period)

    def error(self) -> float:
        """Return the angle to the attitude that is wanted now, rad."""
        return norm(rotation_between(self._craft.pose[1], self._aim(self._elapsed)[0]))

    def torque(self) -> Vec3:
        """Return the torque for the coming cycle, in body axes."""
        elapsed, duration = self._elapsed, self._duration
        self._elapsed += self._period
        reference = self._aim(elapsed)
        if elapsed < duration:
            reference = within(reference, about(self._slip, dying_rate(elapsed, duration)))
            reference = within(reference, about(self._offset, remaining(elapsed, duration)))
        goal, spin, acceleration = reference
        back, rates = quat_inverse(self._craft.pose[1]), self._craft.rates
        spin = rotate(back, add(spin, (self._frame.roll, 0.0, self._frame.rate)))
        error = rotvec_from_quat(quat_mul(back, goal))
        inertia = self._stack.inertia
        return self.pid.update(error, sub(spin, rates), rotate(back, acceleration), inertia)


class RateController:
    """Pushes straight against the error in angular momentum, which shrinks it fastest."""

    def __init__(self, action: Detumble | Spin, stack: Stack, gains: Gains, limit: Limit) -> None:
        self._stack, self._limit = stack, action.max_torque or limit.usable
        self._gain = gains.bandwidth or (min(1.0, 0.4 / limit.lag) if limit.lag else 1.0)
        self._goal, self._others_axes = ZERO, False
        if isinstance(action, Spin):
            self._goal = scale(action.rate_deg, radians(1.0))
            self._others_axes = action.frame == stack.other_craft.name

    def tune(self) -> None:
        """Do nothing: momentum answers a torque in the same way, whatever carries it."""

    def error(self) -> float:
        """Return zero: there is no goal attitude."""
        return 0.0

    def torque(self) -> Vec3:
        """Return the torque for the coming cycle, in body axes."""
        stack = self._stack
        craft, own, (x, y, z) = stack.craft, stack.own, stack.inertia
        attitude = craft.in_engine[1]
        momentum = rotate_back(attitude, stack.world.spin(craft))
        if own is craft:
            axes = stack.other_craft if self._others_axes else craft
            rate = rotate_back(attitude, rotate(axes.in_engine[1], self._goal))
        else:
            seen = stack.other if self._others_axes else own
            rate = rotate_back(own.pose[1], rotate(seen.pose[1], self._goal))
            error = sub(own.rates, craft.rates)
            momentum = add(momentum, (dot(x, error), dot(y, error), dot(z, error)))
        missing = sub((dot(x, rate), dot(y, rate), dot(z, rate)), momentum)
        return limited(add_scaled(cross(rate, momentum), missing, self._gain), self._limit)
