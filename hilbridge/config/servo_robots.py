"""A model of a lab robot that is driven by torque, for the design of its own controller."""

from typing import Annotated, Literal

from pydantic import Field

from hilbridge.config.arms import PerJoint, PositivePerJoint
from hilbridge.config.base import Craft, Model, Name, Positive, Six, Vector
from hilbridge.config.urdf_file import UrdfFile

Hold = Annotated[float, Field(strict=True, ge=0.1, le=1000)]


class ServoRobot(Model):
    """A six-axis robot on the ground whose tip copies a spacecraft. Nothing acts back on that."""

    name: Name
    """Starts the names of the robot's signals."""
    urdf: UrdfFile
    """Six revolute joints in one chain. The root link is bolted down."""
    tip: str | None = None
    """The link whose frame is the tip. Default: the last one."""
    joints_deg: Six
    """The posture at the start. The tip moves and turns from there as the spacecraft does."""
    follows: Craft = "chaser"
    """The spacecraft."""
    rpy_deg: Vector = (0.0, 0.0, 0.0)
    """The root link's attitude in the scenario's axes."""
    length_scale: Positive = 1.0
    """Metres of the tip per metre of the spacecraft."""
    gravity: Vector = (0.0, 0.0, -9.80665)
    """In the root link's axes, m/s^2."""
    feedforward: Literal["newton-euler", "gravity-inertia", "gravity", "none"] = "newton-euler"
    """The terms of the inverse dynamics that the controller computes for the reference."""
    feedforward_ms: Hold = 1.0
    """For how long each feed-forward torque is held: the time that it takes to compute."""
    kp: PositivePerJoint
    """Feedback on the joints' errors, Nm/rad. One number, or one for each joint."""
    kd: PerJoint
    """Nms/rad."""
    feedback: Literal["continuous", "sampled"] = "continuous"
    """Sampled feedback is held together with the feed-forward torque."""
    rotor_inertia: PerJoint = (0.0,)
    """Of each motor as seen from its joint, kg m^2. The controller knows it."""
    friction: PerJoint = (0.0,)
    """Viscous, Nms/rad. The controller does not know it."""
