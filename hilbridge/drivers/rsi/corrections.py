"""From a target to the numbers that make a KUKA controller go there."""

from math import degrees, radians

from hilbridge.config.links import Rsi
from hilbridge.drivers.stream import Target
from hilbridge.geometry import (
    ZERO,
    Quat,
    Vec3,
    add,
    quat_from_rpy,
    quat_inverse,
    quat_mul,
    quat_normalized,
    rpy_from_quat,
    sub,
)

Correction = tuple[float, float, float, float, float, float, float]
"""X, Y, Z in mm, A, B, C in degrees, E1 in mm."""

NO_CORRECTION: Correction = (0.0,) * 7


def quat_from_abc(a: float, b: float, c: float) -> Quat:
    """Return Rz(A) Ry(B) Rx(C) for angles in degrees."""
    return quat_from_rpy(radians(c), radians(b), radians(a))


def abc_near(q: Quat, near: Vec3) -> Vec3:
    """Return the angles A, B, C of `q`, in degrees, that lie nearest to `near`.

    A controller may filter each angle by itself, so they must not wrap or change branch.
    """
    roll, pitch, yaw = rpy_from_quat(q)
    a, b, c = degrees(yaw), degrees(pitch), degrees(roll)
    if abs(a - near[0]) + abs(b - near[1]) + abs(c - near[2]) < 1.0:
        return (a, b, c)
    if abs(b) > 89.999999:  # Only A - C (or A + C, at B = -90) is defined: leave C alone.
        a, c = a + (near[2] - c if b > 0.0 else c - near[2]), near[2]
    one = _wrapped(a - near[0], b - near[1], c - near[2])
    other = _wrapped(a + 180.0 - near[0], 180.0 - b - near[1], c + 180.0 - near[2])
    return add(near, one if sum(map(abs, one)) <= sum(map(abs, other)) else other)


def _wrapped(a: float, b: float, c: float) -> Vec3:
    return ((a + 180.0) % 360.0 - 180.0, (b + 180.0) % 360.0 - 180.0, (c + 180.0) % 360.0 - 180.0)


class Absolute:
    """`#ABSOLUTE`: the whole offset from the pose at which the motion began.

    Args:
        rsi: The controller's set-up.
        rail_axis: The rail's direction in the base frame; zero without a rail.
    """

    def __init__(self, rsi: Rsi, rail_axis: Vec3) -> None:
        self._rule = rsi.rotation
        self._carried = rail_axis if rsi.rail_carries_tcp else ZERO
        self.begin((0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0), ZERO)

    def begin(self, origin: Target, abc: Vec3) -> None:
        """Count from `origin`, whose angles the controller gives as `abc`."""
        self._origin, self._origin_abc = origin, abc
        self._back = quat_inverse(origin[3:7])
        self._angles = abc if self._rule == "added" else ZERO

    def towards(self, target: Target, heard: bool) -> Correction:
        """Return the correction that leads to `target`; `heard`: whether the last one was taken."""
        x, y, z, qw, qx, qy, qz, rail = target
        origin, carried, q = self._origin, self._carried, (qw, qx, qy, qz)
        if self._rule == "added":
            self._angles = abc_near(q, self._angles)
            a, b, c = sub(self._angles, self._origin_abc)
        else:
            turn = quat_mul(q, self._back) if self._rule == "left" else quat_mul(self._back, q)
            a, b, c = self._angles = abc_near(turn, self._angles)
        rail -= origin[7]
        return (
            1000.0 * (x - origin[0] - carried[0] * rail),
            1000.0 * (y - origin[1] - carried[1] * rail),
            1000.0 * (z - origin[2] - carried[2] * rail),
            a,
            b,
            c,
            1000.0 * rail,
        )


class Relative(Absolute):
    """`#RELATIVE`: the offset from where the increments that were taken have led.

    The sum is kept of the numbers as they went over the wire, so rounding does not build up, and
    an increment that was not taken is part of the next one.
    """

    def begin(self, origin: Target, abc: Vec3) -> None:
        """Count from `origin`, with no increment under way."""
        super().begin(origin, abc)
        self._sent = NO_CORRECTION

    def towards(self, target: Target, heard: bool) -> Correction:
        """Return the increment that leads to `target`; `heard`: whether the last one was taken."""
        if heard and any(self._sent):
            self._take(self._sent)
        x, y, z, a, b, c, rail = (round(v, 6) for v in super().towards(target, heard))
        self._sent = (x, y, z, a, b, c, rail)
        return self._sent

    def _take(self, increment: Correction) -> None:
        origin, carried, rail = self._origin, self._carried, increment[6]
        abc = add(self._origin_abc, increment[3:6])
        if self._rule == "added":
            q = quat_from_abc(*abc)
            if abs(abc[1]) > 90.0:  # The controller adds to the angles as it reports them.
                abc = _wrapped(abc[0] + 180.0, 180.0 - abc[1], abc[2] + 180.0)
        else:
            turn, q = quat_from_abc(*increment[3:6]), origin[3:7]
            q = quat_normalized(quat_mul(turn, q) if self._rule == "left" else quat_mul(q, turn))
        x, y, z = (origin[i] + 0.001 * (increment[i] + carried[i] * rail) for i in range(3))
        self.begin((x, y, z, *q, origin[7] + 0.001 * rail), abc)
