"""What real controllers were reported to do, for the emulated ones to play."""

from typing import Literal

from pydantic import Field

from hilbridge.config.base import Model, Placement, Positive


class Quirks(Model):
    """The part of `TrueRobot` that a lab meets on its first day."""

    foot_in_world: Placement | None = None
    """Where the robot's foot really is in the controller's world."""
    state_wired: bool = True
    """RSI: whether the telegrams carry the program's state."""
    rail_scale: Positive | None = None
    """RSI: what a millimetre of E1 is reported as. One KR C2 had 57.29578."""
    stop_object: bool | None = None
    """RSI: whether the context has a STOP object."""
    stop_disables_corrections: bool = False
    """RSI: a STOP object makes the controller ignore all corrections, as on one KR C4."""
    confirm_after: float = Field(default=0.0, strict=True, ge=0, le=600)
    """RSI: seconds until the operator confirms the correction in T1. Meanwhile it is paused."""
    silent_until_confirmed: bool = False
    """RSI: whether no telegram is sent before that. Sources differ."""
    rapid_undefined: bool = False
    """EGM: RAPID's state is reported as undefined while it runs, as after a restart."""
    speed_slider: float = Field(default=1.0, strict=True, ge=0.01, le=1)
    """RTDE: the speed slider, which slows `servoj`."""
    torque_about: Literal["flange", "tcp"] | None = None
    """RTDE: the point that the torque refers to."""
