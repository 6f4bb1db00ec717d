"""A spacecraft's navigation sensors. Each is exact unless its table says otherwise."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from hilbridge.config.base import Count, Model, NonNegative, Positive, Vector

Spans = tuple[tuple[NonNegative, NonNegative], ...]


class Sampled(Model):
    """When a sensor's samples are taken, and whether they arrive."""

    rate_hz: Annotated[float, Field(strict=True, ge=0.001, le=1000)] | None = None
    """Default: every cycle. A sample is taken in the first cycle in which it is due."""
    latency_ms: Annotated[float, Field(strict=True, ge=0, le=60_000)] = 0.0
    """From a sample to its arrival; rounded up to whole cycles."""
    dropouts: Spans = Field(default=(), max_length=100)
    """Pairs of start and end, s. Samples that are taken in between are lost."""
    dropout_probability: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.0
    """That any other sample is lost."""

    @field_validator("dropouts")
    @classmethod
    def _end_later(cls, spans: Spans) -> Spans:
        if any(end <= start for start, end in spans):
            raise ValueError("write [start, end] in seconds, with the end after the start")
        return spans


class Gyro(Sampled):
    """Measures the body rates relative to inertial space: their mean since the last sample."""

    noise_deg: NonNegative = 0.0
    """Angle random walk, deg/√s: the Allan deviation at 1 s. Divide deg/√h by 60."""
    bias_deg: Vector = (0.0, 0.0, 0.0)
    """At the start, deg/s."""
    bias_walk_deg: NonNegative = 0.0
    """Rate random walk, deg/s/√s: the Allan deviation that it has at 3 s."""


class Accelerometer(Sampled):
    """Measures specific force at the origin of the bus's frame: its mean since the last sample."""

    noise: NonNegative = 0.0
    """Velocity random walk, m/s/√s: the Allan deviation at 1 s."""
    bias: Vector = (0.0, 0.0, 0.0)
    """At the start, m/s^2."""
    bias_walk: NonNegative = 0.0
    """m/s^2/√s: the Allan deviation that it has at 3 s."""


class StarTracker(Sampled):
    """Measures the attitude in inertial axes: in orbit, the Earth's equatorial ones."""

    noise_deg: NonNegative = 0.0
    """Standard deviation of each sample about each body axis."""
    bias_deg: Vector = (0.0, 0.0, 0.0)
    """A rotation vector in body axes."""


class RelativePose(Sampled):
    """Measures the other bus's frame in this one's, as a camera or a lidar would."""

    noise: NonNegative = 0.0
    """Standard deviation of each sample along each body axis, m."""
    noise_per_range: NonNegative = 0.0
    """This share of the distance is added to `noise`."""
    bias: Vector = (0.0, 0.0, 0.0)
    """m, in body axes."""
    noise_deg: NonNegative = 0.0
    """Standard deviation of each sample about each of the other's axes."""
    bias_deg: Vector = (0.0, 0.0, 0.0)
    """A rotation vector in the other's axes."""


class Navigation(Model):
    """Sensors, and the filter through which the built-in control sees the world."""

    gyro: Gyro | None = None
    accelerometer: Accelerometer | None = None
    star_tracker: StarTracker | None = None
    relative_pose: RelativePose | None = None
    seed: Count = 0
    """Of all the noise and drop-outs. Each sensor draws from a stream of its own."""
    in_loop: bool = True
    """Whether the built-in control flies by these sensors. If not, it flies by the truth."""
    bandwidth: Positive = 0.3
    """Where the filter's poles lie, rad/s. Lower is smoother, and slower to see a surprise."""

    @model_validator(mode="after")
    def _has_a_sensor(self) -> Self:
        if not (self.gyro or self.accelerometer or self.star_tracker or self.relative_pose):
            raise ValueError("give a 'gyro', 'accelerometer', 'star_tracker' or 'relative_pose'")
        return self
