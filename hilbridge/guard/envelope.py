"""One robot's limits, each with the room that a stop needs. Every test is written so NaN fails."""

from collections.abc import Sequence
from itertools import repeat
from math import degrees, floor, hypot, inf, isfinite, pi, radians
from operator import add, le, mul, sub, truediv
from typing import NamedTuple

from hilbridge.config.facility import Robot
from hilbridge.config.limits import Limits
from hilbridge.geometry import Vec3
from hilbridge.guard.motion import STILL, Rates, bounds_of, velocity
from hilbridge.guard.violation import Violation
from hilbridge.readings import Setpoint
from hilbridge.twin.arms import SINGULARITIES, Solution
from hilbridge.twin.kinematics import Kinematics

_CURVATURE = 2.0
"""On a straight path a joint can need twice the travel that its present speed suggests."""
_JOINT_SPEED_SHARE = 0.95
_SLACK = 1e-6
"""A robot that is taken over inside a margin may stay there, give or take this (m or rad)."""

_PARTS = (("mock-up", "m", 1.0), ("mock-up's rotation", "deg", degrees(1.0)), ("rail", "m", 1.0))
_KEYS = ("limits.{}", "limits.angular_{}_deg", "robots.{craft}.rail.{}")
_SHORTEN = "Shorten the motion, or lower facility.length_scale"
_TURN_LESS = "Turn the spacecraft less, or change facility.mapping.roll_deg or the robot's mount"


class Motion(NamedTuple):
    """A command, and how the robot comes to it."""

    setpoint: Setpoint
    velocity: Rates
    acceleration: Rates
    speeds: Vec3
    """Sizes of the velocity: translation, rotation, rail."""
    accelerations: Vec3


Posture = tuple[Solution, float]
"""A command's joints and bends, and the largest ratio of a joint's speed to its limit."""


