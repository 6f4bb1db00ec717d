"""URDF's elements: what each has to have, as urdfdom 6 demands, and what nothing reads."""

import re
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple

from hilbridge.errors import InputError
from hilbridge.formats.urdf.reader import numbers
from hilbridge.formats.xmltree import Node

MOST_NOTES = 10
_LIMIT_CURE = (
    'Add <limit lower="..." upper="..." effort="..." velocity="..."/>, as ROS demands; '
    'a joint that turns without end is "continuous".'
)


class _Rule(NamedTuple):
    """Names with spaces between."""

    required: str = ""
    optional: str = ""
    children: str = ""


_RULES = {
    "link": _Rule("name", "type", "inertial visual collision"),
    "inertial": _Rule(children="origin mass inertia"),
    "origin": _Rule(optional="xyz rpy quat_xyzw"),
    "mass": _Rule("value"),
    "inertia": _Rule("ixx ixy ixz iyy iyz izz"),
    "collision": _Rule("", "name", "origin geometry"),
    "geometry": _Rule(children="box cylinder capsule sphere mesh"),
    "box": _Rule("size"),
    "cylinder": _Rule("radius length"),
    "capsule": _Rule("radius length"),
    "sphere": _Rule("radius"),
    "mesh": _Rule("filename", "scale"),
    "joint": _Rule(
        "name type",
        "",
        "origin parent child axis limit dynamics mimic safety_controller calibration",
    ),
    "parent": _Rule("link"),
    "child": _Rule("link"),
    "axis": _Rule(optional="xyz"),
    "limit": _Rule("effort velocity", "lower upper acceleration deceleration jerk"),
    "dynamics": _Rule(optional="damping friction"),
    "mimic": _Rule("joint", "multiplier offset"),
    "safety_controller": _Rule("k_velocity", "k_position soft_lower_limit soft_upper_limit"),
    "calibration": _Rule(optional="rising falling reference_position"),
}
_NUMERIC = ("limit", "dynamics", "mimic", "safety_controller", "calibration")
_NO_PHYSICS = ("material", "contact", "contact_coefficients", "self_collision_checking")
"""Vendors' additions that are common, and say nothing about motion."""


def require_valid(robot: Node) -> None:
    """Refuse what urdfdom refuses, or drops after an error, and the reader would fill in."""
    if "name" not in robot.attrib:
        raise InputError('<robot> has no name. Write <robot name="...">.')
    written = robot.attrib.get("version", "1.0")
    if not re.fullmatch(r"0*1\.0*[012]", written):
        raise InputError(f"URDF version '{written[:20]}' is not known. Write 1.0, 1.1 or 1.2.")
    minor = int(written[-1])
    for name, count in Counter(m.attrib.get("name", "") for m in robot.all("material")).items():
        if count > 1:
            raise InputError(f"two materials are called '{name}'. Remove one.")
    for where, _, element in _elements(robot):
        if problem := _problem(element, minor, where):
            raise InputError(f"{where}: {problem}")
    # Dynamics toolboxes, such as SPART, write no limit anywhere. That is warned about instead.
    if any(joint.first("limit") for joint in robot.all("joint")):
        for name in _without_limit(robot):
            raise InputError(f"joint '{name}': it has no <limit>. {_LIMIT_CURE}")


def _needs_limit(joint: Node) -> bool:
    return joint.attrib.get("type", "").strip() in ("revolute", "prismatic")


def _without_limit(robot: Node) -> list[str]:
    joints = filter(_needs_limit, robot.all("joint"))
    return [joint.attrib["name"] for joint in joints if joint.first("limit") is None]


