"""Kinematic trees: the one form that URDF files, DH tables and appendages are all turned into."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from hilbridge.dynamics.inertia import Inertia
from hilbridge.geometry import IDENTITY, NO_ROTATION, ZERO, Pose, Vec3, quat_from_rotvec, scale

X: Vec3 = (1.0, 0.0, 0.0)
Y: Vec3 = (0.0, 1.0, 0.0)
Z: Vec3 = (0.0, 0.0, 1.0)


class Leader(NamedTuple):
    """What a joint mimics: it is at `ratio` times the position of `joint`, plus `offset`."""

    joint: "Joint"
    ratio: float = 1.0
    offset: float = 0.0


@dataclass(eq=False)
class Joint:
    """One degree of freedom, along or about a unit axis through its link's origin. SI units."""

    name: str
    axis: Vec3
    slides: bool = False
    lower: float = -inf
    upper: float = inf
    max_effort: float = inf
    max_speed: float = inf
    max_acceleration: float = inf
    stiffness: float = 0.0
    damping: float = 0.0
    friction: float = 0.0
    """Dry, Nm or N."""
    rotor_inertia: float = 0.0
    leader: Leader | None = None

    @property
    def drive(self) -> Leader:
        """The joint that moves it, which is itself unless it mimics another."""
        return self.leader or Leader(self)

    def motion(self, position: float) -> Pose:
        """Return the link's frame at `position` in its frame at zero."""
        along = scale(self.axis, position)
        return (along, NO_ROTATION) if self.slides else (ZERO, quat_from_rotvec(along))

    @property
    def rest(self) -> float:
        """The position within the limits that is nearest to zero, or where its leader's puts it."""
        if self.leader:
            return self.leader.ratio * self.leader.joint.rest + self.leader.offset
        return min(max(0.0, self.lower), self.upper)


@dataclass(eq=False)
class Link:
    """A rigid body. Without joints it is fixed to its parent."""

    name: str
    in_parent: Pose = IDENTITY
    inertia: Inertia = field(default_factory=Inertia)
    joints: list[Joint] = field(default_factory=list)
    children: list["Link"] = field(default_factory=list)
    separate: bool = False
    """Keep it a body of its own though it is fixed, so that the load on it can be measured."""

    def attach(self, child: "Link") -> "Link":
        """Add a child and return it."""
        self.children.append(child)
        return child

    def paths(self) -> Iterator[list["Link"]]:
        """Yield the path from this link to itself and to each link beyond it, depth first."""
        pending = [[self]]
        while pending:
            path = pending.pop()
            yield path
            pending += [[*path, child] for child in reversed(path[-1].children)]

    def links(self) -> list["Link"]:
        """Return this link and all beyond it."""
        return [path[-1] for path in self.paths()]
