"""Thrusters and reaction wheels. A spacecraft without them has ideal actuators."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Direction, Model, NonNegative, Number, Positive, Vector

Sizeable = Annotated[float, Field(strict=True, ge=1e-9, le=1e9)]


class Thruster(Model):
    """A thruster whose valve is open or shut."""

    position: Vector
    """A point of the thrust line, m, in the bus's frame."""
    direction: Direction
    """Of the force, in body axes. The plume goes the other way."""
    thrust: Sizeable
    """N."""
    min_impulse: NonNegative = 0.0
    """The minimum impulse bit, Ns. A smaller pulse is not fired."""
    rise_time: NonNegative = 0.0
    """From 10 to 90 % of the thrust, s. It rises and falls as a first-order lag."""


class Failure(Model):
    """A thruster that fails for good."""

    thruster: Annotated[int, Field(strict=True, ge=1)]
    """Its number, from 1."""
    kind: Literal["dead", "stuck-open"]
    """It gives no thrust, or all of it."""
    at: NonNegative = 0.0
    """Seconds from the plan's start."""
    detected_after: NonNegative | None = None
    """Seconds until the allocation knows, and works round it. Default: it never does."""


class Propulsion(Model):
    """What a spacecraft's thrusters share."""

    pwm_period_ms: Annotated[float, Field(strict=True, ge=1, le=10_000)] = 100.0
    """Each thruster fires one pulse at most in this time; rounded to whole cycles."""
    propellant: Positive | None = None
    """kg. It is part of the bus's mass, at the bus's centre of mass. Default: none is used."""
    specific_impulse: Sizeable | None = None
    """s. Give it with `propellant`."""
    failure: tuple[Failure, ...] = Field(default=(), max_length=64)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.propellant is None) != (self.specific_impulse is None):
            raise ValueError("give 'propellant' and 'specific_impulse' together")
        numbers = [failure.thruster for failure in self.failure]
        if len(set(numbers)) < len(numbers):
            raise ValueError("a thruster can fail only once: remove one 'failure'")
        return self


class Wheel(Model):
    """A balanced reaction wheel. The bus's mass and inertia include it, as if it were locked."""

    axis: Direction
    """Of its spin, in body axes."""
    inertia: Sizeable
    """About that axis, kg m^2."""
    max_torque: Sizeable
    """Of its motor, Nm."""
    max_speed_rpm: Annotated[float, Field(strict=True, gt=0, le=100_000)]
    """Relative to the bus. The motor drives it no faster."""
    speed_rpm: Number = 0.0
    """At the start."""
    friction: NonNegative = 0.0
    """Coulomb friction, Nm. A wheel at rest sticks until its motor gives more."""
    damping: NonNegative = 0.0
    """Viscous friction, Nms/rad."""

    @model_validator(mode="after")
    def _can_turn(self) -> Self:
        if abs(self.speed_rpm) > self.max_speed_rpm:
            raise ValueError("'speed_rpm' is beyond 'max_speed_rpm'")
        if self.friction >= self.max_torque:
            raise ValueError("'friction' has to be less than 'max_torque', or it never turns")
        return self
