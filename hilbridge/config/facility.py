"""A lab: two robots, their sensors, and the limits within which they may move."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Craft, Direction, Model, Number, Placement, Positive, Six
from hilbridge.config.camera_lab import CameraLink, Lamp
from hilbridge.config.contact import Calibration
from hilbridge.config.emulator import Emulator
from hilbridge.config.limits import Layout, Limit, Limits, Moves, Shape, Workspace
from hilbridge.config.links import RobotLink, Sensor
from hilbridge.config.robot_arms import RobotArm


class Rail(Model):
    """A linear axis under a robot."""

    axis: Direction = (1.0, 0.0, 0.0)
    """Direction of positive travel, in the lab frame."""
    travel: tuple[Number, Number]
    """Lowest and highest position, m."""
    speed: Limit = 1.0
    """m/s."""
    acceleration: Limit = 1.5
    """m/s²."""
    home: Number = 0.0
    """Where an emulated carriage starts, m."""

    @model_validator(mode="after")
    def _holds_its_home(self) -> Self:
        low, high = self.travel
        if not low < high:
            raise ValueError("'travel' must be [lowest, highest]")
        if not low <= self.home <= high:
            raise ValueError(f"'home' ({self.home:g} m) must lie within 'travel'")
        return self


class Robot(RobotLink):
    """A six-axis robot with its mock-up."""

    arm: RobotArm
    """Geometry and joint limits: a model's name, or a table."""
    base: Placement = Placement()
    """The robot's base frame in the lab frame, with the rail at zero. Controllers report in it."""
    tool: Placement = Placement()
    """The controller's active TCP in the flange frame."""
    mount: Placement = Placement()
    """The mock-up's body frame in the flange frame."""
    rail: Rail | None = None
    home_deg: Six
    """The ready posture. Plans are laid out around it, and an emulated robot starts in it."""
    shapes: tuple[Shape, ...] = Field(default=(), max_length=8)
    """Collision boxes in the mock-up's frame, without the probe. Default: the scenario's `size`."""
    workspace: Workspace | None = None
    """Where the mock-up's origin may be, in the lab frame. Default: wherever the robot reaches."""

    @model_validator(mode="after")
    def _can_stand_at_home(self) -> Self:
        for index, (low, high) in enumerate(self.arm.limits_deg):
            if not low <= self.home_deg[index] <= high:
                raise ValueError(
                    f"'home_deg' puts joint {index + 1} at {self.home_deg[index]:g}, outside its "
                    f"limits of {low:g} to {high:g}"
                )
        return self


class Robots(Model):
    """Which robot plays which spacecraft."""

    chaser: Robot
    target: Robot

    @property
    def pair(self) -> tuple[Robot, Robot]:
        """Chaser, then target."""
        return (self.chaser, self.target)


class Facility(Model):
    """A lab."""

    format: Literal[1] = 1
    """Version of the file format."""
    name: str = "unnamed facility"
    """Shown in protocols."""
    version: str = ""
    """The lab's own revision mark, shown in protocols."""
    description: str = ""
    """One line, shown by `hilbridge list`."""
    length_scale: Positive = 1.0
    """Lab length per scenario length."""
    robots: Robots
    sensors: dict[Craft, Sensor] = Field(default_factory=dict)
    """At most one force/torque sensor per robot."""
    cameras: dict[str, CameraLink] = Field(default_factory=dict)
    """The scenario's cameras and lidars, by name."""
    lamp: Lamp | None = None
    connect_timeout: Positive = 30.0
    """How long a run waits for all devices to be ready, s."""
    limits: Limits = Limits()
    moves: Moves = Moves()
    mapping: Layout = Layout()
    calibration: Calibration = Calibration()
    emulator: Emulator = Emulator()

    @property
    def emulated(self) -> bool:
        """Whether both robots are emulated."""
        return all(robot.emulated for robot in self.robots.pair)
