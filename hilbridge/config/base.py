"""The base of every model, and the value types that several of them share."""

import ipaddress
from collections.abc import Callable
from math import radians
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from hilbridge.errors import InputError, suggest
from hilbridge.formats.textfiles import read_text
from hilbridge.geometry import Pose, quat_from_rpy

LARGEST = 1e15
"""No number in a file may be larger, so that squares and products of them stay finite."""
ATTACHMENT_LIMIT_MB = 50

Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Count = Annotated[int, Field(strict=True, ge=0, le=2**53)]
Vector = tuple[Number, Number, Number]
Six = tuple[Number, Number, Number, Number, Number, Number]
Craft = Literal["chaser", "target"]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]
"""A name that becomes part of signal names."""


def _not_zero(vector: Vector) -> Vector:
    if not max(map(abs, vector)) > 1e-9:
        raise ValueError("a direction cannot be zero")
    return vector


Direction = Annotated[Vector, AfterValidator(_not_zero)]


def split_address(address: str) -> tuple[str, int]:
    """Return host and port of `host:port`."""
    host, _, port = address.rpartition(":")
    return host, int(port)


def _checked_address(address: str) -> str:
    try:
        host, port = split_address(address.replace("localhost:", "127.0.0.1:"))
        ipaddress.IPv4Address(host)
    except ValueError:
        raise ValueError("write an IPv4 address and a port, such as '127.0.0.1:49152'") from None
    if not 0 <= port <= 65535:
        raise ValueError("a port lies between 0 and 65535")
    return f"{host}:{port}"


Address = Annotated[str, AfterValidator(_checked_address)]
"""`host:port`. For an emulated device, port 0 stands for any free port."""


class Model(BaseModel):
    """Immutable; unknown keys and non-finite numbers are errors. Docstrings feed the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, table: Any) -> Any:
        """Name a misspelt key first: the missing key that it causes would only mislead."""
        if isinstance(table, dict):
            known = {field.alias or name for name, field in cls.model_fields.items()}
            for key in table:
                if key not in known and key not in cls.model_fields:
                    context = {"key": str(key), "cure": suggest(str(key), known)}
                    raise PydanticCustomError("unknown_key", "unknown key. {cure}", context)
        return table


class Placement(Model):
    """A frame within its parent."""

    position: Vector = (0.0, 0.0, 0.0)
    """Origin, m."""
    rpy_deg: Vector = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw: Rz(yaw) Ry(pitch) Rx(roll)."""

    @property
    def pose(self) -> Pose:
        """The frame in its parent."""
        return (self.position, quat_from_rpy(*map(radians, self.rpy_deg)))


class SourcedText(str):
    """A string that remembers the folder of the file it was written in."""

    folder: Path


def locator(info: ValidationInfo) -> Callable[[str], Path]:
    """Return what finds the files that a plan names, and refuses those outside its lab folder."""
    locate: Callable[[str], Path] | None = (info.context or {}).get("locate")
    if locate is None:
        raise ValueError("a path can be used only in a plan that is loaded from a file")
    return locate


class Attachment(Model):
    """A file that a plan refers to, written as a path relative to the file that names it.

    It is read when the plan is loaded, so the resolved plan in a log needs no other file.
    """

    name: str
    """The file's name, for messages."""
    text: str
    """Its content."""

    @model_validator(mode="before")
    @classmethod
    def _read(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        try:
            path = locator(info)(value)
            return {"name": path.name, "text": read_text(path, ATTACHMENT_LIMIT_MB)}
        except InputError as error:
            raise ValueError(str(error)) from None
