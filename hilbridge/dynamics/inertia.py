"""Mass properties of rigid bodies: making, checking, moving and adding them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hilbridge.errors import InputError
from hilbridge.geometry import (
    ZERO,
    Pose,
    Quat,
    Vec3,
    matrix_from_quat,
    quat_from_matrix,
    sub,
    transform,
    vec3,
)

Array = NDArray[np.float64]

ROUNDING = 1e-3
"""Published tensors may miss the triangle inequality by this fraction of their largest moment."""
TINY = 1e-12
"""Stands in for a mass or moment of zero, which the engine refuses."""


@dataclass(frozen=True)
class Inertia:
    """A mass (kg), its centre (m), and its tensor about that centre (kg m^2), in some frame."""

    mass: float = 0.0
    com: Vec3 = ZERO
    tensor: Array = field(default_factory=lambda: np.zeros((3, 3)))

    def moved(self, frame_in_parent: Pose) -> "Inertia":
        """Return the same body as seen from the parent frame."""
        rotation = np.array(matrix_from_quat(frame_in_parent[1]))
        com = transform(frame_in_parent, self.com)
        return Inertia(self.mass, com, rotation @ self.tensor @ rotation.T)

    def about(self, point: Vec3) -> Array:
        """Return the tensor about a point."""
        x, y, z = sub(self.com, point)
        xx, yy, zz, xy, xz, yz = x * x, y * y, z * z, -x * y, -x * z, -y * z
        spread = np.array([[yy + zz, xy, xz], [xy, xx + zz, yz], [xz, yz, xx + yy]])
        shifted: Array = self.tensor + self.mass * spread
        return shifted

    def __add__(self, other: "Inertia") -> "Inertia":
        if other.mass == 0.0 or self.mass == 0.0:
            return self if other.mass == 0.0 else other
        mass = self.mass + other.mass
        pairs = zip(self.com, other.com, strict=True)
        com = vec3([(self.mass * a + other.mass * b) / mass for a, b in pairs])
        return Inertia(mass, com, self.about(com) + other.about(com))

    def principal(self) -> tuple[Vec3, Quat]:
        """Return the principal moments, nudged to be strictly possible, and their axes."""
        if np.count_nonzero(self.tensor - np.diag(np.diag(self.tensor))):
            moments, axes = np.linalg.eigh(self.tensor)
            axes[:, 2] *= np.sign(np.linalg.det(axes))
        else:
            moments, axes = np.diag(self.tensor), np.eye(3)
        moments = np.maximum(moments, TINY)
        largest = int(np.argmax(moments))
        others = np.delete(moments, largest).sum()
        moments[largest] = min(moments[largest], others * (1.0 - 1e-14))
        return vec3(moments.tolist()), quat_from_matrix(axes.tolist())


def box(mass: float, size: Vec3, com: Vec3 = ZERO) -> Inertia:
    """Return a uniform box with edges along the axes."""
    x, y, z = (edge * edge for edge in size)
    return Inertia(mass, com, np.diag([y + z, x + z, x + y]) * mass / 12.0)


def rod(mass: float, com: Vec3, direction: Vec3, across: float, along: float) -> Inertia:
    """Return a body with the moment `along` about a unit direction, and `across` square to it."""
    axial = np.outer(direction, direction)
    return Inertia(mass, com, along * axial + across * (np.eye(3) - axial))


def checked(mass: float, com: Vec3, rows: Sequence[Sequence[float]], where: str) -> Inertia:
    """Return a body with a tensor that a user gave.

    Raises:
        InputError: No body can have this tensor. The message starts with `where`.
    """
    tensor = np.array(rows, dtype=np.float64)
    if np.abs(tensor - tensor.T).max() > 1e-6 * np.abs(tensor).max():
        raise InputError(f"{where}: the inertia is not symmetric. Check the products of inertia.")
    tensor = 0.5 * (tensor + tensor.T)
    low, middle, high = np.linalg.eigvalsh(tensor).tolist()
    if low < -1e-9 * abs(high) or high - low - middle > ROUNDING * high:
        cure = (
            "A planar model needs all three moments here."
            if middle == 0.0
            else "Check the values and the signs of the products of inertia."
        )
        raise InputError(
            f"{where}: no body has this inertia. Its principal moments are {low:.6g}, "
            f"{middle:.6g} and {high:.6g} kg m^2, but none can be negative or exceed the sum of "
            f"the other two. {cure}"
        )
    return Inertia(mass, com, tensor)


def described(
    mass: float, com: Vec3, size: Vec3 | None, rows: Sequence[Sequence[float]] | None, key: str
) -> Inertia:
    """Return the body of the table `key`: by its tensor, else as a box, else as a point."""
    if rows is not None:
        return checked(mass, com, rows, f"{key}.inertia")
    return box(mass, size or ZERO, com)
