"""Forward and inverse kinematics of a facility's robot, with its rail and its mock-up."""

from collections.abc import Sequence
from math import atan2, hypot, isnan, radians
from typing import NamedTuple

from hilbridge.compiled import jitable
from hilbridge.config.facility import Robot
from hilbridge.geometry import (
    ZERO,
    Pose,
    Vec3,
    add_scaled,
    compose,
    invert,
    relative,
    transform,
    unit,
)
from hilbridge.readings import Joints
from hilbridge.twin.arms import (
    OpwArm,
    Solution,
    UrArm,
    opw_forward,
    opw_inverse,
    ur_forward,
    ur_inverse,
)


class Linkage(NamedTuple):
    """All that the kinematics need to know of one robot, in a form that stages can hold."""

    offset_wrist: int
    """1 if `ur` describes the arm, 0 if `opw` does."""
    opw: OpwArm
    ur: UrArm
    signs: Joints
    offsets: Joints
    """The controller counts sign * (the geometry's angle + offset), rad."""
    base_in_lab: Pose
    rail_axis: Vec3
    flange_in_mockup: Pose


def as_joints(values: Sequence[float]) -> Joints:
    """Return the first six numbers as joint angles."""
    q1, q2, q3, q4, q5, q6 = values[:6]
    return (q1, q2, q3, q4, q5, q6)


@jitable
def foot_in_lab(linkage: Linkage, rail: float) -> Pose:
    """Return the arm's foot: the base frame, carried along the rail."""
    position, turn = linkage.base_in_lab
    return (add_scaled(position, linkage.rail_axis, rail), turn)


@jitable
def forward(linkage: Linkage, joints: Joints) -> Pose:
    """Return the flange in the frame of the arm's foot."""
    angles = _own_angles(linkage, joints)
    if linkage.offset_wrist:
        return ur_forward(linkage.ur, angles)
    return opw_forward(linkage.opw, angles)


@jitable
def inverse(linkage: Linkage, flange_in_foot: Pose, near: Joints, keep_wrist: bool) -> Solution:
    """Return the joints and bends that continue from `near`; NaN if the pose is out of reach."""
    angles = _own_angles(linkage, near)
    if linkage.offset_wrist:
        found = ur_inverse(linkage.ur, flange_in_foot, angles)
    else:
        found = opw_inverse(linkage.opw, flange_in_foot, angles, keep_wrist)
    sign, offset = linkage.signs, linkage.offsets
    return (
        (found[0] + offset[0]) * sign[0],
        (found[1] + offset[1]) * sign[1],
        (found[2] + offset[2]) * sign[2],
        (found[3] + offset[3]) * sign[3],
        (found[4] + offset[4]) * sign[4],
        (found[5] + offset[5]) * sign[5],
        found[6],
        found[7],
        found[8],
    )


@jitable
def posture(
    linkage: Linkage, mockup_in_lab: Pose, rail: float, near: Joints, keep_wrist: bool
) -> Solution:
    """Return `inverse` of a mock-up's pose."""
    flange_in_lab = compose(mockup_in_lab, linkage.flange_in_mockup)
    return inverse(linkage, relative(foot_in_lab(linkage, rail), flange_in_lab), near, keep_wrist)


@jitable
def _own_angles(linkage: Linkage, joints: Joints) -> Joints:
    sign, offset = linkage.signs, linkage.offsets
    return (
        joints[0] * sign[0] - offset[0],
        joints[1] * sign[1] - offset[1],
        joints[2] * sign[2] - offset[2],
        joints[3] * sign[3] - offset[3],
        joints[4] * sign[4] - offset[4],
        joints[5] * sign[5] - offset[5],
    )


class Kinematics:
    """One robot. Joints are in radians as its controller counts them, the rail in metres.

    Attributes:
        linkage: Its geometry, for stages.
        home: The ready posture.
        home_rail: The carriage's position in it.
        lower: Lowest joint angles.
        upper: Highest joint angles.
        speeds: Highest joint speeds, rad/s.
        wrist_in_mockup: The point on axis 6 that the mock-up swings about when it turns.
        rail_axis: Unit vector of positive travel in the lab frame; zero without a rail.
    """

    def __init__(self, robot: Robot) -> None:
        arm, opw, ur = robot.arm, OpwArm(), UrArm()
        if (o := arm.opw) is not None:
            opw = OpwArm(o.a1, o.b, o.c1, o.c2, hypot(o.a2, o.c3), atan2(o.a2, o.c3), o.c4)
        elif (u := arm.ur) is not None:
            ur = UrArm(u.d1, u.a2, u.a3, u.d4, u.d5, u.d6)
        self.rail_axis = unit(robot.rail.axis) if robot.rail else ZERO
        self.linkage = Linkage(
            offset_wrist=int(arm.opw is None),
            opw=opw,
            ur=ur,
            signs=as_joints([float(sign) for sign in arm.signs]),
            offsets=as_joints([radians(offset) for offset in arm.offsets_deg]),
            base_in_lab=robot.base.pose,
            rail_axis=self.rail_axis,
            flange_in_mockup=invert(robot.mount.pose),
        )
        self._mockup_in_flange = robot.mount.pose
        self.home = as_joints([radians(angle) for angle in robot.home_deg])
        self.home_rail = robot.rail.home if robot.rail else 0.0
        self.lower = as_joints([radians(low) for low, _ in arm.limits_deg])
        self.upper = as_joints([radians(high) for _, high in arm.limits_deg])
        self.speeds = as_joints([radians(speed) for speed in arm.speeds_deg])
        wrist_in_flange = (0.0, 0.0, -(opw.hand or ur.hand))
        self.wrist_in_mockup = transform(self.linkage.flange_in_mockup, wrist_in_flange)

    def forward(self, joints: Joints) -> Pose:
        """Return the flange in the frame of the arm's foot, which rides on the rail."""
        return forward(self.linkage, joints)

    def inverse(
        self, flange_in_foot: Pose, near: Joints, keep_wrist: bool = False
    ) -> Joints | None:
        """Return the joints that continue from the posture `near`, or None if out of reach.

        Shoulder and elbow keep their sides, and with `keep_wrist` so does the wrist. Each joint is
        unwrapped to within half a turn of `near`. Joint limits are not looked at.
        """
        found = inverse(self.linkage, flange_in_foot, near, keep_wrist)
        return None if isnan(found[0]) else found[:6]

    def foot_in_lab(self, rail: float) -> Pose:
        """Return the arm's foot: the base frame, carried along the rail."""
        return foot_in_lab(self.linkage, rail)

    def flange_in_lab(self, joints: Joints, rail: float) -> Pose:
        """Return the flange in the lab frame."""
        return compose(self.foot_in_lab(rail), self.forward(joints))

    def mockup_in_lab(self, joints: Joints, rail: float) -> Pose:
        """Return the mock-up's body frame in the lab frame."""
        return compose(self.flange_in_lab(joints, rail), self._mockup_in_flange)

    def joints_for_mockup(self, mockup_in_lab: Pose, rail: float, near: Joints) -> Joints | None:
        """Return `inverse` of a mock-up's pose."""
        found = self.posture(mockup_in_lab, rail, near)
        return None if found is None else found[:6]

    def posture(
        self, mockup_in_lab: Pose, rail: float, near: Sequence[float], keep_wrist: bool = False
    ) -> Solution | None:
        """Return the joints for a mock-up's pose, followed by the arm's three bends."""
        found = posture(self.linkage, mockup_in_lab, rail, as_joints(near), keep_wrist)
        return None if isnan(found[0]) else found
