"""The hidden truth of the emulated hardware. Only `sim_robots` reads it."""

from math import log
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Count, Craft, Model, NonNegative, Positive, Six, Vector
from hilbridge.config.camera_lab import TrueCamera, TrueGeometry
from hilbridge.config.contact import Cone, LabContact, Offset, Plane, Play, Share
from hilbridge.config.quirks import Quirks

Milliseconds = Annotated[float, Field(strict=True, ge=0, le=1000)]
Ppm = Annotated[float, Field(strict=True, ge=-100_000, le=100_000)]
Sign = Literal[1, -1]
Tag = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,31}$")]

ROBOT_FAULTS = ("pause", "clamp", "emergency-stop", "reduced-mode")
SENSOR_FAULTS = ("saturation", "freeze")


class TrueLatch(Model):
    """A latch at each contact point. Once it has caught, it ties that point to the target."""

    depth_mm: Offset = 0.0
    """It catches when its point is this deep in the surface; negative: in front of it, mm."""
    stiffness: Positive = 20_000.0
    """Along all three axes, N/m."""
    damping: NonNegative = 0.0
    """Ns/m."""


class TrueContact(Model):
    """The mock-ups' contact. Its law is in the lab's units, its geometry in the scenario's."""

    stiffness: NonNegative = 5000.0
    """Of each contact point, N/m, or N/m^`exponent`. With 0 there is no mock-up, and no latch."""
    damping: NonNegative = 0.0
    """Ns/m. The contact never pulls."""
    friction: NonNegative = 0.0
    """Coulomb coefficient."""
    exponent: float = Field(default=1.0, strict=True, ge=1, le=3)
    """The spring's force is `stiffness` times the depth to this power. Hertz has 1.5."""
    hunt_crossley: NonNegative = 0.0
    """The spring's force grows by this share for each m/s at which the depth grows, s/m."""
    hysteresis: Share = 0.0
    """The spring's force is higher by this share on the way in, and lower on the way out."""
    hysteresis_mm: Positive = 0.05
    """After a reversal, the way in which 63 % of that change is made, mm."""
    bottom_mm: Positive | None = None
    """The depth at which the spring bottoms out, mm. Default: it does not."""
    bottom_stiffness: NonNegative = 200_000.0
    """What is added from there on, N/m."""
    probe: Vector | None = None
    """The hardware's own, as in `scenario.contact`. Default: the plan's."""
    points: tuple[Vector, ...] = Field(default=(), max_length=12)
    """Several probes, instead of `probe`."""
    plane: Plane | None = None
    """The hardware's own, as in `scenario.contact`. Default: the plan's plane or cone."""
    cone: Cone | None = None
    """The hardware's own, as in `scenario.contact`. Default: the plan's plane or cone."""
    offset_mm: Offset = 0.0
    """The surface is this much further from the probe than that says, along its axis, lab mm."""
    tilt_deg: Vector = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw by which it is turned about its point or apex, in the target's frame."""
    latch: TrueLatch | None = None
    """Default: none. Latches open when the next plan is loaded."""

    @classmethod
    def as_calibrated(cls, found: LabContact, has_geometry: bool) -> Self:
        """Return a contact that is about what a calibration says, for a rehearsal."""
        stiffness, exponent = found.stiffness, 1.0
        if len(found.curve) > 1:
            (shallow, weak), (deep, strong) = (
                found.curve[(len(found.curve) - 1) // 2],
                found.curve[-1],
            )
            exponent = min(3.0, max(1.0, log(strong / weak) / log(deep / shallow)))
            stiffness = strong / (1e-3 * deep) ** exponent
        law = found.model_dump(include={"damping", "friction", "hunt_crossley", "hysteresis"})
        place = {"offset_mm": found.offset_mm} if has_geometry else dict(found.touched or {})
        return cls(stiffness=stiffness, exponent=exponent, **law, **place)

    @model_validator(mode="after")
    def _has_one_geometry(self) -> Self:
        if self.plane is not None and self.cone is not None:
            raise ValueError("give either 'plane' or 'cone', not both")
        if self.probe is not None and self.points:
            raise ValueError("give either 'probe' or 'points', not both")
        return self


class TrueRobot(Quirks):
    """One emulated controller. A key that is left out follows the facility's robot."""

    delay_ms: Milliseconds | None = None
    """Dead time of this robot, ms. Default: `emulator.delay_ms`."""
    lag_ms: Milliseconds | None = None
    """Servo lag of this robot, ms. Default: `emulator.lag_ms`."""
    servo_hz: float | None = Field(default=None, strict=True, ge=1, le=100)
    """A second-order servo besides the lag, Hz. It delays by `servo_damping` / (π `servo_hz`)."""
    servo_damping: float = Field(default=0.5, strict=True, ge=0.1, le=2)
    """Its damping ratio."""
    wander_ms: float = Field(default=0.0, strict=True, ge=0, le=20)
    """The dead time swings by this much to either side, at 1.7 Hz, but not below zero, ms."""
    stiffness: float | None = Field(default=None, strict=True, ge=1e4, le=1e12)
    """Of the arm at its tip, N/m. The encoders do not see it yield. Default: rigid."""
    mode_hz: float | None = Field(default=None, strict=True, ge=1, le=60)
    """The arm's first mode, which motion and contact both ring, Hz. Default: none."""
    mode_damping: float = Field(default=0.03, strict=True, ge=0.001, le=1)
    """Its damping ratio."""
    backlash_mm: Play = 0.0
    """The way that the encoders make at a reversal before the tip follows, along each axis, mm."""
    phase_ms: Milliseconds | None = None
    """Time from power-up to the first cycle, ms. Default: 1.3 (chaser) and 2.9 (target)."""
    drift_ppm: Ppm = 0.0
    """How much faster than the host's this controller's clock runs, parts per million."""
    axis_signs: tuple[Sign, Sign, Sign, Sign, Sign, Sign] = (1, 1, 1, 1, 1, 1)
    """RSI: signs with which the channels X, Y, Z, A, B, C are wired to POSCORR."""
    rail_sign: Sign = 1
    """RSI: sign with which the channel E1 is wired to AXISCORREXT."""
    cycle_ms: Literal[4, 12] | None = None
    """RSI: the cycle, ms."""
    mode: Literal["absolute", "relative"] | None = None
    """RSI: the mode given to `RSI_ON`."""
    holdon: bool | None = None
    """RSI: `HOLDON` of the correction channels."""
    sentype: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_.-]{1,64}$")
    """RSI: `SENTYPE`."""
    pose_tag: Tag | None = None
    """RSI: the element that is wired to POSCORR."""
    rail_tag: Tag | None = None
    """RSI: the element that is wired to AXISCORREXT."""
    stop_tag: Tag | None = None
    """RSI: the element that is wired to STOP."""
    timeout_cycles: int | None = Field(default=None, strict=True, ge=1, le=100_000)
    """RSI and open protocol: cycles in a row without a valid reply that end the program."""
    rotation: Literal["left", "added", "right"] | None = None
    """RSI: how a correction in A, B, C combines with the pose."""
    rail_carries_tcp: bool | None = None
    """RSI: whether a correction of E1 moves the TCP along."""
    precision: int = Field(default=4, strict=True, ge=1, le=12)
    """RSI: decimal places in the telegrams. A new controller has 1."""
    clamp_mm: Positive | None = None
    """RSI: POSCORR and AXISCORREXT silently clamp each offset to this, mm. A new context has 5."""
    clamp_deg: Positive | None = None
    """RSI: POSCORR silently clamps the rotation to this, degrees. A new context has 5."""
    monitor_mm: Positive | None = None
    """RSI: a larger offset on any axis ends the program, mm. A new context has 6."""
    monitor_deg: Positive | None = None
    """RSI: a larger rotation ends the program, degrees. A new context has 6."""
    empty_first_telegram: bool = False
    """RSI: begin with a nearly empty `Rob`, as a KR C2 does."""
    queue_length: int = Field(default=1, strict=True, ge=1, le=1000)
    """EGM: messages that can wait, one being taken per cycle. With 1, only the newest counts."""
    rate_hz: float = Field(default=250.0, strict=True, ge=100, le=1000)
    """Open protocol: messages per second."""
    registers_in_use: tuple[str, ...] = ()
    """RTDE: inputs that a fieldbus owns, such as `input_double_register_24`."""


