"""Forward kinematics of any six-axis arm, as a product of turns about lines."""

from collections.abc import Sequence
from typing import NamedTuple

from hilbridge.compiled import jitable
from hilbridge.config.arm_chain import Line
from hilbridge.geometry import IDENTITY, Pose, compose, quat_from_rotvec, rotate, scale, sub
from hilbridge.readings import Joints


class Chain(NamedTuple):
    """An arm with all joints at zero, in the frame of its foot."""

    axes: tuple[Line, Line, Line, Line, Line, Line]
    flange: Pose


def as_joints(values: Sequence[float]) -> Joints:
    """Return the first six numbers as joint angles."""
    q1, q2, q3, q4, q5, q6 = map(float, values[:6])
    return (q1, q2, q3, q4, q5, q6)


def as_chain(axes: list[Line], flange: Pose) -> Chain:
    """Return the chain of a list of six axes."""
    first, second, third, fourth, fifth, sixth = axes
    return Chain((first, second, third, fourth, fifth, sixth), flange)


@jitable
def turn_about(axis: Line, angle: float) -> Pose:
    """Return the motion of a turn about a line."""
    point, direction = axis
    turn = quat_from_rotvec(scale(direction, angle))
    return (sub(point, rotate(turn, point)), turn)


@jitable
def forward(chain: Chain, joints: Joints) -> Pose:
    """Return the flange in the frame of the arm's foot."""
    flange = chain.flange
    for index in range(5, -1, -1):
        flange = compose(turn_about(chain.axes[index], joints[index]), flange)
    return flange


def link_motions(chain: Chain, joints: Joints) -> list[Pose]:
    """Return how the foot and each of the six links has moved from its place at zero."""
    motions = [IDENTITY]
    for axis, angle in zip(chain.axes, joints, strict=True):
        motions.append(compose(motions[-1], turn_about(axis, angle)))
    return motions
