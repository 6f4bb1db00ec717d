"""Turns a lab robot's URDF, or its ROS OPW file, into the keys of its `arm` table."""

import re
from collections.abc import Callable, Iterator
from math import degrees, isfinite, radians
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from hilbridge import geometry as g
from hilbridge.errors import InputError, suggest
from hilbridge.formats.hulls import enclosure, primitive
from hilbridge.formats.meshes import read_mesh
from hilbridge.formats.textfiles import read_text
from hilbridge.formats.urdf import Collision, Joint, Robot, find_resource
from hilbridge.geometry import Pose

Table = dict[str, Any]
Locate = Callable[[str], Path]

_ENDLESS_DEG = 3600.0
"""The limit of a joint that has none."""
_LARGEST_LINK = 100.0
"""m. A larger mesh is in millimetres."""
_OPW_KEYS = ("geometric_parameters", "joint_offsets", "joint_sign_corrections")


def urdf_keys(robot: Robot, given: Table, folder: Path | None, locate: Locate) -> Table:
    """Return `chain`, and what the table does not give of limits, speeds and links.

    Args:
        robot: What the file describes.
        given: The arm's table, with `tip` and perhaps `root`.
        folder: That of the file, to find meshes from.
        locate: Is given the path of each mesh, and may refuse it.
    """
    tip = given.get("tip")
    if not isinstance(tip, str):
        raise InputError(f"add 'tip', the link that is the flange. {suggest('tool0', robot.links)}")
    moving = [joint for joint in robot.joints_to(tip) if joint.kind != "fixed"]
    slide = moving.pop(0) if moving and moving[0].kind == "prismatic" else None
    _require_six(moving, tip)
    at_zero = _links_in_base(robot, given.get("root") or robot.root)
    axes = [
        {"point": at_zero[joint.child][0], "direction": _direction(joint, at_zero)}
        for joint in moving
    ]
    chain = {
        "axes": axes,
        "foot": at_zero[moving[0].parent][0],
        "flange_position": at_zero[tip][0],
        "flange_quaternion": at_zero[tip][1],
        "slide": slide and _slide(slide, at_zero),
    }
    notes = list(robot.notes)
    keys: Table = {"chain": chain, "limits_deg": [_limits_deg(joint) for joint in moving]}
    if "speeds_deg" not in given:
        keys["speeds_deg"] = [_speed_deg(joint) for joint in moving]
    if "links" not in given:
        numbers = {joint.name: number for number, joint in enumerate(moving, 1)}
        numbers |= {slide.name: 0} if slide else {}
        keys["links"] = list(_shapes(robot, numbers, at_zero, folder, locate, notes))
    return keys | {"notes": notes}


def opw_keys(path: Path) -> Table:
    """Return `opw`, `signs` and `offsets_deg` of a ROS `opw_parameters_*.yaml`."""
    text = re.sub(r"!degrees\s+([-+.\w]+)", r"deg(\1)", read_text(path, 0.1))
    try:
        document = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        raise InputError(f"{path.name}, line {line}: this is not YAML. Correct it.") from None
    sizes, offsets, signs = (_opw_entry(document, key, path) for key in _OPW_KEYS)
    if not (isinstance(sizes, dict) and isinstance(offsets, list) and isinstance(signs, list)):
        raise InputError(f"{path.name}: write the lengths as a table and the others as lists.")
    offsets_deg = [degrees(_number(offset, path)) for offset in offsets]
    if any(abs(offset) > 360.001 for offset in offsets_deg):
        raise InputError(f"{path.name}: its joint offsets are radians. Write deg(-90) for degrees.")
    return {
        "opw": {key: _number(value, path) for key, value in sizes.items()},
        "offsets_deg": offsets_deg,
        "signs": [_number(sign, path) for sign in signs],
    }


def _opw_entry(document: Any, key: str, path: Path) -> Any:
    name = f"opw_kinematics_{key}"
    if not isinstance(document, dict) or name not in document:
        raise InputError(f"{path.name}: '{name}' is missing. Name a ROS opw_parameters file.")
    return document[name]


