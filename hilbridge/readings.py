"""What passes between the drivers and the cycle. Every field is logged, for replay."""

from enum import IntEnum
from typing import NamedTuple

from hilbridge.geometry import IDENTITY, NO_WRENCH, Pose, Wrench

CRAFTS = ("chaser", "target")
"""Pairs of robots, setpoints and sensors are always in this order."""

Joints = tuple[float, float, float, float, float, float]


class Status(IntEnum):
    """What a device says of itself, or what its driver has concluded. Only READY permits motion."""

    READY = 0
    ABSENT = 1
    PAUSED = 2
    EMERGENCY_STOP = 3
    RESTARTED = 4
    REPLIES_REJECTED = 5
    LINK_LOST = 6
    GARBLED = 7
    SATURATED = 8
    FROZEN = 9
    DEVICE_FAULT = 10
    NOT_FOLLOWING = 11
    GAP = 12
    SECOND_SENDER = 13
    SLOWED = 14

    @property
    def cause(self) -> str:
        """What to tell the operator, worded to follow the device's name."""
        return _CAUSES[self]


_CAUSES = {
    Status.READY: "is ready",
    Status.ABSENT: "has not been heard from: check its address, cable and program",
    Status.PAUSED: "is paused, or its program is not running",
    Status.EMERGENCY_STOP: "is in an emergency or protective stop",
    Status.RESTARTED: "has restarted, so its start pose may have changed",
    Status.REPLIES_REJECTED: (
        "does not take the replies: they are lost or late, or do not fit its set-up"
    ),
    Status.LINK_LOST: "has closed the connection",
    Status.GARBLED: "sends garbage: its packets cannot be decoded",
    Status.SATURATED: "is saturated, so its readings are invalid",
    Status.FROZEN: "is frozen: its readings no longer change",
    Status.DEVICE_FAULT: "reports a fault",
    Status.NOT_FOLLOWING: (
        "does not follow its commands (tracking error): its program is paused on the pendant, "
        "or its corrections are clamped at a limit"
    ),
    Status.GAP: (
        "has had a gap in its setpoints in mid-motion: the loop stalled, or the link lost its "
        "messages or replies. Run 'hilbridge doctor', and see facility.limits.after_gap"
    ),
    Status.SLOWED: (
        "is slowed down, so it cannot follow: set its speed slider to 100 %, and leave reduced mode"
    ),
    Status.SECOND_SENDER: (
        "has a second sender on its port, which is not answered. Stop that program, or give each "
        "device a port of its own"
    ),
}


class Setpoint(NamedTuple):
    """Where one robot is to be."""

    mockup_in_lab: Pose
    rail: float
    """Position of the carriage, m; zero for a robot without a rail."""


Setpoints = tuple[Setpoint, Setpoint]


class RobotReading(NamedTuple):
    """The newest valid message from a robot."""

    mockup_in_lab: Pose = IDENTITY
    rail: float = 0.0
    joints: Joints = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    """Radians, as the controller counts them."""
    age: float = 0.0
    """Seconds of loop time since the controller took this sample. It grows during silence."""
    lag: float = 0.0
    """Seconds by which what this robot is sent trails the guard's commands; normally near zero."""
    status: Status = Status.ABSENT


class SensorReading(NamedTuple):
    """The newest sample of a force/torque sensor."""

    wrench_in_sensor: Wrench = NO_WRENCH
    """What the tool exerts on the sensor, N and Nm: a tool's weight reads along gravity."""
    age: float = 0.0
    status: Status = Status.ABSENT


class Readings(NamedTuple):
    """All devices at the start of a cycle. A robot without a sensor has None."""

    robots: tuple[RobotReading, RobotReading]
    sensors: tuple[SensorReading | None, SensorReading | None]
