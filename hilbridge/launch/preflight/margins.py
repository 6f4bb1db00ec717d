"""How near a rehearsal comes to each limit, found block by block so that memory stays flat."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from hilbridge.config.facility import Facility, Robot
from hilbridge.config.scenario import Scenario
from hilbridge.guard.clearance import Clearance
from hilbridge.guard.room import Room, is_own
from hilbridge.launch.bench import Rows
from hilbridge.readings import CRAFTS
from hilbridge.signals import Signal

_GAP_EVERY = 5
"""The gaps of the room are looked at in every so many rows. The guard looks at all."""


class Margin(NamedTuple):
    """The worst value of one quantity."""

    name: str
    robot: str | None
    joint: int | None
    value: float
    limit: float
    unit: str
    at_least: bool
    """Whether the value has to stay above the limit, and not below it."""
    step: int
    """0 outside the plan: in the move to start, between two pieces, or in the last stop."""
    t: float
    bodies: str = ""
    """The two that a gap is between."""


class _Series(NamedTuple):
    name: str
    values: Rows
    """One per row, or one per row and joint."""
    limit: float
    unit: str
    at_least: bool = False


class Margins:
    """Follows the rows of a session with robots."""

    def __init__(
        self, facility: Facility, scenario: Scenario | None, signals: list[Signal], period: float
    ) -> None:
        self._allowance = Clearance(facility, scenario).shapes.allowance
        self._rooms = {
            "gap in the room": Room(facility, scenario, lambda pair: not is_own(pair)),
            "gap within a robot": Room(facility, scenario, is_own),
        }
        self._facility, self._period = facility, period
        self._names = [signal.name for signal in signals]
        self._rows: Rows = np.empty((0, len(signals)))
        self._worst: dict[tuple[str | None, str], Margin] = {}

    @property
    def worst(self) -> list[Margin]:
        """Each quantity's worst value so far: of the chaser, of the target, then of both."""
        return list(self._worst.values())

    def add_rows(self, rows: Rows) -> None:
        """Take in the next rows."""
        commanded = np.isfinite(rows[:, self._names.index("robot.chaser.command.rail")])
        self._rows = np.concatenate([self._rows[-2:], rows[commanded]])
        if len(self._rows) < 3:
            return
        for craft, robot in zip(CRAFTS, self._facility.robots.pair, strict=True):
            if robot.fixed:
                continue
            for series in (*self._of_joints(craft, robot), *self._of_mockup(craft, robot)):
                self._keep(craft, series)
        for series in self._of_both():
            self._keep(None, series)
        self._keep_gaps()

    def _keep_gaps(self) -> None:
        """Note the pair of bodies that has had the least to spare."""
        axes = [self._group(f"robot.{craft}.command.joint") for craft in CRAFTS]
        rails = [self._column(f"robot.{craft}.command.rail") for craft in CRAFTS]
        rows = np.column_stack([self._rows[:, :2], rails[0], axes[0], rails[1], axes[1]])
        for t, step, *place in rows[::-_GAP_EVERY][::-1].tolist():
            for name, room in self._rooms.items():
                worst = self._worst.get((None, name))
                if gap := room.tightest(place, worst.value - worst.limit - 1e-4 if worst else inf):
                    figures = (gap.value, gap.limit, "m", True, int(step), t, gap.names)
                    self._worst[None, name] = Margin(name, None, None, *figures)

    def _keep(self, craft: str | None, series: _Series) -> None:
        name, values, limit, unit, at_least = series
        place = np.unravel_index(values.argmin() if at_least else values.argmax(), values.shape)
        value, before = float(values[place]), self._worst.get((craft, name))
        if before is None or (value < before.value if at_least else value > before.value):
            t, step = self._rows[len(self._rows) - len(values) + int(place[0]), :2].tolist()
            joint = int(place[1]) + 1 if values.ndim == 2 else None
            margin = Margin(name, craft, joint, value, limit, unit, at_least, int(step), t)
            self._worst[craft, name] = margin

    def _of_joints(self, craft: str, robot: Robot) -> Iterator[_Series]:
        limits = self._facility.limits
        joints = np.degrees(self._group(f"robot.{craft}.command.joint"))
        lowest, highest = np.transpose(robot.arm.limits_deg)
        room = np.minimum(joints - lowest, highest - joints)
        yield _Series("joint limit", room, limits.joint_margin_deg, "deg", at_least=True)
        bend = self._column(f"guard.{craft}.singularity_margin_deg")
        yield _Series("singularity", bend, limits.singularity_margin_deg, "deg", at_least=True)
        speeds = np.abs(np.diff(joints, axis=0)) / self._period / robot.arm.speeds_deg
        yield _Series("joint speed", 100.0 * speeds, 95.0, "%")

    def _of_mockup(self, craft: str, robot: Robot) -> Iterator[_Series]:
        limits, period, name = self._facility.limits, self._period, f"robot.{craft}.command"
        positions, turns = self._group(f"{name}.position"), self._group(f"{name}.quaternion")
        velocity = np.diff(positions, axis=0) / period
        yield _Series("speed", _sizes(velocity), limits.speed, "m/s")
        acceleration = np.diff(velocity, axis=0) / period
        yield _Series("acceleration", _sizes(acceleration), limits.acceleration, "m/s²")
        chords = np.minimum(_sizes(turns[1:] - turns[:-1]), _sizes(turns[1:] + turns[:-1]))
        rate = np.degrees(4.0 * np.arcsin(0.5 * chords)) / period
        yield _Series("angular speed", rate, limits.angular_speed_deg, "deg/s")
        if robot.workspace:
            room = np.minimum(positions - robot.workspace.min, robot.workspace.max - positions)
            yield _Series("workspace", room.min(axis=1), 0.0, "m", at_least=True)
        if robot.rail:
            rail, (low, high) = self._column(f"{name}.rail"), robot.rail.travel
            room = np.minimum(rail - low, high - rail)
            yield _Series("rail end", room, limits.rail_margin, "m", at_least=True)
            yield _Series("rail speed", np.abs(np.diff(rail)) / period, robot.rail.speed, "m/s")

    def _of_both(self) -> Iterator[_Series]:
        limits = self._facility.limits
        least = round(limits.clearance - self._allowance, 9)
        yield _Series("clearance", self._column("guard.clearance"), least, "m", at_least=True)
        sensor = next((craft for craft in CRAFTS if craft in self._facility.sensors), None)
        if sensor and "contact.force.x" in self._names:
            load = f"sensor.{sensor}.load"
            yield _Series("force", _sizes(self._group(f"{load}.force")), limits.force, "N")
            yield _Series("torque", _sizes(self._group(f"{load}.torque")), limits.torque, "Nm")

    def _column(self, name: str) -> Rows:
        return self._rows[:, self._names.index(name)]

    def _group(self, name: str) -> Rows:
        return self._rows[:, [known.startswith(f"{name}.") for known in self._names]]


def _sizes(vectors: Rows) -> Rows:
    sizes: Rows = np.linalg.norm(vectors, axis=1)
    return sizes
