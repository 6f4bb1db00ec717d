"""A spacecraft: its bus, initial state, actuators and appendages."""

from typing import Self

from pydantic import Field, model_validator

from hilbridge.config.actuators import Propulsion, Thruster, Wheel
from hilbridge.config.base import Direction, Model, NonNegative, Positive, Vector
from hilbridge.config.bodies import Part, Size, SolarArray, Spring, Tensor
from hilbridge.config.navigation import Navigation
from hilbridge.config.urdf_file import UrdfFile


class Gains(Model):
    """A PID controller: one bandwidth from which the model gives the gains, or the gains."""

    bandwidth: Positive | None = None
    """Where the three closed-loop poles lie, rad/s. Default: from the actuator's limit."""
    kp: Positive | None = None
    """Nm/rad for attitude, N/m for position."""
    kd: Positive | None = None
    """Nms/rad or Ns/m."""
    ki: NonNegative | None = None
    """Nm/(rad s) or N/(m s). Default with `kp`: zero."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.kp, self.kd, self.ki) == (None, None, None):
            return self
        if self.bandwidth is not None or self.kp is None or self.kd is None:
            raise ValueError("give either 'bandwidth', or 'kp' and 'kd' with an optional 'ki'")
        return self


class MainEngine(Model):
    """An engine that is fixed to the bus and uses propellant."""

    thrust: Positive
    """N."""
    direction: Direction = (1.0, 0.0, 0.0)
    """Of the force, in body axes."""
    position: Vector = (0.0, 0.0, 0.0)
    """A point of the thrust line, m, in the bus's frame."""
    specific_impulse: Positive
    """s."""
    propellant: Positive
    """kg. It is part of the bus's mass, and lies at the bus's centre of mass."""


class Spacecraft(Model):
    """A free-flying bus: a uniform box, a mass with its inertia, or a URDF file."""

    mass: Positive | None = None
    """Of the bus, kg."""
    size: Size | None = None
    """Edges of the bus, m. Without `inertia` or `urdf`, the bus is a uniform box of this size."""
    inertia: Tensor | None = None
    """3 x 3, about the centre of mass, in body axes, kg m^2."""
    com: Vector = (0.0, 0.0, 0.0)
    """The bus's centre of mass in its frame, m."""
    urdf: UrdfFile | None = None
    """The whole spacecraft, in place of `mass`, `inertia` and `com`. Its root link is the bus."""
    springs: dict[str, Spring] = {}  # noqa: RUF012
    """Passive joints of `urdf`, by name. Joints that are neither here nor in an arm are rigid."""
    position: Vector = (0.0, 0.0, 0.0)
    """Of the bus's frame in the scenario frame, m."""
    velocity: Vector = (0.0, 0.0, 0.0)
    """Of the bus's frame, relative to the scenario frame, m/s."""
    rpy_deg: Vector = (0.0, 0.0, 0.0)
    """Attitude in the scenario frame: Rz(yaw) Ry(pitch) Rx(roll)."""
    angular_velocity_deg: Vector | None = None
    """Body rates relative to inertial space, deg/s. Default: at rest in the scenario frame."""
    max_force: Positive | None = None
    """Of position control and impulses, along each body axis, N. Default: 0.25 m/s^2 of it."""
    max_torque: Positive | None = None
    """Of attitude control, about each body axis, Nm. Default: 0.1 rad/s^2 of it."""
    attitude_gains: Gains = Gains()
    position_gains: Gains = Gains()
    thruster: tuple[Thruster, ...] = Field(default=(), max_length=64)
    """Control uses them if they are there. Otherwise its force is ideal."""
    propulsion: Propulsion = Propulsion()
    wheel: tuple[Wheel, ...] = Field(default=(), max_length=16)
    """Attitude control uses them if they are there, and thrusters for what they cannot give."""
    navigation: Navigation | None = None
    engine: MainEngine | None = None
    part: tuple[Part, ...] = ()
    array: tuple[SolarArray, ...] = ()

    @model_validator(mode="after")
    def _has_a_body(self) -> Self:
        if self.urdf is not None:
            if self.mass is not None or self.inertia is not None or any(self.com):
                raise ValueError("'urdf' gives the mass: remove 'mass', 'inertia' and 'com'")
        elif self.mass is None or not (self.size or self.inertia):
            raise ValueError("give 'mass' with 'size' or 'inertia', or give 'urdf'")
        elif self.springs:
            raise ValueError("'springs' names joints of a 'urdf'; without one, use 'part'")
        return self

    @model_validator(mode="after")
    def _has_its_thrusters(self) -> Self:
        count = len(self.thruster)
        if not count and self.propulsion != Propulsion():
            raise ValueError("'propulsion' is about thrusters: add a 'thruster', or remove it")
        for failure in self.propulsion.failure:
            if failure.thruster > count:
                raise ValueError(
                    f"propulsion.failure: no thruster {failure.thruster}; there are {count}"
                )
        return self