class TrueTool(Model):
    """All that a force/torque sensor carries."""

    mass: NonNegative = 12.0
    """kg."""
    centre: Vector = (0.0, 0.0, 0.15)
    """Centre of mass in the sensor frame, m."""
    inertia: tuple[Vector, Vector, Vector] = ((0.3, 0.0, 0.0), (0.0, 0.3, 0.0), (0.0, 0.0, 0.2))
    """About the centre of mass, in sensor axes, kg m²."""


class TrueSensor(Model):
    """One emulated force/torque sensor."""

    tool: TrueTool = TrueTool()
    """What it carries."""
    rate_hz: float = Field(default=1000.0, strict=True, ge=10, le=7000)
    """Output rate, Hz. RDT takes the nearest 7000/n; a robot's own sensor has the robot's rate."""
    bias: Six = (3.1, -1.7, 4.6, 0.12, -0.21, 0.06)
    """What it reads without any load, N and Nm."""
    drift: Six = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    """Change of the bias since power-up, N/s and Nm/s."""
    crosstalk: float = Field(default=0.0, strict=True, ge=-0.2, le=0.2)
    """Share of each axis that leaks into each of the others. One Nm counts as 10 N."""
    vibration: NonNegative = 0.0
    """Further noise while its robot moves, N rms. Torques get 0.05 m times that."""
    force_range: Positive = 16_000.0
    """It saturates at this on any axis, N. A reply that is missed at speed jolts by several kN."""
    torque_range: Positive = 2000.0
    """It saturates at this about any axis, Nm."""
    force_resolution: NonNegative = 0.0
    """Step of its converter, N. With 0, only the protocol's own counts round the reading."""
    torque_resolution: NonNegative = 0.0
    """Step of its converter, Nm."""
    force_unit: Literal["lbf", "N", "klbf", "kN", "kgf", "gf"] = "N"
    """RDT: the unit that the box is set to."""
    torque_unit: Literal["lbf-in", "lbf-ft", "Nm", "Nmm", "kgf-cm", "kNm"] = "Nm"
    """RDT: the unit that the box is set to."""
    counts_per_force: int = Field(default=100_000, strict=True, ge=1, lt=2**31)
    """RDT: counts per unit of force."""
    counts_per_torque: int = Field(default=1_000_000, strict=True, ge=1, lt=2**31)
    """RDT: counts per unit of torque."""
    drift_ppm: Ppm = 0.0
    """How much faster than the host's its clock runs, parts per million."""


