"""The contact as the lab shows it: wrench and pose of one instant, in the scenario's units.

With a length scale s the lab is a model with the same masses and times. Its lengths and forces are
s times the scenario's and its torques s² times, so stiffness and damping are the same in both.
"""

from math import sqrt
from typing import NamedTuple

from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.contact.rendering import lab_stage
from hilbridge.contact.rendering.surfaces import Approach, surface_of
from hilbridge.contact.screws import plus
from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.contact.sensing.sensor import SIGMAS
from hilbridge.geometry import NO_WRENCH, Quat, Vec3, Wrench, dot, norm, scale
from hilbridge.readings import Readings, Status

_READY = Status.READY


class Sighting(NamedTuple):
    """One instant in the lab. Vectors are in the target's axes; torques are about the probe."""

    wrench: Wrench
    """On the chaser."""
    unbalanced: Wrench | None
    """With two sensors, half the sum of their loads: what cannot have come from the contact."""
    point: Vec3
    """The probe in the target's frame."""
    attitude: Quat
    """The probe's carrier in the target's frame."""
    depth: float
    rate: float
    """Growth of the depth, m/s."""
    normal: Vec3
    lever: Vec3
    """From the sensor to the probe."""


def surface_offset(facility: Facility | None) -> float:
    """Return how much further from the probe than planned the surface was calibrated, m."""
    return (
        1e-3 * facility.calibration.contact.offset_mm / facility.length_scale if facility else 0.0
    )


class LabView:
    """Brings the poses of the arms' tips to the instant of the wrench."""

    def __init__(self, contact: Contact, facility: Facility, cell: LoadCell, period: float) -> None:
        self._cell = cell
        self._scale = facility.length_scale
        main_index, self.sensor = next(iter(cell.sensors.items()))
        """The chaser's sensor, or else the target's."""
        self._second = cell.sensors[1] if len(cell.sensors) == 2 else None
        self._period = period
        cycles = [(robot.cycle_ms or 0.0) / 1000.0 for robot in facility.robots.pair]
        slowest = max(period, facility.calibration.pose_spacing_ms / 1000.0, 0.004, *cycles)
        self.hindsight = 4.0 * slowest
        """How long after a wrench the poses tell what the robots did at that time, s."""
        self._oldest = 2.5 * slowest
        self._span = 0.0
        """Between the two sensors, m in the scenario."""
        self._view = view = lab_stage.View()
        view.probe, view.shrink = scale(contact.probe, self._scale), 1.0 / self._scale
        second = self._second or self.sensor
        view.origins = (self.sensor.sensor_in_mockup[0], second.sensor_in_mockup[0])
        view.on_target, view.both = main_index == 1, self._second is not None
        view.offset, view.period = surface_offset(facility), period
        view.longest_pause = self._oldest + period
        loads, approach = lab_stage.Loads(), Approach(surface_of(contact.plane or contact.cone))
        self._tell = loads.filler()
        self._look = lab_stage.look.bound(view, approach, *cell.robots, loads)

    def is_stale(self, readings: Readings) -> bool:
        """Return whether any device's data is too old, or invalid, to render a contact with."""
        oldest = self._oldest
        for robot in readings.robots:
            if robot.status != _READY or not (robot.age <= oldest and robot.lag <= oldest):
                return True
        for sensor in readings.sensors:
            if sensor is not None and (sensor.status != _READY or not sensor.age <= oldest):
                return True
        return False

    def is_jolted(self) -> bool:
        """Return whether a robot has just shaken its tool in a way that it was not told to."""
        return self.sensor.jolted or (self._second is not None and self._second.jolted)

    def thresholds(self) -> tuple[float, float]:
        """Return the force, N, and the torque about the sensor, Nm, that noise stays below."""
        force, torque = self.sensor.thresholds
        if self._second is not None:
            force = max(force, self._second.thresholds[0])
            torque = max(torque, self._second.thresholds[1])
            force, torque = 0.75 * force, torque + 0.5 * force * self._span * self._scale
        return force / self._scale, torque / self._scale**2

    def noise(self) -> float:
        """Return one sigma of the force in motion, N."""
        return max(self.sensor.noise[0], self.sensor.thresholds[0] / SIGMAS) / self._scale

    def leaked(self) -> float:
        """Return the force that the present torque may be faking through cross-talk, N."""
        return sqrt(3.0) * self.sensor.leak * norm(self.sensor.load[1]) / self._scale

    def doubt(self) -> tuple[float, float]:
        """Return the force, N, and the torque, Nm, that jolts of the tools may account for."""
        cell = self._cell
        doubts = [each.doubt(cell.time) for each in cell.sensors.values()]
        force, torque = sum(each[0] for each in doubts), sum(each[1] for each in doubts)
        torque += force * self._span * self._scale
        return force / self._scale, torque / self._scale**2

    def look(self) -> Sighting:
        """Return the instant of the newest wrench."""
        (force, torque), second = self.sensor.load, self._second
        other_force, other_torque = NO_WRENCH if second is None else second.load
        self._tell(self.sensor.time, *force, *torque, *other_force, *other_torque)
        wrench, unbalanced, *place, self._span = self._look()
        return Sighting(wrench, None if second is None else unbalanced, *place)

    def lead_in(self) -> Wrench:
        """Return the impulse of the earlier samples in which the newest load was already rising."""
        sensor, total = self.sensor, NO_WRENCH
        part = 0 if norm(sensor.load[0]) > 0.5 * sensor.thresholds[0] else 1
        newest = sensor.load[part]
        least = 0.3 * sensor.noise[part] * norm(newest) + 0.01 * dot(newest, newest)
        for load in list(sensor.history)[-2::-1]:
            if not least < dot(load[part], newest) < 4.0 * dot(newest, newest):
                break
            total = plus(total, load, self._period)
        return lab_stage.on_chaser(self._view, total)
