"""Sums and products of wrenches and twists, all about one point and in one frame."""

from math import hypot

from hilbridge.compiled import jitable
from hilbridge.geometry import Twist, Wrench, add_scaled, dot, scale


@jitable
def plus(a: Wrench, b: Wrench, factor: float) -> Wrench:
    """Return a + factor * b."""
    return add_scaled(a[0], b[0], factor), add_scaled(a[1], b[1], factor)


@jitable
def times(wrench: Wrench, factor: float) -> Wrench:
    """Return factor * wrench."""
    return scale(wrench[0], factor), scale(wrench[1], factor)


def power(wrench: Wrench, twist: Twist) -> float:
    """Return the rate at which a wrench works on a motion."""
    return dot(wrench[0], twist[0]) + dot(wrench[1], twist[1])


def size_of(screw: Wrench) -> float:
    """Return one size for both parts, with the angular part at a lever of one metre."""
    return hypot(*screw[0], *screw[1])
