"""Geometry and joint limits of six-axis robots, with a small catalogue of models."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, ValidationInfo, model_validator

from hilbridge.config.arm_chain import Chain, LinkShape
from hilbridge.config.base import Model, Number, Six, locator
from hilbridge.config.urdf_file import UrdfFile
from hilbridge.errors import InputError, suggest
from hilbridge.formats.urdf import parse_urdf

Range = tuple[Number, Number]
Sign = Literal[-1, 1]
Speed = Annotated[float, Field(strict=True, ge=1, le=10_000)]


def _in_metres(length: float) -> float:
    if abs(length) > 10.0:
        raise ValueError("is more than 10 m: write metres, not millimetres")
    return length


Offset = Annotated[Number, AfterValidator(_in_metres)]
Length = Annotated[float, Field(strict=True, ge=0.001), AfterValidator(_in_metres)]


class Opw(Model):
    """An arm with an ortho-parallel base and a spherical wrist, drawn standing straight up."""

    a1: Offset
    """From axis 1 forward to axis 2, m."""
    a2: Offset
    """From axis 3 forward to the forearm's axis, m; negative for most robots."""
    b: Offset = 0.0
    """From axis 1 sideways to the plane of the arm, m."""
    c1: Offset
    """From the base up to axis 2, m."""
    c2: Length
    """From axis 2 to axis 3, m."""
    c3: Length
    """From axis 3 along the forearm to the wrist's centre, m."""
    c4: Offset
    """From the wrist's centre to the flange, m."""


class Ur(Model):
    """An arm with three parallel axes and an offset wrist, by Universal Robots' DH parameters."""

    d1: Offset
    """From the base up to axis 2, m."""
    a2: Offset
    """From axis 2 to axis 3, m; negative."""
    a3: Offset
    """From axis 3 to axis 4, m; negative."""
    d4: Length
    """From axis 1 sideways to axis 5, m."""
    d5: Length
    """From axis 4 to axis 6, m."""
    d6: Length
    """From axis 5 to the flange, m."""

    @model_validator(mode="after")
    def _has_negative_links(self) -> Self:
        if not (self.a2 <= -0.001 and self.a3 <= -0.001):
            raise ValueError("'a2' and 'a3' are negative, as in Universal Robots' own table")
        return self


_KUKA = {"offsets_deg": (0, -90, 0, 0, 0, 0), "signs": (-1, 1, 1, -1, 1, -1)}

CATALOGUE: dict[str, dict[str, Any]] = {
    "kuka-kr150-2": {
        "opw": {"a1": 0.35, "a2": 0.055, "c1": 0.75, "c2": 1.25, "c3": 1.10, "c4": 0.23},
        "limits_deg": ((-185, 185), (-146, 0), (-119, 155), (-350, 350), (-125, 125), (-350, 350)),
        "speeds_deg": (110, 110, 100, 170, 170, 238),
        **_KUKA,
    },
    "kuka-kr240-r2900-2": {
        "opw": {"a1": 0.33, "a2": -0.115, "c1": 0.645, "c2": 1.35, "c3": 1.22, "c4": 0.24},
        "limits_deg": (
            (-185, 185),
            (-140, -5),
            (-120, 168),
            (-350, 350),
            (-122.5, 122.5),
            (-350, 350),
        ),
        "speeds_deg": (103, 94, 100, 170, 129, 206),
        **_KUKA,
    },
    "abb-irb6700-200-260": {
        "opw": {"a1": 0.32, "a2": -0.2, "c1": 0.78, "c2": 1.125, "c3": 1.1425, "c4": 0.2},
        "offsets_deg": (0, 0, -90, 0, 0, 0),
        "limits_deg": ((-170, 170), (-65, 85), (-180, 70), (-300, 300), (-130, 130), (-360, 360)),
        "speeds_deg": (110, 110, 110, 190, 150, 210),
    },
    "ur10e": {
        "ur": {
            "d1": 0.1807,
            "a2": -0.6127,
            "a3": -0.57155,
            "d4": 0.17415,
            "d5": 0.11985,
            "d6": 0.11655,
        },
        "limits_deg": ((-360, 360),) * 2 + ((-180, 180),) + ((-360, 360),) * 3,
        "speeds_deg": (120, 120, 180, 180, 180, 180),
    },
}
"""Nominal values, from the ROS robot descriptions and Universal Robots' DH parameters."""


