"""Attitudes and points that move, each with its first two derivatives, and how they compose."""

from math import atan2

import numpy as np

from hilbridge.control.profiles import least_jerk
from hilbridge.geometry import (
    Matrix,
    Quat,
    Vec3,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    quat_from_rotvec,
    quat_mul,
    rotate,
    scale,
    vec3,
)

Turning = tuple[Quat, Vec3, Vec3]
"""An attitude, its angular velocity and its angular acceleration, in the parent's axes."""
Moving = tuple[Vec3, Vec3, Vec3]
"""A point, its velocity and its acceleration."""
Progress = tuple[float, float, float]
"""A factor and its first two derivatives."""


def remaining(elapsed: float, duration: float) -> Progress:
    """Return the fraction that is left of a least-jerk move."""
    done, speed, gain = least_jerk(elapsed, duration)
    return (1.0 - done, -speed, -gain)


def along(vector: Vec3, progress: Progress) -> Moving:
    """Return a vector times a factor that changes."""
    return (scale(vector, progress[0]), scale(vector, progress[1]), scale(vector, progress[2]))


def about(rotvec: Vec3, progress: Progress) -> Turning:
    """Return a rotation about a fixed axis, by its vector times a factor that changes."""
    turn, spin, acceleration = along(rotvec, progress)
    return (quat_from_rotvec(turn), spin, acceleration)


def summed(a: Moving, b: Moving) -> Moving:
    """Return a + b."""
    return (add(a[0], b[0]), add(a[1], b[1]), add(a[2], b[2]))


def within(parent: Turning, child: Turning) -> Turning:
    """Return an attitude that is given in a turning frame as that frame's parent sees it."""
    turn, spin, acceleration = parent
    own = rotate(turn, child[1])
    acceleration = add(add(acceleration, rotate(turn, child[2])), cross(spin, own))
    return (quat_mul(turn, child[0]), add(spin, own), acceleration)


def carried(parent: Turning, point: Moving) -> Moving:
    """Return a point that is given in a turning frame as that frame's parent sees it."""
    turn, spin, acceleration = parent
    lever, velocity = rotate(turn, point[0]), rotate(turn, point[1])
    swing = cross(spin, lever)
    pushed = add(rotate(turn, point[2]), cross(spin, add_scaled(swing, velocity, 2.0)))
    return (lever, add(velocity, swing), add(pushed, cross(acceleration, lever)))


def shortest_turn(start: Vec3, end: Vec3) -> Vec3:
    """Return the least rotation vector that turns one direction into another.

    Opposite directions are turned about the axis nearest to z. There is no turn to or from zero.
    """
    axis, ahead = cross(start, end), dot(start, end)
    angle = atan2(norm(axis), ahead)
    if norm(axis) <= 1e-9 * abs(ahead):
        if ahead >= 0.0:
            return scale(axis, 0.0)
        sideways = cross((0.0, 0.0, 1.0), start)
        axis = cross(start, sideways) if norm(sideways) > 1e-6 * norm(start) else (0.0, 1.0, 0.0)
    return scale(axis, angle / norm(axis))


class FreeBody:
    """A rigid body without loads, by its centre of mass and its inertia in its own frame."""

    def __init__(self, com: Vec3, inertia: Matrix) -> None:
        self._origin, self._inertia = scale(com, -1.0), inertia
        x, y, z = map(vec3, np.linalg.pinv(inertia).tolist())
        self._inverse = (x, y, z)

    def accelerations(self, rates: Vec3) -> tuple[Vec3, Vec3]:
        """Return its angular acceleration and that of its frame's origin, in body axes."""
        x, y, z = self._inertia
        torque = cross((dot(x, rates), dot(y, rates), dot(z, rates)), rates)
        x, y, z = self._inverse
        spin_up = (dot(x, torque), dot(y, torque), dot(z, torque))
        return spin_up, add(cross(spin_up, self._origin), cross(rates, cross(rates, self._origin)))
