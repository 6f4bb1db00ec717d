"""One robot's limits, each with the room that a stop needs. Every test is written so NaN fails."""

from collections.abc import Sequence
from math import floor, hypot, inf, isfinite, isnan, pi, radians
from typing import NamedTuple

from hilbridge.compiled import Record, jitable
from hilbridge.config.facility import Robot
from hilbridge.config.limits import Limits
from hilbridge.geometry import Vec3, add_scaled, sub
from hilbridge.guard import refusal as found
from hilbridge.guard.motion import STILL, Bounds, Rates, bounds_of, change, sizes, sped_up, velocity
from hilbridge.guard.refusal import Refusal, refusal
from hilbridge.guard.violation import Violation
from hilbridge.guard.wording import out_of_reach, worded
from hilbridge.readings import Joints, Setpoint
from hilbridge.twin.arms import Solution
from hilbridge.twin.kinematics import Kinematics, Linkage, posture

_CURVATURE = 2.0
"""On a straight path a joint can need twice the travel that its present speed suggests."""
_JOINT_SPEED_SHARE = 0.95
_SLACK = 1e-6
"""A robot that is taken over inside a margin may stay there, give or take this (m or rad)."""


class Motion(NamedTuple):
    """A command, and how the robot comes to it."""

    setpoint: Setpoint
    velocity: Rates
    acceleration: Rates


class Place(NamedTuple):
    """All that has a lowest and a highest value."""

    angles: Solution
    rail: float
    position: Vec3
    """Of the mock-up, in the lab frame."""


class Braking(NamedTuple):
    """What a stop from a pair of commands would take."""

    fade: float
    """The time to ramp the accelerations to zero, s."""
    horizon: float
    """The stop travels no further than the present velocity does in this time, s."""


class Envelope(Record):
    """Where and how fast one robot may move, and its last command."""

    motion: Motion
    """The last command."""
    angles: Solution
    """Its joints and bends."""
    speed_share: float
    """The largest ratio of one of its joints' speeds to the limit."""
    ramp: float
    """Time in which the jerk limits build up the full acceleration, or all that a stop uses, s."""
    period: float
    bounds: Bounds
    linkage: Linkage
    joint_speeds: Joints
    lowest: Place
    highest: Place
    low: Place
    high: Place
    """`lowest` and `highest`, drawn in by the margins."""
    _travel: tuple[float, float]

    def __init__(self, craft: str, robot: Robot, limits: Limits, period: float) -> None:
        self.craft, self.limits = craft, limits
        self.kinematics = kinematics = Kinematics(robot)
        self.period, self.linkage, self.joint_speeds = period, kinematics.linkage, kinematics.speeds
        self.bounds = bounds = bounds_of(robot, limits)
        self.ramp = max(min(a / j, 2.0 * (v / j) ** 0.5) for v, a, j in zip(*bounds, strict=True))
        self.rail_margin = limits.rail_margin if robot.rail else 0.0
        self._travel = robot.rail.travel if robot.rail else (0.0, 0.0)
        box = robot.workspace
        self._box = (box.min, box.max) if box else ((-inf,) * 3, (inf,) * 3)
        home = kinematics.mockup_in_lab(kinematics.home, kinematics.home_rail)
        at_home = Setpoint(home, kinematics.home_rail)
        self.rest_at(at_home, self.solve(at_home, kinematics.home))

    def rest_at(self, setpoint: Setpoint, angles: Solution) -> None:
        """Start from rest. Margins that the robot already stands in shrink to let it leave."""
        self.motion, self.angles, self.speed_share = Motion(setpoint, STILL, STILL), angles, 0.0
        below = [pi * floor(bend / pi) for bend in angles[6:]]
        above = [bend + pi for bend in below]
        margins = [radians(self.limits.joint_margin_deg)] * 6
        margins += [radians(self.limits.singularity_margin_deg)] * 3 + [self.rail_margin]
        now = (*angles, setpoint.rail, *setpoint.mockup_in_lab[0])
        lowest = (*self.kinematics.lower, *below, self._travel[0], *self._box[0])
        highest = (*self.kinematics.upper, *above, self._travel[1], *self._box[1])
        rooms = list(zip(lowest, highest, margins + [0.0] * 3, now, strict=True))
        self.lowest, self.highest = _place(lowest), _place(highest)
        low = [min(low + margin, x - _SLACK) for low, _, margin, x in rooms]
        high = [max(high - margin, x + _SLACK) for _, high, margin, x in rooms]
        # Joints and rail have no slack beyond their true limits, where a stop is cut short.
        self.low = _place([*map(max, low[:10], lowest), *low[10:]])
        self.high = _place([*map(min, high[:10], highest), *high[10:]])

    def solve(
        self, setpoint: Setpoint, near: Sequence[float], keep_wrist: bool = False
    ) -> Solution:
        """Return the joints and bends for `setpoint` that continues from `near`."""
        angles = self.kinematics.posture(*setpoint, near, keep_wrist)
        if angles is None:
            raise out_of_reach(self.craft, setpoint)
        return angles

    def check_speeds(self, speeds: Vec3) -> None:
        """Refuse speeds of translation, rotation and rail that are beyond the limits."""
        self._require(check_sizes(found.SPEED, speeds, self.bounds.speed))

    def check_place(self, setpoint: Setpoint, angles: Solution) -> None:
        """Refuse a command that stands in a margin."""
        self._require(check_place(self, Place(angles, setpoint.rail, setpoint.mockup_in_lab[0])))

    def violation(self, refused: Refusal, setpoint: Setpoint) -> Violation:
        """Put into words what the stage has found of a setpoint."""
        return worded(self, refused, setpoint)

    def _require(self, refused: Refusal) -> None:
        if refused.code:
            raise self.violation(refused, self.motion.setpoint)


