"""One force/torque sensor: from its raw reading to the load on its mock-up."""

from collections import deque
from collections.abc import Callable
from math import hypot, sqrt

from hilbridge.config.base import Craft
from hilbridge.config.contact import Tool
from hilbridge.config.facility import Facility
from hilbridge.contact.screws import plus
from hilbridge.contact.sensing import stage
from hilbridge.contact.sensing.arms import Observed
from hilbridge.contact.sensing.drift import Drift
from hilbridge.contact.sensing.payload import doubt, new_payload
from hilbridge.geometry import (
    IDENTITY,
    NO_ROTATION,
    NO_WRENCH,
    ZERO,
    Pose,
    Wrench,
    compose,
    norm,
    relative,
    rotation_between,
    sub,
)
from hilbridge.readings import CRAFTS, Readings, SensorReading, Setpoints, Status

STANDARD_TOOL = Tool(
    mass=12.0,
    centre=(0.0, 0.0, 0.15),
    inertia=((0.3, 0.0, 0.0), (0.0, 0.3, 0.0), (0.0, 0.0, 0.2)),
)
"""What an emulated sensor is documented to carry."""

SIGMAS = 7.0
"""The noise threshold. Gaussian noise on three axes passes it once in 10¹⁰ samples."""
LEAST_THRESHOLDS = (0.1, 0.02)
"""N and Nm."""
_TARE_SAMPLES = 50
_STILL = (2e-4, 5e-4)
"""A robot that moves less than this during a tare stands still, m and rad."""
_REMEMBERED = 0.12
"""For how long loads are kept, s."""
_CROSSTALK_LEVER = 0.1
"""A torque strains a sensor about as much as a force does at this lever, m."""
_READY, _ABSENT = Status.READY, Status.ABSENT
_NOTHING_READ = SensorReading()


def believed_tool(facility: Facility, craft: Craft) -> Tool:
    """Return what the bridge takes a sensor to carry."""
    unlisted = STANDARD_TOOL if facility.sensors[craft].emulated else Tool(mass=0.0)
    return facility.calibration.tools.get(craft, unlisted)


def sensor_in_mockup(facility: Facility, craft: Craft) -> Pose:
    """Return the sensor frame in the mock-up's body frame."""
    robot = facility.robots.chaser if craft == "chaser" else facility.robots.target
    return relative(robot.mount.pose, facility.sensors[craft].mount.pose)


