"""The mapping's numerics of one cycle, compiled: turn the scene, and share out the translation.

The scene is only ever turned by what the last step of the motion calls for, and never towards a
reference, so no relative pose is singular and the robots stand still while the spacecraft do.
"""

from math import atan2, cos, hypot, isfinite, nan, radians, tanh
from typing import NamedTuple

from hilbridge import geometry as g
from hilbridge.compiled import Record, Stage, jitable
from hilbridge.geometry import Pose, Quat, Vec3

_SPIN_KEPT = radians(40.0)
"""The most that a spin which the wrists share, or which is common to both, shows in the lab."""
_ALIGNED, _ACROSS = cos(radians(40.0)), cos(radians(70.0))
"""Wrists share a spin if both flanges point about along the line of sight, fading out to this."""
_WIDEST = 1.0
"""The line of sight never leaves the lab's axis by more than this, rad."""
_FURTHEST = 1e9

Placed = tuple[tuple[Pose, float], tuple[Pose, float]]
"""Two setpoints, as plain tuples."""


class Side(NamedTuple):
    """What the mapping knows of one robot."""

    wrist: Vec3
    hand: Vec3
    """The point that the mock-up swings about and the direction of the flange, in its frame."""
    home: Vec3
    """Where that point is at home, in the lab frame."""
    home_rail: float
    rail_axis: Vec3


class Scene(NamedTuple):
    """How the scenario lies in the lab after the last pair of poses."""

    turn: Quat
    """From the scenario's axes to the lab's."""
    apart: Vec3
    attitudes: tuple[Quat, Quat]
    """That pair in the scenario's axes, with the way from chaser to target in lab metres."""
    swing: Vec3 = g.ZERO
    """How far the line of sight has swung in all, rad: a vector across the lab's axis."""
    spin: float = 0.0
    """How far the pair has spun about it in all, rad."""


class Poses(Record):
    """What the stage is told in each cycle."""

    chaser: Pose
    target: Pose


class Layout(Record):
    """One plan in one lab."""

    scene: Scene
    sides: tuple[Side, Side]
    axis: Vec3
    length_scale: float
    lateral: float
    chaser_share: float
    shares_spin: bool
    parked: bool
    parked_at: tuple[float, float]
    """Each rail's way from home, m."""
    fixed: int
    """Whose mock-up is bolted down: 0 or 1, or -1 for nobody's."""
    fixed_in_lab: Pose


@Stage
def place(layout: Layout, poses: Poses) -> Placed:
    """Go on to a pair of poses, and return their setpoints. They are NaN if a pose is not sound."""
    attitudes = (poses.chaser[1], poses.target[1])
    apart = g.scale(g.sub(poses.target[0], poses.chaser[0]), layout.length_scale)
    sizes = g.norm(apart) + hypot(*attitudes[0]) + hypot(*attitudes[1])
    if not (isfinite(sizes) and sizes < _FURTHEST):
        diverged = (((nan, nan, nan), g.NO_ROTATION), nan)
        return (diverged, diverged)
    if layout.fixed >= 0:
        return _around_the_fixed(layout, apart, attitudes)
    layout.scene = scene = _followed(layout, apart, attitudes)
    chaser, target = g.quat_mul(scene.turn, attitudes[0]), g.quat_mul(scene.turn, attitudes[1])
    return _shared(layout, g.rotate(scene.turn, apart), chaser, target)


@jitable
def _followed(layout: Layout, apart: Vec3, attitudes: tuple[Quat, Quat]) -> Scene:
    """Return the scene, turned by the part of this step's swing and spin that is not to show."""
    last = layout.scene
    if apart == last.apart and attitudes == last.attitudes:
        return last
    turn, spin = last.turn, last.spin
    was, was_limit = _bearing(layout, g.rotate(turn, last.apart))
    now, limit = _bearing(layout, g.rotate(turn, apart))
    swing = g.add(last.swing, g.sub(now, was))
    hidden = g.sub(_hidden(swing, limit), _hidden(last.swing, was_limit))
    sight = _direction(layout, g.sub(now, hidden))
    if g.norm(hidden) > 0.0:
        before = _direction(layout, now)
        x, y, z = g.cross(before, sight)
        turn = g.quat_normalized(g.quat_mul((1.0 + g.dot(before, sight), x, y, z), turn))
    if layout.shares_spin:
        spin += _spun(layout, g.rotate_back(turn, sight), attitudes)
        angle = _beyond(spin, _SPIN_KEPT) - _beyond(last.spin, _SPIN_KEPT)
        if angle != 0.0:
            turn = g.quat_normalized(g.turned(turn, g.scale(sight, -angle)))
    return Scene(turn, apart, attitudes, swing, spin)


