"""Many poses at once, as rows of x, y, z, qw, qx, qy, qz. A single row broadcasts."""

from math import degrees

import numpy as np

from hilbridge.config.base import Placement
from hilbridge.formats.trajectory import Array, multiply
from hilbridge.geometry import Pose, rpy_from_quat

_CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])


def rows(*poses: Pose) -> Array:
    """Return poses as rows."""
    return np.array([(*position, *turn) for position, turn in poses], dtype=float)


def as_pose(row: Array) -> Pose:
    """Return one row as a pose."""
    x, y, z, w, i, j, k = row.ravel().tolist()
    return (x, y, z), (w, i, j, k)


def as_placement(pose: Pose) -> Placement:
    """Return a pose as it is written in files."""
    roll, pitch, yaw = map(degrees, rpy_from_quat(pose[1]))
    return Placement(position=pose[0], rpy_deg=(roll, pitch, yaw))


def rotate(quaternions: Array, vectors: Array) -> Array:
    """Turn vectors from body axes into the parent's axes."""
    twice = 2.0 * np.cross(quaternions[:, 1:], vectors)
    return vectors + quaternions[:, :1] * twice + np.cross(quaternions[:, 1:], twice)


def transform(body_in_parent: Array, points_in_body: Array) -> Array:
    """Return the points in the parent frame."""
    return body_in_parent[:, :3] + rotate(body_in_parent[:, 3:], points_in_body)


def compose(b_in_a: Array, *further: Array) -> Array:
    """Return the last frame in a, from b in a, c in b, and so on."""
    for inner in further:
        turn = multiply(b_in_a[:, 3:], inner[:, 3:])
        b_in_a = np.hstack([transform(b_in_a, inner[:, :3]), turn])
    return b_in_a


def invert(b_in_a: Array) -> Array:
    """Return a in b."""
    back = b_in_a[:, 3:] * _CONJUGATE
    return np.hstack([rotate(back, -b_in_a[:, :3]), back])


def from_steps(steps: Array) -> Array:
    """Return the poses of shifts and rotation vectors, six numbers each."""
    steps = steps.reshape(-1, 6)
    half = 0.5 * np.linalg.norm(steps[:, 3:], axis=1, keepdims=True)
    return np.hstack([steps[:, :3], np.cos(half), 0.5 * np.sinc(half / np.pi) * steps[:, 3:]])


def difference(start: Array, end: Array) -> Array:
    """Return the shift and the shortest rotation vector from `start` to `end`, in parent axes."""
    turn = multiply(end[:, 3:], start[:, 3:] * _CONJUGATE)
    sine = np.maximum(np.linalg.norm(turn[:, 1:], axis=1, keepdims=True), 1e-300)
    angle = np.copysign(2.0 * np.arctan2(sine, np.abs(turn[:, :1])), turn[:, :1])
    return np.hstack([end[:, :3] - start[:, :3], turn[:, 1:] / sine * angle])


def moved(start: Array, steps: Array) -> Array:
    """Return the poses that `difference` gives `steps` for."""
    turn = multiply(from_steps(steps)[:, 3:], start[:, 3:])
    return np.hstack([start[:, :3] + steps[:, :3], turn])


def lengths(steps: Array) -> tuple[Array, Array]:
    """Return the distances and the angles of steps."""
    return np.linalg.norm(steps[:, :3], axis=1), np.linalg.norm(steps[:, 3:], axis=1)


def interpolate(times: Array, poses: Array, wanted: Array) -> Array:
    """Return the poses at other times, along straight lines and shortest turns."""
    before = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2)
    share = (wanted - times[before]) / (times[before + 1] - times[before])
    return moved(poses[before], share[:, None] * difference(poses[before], poses[before + 1]))
