"""Finds the closed form that belongs to an arm, whatever frames its description uses."""

from math import atan2, hypot, radians
from typing import NamedTuple

from hilbridge import geometry as g
from hilbridge.config.arm_chain import Line, nearest_points, wrist_of
from hilbridge.config.robot_arms import RobotArm
from hilbridge.geometry import IDENTITY, NO_ROTATION, ZERO, Pose, Vec3
from hilbridge.readings import Joints
from hilbridge.twin.arms import OpwArm, UrArm
from hilbridge.twin.chain import Chain, as_chain, as_joints, forward, link_motions

SPHERICAL, OFFSET, NO_WRIST = range(3)

_X: Vec3 = (1.0, 0.0, 0.0)
_Y: Vec3 = (0.0, 1.0, 0.0)
_Z: Vec3 = (0.0, 0.0, 1.0)


class Form(NamedTuple):
    """An ideal arm in its own frames and angles, and how these relate to the real one's."""

    wrist: int
    """`SPHERICAL` if `opw` describes it, `OFFSET` if `ur` does; `NO_WRIST` if nothing moves."""
    opw: OpwArm
    ur: UrArm
    signs: Joints
    offsets: Joints
    """The controller counts sign * (the ideal arm's angle + offset), rad."""
    in_foot: Pose = IDENTITY
    """The ideal arm's base."""
    flange: Pose = IDENTITY
    """The ideal arm's flange in the real one."""
    recognised: int = 0
    """1 if it was fitted to a chain, which it may miss a little; 0 if it is the arm itself."""


def describe(arm: RobotArm) -> tuple[Chain, Form]:
    """Return an arm's exact geometry, and its closed form."""
    if arm.chain is not None:
        flange = (arm.chain.flange_position, g.quat_normalized(arm.chain.flange_quaternion))
        chain = as_chain(arm.chain.lines, flange)
        return (chain, _recognise(chain, arm.chain.foot))
    signs, offsets = as_joints(arm.signs), as_joints([radians(each) for each in arm.offsets_deg])
    form = Form(NO_WRIST, OpwArm(), UrArm(), signs, offsets)
    if (o := arm.opw) is not None:
        opw = OpwArm(o.a1, o.b, o.c1, o.c2, hypot(o.a2, o.c3), atan2(o.a2, o.c3), o.c4)
        form = form._replace(wrist=SPHERICAL, opw=opw)
    elif (u := arm.ur) is not None:
        form = form._replace(wrist=OFFSET, ur=UrArm(u.d1, u.a2, u.a3, u.d4, u.d5, u.d6))
    ideal, motions = ideal_chain(form), motions_to_zero(form)
    axes = [
        (g.transform(motion, point), g.rotate(motion[1], g.scale(direction, sign)))
        for (point, direction), motion, sign in zip(ideal.axes, motions, signs, strict=False)
    ]
    return (as_chain(axes, g.compose(motions[6], ideal.flange)), form)


def ideal_chain(form: Form) -> Chain:
    """Return the ideal arm at its own zero: standing straight up, or a UR lying flat."""
    if form.wrist == SPHERICAL:
        arm = form.opw
        shoulder = (arm.a1, arm.b, arm.c1)
        elbow = g.add_scaled(shoulder, _Z, arm.upper)
        wrist = g.add_scaled(elbow, g.rotate(g.quat_about_y(arm.crank), _Z), arm.fore)
        axes = [(ZERO, _Z), (shoulder, _Y), (elbow, _Y), (wrist, _Z), (wrist, _Y), (wrist, _Z)]
        return as_chain(axes, (g.add_scaled(wrist, _Z, arm.hand), NO_ROTATION))
    if form.wrist == OFFSET:
        ur, side = form.ur, g.scale(_Y, -1.0)
        points = [(ur.a1 + out, 0.0, ur.d1) for out in (0.0, ur.a2, ur.a2 + ur.a3)]
        wrist = g.add(points[2], (0.0, -ur.d4, -ur.d5))
        axes = [(ZERO, _Z), *((p, side) for p in points), (wrist, g.scale(_Z, -1.0)), (wrist, side)]
        turn = g.quat_from_rpy(radians(90.0), 0.0, 0.0)
        return as_chain(axes, (g.add_scaled(wrist, side, ur.hand), turn))
    return as_chain([(ZERO, ZERO)] * 6, IDENTITY)


def motions_to_zero(form: Form) -> list[Pose]:
    """Return what takes the foot and each link of `ideal_chain` to the real arm's zero."""
    angles = as_joints([-offset for offset in form.offsets])
    return [g.compose(form.in_foot, each) for each in link_motions(ideal_chain(form), angles)]


