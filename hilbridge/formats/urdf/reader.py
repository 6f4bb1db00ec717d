"""Reads the links and joints of a URDF document, and checks that they form one tree."""

import re
from dataclasses import replace
from math import hypot, inf
from typing import get_args

from hilbridge.errors import InputError, suggest
from hilbridge.formats.urdf.model import Collision, Inertial, Joint, Kind, Link, Mimic, Robot
from hilbridge.formats.xmltree import Node
from hilbridge.geometry import Pose, norm, quat_from_rpy, quat_normalized, unit, vec3

MOST_LINKS = 300
LARGEST = 1e15
MOVABLE = ("revolute", "continuous", "prismatic")

_KINDS: tuple[Kind, ...] = get_args(Kind)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?)", re.A | re.I)


def read_robot(robot: Node) -> Robot:
    """Return the tree that a `<robot>` holds."""
    count = len(robot.all("link"))
    if not 1 <= count <= MOST_LINKS:
        raise InputError(f"it has {count} links; from 1 to {MOST_LINKS} are accepted.")
    links: dict[str, Link] = {}
    for link in map(_link, robot.all("link")):
        if links.setdefault(link.name, link) is not link:
            raise InputError(f"two links are called '{link.name}'. Rename one.")
    joints: dict[str, Joint] = {}
    roots = dict(links)
    for element in robot.all("joint"):
        joint = _joint(element, links)
        if roots.pop(joint.child, None) is None:
            raise InputError(
                f"joint '{joint.name}': link '{joint.child}' already has a parent. "
                "Remove one joint."
            )
        if joints.setdefault(joint.name, joint) is not joint:
            raise InputError(f"two joints are called '{joint.name}'. Rename one.")
    reached = list(roots)[:1]
    for name in reached:
        reached += [joint.child for joint in joints.values() if joint.parent == name]
    if len(reached) != len(links):
        found = f"Links without a parent: {', '.join(roots)}." if len(roots) > 1 else ""
        raise InputError(f"the joints have to join all links in one tree, with no loop. {found}")
    joints = {name: replace(joint, mimic=_leader(joint, joints)) for name, joint in joints.items()}
    return Robot(robot.attrib.get("name", ""), reached[0], links, joints)


def _link(element: Node) -> Link:
    name = _name(element)
    where = f"link '{name}'"
    shapes = (_collision(collision, where) for collision in element.all("collision"))
    return Link(name, _inertial(element.first("inertial"), where), tuple(filter(None, shapes)))


def _inertial(inertial: Node | None, where: str) -> Inertial | None:
    if inertial is None:
        return None
    element = inertial.first("mass")
    if element is None or "value" not in element.attrib:
        raise InputError(f'{where}: <inertial> needs <mass value="..."/>.')
    (mass,) = numbers(element, "value", "0", where)
    if mass < 0.0:
        raise InputError(f"{where}: its mass ({mass:g}) is negative.")
    xx, yy, zz, xy, xz, yz = (
        numbers(inertial.first("inertia"), key, "0", where)[0]
        for key in ("ixx", "iyy", "izz", "ixy", "ixz", "iyz")
    )
    return Inertial(mass, ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz)), _origin(inertial, where))


def _collision(collision: Node, where: str) -> Collision | None:
    geometry = collision.first("geometry")
    if geometry is None or not geometry.children:
        return None
    shape, pose = geometry.children[0], _origin(collision, where)
    match shape.tag:
        case "box":
            return Collision("box", pose, numbers(shape, "size", "0 0 0", where))
        case "sphere":
            return Collision("sphere", pose, numbers(shape, "radius", "0", where))
        case "cylinder" | "capsule":
            size = numbers(shape, "radius", "0", where) + numbers(shape, "length", "0", where)
            return Collision("capsule" if shape.tag == "capsule" else "cylinder", pose, size)
        case "mesh":
            filename = shape.attrib.get("filename", "").strip()
            return Collision("mesh", pose, numbers(shape, "scale", "1 1 1", where), filename)
    return None


def _joint(element: Node, links: dict[str, Link]) -> Joint:
    name = _name(element)
    where = f"joint '{name}'"
    parent, child = (_end(element, end, links, where) for end in ("parent", "child"))
    written = element.attrib.get("type", "").strip()
    kind = next((kind for kind in _KINDS if kind == written), None)
    if kind is None:
        raise InputError(f"{where}: the type '{written}' is not known. {suggest(written, _KINDS)}")
    joint = Joint(name, kind, parent, child, _origin(element, where))
    if kind in ("fixed", "floating"):
        return joint
    axis = vec3(numbers(element.first("axis"), "xyz", "1 0 0", where))
    if norm(axis) < 1e-9:
        raise InputError(f"{where}: its axis is zero. Give a direction.")
    damping, friction = (
        numbers(element.first("dynamics"), key, "0", where)[0] for key in ("damping", "friction")
    )
    if min(damping, friction) < 0.0:
        raise InputError(f"{where}: its damping or friction is negative, which would drive it.")
    joint = replace(joint, axis=unit(axis), damping=damping, friction=friction)
    if (mimic := element.first("mimic")) is not None:
        law = numbers(mimic, "multiplier", "1", where) + numbers(mimic, "offset", "0", where)
        joint = replace(joint, mimic=Mimic(mimic.attrib.get("joint", "").strip(), *law))
    return _limited(joint, element, where)


