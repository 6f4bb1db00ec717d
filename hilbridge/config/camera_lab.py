"""The lab's side of cameras: their streams, the lamp, their calibration, and the hidden truth."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hilbridge.config.base import (
    Address,
    Craft,
    Model,
    NonNegative,
    Number,
    Placement,
    Vector,
)
from hilbridge.config.cameras import Distortion, Focal, Pixels, Share

UNKNOWNS = 18
"""Of a camera's chain: a shift and a turn each for the camera, the base and the mock-up."""


class CameraLink(Model):
    """Where the frames of one of the scenario's cameras or lidars go."""

    emulated: bool | None = None
    """Whether it is emulated. Default: if both robots are."""
    address: Address = "127.0.0.1:0"
    """Where its frames are published over ZeroMQ: by the emulator, or by your own adapter."""
    save: bool = True
    """Whether an emulated one writes its frames to the session's folder."""


class Lamp(Model):
    """The lamp that stands in for the sun."""

    position: Vector
    """In the lab frame, m."""


class Lens(Model):
    """A camera's intrinsics, in OpenCV's model."""

    width: Pixels
    """Of the image, pixels."""
    height: Pixels
    """Of the image, pixels."""
    focal_px: tuple[Focal, Focal]
    """Along x and along y."""
    centre_px: tuple[Number, Number]
    """Principal point."""
    distortion: Distortion
    """k1, k2, p1, p2, k3."""


class CameraCalibration(Model):
    """What `hilbridge calibrate --camera` has found. Lengths are the lab's."""

    source: str = Field(default="", max_length=500)
    """When and where it was found."""
    on: Craft = "chaser"
    """The spacecraft that carries the camera."""
    mount: Placement
    """The camera's axes, in the body frame that the facility's `mount` gives its robot."""
    board: Placement
    """The board, in the body frame that the facility's `mount` gives the other robot."""
    mockup: Placement
    """The other mock-up's true body frame in that frame: it follows from `board`."""
    base: Placement
    """The target robot's true base in its nominal one, taking the chaser's as true."""
    lens: Lens
    views: Annotated[int, Field(strict=True, ge=0)] = 0
    """How many images it was found from."""
    residual_px: NonNegative = 0.0
    """RMS distance of the board's corners from where the robots' poses put them."""
    robot_mm: NonNegative = 0.0
    """One sigma of each robot's pose-dependent error, along each axis."""
    robot_deg: NonNegative = 0.0
    """The same about each axis."""
    spread: tuple[tuple[Number, ...], ...] = ()
    """Rows of the Cholesky factor of the covariance of `mount`, `base` and `mockup`; m and rad."""

    @model_validator(mode="after")
    def _spread_is_triangular(self) -> Self:
        if self.spread and [len(row) for row in self.spread] != list(range(1, UNKNOWNS + 1)):
            raise ValueError(f"'spread' needs {UNKNOWNS} rows, of 1 to {UNKNOWNS} numbers")
        return self


class TrueCamera(Model):
    """One emulated camera or lidar. A key that is left out follows the scenario."""

    mount_error: Placement = Placement()
    """Its true axes in those that the scenario gives it; lab lengths."""
    focal_px: Focal | None = None
    """Camera: its focal length."""
    centre_px: tuple[Number, Number] | None = None
    """Camera: its principal point."""
    distortion: Distortion | None = None
    """Camera: k1, k2, p1, p2, k3."""
    blur_px: Annotated[float, Field(strict=True, ge=0, le=20)] = 0.7
    """Camera: one sigma of the lens's blur."""
    noise: Annotated[float, Field(strict=True, ge=0, le=100)] = 1.5
    """Camera: one sigma of each pixel, in grey levels of 255."""
    ambient: Share = 0.15
    """Camera: the lab's stray light, as a share of the lamp's."""
    range_noise_mm: NonNegative = 5.0
    """Lidar: one sigma of each range."""
    latency_ms: Annotated[float, Field(strict=True, ge=0, le=2000)] = 50.0
    """From the exposure, which is the frame's stamp, until the frame is delivered."""
    covered_at: NonNegative | None = None
    """Plan time from which it sees nothing, s. With 0 it never sees anything."""


class TrueGeometry(Model):
    """Where an emulated robot really holds its mock-up, as cameras and lidars see it."""

    base_error: Placement = Placement()
    """The robot's true base in its nominal one, with the rail at `home`."""
    mount_error: Placement = Placement()
    """The mock-up's true body frame in its nominal one."""
    pose_error_mm: Annotated[float, Field(strict=True, ge=0, le=100)] = 0.0
    """RMS of a smooth error that depends on the pose. Each mm comes with 0.5 mrad of turn."""
