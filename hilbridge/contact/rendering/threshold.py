"""The low-pass filter and the noise threshold that every measured wrench passes."""

from math import hypot, sqrt

from hilbridge.contact.rendering.lab_view import LabView
from hilbridge.geometry import NO_WRENCH, Vec3, Wrench, add_scaled, dot, sub

_CLOSES_AT = 0.6
"""As a share of the threshold."""
_DOUBT_FACTOR = 1.5
_REPAYMENT = 4
"""What was held back is made up for over this many times as long as it was held."""


class Gate:
    """Lets a wrench through whole, or not at all: a push keeps its size and noise adds nothing.

    A load has to keep its direction until the robots' poses could have shown that it is only a
    jolt of the tool. The impulse of that wait is made up afterwards.
    """

    def __init__(self, time_constant: float, period: float, lab: LabView) -> None:
        self.is_open = False
        self.filtering = time_constant > 0.0
        self._share = period / (period + time_constant)  # This delays by `time_constant` exactly.
        self._noise_left = sqrt(self._share / (2.0 - self._share))
        self._lab = lab
        self._wait = round(lab.hindsight / period)
        self._filtered = self._held = NO_WRENCH
        self._samples_held = self._repayments = 0

    def rest(self) -> None:
        """Note a cycle in which the sensors read only noise."""
        self._held, self._samples_held = NO_WRENCH, 0

    def let_through(
        self,
        wrench: Wrench,
        lever: Vec3,
        slack: float = 0.0,
        *,
        expected: bool = False,
        trusted: bool = True,
    ) -> Wrench:
        """Return the filtered wrench, or `NO_WRENCH`.

        Args:
            wrench: With its torque about the probe.
            lever: From the sensor to the probe, m. Noise is judged at the sensor.
            slack: A force at the probe that is to be overlooked besides the noise, N.
            expected: There is other evidence of a load, so the gate opens at once.
            trusted: If not, the gate stays as it is. A jolt has no net impulse if all of it passes.
        """
        if self.filtering:
            force, torque = self._filtered
            change = (sub(wrench[0], force), sub(wrench[1], torque))
            self._filtered = wrench = _plus(self._filtered, change, self._share)
        if expected:
            self.is_open = True
        elif trusted:
            self._judge(wrench, lever, slack)
        if not self.is_open:
            if not trusted:
                self.rest()
            return NO_WRENCH
        if self._repayments:
            self._repayments -= 1
            return _plus(wrench, self._held, 1.0 / (_REPAYMENT * self._wait))
        return wrench

    def _judge(self, wrench: Wrench, lever: Vec3, slack: float) -> None:
        (fx, fy, fz), (tx, ty, tz) = wrench
        x, y, z = lever
        size = hypot(fx, fy, fz)
        turn = hypot(tx + y * fz - z * fy, ty + z * fx - x * fz, tz + x * fy - y * fx)
        least_size, least_turn = self._lab.thresholds()
        least_size = least_size * self._noise_left + slack
        least_turn = least_turn * self._noise_left + slack * hypot(x, y, z)
        share = _CLOSES_AT if self.is_open else 1.0
        if size <= share * least_size and turn <= share * least_turn:
            self.is_open, self._repayments = False, 0
            self._held, self._samples_held = NO_WRENCH, 0
        elif not self.is_open:
            part = 0 if size > least_size else 1
            if dot(wrench[part], self._held[part]) < 0.0:
                self.rest()
            if self._samples_held < self._wait:
                self._held = _plus(self._held, wrench, 1.0)
                self._samples_held += 1
                return
            jolt, twist = self._lab.doubt()
            by_force = size > least_size and size > 0.5 * least_size + _DOUBT_FACTOR * jolt
            by_torque = turn > least_turn and turn > 0.5 * least_turn + _DOUBT_FACTOR * twist
            if by_force or by_torque:
                self.is_open, self._repayments = True, _REPAYMENT * self._wait
            else:
                self.rest()


def _plus(a: Wrench, b: Wrench, factor: float) -> Wrench:
    return add_scaled(a[0], b[0], factor), add_scaled(a[1], b[1], factor)
