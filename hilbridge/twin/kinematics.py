"""Forward and inverse kinematics of a facility's robot, with its rail and its mock-up."""

from collections.abc import Sequence
from math import isnan, pi, radians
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
    norm,
    relative,
    rotate,
    transform,
    unit,
)
from hilbridge.readings import Joints
from hilbridge.twin.arms import UNREACHABLE, Solution, opw_inverse, ur_inverse
from hilbridge.twin.chain import Chain, forward
from hilbridge.twin.chain import as_joints as as_joints
from hilbridge.twin.recognition import NO_WRIST, OFFSET, Form, describe

_STANDING: Solution = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5 * pi, 0.5 * pi, 0.5 * pi)
"""What stands for the joints and bends of a mock-up that is bolted down."""
_REFINEMENTS = 30


class Linkage(NamedTuple):
    """All that the kinematics need to know of one robot, in a form that stages can hold."""

    chain: Chain
    form: Form
    base_in_lab: Pose
    rail_axis: Vec3
    flange_in_mockup: Pose


@jitable
def foot_in_lab(linkage: Linkage, rail: float) -> Pose:
    """Return the arm's foot: the base frame, carried along the rail."""
    position, turn = linkage.base_in_lab
    return (add_scaled(position, linkage.rail_axis, rail), turn)


@jitable
def inverse(linkage: Linkage, flange_in_foot: Pose, near: Joints, keep_wrist: bool) -> Solution:
    """Return the joints and bends that continue from `near`; NaN if the pose is out of reach.

    Where the closed form misses a rounded or calibrated chain, its aim is corrected by the miss.
    """
    form = linkage.form
    if form.wrist == NO_WRIST:
        return _STANDING if _is_within(flange_in_foot, 1e-9) else UNREACHABLE
    aim = flange_in_foot
    for _ in range(_REFINEMENTS):
        ideal = relative(form.in_foot, compose(aim, form.flange)) if form.recognised else aim
        found = _closed_form(form, ideal, near, keep_wrist)
        if not form.recognised or isnan(found[0]):
            return found
        miss = relative(forward(linkage.chain, found[:6]), flange_in_foot)
        if _is_within(miss, 1e-12):
            return found
        aim = compose(aim, miss)
    return UNREACHABLE


@jitable
def _is_within(pose: Pose, tolerance: float) -> bool:
    return norm(pose[0]) + norm(pose[1][1:]) <= tolerance


@jitable
def _closed_form(form: Form, flange_in_base: Pose, near: Joints, keep_wrist: bool) -> Solution:
    angles = _own_angles(form, near)
    if form.wrist == OFFSET:
        found = ur_inverse(form.ur, flange_in_base, angles)
    else:
        found = opw_inverse(form.opw, flange_in_base, angles, keep_wrist)
    sign, offset = form.signs, form.offsets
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
def _own_angles(form: Form, joints: Joints) -> Joints:
    sign, offset = form.signs, form.offsets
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
        hand_in_mockup: Unit vector along axis 6, out of the flange.
        rail_axis: Unit vector of positive travel in the lab frame; zero without a rail.
    """

    def __init__(self, robot: Robot) -> None:
        arm = robot.arm
        chain, form = describe(arm)
        self.rail_axis = unit(robot.rail.axis) if robot.rail else ZERO
        flange_in_mockup = invert(robot.mount.pose)
        self.linkage = Linkage(chain, form, robot.base.pose, self.rail_axis, flange_in_mockup)
        self._mockup_in_flange = robot.mount.pose
        self.home = as_joints([radians(angle) for angle in robot.home_deg])
        self.home_rail = robot.rail.home if robot.rail else 0.0
        self.lower = as_joints([radians(low) for low, _ in arm.limits_deg])
        self.upper = as_joints([radians(high) for _, high in arm.limits_deg])
        self.speeds = as_joints([radians(speed) for speed in arm.speeds_deg])
        ideal = compose(flange_in_mockup, form.flange)
        self.wrist_in_mockup = transform(ideal, (0.0, 0.0, -(form.opw.hand or form.ur.hand)))
        self.hand_in_mockup = rotate(ideal[1], (0.0, 0.0, 1.0))

    def forward(self, joints: Joints) -> Pose:
        """Return the flange in the frame of the arm's foot, which rides on the rail."""
        return forward(self.linkage.chain, joints)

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
