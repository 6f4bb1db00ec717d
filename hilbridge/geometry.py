"""Vectors, rotations, poses and wrenches as plain tuples.

The cycle handles a few dozen three-vectors, and at that size tuples are several times faster than
arrays. Units are SI and radians. A quaternion is (w, x, y, z) and turns body axes into the parent
frame. A pose named `a_in_b` is frame a as seen from frame b. Stages call these functions too.
"""

from collections.abc import Sequence
from math import atan2, cos, hypot, sin, sqrt

from hilbridge.compiled import jitable

Vec3 = tuple[float, float, float]
Quat = tuple[float, float, float, float]
Matrix = tuple[Vec3, Vec3, Vec3]
"""Three rows."""
Pose = tuple[Vec3, Quat]
"""Position, then orientation."""
Twist = tuple[Vec3, Vec3]
"""Linear, then angular velocity."""
Wrench = tuple[Vec3, Vec3]
"""Force, then torque."""

ZERO: Vec3 = (0.0, 0.0, 0.0)
NO_ROTATION: Quat = (1.0, 0.0, 0.0, 0.0)
IDENTITY: Pose = (ZERO, NO_ROTATION)
NO_WRENCH: Wrench = (ZERO, ZERO)


def vec3(values: Sequence[float]) -> Vec3:
    """Return three numbers as a vector."""
    x, y, z = values
    return (float(x), float(y), float(z))


@jitable
def add(a: Vec3, b: Vec3) -> Vec3:
    """Return a + b."""
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@jitable
def sub(a: Vec3, b: Vec3) -> Vec3:
    """Return a - b."""
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@jitable
def scale(a: Vec3, factor: float) -> Vec3:
    """Return factor * a."""
    return (a[0] * factor, a[1] * factor, a[2] * factor)


@jitable
def add_scaled(a: Vec3, b: Vec3, factor: float) -> Vec3:
    """Return a + factor * b."""
    return (a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor)


