"""Natural frequencies of a scenario, linearised about its present pose."""

from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from hilbridge.dynamics.inertia import Array
from hilbridge.dynamics.world import World

SLOWEST = 1e-7
"""A frequency below this fraction of the highest is rounding: a motion as a rigid body."""


class Mode(NamedTuple):
    """One natural vibration."""

    frequency: float
    """Undamped, Hz."""
    damping_ratio: float
    """From the mode's own share of the dampers; coupling between modes is left out."""
    where: str
    """What holds most of its strain energy."""


def natural_modes(world: World, locked: bool = True) -> list[Mode]:
    """Return the elastic modes, lowest first, with the grips and clamps that are closed.

    Controllers play no part.

    Args:
        world: The model.
        locked: Whether the arms' motors are locked or free.
    """
    engine = world.engine
    groups = _stiffness_by_part(world)
    if not groups:
        return []
    motors = [dof for arm in world.arms.values() for dof in arm.dofs]
    damping = np.diag(engine.model.dof_damping)
    for clamp in world.clamps.values():
        damping += engine.actuator_springs(clamp.springs)[1]
    held = np.vstack([engine.constraints(), np.eye(engine.size)[motors if locked else []]])
    free = _null_space(held)
    shapes = free @ np.linalg.inv(np.linalg.cholesky(free.T @ engine.mass_matrix() @ free)).T
    squares, vectors = np.linalg.eigh(shapes.T @ sum(groups.values()) @ shapes)
    modes = []
    for square, shape in zip(squares.tolist(), (shapes @ vectors).T, strict=True):
        if square > max(SLOWEST**2 * squares[-1], 1e-12):
            energies = {name: float(shape @ matrix @ shape) for name, matrix in groups.items()}
            ratio = float(shape @ damping @ shape) / (2.0 * sqrt(square))
            modes.append(
                Mode(sqrt(square) / (2.0 * pi), ratio, max(energies, key=energies.__getitem__))
            )
    return modes


def _null_space(rows: Array) -> Array:
    if not len(rows):
        return np.eye(rows.shape[1])
    _, sizes, directions = np.linalg.svd(rows)
    basis: Array = directions[np.count_nonzero(sizes > 1e-8 * sizes[0]) :].T
    return basis


def _stiffness_by_part(world: World) -> dict[str, Array]:
    engine = world.engine
    stiffness = engine.model.jnt_stiffness[engine.model.dof_jntid]
    dofs = {part.name: part.dofs for part in world.appendages}
    for arm in world.arms.values():
        dofs |= {f"{arm.name} joints": arm.gear_dofs, f"{arm.name} links": arm.hinge_dofs}
    groups = {
        name: np.diag(np.where(np.isin(np.arange(engine.size), own), stiffness, 0.0))
        for name, own in dofs.items()
    }
    groups |= {name: engine.actuator_springs(c.springs)[0] for name, c in world.clamps.items()}
    return {name: matrix for name, matrix in groups.items() if matrix.any()}
