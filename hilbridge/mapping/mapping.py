"""From the scenario to the lab. Only the relative pose matters, so the rest is chosen to fit."""

from math import atan2, cos, hypot, inf, pi, radians, remainder, tanh, tau
from operator import mul, sub

from hilbridge import geometry as g
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import Pose, Quat, Vec3
from hilbridge.readings import Setpoint, Setpoints
from hilbridge.twin.kinematics import Kinematics

_SPIN_KEPT = radians(40.0)
"""The most that the mean of the two spins about the lab's axis shows in the lab."""
_ALIGNED = cos(radians(40.0))
"""Wrists can share a spin only if both flanges point about along the lab's axis."""
_COMFORTABLE = radians(20.0)
"""With this much room to limits and singularities, the scene is left upright."""
_ROLLS_DEG = sorted(range(-165, 181, 15), key=abs)
_HALF_TURN_COSTS = 0.1
"""The share of comfort that turning the scene upside down has to buy."""
_TUMBLE_STEP, _TUMBLE_STEPS = radians(15.0), 16
"""An initial tumble is followed in such steps, until their number is reached or the plan ends."""


def _beyond(value: float, limit: float) -> float:
    """Return what is left of `value` after taking all up to half the limit, and never more than it.

    The result has two continuous derivatives, so it adds no step in acceleration.
    """
    half = 0.5 * limit
    excess = abs(value) - half
    if excess <= 0.0:
        return 0.0
    left = excess - half * tanh(excess / half)
    return left if value > 0.0 else -left


def _frame_along(direction: Vec3) -> Quat:
    """Return the frame whose x axis is `direction` and whose z axis is as near as can be to z."""
    x, y, z = direction
    return g.quat_from_rpy(0.0, atan2(-z, hypot(x, y)), atan2(y, x) if hypot(x, y) > 1e-9 else 0.0)


