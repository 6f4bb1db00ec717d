"""The contact of a scenario, and what the bridge believes about the lab that renders it."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Craft, Direction, Model, Name, NonNegative, Positive, Vector
from hilbridge.config.camera_lab import CameraCalibration

Compensation = Literal["none", "virtual-force", "predictor", "passivity"]
Milliseconds = Annotated[float, Field(strict=True, ge=0, le=500)]
Stiffness = Annotated[float, Field(strict=True, ge=1e-3, le=1e12)]
Friction = Annotated[float, Field(strict=True, ge=0, le=2)]
Share = Annotated[float, Field(strict=True, ge=0, lt=1)]
Offset = Annotated[float, Field(strict=True, ge=-1000, le=1000)]
Play = Annotated[float, Field(strict=True, ge=0, le=10)]

_USUAL_MODE_HZ = 8.0
"""The first mode that an arm is taken to have until it has been measured."""
_RUN_UP_SWINGS = 5.0


class Plane(Model):
    """A flat plate on the target, which reaches 3 m from its point."""

    point: Vector
    """A point of the surface, m, in the target's frame."""
    normal: Direction
    """Out of the material, towards the probe."""


class Cone(Model):
    """A docking cone: a funnel in the target, with a flat lip of 50 mm around its opening."""

    apex: Vector
    """The funnel's deepest point, m, in the target's frame."""
    axis: Direction
    """From the apex towards the opening."""
    half_angle_deg: Annotated[float, Field(strict=True, ge=1, le=89)] = 45.0
    """Between the axis and the wall, degrees."""
    depth: Positive = 0.3
    """From the apex to the opening, m."""


class Contact(Model):
    """A probe that meets a plane or a cone; with `passivity`, any hardware and no geometry."""

    probe: Vector = (0.0, 0.0, 0.0)
    """The probe's point, m, in the chaser's frame, or with `arm` in the frame of that arm's tip."""
    arm: Name | None = None
    """The virtual arm that carries the probe. The chaser's robot then plays that arm's tip."""
    plane: Plane | None = None
    """What the probe meets. Give either this or `cone`."""
    cone: Cone | None = None
    """What the probe meets. Give either this or `plane`."""
    stiffness: Stiffness | None = None
    """Of the flight contact, N/m. With `passivity` the lab's hardware is the flight contact."""
    damping: NonNegative = 0.0
    """Of the flight contact, Ns/m."""
    friction: Friction = 0.0
    """Coulomb coefficient of the flight contact. Rendered by `predictor`, and without robots."""
    compensation: Compensation = "predictor"
    """How the lab's stiffness and delay are dealt with."""
    epsilon: NonNegative | None = None
    """`virtual-force`: damping added against the delay, Ns/m. Default: stiffness times delay."""
    identify: bool = True
    """`predictor`: find the surface and the lab's spring in each contact. Else: as calibrated."""
    margin_mm: Positive = 5.0
    """The hardware is expected within this distance of the surface, mm."""
    energy_tolerance: Positive | None = None
    """Share of an impact's energy that may be gained. Default: 0.05, or 10 if `allow_unstable`."""
    allow_unstable: bool = False
    """Run a loop that the stability check refuses. For emulated facilities only."""

    @property
    def has_geometry(self) -> bool:
        """Whether the plan says where the contact is."""
        return self.plane is not None or self.cone is not None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.plane is not None and self.cone is not None:
            raise ValueError("give either 'plane' or 'cone' for the probe to meet")
        if not self.has_geometry and self.compensation != "passivity":
            raise ValueError(
                "give either 'plane' or 'cone' for the probe to meet. Hardware without a model "
                'needs compensation = "passivity"'
            )
        if self.has_geometry and "probe" not in self.model_fields_set:
            raise ValueError("give the 'probe' that meets the surface, in the chaser's frame")
        if self.stiffness is None and self.compensation in ("virtual-force", "predictor"):
            raise ValueError(f"'{self.compensation}' needs the flight contact's 'stiffness' in N/m")
        return self


class Touched(Model):
    """A probe and a plate that stand in for hardware of an unknown shape."""

    probe: Vector
    """As in `scenario.contact`."""
    plane: Plane
    """As in `scenario.contact`."""


class LabContact(Model):
    """The mock-ups' contact as calibrated."""

    stiffness: Stiffness = 5000.0
    """N/m. With a `curve`, its last force over its last depth."""
    damping: NonNegative = 0.0
    """Ns/m."""
    friction: Friction = 0.0
    """Coulomb coefficient. `predictor` takes this much friction out of the measured wrench."""
    curve: tuple[tuple[Positive, Positive], ...] = Field(default=(), max_length=64)
    """Pairs of depth, mm, and force, N, of a contact that is not linear. Its last slope goes on."""
    hunt_crossley: NonNegative = 0.0
    """The force grows by this share for each m/s at which the depth grows, s/m."""
    hysteresis: Share = 0.0
    """The force is higher by this share on the way in, and lower on the way out."""
    offset_mm: Offset = 0.0
    """The surface is this much further from the probe than the plan's geometry says, lab mm."""
    touched: Touched | None = None
    """Where hardware without a model was met. Only the preflight's twin uses it."""

    @property
    def stiffest(self) -> float:
        """The steepest slope of the force against the depth, N/m."""
        steps = pairwise(((0.0, 0.0), *self.curve))
        return max([self.stiffness, *(1e3 * (b[1] - a[1]) / (b[0] - a[0]) for a, b in steps)])

    @model_validator(mode="after")
    def _curve_rises(self) -> Self:
        if not all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(self.curve)):
            raise ValueError("in 'curve', both depth and force must rise from pair to pair")
        return self


