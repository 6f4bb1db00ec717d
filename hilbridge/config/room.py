"""What stands in a lab besides the robots' arms and their mock-ups."""

from typing import Annotated

from pydantic import Field

from hilbridge.config.arm_chain import Point
from hilbridge.config.base import Model, Placement

Extent = Annotated[float, Field(strict=True, ge=0, le=1000)]
Edge = Annotated[float, Field(strict=True, gt=0, le=1000)]


class Obstacle(Placement):
    """A box in the lab frame, centred on its `position`: a wall, a pillar, a lamp, a table."""

    name: str = Field(default="", max_length=80)
    """For messages and the dashboard. Default: its number."""
    position: Point = (0.0, 0.0, 0.0)
    """Its centre, m."""
    size: tuple[Edge, Edge, Edge]
    """Edge lengths, m."""


class Pedestal(Model):
    """A square column under a robot's foot. On a rail it is the carriage, and rides along."""

    height: Extent | None = None
    """m. Default: down to the floor or to the rail on it, if the robot is upright; else 0."""
    width: Edge | None = None
    """m. Default: in proportion to the arm."""


class Track(Model):
    """The rail's steel, as one box directly under the pedestal."""

    width: Edge | None = None
    """m. Default: in proportion to the arm."""
    height: Extent | None = None
    """m. Default: in proportion to the arm."""
    overhang: Extent | None = None
    """How far it reaches past the foot at each end of the travel, m. Default: likewise."""