def _recognise(chain: Chain, foot: Vec3) -> Form:
    spherical = wrist_of(list(chain.axes)) == "spherical"
    (on_first, up), (on_second, across) = chain.axes[:2]
    origin = g.add_scaled(on_first, up, g.dot(g.sub(foot, on_first), up))
    z = _towards(up, g.sub(on_second, origin))
    across = g.unit(g.add_scaled(across, z, -g.dot(across, z)))
    wrist = nearest_points(chain.axes[5], chain.axes[4])[0]
    if spherical:
        y = _towards(across, g.cross(z, g.sub(on_second, origin)))
    else:
        y = _towards(across, g.sub(origin, wrist))
    base = (origin, g.quat_from_matrix(list(zip(g.cross(y, z), y, z, strict=True))))
    lines = [(g.transform_back(base, p), g.rotate_back(base[1], d)) for p, d in chain.axes]
    wrist = g.transform_back(base, wrist)
    to_flange = g.sub(g.transform_back(base, chain.flange[0]), wrist)
    hand = _towards(lines[5][1], to_flange)
    fit = _fit_spherical if spherical else _fit_offset
    form, angles = fit(lines, wrist, hand, g.dot(to_flange, hand))
    ideal = ideal_chain(form)
    signs = [
        1.0 if g.dot(g.rotate(motion[1], ours), theirs) > 0.0 else -1.0
        for motion, (_, ours), (_, theirs) in zip(
            link_motions(ideal, angles), ideal.axes, lines, strict=False
        )
    ]
    return form._replace(
        signs=as_joints(signs),
        offsets=as_joints([-angle for angle in angles]),
        in_foot=base,
        flange=g.relative(chain.flange, g.compose(base, forward(ideal, angles))),
        recognised=1,
    )


def _fit_spherical(lines: list[Line], wrist: Vec3, hand: Vec3, out: float) -> tuple[Form, Joints]:
    """Return the lengths, and the ideal arm's angles where the real one's are zero."""
    shoulder, elbow = _flat(lines[1][0]), _flat(lines[2][0])
    upper, fore = g.sub(elbow, shoulder), g.sub(_flat(wrist), elbow)
    along = _towards(_flat(lines[3][1]), fore)
    bend = _towards(lines[4][1], _Y)
    sizes = (g.norm(upper), g.norm(fore), _angle(along, fore, _Y))
    arm = OpwArm(shoulder[0], wrist[1], shoulder[2], *sizes, out)
    t2, t3 = _angle(_Z, upper, _Y), _angle(upper, along, _Y)
    angles = (0.0, t2, t3, _angle(_Y, bend, g.unit(along)), _angle(along, hand, bend), 0.0)
    return (Form(SPHERICAL, arm, UrArm(), angles, angles), angles)


def _fit_offset(lines: list[Line], wrist: Vec3, hand: Vec3, out: float) -> tuple[Form, Joints]:
    """Return the lengths, and the ideal arm's angles where the real one's are zero."""
    shoulder, elbow, fourth = (_flat(point) for point, _ in lines[1:4])
    upper, fore, drop = g.sub(elbow, shoulder), g.sub(fourth, elbow), g.sub(_flat(wrist), fourth)
    fifth, side = _towards(lines[4][1], drop), g.scale(_Y, -1.0)
    sizes = (-g.norm(upper), -g.norm(fore), -wrist[1], g.dot(drop, fifth))
    arm = UrArm(shoulder[2], *sizes, out, shoulder[0])
    t2, t3 = _angle(g.scale(_X, -1.0), upper, side), _angle(upper, fore, side)
    t4 = _angle(g.scale(_Z, -1.0), fifth, side) - t2 - t3
    angles = (0.0, t2, t3, t4, _angle(side, hand, fifth), 0.0)
    return (Form(OFFSET, OpwArm(), arm, angles, angles), angles)


def _flat(vector: Vec3) -> Vec3:
    """Return a vector's part in the plane of the arm."""
    return (vector[0], 0.0, vector[2])


def _towards(direction: Vec3, other: Vec3) -> Vec3:
    """Return the direction or its opposite, whichever points rather along `other`."""
    return direction if g.dot(direction, other) > -1e-9 else g.scale(direction, -1.0)


def _angle(start: Vec3, end: Vec3, axis: Vec3) -> float:
    return atan2(g.dot(g.cross(start, end), axis), g.dot(start, end))
