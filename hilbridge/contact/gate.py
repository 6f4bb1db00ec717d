"""The low-pass filter and the noise threshold that every measured wrench passes."""

from collections.abc import Callable
from math import hypot, sqrt

from hilbridge.geometry import NO_WRENCH, Vec3, Wrench, add_scaled, sub

_SAMPLES_TO_OPEN = 3
_CLOSES_AT = 0.6
"""As a share of the threshold."""
_DOUBT_FACTOR = 1.5


class Gate:
    """Lets a wrench through whole, or not at all: a push keeps its size and noise adds nothing."""

    def __init__(
        self, time_constant: float, period: float, doubt: Callable[[], tuple[float, float]]
    ) -> None:
        """`doubt` gives what else, N and Nm, may explain a load. It is asked only to open."""
        self.is_open = False
        self.filtering = time_constant > 0.0
        self._share = period / (period + time_constant)  # This delays by `time_constant` exactly.
        self._noise_left = sqrt(self._share / (2.0 - self._share))
        self._doubt = doubt
        self._filtered = NO_WRENCH
        self._samples_above = 0

    def rest(self) -> None:
        """Note a cycle in which the sensors read only noise."""
        self._samples_above = 0

    def let_through(
        self,
        wrench: Wrench,
        lever: Vec3,
        noise: tuple[float, float],
        slack: float = 0.0,
        *,
        expected: bool = False,
        trusted: bool = True,
    ) -> Wrench:
        """Return the filtered wrench, or `NO_WRENCH`.

        Args:
            wrench: With its torque about the probe.
            lever: From the sensor to the probe, m. Noise is judged at the sensor.
            noise: The thresholds for unfiltered force and torque, N and Nm.
            slack: A force at the probe that is also to be overlooked, N.
            expected: There is other evidence of a load, so the gate opens at once.
            trusted: If not, no load opens the gate.
        """
        if self.filtering:
            force, torque = self._filtered
            self._filtered = wrench = (
                add_scaled(force, sub(wrench[0], force), self._share),
                add_scaled(torque, sub(wrench[1], torque), self._share),
            )
        if expected:
            self.is_open = True
            return wrench
        (fx, fy, fz), (tx, ty, tz) = wrench
        x, y, z = lever
        size = hypot(fx, fy, fz)
        turn = hypot(tx + y * fz - z * fy, ty + z * fx - x * fz, tz + x * fy - y * fx)
        least_size = noise[0] * self._noise_left + slack
        least_turn = noise[1] * self._noise_left + slack * hypot(x, y, z)
        if self.is_open:
            self.is_open = size > _CLOSES_AT * least_size or turn > _CLOSES_AT * least_turn
            self._samples_above = 0
        elif trusted and (size > least_size or turn > least_turn):
            self._samples_above += 1
            if self._samples_above >= _SAMPLES_TO_OPEN:
                jolt, twist = self._doubt()
                self.is_open = size > 0.5 * least_size + max(
                    _DOUBT_FACTOR * jolt, 0.5 * least_size
                ) or turn > 0.5 * least_turn + max(_DOUBT_FACTOR * twist, 0.5 * least_turn)
        else:
            self._samples_above = 0
        return wrench if self.is_open else NO_WRENCH