def _problem(element: Node, minor: int, where: str) -> str | None:
    tag, given = element.tag, element.attrib
    required = "" if tag == "limit" and minor >= 2 else _RULES[tag].required
    for key in required.split():
        if not given.get(key, "").strip():
            return f"<{tag}> has no '{key}'. Add it."
    for key in f"{_RULES[tag].required} {_RULES[tag].optional}".split():
        if key in given and not given[key].strip() and key not in ("name", "type"):
            return f"'{key}' of <{tag}> is empty. Fill it in, or remove it."
        if tag in _NUMERIC and key != "joint":
            (value,) = numbers(element, key, "0", where, unlimited=True)
            if tag == "limit" and value < 0 and key not in ("lower", "upper"):
                return f"its {key} limit is negative. Write 0 if there is none."
    if tag == "inertial" and element.first("inertia") is None:
        return "<inertial> has no <inertia>. Add it, with all six of ixx to izz."
    if tag == "dynamics" and not given.keys() & {"damping", "friction"}:
        return "<dynamics> has neither 'damping' nor 'friction'. Give one, or remove it."
    if tag == "origin" and "quat_xyzw" in given and minor < 1:
        return "ROS ignores 'quat_xyzw' in URDF 1.0. Write <robot version=\"1.1\">, or use 'rpy'."
    if tag == "joint" and _needs_limit(element) and minor >= 2:
        limit = element.first("limit")
        if limit is not None and not limit.attrib.keys() >= {"lower", "upper"}:
            return "from URDF 1.2 on, <limit> needs 'lower' and 'upper'. Add them."
    if tag == "collision":
        geometry, shapes = element.first("geometry"), _RULES["geometry"].children.split()
        if geometry is None or not geometry.children or geometry.children[0].tag not in shapes:
            return f"<collision> needs a <geometry> with one of: {', '.join(shapes)}."
    return None


def unread(robot: Node) -> list[str]:
    """Return a sentence for each of the first few things that are stated to no effect."""
    notes: dict[str, str] = {}
    for name in _without_limit(robot)[:1]:
        notes[""] = f"joint '{name}' has no <limit>, so nothing limits it. {_LIMIT_CURE}"
    for where, parent, element in _elements(robot):
        for note in _unread(parent, element):
            notes.setdefault(note, f"{where}: {note}")
        if len(notes) >= MOST_NOTES:
            break
    return list(notes.values())[:MOST_NOTES]


def _unread(parent: Node, element: Node) -> Iterator[str]:
    rule, tag = _RULES[element.tag], element.tag
    keys, tags = f"{rule.required} {rule.optional}".split(), rule.children.split()
    for key in list(element.attrib)[:50]:
        if key not in keys and ":" not in key and key != "xmlns":
            yield f"'{key[:40]}' of <{tag}> is not URDF, and has no effect.{_meant(key, keys)}"
    for child, count in Counter(child.tag for child in element.children).most_common(50):
        if child not in tags and ":" not in child and child not in _NO_PHYSICS:
            yield f"<{child[:40]}> is not URDF in <{tag}>, and has no effect.{_meant(child, tags)}"
        elif count > 1 and child in tags and child not in ("visual", "collision"):
            yield f"<{tag}> has {count} of <{child}>, and only the first counts."
    if tag == "mimic" and parent.attrib.get("type") == "fixed":
        yield "a fixed joint does not move, so its <mimic> has no effect."
    if tag == "inertial" and not any(numbers(element.first("mass"), "value", "0", tag)):
        moments = (numbers(element.first("inertia"), k, "0", tag) for k in ("ixx", "iyy", "izz"))
        if max(moments)[0] > 0.0:
            yield "its mass is zero, so its inertia has no effect."


def _meant(name: str, choices: list[str]) -> str:
    return "".join(f" Did you mean '{near}'?" for near in get_close_matches(name[:40], choices, 1))


def _elements(robot: Node) -> Iterator[tuple[str, Node, Node]]:
    """Yield each element that counts, after its link or joint in words, and its parent."""
    for top in robot.all("link") + robot.all("joint"):
        where = f"{top.tag} '{top.attrib.get('name', '').strip()}'"
        pending = [(robot, top)]
        while pending:
            parent, element = pending.pop()
            yield where, parent, element
            known = _RULES.keys() & _RULES[element.tag].children.split()
            pending += [(element, child) for child in element.children if child.tag in known]
