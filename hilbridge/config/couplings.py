"""What can join the two spacecraft: fixtures that arms grasp, and clamps between the buses."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from hilbridge.config.base import (
    Direction,
    Model,
    Name,
    NonNegative,
    Number,
    Placement,
    Positive,
    Vector,
)


def _three(value: Any) -> Any:
    return [value] * 3 if isinstance(value, int | float) else value


_Three = tuple[NonNegative, NonNegative, NonNegative]
PerAxis = Annotated[_Three, BeforeValidator(_three, json_schema_input_type=NonNegative | _Three)]
"""One number for x, y and z, or one for each."""


class Fixture(Model):
    """A place on the target that any arm can grasp."""

    name: Name
    """By which actions refer to it."""
    on: str | None = None
    """A part of the target, or a link of its URDF. Default: its bus."""
    position: Vector | None = None
    """In that frame, m. Default: wherever the tip is when it grasps."""
    rpy_deg: Vector | None = None
    """The tip's attitude for a grasp, in that frame. Default: any."""
    grip: Literal["fixed", "hinge", "ball"] = "fixed"
    """A hinge leaves the target free to turn about `axis`, and a ball about any axis."""
    axis: Direction = (0.0, 0.0, 1.0)
    """Of the hinge, in the frame of `on`."""
    stops_deg: tuple[Number, Number] | None = None
    """Wrist stops: how far the target can turn each way from where it was grasped."""
    tolerance: Positive = 0.01
    """A grasp needs the tip this near, m."""
    angle_tolerance_deg: Positive = 5.0
    """A grasp needs the tip's attitude this near to `rpy_deg`."""
    speed_tolerance: Positive = 0.05
    """A grasp needs the tip this slow relative to the fixture, m/s."""

    @model_validator(mode="after")
    def _stops_fit(self) -> Self:
        if self.stops_deg is not None:
            low, high = self.stops_deg
            if self.grip != "hinge":
                raise ValueError("only a grip = \"hinge\" has 'stops_deg'")
            if not (low <= 0 <= high and 1 <= high - low <= 320):
                raise ValueError("'stops_deg' lie either side of 0, from 1 to 320 degrees apart")
        return self


class Clamp(Model):
    """Springs and dampers between the two buses. They are relaxed where the clamp closes."""

    name: Name
    """Starts the names of the clamp's signals."""
    mount: Placement = Placement()
    """The clamp's frame in the chaser's. Its x axis points at the target."""
    stiffness: PerAxis
    """Along the clamp's axes, N/m. One number, or three."""
    damping: PerAxis = (0.0, 0.0, 0.0)
    """Ns/m."""
    angular_stiffness: PerAxis = (0.0, 0.0, 0.0)
    """About the clamp's axes, Nm/rad."""
    angular_damping: PerAxis = (0.0, 0.0, 0.0)
    """Nms/rad."""
    push_only: bool = False
    """Along x the clamp pushes and never pulls, so the target can lift off."""
    closed: bool = True
    """At the start."""
