"""A lab: two robots, their sensors, and the limits within which they may move."""

from typing import Literal

from hilbridge.config.base import Craft, Direction, Model, Number, Placement, Positive, Six
from hilbridge.config.contact import Calibration
from hilbridge.config.emulator import Emulator
from hilbridge.config.links import RobotLink, Sensor


class Rail(Model):
    """A linear axis under a robot."""

    axis: Direction = (1.0, 0.0, 0.0)
    """Direction of positive travel, in the lab frame."""
    travel: tuple[Number, Number]
    """Lowest and highest position, m."""
    speed: Positive = 1.0
    """m/s."""
    home: Number = 0.0
    """Where an emulated carriage starts, m."""


class Robot(RobotLink):
    """A six-axis robot with its mock-up."""

    base: Placement = Placement()
    """The robot's base frame in the lab frame, with the rail at zero. Controllers report in it."""
    tool: Placement = Placement()
    """The controller's active TCP in the flange frame."""
    mount: Placement = Placement()
    """The mock-up's body frame in the flange frame."""
    rail: Rail | None = None
    home_deg: Six
    """Joint angles of the ready posture, where an emulated robot starts."""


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
    sensors: dict[Craft, Sensor] = {}
    """At most one force/torque sensor per robot."""
    calibration: Calibration = Calibration()
    emulator: Emulator = Emulator()

    @property
    def emulated(self) -> bool:
        """Whether both robots are emulated."""
        return all(robot.emulated for robot in self.robots.pair)
