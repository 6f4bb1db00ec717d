"""From the scenario to the lab. Only the relative pose matters, so the rest is chosen to fit."""

from collections.abc import Iterator, Sequence
from math import atan2, degrees, hypot, inf, pi, radians, remainder
from operator import mul

from hilbridge import geometry as g
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import Pose, Quat, Vec3
from hilbridge.guard.room import Room, place_of
from hilbridge.mapping import scene
from hilbridge.mapping.course import LEAST_ROOM, Course, Poses, bend_room, joint_room
from hilbridge.readings import Setpoint, Setpoints
from hilbridge.twin.arms import Solution
from hilbridge.twin.kinematics import Kinematics

_COMFORTABLE = radians(20.0)
"""With this much room to limits and singularities, the scene is left as it is liked best."""
_SPARE = 0.01
"""A roll is chosen only if bodies keep this beyond their limits, m."""
ROLLS_DEG = sorted(range(-165, 181, 15), key=abs)
_HALF_TURN_COSTS = 0.1
"""The share of comfort that turning the scene upside down has to buy."""
_TUMBLE_STEP, _TUMBLE_STEPS = radians(15.0), 16
"""An initial tumble is followed in such steps, until their number is reached or the plan ends."""


class Mapping:
    """Lays one plan out in the lab.

    The initial line from chaser to target is laid along the lab's axis: the rail, or else the line
    between the two home poses. The rail takes the distance and the arms share what is left. Each
    mock-up turns as its spacecraft does, until the offset across the axis or the spin about it
    grows large; then the whole scene is turned. A fixed mock-up leaves none of these choices.

    Args:
        facility: The lab.
        scenario: For the spacecraft's initial rates.
        chaser_start: What the chaser's robot plays, at the start: the bus, or an arm's tip.
        target_start: The target, at the start.
        duration: The longest that the plan can take, s. A tumble has to fit for this long.
        prefer: A direction in the scenario and one in the lab, such as sun and lamp. The scene is
            rolled to bring them as near as the joints allow, and the wrists share no spin.

    Attributes:
        robots: The twins.
        axis: The lab's axis, from the chaser towards the target.
        roll_deg: By how much the scene was turned about it when it was last laid out.
    """

    def __init__(
        self,
        facility: Facility,
        scenario: Scenario,
        chaser_start: Pose,
        target_start: Pose,
        duration: float = 60.0,
        prefer: tuple[Vec3, Vec3] | None = None,
    ) -> None:
        settings, fixed = facility.mapping, facility.robots.fixed
        self.robots = [Kinematics(robot) for robot in facility.robots.pair]
        self.axis = lab_axis(self.robots)
        self._prefer = prefer
        self._set_roll = settings.roll_deg if fixed is None else 0.0
        self._layout = layout = scene.Layout()
        layout.sides = (_side(self.robots[0]), _side(self.robots[1]))
        layout.axis, layout.length_scale = self.axis, facility.length_scale
        layout.lateral, layout.chaser_share = settings.lateral, settings.chaser_share
        layout.shares_spin = settings.share_spin and prefer is None
        layout.fixed = -1 if fixed is None else fixed
        layout.fixed_in_lab = facility.robots.pair[fixed or 0].base.pose
        poses = scene.Poses()
        self._tell, self._place = poses.filler(), scene.place.bound(layout, poses)
        start = (chaser_start, target_start)
        self.lay_out(start, self._best_roll(start, facility, scenario, duration))
        if settings.rail == "park":
            chaser, target = self.place(*start)
            homes = [arm.home_rail for arm in self.robots]
            layout.parked, layout.parked_at = True, (chaser.rail - homes[0], target.rail - homes[1])

    def place(self, chaser_in_scenario: Pose, target_in_scenario: Pose) -> Setpoints:
        """Go on to two poses. Return setpoints with their relative pose, times the length scale."""
        (chaser, chaser_turn), (target, target_turn) = chaser_in_scenario, target_in_scenario
        self._tell(*chaser, *chaser_turn, *target, *target_turn)
        first, second = self._place()
        return (Setpoint(*first), Setpoint(*second))

    def peek(self, chaser_in_scenario: Pose, target_in_scenario: Pose) -> Setpoints:
        """Return what `place` would, and stay where the mapping is."""
        before = self._layout.scene
        setpoints = self.place(chaser_in_scenario, target_in_scenario)
        self._layout.scene = before
        return setpoints

    @property
    def scene(self) -> Quat:
        """The rotation from the scenario's axes to the lab's, as of the last `place`."""
        return self._layout.scene.turn

    def residual(self, in_scenario: Vec3, in_lab: Vec3) -> float:
        """Return the angle between a direction of the scenario and one of the lab, rad."""
        shown = g.rotate(self.scene, in_scenario)
        return atan2(g.norm(g.cross(shown, in_lab)), g.dot(shown, in_lab))

    def rolls(self, poses: Poses) -> list[float]:
        """Return the rolls to choose from for a pair of poses, the best liked first, degrees."""
        if self._set_roll is not None:
            return [self._set_roll]
        liked = 0.0
        if self._prefer is not None:
            _, y0, z0 = g.rotate_back(_sight(poses), self._prefer[0])
            _, y1, z1 = g.rotate_back(_frame_along(self.axis), self._prefer[1])
            liked = degrees(atan2(y0 * z1 - z0 * y1, y0 * y1 + z0 * z1))
        return [liked + roll for roll in ROLLS_DEG]

    def lay_out(self, poses: Poses, roll_deg: float) -> None:
        """Begin anew, with the line of sight along the lab's axis. The setpoints jump."""
        (chaser, chaser_turn), (target, target_turn) = poses
        turn = upright_turn(poses, self.axis, roll_deg)
        apart = g.scale(g.sub(target, chaser), self._layout.length_scale)
        self._layout.scene = scene.Scene(turn, apart, (chaser_turn, target_turn))
        self.roll_deg = roll_deg

    def follow(
        self,
        course: Course,
        roll_deg: float,
        step: float,
        steps: int,
        near: Sequence[Sequence[float]],
    ) -> Iterator[tuple[Setpoints, list[Solution]]]:
        """Lay a course out, and yield setpoints and postures every `step` seconds while in reach.

        The postures continue from `near`, whatever their limits.
        """
        self.lay_out(course.at(0.0), roll_deg)
        for number in range(steps + 1):
            setpoints, postures = self.place(*course.at(number * step)), []
            for arm, setpoint, last in zip(self.robots, setpoints, near, strict=True):
                found = arm.posture(*setpoint, last, keep_wrist=True)
                if found is None:
                    return
                postures.append(found)
            yield (setpoints, postures)
            near = postures

    def _best_roll(
        self, start: Poses, facility: Facility, scenario: Scenario, duration: float
    ) -> float:
        """Return the roll that leaves the joints the most room, with a liking for the first."""
        rolls = self.rolls(start)
        if len(rolls) == 1:
            return rolls[0]
        room, crafts = Room(facility, scenario), (scenario.chaser, scenario.target)
        spins = [
            g.rotate(pose[1], g.scale(craft.angular_velocity_deg or g.ZERO, pi / 180.0))
            for craft, pose in zip(crafts, start, strict=True)
        ]
        course = Course(start, ((g.ZERO, spins[0]), (g.ZERO, spins[1])))
        steps = min(round(course.rate * duration / _TUMBLE_STEP), _TUMBLE_STEPS)
        # Earlier poses count for more: the plan may stop the tumble, or end.
        weights = [0.85**step for step in range(steps + 1)]
        best, best_score = rolls[0], -inf
        for roll_deg in rolls:
            cost = _HALF_TURN_COSTS * abs(remainder(roll_deg - rolls[0], 360.0)) / 180.0
            if best_score >= 1.0 - cost:
                break
            comforts = list(self._comforts(room, course, roll_deg, steps))
            score = sum(map(mul, comforts, weights)) / sum(weights) - cost
            if comforts and score > best_score + 1e-9:
                best, best_score = roll_deg, score
        return best

    def _comforts(self, room: Room, course: Course, roll_deg: float, steps: int) -> Iterator[float]:
        """Yield the joints' room, from 0 to 1, at each step of a course until it no longer fits."""
        step, homes = _TUMBLE_STEP / max(course.rate, 1e-9), [arm.home for arm in self.robots]
        for setpoints, postures in self.follow(course, roll_deg, step, steps, homes):
            least = min(*map(joint_room, self.robots, postures), *map(bend_room, postures))
            place = place_of([setpoint.rail for setpoint in setpoints], postures)
            if least < LEAST_ROOM or room.tightest(place, _SPARE):
                return
            yield min(least / _COMFORTABLE, 1.0)


