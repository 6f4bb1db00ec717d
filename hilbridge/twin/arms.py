"""Closed-form inverse kinematics of the two kinds of six-axis arm, in their own angles.

Each inverse returns the one solution that has the shoulder and elbow of the posture `near`,
with every angle unwrapped to within half a turn of it. Unreachable poses and NaN give NaN.

Beside its six angles a solution has three bends, of shoulder, elbow and wrist. Each is a multiple
of pi where the arm is singular. The shoulder's is the wrist's distance from the singular position
over axis 1, as a share of the reach.
"""

from math import acos, atan2, cos, hypot, nan, pi, remainder, sin, sqrt, tau
from typing import NamedTuple

from hilbridge.compiled import jitable
from hilbridge.geometry import (
    Pose,
    Quat,
    Vec3,
    matrix_from_quat,
    quat_about_y,
    quat_about_z,
    quat_mul,
    transform,
)
from hilbridge.readings import Joints

SINGULARITIES = ("shoulder", "elbow", "wrist")
"""The order of the bends."""

Solution = tuple[float, float, float, float, float, float, float, float, float]
"""Six angles, then three bends, rad."""
UNREACHABLE: Solution = (nan, nan, nan, nan, nan, nan, nan, nan, nan)


class OpwArm(NamedTuple):
    """An ortho-parallel base with a spherical wrist (Brandstötter, Angerer and Hofbaur, 2014).

    Lengths are in metres.
    """

    a1: float = 0.0
    b: float = 0.0
    c1: float = 0.0
    upper: float = 0.0
    """From axis 2 to axis 3."""
    fore: float = 0.0
    """From axis 3 to the wrist."""
    crank: float = 0.0
    """Between that line and axis 4, rad."""
    hand: float = 0.0
    """From the wrist to the flange."""


class UrArm(NamedTuple):
    """Three parallel axes and an offset wrist, in Universal Robots' frames and lengths, m."""

    d1: float = 0.0
    a2: float = 0.0
    a3: float = 0.0
    d4: float = 0.0
    d5: float = 0.0
    hand: float = 0.0
    a1: float = 0.0
    """From axis 1 to axis 2; zero for Universal Robots."""


@jitable
def _unwrapped(angle: float, near: float) -> float:
    return near + remainder(angle - near, tau)


@jitable
def _opw_out(arm: OpwArm, angles: Joints) -> float:
    """Return how far the wrist stands out from axis 1."""
    return arm.a1 + arm.upper * sin(angles[1]) + arm.fore * sin(angles[1] + angles[2] + arm.crank)


@jitable
def opw_inverse(arm: OpwArm, flange_in_base: Pose, near: Joints, keep_wrist: bool) -> Solution:
    """Return the angles for a flange pose; the wrist flips if that is nearer, unless kept."""
    upper, fore = arm.upper, arm.fore
    x, y, z = transform(flange_in_base, (0.0, 0.0, -arm.hand))
    out_squared = x * x + y * y - arm.b * arm.b
    if not out_squared >= 0.0:
        return UNREACHABLE
    out = -sqrt(out_squared) if _opw_out(arm, near) < 0.0 else sqrt(out_squared)
    t1, shoulder = atan2(y, x) - atan2(arm.b, out), out / (upper + fore)
    out, up = out - arm.a1, z - arm.c1
    cosine = (out * out + up * up - upper * upper - fore * fore) / (2.0 * upper * fore)
    if not -1.0 <= cosine <= 1.0:
        return UNREACHABLE
    elbow = acos(cosine) if sin(near[2] + arm.crank) >= 0.0 else -acos(cosine)
    t2, t3 = atan2(out, up) - atan2(fore * sin(elbow), upper + fore * cosine), elbow - arm.crank
    base_in_forearm = quat_mul(quat_about_y(-t2 - t3), quat_about_z(-t1))
    t4, t5, t6 = _wrist_angles(quat_mul(base_in_forearm, flange_in_base[1]), near, keep_wrist)
    t1, t2, t3 = _unwrapped(t1, near[0]), _unwrapped(t2, near[1]), _unwrapped(t3, near[2])
    return (t1, t2, t3, t4, t5, t6, shoulder, elbow, t5)


@jitable
def _wrist_angles(flange_in_forearm: Quat, near: Joints, keep_wrist: bool) -> Vec3:
    """Return the angles of Rz Ry Rz, read off by half angles."""
    w, x, y, z = flange_in_forearm
    n4, n5, n6 = near[3], remainder(near[4], tau), near[5]
    t5 = 2.0 * atan2(hypot(x, y), hypot(w, z))
    half_sum = atan2(z, w)
    t4 = half_sum + atan2(-x, y) if t5 > 1e-9 else n4
    t6 = 2.0 * half_sum - t4
    d4, d6 = remainder(t4 - n4, tau), remainder(t6 - n6, tau)
    flip = abs(d4) + abs(d6) + abs(t5 - n5) - abs(t5 + n5) > tau - abs(d4) - abs(d6)
    if n5 < 0.0 if keep_wrist else flip:
        d4, t5, d6 = remainder(d4 + pi, tau), -t5, remainder(d6 + pi, tau)
    return (n4 + d4, t5 + (near[4] - n5), n6 + d6)


@jitable
def _ur_out(arm: UrArm, angles: Joints) -> float:
    """Return how far the wrist stands out from axis 1."""
    t2, t3, t4 = angles[1:4]
    return arm.a1 + arm.a2 * cos(t2) + arm.a3 * cos(t2 + t3) + arm.d5 * sin(t2 + t3 + t4)


@jitable
def ur_inverse(arm: UrArm, flange_in_base: Pose, near: Joints) -> Solution:
    """Return the angles for a flange pose, always with the wrist on the side of `near`."""
    a2, a3 = arm.a2, arm.a3
    (xx, yx, zx), (xy, yy, zy), (_, _, zz) = matrix_from_quat(flange_in_base[1])
    x, y, z = transform(flange_in_base, (0.0, 0.0, -arm.hand))
    out_squared = x * x + y * y - arm.d4 * arm.d4
    if not out_squared >= 0.0:
        return UNREACHABLE
    out = sqrt(out_squared) if _ur_out(arm, near) >= 0.0 else -sqrt(out_squared)
    t1, shoulder = atan2(y, x) + atan2(arm.d4, out), out / (-a2 - a3)
    c, s = cos(t1), sin(t1)
    side = 1.0 if sin(near[4]) >= 0.0 else -1.0
    forward = c * zx + s * zy
    t5 = atan2(side * hypot(forward, zz), s * zx - c * zy)
    t6 = atan2(side * (c * yy - s * yx), side * (s * xx - c * xy))
    pitch = atan2(-side * zz, -side * forward)
    out, up = out - arm.a1 - arm.d5 * sin(pitch), z - arm.d1 + arm.d5 * cos(pitch)
    cosine = (out * out + up * up - a2 * a2 - a3 * a3) / (2.0 * a2 * a3)
    if not -1.0 <= cosine <= 1.0:
        return UNREACHABLE
    t3 = acos(cosine) if sin(near[2]) >= 0.0 else -acos(cosine)
    t2 = atan2(up, out) - atan2(a3 * sin(t3), a2 + a3 * cosine)
    return (
        _unwrapped(t1, near[0]),
        _unwrapped(t2, near[1]),
        _unwrapped(t3, near[2]),
        _unwrapped(pitch - t2 - t3, near[3]),
        _unwrapped(t5, near[4]),
        _unwrapped(t6, near[5]),
        shoulder,
        t3,
        t5,
    )
