"""One force/torque sensor: from its raw reading to the load on its mock-up."""

from collections import deque
from math import dist, hypot, sqrt

from hilbridge.config.base import Craft
from hilbridge.config.contact import Tool
from hilbridge.config.facility import Facility
from hilbridge.contact.sensing.arms import ArmObserver
from hilbridge.contact.sensing.drift import Drift
from hilbridge.contact.sensing.payload import Payload
from hilbridge.contact.sensing.track import PoseTrack
from hilbridge.geometry import (
    NO_ROTATION,
    NO_WRENCH,
    Matrix,
    Pose,
    Wrench,
    add,
    compose,
    dot,
    matrix_from_quat,
    norm,
    quat_mul,
    quat_normalized,
    relative,
    rotation_between,
    sub,
)
from hilbridge.readings import SensorReading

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
_LEAST_TURN = 1e-5
"""Half an angle, rad. Overlooking it costs 20 parts in a million of the tool's weight."""
_REMEMBERED = 0.12
"""For how long loads are kept, s."""
_CROSSTALK_LEVER = 0.1
"""A torque strains a sensor about as much as a force does at this lever, m."""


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

    def __init__(self, facility: Facility, craft: Craft, period: float, track: PoseTrack) -> None:
        calibration, tool = facility.calibration, believed_tool(facility, craft)
        self.track = track
        self.sensor_in_mockup = sensor_in_mockup(facility, craft)
        centre_in_mockup = compose(self.sensor_in_mockup, (tool.centre, NO_ROTATION))
        arm = calibration.robots.get(craft)
        self.arm = ArmObserver(arm, tool.mass, period) if arm else None
        """The arm that carries the sensor, if it has been calibrated."""
        swings = arm is not None and arm.mode_hz is not None
        self.payload = Payload(tool, centre_in_mockup, period, calibration, swings)
        self.load: Wrench = NO_WRENCH
        """On the mock-up, in lab axes, with the torque about the sensor's origin."""
        self.history: deque[Wrench] = deque(maxlen=max(2, round(_REMEMBERED / period)))
        """The last values of `load`, oldest first."""
        self.time = 0.0
        """When that load acted, on the clock of the robot's poses, s."""
        self.silent = True
        """Whether `load` is below the thresholds."""
        self.tared = False
        self.noise = (0.0, 0.0)
        """One sigma per axis, N and Nm."""
        self.thresholds = LEAST_THRESHOLDS
        """Below these a load is noise, N and Nm."""
        self._thresholds_at_rest = LEAST_THRESHOLDS
        self._drift = Drift(tool.mass * calibration.gravity)
        self._crosstalk = tool.crosstalk
        leaks = [abs(share) for row in (tool.crosstalk or ())[:3] for share in row]
        self.leak = max(leaks, default=0.0) / max(norm(tool.centre), _CROSSTALK_LEVER)
        """The most false force per axis that a torque may give, by the cross-talk found, N/Nm."""
        self._given_thresholds = (calibration.force_threshold, calibration.torque_threshold)
        self._centre = tool.centre
        compensated = facility.sensors[craft].compensates_payload
        self._weight = 0.0 if compensated else tool.mass * calibration.gravity
        self._lateness = calibration.sensor_delay_ms / 1000.0
        self._bias: Wrench = (tool.force_bias, tool.torque_bias)
        self._unbiased: Wrench = NO_WRENCH
        """`load` in sensor axes."""
        self._attitude = (0.0, 0.0, 0.0, 0.0)
        self._matrix = matrix_from_quat(NO_ROTATION)
        self._window: list[tuple[float, ...]] = []
        self._window_start: Pose | None = None

    def update(self, reading: SensorReading, now: float) -> None:
        """Condition a valid reading."""
        self.time = time = now - reading.age - self._lateness
        (a, b, c), (d, e, f), (g, h, i) = self._axes(time)
        x, y, z, turn_x, turn_y, turn_z = self.payload.load(reading.age)
        z += self._weight
        x, y, z = a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z
        (fx, fy, fz), (tx, ty, tz) = reading.wrench_in_sensor
        if self._crosstalk is not None:
            fx, fy, fz, tx, ty, tz = (
                value - dot(leak, reading.wrench_in_sensor[0])
                for value, leak in zip((fx, fy, fz, tx, ty, tz), self._crosstalk, strict=True)
            )
        (bx, by, bz), (mx, my, mz) = self._bias
        cx, cy, cz = self._centre
        fx += x - bx
        fy += y - by
        fz += z - bz
        if self.arm is not None:
            force = (a * fx + b * fy + c * fz, d * fx + e * fy + f * fz, g * fx + h * fy + i * fz)
            u, v, w = self.arm.update(time, self.track.pose(time)[0], force, self.tared)
            u, v, w = a * u + d * v + g * w, b * u + e * v + h * w, c * u + f * v + i * w
            fx, fy, fz, x, y, z = fx + u, fy + v, fz + w, x + u, y + v, z + w
        tx += cy * z - cz * y + turn_x - mx
        ty += cz * x - cx * z + turn_y - my
        tz += cx * y - cy * x + turn_z - mz
        self._unbiased = ((fx, fy, fz), (tx, ty, tz))
        most_force, most_torque = self.thresholds
        self.silent = hypot(fx, fy, fz) < most_force and hypot(tx, ty, tz) < most_torque
        self.load = (
            (a * fx + b * fy + c * fz, d * fx + e * fy + f * fz, g * fx + h * fy + i * fz),
            (a * tx + b * ty + c * tz, d * tx + e * ty + f * tz, g * tx + h * ty + i * tz),
        )
        self.history.append(self.load)

    def is_jolted(self) -> bool:
        """Return whether the newest pose shows a jolt that the sensor must have felt."""
        samples, jolts = self.track.samples, self.payload.jolts
        if samples:
            jolts.measure(samples[-1][0], samples[-1][1:])
        return self.payload.mass * jolts.excess > 2.0 * self.thresholds[0]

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
        self._shift_bias(((means[0], means[1], means[2]), (means[3], means[4], means[5])))
        self.noise = (_sigma(columns[:3], means[:3]), _sigma(columns[3:], means[3:]))
        force, torque = (
            max(SIGMAS * sigma, least) if given is None else given
            for sigma, least, given in zip(
                self.noise, LEAST_THRESHOLDS, self._given_thresholds, strict=True
            )
        )
        self.thresholds = self._thresholds_at_rest = (force, torque)
        self.tared, self._window_start = True, None

    def abandon_tare(self) -> None:
        """Drop the samples of an unfinished tare."""
        self._window_start = None

    def follow_drift(self, interval: float, apart: bool) -> None:
        """Correct the bias for the last `interval` seconds. `apart`: nothing can be touching."""
        (force, torque), drift = self._thresholds_at_rest, self._drift
        residual = self._unbiased if apart and self.silent else None
        noise = max(force, LEAST_THRESHOLDS[0]) / SIGMAS
        self._shift_bias(drift.correction(self._matrix[2], residual, noise, interval))
        lever = norm(self._centre) + _CROSSTALK_LEVER
        self.thresholds = (force + drift.doubt, torque + drift.doubt * lever)

    def _axes(self, time: float) -> Matrix:
        """Return the sensor's axes in the lab, renewed once it has turned by enough to matter."""
        q = self.track.orientation(time)
        if not dist(q, self._attitude) < _LEAST_TURN:
            self._attitude = q
            self._matrix = matrix_from_quat(quat_mul(quat_normalized(q), self.sensor_in_mockup[1]))
        return self._matrix

    def _shift_bias(self, error: Wrench) -> None:
        self._bias = (add(self._bias[0], error[0]), add(self._bias[1], error[1]))


def _is_near(a: Pose, b: Pose) -> bool:
    return norm(sub(a[0], b[0])) < _STILL[0] and norm(rotation_between(a[1], b[1])) < _STILL[1]


def _sigma(columns: list[tuple[float, ...]], means: list[float]) -> float:
    squares = [(x - mean) ** 2 for column, mean in zip(columns, means, strict=True) for x in column]
    return sqrt(sum(squares) / (len(squares) - len(columns)))
