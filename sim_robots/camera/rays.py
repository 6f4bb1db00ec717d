"""Casts a grid of rays at triangles. Each ray is (x, y, 1), so any lens is just another grid."""

import numpy as np

from hilbridge.compiled import Stage, Table
from hilbridge.formats.trajectory import Array

_NEAREST = 1e-4
"""A triangle with a corner nearer than this, or behind, may be anywhere in the grid; m."""


@Stage
def _cast(facets: Table, xs: Table, ys: Table, depth: Table, hit: Table) -> None:
    """A ray meets a triangle if it is on the inner side of the three planes through its edges."""
    for number in range(facets.shape[0]):
        f = facets[number]
        ax, ay, az, bx, by, bz, cx, cy, cz = f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8]
        for row in range(int(f[10]), int(f[11])):
            for column in range(int(f[12]), int(f[13])):
                x, y = xs[row, column], ys[row, column]
                a, b, c = ax * x + ay * y + az, bx * x + by * y + bz, cx * x + cy * y + cz
                if a >= 0.0 and b >= 0.0 and c >= 0.0 and f[9] < depth[row, column] * (a + b + c):
                    depth[row, column] = f[9] / (a + b + c)
                    hit[row, column] = number


class Grid:
    """Rays whose x grows from column to column, and whose y from row to row."""

    def __init__(self, xs: Array, ys: Array) -> None:
        self.xs, self.ys = np.ascontiguousarray(xs), np.ascontiguousarray(ys)
        self._cast = _cast.load()
        self._bounds = [
            (np.maximum.accumulate(along.max(axis)), np.minimum.accumulate(along.min(axis)[::-1]))
            for along, axis in ((ys, 1), (xs, 0))
        ]

    def cast(self, triangles: Array) -> tuple[Array, Array]:
        """Return each ray's z at its nearest triangle, and that triangle's index; or inf and -1."""
        planes = np.cross(np.roll(triangles, -1, axis=1), np.roll(triangles, -2, axis=1))
        volumes = np.einsum("ij,ij->i", triangles[:, 0], planes[:, 0])
        planes *= np.sign(volumes)[:, None, None]
        zs = triangles[:, :, 2]
        ahead, ranges = zs.min(axis=1) > _NEAREST, []
        for (highest, lowest), part in zip(self._bounds, (1, 0), strict=True):
            places = triangles[:, :, part] / np.maximum(zs, _NEAREST)
            first = np.searchsorted(highest, np.where(ahead, places.min(axis=1), -np.inf))
            last = np.where(ahead, places.max(axis=1), np.inf)
            ranges += [first, np.searchsorted(lowest[::-1], last, "right") * (zs.max(axis=1) > 0)]
        facets = np.column_stack([planes.reshape(-1, 9), np.abs(volumes), *ranges])
        depth, hit = np.full(self.xs.shape, np.inf), np.full(self.xs.shape, -1.0)
        self._cast(np.ascontiguousarray(facets), self.xs, self.ys, depth, hit)
        return depth, hit
