"""What a step can do as it begins."""

from typing import Annotated

from pydantic import Field

from hilbridge.config import arm_actions, craft_actions, playback

Action = Annotated[
    craft_actions.AttitudeHold
    | craft_actions.AttitudeOff
    | craft_actions.Detumble
    | craft_actions.Spin
    | craft_actions.PositionHold
    | craft_actions.PositionOff
    | craft_actions.PointAt
    | craft_actions.FlyAround
    | craft_actions.Approach
    | craft_actions.Impulse
    | craft_actions.Transfer
    | craft_actions.Thrust
    | craft_actions.Burn
    | craft_actions.ThrustOff
    | playback.Play
    | arm_actions.MoveJoints
    | arm_actions.MoveTip
    | arm_actions.HoldJoints
    | arm_actions.LockJoints
    | arm_actions.DampJoints
    | arm_actions.ArmOff
    | arm_actions.Grasp
    | arm_actions.Release
    | arm_actions.AlignCom
    | arm_actions.SwitchClamp,
    Field(discriminator="do"),
]