class Conditioner:
    """Takes cross-talk, bias, weight and inertia out of one sensor's readings."""

    def __init__(
        self, facility: Facility, craft: Craft, period: float, robots: tuple[Observed, Observed]
    ) -> None:
        calibration, tool = facility.calibration, believed_tool(facility, craft)
        self._index = index = CRAFTS.index(craft)
        self.sensor_in_mockup = sensor_in_mockup(facility, craft)
        self.load: Wrench = NO_WRENCH
        """On the mock-up, in lab axes, with the torque about the sensor's origin."""
        self.history: deque[Wrench] = deque(maxlen=max(2, round(_REMEMBERED / period)))
        """The last values of `load`, oldest first."""
        self.time = 0.0
        """When that load acted, on the clock of the robot's poses, s."""
        self.silent = True
        """Whether `load` is below the thresholds."""
        self.jolted = False
        """Whether the newest pose shows a jolt that the sensor must have felt."""
        self.tared = False
        self.noise = (0.0, 0.0)
        """One sigma per axis, N and Nm."""
        self.thresholds = self._thresholds_at_rest = LEAST_THRESHOLDS
        """Below these a load is noise, N and Nm."""
        leaks = [abs(share) for row in (tool.crosstalk or ())[:3] for share in row]
        self.leak = max(leaks, default=0.0) / max(norm(tool.centre), _CROSSTALK_LEVER)
        """The most false force per axis that a torque may give, by the cross-talk found, N/Nm."""
        self._drift = Drift(tool.mass * calibration.gravity)
        self._given_thresholds = (calibration.force_threshold, calibration.torque_threshold)
        self._lever = norm(tool.centre) + _CROSSTALK_LEVER
        self._lateness = calibration.sensor_delay_ms / 1000.0
        self._bias: Wrench = (tool.force_bias, tool.torque_bias)
        self._unbiased, self._up = NO_WRENCH, ZERO
        """`load`, and the direction against gravity, in sensor axes."""
        self._window: list[tuple[float, ...]] = []
        self._window_start: Pose | None = None
        centre_in_mockup = compose(self.sensor_in_mockup, (tool.centre, NO_ROTATION))
        own, other = robots[index], robots[1 - index]
        payload = new_payload(tool, centre_in_mockup, period, calibration, own.arm.square > 0.0)
        self.doubt: Callable[[float], tuple[float, float]] = doubt.bound(payload, own.track)
        """Returns for a time the force and the torque that jolts of the tool may account for."""
        mounting, cycle = stage.Mounting(facility, craft, tool, centre_in_mockup[1]), stage.Cycle()
        self._tell = cycle.filler()
        self._condition = stage.condition.bound(cycle, mounting, payload, own, other)

    def update(self, readings: Readings, commands: Setpoints | None, now: float) -> bool:
        """Take in a cycle, and return whether it has a valid reading. If not, `load` stays."""
        index, (bias_force, bias_torque) = self._index, self._bias
        own, other = readings.robots[index], readings.robots[1 - index]
        (force, torque), age, status = readings.sensors[index] or _NOTHING_READ
        (p0, q0), (p1, q1) = own.mockup_in_lab, other.mockup_in_lab
        p2, q2 = commands[index].mockup_in_lab if commands else IDENTITY
        time = now - age - self._lateness
        self._tell(
            *(own.status != _ABSENT, now - own.age, *p0, *q0),
            *(other.status != _ABSENT, now - other.age, *p1, *q1),
            *(commands is not None, *p2, *q2),
            *(status == _READY, time, age, *force, *torque),
            *(self.tared, *bias_force, *bias_torque),
        )
        valid, jolt, load, unbiased, up = self._condition()
        most_force, most_torque = self.thresholds
        self.jolted = jolt > 2.0 * most_force
        if not valid:
            self._window_start = None
            return False
        self.time, self.load, self._unbiased, self._up = time, load, unbiased, up
        self.silent = hypot(*load[0]) < most_force and hypot(*load[1]) < most_torque
        self.history.append(load)
        return True

    def tare(self, mockup_in_lab: Pose) -> None:
        """Add the present load to a tare, which counts once the robot has stood long enough."""
        start = self._window_start
        if start is None or not _is_near(start, mockup_in_lab):
            self._window_start, self._window = mockup_in_lab, []
        sample = (*self._unbiased[0], *self._unbiased[1])
        if hypot(*sample) < float("inf"):
            self._window.append(sample)
        if len(self._window) < _TARE_SAMPLES:
            return
        columns = list(zip(*self._window, strict=True))
        means = [sum(column) / len(column) for column in columns]
        error = ((means[0], means[1], means[2]), (means[3], means[4], means[5]))
        self._bias = plus(self._bias, error, 1.0)
        self.noise = (_sigma(columns[:3], means[:3]), _sigma(columns[3:], means[3:]))
        force, torque = (
            max(SIGMAS * sigma, least) if given is None else given
            for sigma, least, given in zip(
                self.noise, LEAST_THRESHOLDS, self._given_thresholds, strict=True
            )
        )
        self.thresholds = self._thresholds_at_rest = (force, torque)
        self.tared, self._window_start = True, None

    def follow_drift(self, interval: float, apart: bool) -> None:
        """Correct the bias for the last `interval` seconds. `apart`: nothing can be touching."""
        (force, torque), drift = self._thresholds_at_rest, self._drift
        residual = self._unbiased if apart and self.silent else None
        noise = max(force, LEAST_THRESHOLDS[0]) / SIGMAS
        self._bias = plus(self._bias, drift.correction(self._up, residual, noise, interval), 1.0)
        self.thresholds = (force + drift.doubt, torque + drift.doubt * self._lever)


def _is_near(a: Pose, b: Pose) -> bool:
    return norm(sub(a[0], b[0])) < _STILL[0] and norm(rotation_between(a[1], b[1])) < _STILL[1]


def _sigma(columns: list[tuple[float, ...]], means: list[float]) -> float:
    squares = [(x - mean) ** 2 for column, mean in zip(columns, means, strict=True) for x in column]
    return sqrt(sum(squares) / (len(squares) - len(columns)))
