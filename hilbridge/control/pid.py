"""A three-axis PID controller with feed-forward, an actuator limit and anti-windup."""

from math import sqrt

from hilbridge.config.spacecraft import Gains
from hilbridge.control.cuts import Limit
from hilbridge.geometry import ZERO, Matrix, Vec3

FASTEST = 1.0
"""The default bandwidth at most, rad/s."""


def bandwidth(gains: Gains, acceleration: float, error: float, lightness: float) -> float:
    """Return where a controller's three poles are to lie, rad/s.

    Args:
        gains: What the user gave.
        acceleration: What the actuator can give.
        error: The actuator is not to saturate below this error.
        lightness: The period times the ratio of all the inertia to that of the bare bus, which
            is all that a sampled derivative gain meets if the rest hangs on springs.
    """
    return gains.bandwidth or min(FASTEST, sqrt(acceleration / (3.0 * error)), 0.15 / lightness)


class Pid:
    """Works in body axes. Its gains are per unit of inertia unless the user gave them."""

    def __init__(self, gains: Gains, limit: Limit, period: float, who: str) -> None:
        self._limit, self._most, self._who = limit, limit.most, who
        self._period = period
        self._direct = gains.kp is not None
        self._gains = (gains.kp or 0.0, gains.kd or 0.0, gains.ki or 0.0)
        self.integral = self._before = ZERO

    def place_poles(self, rate: float) -> None:
        """Put all three poles at `rate`, unless the user gave the gains."""
        if not self._direct:
            self._gains = (3.0 * rate**2, 3.0 * rate, rate**3)

    def hold_back(self) -> None:
        """Take the last update out of the integral, since the actuators could not deliver it."""
        self.integral = self._before

    def update(self, error: Vec3, rate_error: Vec3, wanted: Vec3, inertia: Matrix) -> Vec3:
        """Return the force or torque for these errors and a feed-forward acceleration."""
        kp, kd, ki = self._gains
        ex, ey, ez = error
        ix, iy, iz = self._before = self.integral
        x = kp * ex + kd * rate_error[0] + ix
        y = kp * ey + kd * rate_error[1] + iy
        z = kp * ez + kd * rate_error[2] + iz
        u, v, w = wanted
        if not self._direct:
            u, v, w, x, y, z = u + x, v + y, w + z, 0.0, 0.0, 0.0
        (a, b, c), (d, e, f), (g, h, i) = inertia
        x, y, z = x + a * u + b * v + c * w, y + d * u + e * v + f * w, z + g * u + h * v + i * w
        limit = self._most
        if not (-limit <= x <= limit and -limit <= y <= limit and -limit <= z <= limit):
            return self._limit.cut((x, y, z), self._who)
        step = ki * self._period
        self.integral = (ix + step * ex, iy + step * ey, iz + step * ez)
        return (x, y, z)
