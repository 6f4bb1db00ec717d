"""The base of robot drivers: frames, and when a robot may follow its setpoints."""

from abc import abstractmethod
from math import inf, isfinite, radians

from hilbridge.config.base import split_address
from hilbridge.config.facility import Robot
from hilbridge.drivers.clocks import WENT_BACK
from hilbridge.drivers.device import Context, Device
from hilbridge.drivers.feed import RIDDEN, Feed
from hilbridge.drivers.stream import Target, apart
from hilbridge.geometry import (
    NO_ROTATION,
    ZERO,
    Twist,
    add,
    compose,
    invert,
    relative,
    rotation_between,
    scale,
)
from hilbridge.readings import Joints, RobotReading, Setpoint, Status

_NEAR = (0.0005, radians(0.2))
"""A robot begins to follow only setpoints that are this near to where it rests, m and rad."""
_NO_STEP = 0.05
"""The share of a cycle's acceleration below which a step is mere rounding."""
_MOVED_BY_OTHERS = (Status.PAUSED, Status.EMERGENCY_STOP, Status.DEVICE_FAULT, Status.SLOWED)
"""A robot in these conditions may be braking or jogged, so what it is sent goes along."""
_FINISH_TIMEOUT = 0.5
"""The longest wait for a controller to confirm the end, s."""


