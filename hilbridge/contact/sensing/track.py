"""A robot's recent poses, from which its pose at any nearby time follows."""

from typing import NamedTuple

import numpy as np

from hilbridge.compiled import Floats, Table, jitable
from hilbridge.geometry import Pose, Quat, add_scaled, quat_normalized, scale

_KEPT = 256
_LONGEST_REACH = 0.03
"""A pose is never extrapolated further than this, s."""

Sample = tuple[float, Pose]
"""A pose with its time."""


class Track(NamedTuple):
    """The poses of one body. Sample n is row n modulo the length."""

    added: Floats
    """How many samples there have been."""
    rows: Table
    """Time, position and orientation. Neighbouring quaternions have the same sign."""
    spacing: float
    """The least time between the samples that a parabola is laid through, s."""


def new_track(spacing: float) -> Track:
    """Return an empty track for poses that are meant to come every `spacing` seconds."""
    return Track(np.zeros(1), np.zeros((_KEPT, 8)), 0.8 * spacing)


@jitable
def newest(track: Track) -> int:
    """Return the number of the newest sample; -1 if there is none."""
    return int(track.added[0]) - 1


@jitable
def sample(track: Track, number: int) -> Sample:
    """Return a sample that is still kept."""
    row = track.rows[number % _KEPT]
    position = (float(row[1]), float(row[2]), float(row[3]))
    return float(row[0]), (position, (float(row[4]), float(row[5]), float(row[6]), float(row[7])))


@jitable
def add_sample(track: Track, time: float, pose: Pose) -> None:
    """Take a sample, unless it is the newest one over again."""
    last, (position, q), sign = newest(track), pose, 1.0
    if last >= 0:
        last_time, (_, p) = sample(track, last)
        if not time > last_time + 4e-4:
            return
        if p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3] < 0.0:
            sign = -1.0
    row = track.rows[(last + 1) % _KEPT]
    row[0], row[1], row[2], row[3] = time, position[0], position[1], position[2]
    row[4], row[5], row[6], row[7] = sign * q[0], sign * q[1], sign * q[2], sign * q[3]
    track.added[0] = last + 2


@jitable
def earlier(track: Track, number: int, later: Sample) -> tuple[int, Sample]:
    """Return the sample one spacing or more before another. Before the first, -1 stands still."""
    for before in range(number - 1, max(newest(track) - _KEPT, -1), -1):
        if later[0] - track.rows[before % _KEPT, 0] >= track.spacing:
            return before, sample(track, before)
    return -1, (later[0] - track.spacing, later[1])


@jitable
def pose_at(track: Track, time: float) -> Pose:
    """Return the pose at `time`, which may lie a little after the newest sample."""
    number = newest(track)
    last = sample(track, number)
    number, middle = earlier(track, number, last)
    number, first = earlier(track, number, middle)
    while first[0] > time:
        number, before = earlier(track, number, first)
        if number < 0:
            break
        first, middle, last = before, first, middle
    (t0, (p0, q0)), (t1, (p1, q1)), (t2, (p2, q2)) = first, middle, last
    time = min(max(time, t0), t2 + _LONGEST_REACH)
    a = (time - t1) * (time - t2) / ((t0 - t1) * (t0 - t2))
    c = (time - t0) * (time - t1) / ((t2 - t0) * (t2 - t1))
    b = 1.0 - a - c
    orientation = (
        a * q0[0] + b * q1[0] + c * q2[0],
        a * q0[1] + b * q1[1] + c * q2[1],
        a * q0[2] + b * q1[2] + c * q2[2],
        a * q0[3] + b * q1[3] + c * q2[3],
    )
    return add_scaled(add_scaled(scale(p0, a), p1, b), p2, c), quat_normalized(orientation)


@jitable
def orientation_at(track: Track, time: float) -> Quat:
    """Return the orientation at `time`, on the line through the newest two samples."""
    number = newest(track)
    t1, (_, q) = sample(track, number)
    if number < 1 or not time < t1 + _LONGEST_REACH:
        return quat_normalized(q)
    t0, (_, (w0, x0, y0, z0)) = sample(track, number - 1)
    (w, x, y, z), on = q, (time - t1) / (t1 - t0)
    return quat_normalized(
        (w + on * (w - w0), x + on * (x - x0), y + on * (y - y0), z + on * (z - z0))
    )
