"""Writes kinematic trees, and what acts on them, as a MuJoCo model."""

from collections.abc import Iterable
from math import inf
from xml.etree.ElementTree import Element, SubElement, tostring

from hilbridge.config.base import LARGEST
from hilbridge.dynamics.inertia import TINY, Inertia
from hilbridge.dynamics.tree import Joint, Link
from hilbridge.geometry import IDENTITY, Pose, compose, quat_normalized

Value = str | float | Iterable[float]


def _text(value: Value) -> str:
    if isinstance(value, str):
        return value
    numbers = [value] if isinstance(value, int | float) else value
    return " ".join(repr(float(max(-LARGEST, min(number, LARGEST)))) for number in numbers)


def _element(parent: Element, tag: str, /, **attributes: Value) -> Element:
    return SubElement(parent, tag, {key: _text(value) for key, value in attributes.items()})


class Document:
    """A model in the making. Users' names never enter it: elements are numbered.

    Attributes:
        frames: For each link, the number of the body that it is part of, and its pose in that.
        bodies: The link at the root of each body; the world is body 0.
        qpos: Where each joint is among the positions.
        dof: Where each joint is among the velocities.
    """

    def __init__(self, period: float) -> None:
        self._root = Element("mujoco")
        _element(self._root, "compiler", angle="radian", inertiafromgeom="false")
        option = _element(
            self._root, "option", timestep=period, gravity=(0, 0, 0), jacobian="dense"
        )
        _element(option, "flag", contact="disable", autoreset="disable", island="disable")
        self.stiff: dict[str, Value] = {
            "solref": (2.5 * period, 1.0),
            "solimp": (0.9999, 0.9999, 0.001),
        }
        self._stop_time = max(0.02, 2.5 * period)
        self._sections = {
            tag: SubElement(self._root, tag)
            for tag in ("worldbody", "tendon", "equality", "actuator", "sensor")
        }
        self._elements = [self._sections["worldbody"]]
        self._sites = self._positions = self._speeds = 0
        self.frames: dict[Link, tuple[int, Pose]] = {}
        self.bodies = [Link("world")]
        self.qpos: dict[Joint, int] = {}
        self.dof: dict[Joint, int] = {}

    def add_tree(self, bus: Link) -> tuple[int, int]:
        """Add a free-flying tree. Return where its root is among positions and velocities."""
        start = (self._positions, self._speeds)
        self._positions += 7
        self._speeds += 6
        self._add_body(bus, self._elements[0], IDENTITY, free=True)
        for joint in (joint for link in bus.links() for joint in link.joints):
            if joint.leader:
                leader, ratio, offset = joint.leader
                names = {"joint1": self.joint(joint), "joint2": self.joint(leader)}
                self.add(
                    "equality", "joint", polycoef=(offset, ratio, 0, 0, 0), **names, **self.stiff
                )
        return start

    def _add_body(self, root: Link, parent: Element, in_parent: Pose, free: bool = False) -> None:
        number = len(self.bodies)
        body = _element(parent, "body", name=f"b{number}", pos=in_parent[0], quat=in_parent[1])
        self.bodies.append(root)
        self._elements.append(body)
        if free:
            _element(body, "freejoint", align="false")
        for joint in root.joints:
            self._add_joint(body, joint)
        inertia, beyond = Inertia(), []
        pending = [(root, IDENTITY)]
        while pending:
            link, pose = pending.pop(0)
            self.frames[link] = (number, pose)
            inertia += link.inertia.moved(pose)
            for child in link.children:
                placed = (child, compose(pose, child.in_parent))
                if child.joints or child.separate:
                    beyond.append(placed)
                else:
                    pending.append(placed)
        moments, axes = inertia.principal()
        _element(
            body,
            "inertial",
            pos=inertia.com,
            quat=quat_normalized(axes),
            mass=max(inertia.mass, TINY) if free or root.joints else inertia.mass,
            diaginertia=moments,
        )
        for child, pose in beyond:
            self._add_body(child, body, pose)

    def _add_joint(self, body: Element, joint: Joint) -> None:
        self.qpos[joint], self.dof[joint] = self._positions, self._speeds
        self._positions += 1
        self._speeds += 1
        element = _element(
            body,
            "joint",
            name=self.joint(joint),
            type="slide" if joint.slides else "hinge",
            axis=joint.axis,
            stiffness=joint.stiffness,
            damping=joint.damping,
            armature=joint.rotor_inertia,
        )
        if joint.friction:
            dry: dict[str, Value] = {f"{key}friction": value for key, value in self.stiff.items()}
            element.attrib |= {
                k: _text(v) for k, v in (dry | {"frictionloss": joint.friction}).items()
            }
        if joint.lower > -inf or joint.upper < inf:
            element.attrib |= {k: _text(v) for k, v in self.stop(joint.lower, joint.upper).items()}

    def stop(self, lower: float, upper: float) -> dict[str, Value]:
        """Return the attributes of a joint or tendon with end stops."""
        return {
            "range": (lower, upper),
            "solreflimit": (self._stop_time, 1.0),
            "solimplimit": self.stiff["solimp"],
        }

    def joint(self, joint: Joint) -> str:
        """Return a joint's name in the document."""
        return f"j{self.dof[joint]}"

    def site(self, link: Link, in_link: Pose = IDENTITY) -> str:
        """Add a frame to a link and return its name."""
        number, link_in_body = self.frames[link]
        position, quaternion = compose(link_in_body, in_link)
        self._sites += 1
        name = f"s{self._sites}"
        _element(self._elements[number], "site", name=name, pos=position, quat=quaternion)
        return name

    def add(self, section: str, tag: str, /, **attributes: Value) -> int:
        """Add an element to a section and return its number there."""
        _element(self._sections[section], tag, **attributes)
        return len(self._sections[section]) - 1

    def line(self, start: str, end: str, /, **attributes: Value) -> int:
        """Add a tendon between two sites. Its name is `t` and the number returned."""
        tendons = self._sections["tendon"]
        tendon = _element(tendons, "spatial", name=f"t{len(tendons)}", **attributes)
        for site in (start, end):
            _element(tendon, "site", site=site)
        return len(tendons) - 1

    def xml(self) -> str:
        """Return the document's text."""
        return tostring(self._root, encoding="unicode")