def _number(written: Any, path: Path) -> float:
    found = re.fullmatch(r"(deg|rad)\((.*)\)", written) if isinstance(written, str) else None
    try:
        value = float(found[2] if found else written)
    except (TypeError, ValueError):
        shown = f"'{written[:40]}'" if isinstance(written, str) else "a list or table"
        raise InputError(f"{path.name}: {shown} is not a number, nor deg(NUMBER).") from None
    return radians(value) if found and found[1] == "deg" else value


def _require_six(joints: list[Joint], tip: str) -> None:
    for joint in joints:
        if joint.mimic:
            raise InputError(
                f"joint '{joint.name}' follows '{joint.mimic.joint}', and the twin has no coupled "
                "joints. Use a description of this robot with six free joints."
            )
        if joint.kind not in ("revolute", "continuous"):
            raise InputError(
                f"joint '{joint.name}' is {joint.kind}. A lab robot has six revolute joints, after "
                "at most one prismatic joint for its rail."
            )
    if len(joints) != 6:
        raise InputError(
            f"{len(joints)} revolute joints lead to '{tip}', and a lab robot has six. Name its "
            "flange as 'tip'."
        )


def _links_in_base(robot: Robot, root: Any) -> dict[str, Pose]:
    """Return every link's frame in that of `root`, with all joints at zero."""
    if not isinstance(root, str) or any(j.kind != "fixed" for j in robot.joints_to(root)):
        raise InputError("'root' has to name a link that no joint moves.")
    in_root = {}
    for link in robot.links:
        pose = g.IDENTITY
        for joint in robot.joints_to(link):
            pose = g.compose(pose, joint.in_parent)
        in_root[link] = pose
    return {link: g.relative(in_root[root], pose) for link, pose in in_root.items()}


def _direction(joint: Joint, at_zero: dict[str, Pose]) -> g.Vec3:
    return g.rotate(at_zero[joint.child][1], joint.axis)


def _range(joint: Joint) -> tuple[float, float]:
    return (max(joint.lower, joint.soft_lower), min(joint.upper, joint.soft_upper))


def _slide(joint: Joint, at_zero: dict[str, Pose]) -> Table:
    return {
        "direction": _direction(joint, at_zero),
        "travel": _range(joint) if all(map(isfinite, _range(joint))) else None,
        "speed": joint.velocity if isfinite(joint.velocity) else None,
    }


def _limits_deg(joint: Joint) -> tuple[float, float]:
    low, high = map(degrees, _range(joint))
    return (max(low, -_ENDLESS_DEG), min(high, _ENDLESS_DEG))


def _speed_deg(joint: Joint) -> float:
    if not isfinite(joint.velocity):
        raise InputError(f"joint '{joint.name}' has no velocity limit. Add 'speeds_deg'.")
    return min(degrees(joint.velocity), 10_000.0)


def _shapes(
    robot: Robot,
    numbers: dict[str, int],
    at_zero: dict[str, Pose],
    folder: Path | None,
    locate: Locate,
    notes: list[str],
) -> Iterator[Table]:
    """Yield the collision geometry, and note what has to be left out."""
    for link in robot.links.values():
        above = [joint.name for joint in robot.joints_to(link.name) if joint.kind != "fixed"]
        if link.collisions and not numbers.keys() >= set(above):
            notes.append(f"link '{link.name}' has a joint of its own, so its shape is not checked.")
            continue
        number = numbers[above[-1]] if above else -1 if 0 in numbers.values() else 0
        for collision in link.collisions:
            try:
                points, radius = _solid(collision, folder, locate)
            except InputError as error:
                notes.append(f"link '{link.name}' lacks a mesh: {error}")
                continue
            place = g.compose(at_zero[link.name], collision.in_link)
            in_base = [g.transform(place, point) for point in points]
            yield {"name": link.name, "link": number, "points": in_base, "radius": radius}


def _solid(collision: Collision, folder: Path | None, locate: Locate) -> tuple[list[g.Vec3], float]:
    if collision.shape != "mesh":
        return primitive(collision.shape, collision.size)
    if folder is None:
        raise InputError("the URDF was not read from a file.")
    path = locate(str(find_resource(collision.filename, folder.absolute())))
    corners = read_mesh(path).reshape(-1, 3) * collision.size
    if np.abs(corners).max() > _LARGEST_LINK:
        raise InputError(f"{path.name} is over {_LARGEST_LINK:g} m long. Give it a scale of 0.001.")
    return enclosure(corners)
