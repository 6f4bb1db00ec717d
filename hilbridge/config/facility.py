"""A lab: its robots, their sensors, the room, and the limits within which they may move."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hilbridge.config.base import Craft, Direction, Model, Name, Number, Placement, Positive, Six
from hilbridge.config.camera_lab import CameraLink, Lamp
from hilbridge.config.contact import Calibration
from hilbridge.config.emulator import Emulator
from hilbridge.config.limits import Layout, Limit, Limits, Moves, Shape, Workspace
from hilbridge.config.links import RobotLink, Sensor
from hilbridge.config.motions import Jogging, ParkPose, check_park_poses
from hilbridge.config.robot_arms import NO_ARM, RobotArm
from hilbridge.config.room import Obstacle, Pedestal, Track
from hilbridge.geometry import rotate

_OF_A_FIXED_ONE = ("fixed", "shapes")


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
    """The carriage's place in the ready posture, m."""
    track: Track = Track()
    """Its size, for collisions."""

    @model_validator(mode="after")
    def _holds_its_home(self) -> Self:
        low, high = self.travel
        if not low < high:
            raise ValueError("'travel' must be [lowest, highest]")
        if not low <= self.home <= high:
            raise ValueError(f"'home' ({self.home:g} m) must lie within 'travel'")
        return self


class Robot(RobotLink):
    """A six-axis robot with its mock-up, or a mock-up that is bolted down."""

    fixed: Placement | None = None
    """The mock-up's frame in the lab, in place of a robot. Then only `shapes` counts besides."""
    arm: RobotArm
    """Geometry and joint limits: a model's name, or a table."""
    base: Placement = Placement()
    """The robot's foot in the lab frame, with the rail at zero. See also `foot_in_world`."""
    tool: Placement = Placement()
    """The controller's active TCP in the flange frame."""
    mount: Placement = Placement()
    """The mock-up's body frame in the flange frame."""
    rail: Rail | None = Field(default=None, validate_default=True)
    pedestal: Pedestal = Pedestal()
    home_deg: Six
    """The ready posture. Plans are laid out around it, and an emulated robot starts in it."""
    shapes: tuple[Shape, ...] = Field(default=(), max_length=8)
    """Collision boxes in the mock-up's frame, without the probe. Default: the scenario's `size`."""
    stand_in: Shape | None = None
    """Without `shapes`: a box in the flange frame. Only the scenario's box within it is built."""
    workspace: Workspace | None = None
    """Where the mock-up's origin may be, in the lab frame. Default: wherever the robot reaches."""

    @model_validator(mode="before")
    @classmethod
    def _bolt_down(cls, table: Any) -> Any:
        """Make a fixed mock-up a robot that cannot move, so that all else can treat it as one."""
        if not isinstance(table, dict) or table.get("fixed") is None:
            return table
        try:
            base = Placement.model_validate(table["fixed"])
        except ValueError:
            base = Placement()  # The field itself reports what is wrong with it.
        unused = [key for key in cls.model_fields if key in table and key not in _OF_A_FIXED_ONE]
        arm = NO_ARM
        if unused and table.get("driver") != "fixed":
            arm = arm | {"notes": [f"it is fixed, so it has no use for: {', '.join(unused)}."]}
        kept = {key: value for key, value in table.items() if key not in unused}
        return kept | {"driver": "fixed", "arm": arm, "base": base, "home_deg": (0.0,) * 6}

    @field_validator("rail", mode="before")
    @classmethod
    def _rail_of_the_urdf(cls, rail: Any, info: ValidationInfo) -> Any:
        arm, base = info.data.get("arm"), info.data.get("base")
        slide = arm and arm.chain and arm.chain.slide
        if not (slide and base and isinstance(rail, dict | None)):
            return rail
        found = {"axis": rotate(base.pose[1], slide.direction)}
        found |= slide.model_dump(include={"travel", "speed"}, exclude_none=True)
        return found | (rail or {})

    @model_validator(mode="after")
    def _can_stand_at_home(self) -> Self:
        if self.arm.model == NO_ARM["model"] and self.fixed is None:
            raise ValueError("'arm' names no robot. If the mock-up is bolted down, give 'fixed'")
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

    @property
    def fixed(self) -> int | None:
        """The index in `pair` of the mock-up that is bolted down, if one is."""
        return next((index for index, robot in enumerate(self.pair) if robot.fixed), None)

    @model_validator(mode="after")
    def _one_moves(self) -> Self:
        if self.chaser.fixed and self.target.fixed:
            raise ValueError("both mock-ups are 'fixed', so nothing can move. Give one a robot")
        for name, robot, other in (("chaser", *self.pair), ("target", *self.pair[::-1])):
            if robot.fixed:  # It is as real as the robot that faces it.
                vars(self)[name] = robot.model_copy(update={"emulated": other.emulated})
        return self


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
    floor: Number | None = None
    """Its height in the lab frame, m. Default: 0, or that of a robot's foot that is lower."""
    obstacles: tuple[Obstacle, ...] = Field(default=(), max_length=64)
    """Boxes that the robots and their mock-ups keep clear of."""
    connect_timeout: Positive = 30.0
    """How long a run waits for all devices to be ready, s."""
    limits: Limits = Limits()
    moves: Moves = Moves()
    park: dict[Name, ParkPose] = Field(default_factory=dict)
    """Named poses for `hilbridge ctl park` and the dashboard."""
    jog: Jogging = Jogging()
    mapping: Layout = Layout()
    calibration: Calibration = Calibration()
    emulator: Emulator = Emulator()

    @model_validator(mode="after")
    def _can_park(self) -> Self:
        check_park_poses(self)
        return self

    @property
    def emulated(self) -> bool:
        """Whether both robots are emulated."""
        return all(robot.emulated for robot in self.robots.pair)
