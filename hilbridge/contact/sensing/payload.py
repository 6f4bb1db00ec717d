"""The load that a sensor feels because its tool is being accelerated.

Differentiating measured poses twice would turn a micrometre into a newton. The commands are free of
noise, and the robot plays them one loop delay later, so the acceleration is taken from them. The
measured poses only tell when the robot did something else. On an arm whose mode is calibrated, only
the turning is taken from the commands: the mock-up's origin goes where `arms` finds it.
"""

from collections import deque
from math import dist, exp, hypot

from hilbridge.config.contact import Calibration, Tool
from hilbridge.contact.sensing.jolts import JoltDetector
from hilbridge.contact.sensing.track import PoseTrack
from hilbridge.geometry import ZERO, Pose, compose, norm, scale, sub

Six = tuple[float, float, float, float, float, float]
"""A linear part in lab axes, then an angular part in sensor axes."""

_NOTHING: Six = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_MASS_TOLERANCE = 0.1
"""The share of the inertial load that is taken as uncertain."""
_GYRATION = 0.2
"""A tool's radius of gyration, roughly, m."""
_LOOK_BACK = 0.02
"""For how long a servo still rings after a jolt, s."""


class Payload:
    """A tool's inertial load: mass times acceleration in lab axes, and a torque in sensor axes."""

    def __init__(
        self,
        tool: Tool,
        centre_in_mockup: Pose,
        period: float,
        calibration: Calibration,
        swings: bool,
    ) -> None:
        """`centre_in_mockup` has the sensor's axes. With `swings`, the origin is taken to stand."""
        self._swings = swings
        self._origin_velocity = ZERO
        delay, spacing = calibration.delay_ms / 1000.0, calibration.pose_spacing_ms / 1000.0
        self.jolts = JoltDetector(norm(centre_in_mockup[0]) + _GYRATION, spacing, delay, period)
        self.mass = tool.mass
        self._inertia = tool.inertia
        self._arm = norm(tool.centre)
        self._centre_in_mockup = centre_in_mockup
        self._period = period
        lag = min(calibration.servo_lag_ms / 1000.0, 0.5 * max(0.0, delay - period))
        self._delay = delay - lag
        kept = exp(-period / lag) if lag else 0.0
        late = (1.0 - kept) * lag / period
        self._lag_weights = (kept, late - kept, 1.0 - late)
        """Of the last output, the last input and the input: a lag behind straight segments."""
        self._command: Pose | None = None
        self._centre: Pose | None = None
        self._rates = self._unlagged = _NOTHING
        length = round((delay + 0.2) / period)
        self._loads: deque[Six] = deque([_NOTHING] * length, maxlen=length)
        self._last_place = length - 1

    def command(self, mockup_in_lab: Pose | None) -> None:
        """Take the setpoint for the present time. Call once per cycle."""
        before, rates, period = self._centre, _NOTHING, self._period
        velocity = ZERO
        if mockup_in_lab is None:
            self._centre = None
        elif mockup_in_lab != self._command:
            self._centre = centre = self._centre_of(mockup_in_lab)
            if before is not None:
                rates = _rates(before, centre, period)
            if self._swings and self._command is not None:
                velocity = scale(sub(mockup_in_lab[0], self._command[0]), 1.0 / period)
        self._command = mockup_in_lab
        earlier, self._rates = self._rates, rates
        speed_change = dist(earlier[:3], rates[:3]) + dist(velocity, self._origin_velocity)
        self._origin_velocity = velocity
        self.jolts.command(speed_change, dist(earlier[3:], rates[3:]))
        y0, y1, y2, y3, y4, y5 = self._loads[0]
        u0, u1, u2, u3, u4, u5 = self._unlagged
        v0, v1, v2, v3, v4, v5 = self._unlagged = self._load(earlier, rates, period)
        a, b, c = self._lag_weights
        self._loads.appendleft(
            (
                a * y0 + b * u0 + c * v0,
                a * y1 + b * u1 + c * v1,
                a * y2 + b * u2 + c * v2,
                a * y3 + b * u3 + c * v3,
                a * y4 + b * u4 + c * v4,
                a * y5 + b * u5 + c * v5,
            )
        )

    def load(self, age: float) -> Six:
        """Return the inertial force and torque as they were `age` seconds ago."""
        loads = self._loads
        # The newest one is a cycle old, so behind a shorter delay the load is extrapolated.
        place = (age + self._delay) / self._period - 1.0
        if not -1.5 < place < self._last_place:
            return _NOTHING
        index = int(place) if place > 0.0 else 0
        b = place - index
        a = 1.0 - b
        u0, u1, u2, u3, u4, u5 = loads[index]
        v0, v1, v2, v3, v4, v5 = loads[index + 1]
        return (
            a * u0 + b * v0,
            a * u1 + b * v1,
            a * u2 + b * v2,
            a * u3 + b * v3,
            a * u4 + b * v4,
            a * u5 + b * v5,
        )

    def doubt(self, track: PoseTrack, now: float) -> tuple[float, float]:
        """Return by how much, N and Nm, the compensation may lately have been wrong."""
        samples = track.spaced(4, now - _LOOK_BACK)[::-1]
        times = [sample[0] for sample in samples]
        centres = [self._centre_of(sample[1:]) for sample in samples]
        rates = [
            _rates(centres[i], centres[i + 1], times[i + 1] - times[i])
            for i in range(len(times) - 1)
        ]
        force = torque = 0.0
        for i in range(1, len(rates)):
            measured = self._load(rates[i - 1], rates[i], 0.5 * (times[i + 1] - times[i - 1]))
            expected = self.load(now - times[i])
            force = max(force, _disagreement(measured[:3], expected[:3]))
            torque = max(torque, _disagreement(measured[3:], expected[3:]))
        return force, torque + force * self._arm

    def _centre_of(self, mockup: Pose) -> Pose:
        return compose((ZERO, mockup[1]) if self._swings else mockup, self._centre_in_mockup)

    def _load(self, before: Six, after: Six, step: float) -> Six:
        """Return Newton's and Euler's terms, from the velocities half a step to either side."""
        ux, uy, uz, x0, y0, z0 = before
        vx, vy, vz, x, y, z = after
        factor = self.mass / step
        (a, b, c), (d, e, f), (g, h, i) = self._inertia
        dx, dy, dz = (x - x0) / step, (y - y0) / step, (z - z0) / step
        hx, hy, hz = a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
        return (
            (vx - ux) * factor,
            (vy - uy) * factor,
            (vz - uz) * factor,
            a * dx + b * dy + c * dz + y * hz - z * hy,
            d * dx + e * dy + f * dz + z * hx - x * hz,
            g * dx + h * dy + i * dz + x * hy - y * hx,
        )


def _rates(start: Pose, end: Pose, step: float) -> Six:
    """Return the velocity in lab axes and the angular velocity in body axes."""
    (x0, y0, z0), (aw, ax, ay, az) = start
    (x1, y1, z1), (bw, bx, by, bz) = end
    factor = (2.0 if aw * bw + ax * bx + ay * by + az * bz >= 0.0 else -2.0) / step
    return (
        (x1 - x0) / step,
        (y1 - y0) / step,
        (z1 - z0) / step,
        (aw * bx - ax * bw - ay * bz + az * by) * factor,
        (aw * by + ax * bz - ay * bw - az * bx) * factor,
        (aw * bz - ax * by + ay * bx - az * bw) * factor,
    )


def _disagreement(measured: tuple[float, ...], expected: tuple[float, ...]) -> float:
    return dist(measured, expected) + _MASS_TOLERANCE * hypot(*expected)
