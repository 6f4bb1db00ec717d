"""The compiled parts of the RSI codec: numbers from and into telegrams of a known layout.

A layout is a telegram in ASCII with one byte in place of each number: `SLOT` plus its slot.
"""

from math import radians

from hilbridge.compiled import Floats, Stage, jitable
from hilbridge.drivers.stream import Target
from hilbridge.geometry import quat_from_rpy
from hilbridge.readings import Joints

POSE, JOINTS, START_POSE = 0, 6, 12
RAIL, START_RAIL, DELAY, STATE, IPOC, UNUSED = range(18, 24)
"""The slots. Those of a reply are its seven channels, then `STATE` for the stop, and `IPOC`."""
SLOT, END = 0x80, 0xFF

Six = tuple[float, float, float, float, float, float]
Values = tuple[Target, Joints, Six, Six, float, float, float, float]
"""The actual pose and joints in SI units; then as sent: both poses, both rails, delay and state."""

_ZERO, _NINE, _MINUS, _POINT, _QUOTE = b'09-."'
_EXACT_DIGITS = 15
"""With no more, a whole number over a power of ten is the nearest double."""
_LARGEST = 1e12
_NOTHING = ((0.0,) * 8, (0.0,) * 6, (0.0,) * 6, (0.0,) * 6, 0.0, 0.0, 0.0, 0.0)


@jitable
def target_from(pose: Six, rail: float) -> Target:
    """Return X, Y, Z, A, B, C and E1 in SI units."""
    x, y, z, a, b, c = pose
    qw, qx, qy, qz = quat_from_rpy(radians(c), radians(b), radians(a))
    return (0.001 * x, 0.001 * y, 0.001 * z, qw, qx, qy, qz, 0.001 * rail)


@jitable
def values_of(slots: Floats, rail_scale: float) -> Values:
    """Return what a telegram's numbers mean. What it lacks is NaN, as its slot is."""
    pose, (a1, a2, a3, a4, a5, a6) = _six(slots, POSE), _six(slots, JOINTS)
    joints = (radians(a1), radians(a2), radians(a3), radians(a4), radians(a5), radians(a6))
    rail, start_rail = float(slots[RAIL]) / rail_scale, float(slots[START_RAIL]) / rail_scale
    start, delay, state = _six(slots, START_POSE), float(slots[DELAY]), float(slots[STATE])
    return target_from(pose, rail), joints, pose, start, rail, start_rail, delay, state


@Stage
def scan(
    layout: bytearray, slots: Floats, rail_scale: float, data: bytes
) -> tuple[int, int, Values]:
    """Return where the IPOC begins and ends, and the values; zeros if the layout does not fit."""
    at = first = last = 0
    for expected in layout:
        if expected == END:
            break
        if at == len(data) or (expected < SLOT and data[at] != expected):
            return 0, 0, _NOTHING
        if expected < SLOT:
            at += 1
            continue
        slot, start = expected - SLOT, at
        slots[slot], at = _number(data, start, _EXACT_DIGITS if slot == IPOC else 9)
        if at == start:
            return 0, 0, _NOTHING
        if slot == IPOC:
            first, last = start, at
    return (first, last, values_of(slots, rail_scale)) if at == len(data) else (0, 0, _NOTHING)


@Stage
def compose(
    layout: bytes,
    reply: bytearray,
    x: float,
    y: float,
    z: float,
    a: float,
    b: float,
    c: float,
    rail: float,
    stop: bool,
    ipoc: bytes,
) -> int:
    """Write a reply with six decimals, and return its length; 0 if a channel is no sane number."""
    channels, at = (x, y, z, a, b, c, rail), 0
    for part in layout:
        if part == SLOT + IPOC:
            for digit in ipoc:
                reply[at], at = digit, at + 1
        elif part == SLOT + STATE:
            reply[at], at = _ZERO + stop, at + 1
        elif part < SLOT:
            reply[at], at = part, at + 1
        elif abs(channels[part - SLOT]) < _LARGEST:
            at = _write(reply, at, round(1e6 * channels[part - SLOT]))
        else:
            return 0
    return at


@jitable
def _six(slots: Floats, first: int) -> Six:
    a, b, c = float(slots[first]), float(slots[first + 1]), float(slots[first + 2])
    return (a, b, c, float(slots[first + 3]), float(slots[first + 4]), float(slots[first + 5]))


@jitable
def _number(data: bytes, start: int, most_whole_digits: int) -> tuple[float, int]:
    """Return a number and where it ends, or else `start`. Only an attribute has sign or point."""
    attribute = data[start - 1] == _QUOTE
    negative = attribute and data[start] == _MINUS
    at, digits, whole_digits, number = start + negative, 0, -1, 0.0
    while at < len(data):
        if _ZERO <= data[at] <= _NINE:
            number, digits = 10.0 * number + (data[at] - _ZERO), digits + 1
        elif attribute and data[at] == _POINT and whole_digits < 0:
            whole_digits = digits
        else:
            break
        at += 1
    whole_digits = digits if whole_digits < 0 else whole_digits
    if not (0 < whole_digits <= most_whole_digits and digits <= _EXACT_DIGITS):
        return 0.0, start
    return (-number if negative else number) / 10 ** (digits - whole_digits), at


@jitable
def _write(reply: bytearray, at: int, millionths: int) -> int:
    """Write a number, and return where it ends."""
    if millionths < 0:
        reply[at], at, millionths = _MINUS, at + 1, -millionths
    end, rest = at + 8, millionths // 10_000_000
    while rest:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        if place == end - 7:
            reply[place] = _POINT
        else:
            reply[place], millionths = _ZERO + millionths % 10, millionths // 10
    return end
