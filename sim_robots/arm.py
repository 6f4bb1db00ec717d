"""The machine behind every emulated controller: it vets each command, then moves."""

from math import degrees, dist, isnan, radians
from operator import le

from hilbridge.compiled import Record, Stage
from hilbridge.config.base import Placement
from hilbridge.config.emulator import Fault
from hilbridge.geometry import (
    Pose,
    Quat,
    Vec3,
    add_scaled,
    compose,
    invert,
    norm,
    quat_normalized,
    relative,
    rotate,
    rotate_back,
    rotation_between,
    scale,
    turned,
)
from hilbridge.readings import CRAFTS, Joints
from hilbridge.twin.kinematics import Kinematics, Linkage, as_joints, inverse
from sim_robots.device import Bench
from sim_robots.physics.mockups import servo_times
from sim_robots.physics.motion import Servo

_STEP_SPEED = 2.0
"""m/s and rad/s. More is a step, unless the facility's limits come near it."""
_STEP_MARGIN = 4.0 / 3.0
_LONGEST_GAP = 0.04
"""Seconds without a command after which the robot can still catch up in one cycle."""
_BRAKING_TIME = 0.012
"""Time constant with which the controller's own stop takes the speed away, s."""


def clamped_turn(start: Quat, wanted: Quat, limit: float) -> Quat:
    """Return `wanted`, or the orientation on the way to it that is `limit` rad from `start`."""
    turn = rotation_between(start, wanted)
    angle = norm(turn)
    return wanted if angle <= limit else turned(start, scale(turn, limit / angle))


def clamped(value: float, centre: float, limit: float) -> float:
    """Return `value`, but no further than `limit` from `centre`."""
    return min(centre + limit, max(centre - limit, value))


def _leaves(new: float, old: float, low: float, high: float) -> bool:
    """Whether an axis moves out of its range, or further out, by more than rounding."""
    return not min(low, old) - 1e-6 <= new <= max(high, old) + 1e-6


class _Build(Record):
    """How a robot is built."""

    linkage: Linkage
    flange_in_tcp: Pose
    rail_in_base: Vec3


class _Aim(Record):
    """What the inverse kinematics are asked."""

    tcp_in_base: Pose
    rail: float
    near: Joints


@Stage
def _solve(build: _Build, aim: _Aim) -> Joints:
    """Return the joints, which are NaN for a pose that is out of reach."""
    position, turn = compose(aim.tcp_in_base, build.flange_in_tcp)
    position = add_scaled(position, build.rail_in_base, -aim.rail)
    return inverse(build.linkage, (position, turn), aim.near, False)[:6]


