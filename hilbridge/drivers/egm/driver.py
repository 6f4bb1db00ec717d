"""ABB Externally Guided Motion: pose guidance over UDP, with a speed reference."""

from math import radians

from hilbridge.config.base import split_address
from hilbridge.config.facility import Robot
from hilbridge.drivers.device import Context
from hilbridge.drivers.egm import codec as egm_codec
from hilbridge.drivers.egm.coast import Coast
from hilbridge.drivers.feed import RIDDEN, shifted
from hilbridge.drivers.robot import RobotDriver
from hilbridge.drivers.stream import Target, apart
from hilbridge.guard.motion import STILL, Rates, bounds_of, joined, sizes, velocity
from hilbridge.readings import Joints, RobotReading, Setpoint, Status

_SETTLED = (5e-5, 5e-5)
"""A robot that is this near to its target is held there, m and rad."""
_GOODBYES = 5
"""EGM has no end, and keeps its last speed reference. So that is zero this many times."""


class EgmDriver(RobotDriver):
    """The sensor side of `EGMRunPose`.

    The controller's time stamp has whole milliseconds only, too coarse for a period of 4.032 ms.
    Its clock is therefore read from the sequence number.
    """

    def __init__(self, context: Context, robot: Robot) -> None:
        super().__init__(context, robot, robot.egm.cycle_ms / 1000.0)
        self.clock.longest_transit = self.period
        self._has_rail = robot.rail is not None
        self._host = split_address(robot.controller)[0]
        self._timeout = robot.egm.timeout
        self._feedback = self._mark = egm_codec.Feedback(0, 0, self.held, (0.0,) * 6, 0, 0, 0)
        self._opened = self.timeline.now()
        self._sent = self._goodbyes = 0
        self._reference, self._before, self._astray = STILL, self.held, False
        limits = bounds_of(robot, context.facility.limits)
        self._coast = Coast(robot.egm.position_gain, limits.acceleration)
        listen = context.endpoint("listen", robot.listen, "127.0.0.1:6510")
        self._socket = context.reactor.udp(listen, self._serve)

    def measure(self) -> tuple[Target, Joints]:
        """Return the newest feedback."""
        return self._feedback.target, self._feedback.joints

    def read(self, loop_time: float) -> RobotReading:
        """Return the newest sample. A robot that is being braked after a gap has a lag."""
        reading = super().read(loop_time)
        if self._coast.braking and reading.age < (RIDDEN + 1.5) * self.period:
            return reading._replace(lag=max(reading.lag, self.period))
        return reading

    def restarted(self) -> None:
        """Forget the speed reference too: the controller has."""
        super().restarted()
        self._reference = STILL

    def has_ended(self) -> bool:
        """Whether the controller has been told to stand often enough."""
        return self._goodbyes >= _GOODBYES

    def close(self) -> None:
        """Take back a speed reference that is still in force, and release the port."""
        if self._reference != STILL:
            self._send(STILL, self.timeline.now())
        self._socket.close()

    def _serve(self) -> None:
        datagrams, now, fresh = self._socket.drain(), self.timeline.now(), False
        for data, sender in datagrams:
            if sender != self.sender and self.is_foreign(sender, self._host, "controller", now):
                continue
            try:
                feedback = egm_codec.decode(data, self._has_rail)
            except ValueError as error:
                self.reject(str(error))
                continue
            if self._take(feedback.seqno, now):
                self._feedback, self.sender, fresh = feedback, sender, True
        if fresh:
            self.condition = _condition(self._feedback)
            self._send(self._steer(now), now)
            self._before = self._feedback.target
            self._goodbyes += self.ending and self._reference == STILL
            self._check_period(self._feedback)

    def _steer(self, now: float) -> Rates:
        """Choose the next target, and return its speed reference."""
        feed, coast, unanswered = self.feed, self._coast, self.elapsed - self.period
        stood = feed.standing
        self.next_target(now)
        # A robot that is let go at speed, as when the bridge leaves in a gap, is still braked.
        let_go = not (feed.following or self.condition) and self._reference != STILL
        was_coasting = coast.active if let_go else stood
        (linear, angular), rail = self.twist()
        twist = joined(linear, angular, rail)
        self._astray &= feed.standing and feed.following
        if not (feed.following or let_go):
            coast.forget()
        elif (let_go or feed.standing) and (not was_coasting or feed.missed > RIDDEN):
            coast.run_on(self._reference, max(unanswered, 0.0))
        if feed.halted and feed.following and not (feed.standing or coast.active):
            self._astray = self._has_strayed(twist)
        if self._astray:
            return self._leave_where_it_is(unanswered + self.period)
        if not coast.active:
            return twist
        if not (let_go or (feed.standing and feed.halted)):
            return coast.rejoin(twist, self.period)
        way, reference = coast.stay(self.period)
        self.held = shifted(self.held, (way[:3], way[3:6], way[6]), 1.0)
        return reference

    def _has_strayed(self, twist: Rates) -> bool:
        """Whether the robot is off its target by more than its delay explains."""
        limits, (speed, spin, rail) = self.context.facility.limits, sizes(twist)
        delay = 0.001 * (self.context.facility.calibration.delay_ms + limits.tracking_slack_ms)
        distance = 0.001 * limits.tracking_mm + max(speed, rail) * delay
        angle = radians(limits.tracking_deg) + spin * delay
        return apart(self.held, self._feedback.target, distance, angle)

    def _leave_where_it_is(self, elapsed: float) -> Rates:
        """After a trip, brake a robot that has strayed, and do not draw it to its old target.

        Its replies may be lost, which EGM does not tell. It would leap when they come through.
        """
        feed, measured = self.feed, self._feedback.target
        if not feed.standing:
            before, now = (
                Setpoint((each[:3], each[3:7]), each[7]) for each in (self._before, measured)
            )
            self._coast.forget()
            self._coast.run_on(velocity(before, now, max(elapsed, self.period)), 0.0)
            feed.interrupt()
            feed.standing = True
        if apart(self.held, measured, *_SETTLED):
            self.held = measured
        return self._coast.stay(self.period)[1]

    def _take(self, seqno: int, now: float) -> bool:
        last = self._feedback.seqno
        if seqno == 0 and last > 0:
            self.restarted()
            self.clock.stamp = None
        known = self.clock.stamp is not None
        if not self.admit(seqno * self.period, now):
            return False
        if known and (seqno - last) * self.period > self._timeout:
            self.restarted()
        return True

    def _check_period(self, feedback: egm_codec.Feedback) -> None:
        """Compare the period with the controller's own time stamps, over a few hundred cycles."""
        cycles, span = (
            feedback.seqno - self._mark.seqno,
            feedback.milliseconds - self._mark.milliseconds,
        )
        if 0 < cycles < 400 and self._mark.milliseconds:
            return
        if (
            400 <= cycles < 420
            and span > 0
            and abs(span / (1000 * cycles * self.period) - 1) > 0.004
        ):
            cure = f"Set {self.context.key}.egm.cycle_ms to that."
            self.warn("cycle", f"sends every {span / cycles:.2f} ms. {cure}")
        self._mark = feedback

    def _send(self, reference: Rates, now: float) -> None:
        if self.sender is not None:
            self._sent += 1
            self._reference, speed = reference, ((reference[:3], reference[3:6]), reference[6])
            stamp = round(1000.0 * (now - self._opened))
            message = egm_codec.encode(self._sent, stamp, self.held, speed, self._has_rail)
            self._socket.send(message, self.sender)


def _condition(feedback: egm_codec.Feedback) -> Status:
    if feedback.motors == 2:
        return Status.EMERGENCY_STOP
    if feedback.guidance == 1:
        return Status.DEVICE_FAULT
    # After a restart of the controller, RAPID's state is undefined (0) although it runs.
    running = feedback.motors == 1 and feedback.guidance == 3 and feedback.rapid in (0, 2)
    return Status.READY if running else Status.PAUSED