@jitable
def _beyond(value: float, limit: float) -> float:
    """Return what is left of `value` after taking all up to half the limit, and never more than it.

    The result has two continuous derivatives, so it adds no step in acceleration.
    """
    half = 0.5 * limit
    excess = abs(value) - half
    if excess <= 0.0:
        return 0.0
    left = excess - half * tanh(excess / half)
    return left if value > 0.0 else -left


@jitable
def _hidden(swing: Vec3, limit: float) -> Vec3:
    """Return the part of a swing that goes into turning the scene."""
    angle = g.norm(swing)
    return g.scale(swing, _beyond(angle, limit) / angle) if angle > 0.0 else swing


@jitable
def _bearing(layout: Layout, apart_in_lab: Vec3) -> tuple[Vec3, float]:
    """Return the line of sight's angle from the lab's axis, as a vector across it, and its limit.

    Origins that nearly meet have no line of sight, so they count as further apart than they are.
    """
    along = g.dot(apart_in_lab, layout.axis)
    across = g.add_scaled(apart_in_lab, layout.axis, -along)
    along += _beyond(max(0.5 * layout.lateral - along, 0.0), 0.25 * layout.lateral)
    offset = g.norm(across)
    limit = layout.lateral / hypot(along, offset)
    factor = atan2(offset, along) / offset if offset > 0.0 else 0.0
    return (g.scale(across, factor), limit - _beyond(limit, _WIDEST))


@jitable
def _direction(layout: Layout, bearing: Vec3) -> Vec3:
    return g.rotate(g.quat_from_rotvec(g.cross(layout.axis, bearing)), layout.axis)


@jitable
def _spun(layout: Layout, sight: Vec3, attitudes: tuple[Quat, Quat]) -> float:
    """Return this step's spin about the line of sight, which is given in the scenario's axes.

    That is the mean of the two where the wrists can share it, and else what both have in common.
    """
    before = layout.scene.attitudes
    a = g.dot(g.rotation_between(before[0], attitudes[0]), sight)
    b = g.dot(g.rotation_between(before[1], attitudes[1]), sight)
    weight = 1.0
    for index in range(2):
        cosine = abs(g.dot(g.rotate(attitudes[index], layout.sides[index].hand), sight))
        u = min(max((cosine - _ACROSS) / (_ALIGNED - _ACROSS), 0.0), 1.0)
        weight *= u * u * u * (10.0 + u * (6.0 * u - 15.0))
    alike = 2.0 * a * b / (a * a + b * b) if a * b > 0.0 else 0.0
    return 0.5 * (a + b) * (weight + (1.0 - weight) * alike * alike)


@jitable
def _shared(layout: Layout, apart: Vec3, chaser: Quat, target: Quat) -> Placed:
    """Return the setpoints that put the target at `apart` from the chaser.

    What is shared out is the way of the two wrists from home, since that is what the arms feel.
    """
    first, second = layout.sides
    wrists = (g.rotate(chaser, first.wrist), g.rotate(target, second.wrist))
    way = g.sub(g.add(apart, g.sub(wrists[1], wrists[0])), g.sub(second.home, first.home))
    share = 1.0 / (1.0 + g.dot(first.rail_axis, second.rail_axis) ** 2)
    rails = (-share * g.dot(way, first.rail_axis), share * g.dot(way, second.rail_axis))
    if layout.parked:
        rails = layout.parked_at
    left = g.add_scaled(g.add_scaled(way, first.rail_axis, rails[0]), second.rail_axis, -rails[1])
    carried = g.add_scaled(g.sub(first.home, wrists[0]), first.rail_axis, rails[0])
    position = g.add_scaled(carried, left, -layout.chaser_share)
    return (
        ((position, chaser), first.home_rail + rails[0]),
        ((g.add(position, apart), target), second.home_rail + rails[1]),
    )


@jitable
def _around_the_fixed(layout: Layout, apart: Vec3, attitudes: tuple[Quat, Quat]) -> Placed:
    """Return the setpoints with which one robot makes all the relative motion."""
    index, anchor = 1 - layout.fixed, layout.fixed_in_lab
    turn = g.quat_mul(anchor[1], g.quat_inverse(attitudes[layout.fixed]))
    layout.scene = Scene(turn, apart, attitudes, g.ZERO, 0.0)
    position = g.add_scaled(anchor[0], g.rotate(turn, apart), 1.0 if index else -1.0)
    pose, side = (position, g.quat_mul(turn, attitudes[index])), layout.sides[index]
    rail = g.dot(g.sub(g.transform(pose, side.wrist), side.home), side.rail_axis)
    moving = (pose, side.home_rail + (layout.parked_at[index] if layout.parked else rail))
    return ((anchor, 0.0), moving) if index else (moving, (anchor, 0.0))
