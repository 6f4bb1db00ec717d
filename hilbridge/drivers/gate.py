"""The wire gate: the last word on what both robots are sent.

The guard's commands are a path with one knot per cycle, which normally goes out as it comes. After
a gap a robot stands on that path. Both then travel along it at a pace of their own, which changes
within the acceleration limits and never exceeds the path's, until they are in step again. So they
pass only poses that the guard has passed, and no faster. Meanwhile the cycle waits for them.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from math import ceil, floor, sqrt

from hilbridge.config.facility import Facility
from hilbridge.drivers.robot import RobotDriver
from hilbridge.geometry import between
from hilbridge.guard.motion import bounds_of, change, share, velocity
from hilbridge.readings import Setpoint, Setpoints

LONGEST_BACKLOG = 1.5
"""Robots that fall further behind the guard's commands are not led through the rest, s."""

_HEADROOM = 0.8
"""The share of the acceleration that the path leaves over with which the pace may change."""
_LANDING = 0.8
"""The share of that with which it is planned to come into step, which leaves room to correct."""
_WAITS = 3
"""Periods in a row without a cycle, unless the backlog is long. No force is watched in them."""
_KEPT = 2048
"""Knots that are kept behind the robots."""
_EXACT = 1e-6


class Gate:
    """Passes the guard's commands to the drivers. Places on the path are counted in cycles.

    Attributes:
        restarting: Whether the robots are out of step with the commands, after a gap.
        waiting: Whether the next period is to pass without a new command.
    """

    def __init__(self, facility: Facility, robots: Sequence[RobotDriver]) -> None:
        self._robots = robots
        self._feeds = [robot.feed for robot in robots]
        self._limits = [bounds_of(r, facility.limits).acceleration for r in facility.robots.pair]
        self._path: deque[Setpoints] = deque()
        self._told: deque[tuple[float, float, float]] = deque(maxlen=_KEPT)
        """Loop time, and each robot's place then."""
        self._places, self._slacks = [0.0, 0.0], [0.0, 0.0]
        """While restarting. A slack is 1 for a robot that stands, and 0 at the path's own pace."""
        self._newest = self._waits = 0
        self.restarting = self.waiting = self._halted = False

    def release(self) -> None:
        """Forget the path. The next command begins a new one, from where the robots rest."""
        self._path.clear()
        self._told.clear()
        self._slacks = [0.0, 0.0]
        self.restarting = self.waiting = self._halted = False
        for feed in self._feeds:
            feed.release()

    def halt(self) -> None:
        """After a trip: play no backlog. A robot that stands stays, and one that moves brakes."""
        self._halted, self.waiting = True, False
        for feed in self._feeds:
            feed.halted = True

    def write(self, time: float, commands: Setpoints, now: float) -> None:
        """Take a cycle's commands for loop time `time`. `now` is host time."""
        for robot in self._robots:
            robot.check_silence(now)
        chaser, target = self._feeds
        if not self.restarting and (chaser.broken or target.broken):
            self.restarting, self._places = True, [self._newest, self._newest]
        if not (self._halted and min(self._slacks) == 1.0):
            self._path.append(commands)
            self._newest += 1
        self._waits = 0
        if self.restarting:
            self._restart(time)
        else:
            self._send(time, commands, self._newest, self._newest)

    def wait(self, time: float, now: float) -> None:
        """Go on for a period in which there was no cycle."""
        for robot in self._robots:
            robot.check_silence(now)
        self._waits += 1
        self._restart(time)

    def _send(self, time: float, setpoints: Setpoints, chaser: float, target: float) -> None:
        self._robots[0].write(time, setpoints[0])
        self._robots[1].write(time, setpoints[1])
        self._told.append((time, chaser, target))
        if len(self._path) > _KEPT + self._newest - min(chaser, target):
            self._path.popleft()

    def _restart(self, time: float) -> None:
        """Move both robots on by one period of their own pace."""
        period, places, slacks = time - self._told[-1][0], self._places, self._slacks
        for index, feed in enumerate(self._feeds):
            if feed.broken:
                places[index], slacks[index] = self._place(index, feed.sent_at), 1.0
                if feed.in_touch and not feed.halted:
                    feed.resume()
                    self._retell(index, feed.sent_at)
        apart = any(feed.broken for feed in self._feeds)
        step = min(self._largest_step(index, period) for index in range(2))
        for index, wanted in enumerate((1.0, 1.0) if apart or self._halted else self._plan(step)):
            slacks[index] = min(max(wanted, slacks[index] - step), slacks[index] + step)
            places[index] += 1.0 - slacks[index]
        self._send(time, (self._at(0), self._at(1)), places[0], places[1])
        self._conclude(period, apart)

    def _conclude(self, period: float, apart: bool) -> None:
        """Say how far the robots trail, and whether the cycle is to wait for them."""
        behind = [self._newest - place for place in self._places]
        if max(behind) * period > LONGEST_BACKLOG and not self._halted:
            self._robots[behind.index(max(behind))].give_up()
            self.halt()
        if self._halted:  # All that counts now is whether more will be sent.
            behind = [float(feed.moving) for feed in self._feeds]
        elif max(behind) < _EXACT and max(self._slacks) < _EXACT:
            behind, self.restarting = [0.0, 0.0], False
        for feed, cycles in zip(self._feeds, behind, strict=True):
            feed.backlog = cycles * period
        patient = self._waits < _WAITS + min(behind) // 16
        self.waiting = patient and min(behind) > 1.0 - _EXACT and not (apart or self._halted)

    def _plan(self, step: float) -> list[float]:
        """Return the slacks that bring both robots to the same knot at the path's pace."""
        # A slack s that shrinks by `step` in each period still loses s (s - step) / 2 step.
        ends = [
            place - max(slack * (slack - step), 0.0) / (2.0 * step)
            for place, slack in zip(self._places, self._slacks, strict=True)
        ]
        knot, gentle = floor(min(ends) + _EXACT), _LANDING * step
        spare = [max(place - knot, 0.0) for place in self._places]
        return [min(1.0, s, sqrt(gentle * (0.25 * gentle + 2.0 * s)) - 0.5 * gentle) for s in spare]

    def _largest_step(self, index: int, period: float) -> float:
        """Return by how much a robot's pace may change in this period."""
        knot, limit = floor(self._places[index]), self._limits[index]
        knots = [self._knot(knot + n)[index] for n in range(-1, 3) if knot + n <= self._newest]
        velocities = [velocity(a, b, period) for a, b in pairwise(knots)]
        changes = (change(a, b, period) for a, b in pairwise(velocities))
        effort = max((share(each, limit) for each in changes), default=0.0)
        cycles_to_stop = max(share(each, limit) for each in velocities) / period
        spare = max(1.0 - (1.0 - self._slacks[index]) * effort, _EXACT)
        return _HEADROOM * spare / max(cycles_to_stop + effort, 2.0)

    def _place(self, index: int, time: float) -> float:
        """Return the place that a robot's stream has for a loop time."""
        told = self._told
        after = bisect_left(told, (time,))
        if not 0 < after < len(told):
            return told[min(after, len(told) - 1)][1 + index]
        first, second = told[after - 1], told[after]
        done = (time - first[0]) / (second[0] - first[0])
        return first[1 + index] + done * (second[1 + index] - first[1 + index])

    def _retell(self, index: int, since: float) -> None:
        """Note that a robot's stream has begun anew: it stands at its place from a loop time on."""
        told = self._told
        for row in range(max(bisect_left(told, (since,)) - 1, 0), len(told)):
            time, *places = told[row]
            places[index] = self._places[index]
            told[row] = (time, places[0], places[1])

    def _knot(self, number: int) -> Setpoints:
        return self._path[max(min(number - self._newest, 0) - 1, -len(self._path))]

    def _at(self, index: int) -> Setpoint:
        """Return the path at a robot's place."""
        place = self._places[index]
        start, end = self._knot(floor(place))[index], self._knot(ceil(place))[index]
        if start == end:
            return start
        done = place - floor(place)
        pose = between(start.mockup_in_lab, end.mockup_in_lab, done)
        return Setpoint(pose, start.rail + done * (end.rail - start.rail))
