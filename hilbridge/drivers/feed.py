"""One robot's half of the wire gate: what it is sent, given what its controller last took."""

from collections import deque
from math import inf

from hilbridge.drivers.stream import Playhead, SetpointStream, Target, apart
from hilbridge.geometry import Vec3, add_scaled, rotation_between, scale, sub, turned

RIDDEN = 2
"""Setpoints in a row that a controller may miss. Its servo rides through that; more is a gap."""

_SHORTEST_STALL = 0.01
"""If the loop stood too, two missed setpoints that span this are a gap: none makes up for them."""
_PENDING = 64
"""The most answers that can be under way to a controller."""
_FADE_TIME = 1.0
"""Seconds of motion over which a small offset is given up."""

Offset = tuple[Vec3, Vec3, float]
"""A shift, a rotation vector and a rail's travel, in the base frame."""


def shifted(target: Target, offset: Offset, share: float) -> Target:
    """Return `target` with a share of `offset` added."""
    shift, turn, rail = offset
    position = add_scaled(target[:3], shift, share)
    return (*position, *turned(target[3:7], scale(turn, share)), target[7] + share * rail)


class Feed:
    """Answers a robot from its setpoint stream, and stands it still after a gap.

    Attributes:
        held: The target that the robot was last sent.
        following: Whether that came from the loop's setpoints.
        missed: The robot's cycles in a row without a new setpoint, up to its newest message.
        broken: There was a gap in mid-motion, so the stream is not played until `resume`.
        standing: The robot has since been told to stay at what it last took.
        halted: It will not be resumed.
        sent_at: Loop time of the setpoint `held`, s.
        lag: By how much that trails the loop, s.
        backlog: By how much the stream itself trails the guard's commands, s.
    """

    def __init__(self) -> None:
        self.stream = SetpointStream()
        self.held: Target = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0)
        self.following = self.broken = self.standing = self.halted = False
        self.missed = self._repeats = 0
        self.lag = self.backlog = 0.0
        self.sent_at = self._goal = self._resumed_at = -inf
        self._playhead = Playhead()
        self._taken = (self.sent_at, self.held)
        self._sent = deque([self._taken], maxlen=_PENDING)
        self._offset: Offset | None = None
        self._share = self._fade = 0.0
        self._written = self.held

    @property
    def moving(self) -> bool:
        """Whether the robot follows setpoints that still change, as far as it has come."""
        still_since = self.stream.still_since
        changing = self.sent_at < still_since or still_since == self.stream.newest
        return changing and self.following and not self.broken

    @property
    def may_engage(self) -> bool:
        """Whether the stream is still at its start. A robot never joins it in mid-motion."""
        return not (self.halted or (self.stream.armed and self.stream.still_since > -inf))

    @property
    def in_touch(self) -> bool:
        """After a gap: whether the controller is known to have taken the target to stay at."""
        return self.standing and self.missed <= RIDDEN and self._taken[1] == self.held

    def release(self) -> None:
        """End the stream. The robot stays where it is until `engage`."""
        self.stream.armed = self.following = self.broken = self.standing = self.halted = False
        self.lag = self.backlog = 0.0
        self._offset = None

    def engage(self, first: Target, anchor: Target, fade: bool, noise: tuple[float, float]) -> None:
        """Begin to follow a stream that starts at `first`, with no step from `anchor`.

        Args:
            first: The first setpoint, which the guard has from the measured pose.
            anchor: The target that leaves the robot where it is.
            fade: Whether the difference is given up as the robot moves. Otherwise it is kept.
            noise: A distance and an angle that are too small to be a step, m and rad.
        """
        if apart(first, anchor, *noise):
            turn = rotation_between(first[3:7], anchor[3:7])
            self._offset = (sub(anchor[:3], first[:3]), turn, anchor[7] - first[7])
            self._share, self._fade = 1.0, fade / _FADE_TIME
        self.held, self._written, self.following, self.stream.armed = anchor, first, True, False
        self._settle()

    def write(self, time: float, target: Target) -> None:
        """Add the setpoint for loop time `time` to the stream."""
        if self._offset is not None:
            if target != self._written:
                self._share -= self._fade * (time - self.stream.newest)
            self._written = target
            if self._share > 0.0:
                target = shifted(target, self._offset, self._share)
            else:
                self._offset = None
        self.stream.append(time, target)

    def interrupt(self) -> None:
        """Note a gap."""
        self.broken, self.lag = True, 0.0

    def resume(self) -> None:
        """Begin a new curve at the target that the robot stands at."""
        self.stream.armed = self.broken = self.standing = False
        self._resumed_at = self.stream.newest
        self.stream.append(self._resumed_at, self.held)
        self._settle()

    def answer(self, goal: float, elapsed: float, period: float, heard: bool, pending: int) -> bool:
        """Make `held` the answer to the newest message. Return whether that shows a new gap.

        Args:
            goal: Loop time at which the robot sent the message, s.
            elapsed: The robot's time since the message that was last answered, s.
            period: The robot's cycle, s.
            heard: Whether the controller has taken an answer since that message.
            pending: If so, how many later ones are still under way.
        """
        cycles, stalled = round(elapsed / period), goal - self._goal < elapsed - period
        self._goal = goal
        if heard:
            self.missed, self._taken = cycles - 1, self._sent[-min(1 + pending, len(self._sent))]
        else:
            self.missed += cycles
        gap = self.missed + self._repeats > RIDDEN - (stalled and elapsed >= _SHORTEST_STALL)
        if gap and self.moving:
            self.interrupt()
        begins = self.broken and self.following and not self.standing
        if begins:
            self.standing, (self.sent_at, self.held) = True, self._taken
        elif self.following and not self.broken:
            self._play(goal, elapsed, period, heard)
        self._sent.append((self.sent_at, self.held))
        return begins

    def _play(self, goal: float, elapsed: float, period: float, heard: bool) -> None:
        playhead, stream = self._playhead, self.stream
        if self.sent_at >= stream.still_since:
            playhead.seek(max(goal, self.sent_at))
        else:
            # A clock that has stood through the gap is found out late. That is no lag to make up.
            rested_until = min(goal - elapsed, self._resumed_at)
            if rested_until > self.sent_at:
                playhead.seek(rested_until)
            playhead.advance(goal, stream.newest, elapsed, period, heard)
        position = playhead.position
        # While the loop is late there is nothing new to send, which is as good as a loss.
        self._repeats = self._repeats + 1 + self.missed if position == self.sent_at else 0
        self.sent_at = position
        self.lag = goal - position if position < stream.still_since else 0.0
        self.held = stream.sample(position)

    def _settle(self) -> None:
        """Put the playhead at the robot's newest message, with nothing under way."""
        self._playhead.seek(self._goal)
        self.sent_at, self._repeats = self._goal, 0
        self._taken = (self._goal, self.held)
        self._sent.clear()
        self._sent.append(self._taken)
