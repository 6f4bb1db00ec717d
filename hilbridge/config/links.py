"""How the bridge talks to each robot and sensor."""

from typing import Any, Literal

from pydantic import Field, model_validator

from hilbridge.config.base import Address, Model, Number, Placement, Positive
from hilbridge.geometry import Pose, compose, invert

_TAG = r"^[A-Za-z_][A-Za-z0-9_]{0,31}$"


class Rsi(Model):
    """The controller's RSI set-up. These must match its Ethernet file and KRL program."""

    cycle_ms: Literal[4, 12] = 4
    """4 for `#IPO_FAST`, 12 for `#IPO`."""
    mode: Literal["absolute", "relative"] = "absolute"
    """The mode given to `RSI_ON`."""
    holdon: bool | None = None
    """`HOLDON` of the correction channels. Default: on in absolute mode, off in relative mode."""
    sentype: str = Field(default="ImFree", pattern=r"^[A-Za-z0-9_.-]{1,64}$")
    """`SENTYPE`."""
    pose_tag: str = Field(default="RKorr", pattern=_TAG)
    """The element that is wired to POSCORR."""
    rail_tag: str = Field(default="EKorr", pattern=_TAG)
    """The element that is wired to AXISCORREXT."""
    stop_tag: str = Field(default="Stop", pattern=_TAG)
    """The element that is wired to STOP."""
    timeout_cycles: int = Field(default=100, ge=1, le=100_000)
    """`Timeout` of the ETHERNET object."""
    rotation: Literal["left", "added", "right"] = "left"
    """How a correction in A, B, C combines with the start. Unconfirmed for absolute mode."""
    rail_carries_tcp: bool = False
    """Whether a correction of E1 moves the TCP along. Unconfirmed."""
    state_tag: str | None = Field(default=None, pattern=_TAG)
    """The SEND element that is wired to a STATUS object (`ProState_R`), so that a pause is seen at
    once. Default: `ProState`, if the telegrams have it. One that is named here has to be there."""
    stop_object: bool = True
    """Whether the context has a STOP object. Without one, the program ends by its timeout."""
    rail_scale: Positive = 1.0
    """What the telegrams report for a millimetre of E1. Commissioning names a wrong one."""

    @property
    def state_element(self) -> str:
        """The name of the element with the program's state."""
        return self.state_tag or "ProState"

    @model_validator(mode="after")
    def _distinct_tags(self) -> "Rsi":
        if len({self.pose_tag, self.rail_tag, self.stop_tag, "IPOC"}) < 4:
            raise ValueError("pose_tag, rail_tag and stop_tag must differ, and none may be 'IPOC'")
        return self


class Egm(Model):
    """The controller's EGM set-up. These must match its RAPID module."""

    cycle_ms: Number = Field(default=4.032, ge=3.9, le=25)
    """True period, ms: a multiple of 4.032 on a real controller, of 4 on a virtual one."""
    position_gain: Number = Field(default=5.0, gt=0, le=20)
    """Gain of the controller's position loop, 1/s: its default gain times `\\PosCorrGain`."""
    filter_hz: Number = Field(default=20.0, gt=0, le=100)
    """`\\LpFilter`, Hz."""
    max_speed_deviation_deg: Positive = 100.0
    """`\\MaxSpeedDeviation`, degrees per second."""
    timeout: Positive = 1.0
    """`\\CommTimeout`, s."""
    device: str = Field(default="hilbridge", pattern=r"^[A-Za-z][A-Za-z0-9_]{0,31}$")
    """Name of the UDP unicast device in the controller's configuration."""


class Rtde(Model):
    """The controller's RTDE set-up. These must match its URScript program."""

    cycle_ms: Literal[2, 8] = 2
    """The controller's step, ms: 2 on the e-Series, 8 on CB3."""
    first_register: int = Field(default=24, strict=True, ge=0, le=42)
    """Number of the first of six double and two integer registers. Fieldbuses own 0 to 23."""
    watchdog_hz: Number = Field(default=10.0, ge=0.1, le=125)
    """The program stops if the bridge writes less often than this, Hz."""
    lookahead: Number = Field(default=0.03, ge=0.03, le=0.2)
    """`lookahead_time` of `servoj`, s."""
    gain: Number = Field(default=2000.0, ge=100, le=2000)
    """`gain` of `servoj`."""
    torque_about: Literal["flange", "tcp"] | None = None
    """The point that the torque in `actual_TCP_force` refers to. Default: as the controller's
    version says, the flange on the e-Series and the TCP on a CB3."""


class RobotLink(Model):
    """The connection to a robot controller."""

    driver: str = "kuka-rsi"
    """`kuka-rsi`, `abb-egm`, `ur-rtde`, `zmq`, or a driver that another package adds."""
    emulated: bool = False
    """Whether `run` starts an emulator in place of this robot."""
    listen: Address | None = None
    """Where the bridge waits for a controller that speaks first (RSI, EGM, ZeroMQ)."""
    controller: Address = "127.0.0.1:0"
    """The controller. Datagrams from other hosts are dropped; only RTDE needs the port."""
    foot_in_world: Placement = Placement()
    """The robot's foot, with the rail at zero, in the frame in which the controller reports and is
    corrected: KUKA's `$WORLD`, ABB's `wobj0`. On a linear unit the two usually differ."""
    rsi: Rsi = Rsi()
    """Settings of `kuka-rsi`."""
    egm: Egm = Egm()
    """Settings of `abb-egm`."""
    rtde: Rtde = Rtde()
    """Settings of `ur-rtde`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Settings for a driver from another package."""

    def world_in_lab(self, foot_in_lab: Placement) -> Pose:
        """Return the controller's frame in the lab frame, given the robot's `base`."""
        if self.foot_in_world == Placement():
            return foot_in_lab.pose
        return compose(foot_in_lab.pose, invert(self.foot_in_world.pose))

    @property
    def cycle_ms(self) -> float | None:
        """The controller's period in ms, or None if only the device itself can tell."""
        settings: dict[str, Rsi | Egm | Rtde]
        settings = {"kuka-rsi": self.rsi, "abb-egm": self.egm, "ur-rtde": self.rtde}
        return settings[self.driver].cycle_ms if self.driver in settings else None


class Sensor(Model):
    """A force/torque sensor between a robot's flange and its mock-up."""

    driver: str = "ati-rdt"
    """`ati-rdt`; `ur-rtde` for the robot's own sensor; `zmq`; or one that another package adds."""
    emulated: bool = False
    """Whether `run` starts an emulator in place of this sensor."""
    address: Address | None = None
    """RDT: the sensor's UDP port. ZeroMQ: where the bridge listens."""
    http: Address | None = None
    """RDT: the web server that gives the calibration."""
    mount: Placement = Placement()
    """The sensor frame in the flange frame."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Settings for a driver from another package."""

    @property
    def compensates_payload(self) -> bool:
        """Whether the device itself takes the tool's weight out of its readings."""
        return self.driver == "ur-rtde"