@jitable
def dot(a: Vec3, b: Vec3) -> float:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@jitable
def cross(a: Vec3, b: Vec3) -> Vec3:
    """Return the vector product."""
    ax, ay, az = a
    bx, by, bz = b
    return (ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


@jitable
def norm(a: Vec3) -> float:
    """Return the length."""
    return hypot(*a)


@jitable
def unit(a: Vec3) -> Vec3:
    """Return the direction of a vector that is not zero."""
    return scale(a, 1.0 / hypot(*a))


@jitable
def quat_mul(a: Quat, b: Quat) -> Quat:
    """Return the rotation whose matrix is R(a) R(b)."""
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


@jitable
def quat_inverse(q: Quat) -> Quat:
    """Return the opposite rotation."""
    return (q[0], -q[1], -q[2], -q[3])


@jitable
def quat_normalized(q: Quat) -> Quat:
    """Return the unit quaternion along `q`."""
    factor = 1.0 / hypot(*q)
    return (q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor)


@jitable
def quat_about_y(angle: float) -> Quat:
    """Return the rotation about y."""
    return (cos(0.5 * angle), 0.0, sin(0.5 * angle), 0.0)


@jitable
def quat_about_z(angle: float) -> Quat:
    """Return the rotation about z."""
    return (cos(0.5 * angle), 0.0, 0.0, sin(0.5 * angle))


@jitable
def rotate(q: Quat, v: Vec3) -> Vec3:
    """Turn a vector from body axes into the parent's axes."""
    w, x, y, z = q
    vx, vy, vz = v
    tx = 2.0 * (y * vz - z * vy)
    ty = 2.0 * (z * vx - x * vz)
    tz = 2.0 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


@jitable
def rotate_back(q: Quat, v: Vec3) -> Vec3:
    """Turn a vector from the parent's axes into body axes."""
    return rotate((-q[0], q[1], q[2], q[3]), v)


@jitable
def quat_from_rpy(roll: float, pitch: float, yaw: float) -> Quat:
    """Return Rz(yaw) Ry(pitch) Rx(roll)."""
    cr, sr = cos(0.5 * roll), sin(0.5 * roll)
    cp, sp = cos(0.5 * pitch), sin(0.5 * pitch)
    cy, sy = cos(0.5 * yaw), sin(0.5 * yaw)
    return (
        cy * cp * cr + sy * sp * sr,
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
    )


@jitable
def rpy_from_quat(q: Quat) -> Vec3:
    """Return roll, pitch and yaw.

    Built from the half sum and half difference of yaw and roll, so the three angles give the
    rotation back to full precision even at a pitch of 90 degrees, where they are not unique.
    """
    w, x, y, z = q
    cos_sum, sin_sum = w - y, z + x
    cos_difference, sin_difference = w + y, z - x
    size_sum, size_difference = hypot(cos_sum, sin_sum), hypot(cos_difference, sin_difference)
    if size_sum < 1e-12:
        cos_sum, sin_sum = cos_difference, sin_difference
    elif size_difference < 1e-12:
        cos_difference, sin_difference = cos_sum, sin_sum
    cc, ss = cos_sum * cos_difference, sin_sum * sin_difference
    sc, cs = sin_sum * cos_difference, cos_sum * sin_difference
    pitch = atan2(2.0 * (w * y - z * x), size_sum * size_difference)
    return (atan2(sc - cs, cc + ss), pitch, atan2(sc + cs, cc - ss))


@jitable
def quat_from_rotvec(rotvec: Vec3) -> Quat:
    """Return the rotation about `rotvec` by its length."""
    x, y, z = rotvec
    angle = hypot(x, y, z)
    factor = sin(0.5 * angle) / angle if angle > 1e-12 else 0.5
    return (cos(0.5 * angle), x * factor, y * factor, z * factor)


@jitable
def rotvec_from_quat(q: Quat) -> Vec3:
    """Return axis times angle, the short way round."""
    w, x, y, z = q
    sine = hypot(x, y, z)
    factor = 2.0 * atan2(sine, abs(w)) / sine if sine > 1e-12 else 2.0
    if w < 0.0:
        factor = -factor
    return (x * factor, y * factor, z * factor)


@jitable
def rotation_between(start: Quat, end: Quat) -> Vec3:
    """Return the rotation vector, in the parent's axes, that turns `start` into `end`."""
    return rotvec_from_quat(quat_mul(end, (start[0], -start[1], -start[2], -start[3])))


@jitable
def turned(q: Quat, rotvec_in_parent: Vec3) -> Quat:
    """Return `q` turned by a rotation vector that is given in the parent's axes."""
    return quat_mul(quat_from_rotvec(rotvec_in_parent), q)


@jitable
def matrix_from_quat(q: Quat) -> Matrix:
    """Return the rotation matrix."""
    w, x, y, z = q
    xx, yy, zz = x * x, y * y, z * z
    xy, xz, yz, wx, wy, wz = x * y, x * z, y * z, w * x, w * y, w * z
    return (
        (1.0 - 2.0 * (yy + zz), 2.0 * (xy - wz), 2.0 * (xz + wy)),
        (2.0 * (xy + wz), 1.0 - 2.0 * (xx + zz), 2.0 * (yz - wx)),
        (2.0 * (xz - wy), 2.0 * (yz + wx), 1.0 - 2.0 * (xx + yy)),
    )


@jitable
def matrix_times(matrix: Matrix, v: Vec3) -> Vec3:
    """Return the product of a matrix and a vector."""
    return (dot(matrix[0], v), dot(matrix[1], v), dot(matrix[2], v))


def quat_from_matrix(matrix: Sequence[Sequence[float]]) -> Quat:
    """Return the quaternion of a rotation matrix."""
    (a, b, c), (d, e, f), (g, h, i) = matrix
    if a + e + i > 0.0:
        s = 2.0 * sqrt(1.0 + a + e + i)
        return (0.25 * s, (h - f) / s, (c - g) / s, (d - b) / s)
    if a >= e and a >= i:
        s = 2.0 * sqrt(1.0 + a - e - i)
        return ((h - f) / s, 0.25 * s, (b + d) / s, (c + g) / s)
    if e >= i:
        s = 2.0 * sqrt(1.0 - a + e - i)
        return ((c - g) / s, (b + d) / s, 0.25 * s, (f + h) / s)
    s = 2.0 * sqrt(1.0 - a - e + i)
    return ((d - b) / s, (c + g) / s, (f + h) / s, 0.25 * s)


@jitable
def transform(body_in_parent: Pose, point_in_body: Vec3) -> Vec3:
    """Return the point in the parent frame."""
    (px, py, pz), q = body_in_parent
    x, y, z = rotate(q, point_in_body)
    return (px + x, py + y, pz + z)


@jitable
def transform_back(body_in_parent: Pose, point_in_parent: Vec3) -> Vec3:
    """Return the point in the body frame."""
    return rotate_back(body_in_parent[1], sub(point_in_parent, body_in_parent[0]))


@jitable
def compose(b_in_a: Pose, c_in_b: Pose) -> Pose:
    """Return c in a."""
    (px, py, pz), q = b_in_a
    x, y, z = rotate(q, c_in_b[0])
    return ((px + x, py + y, pz + z), quat_mul(q, c_in_b[1]))


@jitable
def invert(b_in_a: Pose) -> Pose:
    """Return a in b."""
    (x, y, z), q = b_in_a
    back = quat_inverse(q)
    return (rotate(back, (-x, -y, -z)), back)


@jitable
def relative(b_in_a: Pose, c_in_a: Pose) -> Pose:
    """Return c in b."""
    back = quat_inverse(b_in_a[1])
    return (rotate(back, sub(c_in_a[0], b_in_a[0])), quat_mul(back, c_in_a[1]))


@jitable
def between(start: Pose, end: Pose, fraction: float) -> Pose:
    """Return the pose a fraction of the way along the straight line and the shortest turn."""
    position = add_scaled(start[0], sub(end[0], start[0]), fraction)
    return (position, turned(start[1], scale(rotation_between(start[1], end[1]), fraction)))


@jitable
def extrapolate(pose: Pose, twist_in_parent: Twist, duration: float) -> Pose:
    """Return the pose after moving for `duration` seconds at a constant twist."""
    return (
        add_scaled(pose[0], twist_in_parent[0], duration),
        turned(pose[1], scale(twist_in_parent[1], duration)),
    )


@jitable
def wrench_in_parent(body_in_parent: Pose, wrench_in_body: Wrench) -> Wrench:
    """Return the same load in the parent's axes, with its torque about the parent's origin."""
    position, q = body_in_parent
    force = rotate(q, wrench_in_body[0])
    return (force, add(rotate(q, wrench_in_body[1]), cross(position, force)))
