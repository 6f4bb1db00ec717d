"""KUKA RobotSensorInterface: XML over UDP, with one correction in reply to each telegram."""

from math import dist, inf, radians

from hilbridge.config.base import split_address
from hilbridge.config.facility import Robot
from hilbridge.config.links import Rsi
from hilbridge.drivers.device import Context
from hilbridge.drivers.robot import RobotDriver
from hilbridge.drivers.rsi.codec import Codec, Telegram
from hilbridge.drivers.rsi.corrections import NO_CORRECTION, Absolute, Relative
from hilbridge.drivers.rsi.stages import target_from
from hilbridge.drivers.rsi.watch import SAME, Runaway, Standstill
from hilbridge.drivers.stream import Target, apart
from hilbridge.errors import SafetyError
from hilbridge.geometry import ZERO, rotate_back, unit
from hilbridge.readings import Joints, Status

_JUMPED = (0.01, radians(2.0))
"""No robot moves this far between two telegrams."""
_START = slice(5, 7)
"""A telegram's start pose and start rail."""
_ZEROS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_NOTHING = Telegram(b"", target_from(_ZEROS, 0.0), _ZEROS, _ZEROS, 0.0, None, None, None, False)


def check_holdon(rsi: Rsi, key: str) -> None:
    """Refuse a `HOLDON` that is dangerous in this mode. `key` is the robot's table."""
    if rsi.holdon is None or rsi.holdon == (rsi.mode == "absolute"):
        return
    danger = (
        "keeps the robot moving when replies stay away"
        if rsi.holdon
        else "turns one late reply into a jump to the start pose"
    )
    raise SafetyError(
        f"{key}.rsi.holdon: in {rsi.mode} mode, HOLDON={rsi.holdon:d} {danger}. Set "
        f"HOLDON={not rsi.holdon:d} in the controller's Ethernet file, and the same here."
    )


