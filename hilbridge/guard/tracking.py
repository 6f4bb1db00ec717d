"""Whether a robot is on the path that it was sent, and what it means if it is not."""

from math import ceil, dist, hypot, inf, radians, sqrt
from typing import cast

import numpy as np

from hilbridge.compiled import Record, Stage, Table, jitable
from hilbridge.config.facility import Facility, Robot
from hilbridge.geometry import ZERO, Quat, Vec3, add_scaled, dot, norm, scale, unit, vec3
from hilbridge.guard.violation import Violation
from hilbridge.readings import Setpoint

_MEMORY = 3.0
"""Seconds of commands that are kept beyond the longest permitted silence."""
_CATCH_UP = 0.1
"""After a stall, a robot has to make up at least this many seconds per second."""
_NEGLIGIBLE = 0.05
_CLAMPED = "its corrections are silently clamped"


class Tracking(Record):
    """Compares a robot's pose with the commands of the last few cycles.

    A robot may be anywhere on its path between the newest command and the one that is as old as
    the calibrated delay, the slack and the reading's age and lag together. So a delay or a stall
    is no error, while a millimetre off the path is one at any speed.

    Attributes:
        path: The commands, in a ring. Each row is the mock-up's position as seen from the
            carriage, its quaternion and the rail, in units of the limits.
        seen: The newest readings, likewise.
    """

    share: float
    """The distance from that piece of path, as a share of the limit."""
    settling: int
    """Cycles after which a robot has caught up with a command."""
    window: int
    """How many commands that piece has."""
    commands: int
    readings: int
    """How many of each there have been."""
    behind: float
    """Cycles by which the robot may trail beyond `settling`."""
    ahead: float
    coasting: float
    period: float
    per_metre: float
    per_quaternion: float
    rail_axis: Vec3
    last_turn: Quat
    """The newest command's quaternion, with the sign that it has in `path`."""

    def __init__(
        self, craft: str, robot: Robot, facility: Facility, period: float, silence: float
    ) -> None:
        limits = facility.limits
        self._craft, self._robot, self._limits, self.period = craft, robot, limits, period
        self.per_metre = 1000.0 / limits.tracking_mm
        self.per_quaternion = 2.0 / radians(limits.tracking_deg)
        self.rail_axis = unit(robot.rail.axis) if robot.rail else ZERO
        delay = (facility.calibration.delay_ms + limits.tracking_slack_ms) / 1000.0
        self.settling = ceil(delay / period)
        self.path = np.zeros((self.settling + ceil((silence + _MEMORY) / period), 8))
        self.seen = np.zeros((ceil(0.02 / period) + 1, 8))
        self._search = _NEAREST.bound(self, self.path, self.seen)
        coasts = limits.coasting and robot.driver == "abb-egm"
        self.coasting = 1.0 / (robot.egm.position_gain * period) if coasts else 0.0

    def forget(self) -> None:
        """Begin a new path with the next command."""
        self.commands = self.readings = 0
        self.behind = self.ahead = self.share = 0.0

    def is_stuck(self) -> bool:
        """Return whether the robot stands still at an earlier point of its path."""
        oldest = self.seen[_row(self.seen, self.readings, min(self.readings, len(self.seen)) - 1)]
        still = dist(self._reading(), oldest) < 0.1 * self.share
        return self.share > 0.5 and still and self._is_on_its_path()

    def violation(self) -> Violation:
        """Return the tracking error, with its likely cause."""
        command = self._command(self._nearest(self.window)[1])
        error = [a - b for a, b in zip(self._reading(), command, strict=True)]
        offset, turn = vec3(error[:3]), hypot(*error[3:7])
        limits = self._limits
        if turn > max(norm(offset), abs(error[7])):
            size = f"{self.share * limits.tracking_deg:.2f} deg (limit {limits.tracking_deg:g})"
        else:
            size = f"{self.share * limits.tracking_mm:.1f} mm (limit {limits.tracking_mm:g})"
        cause, cure = self._cause(error)
        problem = f"Tracking error of {size} on the {self._craft}'s robot: {cause}"
        return Violation("tracking", problem, cure, self._craft)

    def _cause(self, error: list[float]) -> tuple[str, str]:
        offset, turn = vec3(error[:3]), hypot(*error[3:7])
        rsi = self._robot.driver == "kuka-rsi"
        key = f"facility.robots.{self._craft}"
        unclamp = "raise the controller's correction limits" + (" (POSCORR)" if rsi else "")
        if self.is_stuck():
            cause = f"it stands still, so its program is paused on the pendant, or {_CLAMPED}"
            return cause, f"Start the program again, or {unclamp}"
        if self._is_on_its_path():
            cause = (
                f"it trails its path, so it is slowed down or later than calibrated, or {_CLAMPED}"
            )
            return cause, "Set the speed override to 100 %, and run 'hilbridge calibrate'"
        if rsi and turn > max(norm(offset), abs(error[7])):
            cause = (
                f"it turns otherwise than commanded, so the rotation rule is wrong, or {_CLAMPED}"
            )
            return cause, f"Run 'hilbridge commission' to find {key}.rsi.rotation, or {unclamp}"
        rail_has_moved = abs(self._command(0)[7] - self._command(self.commands - 1)[7]) > 0.5
        if rsi and rail_has_moved and abs(dot(offset, self.rail_axis)) > 0.7 * norm(offset):
            cause = f"it is off along the rail, so the rail coupling is wrong, or {_CLAMPED}"
            cure = f"Run 'hilbridge commission' to find {key}.rsi.rail_carries_tcp, or {unclamp}"
            return cause, cure
        cause = f"it has left its path, so {_CLAMPED}, or an axis or a frame is set up wrongly"
        return cause, f"Run 'hilbridge commission' to check {key}, or {unclamp}"

    def _reading(self) -> list[float]:
        return list(self.seen[_row(self.seen, self.readings, 0)].tolist())

    def _command(self, age: int) -> list[float]:
        return list(
            self.path[_row(self.path, self.commands, min(age, len(self.path) - 1))].tolist()
        )

    def _nearest(self, count: int) -> tuple[float, int]:
        return cast(tuple[float, int], self._search(count))

    def _is_on_its_path(self) -> bool:
        return self._nearest(self.commands)[0] < 0.25


