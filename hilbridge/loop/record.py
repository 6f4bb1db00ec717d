"""The columns that the loop itself adds to each row, and the way back from a row to its inputs."""

from collections.abc import Mapping
from math import nan

from hilbridge.config.facility import Facility
from hilbridge.loop.program import Inputs
from hilbridge.readings import (
    CRAFTS,
    Readings,
    RobotReading,
    SensorReading,
    Setpoints,
    Status,
)
from hilbridge.signals import Signal, State, group, pose, vector

_STATES = ", ".join(f"{state.value} {state.label}" for state in State)
_STATUSES = ", ".join(f"{s.value} {s.name.lower().replace('_', ' ')}" for s in Status)

LEADING = [
    Signal("t", "s", "Simulated time"),
    Signal("step", "", "The plan's step, from 1; 0 in cycles that are not part of the plan"),
    Signal("loop.state", "", _STATES),
    Signal("loop.cycle", "", "Cycles since the session began"),
    Signal("loop.disturbed", "", "1 if this cycle started a whole period late: a stall"),
    Signal("loop.restarting", "", "1 while the robots start again from rest, after a gap"),
    Signal(
        "loop.utc",
        "s",
        "When the cycle began, in Unix seconds: the session's start by the host's clock, plus "
        "the monotonic or virtual time since",
    ),
]
TRAILING = [
    Signal("loop.lateness", "s", "By how much this cycle started after its deadline"),
    Signal("loop.compute", "s", "How long this cycle took"),
]

_NO_COMMANDS = [nan] * 16


def device_signals(facility: Facility) -> list[Signal]:
    """Return the signals of `device_values`."""
    signals = []
    for craft in CRAFTS:
        name = f"robot.{craft}.command"
        signals += pose(name, "Commanded body frame of the mock-up, in the lab frame")
        signals.append(Signal(f"{name}.rail", "m", "Commanded position of the carriage"))
    for craft in CRAFTS:
        name = f"robot.{craft}"
        signals += [
            *pose(f"{name}.measured", "Measured body frame of the mock-up, in the lab frame"),
            Signal(f"{name}.measured.rail", "m", "Measured position of the carriage"),
            *group(f"{name}.measured.joint", range(1, 7), "rad", "Measured joint angle"),
            Signal(f"{name}.age", "s", "Age of the robot's newest sample"),
            Signal(f"{name}.lag", "s", "By how much the robot's setpoints trail the loop"),
            Signal(f"{name}.status", "", _STATUSES),
        ]
    for name in (f"sensor.{craft}" for craft in CRAFTS if craft in facility.sensors):
        signals += [
            *vector(f"{name}.force", "N", "As measured, in the sensor frame"),
            *vector(f"{name}.torque", "Nm", "As measured, in the sensor frame"),
            Signal(f"{name}.age", "s", "Age of the sensor's newest sample"),
            Signal(f"{name}.status", "", _STATUSES),
        ]
    return signals


def device_values(commands: Setpoints | None, readings: Readings) -> list[float]:
    """Return commands and readings as numbers. Before the first command, commands are NaN."""
    if commands is None:
        values = _NO_COMMANDS.copy()
    else:
        ((p, q), rail), ((target_p, target_q), target_rail) = commands
        values = [*p, *q, rail, *target_p, *target_q, target_rail]
    for (p, q), rail, joints, age, lag, status in readings.robots:
        values += (*p, *q, rail, *joints, age, lag, status)
    for sensor in readings.sensors:
        if sensor is not None:
            (force, torque), age, status = sensor
            values += (*force, *torque, age, status)
    return values


def inputs_of(row: Mapping[str, float]) -> Inputs:
    """Return the inputs that a logged row was made from."""
    answer = [value for name, value in row.items() if name.startswith("controller.")]
    restarting = bool(row.get("loop.restarting", 0.0))
    utc = row.get("loop.utc", nan)
    return Inputs(readings_of(row), bool(row["loop.disturbed"]), answer, restarting, utc)


def readings_of(row: Mapping[str, float]) -> Readings | None:
    """Return a logged row's readings; None if it has no robots."""
    if "robot.chaser.status" not in row:
        return None
    return Readings(
        (_robot(row, "robot.chaser"), _robot(row, "robot.target")),
        (_sensor(row, "sensor.chaser"), _sensor(row, "sensor.target")),
    )


def _robot(row: Mapping[str, float], name: str) -> RobotReading:
    w, x, y, z = (row[f"{name}.measured.quaternion.{part}"] for part in "wxyz")
    a1, a2, a3, a4, a5, a6 = (row[f"{name}.measured.joint.{part}"] for part in "123456")
    return RobotReading(
        (_vector(row, f"{name}.measured.position"), (w, x, y, z)),
        row[f"{name}.measured.rail"],
        (a1, a2, a3, a4, a5, a6),
        row[f"{name}.age"],
        row[f"{name}.lag"],
        Status(int(row[f"{name}.status"])),
    )


def _sensor(row: Mapping[str, float], name: str) -> SensorReading | None:
    if f"{name}.status" not in row:
        return None
    wrench = (_vector(row, f"{name}.force"), _vector(row, f"{name}.torque"))
    return SensorReading(wrench, row[f"{name}.age"], Status(int(row[f"{name}.status"])))


def _vector(row: Mapping[str, float], name: str) -> tuple[float, float, float]:
    return (row[f"{name}.x"], row[f"{name}.y"], row[f"{name}.z"])
