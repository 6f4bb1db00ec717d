"""The protobuf messages of ABB's Externally Guided Motion, as far as pose guidance needs them."""

from collections.abc import Sequence
from math import degrees, hypot, radians
from struct import Struct
from struct import error as StructError
from typing import NamedTuple

from hilbridge.drivers.stream import Target
from hilbridge.geometry import Quat, Twist, quat_from_rpy, quat_normalized
from hilbridge.readings import Joints

LARGEST_MESSAGE = 4096

_DOUBLE = Struct("<d")
_THREE, _FOUR, _SIX = (Struct("<" + "Bd" * count) for count in (3, 4, 6))
_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5
_LARGEST_NUMBER = 1e7


class Feedback(NamedTuple):
    """An `EgmRobot` message, in SI units."""

    seqno: int
    milliseconds: int
    """The controller's time stamp."""
    target: Target
    joints: Joints
    motors: int
    """1 on, 2 off."""
    guidance: int
    """`mciState`: 1 error, 2 stopped, 3 running."""
    rapid: int
    """1 stopped, 2 running."""


def decode(data: bytes, has_rail: bool) -> Feedback:
    """Return what a controller sent.

    Raises:
        ValueError: It cannot be used. The text follows the words 'a message that'.
    """
    try:
        if len(data) > LARGEST_MESSAGE:
            raise IndexError
        message = _parts(data)
        feedback = _parts(message[2])
        pose = _parts(feedback[2])
        x, y, z = _doubles(pose[1], _THREE, b"\x09\x11\x19")
        a1, a2, a3, a4, a5, a6 = map(radians, _repeated(feedback[1])[:6])
        rail = 0.001 * _repeated(feedback[3])[0] if has_rail else 0.0
        header = dict(_fields(message[1]))
        return Feedback(
            _uint32(header.get(0x08, b"\0")),
            _uint32(header.get(0x10, b"\0")),
            (0.001 * x, 0.001 * y, 0.001 * z, *_orientation(pose), rail),
            (a1, a2, a3, a4, a5, a6),
            _state(message[4]),
            _state(message[5]),
            _state(message[8]),
        )
    except KeyError:
        wanted = "pose, joints, external axis" if has_rail else "pose, joints"
        raise ValueError(f"lacks its header, {wanted} or states") from None
    except (IndexError, StructError, ValueError):
        raise ValueError("is not a valid EgmRobot message") from None


def encode(
    seqno: int, milliseconds: int, target: Target, speed: tuple[Twist, float] | None, has_rail: bool
) -> bytes:
    """Return an `EgmSensor` message with a pose and, if given, the twist and the rail's speed."""
    x, y, z, qw, qx, qy, qz, rail = target
    header = b"\x08%b\x10%b\x18\x03" % (_varint(seqno), _varint(milliseconds))
    position = _THREE.pack(0x09, 1000.0 * x, 0x11, 1000.0 * y, 0x19, 1000.0 * z)
    orientation = _FOUR.pack(0x09, qw, 0x11, qx, 0x19, qy, 0x21, qz)
    planned = b"\x12\x43\x0a\x1b%b\x12\x24%b" % (position, orientation)
    if has_rail:
        planned += _external(rail)
    message = b"\x0a%c%b\x12%c%b" % (len(header), header, len(planned), planned)
    if speed is None:
        return message
    ((vx, vy, vz), (wx, wy, wz)), rail_speed = speed
    linear = (0x09, 1000.0 * vx, 0x09, 1000.0 * vy, 0x09, 1000.0 * vz)
    angular = (0x09, degrees(wx), 0x09, degrees(wy), 0x09, degrees(wz))
    reference = b"\x12\x36" + _SIX.pack(*linear, *angular)
    if has_rail:
        reference += _external(rail_speed)
    return b"%b\x1a%c%b" % (message, len(reference), reference)


def _external(metres: float) -> bytes:
    return b"\x1a\x09\x09" + _DOUBLE.pack(1000.0 * metres)


def _varint(value: int) -> bytes:
    """Encode a uint32, which wraps."""
    value &= 0xFFFFFFFF
    encoded = bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        byte = data[at]
        at += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, at
    raise ValueError


def _fields(data: bytes) -> list[tuple[int, bytes]]:
    """Split a message into keys (field * 8 + wire type) and their values' bytes."""
    fields, at, size = [], 0, len(data)
    while at < size:
        key, at = (data[at], at + 1) if data[at] < 0x80 else _read_varint(data, at)
        kind = key & 7
        if kind == _BYTES:
            length, at = (data[at], at + 1) if data[at] < 0x80 else _read_varint(data, at)
            end = at + length
        elif kind == _VARINT:
            end = _read_varint(data, at)[1]
        elif kind in (_FIXED64, _FIXED32):
            end = at + (8 if kind == _FIXED64 else 4)
        else:
            raise ValueError
        if end > size:
            raise ValueError
        fields.append((key, data[at:end]))
        at = end
    return fields


def _parts(data: bytes) -> dict[int, bytes]:
    """Return the nested messages by field number."""
    return {key >> 3: value for key, value in _fields(data) if key & 7 == _BYTES}


def _uint32(data: bytes) -> int:
    return _read_varint(data, 0)[0] & 0xFFFFFFFF


def _state(data: bytes) -> int:
    """Return the enum in field 1; zero, protobuf's default, if it is left out."""
    if len(data) == 2 and data[0] == 0x08 and data[1] < 0x80:
        return data[1]
    return _uint32(dict(_fields(data)).get(0x08, b"\0"))


def _checked(values: Sequence[float]) -> Sequence[float]:
    if not sum(map(abs, values)) < _LARGEST_NUMBER:
        raise ValueError
    return values


def _doubles(data: bytes, layout: Struct, keys: bytes) -> Sequence[float]:
    """Return the required doubles with these keys."""
    if len(data) == layout.size and data[::9] == keys:
        return _checked(layout.unpack(data)[1::2])
    fields = dict(_fields(data))
    return _checked([_DOUBLE.unpack(fields[key])[0] for key in keys])


def _repeated(data: bytes) -> Sequence[float]:
    """Return the doubles of field 1, packed or not."""
    if len(data) == _SIX.size and data[::9] == b"\x09" * 6:
        return _checked(_SIX.unpack(data)[1::2])
    joined = b"".join(value for key, value in _fields(data) if key in (0x09, 0x0A))
    return _checked([value for (value,) in _DOUBLE.iter_unpack(joined)])


def _orientation(pose: dict[int, bytes]) -> Quat:
    if 2 not in pose:
        return quat_from_rpy(*map(radians, _doubles(pose[3], _THREE, b"\x09\x11\x19")))
    w, x, y, z = _doubles(pose[2], _FOUR, b"\x09\x11\x19\x21")
    if abs(hypot(w, x, y, z) - 1.0) > 0.01:
        raise ValueError
    return quat_normalized((w, x, y, z))
