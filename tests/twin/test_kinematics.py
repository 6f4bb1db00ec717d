import math

import numpy as np
import py_opw_kinematics as oracle
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.config.facility import Robot
from hilbridge.config.robot_arms import CATALOGUE
from hilbridge.geometry import matrix_from_quat
from hilbridge.twin.kinematics import Kinematics

OFFSET_ARM = {"model": "kuka-kr150-2", "opw": {"b": 0.12}}
OPW_ARMS = [name for name, entry in CATALOGUE.items() if "opw" in entry] + [OFFSET_ARM]


def robot(arm, **keys):
    return Robot(arm=arm, home_deg=[0, -40, 60, 0, -70, 0], **keys)


def postures(kinematics, count=200):
    generator = np.random.default_rng(4)
    return map(tuple, generator.uniform(kinematics.lower, kinematics.upper, (count, 6)).tolist())


def matrix(pose):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = matrix_from_quat(pose[1]), pose[0]
    return result


def reference(arm):
    model = oracle.KinematicModel(
        **arm.opw.model_dump(),
        offsets=tuple(np.radians(arm.offsets_deg)),
        flip_axes=tuple(sign < 0 for sign in arm.signs),
    )
    return oracle.Robot(model, degrees=False)


@pytest.mark.parametrize("arm", OPW_ARMS, ids=str)
def test_forward_and_inverse_agree_with_py_opw_kinematics(arm):
    config = robot(arm)
    ours, theirs = Kinematics(config), reference(config.arm)
    for joints in postures(ours):
        flange = theirs.forward(joints)
        assert matrix(ours.forward(joints)) == pytest.approx(flange.as_matrix(), abs=1e-12)
        for solution in theirs.inverse(flange):
            near = tuple(angle + 1e-5 for angle in solution)
            assert ours.inverse(ours.forward(joints), near) == pytest.approx(solution, abs=1e-5)


def test_ur_forward_is_the_product_of_its_dh_matrices():
    lengths = [0, -0.6127, -0.57155, 0, 0, 0]
    offsets = [0.1807, 0, 0, 0.17415, 0.11985, 0.11655]
    kinematics = Kinematics(robot("ur10e"))
    for joints in postures(kinematics):
        flange = np.eye(4)
        for angle, a, d, twist in zip(
            joints, lengths, offsets, [90, 0, 0, 90, -90, 0], strict=True
        ):
            link = np.eye(4)
            link[:3, :3] = Rotation.from_euler("ZX", [angle, math.radians(twist)]).as_matrix()
            link[:3, 3] = [a * math.cos(angle), a * math.sin(angle), d]
            flange = flange @ link
        assert matrix(kinematics.forward(joints)) == pytest.approx(flange, abs=1e-12)


def test_kuka_in_its_cannon_posture_matches_the_drawing():
    flange = matrix(Kinematics(robot("kuka-kr150-2")).forward(np.radians([0, -90, 90, 0, 0, 0])))
    assert flange[:3, 3] == pytest.approx([0.35 + 1.1 + 0.23, 0, 0.75 + 1.25 - 0.055])
    assert flange[:3, 2] == pytest.approx([1, 0, 0])


@pytest.mark.parametrize("arm", [*OPW_ARMS, "ur10e"], ids=str)
def test_inverse_returns_the_posture_through_base_rail_and_mount(arm):
    placed = {"position": [0.3, -0.2, 0.1], "rpy_deg": [10, -20, 130]}
    rail = {"axis": [1, 2, 0], "travel": [0, 5]}
    kinematics = Kinematics(robot(arm, base=placed, mount=placed, rail=rail))
    for joints in postures(kinematics):
        near = tuple(angle + 1e-5 for angle in joints)
        found = kinematics.joints_for_mockup(kinematics.mockup_in_lab(joints, 2.0), 2.0, near)
        assert found == pytest.approx(joints, abs=1e-7)


@pytest.mark.parametrize("arm", ["kuka-kr150-2", "ur10e"])
def test_wrist_unwraps_over_two_turns(arm):
    kinematics = Kinematics(robot(arm))
    joints = kinematics.home
    for angle in np.linspace(0, 4 * math.pi, 50):
        joints = kinematics.inverse(kinematics.forward((*kinematics.home[:5], angle)), joints)
        assert joints[5] == pytest.approx(angle)


def test_spherical_wrist_passes_straight_through_its_singularity():
    kinematics = Kinematics(robot("kuka-kr150-2"))
    joints = (0.2, -1.0, 1.2, 0.4, 0.05, -0.3)
    for bend in (0.02, 0.0, -0.02):
        wanted = (0.2, -1.0, 1.2, 0.4, bend, -0.3)
        joints = kinematics.inverse(kinematics.forward(wanted), joints)
        assert joints == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("arm", [OFFSET_ARM, "ur10e"], ids=str)
@pytest.mark.parametrize("position", [(9, 0, 0), (0, 0, 1), (math.nan, 0, 0), (math.inf, 0, 0)])
def test_out_of_reach_has_no_solution(arm, position):
    kinematics = Kinematics(robot(arm))
    assert kinematics.inverse((position, (1, 0, 0, 0)), kinematics.home) is None
