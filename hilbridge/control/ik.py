"""Inverse kinematics within joint limits. A goal out of reach gives the nearest pose."""

from collections.abc import Iterator, Sequence
from math import dist, hypot, inf, pi
from weakref import WeakKeyDictionary

import numpy as np

from hilbridge.dynamics.chain import Chain
from hilbridge.dynamics.inertia import Array
from hilbridge.geometry import Quat, Vec3, matrix_from_quat, rotation_between, scale, sub

Goal = tuple[Vec3, Quat | None]
"""A point in the bus's frame, and an attitude if that matters."""

MARGIN = 1e-4
"""Solutions keep this far from the end stops, rad or m."""
REACHED = 1e-5
"""m."""
NEAR = 3e-4
"""A descent that ends this near has found a solution, which it nears slowly if it is singular."""
SAMPLES = 2048
"""Poses all over the joints' ranges, of which the nearest to a goal are the seeds."""
SEEDS = 24
ITERATIONS = 40

_SURVEYS: WeakKeyDictionary[Chain, tuple[Array, Array, Array]] = WeakKeyDictionary()


def improve(
    chain: Chain, positions: Sequence[float], goal: Goal, caution: float = 1.0
) -> tuple[list[float], float]:
    """Take one Levenberg-Marquardt step. Return the new positions and the old error, m.

    The damping grows with the error, as the curvature that Gauss-Newton leaves out does, so the
    steps stay calm when the arm is stretched towards a point that it cannot reach. `caution`
    scales it.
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
    normal.flat[:: len(bounds) + 1] += caution * chain.reach * (size + 1e-4 * chain.reach)
    steps = np.linalg.solve(normal, gradient).tolist()
    moved = zip(positions, steps, bounds, strict=True)
    return [min(max(q + step, low), high) for q, step, (low, high) in moved], size


def miss(chain: Chain, positions: Sequence[float], goal: Goal) -> tuple[float, float]:
    """Return how far the tip is from a goal, m and rad."""
    point, attitude = chain.tip(positions)
    return dist(point, goal[0]), hypot(*rotation_between(attitude, goal[1] or attitude))


def search(chain: Chain, start: Sequence[float], goal: Goal) -> Iterator[list[float]]:
    """Yield the best joint positions so far after every step or two, so that no cycle runs late.

    If the descent from `start` ends short of the goal, as it does from a singular pose or against
    a stop, it is tried from other poses. Those count only if they get clearly nearer.
    """
    best, least = list(start), inf
    for number, positions in enumerate(_seeds(chain, start, goal)):
        error = inf
        for step in range(ITERATIONS):
            before = error
            positions, error = improve(chain, positions, goal)
            if not number or step % 2:
                yield best
            if error < REACHED or abs(before - error) < (1e-2 if number else 1e-4) * error:
                break
        if error < least - 0.005 * chain.reach or error < min(0.5 * least, 0.005 * chain.reach):
            best, least = _nearest_turn(chain, positions, start), error
        if least < NEAR:
            break
    # At the edge of the workspace the way is a narrow valley, along which bolder steps get on.
    positions = best
    for step in range(2 * ITERATIONS if NEAR <= least < 0.005 * chain.reach else 0):
        better, error = improve(chain, positions, goal, caution=0.03)
        if error < least:
            best, least = positions, error
        positions = better
        if step % 2:
            yield best
    yield best


def survey(chain: Chain) -> tuple[Array, Array, Array]:
    """Return joint positions spread evenly over their ranges, and the tip's pose for each.

    The first call for an arm takes some milliseconds: make it before the loop starts.
    """
    if chain not in _SURVEYS:
        ranges = []
        for joint in chain.joints:
            half = chain.reach if joint.slides else pi
            middle = min(max(0.0, joint.lower + half), joint.upper - half)
            whole = joint.slides and joint.upper - joint.lower < inf
            low, high = (-inf, inf) if whole else (middle - half, middle + half)
            ranges.append((max(low, joint.lower), min(high, joint.upper)))
        # Roberts's sequence: even in any number of dimensions, and the same on every host.
        ratio = 2.0
        for _ in range(40):
            ratio = (1.0 + ratio) ** (1.0 / (len(ranges) + 1))
        shares = (0.5 + np.outer(range(SAMPLES), ratio ** -np.arange(1.0, len(ranges) + 1))) % 1.0
        lowest, highest = np.array(ranges).T
        positions = lowest + shares * (highest - lowest)
        _SURVEYS[chain] = (positions, *chain.tips(positions))
    return _SURVEYS[chain]


def _seeds(chain: Chain, start: Sequence[float], goal: Goal) -> Iterator[list[float]]:
    """Yield `start`, then poses with the tip near the goal, those near `start` first."""
    yield list(start)
    positions, points, turns = survey(chain)
    distances = np.linalg.norm(points - goal[0], axis=1) / chain.reach
    # Far beyond the workspace, a few seeds find the nearest pose as well as many.
    count = SEEDS if distances.min() < 0.2 else 4
    if goal[1] is not None:
        traces = turns.reshape(-1, 9) @ np.ravel(matrix_from_quat(goal[1]))
        distances = np.hypot(distances, 0.25 * np.arccos(np.clip(0.5 * traces - 0.5, -1.0, 1.0)))
    nearest = np.argpartition(distances, count)[:count]
    ways = np.abs(positions[nearest] - start).max(axis=1)
    yield from positions[nearest[np.argsort(distances[nearest] + 0.1 * ways)]].tolist()


def _nearest_turn(chain: Chain, positions: list[float], start: Sequence[float]) -> list[float]:
    """Return the same pose without needless whole turns."""
    result = []
    for joint, position, origin in zip(chain.joints, positions, start, strict=True):
        nearer = origin + (position - origin + pi) % (2.0 * pi) - pi
        fits = (
            chain.direct
            and not joint.slides
            and joint.lower + MARGIN <= nearer <= joint.upper - MARGIN
        )
        result.append(nearer if fits else position)
    return result