@jitable
def record(tracking: Tracking, path: Table, setpoint: Setpoint) -> None:
    """Add a command."""
    tracking.last_turn = _write(tracking, path, tracking.commands % len(path), setpoint)
    tracking.commands += 1


@jitable
def update(tracking: Tracking, path: Table, seen: Table, measured: Setpoint, age: float) -> float:
    """Return the new `share`, NaN if the reading is not finite. `age` includes the lag, s."""
    _write(tracking, seen, tracking.readings % len(seen), measured)
    tracking.readings += 1
    behind, allowed = age / tracking.period, max(tracking.behind - _CATCH_UP, 0.0)
    tracking.behind = behind if allowed < behind < 1e6 else allowed
    tracking.window = tracking.settling + 2 + int(tracking.behind)
    tracking.share, nearest = _nearest(tracking, path, seen, tracking.window)
    if tracking.coasting and tracking.commands > 1:
        # Without news, EGM keeps the last speed until its position loop balances it.
        reach = tracking.coasting * _step(tracking, path, 0, 1)
        tracking.ahead = max(reach, tracking.ahead * (1.0 - 0.5 / tracking.coasting))
        if nearest == 0:
            tracking.share -= min(tracking.ahead, tracking.share)
    return tracking.share


@jitable
def _write(tracking: Tracking, ring: Table, row: int, setpoint: Setpoint) -> Quat:
    """Fill a row, and return the quaternion with the sign that continues the path."""
    position, (w, x, y, z) = setpoint.mockup_in_lab
    last = tracking.last_turn
    if w * last[0] + dot((x, y, z), last[1:]) < 0.0:
        w, x, y, z = -w, -x, -y, -z
    on_carriage = add_scaled(position, tracking.rail_axis, -setpoint.rail)
    ring[row, 0], ring[row, 1], ring[row, 2] = scale(on_carriage, tracking.per_metre)
    ring[row, 3] = w * tracking.per_quaternion
    ring[row, 4], ring[row, 5], ring[row, 6] = scale((x, y, z), tracking.per_quaternion)
    ring[row, 7] = setpoint.rail * tracking.per_metre
    return (w, x, y, z)


@jitable
def _row(ring: Table, count: int, age: int) -> int:
    """Return where the entry is that is `age` older than the newest of `count`."""
    return (count - 1 - age) % len(ring)


@jitable
def _distance(first: Table, first_row: int, second: Table, second_row: int) -> float:
    total = 0.0
    for column in range(8):
        difference = first[first_row, column] - second[second_row, column]
        total += difference * difference
    return sqrt(total)


@jitable
def _step(tracking: Tracking, path: Table, age: int, other: int) -> float:
    """Return the distance between the commands of two ages."""
    count = tracking.commands
    return _distance(path, _row(path, count, age), path, _row(path, count, other))


@jitable
def _nearest(tracking: Tracking, path: Table, seen: Table, count: int) -> tuple[float, int]:
    """Return the distance to the line through the newest commands, and the nearest one's age."""
    count, reading = min(count, tracking.commands, len(path)), _row(seen, tracking.readings, 0)
    near, nearest = inf, 0
    for age in range(count):
        distance = _distance(path, _row(path, tracking.commands, age), seen, reading)
        if not distance >= near:
            near, nearest = distance, age
    best = near
    for other in (nearest - 1, nearest + 1):
        if near >= _NEGLIGIBLE and 0 <= other < count:
            length = _step(tracking, path, nearest, other)
            far = _distance(path, _row(path, tracking.commands, other), seen, reading)
            along = near * near + length * length - far * far
            if along > 0.0 and length > 0.0:
                best = min(best, sqrt(max(near * near - (0.5 * along / length) ** 2, 0.0)))
    return (best, nearest)


_NEAREST = Stage(_nearest)
"""A diagnosis looks along the whole path, which would take Python several cycles."""
