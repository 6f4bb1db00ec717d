"""The base of robot drivers: frames, the setpoint stream, and when a robot may follow it."""

from abc import abstractmethod
from math import inf, isfinite, radians

from hilbridge.config.facility import Robot
from hilbridge.drivers.clocks import WENT_BACK
from hilbridge.drivers.device import Context, Device
from hilbridge.drivers.stream import LONGEST_LAG, Playhead, SetpointStream, Target, apart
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

_ENGAGE_DISTANCE = 0.0005
_ENGAGE_ANGLE = radians(0.2)
"""A robot begins to follow only setpoints that are this near to where it rests, m and rad."""
_MOVED_BY_OTHERS = (Status.PAUSED, Status.EMERGENCY_STOP, Status.DEVICE_FAULT)
"""A robot in these conditions may be braking or jogged, so what it is sent goes along."""
_FINISH_TIMEOUT = 0.5
"""The longest wait for a controller to confirm the end, s."""


class RobotDriver(Device):
    """A robot that speaks on its own clock, built as `Driver(context, robot)`.

    A subclass passes the time stamp of each valid message to `admit`, sets `condition`, and
    answers the newest message with `next_target`.

    Attributes:
        period: The robot's cycle, s.
        held: The target that the robot was last sent.
        following: Whether that came from the loop's setpoints.
        ending: Whether the protocol's clean end has been asked for.
        elapsed: The robot's time since the message that was last answered, s.
    """

    def __init__(self, context: Context, robot: Robot, period: float) -> None:
        super().__init__(context)
        self.counters.update(skipped=0, restarts=0)
        self.period = period
        self.held: Target = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0)
        self.following = False
        self.ending = False
        self.elapsed = 0.0
        self._stream = SetpointStream()
        self._playhead = Playhead()
        self._lag = 0.0
        self._seated = False
        self._end_deadline = inf
        self._previous, self._step_time = self.held, period
        self._reading, self._read_count = RobotReading(), 0
        self._base_in_lab = robot.base.pose
        self._lab_in_base = invert(self._base_in_lab)
        self._mockup_in_tcp = relative(robot.tool.pose, robot.mount.pose)
        self._tcp_in_mockup = invert(self._mockup_in_tcp)
        self._base_is_turned = self._base_in_lab[1] != NO_ROTATION
        self._tcp_is_mockup = robot.tool == robot.mount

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
        self._reading = RobotReading(pose, rail, joints, age, self._lag, self.status)
        return self._reading

    def observe(self, measured: Target) -> None:
        """Look at a new measurement, outside the time in which a reply is due."""

    def write(self, time: float, setpoint: Setpoint | None) -> None:
        """Take the setpoint for loop time `time`; with None the robot stays at the last one."""
        if setpoint is None:
            self._stream.armed = False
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
            self._stream.armed = False
            self.warn("setpoint", "was not sent a setpoint that is no valid pose.")
        elif self._stream.append(time, target):
            self.following = False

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
        if self._stream.armed and not self.ending:
            self.latched = self.latched or status

    def seat(self) -> None:
        """Make the measured pose the one that is held."""
        self.held = self.measure()[0]
        self.following = False

    def resting_target(self) -> Target:
        """Return the target that would leave the robot where it is."""
        return self.measure()[0]

    def next_target(self, now: float, heard: bool = True) -> Target:
        """Return the answer to the newest message: the stream at the robot's time, or a hold.

        Args:
            now: Host time, s.
            heard: False if the robot is known to have missed the previous answer.
        """
        goal = self.sampled(self.timeline.sync(now))
        elapsed, self.elapsed = self.elapsed, 0.0
        if not self._seated or self.condition in _MOVED_BY_OTHERS:
            self._seated = True
            self.seat()
        self._previous, self._lag = self.held, 0.0
        if self.condition or self.latched or self.ending:
            self.following = False
        elif self.following:
            self._follow(goal, elapsed, heard)
        elif self._stream.armed:
            self._engage(goal)
        return self.held

    def twist(self) -> tuple[Twist, float]:
        """Return the TCP's twist in base axes and the rail's speed that led to `held`."""
        a, b, rate = self._previous, self.held, 1.0 / self._step_time
        if a == b:
            return (ZERO, ZERO), 0.0
        velocity = ((b[0] - a[0]) * rate, (b[1] - a[1]) * rate, (b[2] - a[2]) * rate)
        return (velocity, scale(rotation_between(a[3:7], b[3:7]), rate)), (b[7] - a[7]) * rate

    def reset(self) -> None:
        """Clear what was latched. A robot that had stopped following waits to be armed anew."""
        if self.latched:
            self._stream.armed = False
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

    def _follow(self, goal: float, elapsed: float, heard: bool) -> None:
        playhead, stream = self._playhead, self._stream
        if playhead.position >= stream.still_since:
            playhead.seek(max(goal, playhead.position))
            self.following = stream.armed
        elif goal - playhead.position > LONGEST_LAG:
            self.following = False
            return
        else:
            playhead.advance(goal, self.timeline.newest, elapsed, self.period, heard)
        self._lag = goal - playhead.position
        self._step_time = elapsed if 0.5 < elapsed / self.period < 2.5 else self.period
        self.held = stream.sample(playhead.position)

    def _engage(self, goal: float) -> None:
        self._playhead.seek(goal)
        target = self._stream.sample(goal)
        if apart(target, self.resting_target(), _ENGAGE_DISTANCE, _ENGAGE_ANGLE):
            self.warn("engage", "stays where it is: its setpoints are too far away to step to.")
        else:
            self.held = self._previous = target
            self.following = True
