"""The contact of a scenario, and what the bridge believes about the lab that renders it."""

from typing import Literal

from hilbridge.config.base import Direction, Model, Name, NonNegative, Positive, Vector


class Plane(Model):
    """A flat plate on the target."""

    point: Vector
    """A point of the surface, m, in the target's frame."""
    normal: Direction
    """Out of the material, towards the probe."""


class Cone(Model):
    """A docking cone: a funnel in the target."""

    apex: Vector
    """The funnel's deepest point, m, in the target's frame."""
    axis: Direction
    """From the apex towards the opening."""
    half_angle_deg: Positive = 45.0
    """Between the axis and the wall."""
    depth: Positive = 0.3
    """From the apex to the opening, m."""


class Contact(Model):
    """A probe on the chaser that meets a plane or a cone on the target."""

    probe: Vector
    """The probe's point, m, in the chaser's frame, or with `arm` in the frame of that arm's tip."""
    arm: Name | None = None
    """The virtual arm that carries the probe. The chaser's robot then plays that arm's tip."""
    plane: Plane | None = None
    cone: Cone | None = None
    stiffness: Positive | None = None
    """Of the flight contact, N/m."""
    damping: NonNegative = 0.0
    """Of the flight contact, Ns/m."""
    compensation: Literal["none", "virtual-force", "predictor", "passivity"] = "predictor"
    """How the lab's stiffness and delay are dealt with."""
    allow_unstable: bool = False
    """Run a loop that the stability check refuses. For emulated facilities only."""


class LabContact(Model):
    """The mock-ups' contact as calibrated."""

    stiffness: Positive = 5000.0
    """N/m."""
    damping: NonNegative = 0.0
    """Ns/m."""


class Calibration(Model):
    """What the bridge believes about the lab."""

    delay_ms: NonNegative = 16.0
    """The whole loop: from a pose being computed to its force acting."""
    contact: LabContact = LabContact()
