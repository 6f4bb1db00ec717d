"""The figures of a status that come from the newest rows and readings."""

from collections import deque

import numpy as np

from hilbridge.config.facility import Facility
from hilbridge.config.plan import default_period_ms
from hilbridge.config.scenario import Scenario
from hilbridge.errors import SafetyError
from hilbridge.guard.guard import Guard
from hilbridge.launch.bench import Rows
from hilbridge.protocol.punctuality import LATE_SHARE
from hilbridge.readings import CRAFTS, Readings, RobotReading, SensorReading, Status
from hilbridge.service.messages import Plain
from hilbridge.signals import ignore
from hilbridge.twin.kinematics import Kinematics

_WINDOW = 1250
"""Cycles over which medians and maxima are taken: five seconds at 4 ms."""
_SILENT = 0.25
"""A device whose newest sample is older than this many seconds is shown as silent."""


class Pace:
    """How well the loop keeps its period. A row ends with its lateness and its compute time."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._recent: deque[list[float]] = deque(maxlen=_WINDOW)
        self.cycles = self.late = self.stalls = 0

    def add(self, rows: Rows) -> None:
        """Take in the next rows."""
        self.cycles += len(rows)
        self.late += int((rows[:, -2] > LATE_SHARE * self._period).sum())
        self._recent.extend(rows[:, -2:].tolist())

    def summary(self) -> Plain:
        """Return the session's counts, and the recent cycles' times in seconds."""
        recent = np.array(self._recent or [[0.0, 0.0]])
        lateness, compute = (
            {"median": float(np.median(column)), "max": float(column.max())} for column in recent.T
        )
        counts = {"cycles": self.cycles, "late": self.late, "stalls": self.stalls}
        return {"period": self._period, **counts, "lateness": lateness, "compute": compute}


class Devices:
    """What the robots and sensors last reported."""

    def __init__(self, facility: Facility | None) -> None:
        self._facility = facility
        self._kinematics = [Kinematics(r) for r in facility.robots.pair] if facility else []
        self.readings: Readings | None = None
        self.counters: dict[str, dict[str, float]] = {}
        """Of the present session, or the last one."""
        self._guard: Guard | None = None

    def mount(self, scenario: Scenario | None) -> None:
        """Take the mock-ups' shapes for `margins` from a scenario. This is slow."""
        if self._facility is not None:
            period = default_period_ms(self._facility) / 1000.0
            self._guard = Guard(self._facility, scenario, period, ignore)

    def margins(self) -> dict[str, float]:
        """Return the guard's signals as they would be if it took over now. It commands nothing."""
        guard = self._guard
        if guard is None or self.readings is None:
            return {}
        try:
            guard.arm(self.readings)
        except SafetyError:
            return {}
        values = zip((signal.name for signal in guard.signals), guard.values(), strict=True)
        return {k.removeprefix("guard."): v for k, v in values if k.startswith("guard.")}

    def unready(self) -> str:
        """Return a sentence about the first robot that is not ready, or nothing."""
        for name, link in list(self.links().items())[:2]:
            if link["status"] != "ready":
                return f"The {name}'s robot {link['cause']}."
        return ""

    def links(self) -> dict[str, Plain]:
        """Return each device's driver, condition, sample age in seconds and packet counters."""
        if self._facility is None:
            return {}
        readings = self.readings or Readings((RobotReading(), RobotReading()), (None, None))
        links = {}
        for craft, robot, reading in zip(
            CRAFTS, self._facility.robots.pair, readings.robots, strict=True
        ):
            links[craft] = self._link(craft, robot.driver, robot.emulated, reading)
        for craft, sensor in self._facility.sensors.items():
            name, sample = f"{craft}-sensor", readings.sensors[CRAFTS.index(craft)]
            links[name] = self._link(
                name, sensor.driver, sensor.emulated, sample or SensorReading()
            )
        return links

    def robots(self) -> dict[str, Plain]:
        """Return joints and rail of the robots that have been heard from."""
        found = {}
        readings = self.readings.robots if self.readings else ()
        for craft, kinematics, reading in zip(CRAFTS, self._kinematics, readings, strict=False):
            if reading.status is not Status.ABSENT:
                pose, rail, joints = reading[:3]
                if not any(joints):  # Its protocol has none.
                    joints = kinematics.joints_for_mockup(pose, rail, kinematics.home) or joints
                found[craft] = {"joints": joints, "rail": rail, "pose": pose}
        return found

    def _link(
        self, name: str, driver: str, emulated: bool, reading: RobotReading | SensorReading
    ) -> Plain:
        condition, cause = reading.status.name.lower().replace("_", " "), reading.status.cause
        if reading.status is Status.READY and reading.age > _SILENT:
            condition, cause = "silent", "has fallen silent"
        return {
            "driver": driver,
            "emulated": emulated,
            "status": condition,
            "cause": cause,
            "age": reading.age,
            "packets": self.counters.get(name, {}),
        }
