"""The low-pass filter and the noise threshold that every measured wrench passes."""

from math import hypot, sqrt

from hilbridge.contact.rendering.lab_view import LabView
from hilbridge.contact.screws import plus
from hilbridge.geometry import NO_WRENCH, Vec3, Wrench, dot, sub

_CLOSES_AT = 0.6
"""As a share of the threshold."""
_DOUBT_FACTOR = 1.5
_JOLT_TIME = 0.05
"""s."""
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
        self.filtered = self._held = NO_WRENCH
        self._samples_held = self._repayments = 0
        self._loud_at = -1.0
        """When a load last failed to open the gate, s."""

    def rest(self) -> None:
        """Note a cycle in which the sensors read only noise."""
        self._held, self._samples_held = NO_WRENCH, 0

    def forget(self) -> None:
        """Drop the impulse that was held back: the caller makes it up."""
        self.rest()
        self._repayments = 0

    def is_noise(self, wrench: Wrench, lever: Vec3) -> bool:
        """Return whether a wrench is small enough to close the gate."""
        size, turn, least_size, least_turn = self._measure(wrench, lever, 0.0)
        return size <= _CLOSES_AT * least_size and turn <= _CLOSES_AT * least_turn

    def let_through(
        self,
        wrench: Wrench,
        lever: Vec3,
        slack: float = 0.0,
        *,
        expected: bool = False,
        trusted: bool = True,
        at_once: bool = False,
    ) -> Wrench:
        """Return the filtered wrench, or `NO_WRENCH`.

        Args:
            wrench: With its torque about the probe.
            lever: From the sensor to the probe, m. Noise is judged at the sensor.
            slack: A force at the probe that is to be overlooked besides the noise, N.
            expected: There is other evidence of a load, so the gate opens at once.
            trusted: If not, the gate stays as it is. A jolt has no net impulse if all of it passes.
            at_once: A load need not wait, unless it follows another as a jolt's second half does.
        """
        if self.filtering:
            force, torque = self.filtered
            change = (sub(wrench[0], force), sub(wrench[1], torque))
            wrench = plus(self.filtered, change, self._share)
        self.filtered = wrench
        if expected:
            self.is_open = True
        elif trusted:
            self._judge(wrench, lever, slack, at_once)
        if not self.is_open:
            if not trusted:
                self.rest()
            return NO_WRENCH
        if self._repayments:
            self._repayments -= 1
            return plus(wrench, self._held, 1.0 / (_REPAYMENT * self._wait))
        return wrench

    def _measure(self, wrench: Wrench, lever: Vec3, slack: float) -> tuple[float, ...]:
        """Return the sizes of force and torque at the sensor, then their thresholds."""
        (fx, fy, fz), (tx, ty, tz) = wrench
        x, y, z = lever
        size = hypot(fx, fy, fz)
        turn = hypot(tx + y * fz - z * fy, ty + z * fx - x * fz, tz + x * fy - y * fx)
        least_size, least_turn = self._lab.thresholds()
        least_size = least_size * self._noise_left + slack
        least_turn = least_turn * self._noise_left + slack * hypot(x, y, z)
        return size, turn, least_size, least_turn

    def _judge(self, wrench: Wrench, lever: Vec3, slack: float, at_once: bool) -> None:
        size, turn, least_size, least_turn = self._measure(wrench, lever, slack)
        share = _CLOSES_AT if self.is_open else 1.0
        if size <= share * least_size and turn <= share * least_turn:
            self.is_open, self._repayments = False, 0
            self._held, self._samples_held = NO_WRENCH, 0
        elif not self.is_open:
            part = 0 if size > least_size else 1
            if dot(wrench[part], self._held[part]) < 0.0:
                self.rest()
            now = self._lab.sensor.time
            at_once, self._loud_at = at_once and now > self._loud_at + _JOLT_TIME, now
            if self._samples_held < self._wait and not at_once:
                self._held = plus(self._held, wrench, 1.0)
                self._samples_held += 1
                return
            jolt, twist = self._lab.doubt()
            by_force = size > least_size and size > 0.5 * least_size + _DOUBT_FACTOR * jolt
            by_torque = turn > least_turn and turn > 0.5 * least_turn + _DOUBT_FACTOR * twist
            if by_force or by_torque:
                self.is_open, self._repayments = True, _REPAYMENT * self._wait
            else:
                self.rest()