NO_ARM: dict[str, Any] = {"model": "none", "limits_deg": ((-180, 180),) * 6, "speeds_deg": (1,) * 6}
"""The `arm` of a mock-up that is bolted down. Its joints are zero for ever."""


class RobotArm(Model):
    """A six-axis arm. A model's name alone may stand for the whole table."""

    model: str | None = None
    """A robot from the catalogue, which supplies every key that is not given here."""
    urdf: UrdfFile | None = None
    """A URDF or xacro file, which supplies geometry, limits and links in place of a `model`."""
    tip: str | None = None
    """With `urdf`: the link that is the flange."""
    root: str | None = None
    """With `urdf`: the link that is the base frame. Default: the root of the tree."""
    opw: Opw | None = None
    """The geometry, if the wrist is spherical. The path of a ROS OPW file may stand for it."""
    ur: Ur | None = None
    """The geometry, if the arm is built like a Universal Robot."""
    signs: tuple[Sign, Sign, Sign, Sign, Sign, Sign] = (1, 1, 1, 1, 1, 1)
    """The geometry's angle is sign * the controller's angle - offset."""
    offsets_deg: Six = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    """See `signs`."""
    limits_deg: tuple[Range, Range, Range, Range, Range, Range]
    """Lowest and highest angle of each joint, as the controller counts them."""
    speeds_deg: tuple[Speed, Speed, Speed, Speed, Speed, Speed]
    """Highest speed of each joint, degrees per second."""

    links: tuple[LinkShape, ...] = Field(default=(), max_length=64)
    """Collision shapes. A link without any gets a simple one, in proportion to the arm."""
    chain: Chain | None = None
    """Filled in from `urdf`."""
    notes: tuple[str, ...] = ()
    """Filled in from `urdf`: what of it could not be used. Preflight shows them."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, value: Any, info: ValidationInfo) -> Any:
        table = {"model": value} if isinstance(value, str) else value
        if isinstance(table, dict):
            try:
                table = _with_files(table, info)
            except InputError as error:
                raise ValueError(str(error)) from None
        if not isinstance(table, dict) or not isinstance(table.get("model"), str):
            return table
        name = table["model"]
        if name == NO_ARM["model"]:
            return NO_ARM | table
        if name not in CATALOGUE:
            raise ValueError(
                f"'{name}' is not in the catalogue. {suggest(name, CATALOGUE)} "
                "For another robot, give 'urdf' and 'tip' instead"
            )
        filled = {**CATALOGUE[name], **table}
        for key in ("opw", "ur"):
            if key in CATALOGUE[name] and isinstance(table.get(key), dict):
                filled[key] = {**CATALOGUE[name][key], **table[key]}
        return filled

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        forms = [form for form in (self.opw, self.ur, self.chain) if form is not None]
        if len(forms) != 1 and self.model != NO_ARM["model"]:
            raise ValueError("give the geometry as either 'opw' or 'ur', or as 'urdf'")
        if self.chain is not None and (any(self.offsets_deg) or -1 in self.signs):
            raise ValueError("a URDF counts its joints itself: remove 'signs' and 'offsets_deg'")
        if self.urdf is None and (self.tip or self.root):
            raise ValueError("'tip' and 'root' name links of a 'urdf'. Add that, or remove them")
        for number, (low, high) in enumerate(self.limits_deg, 1):
            if not low < high:
                raise ValueError(f"'limits_deg' of joint {number} must be [lowest, highest]")
        return self


def _with_files(table: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """Fill in what a file supplies. It replaces a `model`, which `extends` may have left."""
    named = table.get("urdf")
    if not (named and "chain" not in table) and not isinstance(table.get("opw"), str):
        return table
    from hilbridge.config.arm_files import opw_keys, urdf_keys  # They need NumPy.

    table = table | {"model": None}
    if not named:
        keys = opw_keys(locator(info)(table["opw"]))
        return keys | table | {"opw": keys["opw"]}
    try:
        file = UrdfFile.model_validate(named, context=info.context)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    path = named.get("file") if isinstance(named, dict) else named
    folder = locator(info)(path).parent if isinstance(path, str) else None
    robot = parse_urdf(file.text, file.name)
    try:
        keys = urdf_keys(robot, table, folder, lambda mesh: locator(info)(mesh))
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    return keys | table | {"urdf": file}
