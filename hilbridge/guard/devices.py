"""Whether what the robots and sensors say can be acted on."""

from math import degrees, dist, hypot, isfinite, remainder

from hilbridge.config.facility import Facility
from hilbridge.geometry import norm, quat_normalized, rotation_between
from hilbridge.guard.envelope import Envelope, holds
from hilbridge.guard.violation import Violation
from hilbridge.readings import (
    CRAFTS,
    Readings,
    RobotReading,
    SensorReading,
    Setpoint,
    Status,
)
from hilbridge.twin.arms import SINGULARITIES, Solution

_TWIN_METRES, _TWIN_DEGREES = 0.02, 1.0
"""How far a reported pose may be from the one that the reported joints give."""
_SINGULAR_DEGREES = 0.5
"""This near a singularity, a controller's joints are not determined by the poses it is sent."""


class Devices:
    """Judges status and age.

    Attributes:
        silences: For each robot and its sensor, the oldest acceptable reading, s.
    """

    def __init__(self, facility: Facility, period: float) -> None:
        limits = facility.limits
        self._cycles = limits.silence_cycles
        self.silences = [
            self._cycles * max(period, (robot.cycle_ms or 0.0) / 1000.0)
            for robot in facility.robots.pair
        ]
        self._has_sensor = [craft in facility.sensors for craft in CRAFTS]

    def check(self, readings: Readings) -> None:
        """Refuse a device that is not ready, or has been silent for too long."""
        for index, silence in enumerate(self.silences):
            robot = readings.robots[index]
            if not (robot.status == Status.READY and robot.age <= silence):
                raise self._unfit(CRAFTS[index], "robot", robot)
            if self._has_sensor[index]:
                sensor = readings.sensors[index] or SensorReading()
                if not (sensor.status == Status.READY and sensor.age <= silence):
                    raise self._unfit(CRAFTS[index], "force sensor", sensor)

    def stand(self, envelope: Envelope, reading: RobotReading) -> tuple[Setpoint, Solution]:
        """Return where a robot stands, with its joints on the twin.

        A protocol without joints reports zeros; the robot is then taken to be near its home.
        """
        craft, kinematics = envelope.craft, envelope.kinematics
        (position, turn), rail = reading.mockup_in_lab, reading.rail
        if not (isfinite(sum((*position, *reading.joints, rail))) and 0.9 < hypot(*turn) < 1.1):
            problem = f"The {craft}'s robot reports an invalid pose"
            raise Violation("device", problem, "Check its driver", craft)
        setpoint = Setpoint((position, quat_normalized(turn)), rail)
        near = kinematics.home
        if any(reading.joints):
            near = reading.joints
            twin = kinematics.mockup_in_lab(near, rail)
            metres, angle = dist(twin[0], position), degrees(norm(rotation_between(twin[1], turn)))
            if not (metres <= _TWIN_METRES and angle <= _TWIN_DEGREES):
                problem = (
                    f"The {craft}'s robot reports a pose that is {metres * 1000:.0f} mm and "
                    f"{angle:.1f} deg from the one that its joints give"
                )
                cure = (
                    f"Correct 'arm', 'tool' and 'rail' of facility.robots.{craft}, and select the "
                    "same tool on the controller. If its world is not at its foot, give "
                    "'foot_in_world', which 'hilbridge commission' finds"
                )
                raise Violation("twin", problem, cure, craft)
        angles = envelope.solve(setpoint, near)
        cure = f"Jog it towards facility.robots.{craft}.home_deg on the pendant"
        if not holds(envelope, setpoint, angles):
            problem = f"The {craft}'s robot stands outside the limits of its joints or its rail"
            raise Violation("joint-limit", problem, cure, craft)
        for name, bend in zip(SINGULARITIES, angles[6:], strict=True):
            if abs(remainder(degrees(bend), 180.0)) < _SINGULAR_DEGREES:
                problem = f"The {craft}'s robot stands in its {name} singularity"
                raise Violation(
                    "singularity", problem, f"{cure}, which must not be singular", craft
                )
        return (setpoint, angles)

    def _unfit(self, craft: str, device: str, reading: RobotReading | SensorReading) -> Violation:
        name = f"The {craft}'s {device}"
        if reading.status != Status.READY:
            return Violation("device", f"{name} {Status(reading.status).cause}", "", craft)
        problem = (
            f"{name} has been silent for {reading.age * 1000:.0f} ms; the limit of silence is "
            f"{self._cycles} cycles"
        )
        cure = "Check its cable, its network and its program"
        if device == "robot":
            cure += "; an emergency stop can silence it too"
        return Violation("silence", problem, cure, craft)
