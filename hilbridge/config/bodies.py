"""Mass properties, and the flexible things that a spacecraft can carry."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Direction, Model, Name, NonNegative, Placement, Positive, Vector

Size = tuple[Positive, Positive, Positive]
Tensor = tuple[Vector, Vector, Vector]


class Spring(Model):
    """A passive joint's spring and damper."""

    stiffness: NonNegative
    """Nm/rad, or N/m for a sliding joint."""
    damping: NonNegative = 0.0
    """Nms/rad, or Ns/m for a sliding joint."""


class Part(Model):
    """A rigid body on a sprung joint: a boom, an antenna, a sloshing mass."""

    name: Name
    """Starts the names of the part's signals."""
    parent: str | None = None
    """An earlier part, or a link of the spacecraft's URDF. Default: the bus."""
    mount: Placement = Placement()
    """The part's frame, which has its origin at the joint, in the parent's frame."""
    joint: Literal["hinge", "slide", "ball", "fixed"] = "hinge"
    """A ball is three hinges: about the part's x, y and z axes."""
    axis: Direction = (0.0, 0.0, 1.0)
    """Of a hinge or slide, in the part's frame."""
    stiffness: NonNegative = 0.0
    """Nm/rad, or N/m for a slide."""
    damping: NonNegative = 0.0
    """Nms/rad, or Ns/m for a slide."""
    mass: Positive
    """kg."""
    com: Vector = (0.0, 0.0, 0.0)
    """Centre of mass in the part's frame, m."""
    size: Size | None = None
    """Edges of a uniform box, m. With neither this nor `inertia`, the part is a point mass."""
    inertia: Tensor | None = None
    """3 x 3, about the centre of mass, kg m^2."""
    tip: Vector | None = None
    """The point whose deflection is logged, m, in the part's frame. Default: `com`."""


class SolarArray(Model):
    """A row of equal flat sections with sprung hinges. It extends along x and bends about y."""

    name: Name
    """Starts the names of the array's signals."""
    parent: str | None = None
    """A part, or a link of the spacecraft's URDF. Default: the bus."""
    mount: Placement = Placement()
    """The middle of the root edge in the parent's frame."""
    sections: Annotated[int, Field(strict=True, ge=1, le=50)]
    """How many."""
    length: Positive
    """Of the whole array, along x, m."""
    width: Positive
    """Along y, m."""
    mass: Positive
    """Of the whole array, kg."""
    stiffness: Positive
    """Of each hinge, Nm/rad."""
    damping: NonNegative = 0.0
    """Of each hinge, Nms/rad."""
    root: Literal["hinge", "ball", "fixed"] = "hinge"
    """The first section's joint. A ball is three hinges: about x, y and z."""
    root_spring: Spring | None = None
    """Of the first section's joint. Default: as the other hinges."""


class FlexibleLink(Model):
    """A link that bends: a slender uniform beam of the link's mass, from its joint to the next."""

    link: Annotated[int, Field(strict=True, ge=1)]
    """The number of the joint that moves the link, from 1."""
    bending_stiffness: Positive | None = None
    """EI, N m^2. Give this or `frequency`."""
    frequency: Annotated[float, Field(strict=True, ge=1e-4, le=1e6)] | None = None
    """The first bending frequency of the link alone, Hz."""
    ends: Literal["clamped-free", "pinned-pinned", "pinned-free", "free-free"] = "clamped-free"
    """The supports for which `frequency` holds."""
    damping_ratio: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.0
    """Of that first mode. Damping is proportional to stiffness."""
    elements: Annotated[int, Field(strict=True, ge=1, le=16)] = 4
    """Equal elements, each with a hinge in its middle."""
    bends: Literal["in-plane", "both"] = "both"
    """In the plane in which its joint turns it, or in both planes."""

    @model_validator(mode="after")
    def _has_one_stiffness(self) -> Self:
        if (self.bending_stiffness is None) == (self.frequency is None):
            raise ValueError("give either 'bending_stiffness' (EI) or 'frequency'")
        return self
