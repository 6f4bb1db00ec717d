"""Joins poses that arrive one by one into a motion with continuous velocity."""

from collections import deque
from typing import NamedTuple

from hilbridge.geometry import (
    Pose,
    Twist,
    Vec3,
    add,
    add_scaled,
    extrapolate,
    rotation_between,
    scale,
    sub,
    turned,
)


class _Knot(NamedTuple):
    time: float
    pose: Pose
    twist: Twist


def _offset(start: Pose, end: Pose) -> Twist:
    return (sub(end[0], start[0]), rotation_between(start[1], end[1]))


def _mix(a: Vec3, wa: float, b: Vec3, wb: float, c: Vec3, wc: float) -> Vec3:
    return add_scaled(add_scaled(scale(a, wa), b, wb), c, wc)


class PoseStream:
    """Cubic pieces through the poses. When they run out, the motion coasts.

    The velocity at a pose is that of the parabola through it and the two before, so it needs no
    later pose and is exact at constant acceleration.

    Args:
        time: When the stream takes over, s.
        pose: The body's pose then.
        twist: Its twist then, in the parent's axes.
    """

    def __init__(self, time: float, pose: Pose, twist: Twist) -> None:
        self._knots = deque([_Knot(time, pose, twist)])
        self._newest = self._knots[0]
        self._slope, self._span = twist, 0.0

    @property
    def newest_time(self) -> float:
        """The time of the last pose that was added, or the present if that is later."""
        return self._knots[-1].time

    @property
    def newest_pose(self) -> Pose:
        """The last pose that was added."""
        return self._newest.pose

    def add(self, time: float, pose: Pose) -> None:
        """Add the pose for a time after that of the last one."""
        span = time - self._newest.time
        linear, angular = (scale(part, 1.0 / span) for part in _offset(self._newest.pose, pose))
        gain = span / (span + self._span)
        twist = (
            add_scaled(linear, sub(linear, self._slope[0]), gain),
            add_scaled(angular, sub(angular, self._slope[1]), gain),
        )
        self._slope, self._span = (linear, angular), span
        self._newest = _Knot(time, pose, twist)
        self._knots.append(self._newest)

    def at(self, time: float) -> tuple[Pose, Twist]:
        """Return pose and twist. Times must not decrease from call to call."""
        knots = self._knots
        while len(knots) > 1 and knots[1].time <= time:
            knots.popleft()
        start = knots[0]
        if len(knots) == 1:
            pose = extrapolate(start.pose, start.twist, time - start.time)
            knots[0] = _Knot(time, pose, start.twist)
            return pose, start.twist
        end = knots[1]
        span = end.time - start.time
        s = (time - start.time) / span
        weights = (s * s * (3 - 2 * s), span * s * (1 - s) ** 2, span * s * s * (s - 1))
        rates = (6 * s * (1 - s) / span, (1 - s) * (1 - 3 * s), s * (3 * s - 2))
        parts = list(zip(_offset(start.pose, end.pose), start.twist, end.twist, strict=True))
        shift, turn, linear, angular = (
            _mix(way, a, first, b, last, c)
            for a, b, c in (weights, rates)
            for way, first, last in parts
        )
        return (add(start.pose[0], shift), turned(start.pose[1], turn)), (linear, angular)