def _place(values: Sequence[float]) -> Place:
    return Place(values[:9], values[9], values[10:])  # type: ignore[arg-type]


@jitable
def is_valid(setpoint: Setpoint) -> bool:
    """Return whether a setpoint is finite, with a unit quaternion."""
    (x, y, z), turn = setpoint.mockup_in_lab
    return isfinite(x + y + z + setpoint.rail) and abs(hypot(*turn) - 1.0) <= 1e-6


@jitable
def measure(robot: Envelope, setpoint: Setpoint) -> Motion:
    """Return the motion from the last command to `setpoint`."""
    rates = velocity(robot.motion.setpoint, setpoint, robot.period)
    return Motion(setpoint, rates, change(robot.motion.velocity, rates, robot.period))


@jitable
def solve(robot: Envelope, setpoint: Setpoint) -> Solution:
    """Return the joints and bends that continue from the last command; NaN if out of reach."""
    return posture(robot.linkage, setpoint.mockup_in_lab, setpoint.rail, robot.angles[:6], False)


@jitable
def check_sizes(code: int, values: Vec3, limits: Vec3) -> Refusal:
    """Refuse a speed or an acceleration of translation, rotation or rail."""
    for part in range(3):
        if not values[part] <= limits[part]:
            return refusal(code, part, values[part])
    return refusal(found.NONE)


@jitable
def check_stop(robot: Envelope, motion: Motion, angles: Solution, braking: Braking) -> Refusal:
    """Refuse a command from which a stop would not stay within every limit."""
    fade, horizon = braking
    peaks = add_scaled(sizes(motion.velocity), sizes(motion.acceleration), 0.5 * fade)
    too_fast = check_sizes(found.SPEED, peaks, robot.bounds.speed)
    if too_fast.code:
        return too_fast
    if isnan(angles[0]):
        return refusal(found.REACH)
    joint, speed_share = _fastest_joint(robot, angles)
    rise = (speed_share - robot.speed_share) * (fade + robot.ramp) / robot.period
    if not (speed_share <= _JOINT_SPEED_SHARE and speed_share + rise <= _JOINT_SPEED_SHARE):
        return refusal(found.JOINT_SPEED, joint, speed_share * robot.joint_speeds[joint])
    peak = sped_up(motion.velocity, motion.acceleration, 0.5 * fade)
    ahead = Place(
        _onward(robot.angles, angles, _CURVATURE * horizon / robot.period),
        motion.setpoint.rail + peak[6] * horizon,
        add_scaled(motion.setpoint.mockup_in_lab[0], peak[:3], horizon),
    )
    return check_place(robot, ahead)


@jitable
def check_place(robot: Envelope, place: Place) -> Refusal:
    """Refuse a joint, a bend, the rail or a position that is in its margin."""
    low, high = robot.low, robot.high
    for index in range(9):
        angle = place.angles[index]
        if not low.angles[index] <= angle <= high.angles[index]:
            return refusal(found.JOINT_LIMIT if index < 6 else found.SINGULARITY, index % 6, angle)
    if not low.rail <= place.rail <= high.rail:
        return refusal(found.RAIL, 0, place.rail)
    for axis in range(3):
        if not low.position[axis] <= place.position[axis] <= high.position[axis]:
            return refusal(found.WORKSPACE, axis, place.position[axis])
    return refusal(found.NONE)


@jitable
def holds(robot: Envelope, setpoint: Setpoint, angles: Solution) -> bool:
    """Return whether joints and rail are within their true limits, margins aside."""
    lowest, highest = robot.lowest.angles, robot.highest.angles
    for joint in range(6):
        if not lowest[joint] <= angles[joint] <= highest[joint]:
            return False
    return robot._travel[0] <= setpoint.rail <= robot._travel[1]


@jitable
def accept(robot: Envelope, motion: Motion, angles: Solution) -> None:
    """Make a motion the last command."""
    robot.speed_share = _fastest_joint(robot, angles)[1]
    robot.motion, robot.angles = motion, angles


@jitable
def margin(robot: Envelope, first: int, end: int) -> float:
    """Return the least distance of a range of the last command's angles from their limits, rad."""
    angles, lowest, highest = robot.angles, robot.lowest.angles, robot.highest.angles
    least = inf
    for index in range(first, end):
        least = min(least, angles[index] - lowest[index], highest[index] - angles[index])
    return least


@jitable
def _fastest_joint(robot: Envelope, angles: Solution) -> tuple[int, float]:
    """Return the joint that comes nearest to its highest speed on the way, and how near."""
    before, limits = robot.angles, robot.joint_speeds
    fastest, largest = 0, 0.0
    for joint in range(6):
        speed_share = abs(angles[joint] - before[joint]) / (limits[joint] * robot.period)
        if speed_share > largest:
            fastest, largest = joint, speed_share
    return (fastest, largest)


@jitable
def _onward(before: Solution, now: Solution, steps: float) -> Solution:
    """Return the angles after some more steps like the last one."""
    a = add_scaled(now[:3], sub(now[:3], before[:3]), steps)
    b = add_scaled(now[3:6], sub(now[3:6], before[3:6]), steps)
    c = add_scaled(now[6:], sub(now[6:], before[6:]), steps)
    return a + b + c
