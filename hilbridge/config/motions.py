"""A lab's settings for motions outside a plan: its park poses, and jogging."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Model, Number, Six

if TYPE_CHECKING:
    from hilbridge.config.facility import Facility, Robot


class Posture(Model):
    """Where one robot parks."""

    joints_deg: Six | None = None
    """As its controller counts them. Default: its `home_deg`."""
    rail: Number | None = None
    """Position of the carriage, m. Default: the rail's `home`."""


class ParkPose(Model):
    """A named place for one robot or both. One that is left out ends where it stood."""

    chaser: Posture | None = None
    target: Posture | None = None

    @model_validator(mode="after")
    def _moves_a_robot(self) -> Self:
        if self.chaser is None and self.target is None:
            raise ValueError("give 'chaser', 'target' or both")
        return self


class Jogging(Model):
    """Jogging from the dashboard or `ctl`. It never takes over half of a limit of the guard."""

    speed: Annotated[float, Field(strict=True, ge=1e-4, le=0.25)] = 0.05
    """The highest speed of a mock-up or a carriage, m/s."""
    angular_speed_deg: Annotated[float, Field(strict=True, ge=0.01, le=10)] = 3.0
    """The highest rate of turn, degrees per second."""
    timeout_ms: Annotated[float, Field(strict=True, ge=200, le=2000)] = 400.0
    """The loop brakes when it has not heard for this long that the button is still held."""


def check_park_poses(facility: "Facility") -> None:
    """Raise a `ValueError` for a pose that a robot of the facility cannot take."""
    for name, pose in facility.park.items():
        for craft in ("chaser", "target"):
            posture = getattr(pose, craft)
            if posture and (problem := _problem(posture, getattr(facility.robots, craft))):
                raise ValueError(f"'park.{name}.{craft}' {problem}")


def _problem(posture: Posture, robot: "Robot") -> str:
    if robot.driver == "fixed":
        return "is for a mock-up that is bolted down. Leave it out"
    angles = zip(posture.joints_deg or (), robot.arm.limits_deg, strict=False)
    for number, (angle, (low, high)) in enumerate(angles, 1):
        if not low <= angle <= high:
            return f"puts joint {number} at {angle:g}, outside its limits of {low:g} to {high:g}"
    if posture.rail is None:
        return ""
    if robot.rail is None:
        return "has a 'rail', and that robot has none. Leave it out"
    low, high = robot.rail.travel
    inside = low <= posture.rail <= high
    return "" if inside else f"puts the rail at {posture.rail:g} m, outside {low:g} to {high:g} m"
