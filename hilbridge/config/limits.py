"""What the guard enforces, and how a scenario is laid out in the lab."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Model, NonNegative, Number, Placement, Positive, Vector

Size = tuple[Positive, Positive, Positive]
Limit = Annotated[float, Field(strict=True, ge=1e-3, le=1e6)]
"""A limit that can be divided by, and with which a move or a stop comes to an end."""


class Shape(Placement):
    """A collision box, centred on its frame."""

    size: Size
    """Edge lengths, m."""


class Workspace(Model):
    """A box along the lab's axes."""

    min: Vector
    """The lowest corner, m."""
    max: Vector
    """The highest corner, m."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if not all(low < high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError("each coordinate of 'min' must be below that of 'max'")
        return self


class Limits(Model):
    """The guard's limits. They hold for each mock-up, in the lab's units."""

    speed: Limit = 0.25
    """Of a mock-up's origin, m/s."""
    acceleration: Limit = 1.5
    """Of a mock-up's origin, m/s². A stop brakes this hard."""
    jerk: Limit = 50.0
    """Of a mock-up's origin and of a rail during a stop, m/s³."""
    angular_speed_deg: Limit = 20.0
    """Degrees per second."""
    angular_acceleration_deg: Limit = 120.0
    """Degrees per second squared."""
    angular_jerk_deg: Limit = 4000.0
    """During a stop, degrees per second cubed."""
    joint_margin_deg: NonNegative = 2.0
    """Kept between each joint and its limits."""
    singularity_margin_deg: Annotated[float, Field(strict=True, ge=1, le=45)] = 5.0
    """Kept between the wrist, elbow and shoulder and their singular postures."""
    rail_margin: NonNegative = 0.05
    """Kept between a carriage and the ends of its travel, m."""
    clearance: NonNegative = 0.05
    """Kept between any two bodies: mock-ups, links, pedestals, rails, floor and obstacles, m."""
    force: Limit = 500.0
    """Of the contact, N."""
    torque: Limit = 300.0
    """Of the contact, Nm."""
    overload_ms: Annotated[float, Field(strict=True, ge=0, le=100)] = 0.0
    """For how long `force` or `torque` may be exceeded, so that a mere jolt does not stop a run."""
    touch_force: Positive = 2.0
    """Above this load the mock-ups count as touching, for a stop and for a retreat, N."""
    tracking_mm: Limit = 2.0
    """Between a robot, or its rail, and the path that it was sent."""
    tracking_deg: Limit = 0.5
    """The same for the orientation."""
    tracking_slack_ms: Annotated[float, Field(strict=True, ge=0, le=1000)] = 24.0
    """How much later than `calibration.delay_ms` a robot may be on its path."""
    coasting: bool = False
    """Whether an EGM robot may run ahead of its command, as it does while the loop stalls."""
    silence_cycles: Annotated[int, Field(strict=True, ge=2, le=2500)] = 5
    """A device from which this many messages in a row are missing stops the run."""
    after_gap: Literal["stop", "resume"] | None = None
    """What follows when a moving robot has missed three setpoints in a row, by a stall or on its
    link: the run ends, or both robots start again from rest. Default: `resume` if both are
    emulated, and otherwise `stop`."""

    def resumes(self, emulated: bool) -> bool:
        """Return whether the robots start again after a gap."""
        return emulated if self.after_gap is None else self.after_gap == "resume"


class Moves(Model):
    """The moves that are not part of a plan: to the start, and out of a contact."""

    pace: Annotated[float, Field(strict=True, ge=0.01, le=0.9)] = 0.5
    """The share of the speed limits that the move to start uses."""
    retreat_distance: Annotated[float, Field(strict=True, ge=1e-4, le=1)] = 0.02
    """How far a retreat parts the mock-ups, m."""
    retreat_speed: Limit = 0.02
    """The retreat's highest speed, m/s."""


class Layout(Model):
    """How the two robots share the relative motion."""

    chaser_share: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.5
    """The chaser's part of the translation that no rail takes. At 1 the target only turns."""
    lateral: Positive = 0.8
    """The largest offset across the lab's axis, m. Beyond it the scene is turned instead."""
    roll_deg: Number | None = None
    """Turns the scene about the lab's axis; at 0 its z axis is up. Default: what fits best."""
    share_spin: bool = True
    """Whether the two wrists share a long spin about the lab's axis."""
    pieces: bool = True
    """Whether to hold, unwind and resume where a wrist can follow no further, instead of ending."""
    rail: Literal["follow", "park"] = "follow"
    """`park` sets the rail for the start and leaves all later motion to the arms."""
