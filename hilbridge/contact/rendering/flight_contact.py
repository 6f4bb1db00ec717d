"""The contact as it would be in orbit: a spring and a dashpot that never pull."""

import cmath
from math import atan2, exp, inf, log, pi, sqrt
from typing import NamedTuple

FEWEST_CYCLES = 6.0
"""A shorter impact is not resolved by the cycle."""


class Bounce(NamedTuple):
    """The outcome of one impact."""

    restitution: float
    peak_force: float
    """N."""
    duration: float
    """For how long the force acts, s."""


class Spring(NamedTuple):
    """A linear contact."""

    stiffness: float
    """N/m."""
    damping: float
    """Ns/m."""

    def force(self, depth: float, rate: float) -> float:
        """Return the force, N, at a depth, m, that grows at `rate`, m/s."""
        if depth <= 0.0:
            return 0.0
        return max(0.0, self.stiffness * depth + self.damping * rate)

    def impulse(
        self, depth: float, rate: float, mobility: float, period: float
    ) -> tuple[float, float]:
        """Return the impulse, Ns, of the cycle centred on now, and for how long it acts, s.

        The force is integrated over only that part of the cycle in which it acts. `rate` is the
        speed before the kick, half a step old, so the dashpot is given the mean of the speeds
        before and after, which also keeps it stable for any damping.

        Args:
            depth: Now, m.
            rate: Its growth before this cycle's kick, m/s.
            mobility: One over the effective mass, 1/kg.
            period: The cycle, s.
        """
        stiffness, damping = self
        begin, end = -0.5 * period, 0.5 * period
        if rate > 0.0:
            begin = max(begin, -depth / rate)
        elif rate < 0.0:
            end = min(end, -depth / rate - damping / stiffness)
        elif depth <= 0.0:
            return 0.0, 0.0
        length = end - begin
        if length <= 0.0:
            return 0.0, 0.0
        force = stiffness * (depth + 0.5 * (begin + end) * rate) + damping * rate
        return length * force / (1.0 + 0.5 * damping * mobility * length), length

    def bounce(self, mass: float, speed: float) -> Bounce:
        """Return the closed-form impact of a free mass, kg, that arrives at `speed`, m/s."""
        frequency = sqrt(self.stiffness / mass)
        ratio = self.damping / (2.0 * mass * frequency)
        # In units of 1/frequency the force ends at twice `turn`, the time of deepest compression.
        if abs(ratio - 1.0) < 1e-9:
            turn = 1.0
        elif ratio < 1.0:
            turn = atan2(sqrt(1.0 - ratio**2), ratio) / sqrt(1.0 - ratio**2)
        else:
            turn = log(ratio + sqrt(ratio**2 - 1.0)) / sqrt(ratio**2 - 1.0)
        if ratio < 0.5:
            peak = exp(-ratio * (3.0 * turn - pi / sqrt(1.0 - ratio**2)))
        else:
            peak = 2.0 * ratio
        return Bounce(
            exp(-2.0 * ratio * turn), peak * mass * frequency * speed, 2.0 * turn / frequency
        )

    def force_history(self, mass: float, speed: float, times: list[float]) -> list[float]:
        """Return the force, N, of that impact at some times within it, s."""
        decay = self.damping / (2.0 * mass)
        spread = cmath.sqrt(decay * decay - self.stiffness / mass) or 1e-6 * decay
        slow, fast = spread - decay, -spread - decay
        pushes = [fast**2 * cmath.exp(fast * t) - slow**2 * cmath.exp(slow * t) for t in times]
        return [max(0.0, (mass * speed * push / (2.0 * spread)).real) for push in pushes]

    def half_period(self, mobility: float) -> float:
        """Return how long an undamped impact lasts, s."""
        return pi / sqrt(self.stiffness * mobility) if mobility > 0.0 else inf
