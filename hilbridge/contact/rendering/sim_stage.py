"""The compiled part of `SimView`: the probe relative to the target, and what a kick has changed."""

from typing import NamedTuple

from hilbridge.compiled import Record, Stage, jitable
from hilbridge.contact.rendering.surfaces import Approach, from_the_front
from hilbridge.contact.screws import plus
from hilbridge.geometry import (
    Pose,
    Quat,
    Twist,
    Vec3,
    add,
    cross,
    quat_inverse,
    quat_mul,
    rotate_back,
    sub,
    transform,
    transform_back,
)


class Poses(Record):
    """In the scenario frame."""

    carrier: Pose
    target: Pose


class Twists(Record):
    """Of the two frames' origins, in the scenario frame."""

    carrier: Twist
    target: Twist


class Pair(NamedTuple):
    """What carries the probe, and the target."""

    poses: Poses
    probe: Vec3
    """In the carrier's frame."""


@Stage
def locate(pair: Pair, approach: Approach) -> tuple[Vec3, Vec3, Quat, float, Vec3]:
    """Return the probe in the scenario; then on the target: place, attitude, depth and normal."""
    carrier, target = pair.poses.carrier, pair.poses.target
    probe = transform(carrier, pair.probe)
    point = transform_back(target, probe)
    depth, normal = from_the_front(approach, point)
    return probe, point, quat_mul(quat_inverse(target[1]), carrier[1]), depth, normal


@Stage
def speed(pair: Pair, twists: Twists) -> Twist:
    """Return the carrier's twist at the probe less the target's, in the target's axes."""
    return _relative(pair, twists.carrier, twists.target)


@Stage
def change(pair: Pair, before: Twists, after: Twists) -> tuple[Twist, tuple[Twist, Twist]]:
    """Return by how much `speed` has changed, and by how much each body's own twist."""
    own, other = plus(after.carrier, before.carrier, -1.0), plus(after.target, before.target, -1.0)
    return _relative(pair, own, other), (own, other)


@jitable
def _relative(pair: Pair, carrier: Twist, target: Twist) -> Twist:
    carrier_pose, (target_origin, turn) = pair.poses.carrier, pair.poses.target
    probe = transform(carrier_pose, pair.probe)
    own = add(carrier[0], cross(carrier[1], sub(probe, carrier_pose[0])))
    other = add(target[0], cross(target[1], sub(probe, target_origin)))
    return rotate_back(turn, sub(own, other)), rotate_back(turn, sub(carrier[1], target[1]))
