"""Stability of a spring and dashpot that act late: m x'' + b x'(t - h) + k x(t - h) = 0."""

from collections.abc import Callable
from fractions import Fraction
from math import atan2, factorial, hypot, inf, pi, sqrt

HIGHEST_PADE_ORDER = 10


def critical_delay(mass: float, stiffness: float, damping: float) -> float:
    """Return the exact delay margin, s. The loop is stable below it, and only there."""
    rate = damping / mass
    crossover = sqrt(0.5 * (rate * rate + hypot(rate * rate, 2.0 * stiffness / mass)))
    return atan2(damping * crossover, stiffness) / crossover


def pade_polynomial(
    mass: float, stiffness: float, damping: float, delay: float, order: int = 1
) -> list[Fraction]:
    """Return the characteristic polynomial with the delay approximated, highest power first.

    Order 1 gives m h s³ + (2m - b h) s² + (2b - k h) s + 2k. The numbers are exact fractions,
    because the Routh array of a high order loses all its digits in floating point.
    """
    m, k, b, h = map(Fraction, (mass, stiffness, damping, delay))
    rising = [Fraction(0)] * (order + 3)
    for i in range(order + 1):
        term = h**i * factorial(2 * order - i) / (factorial(i) * factorial(order - i))
        rising[i + 2] += m * term
        rising[i + 1] += b * term * (-1) ** i
        rising[i] += k * term * (-1) ** i
    while rising[-1] == 0:
        rising.pop()
    return rising[::-1]


def is_hurwitz(polynomial: list[Fraction]) -> bool:
    """Return whether all roots lie in the open left half plane, by the Routh array."""
    upper, lower = polynomial[0::2], polynomial[1::2]
    while lower:
        if not upper[0] * lower[0] > 0:
            return False
        factor, padded = upper[0] / lower[0], [*lower[1:], Fraction(0)]
        upper, lower = lower, [a - factor * b for a, b in zip(upper[1:], padded, strict=False)]
    return True


def pade_is_stable(
    mass: float, stiffness: float, damping: float, delay: float, order: int = 1
) -> bool:
    """Return the verdict of Routh-Hurwitz on the Padé approximation. It errs on the unsafe side."""
    return is_hurwitz(pade_polynomial(mass, stiffness, damping, delay, order))


def pade_critical_delay(mass: float, stiffness: float, damping: float, order: int = 1) -> float:
    """Return the delay margin that the Padé approximation claims, s."""
    exact = critical_delay(mass, stiffness, damping)
    if exact == 0.0:
        return 0.0
    # The worst case is order 1 with a pure dashpot: 2m/b against pi m/2b.
    return edge(lambda h: pade_is_stable(mass, stiffness, damping, h, order), exact / 2, exact * 2)


def minimum_mass(stiffness: float, damping: float, delay: float) -> float:
    """Return the mass above which the loop is stable, kg; infinite if none is."""
    if damping <= stiffness * delay:
        return inf
    if delay == 0.0:
        return 0.0
    # On the boundary the phase p = w h solves tan(p) / p = b / (k h), and m w² cos(p) = k.
    ratio = damping / (stiffness * delay)
    phase = edge(lambda p: atan2(ratio * p, 1.0) > p, 1e-9, 0.5 * pi)
    frequency = phase / delay
    return hypot(stiffness, damping * frequency) / frequency**2


def damping_range(mass: float, stiffness: float, delay: float) -> tuple[float, float] | None:
    """Return the least and the most damping that is stable, Ns/m, or None if none is."""
    if delay == 0.0:
        return 0.0, inf
    best = best_damping(mass, stiffness)

    def stable(damping: float) -> bool:
        return delay < critical_delay(mass, stiffness, damping)

    if not stable(best):
        return None
    return edge(stable, best, stiffness * delay), edge(stable, best, 0.5 * pi * mass / delay)


def best_damping(mass: float, stiffness: float) -> float:
    """Return the damping with the largest delay margin, Ns/m."""
    return _BEST_DAMPING * sqrt(mass * stiffness)


_BEST_DAMPING = 1.27877
"""Over sqrt(m k). At the best damping the phase p of the boundary solves p tan(p) = 2."""


def edge(holds: Callable[[float], bool], inside: float, outside: float, steps: int = 48) -> float:
    """Return the last value that holds, on the way between two positive values."""
    for _ in range(steps):
        middle = sqrt(inside) * sqrt(outside)
        if holds(middle):
            inside = middle
        else:
            outside = middle
    return inside
