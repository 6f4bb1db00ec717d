"""The load that a sensor feels because its tool is being accelerated.

Differentiating measured poses twice would turn a micrometre into a newton. The commands are free of
noise, and the robot plays them one loop delay later, so the acceleration is taken from them. The
measured poses only tell when the robot did something else.
"""

from collections import deque
from math import dist, exp

from hilbridge.config.contact import Calibration, Tool
from hilbridge.contact.jolts import JoltDetector
from hilbridge.contact.track import PoseTrack
from hilbridge.geometry import (
    NO_WRENCH,
    ZERO,
    Pose,
    Quat,
    Vec3,
    Wrench,
    compose,
    norm,
    sub,
)

_MASS_TOLERANCE = 0.1
"""The share of the inertial load that is taken as uncertain."""
_GYRATION = 0.2
"""A tool's radius of gyration, roughly, m."""
_LOOK_BACK = 0.02
"""For how long a servo still rings after a jolt, s."""


class Payload:
    """A tool's inertial load: mass times acceleration in lab axes, and a torque in sensor axes."""

    def __init__(
        self, tool: Tool, centre_in_mockup: Pose, period: float, calibration: Calibration
    ) -> None:
        """`centre_in_mockup` is at the centre of mass, and has the sensor's axes."""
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
        self._unlagged = NO_WRENCH
        self._command: Pose | None = None
        self._centre: Pose | None = None
        self._rates = (ZERO, ZERO)
        length = round((delay + 0.2) / period)
        self._loads: deque[Wrench] = deque([NO_WRENCH] * length, maxlen=length)

    def command(self, mockup_in_lab: Pose | None) -> None:
        """Take the setpoint for the present time. Call once per cycle."""
        before, rates = self._centre, (ZERO, ZERO)
        if mockup_in_lab is None:
            self._centre = None
        elif mockup_in_lab != self._command:
            self._centre = centre = compose(mockup_in_lab, self._centre_in_mockup)
            if before is not None:
                rates = _rates(before, centre, self._period)
        self._command = mockup_in_lab
        self._loads.appendleft(self._lagged(self._load(self._rates, rates, self._period)))
        (v0, w0), (v1, w1), self._rates = self._rates, rates, rates
        self.jolts.command(dist(v0, v1) / self._period, dist(w0, w1) / self._period)

    def load(self, age: float) -> Wrench:
        """Return the inertial load as it was `age` seconds ago."""
        loads = self._loads
        place = (age + self._delay) / self._period - 1.0  # The newest one is a cycle old.
        if not 0.0 < place < len(loads) - 1:
            return loads[0] if place <= 0.0 else NO_WRENCH
        index = int(place)
        b = place - index
        a = 1.0 - b
        (f, t), (g, u) = loads[index], loads[index + 1]
        return (
            (a * f[0] + b * g[0], a * f[1] + b * g[1], a * f[2] + b * g[2]),
            (a * t[0] + b * u[0], a * t[1] + b * u[1], a * t[2] + b * u[2]),
        )

    def doubt(self, track: PoseTrack, now: float) -> tuple[float, float]:
        """Return by how much, N and Nm, the compensation may lately have been wrong."""
        samples = track.spaced(4, now - _LOOK_BACK)[::-1]
        times = [sample[0] for sample in samples]
        centres = [compose(sample[1:], self._centre_in_mockup) for sample in samples]
        rates = [
            _rates(centres[i], centres[i + 1], times[i + 1] - times[i])
            for i in range(len(times) - 1)
        ]
        force = torque = 0.0
        for i in range(1, len(rates)):
            measured = self._load(rates[i - 1], rates[i], 0.5 * (times[i + 1] - times[i - 1]))
            expected = self.load(now - times[i])
            force = max(force, _disagreement(measured[0], expected[0]))
            torque = max(torque, _disagreement(measured[1], expected[1]))
        return force, torque + force * self._arm

    def _lagged(self, load: Wrench) -> Wrench:
        a, b, c = self._lag_weights
        (f, t), (g, u), (h, v) = self._loads[0], self._unlagged, load
        self._unlagged = load
        return (
            (
                a * f[0] + b * g[0] + c * h[0],
                a * f[1] + b * g[1] + c * h[1],
                a * f[2] + b * g[2] + c * h[2],
            ),
            (
                a * t[0] + b * u[0] + c * v[0],
                a * t[1] + b * u[1] + c * v[1],
                a * t[2] + b * u[2] + c * v[2],
            ),
        )

    def _load(self, before: tuple[Vec3, Vec3], after: tuple[Vec3, Vec3], step: float) -> Wrench:
        """Return Newton's and Euler's terms, from the velocities half a step to either side."""
        (v0, w0), (v1, w1) = before, after
        factor = self.mass / step
        force = ((v1[0] - v0[0]) * factor, (v1[1] - v0[1]) * factor, (v1[2] - v0[2]) * factor)
        if w0 is ZERO and w1 is ZERO:
            return force, ZERO
        (a, b, c), (d, e, f), (g, h, i) = self._inertia
        x, y, z = w1
        dx, dy, dz = (x - w0[0]) / step, (y - w0[1]) / step, (z - w0[2]) / step
        hx, hy, hz = a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
        return force, (
            a * dx + b * dy + c * dz + y * hz - z * hy,
            d * dx + e * dy + f * dz + z * hx - x * hz,
            g * dx + h * dy + i * dz + x * hy - y * hx,
        )


def _rates(start: Pose, end: Pose, step: float) -> tuple[Vec3, Vec3]:
    """Return the velocity in lab axes and the angular velocity in body axes."""
    (p, q), (r, s) = start, end
    velocity = ((r[0] - p[0]) / step, (r[1] - p[1]) / step, (r[2] - p[2]) / step)
    return velocity, ZERO if q == s else _body_rate(q, s, step)


def _body_rate(start: Quat, end: Quat, step: float) -> Vec3:
    aw, ax, ay, az = start
    bw, bx, by, bz = end
    factor = (2.0 if aw * bw + ax * bx + ay * by + az * bz >= 0.0 else -2.0) / step
    return (
        (aw * bx - ax * bw - ay * bz + az * by) * factor,
        (aw * by + ax * bz - ay * bw - az * bx) * factor,
        (aw * bz - ax * by + ay * bx - az * bw) * factor,
    )


def _disagreement(measured: Vec3, expected: Vec3) -> float:
    return norm(sub(measured, expected)) + _MASS_TOLERANCE * norm(expected)