class RsiDriver(RobotDriver):
    """The host side of an RSI Ethernet object."""

    def __init__(self, context: Context, robot: Robot) -> None:
        rsi = robot.rsi
        check_holdon(rsi, context.key)
        super().__init__(context, robot, rsi.cycle_ms / 1000.0)
        self.counters.update(late=0, stateless=0)
        self.clock.longest_transit = self.period
        self._rsi = rsi
        self._codec = Codec(rsi, robot.rail is not None)
        axis = rotate_back(self._base_in_lab[1], unit(robot.rail.axis)) if robot.rail else ZERO
        self._relative = rsi.mode == "relative"
        self._corrections = (Relative if self._relative else Absolute)(rsi, axis)
        self._host = split_address(robot.controller)[0]
        self._timeout = rsi.timeout_cycles * self.period
        self._rejections_allowed = max(2, min(12, rsi.timeout_cycles // 2))
        self._standstill, self._runaway = Standstill(0.0), Runaway(None)
        self._sent, self._halted = NO_CORRECTION, False
        self._telegram = self._first = self._other_start = _NOTHING
        self._begun = self._attached = self._answered_in_time = self._was_heard = False
        self._ever_heard = False
        self._doubt: tuple[float, float] | None = None
        self._start_is_fixed = True
        self._delay, self._odd_gap = 0, 0.0
        self._first_ipoc: int | None = None
        self._arrived = -inf
        self._rejections = self._odd_steps = 0
        listen = context.endpoint("listen", robot.listen, "127.0.0.1:49152")
        self._socket = context.reactor.udp(listen, self._serve)

    def measure(self) -> tuple[Target, Joints]:
        """Return the newest telegram's pose and joints."""
        return self._telegram.actual, self._telegram.joints

    def resting_target(self) -> Target:
        """Return the held target: any other would change the correction, and so be a step."""
        return self.held

    def seat(self) -> None:
        """Hold the measured pose. In relative mode, increments that were ignored are given up.

        A robot that is paused in its first millimetres may be wired wrongly, and its pose then
        says nothing of its correction. So that is kept until the pose has come to its target.
        """
        if self._doubt and apart(self.measure()[0], self.held, *self._doubt):
            return
        self._doubt = None
        super().seat()
        if self._relative:
            self._corrections.begin(self.held, self._telegram.pose[3:])

    def restarted(self) -> None:
        """Capture the start pose again."""
        super().restarted()
        self._begun, self._doubt = False, None

    def observe(self, measured: Target) -> None:
        """Act on a robot that does not move as it is told.

        A program that is resumed takes its whole pending offset at once, so that is withdrawn. A
        runaway can only be ended through the stop channel.
        """
        if self._standstill.update(measured, self.held, self.following, self._was_heard):
            self.latched = Status.NOT_FOLLOWING
            self.seat()
            if self._relative:
                self.warn("mode", "may also be in #ABSOLUTE mode, where rsi.mode says relative.")
        elif self._runaway.watching and self._runaway.update(measured, self._sent):
            self.latched, self._halted = Status.DEVICE_FAULT, True
            self.warn(
                "mode",
                "moves further than it is told, so its program was ended. RSI_ON has probably "
                f"#RELATIVE, where {self.context.key}.rsi.mode says absolute.",
            )

    def has_ended(self) -> bool:
        """Whether the telegrams have ceased."""
        return self.timeline.now() - self._arrived > max(0.06, 8 * self.period)

    def close(self) -> None:
        """Release the port."""
        self._socket.close()

    def _serve(self) -> None:
        datagrams, now, fresh = self._socket.drain(), self.timeline.now(), False
        for data, sender in datagrams:
            if sender != self.sender and self.is_foreign(sender, self._host, "controller", now):
                continue
            try:
                telegram = self._codec.decode(data)
            except ValueError as error:
                self.reject(str(error))
                continue
            if telegram is not None and self._take(telegram, now):
                self._telegram, self.sender, fresh = telegram, sender, True
        if fresh:
            self._answer(self._telegram, now)

    def _take(self, telegram: Telegram, now: float) -> bool:
        """Whether a telegram is new."""
        watched = self._begun and self._start_is_fixed
        if watched and telegram[_START] != self._first[_START] and not self._check_start(telegram):
            return False
        self._other_start = _NOTHING
        ipoc = int(telegram.ipoc)
        if self._first_ipoc is None:
            self._first_ipoc = ipoc
        before = self.elapsed
        if not self.admit(0.001 * (ipoc - self._first_ipoc), now):
            return False
        gap = self.elapsed - before
        if self._begun and gap > self._timeout and self._has_restarted(telegram, gap):
            self.restarted()
        if abs(gap - self.period) > 0.0005:
            self._check_cycle(telegram, gap)
        else:
            self._odd_steps = 0
        return True

    def _check_cycle(self, telegram: Telegram, gap: float) -> None:
        """Tell a controller with another cycle from one whose telegrams get lost."""
        steady = abs(gap - self._odd_gap) < 0.0005 and not telegram.delay
        self._odd_steps, self._odd_gap = self._odd_steps + 1 if steady else 0, gap
        if self._odd_steps >= 24:
            self.latched = Status.DEVICE_FAULT
            cure = f"Make {self.context.key}.rsi.cycle_ms agree with RSI_ON."
            self.warn("cycle", f"sends every {1000 * gap:.0f} ms. {cure}")

    def _check_start(self, telegram: Telegram) -> bool:
        """Judge a start pose that reads differently. False: wait for the next telegram to agree."""
        start, known = _start(telegram), _start(self._first)
        if not apart(start, known, *SAME):
            return True
        step = 0.001 * (int(telegram.ipoc) - int(self._telegram.ipoc))
        if 0.0 < step < 0.05 and self.following and not apart(start, known, *_JUMPED):
            self._start_is_fixed = False  # This controller's RSol includes the correction.
        elif telegram[_START] == self._other_start[_START]:
            self.restarted()
            self.clock.stamp = None
        else:
            self._other_start = telegram
            return False
        return True

    def _has_restarted(self, telegram: Telegram, gap: float) -> bool:
        """After a timeout: whether the controller neither counted it nor kept its correction."""
        if gap < ((telegram.delay or 0) + 1.5) * self.period:
            return False
        return not apart(telegram.actual, _start(telegram), *SAME)

    def _answer(self, telegram: Telegram, now: float) -> None:
        # This holds whether Delay counts late cycles in a row, as was measured, or all of them.
        delay = telegram.delay or 0
        heard, self._delay = delay - self._delay + 0.5 < self.elapsed / self.period, delay
        if self._begun:
            if self.condition or not heard or telegram.running is False or self._rejections:
                self._judge(telegram, heard)
        else:
            heard = False
            self._begin(telegram)
        mute = self._halted and not self._rsi.stop_object  # Then only its timeout can end it.
        if self._attached and self.sender is not None and not mute:
            self._sent = self._corrections.towards(self.next_target(now, heard), heard)
            reply = self._codec.encode(self._sent, self.ending or self._halted, telegram.ipoc)
            self._socket.send(reply, self.sender)
        spacing, transit = now - self._arrived, now - self.clock.sampled
        self._answered_in_time = spacing > 0.5 * self.period > transit
        self._arrived, self._was_heard = now, heard
        if telegram.running is None:
            self.counters["stateless"] += 1

    def _begin(self, telegram: Telegram) -> None:
        """Find the pose from which corrections count."""
        actual, start = telegram.actual, _start(telegram)
        self._first, self._begun, self._rejections = telegram, True, 0
        self._attached, self._ever_heard, self.condition = True, False, Status.ABSENT
        self._standstill = Standstill(self._patience(telegram) / self.period)
        self._sent, self._halted, self._runaway = NO_CORRECTION, False, Runaway(None)
        if self._relative or not apart(actual, start, *SAME):
            self._runaway = Runaway(None if self._relative else actual)
            self._corrections.begin(actual, telegram.pose[3:])
        elif telegram.start_rail is not None:
            self._corrections.begin(start, (telegram.start_pose or telegram.pose)[3:])
        else:
            self._attached = False
            self.warn("attach", "is away from its start pose. Restart its RSI program.")

    def _judge(self, telegram: Telegram, heard: bool) -> None:
        """Set the condition. Only replies that left in time can show that they are rejected."""
        if not self._attached:
            return
        if heard:
            self._rejections, self._ever_heard = 0, True
            self.condition = Status.PAUSED if telegram.running is False else Status.READY
            if not self.condition:
                self._doubt = None
            elif self.following and self._runaway.watching:
                step = dist(self._previous[:3], self.held[:3])
                self._doubt = (SAME[0] + step, 0.5 * SAME[1])
            return
        self.counters["late"] += 1
        self._rejections += self._answered_in_time
        if self._rejections >= self._rejections_allowed:
            self.condition = Status.REPLIES_REJECTED
            late = f"counts punctual replies as late (Delay is {telegram.delay})."
            self.warn("rejected", f"{late} {self._why_rejected()}")

    def _why_rejected(self) -> str:
        rsi = self._rsi
        if self._ever_heard:
            return "It took the earlier ones, so they are lost on the way: check the network."
        return (
            f"Its SENTYPE is probably not '{rsi.sentype}', or its RECEIVE tags are not "
            f"'{rsi.pose_tag}', '{rsi.rail_tag}' and '{rsi.stop_tag}'. Compare them with "
            "'hilbridge commission --compare'."
        )

    def _patience(self, telegram: Telegram) -> float:
        """Return for how long the robot may stand behind its command, s.

        Unless the program's state is wired this is the only sign of a pause, so it has no slack.
        """
        facility = self.context.facility
        slack = 0.0 if telegram.running is None else facility.limits.tracking_slack_ms
        return max(0.1, 0.003 * facility.calibration.delay_ms, 0.003 * slack)


def _start(telegram: Telegram) -> Target:
    """Return the start pose as far as the telegram tells it, and otherwise the actual one."""
    rail = telegram.rail if telegram.start_rail is None else telegram.start_rail
    return target_from(telegram.start_pose or telegram.pose, rail)