class LabArm(Model):
    """What lies between a robot's encoders and its mock-up, as calibrated."""

    stiffness: Stiffness | None = None
    """At the tip, N/m. It needs `mode_hz`. Default: rigid."""
    mode_hz: Annotated[float, Field(strict=True, ge=1, le=50)] | None = None
    """The first mode, Hz. Default: none."""
    mode_damping: Annotated[float, Field(strict=True, ge=0.001, le=1)] = 0.03
    """Its damping ratio."""
    backlash_mm: Play = 0.0
    """The way that the encoders make at a reversal before the tip follows, mm."""
    backlash_tolerance_mm: Play = 0.02
    """How far the truth may be from `backlash_mm`, for an impact's uncertainty, mm."""

    @model_validator(mode="after")
    def _bends_by_its_mode(self) -> Self:
        if self.stiffness is not None and self.mode_hz is None:
            raise ValueError("'stiffness' needs the arm's 'mode_hz' too")
        return self


class Tool(Model):
    """All that a force/torque sensor carries, and the sensor's bias."""

    mass: NonNegative
    """kg."""
    centre: Vector = (0.0, 0.0, 0.0)
    """Centre of mass in the sensor frame, m."""
    inertia: tuple[Vector, Vector, Vector] = ((0.0, 0.0, 0.0),) * 3
    """About the centre of mass, in sensor axes, kg m²."""
    force_bias: Vector = (0.0, 0.0, 0.0)
    """What the sensor reads without any load, N. Each session tares it anew."""
    torque_bias: Vector = (0.0, 0.0, 0.0)
    """What the sensor reads without any load, Nm. Each session tares it anew."""
    crosstalk: tuple[Vector, Vector, Vector, Vector, Vector, Vector] | None = None
    """What leaks into Fx, Fy, Fz, Tx, Ty, Tz from each newton along x, y and z, N and Nm."""


class Calibration(Model):
    """What the bridge believes about the lab. `hilbridge calibrate` writes it as a file."""

    format: Literal[1, 2] = 2
    """Version of the file format."""
    source: str = Field(default="", max_length=500)
    """When and how these values were found."""
    delay_ms: Milliseconds = 16.0
    """The whole loop, from a pose being computed to its force acting, without `filter_ms`, ms."""
    delay_tolerance_ms: Milliseconds = 1.0
    """How far the true delay may be from `delay_ms`, for the stability check, ms."""
    servo_lag_ms: Milliseconds = 4.0
    """The part of `delay_ms` that is a first-order lag, ms. It shapes the tool's inertia."""
    contact: LabContact = LabContact()
    """The mock-ups' contact."""
    stiffness_tolerance: Share = 0.2
    """By what share the true stiffness may differ from `contact`, for the stability check."""
    tools: dict[Craft, Tool] = Field(default_factory=dict)
    """What each sensor carries. Default: nothing; for an emulated sensor, its standard 12 kg."""
    robots: dict[Craft, LabArm] = Field(default_factory=dict)
    """How each arm yields. Default: not at all, which widens the uncertainty of `passivity`."""
    cameras: dict[Name, CameraCalibration] = Field(default_factory=dict)
    """Where each camera really is, by its name in the scenario."""
    gravity: Annotated[float, Field(strict=True, ge=9.7, le=9.9)] = 9.80665
    """Along the lab's -z, m/s²."""
    sensor_delay_ms: Annotated[float, Field(strict=True, ge=-50, le=50)] = 0.0
    """How much later than the robots' poses a sensor reports the same instant, ms."""
    filter_ms: Annotated[float, Field(strict=True, ge=0, le=100)] = 0.0
    """Time constant of a low-pass filter on the wrench, ms. It adds to the loop's delay."""
    pose_spacing_ms: Annotated[float, Field(strict=True, ge=1, le=50)] = 4.0
    """Least time between the poses that rates are taken from, ms. Raise it for coarse poses."""
    force_threshold: NonNegative | None = None
    """A smaller force counts as noise, N in the lab. Default: 7 sigma, as found by the tare."""
    torque_threshold: NonNegative | None = None
    """A smaller torque counts as noise, Nm in the lab. Default: 7 sigma, as found by the tare."""

    @property
    def loop_delay(self) -> float:
        """The delay that the contact loop has to live with, its own filter included, s."""
        return (self.delay_ms + self.filter_ms) / 1000.0

    @property
    def run_up_time(self) -> float:
        """How long a smooth change of speed has to take so that it does not ring the arms, s."""
        modes = [arm.mode_hz for arm in self.robots.values() if arm.mode_hz is not None]
        return _RUN_UP_SWINGS / min([_USUAL_MODE_HZ, *modes])
