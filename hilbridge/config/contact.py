"""The contact of a scenario, and what the bridge believes about the lab that renders it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Craft, Direction, Model, Name, NonNegative, Positive, Vector
from hilbridge.config.camera_lab import CameraCalibration

Compensation = Literal["none", "virtual-force", "predictor", "passivity"]
Milliseconds = Annotated[float, Field(strict=True, ge=0, le=500)]
Stiffness = Annotated[float, Field(strict=True, ge=1e-3, le=1e12)]
Friction = Annotated[float, Field(strict=True, ge=0, le=2)]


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
    """A probe on the chaser that meets a plane or a cone on the target."""

    probe: Vector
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
    """`predictor`: identify the lab's stiffness and damping during contact."""
    margin_mm: Positive = 5.0
    """A force that is measured within this distance of the surface counts as contact, mm."""
    energy_tolerance: Positive | None = None
    """Share of an impact's energy that may be gained. Default: 0.05, or 10 if `allow_unstable`."""
    allow_unstable: bool = False
    """Run a loop that the stability check refuses. For emulated facilities only."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.plane is None) == (self.cone is None):
            raise ValueError("give either 'plane' or 'cone' for the probe to meet")
        if self.stiffness is None and self.compensation in ("virtual-force", "predictor"):
            raise ValueError(f"'{self.compensation}' needs the flight contact's 'stiffness' in N/m")
        return self


class LabContact(Model):
    """The mock-ups' contact as calibrated."""

    stiffness: Stiffness = 5000.0
    """N/m."""
    damping: NonNegative = 0.0
    """Ns/m."""
    friction: Friction = 0.0
    """Coulomb coefficient. `predictor` takes this much friction out of the measured wrench."""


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


class Calibration(Model):
    """What the bridge believes about the lab. `hilbridge calibrate` writes it as a file."""

    format: Literal[1] = 1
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
    stiffness_tolerance: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0.2
    """By what share the true stiffness may differ from `contact`, for the stability check."""
    tools: dict[Craft, Tool] = Field(default_factory=dict)
    """What each sensor carries. Default: nothing; for an emulated sensor, its standard 12 kg."""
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
