"""The filter that tells from the contact's last kicks how far ahead to send the robots.

The way ahead is the horizon times the speed, plus each recent kick times its tap. For `passivity`
the taps are a Wiener filter: they keep the arm's tip nearest to the simulated pose, over the forces
of impacts that are not too short for the delay, at a price on rough commands. They know the robot's
delay and mode, and how much of its bending to make up for, but no law of the contact.
"""

from functools import lru_cache
from math import ceil, pi, tau
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Taps = NDArray[np.float64]
"""Seconds, for the newest kick first."""

_RIGID, _SWINGING = (5.0, 2.5e-4), (3.7, 3.5e-4)
"""The shortest impact that the taps are made for, in delays, and the price of the command's jerk.

An arm that swings needs the sharper filter, or the force's harmonics would ring it.
"""
_LEAST_DELAY = 2.5
"""In cycles: a shorter delay gets no sharper filter."""
_KNOTS = 40
"""Long filters are straight between this many taps."""
_LEAST_GAIN = 2.0
_SWUNG = 0.1
"""How much of a swinging tool's inertia escapes, against a rigid one's."""


class Plant(NamedTuple):
    """What lies between a command and the tip."""

    delay: float
    """All of it, s."""
    lag: float = 0.0
    """The part that is a first-order lag, s."""
    modes: tuple[tuple[float, float, float], ...] = ()
    """Of each arm that swings: its share of the motion, its mode in Hz, and its damping ratio."""
    yields: tuple[tuple[float, float, float], ...] = ()
    """Of each arm that bends: the way to make up for each m/s², s², its mode and its damping."""


def smooth_taps(horizon: float, period: float) -> Taps:
    """Return taps that only soften the lead by the speed: two lags of a quarter of the horizon."""
    times = np.arange(1, ceil(3.0 * horizon / period) + 1) * period / (0.25 * horizon)
    return -horizon * (1.0 + times) * np.exp(-times)


@lru_cache(maxsize=64)
def exact_taps(plant: Plant, period: float, loudest: float) -> tuple[Taps, float]:
    """Return the taps, and the most by which they make the tip's motion exceed the simulated one.

    Args:
        plant: The robot.
        period: The cycle, s.
        loudest: That factor is to stay below this, at the cost of accuracy.
    """
    shortest, roughness = _SWINGING if plant.modes else _RIGID
    corner = pi / (shortest * max(plant.delay, _LEAST_DELAY * period))
    rates = np.geomspace(0.07 * corner, pi / period, 300)
    s, back = 1j * rates, np.exp(-1j * rates * period)
    lag = min(plant.lag, plant.delay)
    robot = np.exp((lag - plant.delay) * s) / (1.0 + lag * s)
    length = max(8.0 * plant.delay, 12.0 * period)
    swing = np.ones_like(s)
    for share, hz, damping in plant.modes:
        swing -= share * _swing(s, hz, damping)
        length = max(length, 1.3 / hz)
    goal = np.ones_like(s)  # A kick tells the force, and the force how far the arms give way.
    for give, hz, damping in plant.yields:
        goal -= give * (tau * hz) ** 2 * _swing(s, hz, damping)
    # A swinging tool's inertia is known from the encoders, and above its mode it hardly moves.
    shaken, robot = (
        np.abs(robot) * np.minimum(np.abs(swing), _SWUNG if plant.modes else 1.0),
        robot * swing,
    )
    ages = np.arange(ceil(length / period))
    knots = np.unique(np.round(len(ages) * np.linspace(0.0, 1.0, _KNOTS + 1) ** 1.3))
    hats = np.column_stack([np.interp(ages, knots, each) for each in np.eye(len(knots))[:-1]])
    speed = (1.0 - back) / period
    plain, by_knot = (
        1.0 + plant.delay * speed,
        period * speed[:, None] ** 2 * (back[:, None] ** ages @ hats),
    )
    error = np.sqrt(rates / (1.0 + (rates / corner) ** 4)) * (corner / np.abs(speed)) ** 2
    rough = np.sqrt(rates) * np.abs(speed) * roughness / corner
    for _ in range(12):
        design = np.vstack([(error * robot)[:, None] * by_knot, rough[:, None] * by_knot])
        wanted = np.r_[error * (goal - robot * plain), -rough * plain]
        heights = np.linalg.lstsq(
            np.vstack([design.real, design.imag]), np.r_[wanted.real, wanted.imag]
        )[0]
        gain = float((shaken * np.abs(plain + by_knot @ heights)).max())
        if gain <= max(loudest, _LEAST_GAIN):
            break
        rough *= 1.6
    return hats @ heights, gain


def _swing(s: NDArray[Any], hz: float, damping: float) -> NDArray[Any]:
    """Return how far a mode's mass falls behind its base, as a share of the base's motion."""
    behind: NDArray[Any] = s * s / (s * s + 2.0 * damping * tau * hz * s + (tau * hz) ** 2)
    return behind
