"""A robot's recent poses, from which its pose at any nearby time follows."""

from collections import deque

from hilbridge.geometry import Pose, Quat, Vec3, quat_normalized

_LONGEST_REACH = 0.03
"""A pose is never extrapolated further than this, s."""

Sample = tuple[float, Vec3, Quat]
"""Time, position and orientation."""


class PoseTrack:
    """The poses of one body, each with the time at which it was sampled."""

    def __init__(self, spacing: float) -> None:
        """`spacing` is the least time, s, between the samples that a parabola is laid through."""
        self._spacing = 0.8 * spacing
        self.samples: deque[Sample] = deque(maxlen=256)
        """Oldest first. Neighbouring quaternions have the same sign."""

    def add(self, time: float, pose: Pose) -> None:
        """Take a sample, unless it is the newest one over again."""
        position, q = pose
        if self.samples:
            last_time, _, p = self.samples[-1]
            if not time > last_time + 4e-4:
                return
            if p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3] < 0.0:
                q = (-q[0], -q[1], -q[2], -q[3])
        self.samples.append((time, position, q))

    def spaced(self, count: int, reaching: float) -> list[Sample]:
        """Return at least `count` samples, newest first, that go back to the time `reaching`."""
        spacing = self._spacing
        chosen = [self.samples[-1]]
        time = chosen[0][0]
        for sample in reversed(self.samples):
            if time - sample[0] >= spacing:
                chosen.append(sample)
                time = sample[0]
                if time <= reaching and len(chosen) >= count:
                    break
        while len(chosen) < count:  # Before its first sample the body stood still.
            time, position, q = chosen[-1]
            chosen.append((time - spacing, position, q))
        return chosen

    def pose(self, time: float) -> Pose:
        """Return the pose at `time`, which may lie a little after the newest sample."""
        (t2, p2, q2), (t1, p1, q1), (t0, p0, q0) = self.spaced(3, time)[-3:]
        time = min(max(time, t0), t2 + _LONGEST_REACH)
        a = (time - t1) * (time - t2) / ((t0 - t1) * (t0 - t2))
        c = (time - t0) * (time - t1) / ((t2 - t0) * (t2 - t1))
        b = 1.0 - a - c
        position = (
            a * p0[0] + b * p1[0] + c * p2[0],
            a * p0[1] + b * p1[1] + c * p2[1],
            a * p0[2] + b * p1[2] + c * p2[2],
        )
        orientation = (
            a * q0[0] + b * q1[0] + c * q2[0],
            a * q0[1] + b * q1[1] + c * q2[1],
            a * q0[2] + b * q1[2] + c * q2[2],
            a * q0[3] + b * q1[3] + c * q2[3],
        )
        return position, quat_normalized(orientation)

    def orientation(self, time: float) -> Quat:
        """Return the orientation at `time` from the newest two samples: cheap, not normalised."""
        samples = self.samples
        t1, _, newest = samples[-1]
        if len(samples) < 2 or not time < t1 + _LONGEST_REACH:
            return newest
        t0, _, (w0, x0, y0, z0) = samples[-2]
        w, x, y, z = newest
        on = (time - t1) / (t1 - t0)
        return (w + on * (w - w0), x + on * (x - x0), y + on * (y - y0), z + on * (z - z0))
