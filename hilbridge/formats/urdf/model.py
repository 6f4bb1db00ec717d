"""What a URDF file states, in SI units and radians."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from hilbridge.errors import InputError, suggest
from hilbridge.geometry import IDENTITY, Matrix, Pose, Vec3

Kind = Literal["revolute", "continuous", "prismatic", "fixed", "floating", "planar"]


@dataclass(frozen=True)
class Inertial:
    """A mass, and its tensor about the origin and in the axes of `in_link`."""

    mass: float
    tensor: Matrix
    in_link: Pose


@dataclass(frozen=True)
class Collision:
    """A shape, centred on `in_link`. Cylinders and capsules lie along its z axis."""

    shape: Literal["box", "cylinder", "capsule", "sphere", "mesh"]
    in_link: Pose
    size: tuple[float, ...]
    """A box's three edges; radius and length; a sphere's radius; a mesh's three scale factors."""
    filename: str = ""
    """Of a mesh, as written."""


@dataclass(frozen=True)
class Link:
    """A rigid body."""

    name: str
    inertial: Inertial | None = None
    collisions: tuple[Collision, ...] = ()


@dataclass(frozen=True)
class Mimic:
    """Position = `multiplier` times that of `joint`, plus `offset`. That joint mimics no other."""

    joint: str
    multiplier: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Joint:
    """Joins two links. A limit that is absent, or left at zero by an exporter, is infinite."""

    name: str
    kind: Kind
    parent: str
    child: str
    in_parent: Pose = IDENTITY
    """The child's frame at position zero."""
    axis: Vec3 = (1.0, 0.0, 0.0)
    """A unit vector in the child's frame."""
    lower: float = -inf
    upper: float = inf
    soft_lower: float = -inf
    soft_upper: float = inf
    """Of `<safety_controller>`: the range that a controller keeps to."""
    effort: float = inf
    velocity: float = inf
    acceleration: float = inf
    """The lesser of `acceleration` and `deceleration`."""
    jerk: float = inf
    damping: float = 0.0
    friction: float = 0.0
    mimic: Mimic | None = None


@dataclass(frozen=True)
class Robot:
    """One tree of links. Both tables are by name, in the file's order."""

    name: str
    root: str
    links: dict[str, Link]
    joints: dict[str, Joint]
    notes: tuple[str, ...] = ()
    """What the file states to no effect, as sentences for the user."""

    def joints_to(self, link: str) -> list[Joint]:
        """Return the joints from the root to a link, fixed ones included.

        Raises:
            InputError: There is no such link.
        """
        if link not in self.links:
            raise InputError(f"no link is called '{link}'. {suggest(link, self.links)}")
        above = {joint.child: joint for joint in self.joints.values()}
        path = []
        while link in above:
            path.append(above[link])
            link = above[link].parent
        return path[::-1]
