"""A camera and a lidar: what they make of a mock-up, and the files that they write."""

from abc import ABC, abstractmethod
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from hilbridge import geometry as g
from hilbridge.config.cameras import Camera, Distortion, Imager, Lidar
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError
from hilbridge.formats.trajectory import Array
from hilbridge.vision.opencv import cv2
from sim_robots.camera.mockup import Mockup, placed
from sim_robots.camera.rays import Grid
from sim_robots.camera.shading import Shader
from sim_robots.camera.truth import Viewpoint
from sim_robots.physics.board import Board

_BLACK, _WHITE = 6.0, 255.0
"""Grey levels of no light, and of a white surface that faces the lamp."""
_MOST_PIXELS = 6_000_000
_OF_CAMERAS = ("focal_px", "centre_px", "distortion", "blur_px", "noise", "ambient")


class Sensor(ABC):
    """What both have in common.

    Attributes:
        suffix: Of its files.
    """

    suffix: str

    def __init__(
        self, facility: Facility, scenario: Scenario, board: Board, settings: Imager
    ) -> None:
        self.settings = settings
        self.viewpoint = Viewpoint(facility, board, settings)
        self._facility, self._board = facility, board
        self._mockup = Mockup(scenario, self.viewpoint.seen, facility.length_scale)
        seeds = [facility.emulator.seed, crc32(settings.name.encode())]
        self._random = np.random.default_rng(seeds)

    @abstractmethod
    def capture(self, time: float) -> NDArray[Any]:
        """Return the values of a frame that is exposed at a reactor time."""

    @abstractmethod
    def encode(self, values: NDArray[Any]) -> bytes:
        """Return a frame as a file's content."""

    def _view(self, time: float) -> tuple[g.Pose, g.Pose] | None:
        """Return what `Viewpoint.at` does; None while the sensor is covered."""
        since = self.viewpoint.hidden.covered_at
        if since is not None and (self._board.plan_time(time) or 0.0) >= since:
            return None
        return self.viewpoint.at(time)

    def _refuse(self, keys: tuple[str, ...], kind: str) -> None:
        hidden = self.viewpoint.hidden
        for key in keys:
            if getattr(hidden, key) != type(hidden).model_fields[key].default:
                place = f"facility.emulator.cameras.{self.settings.name}.{key}"
                raise InputError(f"{place}: a {kind} has no such property. Remove it.")


class EmulatedCamera(Sensor):
    """A grey camera with a global shutter and a very short exposure."""

    suffix = ".png"

    def __init__(self, facility: Facility, scenario: Scenario, board: Board, own: Camera) -> None:
        super().__init__(facility, scenario, board, own)
        self._refuse(("range_noise_mm",), "camera")
        if own.width * own.height > _MOST_PIXELS:
            raise InputError(
                f"The camera '{own.name}' has over {_MOST_PIXELS // 10**6} million pixels, too "
                "many to emulate. Divide its 'width', 'height' and 'focal_px' by one factor."
            )
        hidden = self.viewpoint.hidden
        focal = hidden.focal_px or own.focal_px
        cx, cy = hidden.centre_px or own.centre_px or (own.width / 2 - 0.5, own.height / 2 - 0.5)
        columns, rows = np.meshgrid(np.arange(own.width) - cx, np.arange(own.height) - cy)
        rays = _undistorted(columns / focal, rows / focal, hidden.distortion or own.distortion)
        if rays is None:
            raise InputError(
                f"The distortion of the camera '{own.name}' folds its image over before the "
                "corners. Make it smaller, or the focal length longer."
            )
        self._shape = (own.height, own.width)
        self._shader = Shader(self._mockup, Grid(*rays), 1.0 / focal, hidden.ambient)

    def capture(self, time: float) -> NDArray[np.uint8]:
        """Return grey levels."""
        hidden, lamp, view = self.viewpoint.hidden, self._facility.lamp, self._view(time)
        light: NDArray[Any] = np.zeros(self._shape, np.float32)
        if view is not None:
            lamp_in_camera = g.transform_back(view[0], lamp.position) if lamp else None
            light = self._shader.render(view[1], lamp_in_camera).astype(np.float32)
        if hidden.blur_px:
            light = cv2.GaussianBlur(light, (0, 0), hidden.blur_px)
        levels = _BLACK + (_WHITE - _BLACK) * light
        levels += hidden.noise * self._random.standard_normal(self._shape, np.float32)
        grey: NDArray[np.uint8] = np.clip(np.rint(levels), 0, 255).astype(np.uint8)
        return grey

    def encode(self, values: NDArray[Any]) -> bytes:
        """Return a PNG file."""
        return cv2.imencode(self.suffix, values)[1].tobytes()


class EmulatedLidar(Sensor):
    """Its ranges are the lab's, as a real lidar's would be."""

    suffix = ".ply"

    def __init__(self, facility: Facility, scenario: Scenario, board: Board, own: Lidar) -> None:
        super().__init__(facility, scenario, board, own)
        self._refuse(_OF_CAMERAS, "lidar")
        wide, high = 0.5 * np.radians(own.field_deg)
        across, down = np.meshgrid(
            np.linspace(-wide, wide, own.columns), np.linspace(-high, high, own.rows)
        )
        self._grid = grid = Grid(np.tan(across), np.tan(down) / np.cos(across))
        self._rays = np.stack([grid.xs, grid.ys, np.ones_like(grid.xs)], axis=2)
        self._lengths = np.linalg.norm(self._rays, axis=2)
        self._farthest = own.max_range * facility.length_scale

    def capture(self, time: float) -> NDArray[np.float32]:
        """Return a point for each direction, NaN if nothing is there."""
        view = self._view(time)
        ranges = np.full(self._lengths.shape, np.nan)
        if view is not None:
            ranges = self._grid.cast(placed(view[1], self._mockup.triangles))[0] * self._lengths
            ranges[ranges > self._farthest] = np.nan
        noise = 1e-3 * self.viewpoint.hidden.range_noise_mm
        ranges += noise * self._random.standard_normal(ranges.shape)
        points: NDArray[np.float32] = (self._rays * (ranges / self._lengths)[..., None]).astype(
            "f4"
        )
        return points

    def encode(self, values: NDArray[Any]) -> bytes:
        """Return a binary PLY file of the points that were hit."""
        points = values[np.isfinite(values[..., 2])].astype("<f4")
        head = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
        head += [*(f"property float {axis}" for axis in "xyz"), "end_header", ""]
        return "\n".join(head).encode() + bytes(points.tobytes())


def _undistorted(xs: Array, ys: Array, distortion: Distortion) -> tuple[Array, Array] | None:
    """Return the rays that a lens bends to these places; None if it cannot be inverted."""
    k1, k2, p1, p2, k3 = distortion
    x, y = xs, ys
    with np.errstate(all="ignore"):
        for _ in range(200):
            r2, xy = x * x + y * y, 2.0 * x * y
            radial = 1.0 + r2 * (k1 + r2 * (k2 + r2 * k3))
            before = x, y
            x, y = (
                (xs - p1 * xy - p2 * (r2 + 2.0 * x * x)) / radial,
                (ys - p2 * xy - p1 * (r2 + 2.0 * y * y)) / radial,
            )
            if (np.abs(x - before[0]) + np.abs(y - before[1])).max() < 1e-7:
                return x, y
    return None
