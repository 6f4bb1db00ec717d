"""Whether a robot is on the path that it was sent, and what it means if it is not."""

from collections import deque
from itertools import islice, repeat
from math import ceil, dist, hypot, radians, sqrt

from hilbridge.config.facility import Facility, Robot
from hilbridge.geometry import ZERO, Pose, dot, norm, unit, vec3
from hilbridge.guard.violation import Violation
from hilbridge.readings import RobotReading, Setpoint

Point = tuple[float, ...]
"""The mock-up's position as seen from the carriage, its quaternion and the rail, in limits."""

_MEMORY = 3.0
"""Seconds of commands that are kept beyond the longest permitted silence."""
_CATCH_UP = 0.1
"""After a stall, a robot has to make up at least this many seconds per second."""
_NEGLIGIBLE = 0.05
_CLAMPED = "its corrections are silently clamped"


class Tracking:
    """Compares a robot's pose with the commands of the last few cycles.

    A robot may be anywhere on its path between the newest command and the one that is as old as
    the calibrated delay, the slack and the reading's age and lag together. So a delay or a stall
    is no error, while a millimetre off the path is one at any speed.

    Attributes:
        share: The distance from that piece of path, as a share of the limit.
        settling: Cycles after which a robot has caught up with a command.
    """

    def __init__(
        self, craft: str, robot: Robot, facility: Facility, period: float, silence: float
    ) -> None:
        limits = facility.limits
        self._craft, self._robot, self._limits, self._period = craft, robot, limits, period
        self._per_metre = 1000.0 / limits.tracking_mm
        self._per_quaternion = 2.0 / radians(limits.tracking_deg)
        self._rail_axis = unit(robot.rail.axis) if robot.rail else ZERO
        self._delay = (facility.calibration.delay_ms + limits.tracking_slack_ms) / 1000.0
        self.settling = ceil(self._delay / period)
        self._path: deque[Point] = deque(maxlen=self.settling + ceil((silence + _MEMORY) / period))
        self._measured: deque[Point] = deque(maxlen=ceil(0.02 / period) + 1)
        self._behind = self._ahead = self.share = 0.0
        self._window = 1
        coasts = limits.coasting and robot.driver == "abb-egm"
        self._coasting = 1.0 / (robot.egm.position_gain * period) if coasts else 0.0

    def start(self, setpoint: Setpoint) -> None:
        """Forget the path, and begin a new one."""
        self._path.clear()
        self._measured.clear()
        self._path.append(self._point(*setpoint))
        self._behind = self._ahead = self.share = 0.0

    def record(self, setpoint: Setpoint) -> None:
        """Add a command."""
        self._path.appendleft(self._point(*setpoint))

    def update(self, reading: RobotReading) -> float:
        """Return the new `share`; NaN if the reading is not finite."""
        self._measured.appendleft(self._point(reading.mockup_in_lab, reading.rail))
        behind = (reading.age + reading.lag) / self._period
        allowed = self._behind - _CATCH_UP if self._behind > _CATCH_UP else 0.0
        self._behind = behind if allowed < behind < 1e6 else allowed
        self._window = self.settling + 2 + int(self._behind)
        self.share, nearest = self._nearest(self._window)
        if self._coasting and len(self._path) > 1:
            # Without news, EGM keeps the last speed until its position loop balances it.
            reach = self._coasting * dist(self._path[0], self._path[1])
            self._ahead = max(reach, self._ahead * (1.0 - 0.5 / self._coasting))
            if nearest == 0:
                self.share = max(self.share - self._ahead, 0.0)
        return self.share

    def is_stuck(self) -> bool:
        """Return whether the robot stands still at an earlier point of its path."""
        still = dist(self._measured[0], self._measured[-1]) < 0.1 * self.share
        return self.share > 0.5 and still and self._nearest(len(self._path))[0] < 0.25

    def violation(self) -> Violation:
        """Return the tracking error, with its likely cause."""
        command = self._path[self._nearest(self._window)[1]]
        error = [a - b for a, b in zip(self._measured[0], command, strict=True)]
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
        if self._nearest(len(self._path))[0] < 0.25:
            cause = (
                f"it trails its path, so it is slowed down or later than calibrated, or {_CLAMPED}"
            )
            return cause, "Set the speed override to 100 %, and run 'hilbridge calibrate'"
        if rsi and turn > max(norm(offset), abs(error[7])):
            cause = (
                f"it turns otherwise than commanded, so the rotation rule is wrong, or {_CLAMPED}"
            )
            return cause, f"Run 'hilbridge commission' to find {key}.rsi.rotation, or {unclamp}"
        rail_has_moved = abs(self._path[0][7] - self._path[-1][7]) > 0.5
        if rsi and rail_has_moved and abs(dot(offset, self._rail_axis)) > 0.7 * norm(offset):
            cause = f"it is off along the rail, so the rail coupling is wrong, or {_CLAMPED}"
            cure = f"Run 'hilbridge commission' to find {key}.rsi.rail_carries_tcp, or {unclamp}"
            return cause, cure
        cause = f"it has left its path, so {_CLAMPED}, or an axis or a frame is set up wrongly"
        return cause, f"Run 'hilbridge commission' to check {key}, or {unclamp}"

    def _point(self, mockup_in_lab: Pose, rail: float) -> Point:
        (px, py, pz), (w, x, y, z) = mockup_in_lab
        ax, ay, az = self._rail_axis
        k, q = self._per_metre, self._per_quaternion
        if self._path:
            last = self._path[0]
            if w * last[3] + x * last[4] + y * last[5] + z * last[6] < 0.0:
                q = -q
        px, py, pz = (px - ax * rail) * k, (py - ay * rail) * k, (pz - az * rail) * k
        return (px, py, pz, w * q, x * q, y * q, z * q, rail * k)

    def _nearest(self, count: int) -> tuple[float, int]:
        """Return the distance to the line through the newest commands, and the nearest one."""
        distances = list(map(dist, islice(self._path, count), repeat(self._measured[0])))
        near = best = min(distances)
        index = distances.index(near)
        if near < _NEGLIGIBLE:
            return (near, index)
        for other in (index - 1, index + 1):
            if 0 <= other < len(distances):
                length, far = dist(self._path[index], self._path[other]), distances[other]
                along = near * near + length * length - far * far
                if along > 0.0 and length > 0.0:
                    best = min(best, sqrt(max(near * near - (0.5 * along / length) ** 2, 0.0)))
        return (best, index)
