"""Audits what each emulated controller takes, which the bridge's own log cannot show."""

import numpy as np
from scipy.spatial.transform import Rotation

from hilbridge.readings import CRAFTS
from sim_robots.arm import Arm

STANDSTILL = 3
"""Cycles without motion. A robot that misses fewer rides through, and makes up for them."""


class Taken:
    """Every setpoint that the emulated arms take, by craft: time, TCP, rail, joints, and a flag
    for a cycle in which the controller had no setpoint."""

    def __init__(self, monkeypatch):
        self.rows = {craft: [] for craft in CRAFTS}
        self.periods = {}
        build, advance = Arm.__init__, Arm._advance

        def built(arm, bench, period):
            arm.craft, arm.unfed, self.periods[bench.craft] = bench.craft, False, period
            self.rows[bench.craft].clear()
            build(arm, bench, period)

        def advanced(arm, time, state):
            if time > arm._time:
                self.rows[arm.craft].append((time, *state, arm.unfed))
            advance(arm, time, state)

        def flagged(method):
            def call(arm, time):
                arm.unfed = True
                method(arm, time)
                arm.unfed = False

            return call

        monkeypatch.setattr(Arm, "__init__", built)
        monkeypatch.setattr(Arm, "_advance", advanced)
        monkeypatch.setattr(Arm, "hold", flagged(Arm.hold))
        monkeypatch.setattr(Arm, "brake", flagged(Arm.brake))

    def of(self, craft, facility):
        return Motion(np.array(self.rows[craft]), self.periods[craft], facility, craft)


class Motion:
    """One mock-up's motion in the lab, on its controller's cycle. A cycle that is missing stood."""

    def __init__(self, rows, period, facility, craft):
        self.robot = robot = getattr(facility.robots, craft)
        self.limits, self.period = facility.limits, period
        cycles = np.concatenate([[0], np.cumsum(np.rint(np.diff(rows[:, 0]) / period))]).astype(int)
        every = np.arange(cycles[-1] + 1)
        source = np.searchsorted(cycles, every, side="right") - 1
        rows, missing = rows[source], cycles[source] != every
        self.time = rows[:, 0] + period * (every - cycles[source])
        self.unfed, self.rail, self.joints = missing | (rows[:, -1] > 0), rows[:, 8], rows[:, 9:15]
        base, tool, mount = (each.pose for each in (robot.base, robot.tool, robot.mount))
        base_turn, tool_turn, mount_turn = (_turn(each[1]) for each in (base, tool, mount))
        flange = _turn(rows[:, 4:8]) * tool_turn.inv()
        in_base = rows[:, 1:4] + flange.apply(np.subtract(mount[0], tool[0]))
        self.position = base[0] + base_turn.apply(in_base)
        turns = base_turn * flange * mount_turn
        spins = (turns[1:] * turns[:-1].inv()).as_rotvec(degrees=True)
        steps = [np.diff(self.position, axis=0), spins, np.diff(self.rail)[:, None]]
        self.velocities = [each / period for each in steps]
        """Of translation, rotation in degrees, and rail. Entry n leads from cycle n to n + 1."""
        rail = robot.rail or self.limits
        self.speeds = (self.limits.speed, self.limits.angular_speed_deg, rail.speed)
        angular = self.limits.angular_acceleration_deg
        self.accelerations = (self.limits.acceleration, angular, rail.acceleration)

    def shares(self, values, limits):
        sizes = [
            np.linalg.norm(each, axis=1) / top for each, top in zip(values, limits, strict=True)
        ]
        return np.max(sizes, axis=0)

    def restarts(self):
        """Return the entries of `velocities` with which a motion follows a standstill."""
        still = self.shares(self.velocities, self.speeds) < 1e-7
        stood = np.convolve(still, np.ones(STANDSTILL), "valid")[:-1] == STANDSTILL
        return STANDSTILL + np.flatnonzero(stood & ~still[STANDSTILL:])

    def assert_starts_from_rest(self, restarts=None):
        """Within five cycles of a standstill, it is no faster than its acceleration allows."""
        needed = self.shares(self.velocities, self.accelerations)
        once = self.unfed[1:-1] & ~self.unfed[:-2]
        needed[1:][once] /= 2.0  # Such a step makes up for a single lost one.
        for first in self.restarts() if restarts is None else restarts:
            seconds = needed[first : first + 5]
            allowed = self.period * np.arange(1, len(seconds) + 1) + max(0.004 - self.period, 0)
            assert (seconds <= allowed).all(), (self.time[first], seconds / allowed)

    def assert_within_limits(self):
        """Also its speed, acceleration and position, wherever it had setpoints.

        Left out are the dead stop of a robot that gets none, and the catching up after one or two.
        """
        self.assert_starts_from_rest()
        robot, period = self.robot, self.period
        fed = ~self.unfed[1:]
        for ago in range(1, STANDSTILL + 1):
            fed[ago:] &= ~self.unfed[1:][:-ago]
        # Two lost setpoints leave a lag, which is made up with 5 % more speed at most.
        assert self.shares(self.velocities, self.speeds)[fed].max() <= 1.05
        span = max(round(0.004 / period), 1)  # The loop's setpoints are joined by straight lines.
        changes = [(v[span:] - v[:-span]) / (span * period) for v in self.velocities]
        effort = self.shares(changes, self.accelerations)
        if robot.driver == "abb-egm":  # In a gap its own position loop brakes it by gain * speed.
            top = self.shares(self.velocities, self.accelerations).max()
            effort /= max(1.0, robot.egm.position_gain * top)
        effort[~(fed[span:] & fed[:-span])] = 0.0
        assert effort.max() <= 1.1, (self.time[effort.argmax()], effort.max())
        low, high = np.radians(robot.arm.limits_deg).T
        assert ((low <= self.joints) & (self.joints <= high)).all()
        if robot.rail:
            assert (
                robot.rail.travel[0] <= self.rail.min() <= self.rail.max() <= robot.rail.travel[1]
            )
        if box := robot.workspace:
            assert ((box.min <= self.position) & (self.position <= box.max)).all()

    def travel_after(self, time):
        """Return the way that it goes from host time `time` on, m."""
        return np.linalg.norm(np.diff(self.position[self.time >= time], axis=0), axis=1).sum()

    def place_on(self, path, times):
        """Return where it is on a path of positions, in cycles, at host times."""
        here = np.column_stack([np.interp(times, self.time, each) for each in self.position.T])
        return np.linalg.norm(here[:, None] - path[None], axis=2).argmin(axis=1)


def _turn(quaternions):
    return Rotation.from_quat(quaternions, scalar_first=True)


def stall_the_loop(bench, seconds):
    """Let the emulators run on while the bridge serves nothing. `reactor.skip` stalls them too."""
    reactor, deferred = bench.reactor, []

    class Due(type(reactor.due)):
        def append(self, callback):
            mine = getattr(callback, "__module__", "").startswith("hilbridge")
            (deferred if mine else super()).append(callback)

    usual, reactor.due = reactor.due, Due(reactor.due)
    reactor.run_until(reactor.now() + seconds)
    usual.clear()
    usual.extend(deferred)
    reactor.due = usual
