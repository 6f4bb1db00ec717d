"""Cameras, lidars and named frames on the spacecraft, and what they get to see."""

from base64 import b64decode, b64encode
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from hilbridge.config.base import Craft, Direction, Model, Name, Number, Placement, Positive
from hilbridge.errors import InputError

Pixels = Annotated[int, Field(strict=True, ge=16, le=8192)]
Focal = Annotated[float, Field(strict=True, ge=10, le=1e6)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Distortion = tuple[Number, Number, Number, Number, Number]
Squares = Annotated[int, Field(strict=True, ge=3, le=20)]


class Frame(Model):
    """A frame that is fixed to a spacecraft. The other spacecraft's pose in it is logged."""

    name: Name
    """Part of the names of its signals."""
    on: Craft = "chaser"
    """The spacecraft that carries it."""
    mount: Placement = Placement()
    """Its axes in the body frame. A camera or lidar looks along z, with x right and y down."""


class Imager(Frame):
    """A camera or a lidar."""

    rate_hz: Annotated[float, Field(strict=True, ge=0.01, le=100)] | None = None
    """Frames a second, if it is emulated. Default: it takes one only when it is triggered."""


class Camera(Imager):
    """A camera. To look along the body's x axis with z up, its `rpy_deg` is [-90, 0, -90]."""

    width: Pixels = 640
    """Of the image, pixels."""
    height: Pixels = 480
    """Of the image, pixels."""
    focal_px: Focal = 800.0
    """Focal length."""
    centre_px: tuple[Number, Number] | None = None
    """Principal point, the first pixel's centre being 0, 0. Default: the image's middle."""
    distortion: Distortion = (0.0, 0.0, 0.0, 0.0, 0.0)
    """OpenCV's k1, k2, p1, p2, k3."""


class Lidar(Imager):
    """A lidar that measures a grid of directions, evenly spaced in angle, all at once."""

    columns: Annotated[int, Field(strict=True, ge=2, le=2048)] = 128
    """Directions from left to right."""
    rows: Annotated[int, Field(strict=True, ge=2, le=2048)] = 128
    """Directions from top to bottom."""
    field_deg: tuple[
        Annotated[float, Field(strict=True, ge=0.1, le=150)],
        Annotated[float, Field(strict=True, ge=0.1, le=150)],
    ] = (40.0, 40.0)
    """Width and height of the field of view."""
    max_range: Positive = 100.0
    """Nothing further away is seen, m."""


class Board(Model):
    """A ChArUco board on a mock-up, as OpenCV 4.6 and later draw it."""

    on: Craft = "target"
    """The spacecraft that carries it."""
    mount: Placement = Placement()
    """The pattern's middle in the body frame, with x right, y down and z into the board."""
    squares: tuple[Squares, Squares] = (9, 7)
    """How many there are along x and along y."""
    square: Positive = 0.1
    """A square's edge, m. Like all lengths of a scenario, it is scaled by `length_scale`."""
    marker_share: Annotated[float, Field(strict=True, ge=0.4, le=0.9)] = 0.7
    """A marker's edge, as a share of the square's."""
    dictionary: Literal["4x4", "5x5", "6x6"] = "4x4"
    """OpenCV's ArUco dictionary. The markers count from 0."""


class MeshFile(Model):
    """An STL or OBJ file, written as a path. It is read when the plan is loaded."""

    name: str
    """The file's name, for messages."""
    triangles: str
    """Its content: nine little-endian floats for each triangle, in Base64."""

    @model_validator(mode="before")
    @classmethod
    def _read(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        from hilbridge.formats.meshes import read_mesh

        locate = (info.context or {}).get("locate")
        if locate is None:
            raise ValueError("a path can be used only in a plan that is loaded from a file")
        try:
            path = locate(value)
            packed = read_mesh(path).astype("<f4").tobytes()
        except InputError as error:
            raise ValueError(str(error)) from None
        return {"name": path.name, "triangles": b64encode(packed).decode()}

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len(b64decode(self.triangles)) % 36:
            raise ValueError("write the path of an STL or OBJ file")
        return self


class Look(Model):
    """A piece of a mock-up, as emulated cameras and lidars see it. The guard does not."""

    on: Craft = "target"
    """The spacecraft that it belongs to. Without any piece, that is a box of its `size`."""
    mount: Placement = Placement()
    """The piece's frame in the body frame."""
    mesh: MeshFile | None = None
    """Give this or `size`."""
    scale: Positive = 1.0
    """Metres per unit of the mesh: 0.001 for millimetres."""
    size: tuple[Positive, Positive, Positive] | None = None
    """Edges of a box, m."""
    albedo: Share = 0.6
    """The share of the light that it reflects."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.mesh is None) == (self.size is None):
            raise ValueError("give either 'mesh' or 'size'")
        if self.mesh is None and self.scale != 1.0:
            raise ValueError("'scale' is for a 'mesh'; give a box its 'size' in metres")
        return self


class Sun(Model):
    """The sun. The scene is laid out so that the facility's lamp stands in for it."""

    direction: Direction
    """Towards the sun, in the scenario frame. It stays fixed in that frame."""


def require_distinct(*groups: tuple[Frame, ...]) -> None:
    """Raise a `ValueError` if two cameras, lidars or frames share a name."""
    names = [frame.name for group in groups for frame in group]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two cameras, lidars or frames are called '{name}'; rename one")
