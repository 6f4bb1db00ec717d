"""Finds ROS packages, and the files within them, without ROS."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from hilbridge.errors import InputError

_LEVELS_UP = 5


def find_package(name: str, near: Path) -> Path:
    """Return the folder of a package: around or beside the folder `near`, or where ROS has it.

    Raises:
        InputError: It is in none of these places.
    """
    if re.fullmatch(r"\w[\w.-]{0,100}", name):
        for folder in _candidates(name, near.absolute()):
            if os.path.isdir(folder):  # noqa: PTH112 - never raises, as Path.is_dir can
                return folder
    raise InputError(
        f"the package '{name[:100]}' was not found. Put its folder beside or above {near}, "
        "or into ROS_PACKAGE_PATH or AMENT_PREFIX_PATH."
    )


def find_resource(filename: str, near: Path) -> Path:
    """Return the path of a mesh that a URDF in the folder `near` names. It need not exist.

    Raises:
        InputError: The name is that of a package which cannot be found.
    """
    plain = filename.replace("\\", "/")
    if plain.startswith("package://"):
        package, _, rest = plain.removeprefix("package://").partition("/")
        return find_package(package, near) / rest
    return near / plain.removeprefix("file://")


def _candidates(name: str, near: Path) -> Iterator[Path]:
    for folder in [near, *near.parents][: _LEVELS_UP + 1]:
        if _declared_name(folder) == name:
            yield folder
        yield folder / name
    for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for entry in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            if _declared_name(Path(entry)) == name:
                yield Path(entry)
            yield Path(entry, below, name)


def _declared_name(folder: Path) -> str | None:
    """A clone's folder often has another name than the package in it."""
    try:
        with (folder / "package.xml").open(errors="replace") as manifest:
            found = re.search(r"<name>\s*([\w.-]+)\s*</name>", manifest.read(10_000))
    except (OSError, ValueError):
        return None
    return found[1] if found else None
