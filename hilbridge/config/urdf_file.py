"""A URDF or xacro file that a plan or a facility names."""

from typing import Any

from pydantic import ValidationInfo, model_validator

from hilbridge.config.base import Attachment, locator
from hilbridge.errors import InputError
from hilbridge.formats.urdf import load_urdf


class UrdfFile(Attachment):
    """A URDF or xacro file: a path, or `{ file = PATH, args = { NAME = VALUE } }` for xacro.

    It is expanded when the plan is loaded, so the resolved plan in a log needs no other file.
    """

    @model_validator(mode="before")
    @classmethod
    def _read(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            value = {"file": value}
        if not isinstance(value, dict) or "text" in value:
            return value
        file, args = value.get("file"), value.get("args", {})
        if not (isinstance(file, str) and isinstance(args, dict)) or value.keys() - {
            "file",
            "args",
        }:
            raise ValueError('write a path, or { file = "...", args = { NAME = "..." } }')
        words = {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in args.items()}
        locate = locator(info)
        try:
            path = locate(file)
            return {"name": path.name, "text": load_urdf(path, words, locate)}
        except InputError as error:
            raise ValueError(str(error)) from None