class Mapping:
    """Lays one plan out in the lab.

    The initial line from chaser to target is laid along the lab's axis: the rail, or else the line
    between the two home poses. The rail takes the distance and the arms share what is left. Each
    mock-up turns as its spacecraft does, until the offset across the axis or the spin about it
    grows large; then the whole scene is turned.

    Args:
        facility: The lab.
        scenario: For the spacecraft's initial rates.
        chaser_start: What the chaser's robot plays, at the start: the bus, or an arm's tip.
        target_start: The target, at the start.
        duration: The longest that the plan can take, s. A tumble has to fit for this long.

    Attributes:
        axis: The lab's axis, from the chaser towards the target.
        roll_deg: By how much the scene is turned about it at the start.
    """

    def __init__(
        self,
        facility: Facility,
        scenario: Scenario,
        chaser_start: Pose,
        target_start: Pose,
        duration: float = 60.0,
    ) -> None:
        layout = facility.mapping
        self._robots = [Kinematics(robot) for robot in facility.robots.pair]
        self._wrists = [arm.wrist_in_mockup for arm in self._robots]
        self._homes = [
            g.transform(arm.mockup_in_lab(arm.home, arm.home_rail), arm.wrist_in_mockup)
            for arm in self._robots
        ]
        self._home_rails = [arm.home_rail for arm in self._robots]
        self._rail_axes = [arm.rail_axis for arm in self._robots]
        self._apart = g.sub(self._homes[1], self._homes[0])
        self.axis = lab_axis(self._robots)
        self._scale, self._lateral = facility.length_scale, layout.lateral
        self._chaser_share = layout.chaser_share
        self._rail_share = 1.0 / (1.0 + g.dot(*self._rail_axes) ** 2)
        self._parked: tuple[float, float] | None = None
        self._may_share_spin = layout.share_spin
        self._flanges = [g.rotate_back(r.mount.pose[1], (0, 0, 1)) for r in facility.robots.pair]
        self._start = (chaser_start, target_start)
        self.roll_deg = (
            self._best_roll(scenario, duration) if layout.roll_deg is None else layout.roll_deg
        )
        self._lay_out(self.roll_deg)
        if layout.rail == "park":
            chaser, target = self.place(chaser_start, target_start)
            self._parked = (chaser.rail - self._home_rails[0], target.rail - self._home_rails[1])

    def place(self, chaser_in_scenario: Pose, target_in_scenario: Pose) -> Setpoints:
        """Return setpoints whose relative pose is that of the two poses, times the length scale."""
        (cx, cy, cz), chaser = chaser_in_scenario
        (tx, ty, tz), target = target_in_scenario
        k = self._scale
        scene = self._scene
        apart = g.rotate(scene, ((tx - cx) * k, (ty - cy) * k, (tz - cz) * k))
        across = g.cross(apart, self.axis)
        offset, distance = hypot(*across), hypot(*apart)
        if 1e-9 < offset < inf:
            angle = _beyond(atan2(offset, g.dot(apart, self.axis)), self._lateral / distance)
            if angle:
                turn = g.quat_from_rotvec(g.scale(across, angle / offset))
                scene, apart = g.quat_mul(turn, scene), g.rotate(turn, apart)
        chaser, target = g.quat_mul(scene, chaser), g.quat_mul(scene, target)
        if self._shares_spin:
            angle = _beyond(0.5 * (self._spin(0, chaser) + self._spin(1, target)), _SPIN_KEPT)
            if angle:
                turn = g.quat_from_rotvec(g.scale(self.axis, -angle))
                chaser, target = g.quat_mul(turn, chaser), g.quat_mul(turn, target)
                apart = g.rotate(turn, apart)
        return self._share(apart, chaser, target)

    def _share(self, apart: Vec3, chaser: Quat, target: Quat) -> Setpoints:
        """Return the setpoints that put the target at `apart` from the chaser.

        What is shared out is the way of the two wrists from home, since that is what the arms feel.
        """
        cx, cy, cz = g.rotate(chaser, self._wrists[0])
        tx, ty, tz = g.rotate(target, self._wrists[1])
        (sx, sy, sz), (hx, hy, hz) = apart, self._apart
        ex, ey, ez = sx + tx - cx - hx, sy + ty - cy - hy, sz + tz - cz - hz
        (ax, ay, az), (bx, by, bz) = self._rail_axes
        first, second = self._parked or (
            -self._rail_share * (ex * ax + ey * ay + ez * az),
            self._rail_share * (ex * bx + ey * by + ez * bz),
        )
        x, y, z = self._homes[0]
        k = self._chaser_share
        x += first * ax - cx - k * (ex + first * ax - second * bx)
        y += first * ay - cy - k * (ey + first * ay - second * by)
        z += first * az - cz - k * (ez + first * az - second * bz)
        return (
            Setpoint(((x, y, z), chaser), self._home_rails[0] + first),
            Setpoint(((x + sx, y + sy, z + sz), target), self._home_rails[1] + second),
        )

    def _spin(self, index: int, attitude: Quat) -> float:
        """Return the unwrapped angle by which a mock-up has turned about the lab's axis.

        It has no meaning once the mock-up has swung half a turn away, so it fades out before.
        """
        w, x, y, z = attitude
        (a, b, c, d), (e, f, h, i) = self._spin_references[index]
        cosine, sine = w * a + x * b + y * c + z * d, w * e + x * f + y * h + z * i
        weight = cosine * cosine + sine * sine
        if not 0.1 < weight < inf:
            return 0.0
        last = self._spins[index]
        angle = 2.0 * atan2(sine, cosine)
        self._spins[index] = angle = angle + tau * round((last - angle) / tau)
        u = (weight - 0.1) / 0.4
        return angle if u >= 1.0 else angle * u * u * u * (10.0 + u * (6.0 * u - 15.0))

    def _lay_out(self, roll_deg: float) -> None:
        chaser, target = self._start
        line = _frame_along(g.sub(target[0], chaser[0]))
        rolled = g.quat_mul(_frame_along(self.axis), g.quat_from_rpy(radians(roll_deg), 0.0, 0.0))
        self._scene = g.quat_mul(rolled, g.quat_inverse(line))
        starts = [g.quat_mul(self._scene, pose[1]) for pose in self._start]
        self._spin_references = [(q, g.quat_mul((0.0, *self.axis), q)) for q in starts]
        self._spins = [0.0, 0.0]
        self._shares_spin = self._may_share_spin and all(
            abs(g.dot(g.rotate(start, flange), self.axis)) > _ALIGNED
            for start, flange in zip(starts, self._flanges, strict=True)
        )

    def _best_roll(self, scenario: Scenario, duration: float) -> float:
        """Return the roll that leaves the joints the most room, with a liking for small ones."""
        crafts = (scenario.chaser, scenario.target)
        rates = [g.scale(craft.angular_velocity_deg or g.ZERO, pi / 180.0) for craft in crafts]
        fastest = max(map(g.norm, rates))
        steps = min(round(fastest * duration / _TUMBLE_STEP), _TUMBLE_STEPS)
        turns = [g.scale(rate, _TUMBLE_STEP / max(fastest, 1e-9)) for rate in rates]
        # Earlier poses count for more: the plan may stop the tumble, or end.
        weights = [0.85**step for step in range(steps + 1)]
        best, best_score = 0.0, -inf
        for roll_deg in _ROLLS_DEG:
            cost = _HALF_TURN_COSTS * abs(roll_deg) / 180.0
            if best_score >= 1.0 - cost:
                break
            self._lay_out(roll_deg)
            comforts = [min(room / _COMFORTABLE, 1.0) for room in self._rooms(turns, steps)]
            score = sum(map(mul, comforts, weights)) / sum(weights) - cost
            if comforts and score > best_score + 1e-9:
                best, best_score = float(roll_deg), score
        return best

    def _rooms(self, turns: list[Vec3], steps: int) -> list[float]:
        """Return the room of the joints, rad, at each step of a steady tumble, until it ends."""
        rooms: list[float] = []
        joints: list[tuple[float, ...]] = [arm.home for arm in self._robots]
        for step in range(steps + 1):
            chaser, target = (
                (position, g.quat_mul(attitude, g.quat_from_rotvec(g.scale(turn, step))))
                for (position, attitude), turn in zip(self._start, turns, strict=True)
            )
            room = inf
            for index, (pose, rail) in enumerate(self.place(chaser, target)):
                arm = self._robots[index]
                found = arm.posture(pose, rail, joints[index], keep_wrist=True)
                if found is None:
                    return rooms
                joints[index] = found
                bends = [abs(remainder(bend, pi)) for bend in found[6:]]
                room = min(room, *map(sub, found, arm.lower), *map(sub, arm.upper, found), *bends)
            if room < radians(8.0):
                break
            rooms.append(room)
        return rooms


def lab_axis(robots: list[Kinematics]) -> Vec3:
    """Return the direction from chaser to target: along a rail, or between the home poses."""
    chaser, target = (arm.mockup_in_lab(arm.home, arm.home_rail)[0] for arm in robots)
    apart = g.sub(target, chaser)
    for arm in robots:
        along = g.dot(arm.rail_axis, apart)
        if abs(along) > 0.7 * g.norm(apart):
            return g.scale(arm.rail_axis, 1.0 if along > 0.0 else -1.0)
    return g.unit(apart) if g.norm(apart) > 1e-6 else (1.0, 0.0, 0.0)
