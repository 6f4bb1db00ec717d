"""How the guard's compiled stage says what it has found. Python puts it into words."""

from typing import NamedTuple

from hilbridge.compiled import jitable

NONE, TRACKING, DIVERGED, ACCELERATION, SPEED, REACH, JOINT_SPEED = range(7)
JOINT_LIMIT, SINGULARITY, RAIL, WORKSPACE, CLEARANCE, COLLISION = range(7, 13)


class Refusal(NamedTuple):
    """A finding of the stage."""

    code: int
    part: int
    """Which joint, bend or axis it concerns; or translation, rotation or rail. From 0."""
    value: float
    """What that would have come to, in SI units."""


@jitable
def refusal(code: int, part: int = 0, value: float = 0.0) -> Refusal:
    """Return a finding."""
    return Refusal(code + 0, part + 0, value)  # Numba types a constant apart from other integers.
