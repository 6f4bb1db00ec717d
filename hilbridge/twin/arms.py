"""Closed-form kinematics of the two kinds of six-axis arm, in the geometry's own angles.

Each `inverse` returns the one solution that has the shoulder and elbow of the posture `near`,
with every angle unwrapped to within half a turn of it. Unreachable poses and NaN give None.

Beside its six angles a solution has three bends, of shoulder, elbow and wrist. Each is a multiple
of pi where the arm is singular. The shoulder's is the wrist's distance from the singular position
over axis 1, as a share of the reach.
"""

from math import acos, atan2, cos, hypot, pi, remainder, sin, sqrt, tau

from hilbridge.config.robot_arms import Opw, Ur
from hilbridge.geometry import Pose, Quat, Vec3, add_scaled, matrix_from_quat, quat_mul, rotate
from hilbridge.readings import Joints

SINGULARITIES = ("shoulder", "elbow", "wrist")
"""The order of the bends."""

Solution = tuple[float, ...]
"""Six angles, then three bends, rad."""

_Z: Vec3 = (0.0, 0.0, 1.0)
_QUARTER_TURN_ABOUT_X: Quat = (sqrt(0.5), sqrt(0.5), 0.0, 0.0)


def _about_y(angle: float) -> Quat:
    return (cos(0.5 * angle), 0.0, sin(0.5 * angle), 0.0)


def _about_z(angle: float) -> Quat:
    return (cos(0.5 * angle), 0.0, 0.0, sin(0.5 * angle))


class OpwArm:
    """An ortho-parallel base with a spherical wrist (Brandstötter, Angerer and Hofbaur, 2014)."""

    def __init__(self, opw: Opw) -> None:
        self._sizes = (opw.a1, opw.b, opw.c1, opw.c2, hypot(opw.a2, opw.c3), opw.c4)
        self._crank = atan2(opw.a2, opw.c3)
        self.reach = opw.c2 + hypot(opw.a2, opw.c3)
        """From axis 2 to the wrist when stretched, m."""
        self.hand = opw.c4
        """From the wrist to the flange, m."""

    def forward(self, angles: Joints) -> Pose:
        """Return the flange in the base frame."""
        a1, b, c1, upper, fore, c4 = self._sizes
        t1, t2, t3, t4, t5, t6 = angles
        out = a1 + upper * sin(t2) + fore * sin(t2 + t3 + self._crank)
        up = c1 + upper * cos(t2) + fore * cos(t2 + t3 + self._crank)
        centre = (out * cos(t1) - b * sin(t1), out * sin(t1) + b * cos(t1), up)
        wrist = quat_mul(quat_mul(_about_z(t4), _about_y(t5)), _about_z(t6))
        turn = quat_mul(quat_mul(_about_z(t1), _about_y(t2 + t3)), wrist)
        return (add_scaled(centre, rotate(turn, _Z), c4), turn)

    def inverse(self, flange_in_base: Pose, near: Joints, keep_wrist: bool) -> Solution | None:
        """Return the angles for a flange pose; the wrist flips if that is nearer, unless kept."""
        a1, b, c1, upper, fore, c4 = self._sizes
        n1, n2, n3, n4, n5, n6 = near
        (px, py, pz), (w, x, y, z) = flange_in_base
        px -= 2.0 * c4 * (x * z + w * y)
        py -= 2.0 * c4 * (y * z - w * x)
        pz -= c4 * (1.0 - 2.0 * (x * x + y * y)) + c1
        out_squared = px * px + py * py - b * b
        if not out_squared >= 0.0:
            return None
        out = sqrt(out_squared)
        bend = n3 + self._crank
        if a1 + upper * sin(n2) + fore * sin(n2 + bend) < 0.0:
            out = -out
        t1, shoulder = atan2(py, px) - atan2(b, out), out / self.reach
        out -= a1
        cosine = (out * out + pz * pz - upper * upper - fore * fore) / (2.0 * upper * fore)
        if not -1.0 <= cosine <= 1.0:
            return None
        bend = acos(cosine) if sin(bend) >= 0.0 else -acos(cosine)
        t2 = atan2(out, pz) - atan2(fore * sin(bend), upper + fore * cosine)
        t3 = bend - self._crank
        # Undo axes 1 to 3. What is left is Rz(t4) Ry(t5) Rz(t6), read off by half angles.
        c, s = cos(0.5 * t1), sin(0.5 * t1)
        w, x, y, z = c * w + s * z, c * x + s * y, c * y - s * x, c * z - s * w
        c, s = cos(0.5 * (t2 + t3)), sin(0.5 * (t2 + t3))
        w, x, y, z = c * w + s * y, c * x - s * z, c * y - s * w, c * z + s * x
        t5 = 2.0 * atan2(hypot(x, y), hypot(w, z))
        half_sum = atan2(z, w)
        t4 = half_sum + atan2(-x, y) if t5 > 1e-9 else n4
        t6 = 2.0 * half_sum - t4
        d4, d6 = remainder(t4 - n4, tau), remainder(t6 - n6, tau)
        flip = abs(d4) + abs(d6) + abs(t5 - n5) - abs(t5 + n5) > tau - abs(d4) - abs(d6)
        if n5 < 0.0 if keep_wrist else flip:
            d4, t5, d6 = remainder(d4 + pi, tau), -t5, remainder(d6 + pi, tau)
        t1, t2 = n1 + remainder(t1 - n1, tau), n2 + remainder(t2 - n2, tau)
        t3 = n3 + remainder(t3 - n3, tau)
        return (t1, t2, t3, n4 + d4, t5, n6 + d6, shoulder, bend, t5)


