"""A guard with perfect, delayed robots behind it, and an independent audit of its commands."""

import re
from collections import deque
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from hilbridge.config.loading import load_facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import NO_WRENCH, quat_from_rpy, scale
from hilbridge.guard.guard import Guard
from hilbridge.guard.motion import moved
from hilbridge.guard.violation import Violation
from hilbridge.mapping.mapping import Mapping
from hilbridge.mapping.moves import move_to_start
from hilbridge.readings import CRAFTS, Readings, RobotReading, SensorReading, Setpoint, Status
from hilbridge.twin.kinematics import Kinematics

PERIOD = 0.004
STILL = (0.0,) * 7


@cache
def lab(*overrides, name="emulated-epos"):
    return load_facility(name, overrides)


def cubes(size=2.0, contact=None, chaser=None, target=None):
    craft = {"mass": 500, "size": [size] * 3}
    return Scenario(chaser=craft | (chaser or {}), target=craft | (target or {}), contact=contact)


def pose(position=(0, 0, 0), rpy_deg=(0, 0, 0)):
    return (tuple(map(float, position)), quat_from_rpy(*np.radians(rpy_deg).tolist()))


def rates(x=0.0, y=0.0, z=0.0, roll=0.0, pitch=0.0, yaw=0.0, rail=0.0):
    return (x, y, z, *np.radians([roll, pitch, yaw]).tolist(), rail)


def swapped(text):
    return text and re.sub("chaser|target", lambda name: CRAFTS[name[0] == "chaser"], text)


class Mirrored:
    """A guard whose target a test takes for the chaser, and the other way round."""

    def __init__(self, facility, scenario, period, emit):
        chaser, target = facility.robots.pair
        robots = facility.robots.model_copy(update={"chaser": target, "target": chaser})
        sensors = {swapped(craft): sensor for craft, sensor in facility.sensors.items()}
        facility = facility.model_copy(update={"robots": robots, "sensors": sensors})
        if scenario is not None:
            crafts = {"chaser": scenario.target, "target": scenario.chaser}
            scenario = scenario.model_copy(update=crafts)
        self.real = Guard(facility, scenario, period, emit)
        self.envelopes, self.bounds = self.real.envelopes[::-1], self.real.bounds[::-1]
        self.signals = [each._replace(name=swapped(each.name)) for each in self._turned("signals")]

    def __getattr__(self, name):
        return getattr(self.real, name)

    command = property(lambda self: self.real.command[::-1])
    fault = property(lambda self: swapped(self.real.fault))

    @property
    def violation(self):
        if (found := self.real.violation) is None:
            return None
        texts = map(swapped, (found.problem, found.cure, found.robot))
        return Violation(found.kind, *texts, found.joint)

    def values(self):
        return self._turned("values")

    def arm(self, readings):
        try:
            return self.real.arm(Readings(*(pair[::-1] for pair in readings)))[::-1]
        except Violation as found:
            texts = map(swapped, (found.problem, found.cure, found.robot))
            raise Violation(found.kind, *texts) from None

    def check(self, proposed, readings, load, *second):
        turned, opposite = proposed and proposed[::-1], (scale(load[0], -1.0), load[1])
        command = self.real.check(turned, Readings(*(p[::-1] for p in readings)), opposite, *second)
        return proposed if command is turned else command[::-1]

    def _turned(self, name):
        row = self.real.signals if name == "signals" else self.real.values()
        return [*row[10:20], *row[:10], *row[20:]]


