"""Reads URDF as people write it. Only links, joints and inertias count; meshes are never opened."""

import re
from math import inf, isfinite
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from hilbridge.config.base import LARGEST
from hilbridge.dynamics.inertia import Inertia, checked
from hilbridge.dynamics.tree import Joint, Link
from hilbridge.errors import InputError, suggest
from hilbridge.geometry import IDENTITY, ZERO, Pose, norm, quat_from_rpy, unit, vec3

MOST_LINKS = 300
_KINDS = ("revolute", "continuous", "prismatic", "fixed")
_XACRO = "This looks like xacro: expand it first, with 'xacro FILE > FILE.urdf'."


def parse_urdf(text: str, where: str) -> Link:
    """Return the root link of a URDF document.

    Raises:
        InputError: The document is not a tree of possible bodies. The message starts with `where`.
    """
    try:
        return _tree(_document(text))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _document(text: str) -> Element:
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError("a DOCTYPE or ENTITY is not accepted. Remove it.")
    # The text is already decoded, and a declaration is often not quite at the start.
    text = re.sub(r"<\?xml\s[^>]*\?>", "", text, count=1)
    # Vendors' tags often have a prefix that the file never declares.
    text = re.sub(r"(</?[A-Za-z_][\w.-]*):(?=[A-Za-z_])", r"\1.", text)
    try:
        robot = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"not well-formed XML: {error}.") from None
    for element in robot.iter():
        element.tag = element.tag.rpartition("}")[2]
    if robot.tag != "robot":
        raise InputError(f"the outermost tag is <{robot.tag}>, but a URDF file has <robot>.")
    if any(element.tag.startswith("xacro.") for element in robot):
        raise InputError(f"it has <xacro:...> tags. {_XACRO}")
    return robot


def _tree(robot: Element) -> Link:
    elements = robot.findall("link")
    if not 1 <= len(elements) <= MOST_LINKS:
        raise InputError(f"it has {len(elements)} links; from 1 to {MOST_LINKS} are accepted.")
    links: dict[str, Link] = {}
    for element in elements:
        name = _name(element)
        if name in links:
            raise InputError(f"two links are called '{name}'. Rename one.")
        links[name] = Link(name, inertia=_inertia(element.find("inertial"), f"link '{name}'"))
    roots = dict(links)
    floating = [_join(element, links, roots) for element in robot.findall("joint")]
    if len(roots) != 1 or len(next(iter(roots.values())).links()) != len(links):
        found = f"Links without a parent: {', '.join(roots)}." if len(roots) > 1 else ""
        raise InputError(f"the joints have to join all links in one tree, with no loop. {found}")
    (root,) = roots.values()
    for child in filter(None, floating):
        if root.children != [child] or root.inertia.mass > 0.0:
            raise InputError(f"link '{child.name}': only the root can be on a floating joint.")
        root, child.in_parent = child, IDENTITY
    return root


def _join(element: Element, links: dict[str, Link], roots: dict[str, Link]) -> Link | None:
    """Attach a joint's child to its parent. Return the child if it floats."""
    name = _name(element)
    where = f"joint '{name}'"
    parent, child = (_end(element, end, links, where) for end in ("parent", "child"))
    if roots.pop(child.name, None) is None:
        raise InputError(f"{where}: link '{child.name}' already has a parent. Remove one joint.")
    parent.attach(child).in_parent = _origin(element, where)
    kind = element.get("type", "").strip()
    if kind == "floating":
        return child
    if kind not in _KINDS:
        raise InputError(f"{where}: the type '{kind}' is not supported. {suggest(kind, _KINDS)}")
    if kind != "fixed":
        child.joints = [_joint(element, name, kind)]
    return None


def _end(joint: Element, end: str, links: dict[str, Link], where: str) -> Link:
    element = joint.find(end)
    name = "" if element is None else element.get("link", "").strip()
    if name not in links:
        raise InputError(f"{where}: its {end} link '{name}' does not exist. {suggest(name, links)}")
    return links[name]


def _joint(element: Element, name: str, kind: str) -> Joint:
    where = f"joint '{name}'"
    axis = vec3(_numbers(element.find("axis"), "xyz", "1 0 0", where))
    if norm(axis) < 1e-9:
        raise InputError(f"{where}: its axis is zero. Give a direction.")
    lower, upper, effort, speed = (
        _numbers(element.find("limit"), key, "0", where, unlimited=True)[0]
        for key in ("lower", "upper", "effort", "velocity")
    )
    # Exporters write zero for a limit that nobody filled in.
    if kind == "continuous" or lower == upper == 0.0:
        lower, upper = -inf, inf
    if lower >= upper:
        raise InputError(
            f"{where}: its lower limit ({lower:g}) is not below its upper ({upper:g})."
        )
    return Joint(
        name,
        unit(axis),
        slides=kind == "prismatic",
        lower=lower,
        upper=upper,
        max_effort=effort if effort > 0.0 else inf,
        max_speed=speed if speed > 0.0 else inf,
        mimics=element.find("mimic") is not None,
    )


def _inertia(inertial: Element | None, where: str) -> Inertia:
    if inertial is None:
        return Inertia()
    element = inertial.find("mass")
    if element is None or "value" not in element.attrib:
        raise InputError(f'{where}: <inertial> needs <mass value="..."/>.')
    (mass,) = _numbers(element, "value", "0", where)
    if mass < 0.0:
        raise InputError(f"{where}: its mass ({mass:g}) is negative.")
    if mass == 0.0:
        return Inertia()
    xx, yy, zz, xy, xz, yz = (
        _numbers(inertial.find("inertia"), key, "0", where)[0]
        for key in ("ixx", "iyy", "izz", "ixy", "ixz", "iyz")
    )
    rows = [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]
    return checked(mass, ZERO, rows, where).moved(_origin(inertial, where))


def _origin(element: Element, where: str) -> Pose:
    origin = element.find("origin")
    position = vec3(_numbers(origin, "xyz", "0 0 0", where))
    return (position, quat_from_rpy(*_numbers(origin, "rpy", "0 0 0", where)))


def _name(element: Element) -> str:
    name = element.get("name", "").strip()
    if not name:
        raise InputError(f"a <{element.tag}> has no name. Give it one.")
    return name


def _numbers(
    element: Element | None, key: str, default: str, where: str, unlimited: bool = False
) -> list[float]:
    """Return as many numbers as `default` has. If `unlimited`, a huge one counts as infinite."""
    if element is None or not element.get(key, "").strip():
        return [float(word) for word in default.split()]
    text, count = element.attrib[key], len(default.split())
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    if unlimited and len(values) == 1 and abs(values[0]) > LARGEST:
        return [values[0] * inf]
    if len(values) == count and all(isfinite(v) and abs(v) <= LARGEST for v in values):
        return values
    wanted = "a finite number" if count == 1 else f"{count} finite numbers with spaces between"
    cure = _XACRO if "$" in text else f"Write {wanted}, with a decimal point and no comma."
    raise InputError(f'{where}: <{element.tag} {key}="{text[:60]}"> cannot be read. {cure}')
