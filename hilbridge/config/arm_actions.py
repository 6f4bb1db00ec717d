"""Actions of the arms and clamps."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.arms import PerJoint
from hilbridge.config.base import Model, Name, NonNegative, Number, Positive, Vector


class ArmAction(Model):
    """An action of one arm."""

    arm: Name | None = None
    """The arm. May be left out if there is only one."""


class MoveJoints(ArmAction):
    """Move along a straight line in joint space, with the least jerk, and hold the goal."""

    do: Literal["move-joints"]
    joints_deg: tuple[Number, ...]
    """The goal; metres for a prismatic joint."""
    time: Positive | None = None
    """Seconds. Default, and at least: what the joints' limits allow."""


class MoveTip(ArmAction):
    """Bring the tip to a point, or as near as it gets, and keep it there while the base floats."""

    do: Literal["move-tip"]
    point: Vector | None = None
    """The goal, m. Give this or `fixture`."""
    rpy_deg: Vector | None = None
    """The tip's attitude at the goal. Default: any, or the fixture's."""
    frame: Literal["scenario", "chaser", "target"] = "scenario"
    """In which `point` and `rpy_deg` are fixed."""
    fixture: Name | None = None
    """Go to this fixture of the target."""
    time: Positive | None = None
    """Seconds. Default: what the joints' limits allow."""
    method: Literal["inverse-kinematics", "jacobian-transpose"] = "inverse-kinematics"
    """The first moves in joint space; the second pulls the tip along a straight line."""
    stiffness: Positive | None = None
    """Of the Jacobian transpose's pull, N/m. Default: from the arm's torque limits and reach."""
    damping: PerJoint | None = None
    """Of the joints under the Jacobian transpose, Nms/rad. Default: near critical."""

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if (self.point is None) == (self.fixture is None):
            raise ValueError("give either 'point' or 'fixture'")
        if self.fixture is not None and (self.rpy_deg or self.frame != "scenario"):
            raise ValueError("a 'fixture' has its own frame: remove 'frame' and 'rpy_deg'")
        if self.method != "jacobian-transpose" and (self.stiffness or self.damping):
            raise ValueError("'stiffness' and 'damping' need method = \"jacobian-transpose\"")
        return self


class HoldJoints(ArmAction):
    """Brake, and hold the joints with their motors. Arms start like this."""

    do: Literal["hold-joints"]


class LockJoints(ArmAction):
    """Close the brakes at once. The joints then carry any torque."""

    do: Literal["lock-joints"]


class DampJoints(ArmAction):
    """Make each motor a damper."""

    do: Literal["damp-joints"]
    damping: PerJoint
    """Nms/rad. One number, or one for each joint."""


class ArmOff(ArmAction):
    """Leave the joints free."""

    do: Literal["arm-off"]


class Grasp(ArmAction):
    """Close the grip as soon as the tip is within the fixture's tolerances."""

    do: Literal["grasp"]
    fixture: Name | None = None
    """May be left out if there is only one."""
    restitution: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.0
    """Zero is a plastic impact. With more, the target rebounds and the grip stays open."""
    timeout: NonNegative = 60.0
    """Seconds after which a grasp that has not happened stops the run."""


class Release(ArmAction):
    """Open the grip."""

    do: Literal["release"]


class AlignCom(Model):
    """Shift the target with the arms that hold it until the engine pushes through the centre."""

    do: Literal["align-com"]
    speed: Positive = 0.01
    """Of the tips at most, m/s."""


class SwitchClamp(Model):
    """Close a clamp where the target now is, or open it."""

    do: Literal["close-clamp", "open-clamp"]
    clamp: Name | None = None
    """May be left out if there is only one."""
