"""Forward and inverse kinematics of a facility's robot, with its rail and its mock-up."""

from collections.abc import Sequence
from math import radians

from hilbridge.config.facility import Robot
from hilbridge.geometry import (
    ZERO,
    Pose,
    add_scaled,
    compose,
    invert,
    matrix_from_quat,
    quat_mul,
    rotate,
    transform,
    unit,
)
from hilbridge.readings import Joints
from hilbridge.twin.arms import OpwArm, Solution, UrArm


def as_joints(values: Sequence[float]) -> Joints:
    """Return the first six numbers as joint angles."""
    q1, q2, q3, q4, q5, q6 = values[:6]
    return (q1, q2, q3, q4, q5, q6)


class Kinematics:
    """One robot. Joints are in radians as its controller counts them, the rail in metres.

    Attributes:
        home: The ready posture.
        home_rail: The carriage's position in it.
        lower: Lowest joint angles.
        upper: Highest joint angles.
        speeds: Highest joint speeds, rad/s.
        wrist_in_mockup: The point on axis 6 that the mock-up swings about when it turns.
        rail_axis: Unit vector of positive travel in the lab frame; zero without a rail.
    """

    def __init__(self, robot: Robot) -> None:
        arm = robot.arm
        self._arm: OpwArm | UrArm
        if arm.opw is not None:
            self._arm = OpwArm(arm.opw)
        else:
            assert arm.ur is not None
            self._arm = UrArm(arm.ur)
        self._signs = as_joints([float(sign) for sign in arm.signs])
        self._offsets = as_joints([radians(offset) for offset in arm.offsets_deg])
        self._base_in_lab = robot.base.pose
        self._lab_in_base = invert(robot.base.pose)
        self._mockup_in_flange = robot.mount.pose
        self._flange_in_mockup = invert(robot.mount.pose)
        self._lab_axes = matrix_from_quat(self._lab_in_base[1])
        self.home = as_joints([radians(angle) for angle in robot.home_deg])
        self.home_rail = robot.rail.home if robot.rail else 0.0
        self.lower = as_joints([radians(low) for low, _ in arm.limits_deg])
        self.upper = as_joints([radians(high) for _, high in arm.limits_deg])
        self.speeds = as_joints([radians(speed) for speed in arm.speeds_deg])
        self.wrist_in_mockup = transform(self._flange_in_mockup, (0.0, 0.0, -self._arm.hand))
        self.rail_axis = unit(robot.rail.axis) if robot.rail else ZERO

    def forward(self, joints: Joints) -> Pose:
        """Return the flange in the frame of the arm's foot, which rides on the rail."""
        return self._arm.forward(self._angles(joints))

    def inverse(
        self, flange_in_foot: Pose, near: Joints, keep_wrist: bool = False
    ) -> Joints | None:
        """Return the joints that continue from the posture `near`, or None if out of reach.

        Shoulder and elbow keep their sides, and with `keep_wrist` so does the wrist. Each joint is
        unwrapped to within half a turn of `near`. Joint limits are not looked at.
        """
        found = self._solve(flange_in_foot, near, keep_wrist)
        return None if found is None else as_joints(found)

    def foot_in_lab(self, rail: float) -> Pose:
        """Return the arm's foot: the base frame, carried along the rail."""
        position, turn = self._base_in_lab
        return (add_scaled(position, self.rail_axis, rail), turn)

    def flange_in_lab(self, joints: Joints, rail: float) -> Pose:
        """Return the flange in the lab frame."""
        return compose(self.foot_in_lab(rail), self.forward(joints))

    def mockup_in_lab(self, joints: Joints, rail: float) -> Pose:
        """Return the mock-up's body frame in the lab frame."""
        return compose(self.flange_in_lab(joints, rail), self._mockup_in_flange)

    def joints_for_mockup(self, mockup_in_lab: Pose, rail: float, near: Joints) -> Joints | None:
        """Return `inverse` of a mock-up's pose."""
        found = self.posture(mockup_in_lab, rail, near)
        return None if found is None else as_joints(found)

    def posture(
        self, mockup_in_lab: Pose, rail: float, near: Sequence[float], keep_wrist: bool = False
    ) -> Solution | None:
        """Return the joints for a mock-up's pose, followed by the arm's three bends."""
        (x, y, z), turn = mockup_in_lab
        ax, ay, az = self.rail_axis
        x, y, z = x - ax * rail, y - ay * rail, z - az * rail
        (ox, oy, oz), lab_turn = self._lab_in_base
        turn = quat_mul(quat_mul(lab_turn, turn), self._flange_in_mockup[1])
        dx, dy, dz = rotate(turn, self._mockup_in_flange[0])
        (a, b, c), (d, e, f), (g, h, i) = self._lab_axes
        flange = (
            ox + a * x + b * y + c * z - dx,
            oy + d * x + e * y + f * z - dy,
            oz + g * x + h * y + i * z - dz,
        )
        return self._solve((flange, turn), near, keep_wrist)

    def _solve(self, flange: Pose, near: Sequence[float], keep_wrist: bool) -> Solution | None:
        found = self._arm.inverse(flange, self._angles(near), keep_wrist)
        if found is None:
            return None
        t1, t2, t3, t4, t5, t6, shoulder, elbow, wrist = found
        s1, s2, s3, s4, s5, s6 = self._signs
        o1, o2, o3, o4, o5, o6 = self._offsets
        q1, q2, q3 = (t1 + o1) * s1, (t2 + o2) * s2, (t3 + o3) * s3
        return (q1, q2, q3, (t4 + o4) * s4, (t5 + o5) * s5, (t6 + o6) * s6, shoulder, elbow, wrist)

    def _angles(self, joints: Sequence[float]) -> Joints:
        q1, q2, q3, q4, q5, q6 = joints[:6]
        s1, s2, s3, s4, s5, s6 = self._signs
        o1, o2, o3, o4, o5, o6 = self._offsets
        return (q1 * s1 - o1, q2 * s2 - o2, q3 * s3 - o3, q4 * s4 - o4, q5 * s5 - o5, q6 * s6 - o6)