class RobotDriver(Device):
    """A robot that speaks on its own clock, built as `Driver(context, robot)`.

    A subclass passes the time stamp of each valid message to `admit`, sets `condition`, and
    answers the newest message with `next_target`.

    Attributes:
        period: The robot's cycle, s.
        feed: Its half of the wire gate, through which every target passes.
        ending: Whether the protocol's clean end has been asked for.
        elapsed: The robot's time since the message that was last answered, s.
    """

    def __init__(self, context: Context, robot: Robot, period: float) -> None:
        super().__init__(context)
        self.counters.update(skipped=0, restarts=0, gaps=0)
        self.period = period
        self.feed = Feed()
        if robot.emulated and split_address(robot.controller)[1]:
            host, port = split_address(robot.controller)
            self.only_sender = ("127.0.0.1" if host == "0.0.0.0" else host, port)
        self.ending = False
        self.elapsed = 0.0
        self._resumes = context.facility.limits.resumes(context.facility.emulated)
        self._unreported = Status.READY
        self._answered = -inf
        self._seated = False
        self._end_deadline = inf
        self._previous, self._step_time = self.held, period
        self._reading, self._read_count = RobotReading(), 0
        self._base_in_lab = robot.world_in_lab(robot.base)
        self._lab_in_base = invert(self._base_in_lab)
        self._mockup_in_tcp = relative(robot.tool.pose, robot.mount.pose)
        self._tcp_in_mockup = invert(self._mockup_in_tcp)
        self._base_is_turned = self._base_in_lab[1] != NO_ROTATION
        self._tcp_is_mockup = robot.tool == robot.mount

    @property
    def held(self) -> Target:
        """The target that the robot was last sent."""
        return self.feed.held

    @held.setter
    def held(self, target: Target) -> None:
        self.feed.held = target

    @property
    def following(self) -> bool:
        """Whether that came from the loop's setpoints."""
        return self.feed.following

    @following.setter
    def following(self, follows: bool) -> None:
        self.feed.following = follows

    @abstractmethod
    def measure(self) -> tuple[Target, Joints]:
        """Return the TCP, the rail and the joints of the newest admitted message, in SI units."""

    def read(self, loop_time: float) -> RobotReading:
        """Return the newest sample in the lab frame. This is called once per cycle."""
        pose, rail, joints = self._reading[:3]
        if self._read_count != self.counters["received"]:
            self._read_count = self.counters["received"]
            measured, joints = self.measure()
            self.observe(measured)
            pose, rail = (measured[:3], measured[3:7]), measured[7]
            if not self._tcp_is_mockup:
                pose = compose(pose, self._mockup_in_tcp)
            if self._base_is_turned:
                pose = compose(self._base_in_lab, pose)
            else:
                pose = (add(self._base_in_lab[0], pose[0]), pose[1])
        age = loop_time - self.sampled(loop_time)
        feed, status, self._unreported = self.feed, self.status or self._unreported, Status.READY
        lag = feed.lag + feed.backlog if feed.following else 0.0
        self._reading = RobotReading(pose, rail, joints, age, lag, status)
        return self._reading

    def observe(self, measured: Target) -> None:
        """Look at a new measurement, outside the time in which a reply is due."""

    def write(self, time: float, setpoint: Setpoint | None) -> None:
        """Take the setpoint for loop time `time`; with None the robot stays at the last one."""
        feed = self.feed
        if setpoint is None:
            feed.release()
            return
        pose, rail = setpoint
        if self._base_is_turned:
            pose = compose(self._lab_in_base, pose)
        else:
            pose = (add(self._lab_in_base[0], pose[0]), pose[1])
        if not self._tcp_is_mockup:
            pose = compose(pose, self._tcp_in_mockup)
        target = (*pose[0], *pose[1], rail)
        if not isfinite(sum(target)) or not any(pose[1]):
            feed.release()
            self.warn("setpoint", "was not sent a setpoint that is no valid pose.")
            return
        if not feed.following and feed.may_engage:
            self._engage(target)
        feed.write(time, target)

    def check_silence(self, now: float) -> None:
        """Note a gap if, by host time `now`, a moving robot has gone unanswered for too long."""
        if now - self._answered > (RIDDEN + 1.5) * self.period and self.feed.moving:
            self.feed.interrupt()

    def give_up(self) -> None:
        """Leave the robot where a gap has stopped it, and have the guard end the run."""
        self.feed.halted, self._unreported = True, Status.GAP

    def admit(self, stamp: float, now: float) -> bool:
        """Judge a message by its stamp (s) and its arrival (host time): whether it is new."""
        elapsed = self.clock.admit(stamp, now)
        counters = self.counters
        if elapsed == 0.0:
            counters["stale"] += 1
            return False
        counters["received"] += 1
        if elapsed == WENT_BACK:
            self.restarted()
            return True
        if elapsed > 1.5 * self.period:
            counters["lost"] += round(elapsed / self.period) - 1
        if self.elapsed:
            counters["skipped"] += 1
        self.elapsed += elapsed
        return True

    def restarted(self) -> None:
        """Note that the controller's program has begun anew: the old target is never sent again."""
        self.counters["restarts"] += 1
        self.interrupted(Status.RESTARTED)

    def interrupted(self, status: Status) -> None:
        """Give up the held target. If the robot was armed, `status` stays until the reset."""
        self._seated = self.following = False
        if self.feed.stream.armed and not self.ending:
            self.latched = self.latched or status

    def seat(self) -> None:
        """Make the measured pose the one that is held."""
        self.held = self.measure()[0]
        self.following = False

    def resting_target(self) -> Target:
        """Return the target that would leave the robot where it is."""
        return self.measure()[0]

    def next_target(self, now: float, heard: bool = True, pending: int = 0) -> Target:
        """Return the answer to the newest message: the stream at the robot's time, or a hold.

        Args:
            now: Host time, s.
            heard: False if the robot is known to have taken no answer since its previous message.
            pending: How many answers that followed the one which it took last are under way.
        """
        feed, goal = self.feed, self.sampled(self.timeline.sync(now))
        elapsed, self.elapsed, self._answered = self.elapsed, 0.0, now
        if feed.following and (self.condition or self.latched or self.ending):
            feed.following, self._unreported = False, self.condition
        if not self._seated or self.condition in _MOVED_BY_OTHERS:
            self._seated = True
            self.seat()
        self._previous, self._step_time = feed.held, elapsed
        if feed.answer(goal, elapsed, self.period, heard, pending):
            self._previous = feed.held
            self.counters["gaps"] += 1
            if not self._resumes:
                self.give_up()
        return feed.held

    def twist(self) -> tuple[Twist, float]:
        """Return the TCP's twist in base axes and the rail's speed that led to `held`."""
        a, b, step = self._previous, self.held, self._step_time
        if a == b:
            return (ZERO, ZERO), 0.0
        rate = 1.0 / (step if 0.5 < step / self.period < 2.5 else self.period)
        velocity = ((b[0] - a[0]) * rate, (b[1] - a[1]) * rate, (b[2] - a[2]) * rate)
        return (velocity, scale(rotation_between(a[3:7], b[3:7]), rate)), (b[7] - a[7]) * rate

    def reset(self) -> None:
        """Clear what was latched. A robot that had stopped following waits to be armed anew."""
        self._unreported = Status.READY
        if self.latched:
            self.feed.release()
        super().reset()

    def finish(self) -> None:
        """Hold, and begin the protocol's clean end."""
        if not self.ending:
            self.ending = True
            self._end_deadline = self.timeline.now() + _FINISH_TIMEOUT

    @property
    def finished(self) -> bool:
        """After `finish`: whether the controller has ended, or the wait for that is over."""
        return self.ending and (
            self.clock.stamp is None or self.has_ended() or self.timeline.now() > self._end_deadline
        )

    def has_ended(self) -> bool:
        """Whether the controller has taken the clean end."""
        return True

    def _engage(self, first: Target) -> None:
        """Begin to follow a stream that has not moved yet, if that takes no step."""
        if not self._seated or self.condition or self.latched or self.ending:
            return
        measured = self.measure()[0]
        anchor = self.resting_target() if apart(self.held, measured, *_NEAR) else self.held
        small = not apart(first, anchor, *_NEAR)
        if not small and apart(first, measured, *_NEAR):
            self.warn("engage", "stays where it is: its setpoints are too far away to step to.")
            return
        limits, span = self.context.facility.limits, _NO_STEP * self.period**2
        noise = (limits.acceleration * span, radians(limits.angular_acceleration_deg) * span)
        self.feed.engage(first, anchor, small, noise)