class UrArm:
    """Three parallel axes and an offset wrist, in Universal Robots' base and flange frames."""

    def __init__(self, ur: Ur) -> None:
        self._sizes = (ur.d1, ur.a2, ur.a3, ur.d4, ur.d5, ur.d6)
        self.reach = -ur.a2 - ur.a3
        """From axis 2 to axis 4 when stretched, m."""
        self.hand = ur.d6
        """From the wrist to the flange, m."""

    def _out(self, angles: Joints) -> float:
        _, a2, a3, _, d5, _ = self._sizes
        _, t2, t3, t4, _, _ = angles
        return a2 * cos(t2) + a3 * cos(t2 + t3) + d5 * sin(t2 + t3 + t4)

    def forward(self, angles: Joints) -> Pose:
        """Return the flange in the base frame."""
        d1, a2, a3, d4, d5, d6 = self._sizes
        t1, t2, t3, t4, t5, t6 = angles
        out = self._out(angles)
        up = d1 + a2 * sin(t2) + a3 * sin(t2 + t3) - d5 * cos(t2 + t3 + t4)
        centre = (out * cos(t1) + d4 * sin(t1), out * sin(t1) - d4 * cos(t1), up)
        wrist = quat_mul(quat_mul(_about_z(t2 + t3 + t4), _about_y(-t5)), _about_z(t6))
        turn = quat_mul(quat_mul(_about_z(t1), _QUARTER_TURN_ABOUT_X), wrist)
        return (add_scaled(centre, rotate(turn, _Z), d6), turn)

    def inverse(self, flange_in_base: Pose, near: Joints, keep_wrist: bool) -> Solution | None:
        """Return the angles for a flange pose, always with the wrist on the side of `near`."""
        d1, a2, a3, d4, d5, d6 = self._sizes
        n1, n2, n3, n4, n5, n6 = near
        (px, py, pz), turn = flange_in_base
        (xx, yx, zx), (xy, yy, zy), (_, _, zz) = matrix_from_quat(turn)
        px, py, pz = px - d6 * zx, py - d6 * zy, pz - d6 * zz - d1
        out_squared = px * px + py * py - d4 * d4
        if not out_squared >= 0.0:
            return None
        out = sqrt(out_squared) if self._out(near) >= 0.0 else -sqrt(out_squared)
        t1, shoulder = atan2(py, px) + atan2(d4, out), out / self.reach
        c, s = cos(t1), sin(t1)
        side = 1.0 if sin(n5) >= 0.0 else -1.0
        forward = c * zx + s * zy
        t5 = atan2(side * hypot(forward, zz), s * zx - c * zy)
        t6 = atan2(side * (c * yy - s * yx), side * (s * xx - c * xy))
        pitch = atan2(-side * zz, -side * forward)
        out, up = out - d5 * sin(pitch), pz + d5 * cos(pitch)
        cosine = (out * out + up * up - a2 * a2 - a3 * a3) / (2.0 * a2 * a3)
        if not -1.0 <= cosine <= 1.0:
            return None
        t3 = acos(cosine) if sin(n3) >= 0.0 else -acos(cosine)
        t2 = atan2(up, out) - atan2(a3 * sin(t3), a2 + a3 * cosine)
        return (
            n1 + remainder(t1 - n1, tau),
            n2 + remainder(t2 - n2, tau),
            n3 + remainder(t3 - n3, tau),
            n4 + remainder(pitch - t2 - t3 - n4, tau),
            n5 + remainder(t5 - n5, tau),
            n6 + remainder(t6 - n6, tau),
            shoulder,
            t3,
            t5,
        )
