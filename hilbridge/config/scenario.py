"""What flies: two spacecraft, the chaser's arms, the orbit and the contact."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Attachment, Model, Name, Number, Placement, Positive, Vector
from hilbridge.config.contact import Contact

Size = tuple[Positive, Positive, Positive]


class Orbit(Model):
    """A circular orbit about the Earth. The scenario frame is its LVLH frame."""

    altitude_km: Annotated[float, Field(strict=True, ge=100, le=1e6)]
    """Above the equatorial radius of 6378.137 km."""


class Spacecraft(Model):
    """A free-flying bus: a uniform box, a mass with its inertia, or a URDF file."""

    mass: Positive | None = None
    """Of the bus, kg."""
    size: Size | None = None
    """Edges of the bus, m. Without `inertia`, the bus is a uniform box of this size."""
    inertia: tuple[Vector, Vector, Vector] | None = None
    """3 x 3, about the centre of mass, in body axes, kg m^2."""
    urdf: Attachment | None = None
    """The whole spacecraft. Its root link is the bus."""
    position: Vector = (0.0, 0.0, 0.0)
    """Of the bus's frame in the scenario frame, m."""
    velocity: Vector = (0.0, 0.0, 0.0)
    """Of the bus's frame, relative to the scenario frame, m/s."""
    rpy_deg: Vector = (0.0, 0.0, 0.0)
    """Attitude in the scenario frame: Rz(yaw) Ry(pitch) Rx(roll)."""
    angular_velocity_deg: Vector | None = None
    """Body rates relative to inertial space, deg/s. Default: at rest in the scenario frame."""

    @model_validator(mode="after")
    def _has_a_body(self) -> Self:
        if self.urdf is None and (self.mass is None or not (self.size or self.inertia)):
            raise ValueError("give 'mass' with 'size' or 'inertia', or give 'urdf'")
        return self


class Arm(Model):
    """A virtual arm on the chaser."""

    name: Name
    """Starts the names of the arm's signals."""
    urdf: Attachment | None = None
    """The arm. Its root link is fixed to the bus."""
    mount: Placement = Placement()
    """The root link in the bus's frame."""
    tip: str | None = None
    """The link whose frame is the tip. Default: the end of the chain."""
    joints_deg: tuple[Number, ...] | None = None
    """Initial joint angles from the base outwards. Default: zero."""


class Scenario(Model):
    """What flies."""

    orbit: Orbit | None = None
    """Without one, the scenario frame is inertial and there is no gravity."""
    chaser: Spacecraft
    target: Spacecraft
    arm: tuple[Arm, ...] = ()
    contact: Contact | None = None
