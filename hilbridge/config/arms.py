"""A virtual arm: from a URDF file, from a Denavit-Hartenberg table, or within the chaser's URDF."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hilbridge.config.base import (
    Model,
    Name,
    NonNegative,
    Number,
    Placement,
    Positive,
    Vector,
)
from hilbridge.config.bodies import FlexibleLink, Tensor
from hilbridge.config.urdf_file import UrdfFile


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


PerJoint = Annotated[
    tuple[NonNegative, ...],
    Field(min_length=1),
    BeforeValidator(_listed, json_schema_input_type=NonNegative | tuple[NonNegative, ...]),
]
"""One number for all joints, or one for each."""
PositivePerJoint = Annotated[
    tuple[Positive, ...],
    Field(min_length=1),
    BeforeValidator(_listed, json_schema_input_type=Positive | tuple[Positive, ...]),
]


class DhRow(Model):
    """A joint and the link that it moves."""

    a: Number = 0.0
    """Link length, m."""
    alpha_deg: Number = 0.0
    """Link twist."""
    d: Number = 0.0
    """Link offset, m."""
    theta_deg: Number = 0.0
    """The angle at which the joint reads zero."""
    joint: Literal["revolute", "prismatic"] = "revolute"
    """The joint adds to theta, or to d."""
    mass: Positive
    """Of the link, kg."""
    com: Vector | None = None
    """In the link's DH frame, m. Default: halfway to the next frame."""
    inertia: Tensor | None = None
    """About the centre of mass, in the link's DH axes, kg m^2. Default: a solid cylinder."""
    radius: Positive = 0.05
    """Of that cylinder, m."""
    limits_deg: tuple[Number, Number] | None = None
    """Lowest and highest position; metres for a prismatic joint. Default: none."""

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.limits_deg and self.limits_deg[0] >= self.limits_deg[1]:
            raise ValueError("'limits_deg' is the lowest position, then the highest")
        return self


class FlexibleJoints(Model):
    """Gears that yield: a rotor, and a spring and damper between it and the link."""

    rotor_inertia: PositivePerJoint
    """As seen from the output shaft, kg m^2. One number, or one for each joint."""
    stiffness: PositivePerJoint
    """Nm/rad."""
    damping: PerJoint = (0.0,)
    """Nms/rad."""


class Servo(Model):
    """Gains of the joints' proportional-derivative servos."""

    kp: PositivePerJoint
    """Nm/rad. One number, or one for each joint."""
    kd: PerJoint | None = None
    """Nms/rad. Default: near critical for the inertia that each joint moves."""


class Arm(Model):
    """A virtual arm on the chaser. With neither `urdf` nor `dh` it is part of the chaser's URDF."""

    name: Name
    """Starts the names of the arm's signals."""
    urdf: UrdfFile | None = None
    """The arm. Its root link is fixed to the bus."""
    dh: tuple[DhRow, ...] = Field(default=(), max_length=30)
    """A Denavit-Hartenberg table, from the base outwards. The last frame is the tip."""
    dh_convention: Literal["standard", "modified"] = "standard"
    """Standard: Rz(theta) Tz(d) Tx(a) Rx(alpha). Modified: Rx(alpha) Tx(a) Rz(theta) Tz(d)."""
    mount: Placement = Placement()
    """The arm's root in the bus's frame."""
    tip: str | None = None
    """The URDF link whose frame is the tip. Default: the end of the chain."""
    tool: Placement = Placement()
    """Moves the tip within that frame."""
    joints_deg: tuple[Number, ...] | None = None
    """Initial positions from the base outwards; metres for a prismatic joint. Default: zero."""
    joint_speeds_deg: tuple[Number, ...] | None = None
    """Initial speeds, deg/s; m/s for a prismatic joint. Default: zero."""
    max_torque: PositivePerJoint | None = None
    """Nm or N. One number, or one for each joint. Default: the URDF's `effort`, or no limit."""
    max_speed_deg: PositivePerJoint | None = None
    """Of planned moves, deg/s or m/s. Default: the URDF's `velocity`, or 30 deg/s and 0.5 m/s."""
    servo: Servo | None = None
    """Drive the joints with these gains. Default: see the manual's section on arm control."""
    flexible_joints: FlexibleJoints | None = None
    flexible_link: tuple[FlexibleLink, ...] = ()
    holds: Name | None = None
    """The fixture that the arm holds from the start."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.dh and self.urdf:
            raise ValueError("give either 'urdf' or 'dh'")
        if self.dh and self.tip is not None:
            raise ValueError("'tip' names a link of a URDF; with 'dh', use 'tool'")
        if not (self.dh or self.urdf) and self.mount != Placement():
            raise ValueError("an arm within the chaser's URDF is mounted there: remove 'mount'")
        return self