def lab_axis(robots: list[Kinematics]) -> Vec3:
    """Return the direction from chaser to target: along a rail, or between the home poses."""
    chaser, target = (arm.mockup_in_lab(arm.home, arm.home_rail)[0] for arm in robots)
    apart = g.sub(target, chaser)
    for arm in robots:
        along = g.dot(arm.rail_axis, apart)
        if abs(along) > 0.7 * g.norm(apart):
            return g.scale(arm.rail_axis, 1.0 if along > 0.0 else -1.0)
    return g.unit(apart) if g.norm(apart) > 1e-6 else (1.0, 0.0, 0.0)


def upright_turn(poses: Poses, axis: Vec3, roll_deg: float) -> Quat:
    """Return the rotation that lays the line of sight along `axis`, with z up but for the roll."""
    rolled = g.quat_mul(_frame_along(axis), g.quat_from_rpy(radians(roll_deg), 0.0, 0.0))
    return g.quat_mul(rolled, g.quat_inverse(_sight(poses)))


def _side(arm: Kinematics) -> scene.Side:
    home = g.transform(arm.mockup_in_lab(arm.home, arm.home_rail), arm.wrist_in_mockup)
    return scene.Side(arm.wrist_in_mockup, arm.hand_in_mockup, home, arm.home_rail, arm.rail_axis)


def _sight(poses: Poses) -> Quat:
    return _frame_along(g.sub(poses[1][0], poses[0][0]))


def _frame_along(direction: Vec3) -> Quat:
    """Return the frame whose x axis is `direction` and whose z axis is as near as can be to z."""
    x, y, z = direction
    return g.quat_from_rpy(0.0, atan2(-z, hypot(x, y)), atan2(y, x) if hypot(x, y) > 1e-9 else 0.0)
