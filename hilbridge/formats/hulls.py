"""Collision geometry as a few points and a radius around their hull, which encloses the shape."""

from collections.abc import Sequence
from itertools import product
from math import cos, pi, sin
from typing import Any

import numpy as np

from hilbridge.geometry import ZERO, Vec3, vec3

Solid = tuple[list[Vec3], float]
"""Points, and a radius."""

_SIDES = 24
"""Of the prism around a cylinder, which stands out by 0.9 % of the radius."""
_MOST_POINTS = 96
_NEAR_ENOUGH = 0.0005
"""No point is added for less than this, m."""


def primitive(shape: str, size: Sequence[float]) -> Solid:
    """Return a `box`, `sphere`, `capsule` or `cylinder`, centred and with sizes as in URDF."""
    size = [abs(length) for length in size]
    if shape == "box":
        return ([vec3(corner) for corner in product(*((-s / 2, s / 2) for s in size))], 0.0)
    if shape == "sphere":
        return ([ZERO], size[0])
    ends = (-size[1] / 2, size[1] / 2)
    if shape == "capsule":
        return ([(0.0, 0.0, z) for z in ends], size[0])
    out, angles = size[0] / cos(pi / _SIDES), [2.0 * pi * k / _SIDES for k in range(_SIDES)]
    return ([(out * cos(a), out * sin(a), z) for a in angles for z in ends], 0.0)


def enclosure(corners: np.typing.NDArray[Any]) -> Solid:
    """Return some of a mesh's corners, and the radius that takes in all the others."""
    from scipy.spatial import ConvexHull  # Slow to import, and seldom needed.

    corners = np.unique(corners, axis=0)
    if len(corners) > _MOST_POINTS:
        # Joggling lets a flat mesh have a hull too.
        corners = corners[ConvexHull(corners, qhull_options="QJ").vertices]
    if len(corners) <= _MOST_POINTS:
        return ([vec3(corner) for corner in corners], 0.0)
    kept = [int(corners[:, 0].argmax())]
    bounds = np.linalg.norm(corners - corners[kept[0]], axis=1)
    while True:
        # A corner's distance from the hull only shrinks, so old ones are upper bounds.
        furthest = int(bounds.argmax())
        bounds[furthest] = distance = _outside(corners[kept], corners[furthest])
        if distance >= bounds.max():
            if distance < _NEAR_ENOUGH or len(kept) == _MOST_POINTS:
                return ([vec3(corner) for corner in corners[kept]], distance)
            kept.append(furthest)


def _outside(hull: np.typing.NDArray[Any], point: np.typing.NDArray[Any]) -> float:
    """Return the distance from a point to a point of the hull that is about the nearest."""
    from scipy.optimize import nnls

    offsets = (hull - point).T
    weights, _ = nnls(np.vstack([offsets, np.ones(len(hull))]), np.array([0.0, 0.0, 0.0, 1.0]))
    return float(np.linalg.norm(offsets @ weights) / weights.sum())
