"""The Clohessy-Wiltshire equations, and the two-impulse transfer that follows from them."""

from math import cos, sin

import numpy as np

from hilbridge.dynamics.inertia import Array
from hilbridge.geometry import Vec3, vec3


def transition(rate: float, time: float) -> Array:
    """Return the 6 x 6 matrix that carries position and velocity in LVLH over `time`."""
    if rate == 0.0:
        return np.eye(6) + time * np.eye(6, k=3)
    angle = rate * time
    s, c, versine = sin(angle), cos(angle), 2.0 * sin(0.5 * angle) ** 2
    return np.array(
        [
            [4 - 3 * c, 0, 0, s / rate, 2 * versine / rate, 0],
            [6 * (s - angle), 1, 0, -2 * versine / rate, (4 * s - 3 * angle) / rate, 0],
            [0, 0, c, 0, 0, s / rate],
            [3 * rate * s, 0, 0, c, 2 * s, 0],
            [-6 * rate * versine, 0, 0, -2 * s, 4 * c - 3, 0],
            [0, 0, -rate * s, 0, 0, c],
        ]
    )


def is_singular(rate: float, time: float) -> bool:
    """Return whether some goals cannot be reached in this time, as in half an orbit."""
    return bool(np.linalg.cond(transition(rate, time)[:3, 3:]) > 1e4)


def two_impulses(
    rate: float, position: Vec3, velocity: Vec3, goal: Vec3, time: float, burn_time: float = 0.0
) -> tuple[Vec3, Vec3]:
    """Return the velocity changes that end at rest at `goal` after `time`, m/s.

    A burn that lasts acts as an impulse at its middle.
    """
    state = transition(rate, 0.5 * burn_time) @ np.array(position + velocity)
    coast = transition(rate, time - burn_time)
    departure = np.linalg.solve(coast[:3, 3:], goal - coast[:3, :3] @ state[:3])
    arrival = coast[3:, :3] @ state[:3] + coast[3:, 3:] @ departure
    return vec3((departure - state[3:]).tolist()), vec3((-arrival).tolist())
