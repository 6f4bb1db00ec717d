"""The contact as the lab shows it: wrench and pose of one instant, in the scenario's units.

With a length scale s the lab is a model with the same masses and times. Its lengths and forces are
s times the scenario's and its torques s² times, so stiffness and damping are the same in both.
"""

from math import dist, sqrt
from typing import NamedTuple

from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.contact.rendering.screws import plus
from hilbridge.contact.rendering.surfaces import FromTheFront, surface_of
from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.contact.sensing.sensor import SIGMAS, Conditioner
from hilbridge.geometry import (
    IDENTITY,
    NO_WRENCH,
    ZERO,
    Matrix,
    Pose,
    Quat,
    Vec3,
    Wrench,
    add,
    add_scaled,
    dot,
    matrix_from_quat,
    norm,
    quat_inverse,
    quat_mul,
    scale,
    sub,
    transform,
)
from hilbridge.readings import Readings, Status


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
        self._surface = FromTheFront(surface_of(contact))
        self._scale = facility.length_scale
        self._offset = surface_offset(facility)
        self._probe = scale(contact.probe, facility.length_scale)
        self._main_index, self.sensor = next(iter(cell.sensors.items()))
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
        self._seen_from = (IDENTITY, ZERO, matrix_from_quat(IDENTITY[1]), 1.0)
        self._trail: list[tuple[float, Vec3]] = []

    def is_stale(self, readings: Readings) -> bool:
        """Return whether any device's data is too old, or invalid, to render a contact with."""
        oldest = self._oldest
        for robot in readings.robots:
            if robot.status != Status.READY or not (robot.age <= oldest and robot.lag <= oldest):
                return True
        for sensor in readings.sensors:
            if sensor is not None and (sensor.status != Status.READY or not sensor.age <= oldest):
                return True
        return False

    def is_jolted(self) -> bool:
        """Return whether a robot has just shaken its tool in a way that it was not told to."""
        return self.sensor.is_jolted() | (self._second is not None and self._second.is_jolted())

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
        doubts = [each.payload.doubt(each.track, cell.time) for each in cell.sensors.values()]
        force, torque = sum(each[0] for each in doubts), sum(each[1] for each in doubts)
        torque += force * self._span * self._scale
        return force / self._scale, torque / self._scale**2

    def look(self) -> Sighting:
        """Return the instant of the newest wrench."""
        time, shrink = self.sensor.time, 1.0 / self._scale
        poses = (self._cell.tip(0, time), self._cell.tip(1, time))
        probe_in_lab = transform(poses[0], self._probe)
        axes = matrix_from_quat(poses[1][1])
        point = _into(axes, sub(probe_in_lab, poses[1][0]), shrink)
        depth, normal = self._surface.penetration(point)
        sign = -1.0 if self._main_index else 1.0
        self._seen_from = (poses[self._main_index], probe_in_lab, axes, sign)
        wrench, lever = self._at_probe(self.sensor, self.sensor.load, *self._seen_from)
        unbalanced = None
        if self._second is not None:
            second = self._second
            other, other_lever = self._at_probe(
                second, second.load, poses[1], probe_in_lab, axes, 1.0
            )
            self._span = dist(lever, other_lever)
            unbalanced = (
                scale(add(wrench[0], other[0]), 0.5),
                scale(add(wrench[1], other[1]), 0.5),
            )
            wrench = (sub(wrench[0], unbalanced[0]), sub(wrench[1], unbalanced[1]))
        attitude = quat_mul(quat_inverse(poses[1][1]), poses[0][1])
        rate = -dot(self._velocity(time, point), normal)
        return Sighting(
            wrench, unbalanced, point, attitude, depth - self._offset, rate, normal, lever
        )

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
        return self._at_probe(sensor, total, *self._seen_from)[0]

    def _at_probe(
        self,
        sensor: Conditioner,
        load: Wrench,
        mockup: Pose,
        probe_in_lab: Vec3,
        axes: Matrix,
        sign: float,
    ) -> tuple[Wrench, Vec3]:
        shrink = 1.0 / self._scale
        origin = transform(mockup, sensor.sensor_in_mockup[0])
        x, y, z = lever = _into(axes, sub(probe_in_lab, origin), shrink)
        fx, fy, fz = force = _into(axes, load[0], sign * shrink)
        tx, ty, tz = _into(axes, load[1], sign * shrink * shrink)
        return (force, (tx - y * fz + z * fy, ty - z * fx + x * fz, tz - x * fy + y * fx)), lever

    def _velocity(self, time: float, point: Vec3) -> Vec3:
        """Return the probe's velocity at `time`, from a parabola through its last three places."""
        trail = self._trail
        if trail and time - trail[-1][0] > self._oldest + self._period:
            trail.clear()
        if not trail or time - trail[-1][0] > 0.25 * self._period:
            trail.append((time, point))
            del trail[:-3]
        if len(trail) < 2:
            return ZERO
        (t1, p1), (t2, p2) = trail[-2:]
        late = scale(sub(p2, p1), 1.0 / (t2 - t1))
        if len(trail) < 3:
            return late
        t0, p0 = trail[0]
        bend = add_scaled(late, sub(p1, p0), -1.0 / (t1 - t0))
        return add_scaled(late, bend, (t2 - t1) / (t2 - t0))


def _into(axes: Matrix, vector: Vec3, factor: float) -> Vec3:
    """Return a lab vector in the axes that `axes` turns into the lab's, times `factor`."""
    (a, b, c), (d, e, f), (g, h, i) = axes
    x, y, z = vector
    return (
        (a * x + d * y + g * z) * factor,
        (b * x + e * y + h * z) * factor,
        (c * x + f * y + i * z) * factor,
    )