class Arm:
    """A robot with its rail. Poses are the TCP in the controller's world.

    Attributes:
        tcp: The last pose that was commanded.
        rail: The carriage's, m.
        joints: The joints', rad.
        rail_in_world: Unit vector of the rail's travel; zero without a rail.
    """

    def __init__(self, bench: Bench, period: float) -> None:
        index = CRAFTS.index(bench.craft)
        robot, limits = bench.facility.robots.pair[index], bench.facility.limits
        self._kinematics = kinematics = Kinematics(robot)
        self._period = period
        self._travel = robot.rail.travel if robot.rail else (0.0, 0.0)
        self._step_speed = max(_STEP_SPEED, _STEP_MARGIN * limits.speed)
        self._step_spin = max(_STEP_SPEED, _STEP_MARGIN * radians(limits.angular_speed_deg))
        self._rail_speed = max(_STEP_SPEED, _STEP_MARGIN * robot.rail.speed if robot.rail else 0.0)
        self._slowest = min(kinematics.speeds)
        true = bench.facility.emulator.robots.get(bench.craft)
        foot = (true and true.foot_in_world) or robot.foot_in_world
        self._foot = None if foot == Placement() else foot.pose
        build, aim = _Build(), _Aim()
        build.linkage, build.flange_in_tcp = kinematics.linkage, invert(robot.tool.pose)
        build.rail_in_base = rotate_back(robot.base.pose[1], kinematics.rail_axis)
        self._aim, self._solve = aim.filler(), _solve.bound(build, aim)
        self.rail_in_world = rotate(foot.pose[1], build.rail_in_base)
        self.joints, self.rail = kinematics.home, kinematics.home_rail
        position, turn = compose(kinematics.forward(self.joints), robot.tool.pose)
        position = add_scaled(position, build.rail_in_base, self.rail)
        self.tcp = self._in_world((position, turn))
        self._time = bench.reactor.now() - period
        self._state: tuple[float, ...] = (*position, *turn, self.rail, *self.joints)
        self._before: tuple[float, ...] = self._state
        self._span = period
        self._missed = 0.0
        self._cage: tuple[Pose, float, Fault] | None = None
        self._servo = Servo(bench.board, index, period, *servo_times(bench.facility, bench.craft))
        self._servo.follow(self._time, self._state)

    def actual(self, time: float) -> tuple[Pose, float, Joints]:
        """Return the true TCP, rail and joints."""
        tcp, rail, joints = self._servo.at(time)
        return self._in_world(tcp), rail, joints

    def cage(self, fault: Fault | None) -> None:
        """From now on clamp commands silently around the present pose; None: no longer."""
        self._cage = None if fault is None else (self.tcp, self.rail, fault)

    def solve(self, tcp: Pose, rail: float) -> Joints | None:
        """Return the joints for a pose, or None if it is out of reach."""
        position, turn = self._in_base(tcp)
        self._aim(*position, *turn, rail, *self.joints)
        joints: Joints = self._solve()
        return None if isnan(joints[0]) else joints

    def command(self, time: float, tcp: Pose, rail: float, joints: Joints | None = None) -> str:
        """Take the setpoint of `time`. If it is refused, stand still and return why, else ''."""
        if self._cage is not None:
            tcp, rail, joints = *self._caged(tcp, rail, *self._cage), None
        position, (w, x, y, z) = tcp
        a, b, c, d = self.tcp[1]
        if w * a + x * b + y * c + z * d < 0.0:
            tcp = (position, (-w, -x, -y, -z))
        if tcp == self.tcp and rail == self.rail:
            self._missed = 0.0
            self._advance(time, self._state)
            return ""
        span = self._missed + time - self._time + self._period
        refusal = self._step(tcp, rail, span)
        if not refusal:
            joints = joints or self.solve(tcp, rail)
            if joints is None:
                refusal = "the commanded pose is out of reach"
            elif not (refusal := self._beyond_limits(joints, rail, span)):
                self.tcp, self.rail, self.joints, self._missed = tcp, rail, joints, 0.0
        position, turn = self._in_base(self.tcp)
        self._advance(time, (*position, *turn, self.rail, *self.joints))
        return refusal

    def hold(self, time: float) -> None:
        """Keep the last setpoint, because none came. The next one may make up for this cycle."""
        gap = time - self._time
        if self._missed < _LONGEST_GAP or gap > 2.0 * self._period:
            self._missed += max(gap, 0.0)
        self._advance(time, self._state)

    def brake(self, time: float) -> None:
        """Do one cycle of the controller's own stop, or of standing still after it."""
        self._missed, state = 0.0, self._state
        if dist(state, self._before) > 1e-9 and time > self._time:
            period = self._period
            share = period / self._span * _BRAKING_TIME / (_BRAKING_TIME + period)
            state = tuple(u + (u - v) * share for u, v in zip(state, self._before, strict=True))
            x, y, z, w, i, j, k = state[:7]
            self.tcp = self._in_world(((x, y, z), quat_normalized((w, i, j, k))))
            self.rail, self.joints = state[7], as_joints(list(state[8:]))
        self._advance(time, state)

    def _in_world(self, pose: Pose) -> Pose:
        return pose if self._foot is None else compose(self._foot, pose)

    def _in_base(self, pose: Pose) -> Pose:
        return pose if self._foot is None else relative(self._foot, pose)

    def _advance(self, time: float, state: tuple[float, ...]) -> None:
        if time > self._time:
            self._span, self._time = max(time - self._time, self._period), time
            self._before, self._state = self._state, state
            self._servo.follow(time, state)

    def _step(self, tcp: Pose, rail: float, span: float) -> str:
        """Say what jumps. `span` includes one spare cycle, so a double step always passes."""
        distance, angle = dist(tcp[0], self.tcp[0]), 2.0 * dist(tcp[1], self.tcp[1])
        if not distance <= self._step_speed * span:
            return f"the command steps by {1e3 * distance:.1f} mm in one cycle"
        if not angle <= self._step_spin * span:
            angle = norm(rotation_between(self.tcp[1], tcp[1]))
            return f"the command steps by {degrees(angle):.2f}° in one cycle"
        if not abs(rail - self.rail) <= self._rail_speed * span:
            return f"the rail's command steps by {1e3 * abs(rail - self.rail):.1f} mm in one cycle"
        return ""

    def _beyond_limits(self, joints: Joints, rail: float, span: float) -> str:
        """Say which axis is too fast or leaves its range. One that is outside may come back."""
        low, high = self._travel
        if not low <= rail <= high and _leaves(rail, self.rail, low, high):
            return f"the rail runs into its limit at {low if rail < low else high:g} m"
        lower, upper = self._kinematics.lower, self._kinematics.upper
        slow = dist(joints, self.joints) <= self._slowest * span
        if slow and all(map(le, lower, joints)) and all(map(le, joints, upper)):
            return ""
        axes = zip(joints, self.joints, lower, upper, self._kinematics.speeds, strict=True)
        for number, (new, old, low, high, speed) in enumerate(axes, 1):
            if not abs(new - old) <= speed * span:
                return f"joint {number} is commanded far beyond its {degrees(speed):.0f}°/s"
            if _leaves(new, old, low, high):
                limit = low if new < low else high
                return f"joint {number} runs into its limit at {degrees(limit):.1f}°"
        return ""

    @staticmethod
    def _caged(
        tcp: Pose, rail: float, centre: Pose, centre_rail: float, fault: Fault
    ) -> tuple[Pose, float]:
        limit = 1e-3 * fault.limit_mm
        x, y, z = (clamped(u, c, limit) for u, c in zip(tcp[0], centre[0], strict=True))
        turn = clamped_turn(centre[1], tcp[1], radians(fault.limit_deg))
        return ((x, y, z), turn), clamped(rail, centre_rail, limit)