def _limited(joint: Joint, element: Node, where: str) -> Joint:
    """Exporters write zero for a limit that nobody filled in, and -1 or 1e16 for none."""

    def read(tag: str, key: str) -> float:
        return numbers(element.first(tag), key, "0", where, unlimited=True)[0]

    def bound(key: str) -> float:
        return value if (value := read("limit", key)) > 0.0 else inf

    def span(tag: str, low: str, high: str) -> tuple[float, float]:
        lower, upper = read(tag, low), read(tag, high)
        return (-inf, inf) if joint.kind == "continuous" or lower == upper == 0 else (lower, upper)

    lower, upper = span("limit", "lower", "upper")
    if lower >= upper:
        raise InputError(
            f"{where}: its lower limit ({lower:g}) is not below its upper ({upper:g})."
        )
    soft_lower, soft_upper = span("safety_controller", "soft_lower_limit", "soft_upper_limit")
    return replace(
        joint,
        lower=lower,
        upper=upper,
        soft_lower=soft_lower,
        soft_upper=soft_upper,
        effort=bound("effort"),
        velocity=bound("velocity"),
        acceleration=min(bound("acceleration"), bound("deceleration")),
        jerk=bound("jerk"),
    )


def _leader(joint: Joint, joints: dict[str, Joint]) -> Mimic | None:
    """Follow a joint that mimics a mimic to the one that leads them all."""
    mimic, seen = joint.mimic, {joint.name}
    while mimic is not None:
        leader = joints.get(mimic.joint)
        if leader is None or leader.kind not in MOVABLE:
            others = [n for n, j in joints.items() if j.kind in MOVABLE and n not in seen]
            raise InputError(
                f"joint '{joint.name}': it mimics '{mimic.joint}', which is not a movable joint. "
                f"{suggest(mimic.joint, others)}"
            )
        if leader.name in seen:
            raise InputError(f"joint '{joint.name}': its <mimic> leads in a circle. Remove one.")
        if leader.mimic is None:
            break
        seen.add(leader.name)
        offset = mimic.offset + mimic.multiplier * leader.mimic.offset
        mimic = Mimic(leader.mimic.joint, mimic.multiplier * leader.mimic.multiplier, offset)
    return mimic


def _end(joint: Node, end: str, links: dict[str, Link], where: str) -> str:
    element = joint.first(end)
    name = "" if element is None else element.attrib.get("link", "").strip()
    if name not in links:
        raise InputError(f"{where}: its {end} link '{name}' does not exist. {suggest(name, links)}")
    return name


def _origin(element: Node, where: str) -> Pose:
    origin = element.first("origin")
    position = vec3(numbers(origin, "xyz", "0 0 0", where))
    if origin is None or "quat_xyzw" not in origin.attrib:
        return (position, quat_from_rpy(*numbers(origin, "rpy", "0 0 0", where)))
    if "rpy" in origin.attrib:
        raise InputError(f"{where}: an <origin> has both 'rpy' and 'quat_xyzw'. Keep one.")
    x, y, z, w = numbers(origin, "quat_xyzw", "0 0 0 1", where)
    if hypot(w, x, y, z) < 1e-9:
        raise InputError(f"{where}: 'quat_xyzw' is zero. No rotation is \"0 0 0 1\".")
    return (position, quat_normalized((w, x, y, z)))


def _name(element: Node) -> str:
    name = element.attrib.get("name", "").strip()
    if not name:
        raise InputError(f"the <{element.tag}> in line {element.line} has no name. Give it one.")
    return name


def numbers(
    element: Node | None, key: str, default: str, where: str, unlimited: bool = False
) -> tuple[float, ...]:
    """Return as many numbers as `default` has. If `unlimited`, a huge one counts as infinite."""
    if element is None or not element.attrib.get(key, "").strip():
        return tuple(map(float, default.split()))
    text, count = element.attrib[key], len(default.split())
    words = text.split(maxsplit=count)
    if len(words) == count and all(map(_NUMBER.fullmatch, words)):
        values = tuple(map(float, words))
        if max(map(abs, values)) <= LARGEST:
            return values
        if unlimited:
            return (values[0] * inf,)
    wanted = "a finite number" if count == 1 else f"{count} finite numbers with spaces between"
    cure = f"Write {wanted}, with a decimal point and no comma."
    if "$" in text:
        cure = 'For xacro, <robot> needs xmlns:xacro="http://www.ros.org/wiki/xacro".'
    raise InputError(f'{where}: <{element.tag} {key}="{text[:60]}"> cannot be read. {cure}')
