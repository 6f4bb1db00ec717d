"""The messages of the open protocol, version 1: msgpack maps."""

from math import hypot
from typing import Any, NamedTuple

import msgpack

from hilbridge.drivers.stream import Target
from hilbridge.geometry import Twist, Wrench, quat_normalized, vec3
from hilbridge.readings import Joints, Status

VERSION = 1
LARGEST_MESSAGE = 4096

_STATUSES = {
    "ready": Status.READY,
    "paused": Status.PAUSED,
    "emergency-stop": Status.EMERGENCY_STOP,
    "saturated": Status.SATURATED,
}


class Header(NamedTuple):
    """What every message from an adapter has."""

    run: int
    seq: int
    time: float
    status: Status
    is_emulator: bool = False
    """Whether it says that it is one of hilbridge's emulators."""


class State(NamedTuple):
    """A robot's message."""

    header: Header
    period: float
    target: Target
    joints: Joints
    taken: int | None = None
    """The `seq` of the last command that the robot took, if the adapter tells."""


def decode_state(data: bytes) -> State:
    """Return a robot's message.

    Raises:
        ValueError: It cannot be used. The text follows the words 'a message that'.
    """
    message, header = _unpack(data, "state")
    period = _number(message.get("period"), "period")
    if not 0.000999 <= period <= 0.1:
        raise ValueError("has a 'period' outside 0.001 to 0.1 s")
    w, x, y, z = _numbers(message, "quaternion", 4)
    if abs(hypot(w, x, y, z) - 1.0) > 0.01:
        raise ValueError("has a 'quaternion' whose length is not 1")
    position = vec3(_numbers(message, "position", 3))
    rail = _number(message.get("rail", 0.0), "rail")
    q1, q2, q3, q4, q5, q6 = _numbers(message, "joints", 6) if "joints" in message else [0.0] * 6
    target = (*position, *quat_normalized((w, x, y, z)), rail)
    taken = message.get("taken")
    if taken is not None and type(taken) is not int:
        raise ValueError("has a 'taken' that is no integer")
    return State(header, period, target, (q1, q2, q3, q4, q5, q6), taken)


def decode_wrench(data: bytes) -> tuple[Header, Wrench]:
    """Return a sensor's message, or raise ValueError as `decode_state` does."""
    message, header = _unpack(data, "wrench")
    return header, (vec3(_numbers(message, "force", 3)), vec3(_numbers(message, "torque", 3)))


def encode_command(answered: Header, mode: str, target: Target, twist: Twist) -> bytes:
    """Return the answer to a robot's message."""
    return msgpack.packb(
        {
            "v": VERSION,
            "type": "command",
            "run": answered.run,
            "seq": answered.seq,
            "mode": mode,
            "position": target[:3],
            "quaternion": target[3:7],
            "rail": target[7],
            "velocity": twist[0],
            "angular_velocity": twist[1],
        }
    )


def _unpack(data: bytes, kind: str) -> tuple[dict[str, Any], Header]:
    try:
        message = msgpack.unpackb(data) if len(data) <= LARGEST_MESSAGE else None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        message = None
    if not isinstance(message, dict):
        raise ValueError(f"is not one msgpack map of at most {LARGEST_MESSAGE} bytes")
    if message.get("v") != VERSION or message.get("type") != kind:
        raise ValueError(f"does not have v = {VERSION} and type = '{kind}'")
    run, seq, status = message.get("run"), message.get("seq"), message.get("status", "ready")
    if type(run) is not int or type(seq) is not int or not isinstance(status, str):
        raise ValueError("lacks the integers 'run' and 'seq', or has a 'status' that is no text")
    time = _number(message.get("t"), "t", 1e10)
    condition = _STATUSES.get(status, Status.DEVICE_FAULT)
    return message, Header(run, seq, time, condition, message.get("emulator") == "hilbridge")


def _number(value: Any, key: str, largest: float = 1e7) -> float:
    if type(value) not in (float, int) or not abs(value) < largest:
        raise ValueError(f"has no finite number in SI units under '{key}'")
    return float(value)


def _numbers(message: dict[str, Any], key: str, count: int) -> list[float]:
    values = message.get(key)
    if type(values) is not list or len(values) != count:
        raise ValueError(f"has no list of {count} numbers under '{key}'")
    return [_number(value, key) for value in values]
