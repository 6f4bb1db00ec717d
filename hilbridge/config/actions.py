"""What a step can do as it begins."""

from typing import Annotated, Literal

from pydantic import Field

from hilbridge.config.base import Craft, Model, Name, Number, Positive


class AttitudeOff(Model):
    """Switch attitude control off."""

    do: Literal["attitude-off"]
    craft: Craft = "chaser"
    """The spacecraft."""


class MoveJoints(Model):
    """Move an arm along a straight line in joint space."""

    do: Literal["move-joints"]
    arm: Name | None = None
    """The arm. May be left out if there is only one."""
    joints_deg: tuple[Number, ...]
    """The goal."""
    time: Positive | None = None
    """Seconds. Default: as fast as the joints' limits allow."""


Action = Annotated[AttitudeOff | MoveJoints, Field(discriminator="do")]
