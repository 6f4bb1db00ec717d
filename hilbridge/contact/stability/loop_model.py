"""A linear model of the contact loop as it runs: in its mode, and sampled once a cycle."""

from math import exp, inf, log, pi
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbridge.config.contact import Compensation
from hilbridge.contact.rendering.flight_contact import FEWEST_CYCLES, Spring
from hilbridge.contact.rendering.lead import INERTIA_LEFT, loudest_lead
from hilbridge.contact.rendering.lead_filter import Plant, exact_taps
from hilbridge.contact.stability.delayed_spring import critical_delay

_IDENTIFIED_TO = 0.001
"""The share of the lab's stiffness that is left unexplained once it has been identified."""
_MOST_GROWTH = {"predictor": 1.01, "passivity": 1.6}
"""Per bounce, in speed. `passivity` has an energy account that removes this much."""
_MOST_DELAY_CYCLES = 24
"""With more, the model is sampled more coarsely than the loop, which is on the safe side."""

Series = NDArray[np.float64]
"""Coefficients of z⁰, z⁻¹, z⁻² ..."""


class LoopModel(NamedTuple):
    """The loop along the contact's normal."""

    mode: Compensation
    mass: float
    """Effective, kg."""
    flight: Spring
    lab: Spring
    """As calibrated."""
    delay: float
    """s."""
    period: float
    """s."""
    epsilon: float | None = None
    """Ns/m; None for stiffness times delay."""
    identify: bool = True
    stiffness_tolerance: float = 0.0
    delay_tolerance: float = 0.0
    """s."""
    tool_mass: float = 0.0
    """kg."""
    servo_lag: float = 0.0
    """The part of the delay that is a first-order lag, s."""

    @property
    def rendered(self) -> Spring:
        """The spring that the spacecraft feel if the calibration is right."""
        if self.mode in ("none", "passivity"):
            return self.lab
        if self.mode == "predictor":
            return self.flight
        extra = self.flight.stiffness * self.delay if self.epsilon is None else self.epsilon
        return Spring(self.flight.stiffness, self.flight.damping + extra)

    @property
    def cycles(self) -> float:
        """The length of an undamped impact, in cycles."""
        return self.rendered.half_period(1.0 / self.mass) / self.period

    @property
    def chatters(self) -> bool:
        """Whether what is left of the tool's inertia can feed a vibration at the cycle's rate."""
        gain = self._lead(self._step(self.delay))[1] if self.mode == "passivity" else 1.0
        return INERTIA_LEFT * self.tool_mass * gain >= self.mass

    def is_stable(self) -> bool:
        """Return whether the loop is stable wherever the truth lies within the tolerances."""
        if self.cycles < FEWEST_CYCLES or self.chatters:
            return False
        error = self.stiffness_tolerance * self.lab.stiffness
        if self.mode == "predictor" and self.identify:
            error = min(error, _IDENTIFIED_TO * self.lab.stiffness)
        delay = self.delay + self.delay_tolerance
        return all(self._is_stable(sign * error, delay) for sign in (1.0, -1.0))

    def _is_stable(self, error: float, delay: float) -> bool:
        stiffness, damping = self.rendered
        if stiffness + error <= 0.0:
            return False
        if self.mode in ("none", "virtual-force"):
            exact = delay < critical_delay(self.mass, stiffness + error, damping)
            return exact and self.growth(error, delay) < 1.001
        return self.growth(error, delay) <= _MOST_GROWTH[self.mode]

    def growth(self, error: float, delay: float) -> float:
        """Return by what factor the worst mode grows per half swing.

        Args:
            error: By how much the lab is stiffer than calibrated, N/m.
            delay: The true delay, s.
        """
        worst = 0.0
        for root in np.roots(self._characteristic(error, delay)):
            size, angle = abs(complex(root)), abs(float(np.angle(root)))
            if angle > 1e-9:
                # Faster modes than the contact's own are no bounces: any growth of them is fatal.
                fast = angle > 2.0 * pi * self._step(delay) / (self.cycles * self.period)
                if size > 1.0 + 1e-9 and fast:
                    return inf
                worst = max(worst, exp(min(50.0, pi * log(size) / angle)))
            elif size > 1.0 + 1e-7:
                return inf
        return worst

    def _step(self, delay: float) -> float:
        most = _MOST_DELAY_CYCLES / (4.0 if self.mode == "passivity" else 1.0)  # Its taps are long.
        return max(self.period, min(delay / most, self.cycles * self.period / 20.0))

    def _characteristic(self, error: float, delay: float) -> Series:
        """Return the leapfrog's polynomial: inertia plus the force per unit of depth."""
        step = self._step(delay)
        if delay > (15.0 if self.mode == "passivity" else 200.0) * step:  # Hopeless, and long.
            return np.array([1.0, -2.0])
        stiffness, damping = self.rendered
        inertia = self.mass / step**2 * np.array([1.0, -2.0, 1.0])
        whole, part = divmod(delay / step, 1.0)
        late = np.array([0.0] * int(whole) + [1.0 - part, part])
        if self.mode == "predictor":
            residual = np.convolve(late, _spring(error, 0.0, step))
            return _sum(inertia + _spring(stiffness, damping, step), residual)
        force = np.convolve(late, _spring(stiffness + error, damping, step))
        if self.mode != "passivity":
            return _sum(inertia, force)
        speed = np.array([1.0, -1.0]) / step
        by_kicks = step * np.convolve(np.convolve(speed, speed), self._lead(step)[0])
        return _sum(
            inertia, np.convolve(force, _sum(np.r_[1.0, 0.0] + self.delay * speed, by_kicks))
        )

    def _lead(self, step: float) -> tuple[Series, float]:
        """Return the lead's taps for rigid arms, and its greatest gain."""
        loudest = loudest_lead(self.mass, self.tool_mass)
        return exact_taps(Plant(self.delay, self.servo_lag), step, loudest)


def _spring(stiffness: float, damping: float, step: float) -> Series:
    """Return k + b s with a central difference, one sample late like the inertia's series."""
    return np.array([0.5 * damping / step, stiffness, -0.5 * damping / step])


def _sum(a: Series, b: Series) -> Series:
    total = np.zeros(max(len(a), len(b)))
    total[: len(a)] += a
    total[: len(b)] += b
    return total