class Cell:
    """Robots that follow the guard exactly, `delay` cycles late."""

    build = Guard
    """A test may put `Mirrored` here."""

    def __init__(self, facility=None, scenario=None, delay=4, period=PERIOD):
        self.facility, self.scenario, self.period = facility or lab(), scenario, period
        self.events = []
        self.guard = self.build(self.facility, scenario, period, lambda *e: self.events.append(e))
        arms = [Kinematics(robot) for robot in self.facility.robots.pair]
        home = tuple(Setpoint(a.mockup_in_lab(a.home, a.home_rail), a.home_rail) for a in arms)
        self.pipe = deque([home] * (delay + 1), maxlen=delay + 1)
        self.load = NO_WRENCH
        self.tamper = lambda readings: readings
        self.commands = [self.guard.arm(self.readings())] * 3
        self.rows = []
        self.tripped_at = None

    def readings(self):
        robots = tuple(RobotReading(*setpoint, status=Status.READY) for setpoint in self.pipe[0])
        ready = SensorReading(status=Status.READY)
        sensors = tuple(ready if craft in self.facility.sensors else None for craft in CRAFTS)
        return self.tamper(Readings(robots, sensors))

    def change(self, index, **fields):
        """From now on, report these fields of one robot. A function maps the true reading."""

        def tamper(readings):
            robots = list(readings.robots)
            values = {k: v(robots[index]) if callable(v) else v for k, v in fields.items()}
            robots[index] = robots[index]._replace(**values)
            return readings._replace(robots=tuple(robots))

        self.tamper = tamper

    def send(self, proposed):
        command = self.guard.check(proposed, self.readings(), self.load)
        if self.guard.fault and self.tripped_at is None:
            self.tripped_at = len(self.commands)
        self.pipe.append(command)
        self.commands.append(command)
        self.rows.append(self.guard.values())
        return command

    def play(self, stream):
        """Send setpoints until they end or the guard trips."""
        for proposed in stream:
            self.send(proposed)
            if self.guard.fault:
                break
        return self

    def drive(self, chaser=STILL, target=STILL, seconds=30.0, ramp=1.0):
        """Speed up smoothly to constant velocities, and keep them."""

        def stream():
            now = self.guard.command
            for cycle in range(1, round(seconds / self.period) + 1):
                u = min(cycle * self.period / ramp, 1.0)
                step = self.period * u * u * (3.0 - 2.0 * u)
                now = (moved(now[0], chaser, step), moved(now[1], target, step))
                yield now

        return self.play(stream())

    def settle(self):
        """Ask for a stop, and wait for it."""
        for _ in range(5000):
            self.send(None)
            if self.guard.at_rest:
                self.send(None)
                return self
        raise AssertionError("the guard never came to rest")

    def start(self, chaser, target=None):
        """Move to the start of a scenario, and return its mapping."""
        target = target or pose()
        mapping = Mapping(self.facility, self.scenario, chaser, target)
        goal = mapping.place(chaser, target)
        self.play(move_to_start(self.guard, goal, goal))
        return mapping

    def __getitem__(self, name):
        names = [signal.name for signal in self.guard.signals]
        return np.array(self.rows)[:, names.index(name)]

    def track(self, index):
        """Return one robot's commanded positions, rotations and rail."""
        setpoints = [command[index] for command in self.commands]
        turns = Rotation.from_quat([s.mockup_in_lab[1] for s in setpoints], scalar_first=True)
        positions = np.array([s.mockup_in_lab[0] for s in setpoints])
        return positions, turns, np.array([[s.rail] for s in setpoints])

    def audit(self, jerk_from=None):
        """Assert every limit on all commands so far, and the jerk from one command on."""
        limits, slack = self.facility.limits, 1.0 + 1e-5
        jerk_from = self.tripped_at if jerk_from is None else jerk_from
        for index, (craft, robot) in enumerate(zip(CRAFTS, self.facility.robots.pair, strict=True)):
            positions, turns, rail = self.track(index)
            angular = (limits.angular_speed_deg, limits.angular_acceleration_deg)
            channels = [
                (np.diff(positions, axis=0), (limits.speed, limits.acceleration, limits.jerk)),
                (
                    (turns[1:] * turns[:-1].inv()).as_rotvec(degrees=True),
                    (*angular, limits.angular_jerk_deg),
                ),
            ]
            if robot.rail:
                bounds = (robot.rail.speed, robot.rail.acceleration, limits.jerk)
                channels.append((np.diff(rail, axis=0), bounds))
            low, high = robot.rail.travel if robot.rail else (0, 0)
            assert low <= rail.min() and rail.max() <= high
            for steps, bounds in channels:
                for order, bound in enumerate(bounds):
                    sizes = np.linalg.norm(np.diff(steps, order, axis=0), axis=1)
                    if order == 2:
                        sizes = sizes[jerk_from - 3 :] if jerk_from else sizes[:0]
                    assert np.all(sizes <= slack * bound * self.period ** (order + 1)), (
                        craft,
                        order,
                    )
            if robot.workspace:
                assert np.all(
                    (robot.workspace.min <= positions) & (positions <= robot.workspace.max)
                )
            joints = np.degrees([self[f"robot.{craft}.command.joint.{n}"] for n in range(1, 7)]).T
            lowest, highest = np.transpose(robot.arm.limits_deg)
            assert np.all((lowest <= joints) & (joints <= highest))
            assert np.all(np.abs(np.diff(joints, axis=0)) / self.period <= robot.arm.speeds_deg)
            assert self[f"guard.{craft}.singularity_margin_deg"].min() > 0.5
        return self
