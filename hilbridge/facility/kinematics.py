"""Forward and inverse kinematics of a facility's robot, with its rail and its mock-up."""

from math import radians

from hilbridge.config.facility import Robot
from hilbridge.facility.arms import OpwArm, UrArm
from hilbridge.geometry import ZERO, Pose, Vec3, add_scaled, compose, invert, unit
from hilbridge.readings import Joints


def as_joints(values: list[float]) -> Joints:
    """Return six numbers as joint angles."""
    q1, q2, q3, q4, q5, q6 = values
    return (q1, q2, q3, q4, q5, q6)


class Kinematics:
    """One robot. Joints are in radians as its controller counts them, the rail in metres.

    Attributes:
        home: The ready posture.
        home_rail: The carriage's position in it.
        lower: Lowest joint angles.
        upper: Highest joint angles.
        speeds: Highest joint speeds, rad/s.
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
        self.home = as_joints([radians(angle) for angle in robot.home_deg])
        self.home_rail = robot.rail.home if robot.rail else 0.0
        self.lower = as_joints([radians(low) for low, _ in arm.limits_deg])
        self.upper = as_joints([radians(high) for _, high in arm.limits_deg])
        self.speeds = as_joints([radians(speed) for speed in arm.speeds_deg])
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
        angles = self._arm.inverse(flange_in_foot, self._angles(near), keep_wrist)
        if angles is None:
            return None
        t1, t2, t3, t4, t5, t6 = angles
        s1, s2, s3, s4, s5, s6 = self._signs
        o1, o2, o3, o4, o5, o6 = self._offsets
        return (
            (t1 + o1) * s1,
            (t2 + o2) * s2,
            (t3 + o3) * s3,
            (t4 + o4) * s4,
            (t5 + o5) * s5,
            (t6 + o6) * s6,
        )

    def bends(self, joints: Joints) -> Vec3:
        """Return the angles of shoulder, elbow and wrist that are singular at multiples of pi."""
        return self._arm.bends(self._angles(joints))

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

    def joints_for_flange(
        self, flange_in_lab: Pose, rail: float, near: Joints, keep_wrist: bool = False
    ) -> Joints | None:
        """Return `inverse` of a flange pose that is given in the lab frame."""
        position, turn = flange_in_lab
        at_rail_zero = (add_scaled(position, self.rail_axis, -rail), turn)
        return self.inverse(compose(self._lab_in_base, at_rail_zero), near, keep_wrist)

    def joints_for_mockup(
        self, mockup_in_lab: Pose, rail: float, near: Joints, keep_wrist: bool = False
    ) -> Joints | None:
        """Return `inverse` of a mock-up's pose."""
        return self.joints_for_flange(
            compose(mockup_in_lab, self._flange_in_mockup), rail, near, keep_wrist
        )

    def _angles(self, joints: Joints) -> Joints:
        q1, q2, q3, q4, q5, q6 = joints
        s1, s2, s3, s4, s5, s6 = self._signs
        o1, o2, o3, o4, o5, o6 = self._offsets
        return (q1 * s1 - o1, q2 * s2 - o2, q3 * s3 - o3, q4 * s4 - o4, q5 * s5 - o5, q6 * s6 - o6)
