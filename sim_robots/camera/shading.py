"""The light that reaches each pixel: matt surfaces under one lamp, with its shadows."""

from math import sqrt

import numpy as np

from hilbridge import geometry as g
from hilbridge.compiled import Stage, Table, jitable
from hilbridge.formats.trajectory import Array
from hilbridge.geometry import Pose, Vec3
from sim_robots.camera.mockup import Mockup, placed
from sim_robots.camera.rays import Grid

_SHADOW_RAYS = 384
"""Along each side of the lamp's view of the mock-up."""
_BACK_OF_BOARD = 0.5


@jitable
def _summed(sums: Table, u: float, v: float) -> float:
    column, row = min(int(u), sums.shape[1] - 2), min(int(v), sums.shape[0] - 2)
    right, down = u - column, v - row
    upper = sums[row, column] * (1.0 - right) + sums[row, column + 1] * right
    lower = sums[row + 1, column] * (1.0 - right) + sums[row + 1, column + 1] * right
    return float(upper + (lower - upper) * down)


@jitable
def _pattern(sums: Table, camera: Pose, x: float, y: float, pitch: float) -> float:
    """Return the board's mean albedo over one pixel; `camera` is in the pattern's frame, in texels.

    Averaging, where a renderer would sample, is what puts edges right to a small part of a pixel.
    """
    (px, py, pz), turn = camera
    dx, dy, dz = g.rotate(turn, (x, y, 1.0))
    if not (pz < 0.0 and dz > 0.0):
        return _BACK_OF_BOARD
    way = -pz / dz
    u, v = px + way * dx, py + way * dy
    # The footprint's extent along u and v, from the two image axes together.
    (ax, bx, _), (ay, by, _), (az, bz, _) = g.matrix_from_quat(turn)
    half = 0.5 * way * pitch
    half_u = half * sqrt((ax - dx * az / dz) ** 2 + (bx - dx * bz / dz) ** 2) + 1e-3
    half_v = half * sqrt((ay - dy * az / dz) ** 2 + (by - dy * bz / dz) ** 2) + 1e-3
    width, height = sums.shape[1] - 1.0, sums.shape[0] - 1.0
    u, v = min(max(u, 0.0), width), min(max(v, 0.0), height)
    left, right = max(u - half_u, 0.0), min(u + half_u, width)
    top, bottom = max(v - half_v, 0.0), min(v + half_v, height)
    total = _summed(sums, right, bottom) - _summed(sums, left, bottom)
    total += _summed(sums, left, top) - _summed(sums, right, top)
    return total / ((right - left) * (bottom - top))


@Stage
def _shade(
    light: Table,
    xs: Table,
    ys: Table,
    depth: Table,
    hit: Table,
    facets: Table,
    sums: Table,
    camera_in_pattern: Pose,
    pitch: float,
    lamp: Pose,
    shadows: Table,
    zoom: float,
    ambient: float,
) -> None:
    """A row of `facets` is a normal towards the camera, and an albedo."""
    last = shadows.shape[0] - 1
    for row in range(xs.shape[0]):
        for column in range(xs.shape[1]):
            number, z = int(hit[row, column]), depth[row, column]
            if number < 0:
                continue
            x, y, albedo = xs[row, column], ys[row, column], facets[number, 3]
            if albedo < 0.0:
                albedo = _pattern(sums, camera_in_pattern, x, y, pitch)
            normal = (facets[number, 0], facets[number, 1], facets[number, 2])
            to_lamp = g.sub(lamp[0], (x * z, y * z, z))
            distance = g.norm(to_lamp)
            lit = max(g.dot(normal, to_lamp) / distance, 0.0)
            if lit > 0.0 and zoom > 0.0:
                # Lifted by a ray's spacing, so that no surface shades itself.
                lifted = g.sub(g.scale(normal, 2.0 * distance / (zoom * last)), to_lamp)
                lx, ly, lz = g.rotate_back(lamp[1], lifted)
                i, j = 0.5 * last * (1.0 + zoom * ly / lz), 0.5 * last * (1.0 + zoom * lx / lz)
                if 0.0 <= i <= last and 0.0 <= j <= last:
                    lit *= shadows[int(i + 0.5), int(j + 0.5)] > lz
            light[row, column] = albedo * (lit + ambient) / (1.0 + ambient)


class Shader:
    """Renders one mock-up through one grid of rays, whose spacing is `pitch`."""

    def __init__(self, mockup: Mockup, grid: Grid, pitch: float, ambient: float) -> None:
        self._mockup, self._grid, self._pitch, self._ambient = mockup, grid, pitch, ambient
        self._shade = _shade.load()
        self._lamp_grid = Grid(*np.meshgrid(*[np.linspace(-1.0, 1.0, _SHADOW_RAYS)] * 2))
        self._radius = float(np.linalg.norm(mockup.triangles, axis=2).max())

    def render(self, mockup_in_camera: Pose, lamp_in_camera: Vec3 | None) -> Array:
        """Return each pixel's light, from 0 to 1. Without a lamp, it comes from the camera."""
        mockup, grid = self._mockup, self._grid
        triangles = placed(mockup_in_camera, mockup.triangles)
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        away = np.sign(np.einsum("ij,ij->i", normals, triangles[:, 0]))
        normals *= (-away / np.maximum(np.linalg.norm(normals, axis=1), 1e-300))[:, None]
        position, turn = g.invert(g.compose(mockup_in_camera, mockup.pattern_in_body))
        light = np.zeros(grid.xs.shape)
        depth, hit = grid.cast(triangles)
        facets, camera = (
            np.column_stack([normals, mockup.albedos]),
            g.scale(position, 1 / mockup.texel),
        )
        lamp, shadows, zoom = self._shadows(triangles, mockup_in_camera[0], lamp_in_camera)
        surfaces = (grid.xs, grid.ys, depth, hit, facets, mockup.sums, (camera, turn), self._pitch)
        self._shade(light, *surfaces, lamp, shadows, zoom, self._ambient)
        return light

    def _shadows(
        self, triangles: Array, centre: Vec3, lamp: Vec3 | None
    ) -> tuple[Pose, Array, float]:
        """Return the lamp's frame, the depths that it sees, and its zoom; 0 for no shadows."""
        if lamp is None:
            return g.IDENTITY, np.zeros((2, 2)), 0.0
        x, y, z = g.sub(centre, lamp)
        yaw, pitch = np.arctan2((y, np.hypot(x, y)), (x, z)).tolist()
        frame = (lamp, g.quat_from_rpy(0.0, pitch, yaw))
        zoom = sqrt(max((g.norm((x, y, z)) / self._radius) ** 2 - 1.0, 0.1))
        seen = placed(g.invert(frame), triangles) * (zoom, zoom, 1.0)
        return frame, self._lamp_grid.cast(seen)[0], zoom