class Timed(Model):
    """Something that happens while a plan runs."""

    at: NonNegative = 0.0
    """Plan time at which it begins, s."""
    duration: Positive | None = None
    """How long it lasts, s. Default: until the run ends, and 0.5 for a `restart`."""


class Push(Timed):
    """A force on a mock-up that no model knows of, such as a hand or a cable."""

    craft: Craft = "chaser"
    """Whose mock-up is pushed."""
    force: Vector
    """In lab axes, N."""
    point: Vector = (0.0, 0.0, 0.0)
    """Where it acts, in the mock-up's body frame, m in the lab."""


class Fault(Timed):
    """A failure of an emulated device, or of the network to it."""

    device: Literal["chaser", "target", "chaser-sensor", "target-sensor", "sensor"]
    """`sensor` stands for the facility's only one."""
    kind: Literal[
        "silence",
        "loss",
        "late",
        "duplicate",
        "reorder",
        "garbage",
        "restart",
        "drift",
        "pause",
        "clamp",
        "emergency-stop",
        "saturation",
        "freeze",
        "reduced-mode",
    ]
    """`pause`, `clamp` and `emergency-stop` need a robot, `saturation` and `freeze` a sensor."""
    probability: float | None = Field(default=None, strict=True, ge=0, le=1)
    """Share of the packets that are hit. Default: 0.01 for `loss`, otherwise all."""
    direction: Literal["both", "to-bridge", "from-bridge"] = "both"
    """Which packets a network fault hits."""
    delay_ms: Milliseconds = 6.0
    """`late`: by how much, ms."""
    ppm: Ppm = 200.0
    """`drift`: how much faster the device's clock runs, parts per million."""
    limit_mm: NonNegative = 5.0
    """`clamp`: how far the robot can still move along each axis, mm."""
    limit_deg: NonNegative = 5.0
    """`clamp`: how far it can still turn, degrees."""

    @model_validator(mode="after")
    def _kind_fits_device(self) -> Self:
        is_sensor = self.device.endswith("sensor")
        if is_sensor and self.kind in ROBOT_FAULTS:
            raise ValueError(f"'{self.kind}' happens to a robot: use device 'chaser' or 'target'")
        if not is_sensor and self.kind in SENSOR_FAULTS:
            raise ValueError(
                f"'{self.kind}' happens to a sensor: use device '{self.device}-sensor'"
            )
        return self


class Emulator(Model):
    """What the emulated devices are really like."""

    delay_ms: Milliseconds = 12.0
    """Dead time of the robots, ms."""
    lag_ms: Milliseconds = 4.0
    """Time constant of their first-order servo lag, ms."""
    force_noise: NonNegative = 0.1
    """One sigma of each sample, N."""
    torque_noise: NonNegative | None = None
    """One sigma of each sample, Nm. Default: `force_noise` times 0.05 m."""
    contact: TrueContact = TrueContact()
    """The mock-ups' contact."""
    seed: Count = 1
    """Seed of all noise and random faults."""
    robots: dict[Craft, TrueRobot] = Field(default_factory=dict)
    """Where a controller differs from what the facility file says of it."""
    sensors: dict[Craft, TrueSensor] = Field(default_factory=dict)
    """Each sensor's tool, rate, units and errors."""
    cameras: dict[str, TrueCamera] = Field(default_factory=dict)
    """The errors of each camera and lidar, by its name in the scenario."""
    geometry: dict[Craft, TrueGeometry] = Field(default_factory=dict)
    """The errors of each robot's base, mount and kinematics. Only cameras and lidars see them."""
    pushes: tuple[Push, ...] = Field(default=(), max_length=100)
    """Forces from outside."""
    faults: tuple[Fault, ...] = Field(default=(), max_length=100)
    """Failures to play."""
