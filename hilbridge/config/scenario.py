"""What flies: two spacecraft, the chaser's arms, what joins them, the orbit and the contact."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.arms import Arm
from hilbridge.config.base import Model
from hilbridge.config.cameras import Board, Camera, Frame, Lidar, Look, Sun, require_distinct
from hilbridge.config.contact import Contact
from hilbridge.config.couplings import Clamp, Fixture
from hilbridge.config.orbit import Orbit
from hilbridge.config.servo_robots import ServoRobot
from hilbridge.config.spacecraft import Spacecraft
from hilbridge.errors import suggest

__all__ = ["Arm", "Orbit", "Scenario", "Solver", "Spacecraft"]

_RESERVED = (
    *("t", "step", "chaser", "target", "relative", "total", "orbit", "mode", "playback"),
    *("contact", "robot", "sensor", "guard", "loop", "controller"),
)


class Solver(Model):
    """How the equations of motion are integrated."""

    integrator: Literal["auto", "rk4", "implicit"] = "auto"
    """Auto takes RK4 unless the model's fastest mode makes it too slow for real time."""
    substeps: Annotated[int, Field(strict=True, ge=1, le=1000)] | None = None
    """Steps per cycle. Default: what the fastest mode needs with RK4, and 1 with implicit."""


class Scenario(Model):
    """What flies."""

    orbit: Orbit | None = None
    """Without one, the scenario frame is inertial and there is no gravity."""
    chaser: Spacecraft
    target: Spacecraft
    move_as_one: bool = False
    """The chaser starts with the velocity and rates that it would have if fixed to the target."""
    arm: tuple[Arm, ...] = Field(default=(), max_length=16)
    fixture: tuple[Fixture, ...] = Field(default=(), max_length=32)
    clamp: tuple[Clamp, ...] = Field(default=(), max_length=16)
    servo_robot: tuple[ServoRobot, ...] = Field(default=(), max_length=16)
    contact: Contact | None = None
    camera: tuple[Camera, ...] = Field(default=(), max_length=8)
    lidar: tuple[Lidar, ...] = Field(default=(), max_length=8)
    frame: tuple[Frame, ...] = Field(default=(), max_length=16)
    board: Board | None = None
    look: tuple[Look, ...] = Field(default=(), max_length=200)
    sun: Sun | None = None
    solver: Solver = Solver()
    log_modes: Annotated[int, Field(strict=True, ge=0, le=100)] = 0
    """How many natural frequencies to log as `mode.N`: those at the start, with motors locked."""

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        names = [arm.name for arm in self.arm] + [clamp.name for clamp in self.clamp]
        names += [robot.name for robot in self.servo_robot]
        for craft in (self.chaser, self.target):
            names += [part.name for part in craft.part] + [array.name for array in craft.array]
        for name in names:
            if name in _RESERVED or names.count(name) > 1:
                raise ValueError(
                    f"the name '{name}' is taken; each arm, clamp, part and robot needs its own"
                )
        require_distinct(self.camera, self.lidar, self.frame)
        fixtures = [fixture.name for fixture in self.fixture]
        for name in fixtures:
            if fixtures.count(name) > 1:
                raise ValueError(f"two fixtures are called '{name}'; rename one")
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        arms = [arm.name for arm in self.arm]
        if self.contact and self.contact.arm is not None and self.contact.arm not in arms:
            name = self.contact.arm
            raise ValueError(f"contact.arm: no arm is called '{name}'. {suggest(name, arms)}")
        chaser = self.chaser
        if self.move_as_one and (any(chaser.velocity) or chaser.angular_velocity_deg):
            raise ValueError(
                "with 'move_as_one', remove the chaser's 'velocity' and 'angular_velocity_deg'"
            )
        if self.orbit and self.orbit.follow:
            followed = chaser if self.orbit.follow == "chaser" else self.target
            if any(followed.position) or any(followed.velocity):
                raise ValueError(
                    f"orbit.follow: the {self.orbit.follow} is the origin, so its 'position' and "
                    "'velocity' have to be zero"
                )
        return self
