"""Tells when a robot has jolted: a lost or late setpoint makes it stop dead, and then catch up."""

from math import exp, hypot

from hilbridge.compiled import Record, jitable
from hilbridge.geometry import Pose, Quat, Vec3, norm, scale, sub

_OVERSHOOT = 2.0
"""A robot may accelerate this many times as hard as it was lately told to."""
_MEMORY = 0.1
"""Time constant with which a commanded acceleration is forgotten, beyond the loop's delay, s."""
_PAUSE = 0.05
"""Poses that are further apart than this say nothing of the acceleration, s."""
_NOISE_FACTOR = 6.0
_NOISE_GAIN = 0.01


class Jolts(Record):
    """Compares how hard a robot accelerates with how hard it was told to, in m/s² at its tool."""

    reach: float
    spacing: float
    kept: float
    period: float
    told: float
    noise: float
    time: float
    step: float
    pose: Pose
    velocity: Vec3
    turning: Quat
    """The quaternion's rate."""

    def __init__(self, reach: float, spacing: float, delay: float, period: float) -> None:
        """`reach` turns angles into lengths, m. `spacing` is the least between two poses, s."""
        self.reach, self.spacing, self.period, self.time = reach, spacing, period, -1.0
        self.kept = exp(-period / (_MEMORY + 2.0 * delay))


@jitable
def expect(jolts: Jolts, speed_change: float, rate_change: float) -> None:
    """Take by how much this cycle's setpoint changes the velocities, m/s and rad/s."""
    told = (speed_change + jolts.reach * rate_change) / jolts.period
    jolts.told = max(jolts.told * jolts.kept, told)


@jitable
def excess(jolts: Jolts, time: float, pose: Pose) -> float:
    """Take the newest pose, and return the acceleration that neither commands nor noise explain.

    After a pause it takes two poses to be alert again. The pose of the last call gives zero.
    """
    step, (place, (w0, i0, j0, k0)) = time - jolts.time, jolts.pose
    if step < 0.8 * jolts.spacing:
        return 0.0
    span, paused = 0.5 * (step + jolts.step), max(step, jolts.step) > _PAUSE + 2.0 * jolts.spacing
    velocity, (vw, vi, vj, vk), (w, i, j, k) = jolts.velocity, jolts.turning, pose[1]
    w, i, j, k = (w - w0) / step, (i - i0) / step, (j - j0) / step, (k - k0) / step
    jolts.time, jolts.step, jolts.pose = time, step, pose
    jolts.velocity, jolts.turning = scale(sub(pose[0], place), 1.0 / step), (w, i, j, k)
    if paused:
        return 0.0
    turned = 2.0 * hypot(w - vw, i - vi, j - vj, k - vk)  # A quaternion moves half as fast.
    change = norm(sub(jolts.velocity, velocity)) + jolts.reach * turned
    untold, noise = max(0.0, change / span - _OVERSHOOT * jolts.told), jolts.noise
    # Jolts are clipped, so that only what is there all the time is learnt as noise.
    jolts.noise += _NOISE_GAIN * (min(untold, 4.0 * noise + 0.02) - noise)
    return untold - _NOISE_FACTOR * noise
