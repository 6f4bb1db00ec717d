"""The facility's force/torque sensors, conditioned and on one time base with the robots."""

from hilbridge.config.base import Craft
from hilbridge.config.facility import Facility
from hilbridge.contact.screws import times
from hilbridge.contact.sensing.arms import ArmState, Observed
from hilbridge.contact.sensing.sensor import Conditioner, believed_tool
from hilbridge.contact.sensing.track import new_track
from hilbridge.geometry import NO_WRENCH, Wrench
from hilbridge.readings import Readings, Setpoints
from hilbridge.signals import Signal, vector

_CRAFTS: tuple[Craft, Craft] = ("chaser", "target")
_DRIFT_EVERY = 8
"""Cycles between two corrections of the bias."""


class LoadCell:
    """What acts on the mock-ups from outside, from none, one or two sensors."""

    def __init__(self, facility: Facility, period: float) -> None:
        chaser, target = (_observed(facility, craft, period) for craft in _CRAFTS)
        self.robots = (chaser, target)
        self.sensors = {
            index: Conditioner(facility, craft, period, self.robots)
            for index, craft in enumerate(_CRAFTS)
            if craft in facility.sensors
        }
        """By the robot's place in a pair: 0 for the chaser, 1 for the target."""
        self.time = 0.0
        """Loop time of the newest update, s."""
        self.load: Wrench = NO_WRENCH
        """On the chaser's mock-up, in lab axes, with the torque about the sensor's origin."""
        self.ready = not self.sensors
        """Whether every sensor has been tared."""
        self.quiet = True
        """Whether all that the sensors read is noise."""
        self.clear = True
        """Whether the mock-ups are known to be apart. Only then is a drifting bias followed."""
        self.signals: list[Signal] = []
        for index in self.sensors:
            name = f"sensor.{_CRAFTS[index]}.load"
            meaning = "on the mock-up without bias, weight and inertia, lab axes"
            self.signals += vector(f"{name}.force", "N", f"Force {meaning}")
            self.signals += vector(f"{name}.torque", "Nm", f"Torque about the sensor, {meaning}")
        self._period = period
        self._count = 0

    def values(self) -> list[float]:
        """Return each sensor's conditioned wrench."""
        values: list[float] = []
        for sensor in self.sensors.values():
            values += sensor.load[0]
            values += sensor.load[1]
        return values

    def update(self, readings: Readings, free: bool, commands: Setpoints | None = None) -> None:
        """Take in one cycle's readings.

        Args:
            readings: A sensor that is not ready keeps its last load.
            free: No contact is possible, so a sensor whose robot stands still is tared.
            commands: The setpoints for the present time; None while the robots are not commanded.
        """
        if not self.sensors:
            return
        self._count += 1
        self.time = now = self._count * self._period
        self.quiet = True
        for index, sensor in self.sensors.items():
            previous = sensor.time
            if not sensor.update(readings, commands, now):
                continue
            self.quiet = self.quiet and sensor.silent
            if not sensor.time > previous + 1e-4:
                continue
            if free:
                sensor.tare(readings.robots[index].mockup_in_lab)
                self.ready = all(each.tared for each in self.sensors.values())
            elif self._count % _DRIFT_EVERY == 0:
                sensor.follow_drift(_DRIFT_EVERY * self._period, self.clear)
        if self.ready:
            sensors = self.sensors
            self.load = sensors[0].load if 0 in sensors else times(sensors[1].load, -1.0)


def _observed(facility: Facility, craft: Craft, period: float) -> Observed:
    calibration = facility.calibration
    tool_mass = believed_tool(facility, craft).mass if craft in facility.sensors else 0.0
    arm = ArmState(calibration.robots.get(craft), tool_mass, period)
    return Observed(new_track(calibration.pose_spacing_ms / 1000.0), arm)
