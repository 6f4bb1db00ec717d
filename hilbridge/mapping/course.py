"""Where the spacecraft will be if they go on as they do, and how the joints would fare."""

from collections.abc import Iterator, Sequence
from math import ceil, floor, inf, pi, radians, remainder, tau

from hilbridge import geometry as g
from hilbridge.geometry import Pose, Twist
from hilbridge.readings import Joints
from hilbridge.twin.arms import Solution
from hilbridge.twin.kinematics import Kinematics, as_joints

Poses = tuple[Pose, Pose]
"""Chaser and target, in the scenario."""

LEAST_ROOM = radians(8.0)
"""A course fits as long as the joints keep this from their limits and singularities."""
_RANGING = 1.0
"""A change of range is believed for this long, s."""


class Course:
    """A steady continuation: both turn at their rates, and the line of sight goes on turning.

    It turns in whichever frame it is slowest: the scenario's, the chaser's or the target's. That
    is exact for a tumble, a fly-around and a co-rotation.

    Attributes:
        rate: The fastest turning, rad/s.
    """

    def __init__(self, poses: Poses, twists: tuple[Twist, Twist]) -> None:
        self._poses = poses
        self._spins = [spin for _, spin in twists]
        self._apart = apart = g.sub(poses[1][0], poses[0][0])
        velocity, squared = g.sub(twists[1][0], twists[0][0]), max(g.dot(apart, apart), 1e-6)
        self._growth = g.dot(apart, velocity) / squared
        in_frames = [
            (spin, g.scale(g.cross(apart, g.sub(velocity, g.cross(spin, apart))), 1.0 / squared))
            for spin in (g.ZERO, *self._spins)
        ]
        self._frame, self._sweep = min(in_frames, key=lambda each: g.norm(each[1]))
        self.rate = max(map(g.norm, (*self._spins, self._sweep)))

    def at(self, time: float) -> Poses:
        """Return the poses after so many seconds."""
        turn = g.turned(g.quat_from_rotvec(g.scale(self._sweep, time)), g.scale(self._frame, time))
        apart = g.scale(g.rotate(turn, self._apart), 1.0 + self._growth * min(time, _RANGING))
        (position, chaser), (_, target) = self._poses
        return (
            (position, g.turned(chaser, g.scale(self._spins[0], time))),
            (g.add(position, apart), g.turned(target, g.scale(self._spins[1], time))),
        )


def bend_room(angles: Solution) -> float:
    """Return the distance from the nearest singular posture, rad."""
    return min(abs(remainder(bend, pi)) for bend in angles[6:])


def joint_room(arm: Kinematics, angles: Sequence[float]) -> float:
    """Return the distance from the nearest joint limit, rad."""
    ranges = zip(arm.lower, angles, arm.upper, strict=False)
    return min(min(angle - low, high - angle) for low, angle, high in ranges)


def best_winding(arm: Kinematics, path: Sequence[Solution]) -> tuple[int, Joints]:
    """Add whole turns to the wrist's joints, so that a path keeps within the limits for longest.

    Returns:
        How many of its postures then fit, and the joints of the first.
    """
    fitting, start = len(path), []
    for joint, (low, high) in enumerate(zip(arm.lower, arm.upper, strict=True)):
        angles = [posture[joint] for posture in path]
        turns = range(ceil((low - angles[0]) / tau), floor((high - angles[0]) / tau) + 1)
        best = (0, -inf, angles[0])
        for shift in (tau * each for each in (turns if joint >= 3 else (0,))):
            inside = (low + LEAST_ROOM <= angle + shift <= high - LEAST_ROOM for angle in angles)
            best = max(best, (_leading(inside), -abs(shift), angles[0] + shift))
        fitting = min(fitting, best[0])
        start.append(best[2])
    return (fitting, as_joints(start))


def _leading(flags: Iterator[bool]) -> int:
    """Return how many are true before the first that is not."""
    return [*flags, False].index(False)
