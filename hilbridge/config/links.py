"""How the bridge talks to each robot and sensor."""

from typing import Any, Literal

from pydantic import Field

from hilbridge.config.base import Address, Model, Placement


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
    pose_tag: str = Field(default="RKorr", pattern=r"^[A-Za-z_]\w{0,31}$")
    """The element that is wired to POSCORR."""
    rail_tag: str = Field(default="EKorr", pattern=r"^[A-Za-z_]\w{0,31}$")
    """The element that is wired to AXISCORREXT."""
    stop_tag: str = Field(default="Stop", pattern=r"^[A-Za-z_]\w{0,31}$")
    """The element that is wired to STOP."""
    timeout_cycles: int = Field(default=100, ge=1, le=100_000)
    """`Timeout` of the ETHERNET object."""
    rotation: Literal["left", "added", "right"] = "left"
    """How a correction in A, B, C combines with the start. Unconfirmed for absolute mode."""
    rail_carries_tcp: bool = False
    """Whether a correction of E1 moves the TCP along. Unconfirmed."""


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
    rsi: Rsi = Rsi()
    options: dict[str, Any] = {}
    """Settings for a driver from another package."""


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
    options: dict[str, Any] = {}
    """Settings for a driver from another package."""

    @property
    def compensates_payload(self) -> bool:
        """Whether the device itself takes the tool's weight out of its readings."""
        return self.driver == "ur-rtde"
