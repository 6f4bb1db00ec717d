"""Tells when a robot has jolted: a lost or late setpoint makes it stop dead, and then catch up."""

from math import exp, hypot

from hilbridge.geometry import Pose

_OVERSHOOT = 2.0
"""A robot may accelerate this many times as hard as it was lately told to."""
_MEMORY = 0.1
"""Time constant with which a commanded acceleration is forgotten, beyond the loop's delay, s."""
_PAUSE = 0.05
"""Poses that are further apart than this say nothing of the acceleration, s."""
_NOISE_FACTOR = 6.0
_NOISE_GAIN = 0.01


class JoltDetector:
    """Compares how hard a robot accelerates with how hard it was told to, in m/s² at its tool."""

    def __init__(self, reach: float, spacing: float, delay: float, period: float) -> None:
        """`reach` turns angles into lengths, m. `spacing` is the least between two poses, s."""
        self.excess = 0.0
        """Of the newest pose: the acceleration that neither commands nor noise explain."""
        self._reach = 2.0 * reach  # A quaternion moves half as fast as its body turns.
        self._spacing = 0.8 * spacing
        self._kept = exp(-period / (_MEMORY + 2.0 * delay))
        self._period = period
        self._pause = _PAUSE + 2.0 * spacing
        self._told = self._noise = 0.0
        self._time = -1.0
        self._step = 0.0
        self._pose: Pose | None = None
        self._rates = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    def command(self, speed_change: float, rate_change: float) -> None:
        """Take by how much this cycle's setpoint changes the velocities, m/s and rad/s."""
        told = (speed_change + 0.5 * self._reach * rate_change) / self._period
        remembered = self._told * self._kept
        self._told = told if told > remembered else remembered

    def measure(self, time: float, pose: Pose) -> None:
        """Take the robot's newest pose. After a pause it takes two poses to be alert again."""
        step, before = time - self._time, self._pose
        self.excess = 0.0
        if step < self._spacing:
            return
        span = 0.5 * (step + self._step)
        paused = max(step, self._step) > self._pause
        self._time, self._step, self._pose = time, step, pose
        if before is None:
            return
        (x, y, z), (w, i, j, k) = pose
        (x0, y0, z0), (w0, i0, j0, k0) = before
        vx, vy, vz, vw, vi, vj, vk = self._rates
        if w * w0 + i * i0 + j * j0 + k * k0 < 0.0:
            w0, i0, j0, k0, vw, vi, vj, vk = -w0, -i0, -j0, -k0, -vw, -vi, -vj, -vk
        x, y, z = (x - x0) / step, (y - y0) / step, (z - z0) / step
        w, i, j, k = (w - w0) / step, (i - i0) / step, (j - j0) / step, (k - k0) / step
        self._rates = (x, y, z, w, i, j, k)
        if paused:
            return
        change = hypot(x - vx, y - vy, z - vz) + self._reach * hypot(w - vw, i - vi, j - vj, k - vk)
        untold = max(0.0, change / span - _OVERSHOOT * self._told)
        self.excess = untold - _NOISE_FACTOR * self._noise
        # Jolts are clipped, so that only what is there all the time is learnt as noise.
        self._noise += _NOISE_GAIN * (min(untold, 4.0 * self._noise + 0.02) - self._noise)
