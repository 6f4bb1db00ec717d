"""Inverse kinematics within joint limits. A goal out of reach gives the nearest pose."""

from collections.abc import Iterator, Sequence
from math import hypot, inf, pi, sin

import numpy as np

from hilbridge.dynamics.chain import Chain
from hilbridge.geometry import Quat, Vec3, rotation_between, scale, sub

Goal = tuple[Vec3, Quat | None]
"""A point in the bus's frame, and an attitude if that matters."""

MARGIN = 2e-3
"""Solutions keep this far from the end stops, rad or m."""
REACHED = 1e-5
"""m."""
SEEDS = 6
ITERATIONS = 40


def improve(chain: Chain, positions: Sequence[float], goal: Goal) -> tuple[list[float], float]:
    """Take one Levenberg-Marquardt step. Return the new positions and the old error, m.

    The damping grows with the error, as the curvature that Gauss-Newton leaves out does, so the
    steps stay calm when the arm is stretched towards a point that it cannot reach.
    """
    (point, attitude), columns = chain.jacobian(positions)
    error: tuple[float, ...] = sub(goal[0], point)
    jacobian = np.array(columns)
    if goal[1] is None:
        jacobian = jacobian[:, :3]
    else:
        lever = 0.5 * chain.reach
        error += scale(rotation_between(attitude, goal[1]), lever)
        jacobian[:, 3:] *= lever
    size = hypot(*error)
    gradient = jacobian @ error
    bounds = [(joint.lower + MARGIN, joint.upper - MARGIN) for joint in chain.joints]
    for index, (pull, (low, high)) in enumerate(zip(gradient.tolist(), bounds, strict=True)):
        if positions[index] >= high if pull > 0.0 else positions[index] <= low:
            jacobian[index] = gradient[index] = 0.0
    normal = jacobian @ jacobian.T
    normal.flat[:: len(bounds) + 1] += chain.reach * (size + 1e-4 * chain.reach)
    steps = np.linalg.solve(normal, gradient).tolist()
    moved = zip(positions, steps, bounds, strict=True)
    return [min(max(q + step, low), high) for q, step, (low, high) in moved], size


def search(chain: Chain, start: Sequence[float], goal: Goal) -> Iterator[list[float]]:
    """Yield the best joint positions so far after each step, so that no cycle runs late.

    If the descent from `start` ends short of the goal, as it does from a singular pose or against
    a stop, it is tried from other poses. Those count only if they get clearly nearer.
    """
    best, least = list(start), inf
    for seed in range(SEEDS):
        positions, error = _seed(chain, start, seed), inf
        for _ in range(ITERATIONS):
            before = error
            positions, error = improve(chain, positions, goal)
            yield best
            if error < REACHED or abs(before - error) < 1e-4 * error:
                break
        if error < least - 0.005 * chain.reach or error < REACHED:
            best, least = _nearest_turn(chain, positions, start), error
        if least < 1e-3 * chain.reach:
            break
    yield best


def _seed(chain: Chain, start: Sequence[float], seed: int) -> list[float]:
    """Return `start` for seed 0, and poses scattered ever wider around it for the others."""
    return [
        min(max(q + 0.6 * seed * sin(2.4 * seed * (index + 1)), joint.lower), joint.upper)
        for index, (q, joint) in enumerate(zip(start, chain.joints, strict=True))
    ]


def _nearest_turn(chain: Chain, positions: list[float], start: Sequence[float]) -> list[float]:
    """Return the same pose without needless whole turns."""
    result = []
    for joint, position, origin in zip(chain.joints, positions, start, strict=True):
        nearer = origin + (position - origin + pi) % (2.0 * pi) - pi
        fits = not joint.slides and joint.lower + MARGIN <= nearer <= joint.upper - MARGIN
        result.append(nearer if fits else position)
    return result
