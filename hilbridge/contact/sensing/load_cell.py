"""The facility's force/torque sensors, conditioned and on one time base with the robots."""

from hilbridge.config.base import Craft
from hilbridge.config.facility import Facility
from hilbridge.contact.sensing.arms import ArmObserver
from hilbridge.contact.sensing.sensor import Conditioner
from hilbridge.contact.sensing.track import PoseTrack
from hilbridge.geometry import NO_WRENCH, Pose, Wrench, add, scale
from hilbridge.readings import Readings, Setpoints, Status
from hilbridge.signals import Signal, vector

_CRAFTS: tuple[Craft, Craft] = ("chaser", "target")
_READY, _ABSENT = Status.READY, Status.ABSENT
_DRIFT_EVERY = 8
"""Cycles between two corrections of the bias."""


class LoadCell:
    """What acts on the mock-ups from outside, from none, one or two sensors."""

    def __init__(self, facility: Facility, period: float) -> None:
        spacing = facility.calibration.pose_spacing_ms / 1000.0
        self.tracks = (PoseTrack(spacing), PoseTrack(spacing))
        """Measured poses of the chaser's and the target's mock-up."""
        self.sensors = {
            index: Conditioner(facility, craft, period, self.tracks[index])
            for index, craft in enumerate(_CRAFTS)
            if craft in facility.sensors
        }
        """By the robot's place in a pair: 0 for the chaser, 1 for the target."""
        self._arms = {index: sensor.arm for index, sensor in self.sensors.items() if sensor.arm}
        self._unsensed: int | None = None
        """The calibrated arm that has no sensor of its own."""
        for index, craft in enumerate(_CRAFTS):
            arm = facility.calibration.robots.get(craft)
            if arm is not None and self.sensors and index not in self.sensors:
                self._arms[index], self._unsensed = ArmObserver(arm, 0.0, period), index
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

    def tip(self, index: int, time: float) -> Pose:
        """Return where a mock-up was at the time of the newest load, with its arm's yielding."""
        pose, arm = self.tracks[index].pose(time), self._arms.get(index)
        return pose if arm is None else (add(pose[0], arm.shift), pose[1])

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
        (chaser, target), (chaser_track, target_track) = readings.robots, self.tracks
        if chaser.status != _ABSENT:
            chaser_track.add(now - chaser.age, chaser.mockup_in_lab)
        if target.status != _ABSENT:
            target_track.add(now - target.age, target.mockup_in_lab)
        quiet = True
        for index, sensor in self.sensors.items():
            sensor.payload.command(commands and commands[index].mockup_in_lab)
            reading = readings.sensors[index]
            if reading is None or reading.status != _READY or not sensor.track.samples:
                sensor.abandon_tare()
                continue
            previous = sensor.time
            sensor.update(reading, now)
            quiet = quiet and sensor.silent
            if not sensor.time > previous + 1e-4:
                continue
            if free:
                sensor.tare(readings.robots[index].mockup_in_lab)
                self.ready = all(each.tared for each in self.sensors.values())
            elif self._count % _DRIFT_EVERY == 0:
                sensor.follow_drift(_DRIFT_EVERY * self._period, self.clear)
        self.quiet = quiet
        if not self.ready:
            return
        if self._unsensed is not None and self.tracks[self._unsensed].samples:
            index, other = self._unsensed, self.sensors[1 - self._unsensed]
            place = self.tracks[index].pose(other.time)[0]
            self._arms[index].update(other.time, place, scale(other.load[0], -1.0), True)
        if 0 in self.sensors:
            self.load = self.sensors[0].load
        else:
            force, torque = self.sensors[1].load
            self.load = (scale(force, -1.0), scale(torque, -1.0))
