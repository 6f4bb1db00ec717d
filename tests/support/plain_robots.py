"""A driver as another package would write it, with an ideal controller inside, and a bare loop."""

from collections import deque
from functools import cache
from math import cos, sin

import numpy as np

from hilbridge.drivers.links import Links
from hilbridge.drivers.robot import RobotDriver
from hilbridge.loop.clock import Pacer
from hilbridge.readings import CRAFTS, Setpoint, Status
from hilbridge.wire.virtual import VirtualReactor
from tests.support.drivers import PLAIN_FRAMES, facility

PERIOD = 0.004
LIMITS = {"x": 1.5, "yaw": 3.0, "rail": 1.0}
"""Of the accelerations, in SI units."""


def setpoint(axis, way):
    half = 0.5 * way * (axis == "yaw")
    position = (way * (axis == "x"), 0.0, 0.0)
    return Setpoint((position, (cos(half), 0.0, 0.0, sin(half))), way * (axis == "rail"))


def target(axis, way):
    (position, turn), rail = setpoint(axis, way)
    return (*position, *turn, rail)


@cache
def _facility(after_gap):
    rail = {"travel": [-9, 9], "home": 0, "acceleration": LIMITS["rail"]}
    robots = dict.fromkeys(CRAFTS, PLAIN_FRAMES | {"rail": rail})
    limits = {"acceleration": LIMITS["x"], "angular_acceleration_deg": np.degrees(LIMITS["yaw"])}
    return facility(robots=robots, limits=limits | {"after_gap": after_gap})


class PlainRobot(RobotDriver):
    """Attributes that a test sets: `mute` and `deaf`, the cycles for which messages or answers are
    lost; `error`, by which its measured x is off; and `wire`, the answers that are under way."""

    def __init__(self, context, robot):
        super().__init__(context, robot, PERIOD)
        self.pose, self.taken, self.wire = target("x", 0.0), [], deque()
        self.mute = self.deaf = self._count = 0
        self.error, self.state, self._heard = 0.0, Status.READY, True
        context.reactor.call_at(0.001 if context.name == "chaser" else 0.003, self._cycle)

    def measure(self):
        return (self.pose[0] + self.error, *self.pose[1:]), (0.0,) * 6

    def close(self):
        pass

    def ways(self, axis):
        """Return where it has been in each cycle, along one axis."""
        x, _, _, w, _, _, z, rail = np.transpose(self.taken)
        return {"x": x, "yaw": 2.0 * np.arctan2(z, w), "rail": rail}[axis]

    def _cycle(self):
        now = self.context.reactor.now()
        self.context.reactor.call_at(now + self.period, self._cycle)
        self._count += 1
        if not self.mute:
            self.admit(self._count * self.period, now)
            self.condition = self.state
            answer = self.next_target(now, self._heard, len(self.wire))
            self._heard = not self.deaf
            if not self.deaf:
                self.wire.append(answer)
                self.pose = self.wire.popleft()
            elif self.wire:  # As on TCP, where a newer package overwrites those that were held up.
                self.wire = deque([answer] * len(self.wire))
        self.mute, self.deaf = max(self.mute - 1, 0), max(self.deaf - 1, 0)
        self.taken.append(self.pose)


class Pair:
    """Two such robots behind the gate. Robot `who` goes along `axis` by `path(seconds)`, and the
    other one a tenth as far."""

    def __init__(self, monkeypatch, who, path, axis="x", after_gap="resume"):
        monkeypatch.setattr("hilbridge.drivers.links.find_driver", lambda *_: PlainRobot)
        self.reactor, self.warnings = VirtualReactor(), []
        self.pacer = Pacer(self.reactor, PERIOD)
        self.links = Links(_facility(after_gap), self.reactor, self.pacer.loop_time, self._emit)
        self.gate, self.who, self.path, self.axis = self.links.gate, who, path, axis
        self.robots = self.gate._robots
        self.robot, self.other = self.robots[who], self.robots[1 - who]
        self.cycles, self.waited, self.readings = None, [], []
        self.run(2).cycles = 0

    def _emit(self, kind, text, data):
        self.warnings.append(text)

    def run(self, periods):
        for _ in range(periods):
            self.pacer.wait()
            self.waited.append(self.gate.waiting)
            if self.gate.waiting:
                self.links.wait(self.pacer.next_time)
                continue
            self.readings.append(self.links.read().robots[self.who])
            self.links.write(self.pacer.next_time, self._commands())
        return self

    def _commands(self):
        if self.cycles is None:
            return None
        way, self.cycles = self.path(self.cycles * PERIOD), self.cycles + 1
        pair = (setpoint(self.axis, way), setpoint(self.axis, 0.1 * way))
        return pair[::-1] if self.who else pair

    def stall(self, periods):
        """The loop serves nothing for so long."""
        self.robot.mute = self.other.mute = periods
        self.reactor.run_until(self.reactor.now() + periods * PERIOD + 1e-9)
        return self

    def speeds(self, robot=None):
        return np.diff((robot or self.robot).ways(self.axis)) / PERIOD