class Envelope:
    """Where and how fast one robot may move, and its last command.

    Attributes:
        motion: The last command.
        angles: Its joints and bends.
        speed_share: The largest ratio of one of its joints' speeds to the limit.
        ramp: Time in which the jerk limits allow the full acceleration to build up, s.
    """

    def __init__(self, craft: str, robot: Robot, limits: Limits, period: float) -> None:
        self.craft = craft
        self.kinematics = kinematics = Kinematics(robot)
        self.bounds = bounds_of(robot, limits)
        self.ramp = max(map(truediv, self.bounds.acceleration, self.bounds.jerk))
        self._period = period
        self._per_step = [1.0 / (speed * period) for speed in kinematics.speeds]
        self._joint_margin = radians(limits.joint_margin_deg)
        self._bend_margin = radians(limits.singularity_margin_deg)
        self._rail_margin = limits.rail_margin if robot.rail else 0.0
        self._travel = robot.rail.travel if robot.rail else (0.0, 0.0)
        box = robot.workspace
        self._box = (box.min, box.max) if box else ((-inf,) * 3, (inf,) * 3)
        home = kinematics.mockup_in_lab(kinematics.home, kinematics.home_rail)
        at_home = Setpoint(home, kinematics.home_rail)
        self.rest_at(at_home, self.solve(at_home, kinematics.home))

    def rest_at(self, setpoint: Setpoint, angles: Solution) -> None:
        """Start from rest. Margins that the robot already stands in shrink to let it leave."""
        self.motion = Motion(setpoint, STILL, STILL, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
        self.angles, self.speed_share = angles, 0.0
        below = [pi * floor(bend / pi) for bend in angles[6:]]
        above = [bend + pi for bend in below]
        margins = [self._joint_margin] * 6 + [self._bend_margin] * 3 + [self._rail_margin]
        now = (*angles, setpoint.rail, *setpoint.mockup_in_lab[0])
        self._lowest = (*self.kinematics.lower, *below, self._travel[0], *self._box[0])
        self._highest = (*self.kinematics.upper, *above, self._travel[1], *self._box[1])
        rooms = list(zip(self._lowest, self._highest, margins + [0.0] * 3, now, strict=True))
        self._low = [min(low + margin, x - _SLACK) for low, _, margin, x in rooms]
        self._high = [max(high - margin, x + _SLACK) for _, high, margin, x in rooms]

    def measure(self, setpoint: Setpoint) -> Motion:
        """Return the motion from the last command to `setpoint`, which must be a valid pose."""
        ((x, y, z), turn), rail = setpoint
        if not (isfinite(x + y + z + rail) and abs(hypot(*turn) - 1.0) <= 1e-6):
            problem = f"The {self.craft}'s setpoint is not a finite pose: the dynamics diverged"
            cure = "Look for gains or a stiffness that are too high for the period"
            raise Violation("diverged", problem, cure, self.craft)
        rates = velocity(self.motion.setpoint, setpoint, self._period)
        vx, vy, vz, wx, wy, wz, vr = rates
        ux, uy, uz, ox, oy, oz, ur = self.motion.velocity
        k = 1.0 / self._period
        ax, ay, az, ar = (vx - ux) * k, (vy - uy) * k, (vz - uz) * k, (vr - ur) * k
        bx, by, bz = (wx - ox) * k, (wy - oy) * k, (wz - oz) * k
        speeds = (hypot(vx, vy, vz), hypot(wx, wy, wz), abs(vr))
        accelerations = (hypot(ax, ay, az), hypot(bx, by, bz), abs(ar))
        return Motion(setpoint, rates, (ax, ay, az, bx, by, bz, ar), speeds, accelerations)

    def solve(
        self, setpoint: Setpoint, near: Sequence[float], keep_wrist: bool = False
    ) -> Solution:
        """Return the joints and bends for `setpoint` that continues from `near`."""
        pose, rail = setpoint
        angles = self.kinematics.posture(pose, rail, near, keep_wrist)
        if angles is None:
            where = ", ".join(f"{value:.2f}" for value in pose[0])
            problem = f"The {self.craft}'s robot cannot reach [{where}] m in the lab"
            cure = "Keep the range nearer to that of the robots' homes, or change length_scale"
            raise Violation("reach", problem, cure, self.craft)
        return angles

    def check_rates(self, sizes: Vec3, what: str) -> None:
        """Refuse a `speed` or an `acceleration` of translation, rotation and rail."""
        limit: Vec3 = getattr(self.bounds, what)
        for part in range(3):
            if not sizes[part] <= limit[part]:
                name, unit, factor = _PARTS[part]
                unit += "/s" if what == "speed" else "/s²"
                problem = (
                    f"The {what} of the {self.craft}'s {name} would be {sizes[part] * factor:.4g} "
                    f"{unit}; the limit is {limit[part] * factor:.4g} {unit}"
                )
                key = _KEYS[part].format(what, craft=self.craft)
                cure = f"Make the motion gentler, or raise facility.{key} if the lab allows it"
                raise Violation(what, problem, cure, self.craft)

    def check(self, motion: Motion, fade: float, horizon: float) -> Posture:
        """Return the posture of a command from which a stop stays within every limit.

        Args:
            motion: The command.
            fade: How long a stop would take to ramp the accelerations to zero, s.
            horizon: A stop travels no further than the present velocity does in this time, s.
        """
        setpoint, (vx, vy, vz, _, _, _, vr), (ax, ay, az, _, _, _, ar), speeds, gains = motion
        half = 0.5 * fade
        peaks = (
            speeds[0] + gains[0] * half,
            speeds[1] + gains[1] * half,
            speeds[2] + gains[2] * half,
        )
        self.check_rates(peaks, "speed")
        angles = self.solve(setpoint, self.angles)
        steps = list(map(sub, angles, self.angles))
        speed_share = max(map(mul, map(abs, steps), self._per_step))
        rise = (speed_share - self.speed_share) * (fade + self.ramp) / self._period
        if not (speed_share <= _JOINT_SPEED_SHARE and speed_share + rise <= _JOINT_SPEED_SHARE):
            raise self._too_fast(steps)
        ahead = list(map(add, angles, map(mul, steps, repeat(_CURVATURE * horizon / self._period))))
        ((x, y, z), _), rail = setpoint
        ahead += (
            rail + (vr + ar * half) * horizon,
            x + (vx + ax * half) * horizon,
            y + (vy + ay * half) * horizon,
            z + (vz + az * half) * horizon,
        )
        self.check_place(ahead)
        return (angles, speed_share)

    def check_place(self, place: Sequence[float]) -> None:
        """Refuse six joints, three bends, the rail and a position, if one is in its margin."""
        if not (all(map(le, self._low, place)) and all(map(le, place, self._high))):
            inside = [a <= x <= b for a, x, b in zip(self._low, place, self._high, strict=True)]
            raise self.outside(inside.index(False), place[inside.index(False)])

    def holds(self, setpoint: Setpoint, angles: Solution) -> bool:
        """Return whether joints and rail are within their true limits, margins aside."""
        low, high = self._travel
        within = all(map(le, self.kinematics.lower, angles)) and low <= setpoint.rail <= high
        return within and all(map(le, angles, self.kinematics.upper))

    def follow(self, setpoint: Setpoint) -> bool:
        """Make a step of a stop the command. If it passes a true limit, stand and return False."""
        angles = self.kinematics.posture(*setpoint, self.angles)
        if angles is None or not self.holds(setpoint, angles):
            return False
        self.speed_share = max(map(mul, map(abs, map(sub, angles, self.angles)), self._per_step))
        self.motion, self.angles = self.measure(setpoint), angles
        return True

    def margins(self) -> tuple[float, float]:
        """Return the angles to the nearest joint limit and to the nearest singularity, rad."""
        above = list(map(sub, self.angles, self._lowest))
        below = list(map(sub, self._highest, self.angles))
        return (min(above[:6] + below[:6]), min(above[6:] + below[6:]))

    def outside(self, index: int, value: float) -> Violation:
        """Return the violation for one of the values that `check_place` takes."""
        craft, low, high = self.craft, self._lowest[index], self._highest[index]
        if index < 6:
            problem = (
                f"Joint {index + 1} of the {craft}'s robot would reach {degrees(value):.1f} deg; "
                f"it has to stay {degrees(self._joint_margin):g} deg inside its limits of "
                f"{degrees(low):.1f} to {degrees(high):.1f} deg"
            )
            cure = _TURN_LESS if index >= 3 else f"{_SHORTEN} or facility.mapping.lateral"
            return Violation("joint-limit", problem, cure, craft, index + 1)
        if index < 9:
            joint = 2 * (index - 6) + 1
            problem = (
                f"The {craft}'s robot would come within {degrees(self._bend_margin):g} deg of its "
                f"{SINGULARITIES[index - 6]} singularity (joint {joint})"
            )
            cure = _TURN_LESS if joint == 5 else _SHORTEN
            return Violation("singularity", problem, cure, craft, joint)
        if index == 9:
            problem = (
                f"The {craft}'s rail would reach {value:.2f} m; it has to stay "
                f"{self._rail_margin:g} m inside its travel of {low:g} to {high:g} m"
            )
            cure = "Keep the range within what the rail spans, or lower facility.length_scale"
            return Violation("rail", problem, cure, craft)
        problem = (
            f"The {craft}'s mock-up would reach {'xyz'[index - 10]} = {value:.3f} m; its "
            f"workspace is {low:g} to {high:g} m"
        )
        return Violation("workspace", problem, _SHORTEN, craft)

    def _too_fast(self, steps: list[float]) -> Violation:
        index = max(range(6), key=lambda i: abs(steps[i]) * self._per_step[i])
        problem = (
            f"Joint {index + 1} of the {self.craft}'s robot would turn at "
            f"{degrees(abs(steps[index]) / self._period):.0f} deg/s, too near its limit of "
            f"{degrees(self.kinematics.speeds[index]):.0f} deg/s to stop in time"
        )
        cure = "Slow the motion down, or keep it further from the robot's singularities"
        return Violation("joint-speed", problem, cure, self.craft, index + 1)
