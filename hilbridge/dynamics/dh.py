"""Turns a Denavit-Hartenberg table into a chain of links."""

from math import radians

from hilbridge.config.arms import Arm, DhRow
from hilbridge.dynamics.inertia import Inertia, checked, rod
from hilbridge.dynamics.tree import Joint, Link, Z
from hilbridge.geometry import (
    Pose,
    Vec3,
    compose,
    invert,
    norm,
    quat_from_rpy,
    scale,
)


def dh_tree(arm: Arm, key: str) -> Link:
    """Return the arm's root. The one leaf is the table's last frame."""
    root = frame = Link("base")
    for index, row in enumerate(arm.dh):
        number = index + 1
        joint = _joint(row, f"joint{number}")
        where = f"{key}.dh[{number}].inertia"
        if arm.dh_convention == "standard":
            # The link's own frame stays at the joint; its DH frame lies at its far end.
            link = frame.attach(Link(f"link{number}", joints=[joint]))
            far_end = compose(_along_z(row), _along_x(row))
            inertia = _inertia(row, invert(far_end)[0], where)
            frame = link.attach(Link(f"frame{number}", far_end, inertia))
        else:
            span = _modified(arm.dh[number])[0] if number < len(arm.dh) else arm.tool.position
            inertia = _inertia(row, span, where)
            frame = frame.attach(Link(f"link{number}", _modified(row), inertia, [joint]))
    return root


def _along_z(row: DhRow) -> Pose:
    return ((0.0, 0.0, row.d), quat_from_rpy(0.0, 0.0, radians(row.theta_deg)))


def _along_x(row: DhRow) -> Pose:
    return ((row.a, 0.0, 0.0), quat_from_rpy(radians(row.alpha_deg), 0.0, 0.0))


def _modified(row: DhRow) -> Pose:
    return compose(_along_x(row), _along_z(row))


def _joint(row: DhRow, name: str) -> Joint:
    joint = Joint(name, Z, slides=row.joint == "prismatic")
    if row.limits_deg:
        joint.lower, joint.upper = row.limits_deg if joint.slides else map(radians, row.limits_deg)
    return joint


def _inertia(row: DhRow, span: Vec3, where: str) -> Inertia:
    """Return the link in its DH frame; `span` leads from there to the link's other end."""
    com = row.com or scale(span, 0.5)
    if row.inertia is not None:
        return checked(row.mass, com, row.inertia, where)
    length = norm(span)
    direction = scale(span, 1.0 / length) if length > 1e-9 else Z
    across = row.mass * (3.0 * row.radius**2 + length**2) / 12.0
    return rod(row.mass, com, direction, across, 0.5 * row.mass * row.radius**2)
