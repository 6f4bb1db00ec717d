"""EGM messages from the controller's side: `EgmRobot` out, `EgmSensor` in, as bare protobuf."""

from collections.abc import Sequence
from math import degrees, hypot, isfinite, radians
from struct import Struct
from typing import NamedTuple

from hilbridge.geometry import ZERO, Pose, Quat, Twist, quat_from_rpy, quat_normalized, scale, vec3

State = tuple[Pose, float | None, Sequence[float]]
"""TCP, rail (None without one) and joints, in SI units."""

_DOUBLE = Struct("<d")
_POSE = Struct("<2B" + "Bd" * 3 + "2B" + "Bd" * 4)
_JOINTS = Struct("<" + "Bd" * 6)
_DATA, _CORRECTION = 2, 3
_LARGEST = 1e9

Fields = dict[int, list[int | float | bytes]]


class Correction(NamedTuple):
    """A valid `EgmSensor`, in SI units."""

    tcp: Pose
    twist: Twist
    rail: float | None
    rail_speed: float


class Condition(NamedTuple):
    """What a controller says of itself."""

    motors_on: bool
    rapid_state: int
    """0 undefined, 1 stopped, 2 running."""
    mci_state: int
    """1 error, 2 stopped, 3 running."""
    converged: bool
    utilization: float
    """Per cent of the permitted speed that the reference asks for."""


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number > 0x7F:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    digits.append(number)
    return bytes(digits)


def _nested(field: int, body: bytes) -> bytes:
    size = len(body)
    return (
        bytes((field << 3 | 2, size)) + body
        if size < 0x80
        else (bytes((field << 3 | 2,)) + _varint(size) + body)
    )


def _state(state: State, clock: bytes) -> bytes:
    ((x, y, z), (u0, u1, u2, u3)), rail, joints = state
    a, b, c, d, e, f = map(degrees, joints)
    position = (0x0A, 27, 0x09, 1e3 * x, 0x11, 1e3 * y, 0x19, 1e3 * z)
    pose = _POSE.pack(*position, 0x12, 36, 0x09, u0, 0x11, u1, 0x19, u2, 0x21, u3)
    body = _nested(1, _JOINTS.pack(9, a, 9, b, 9, c, 9, d, 9, e, 9, f)) + _nested(2, pose)
    if rail is not None:
        body += _nested(3, b"\x09" + _DOUBLE.pack(1e3 * rail))
    return body + clock


def robot_message(
    seqno: int, time: float, feedback: State, planned: State, condition: Condition
) -> bytes:
    """Return an `EgmRobot`. `time` is the controller's clock, s."""
    microseconds = round(1e6 * time)
    seconds, fraction = divmod(microseconds, 1_000_000)
    clock = _nested(4, b"\x08" + _varint(seconds) + b"\x10" + _varint(fraction))
    tm = microseconds // 1000 & 0xFFFFFFFF
    header = b"\x08" + _varint(seqno & 0xFFFFFFFF) + b"\x10" + _varint(tm) + bytes((0x18, _DATA))
    return b"".join(
        (
            _nested(1, header),
            _nested(2, _state(feedback, clock)),
            _nested(3, _state(planned, clock)),
            bytes((0x22, 2, 0x08, 1 if condition.motors_on else 2)),
            bytes((0x2A, 2, 0x08, condition.mci_state, 0x30, condition.converged)),
            bytes((0x42, 2, 0x08, condition.rapid_state, 0x51)),
            _DOUBLE.pack(condition.utilization),
        )
    )


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 70, 7):
        byte = data[at]
        at += 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number, at
    raise ValueError("endless varint")


def _fields(data: bytes) -> Fields:
    """Split one message. Raises ValueError or IndexError if it is malformed."""
    fields: Fields = {}
    at, end = 0, len(data)
    while at < end:
        key = data[at]
        at += 1
        if key > 0x7F:
            key, at = _read_varint(data, at - 1)
        wire_type = key & 7
        value: int | float | bytes
        if wire_type == 1 and at + 8 <= end:
            value, at = _DOUBLE.unpack_from(data, at)[0], at + 8
        elif wire_type == 0:
            value, at = _read_varint(data, at)
        elif wire_type == 2:
            size, at = _read_varint(data, at)
            value, at = data[at : at + size], at + size
        elif wire_type == 5:
            value, at = 0, at + 4
        else:
            raise ValueError("unknown wire type, or cut short")
        fields.setdefault(key >> 3, []).append(value)
    if at > end:
        raise ValueError("cut short")
    return fields


def _message(fields: Fields, number: int) -> Fields:
    if number not in fields:
        return {}
    body = fields[number][-1]
    if not isinstance(body, bytes):
        raise ValueError("not a message")
    return _fields(body)


def _checked(value: int | float | bytes) -> float:
    if not isinstance(value, float) or not isfinite(value) or abs(value) > _LARGEST:
        raise ValueError("not a usable double")
    return value


def _required(fields: Fields, count: int) -> list[float]:
    return [_checked(fields[number][-1]) for number in range(1, count + 1)]


def _repeated(fields: Fields) -> list[float]:
    """Return field 1 as doubles, packed or not."""
    values: list[float] = []
    for item in fields.get(1, ()):
        if isinstance(item, bytes) and len(item) % 8 == 0:
            values += [_checked(value) for (value,) in _DOUBLE.iter_unpack(item)]
        else:
            values.append(_checked(item))
    return values


def _orientation(pose: Fields) -> Quat:
    if 3 in pose:  # If both are sent, the Euler angles win.
        return quat_from_rpy(*map(radians, _required(_message(pose, 3), 3)))
    w, x, y, z = _required(_message(pose, 2), 4)
    if abs(hypot(w, x, y, z) - 1.0) > 1e-3:
        raise ValueError("not a unit quaternion")
    return quat_normalized((w, x, y, z))


def correction(data: bytes) -> Correction | None:
    """Return what an `EgmSensor` asks for, or None if it is of no use to pose guidance."""
    try:
        message = _fields(data)
        if _message(message, 1).get(3) != [_CORRECTION]:
            return None
        planned, speeds = _message(message, 2), _message(message, 3)
        pose = _message(planned, 2)
        tcp = (scale(vec3(_required(_message(pose, 1), 3)), 1e-3), _orientation(pose))
        twist = (ZERO, ZERO)
        if values := _repeated(_message(speeds, 2)):
            twist = (scale(vec3(values[:3]), 1e-3), scale(vec3(values[3:]), radians(1.0)))
        rail, rail_speed = _repeated(_message(planned, 3)), _repeated(_message(speeds, 3))
    except (ValueError, IndexError, KeyError):
        return None
    return Correction(
        tcp, twist, 1e-3 * rail[0] if rail else None, 1e-3 * rail_speed[0] if rail_speed else 0.0
    )
