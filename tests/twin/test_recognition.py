"""Lab robots from their URDF or OPW file, against Pinocchio and py-opw-kinematics."""

import numpy as np
import pinocchio
import pytest

from hilbridge.config.facility import Facility
from hilbridge.config.loading import load_facility
from hilbridge.errors import InputError
from hilbridge.twin.kinematics import Kinematics
from tests.support.lab_urdfs import Y, Z, offset, spherical, urdf
from tests.twin.test_kinematics import matrix, reference

GEOMETRIES = {
    "spherical": spherical(),
    "spherical, skew": spherical(a1=0.0, a2=-0.2, b=0.13),
    "offset": offset(),
    "offset, with a shoulder": offset(a1=0.1),
}
OPW_FILE = """# As ROS-Industrial writes them.
opw_kinematics_geometric_parameters:
    a1:  0.33
    a2:  -0.115
    b:   0.0
    c1:  0.645
    c2:  1.35
    c3:  1.22
    c4:  0.24
opw_kinematics_joint_offsets: [0.0, deg(-90.0), 0.0, 0.0, 0.0, 0.0]
opw_kinematics_joint_sign_corrections: [-1, 1, 1, -1, 1, -1]
"""


def lab_with(folder, text, arm='urdf = "arm.urdf", tip = "tool0"', more="", name="arm.urdf"):
    (folder / name).write_text(text)
    table = f'extends = "emulated-epos"\n[robots.target]\narm = {{ {arm} }}\n{more}'
    (folder / "lab.toml").write_text(table)
    return load_facility(folder / "lab.toml")


def flange_by_pinocchio(model, positions):
    data = model.createData()
    pinocchio.framesForwardKinematics(model, data, np.array(positions))
    return data.oMf[model.getFrameId("tool0")].homogeneous


@pytest.mark.parametrize("digits", [17, 4], ids=["exact", "rounded"])
@pytest.mark.parametrize("name", GEOMETRIES)
@pytest.mark.parametrize("seed", range(4))
def test_the_twin_agrees_with_pinocchio_in_any_joint_frames(name, digits, seed, tmp_path):
    text = urdf(GEOMETRIES[name], seed, digits)
    twin = Kinematics(lab_with(tmp_path, text).robots.target)
    model, solved = pinocchio.buildModelFromXML(text), 0
    for joints in np.random.default_rng(seed).uniform(-3, 3, (25, 6)).tolist():
        flange = twin.forward(joints)
        assert matrix(flange) == pytest.approx(flange_by_pinocchio(model, joints), abs=1e-9)
        found = twin.posture(twin.mockup_in_lab(joints, 0.0), 0.0, np.add(joints, 1e-3))
        if found is not None and min(abs(np.sin(found[6:]))) > 0.09:
            assert found[:6] == pytest.approx(joints, abs=1e-9)
            solved += 1
    assert solved > 12


def test_the_bends_vanish_where_pinocchios_jacobian_is_singular(tmp_path):
    for geometry in (spherical(), offset()):
        text = urdf(geometry, 7)
        twin = Kinematics(lab_with(tmp_path, text).robots.target)
        model, ratios = pinocchio.buildModelFromXML(text), []
        for joints in np.random.default_rng(1).uniform(-3, 3, (20, 6)):
            shoulder, elbow, wrist = twin.posture(twin.mockup_in_lab(joints, 0.0), 0.0, joints)[6:]
            jacobian = pinocchio.computeJointJacobian(model, model.createData(), joints, 6)
            ratios.append(np.linalg.det(jacobian) / (shoulder * np.sin(elbow) * np.sin(wrist)))
        assert ratios == pytest.approx([ratios[0]] * 20)


@pytest.mark.parametrize("rpy_deg", [[0, 0, 30], [0, 90, 0], [180, 0, 0]], ids=str)
def test_a_prismatic_joint_becomes_the_rail_on_floor_wall_or_ceiling(rpy_deg, tmp_path):
    text = urdf(spherical(), 3, rail=True)
    robot = lab_with(tmp_path, text, more=f"base.rpy_deg = {rpy_deg}").robots.target
    assert (robot.rail.travel, robot.rail.speed) == ((-4, 4), 2)
    joints = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    in_base = flange_by_pinocchio(pinocchio.buildModelFromXML(text), [1.5, *joints])
    wanted = matrix(robot.base.pose) @ in_base
    assert matrix(Kinematics(robot).flange_in_lab(joints, 1.5)) == pytest.approx(wanted, abs=1e-9)


def test_the_resolved_facility_needs_no_file(tmp_path):
    facility = lab_with(tmp_path, urdf(offset(), rail=True))
    assert facility.robots.target.arm.model is None
    assert facility.robots.target.arm.limits_deg[0] == pytest.approx(np.degrees([-6, 6]))
    assert Facility.model_validate(facility.model_dump(mode="json", by_alias=True)) == facility


def test_root_names_the_frame_that_the_controller_reports_in(tmp_path):
    arm = 'urdf = "arm.urdf", tip = "tool0", root = "link0"'
    chain = lab_with(tmp_path, urdf(spherical()), arm).robots.target.arm.chain
    assert np.cross(chain.axes[0].direction, Z) == pytest.approx([0, 0, 0], abs=1e-12)


def changed(geometry, index, shift=0 * Z, direction=None):
    axes, flange = geometry
    axes[index] = (axes[index][0] + shift, axes[index][1] if direction is None else direction)
    return urdf((axes, flange))


@pytest.mark.parametrize(
    ("text", "tip", "words"),
    [
        (changed(spherical(), 5, 0.15 * Y), "tool0", "axes 4 and 6 miss each other by 150 mm"),
        (changed(spherical(), 2, direction=0.6 * Y + 0.8 * Z), "tool0", "2 and 3 stand at 53.1"),
        (urdf(spherical()), "link5", "5 revolute joints lead to 'link5'"),
        (urdf(spherical()), "tool", "tool0"),
        (urdf(spherical()).replace(' velocity="2"', ' velocity="0"'), "tool0", "speeds_deg"),
        (urdf(spherical()).replace("revolute", "prismatic", 2), "tool0", "'to_link2' is prism"),
        ("<robot", "tool0", "arm.urdf"),
    ],
    ids=range(7),
)
def test_any_other_arm_is_refused_with_the_reason(text, tip, words, tmp_path):
    with pytest.raises(InputError, match=words) as caught:
        lab_with(tmp_path, text, f'urdf = "arm.urdf", tip = "{tip}"')
    assert "robots.target.arm" in str(caught.value)


def opw_lab(folder, text):
    limits = f"limits_deg = {[[-180, 180]] * 6}, speeds_deg = {[100] * 6}"
    return lab_with(folder, text, f'opw = "opw.yaml", {limits}', name="opw.yaml")


@pytest.mark.parametrize("angle", ["deg(-90.0)", "-1.5707963267948966", "!degrees -90"])
def test_a_ros_opw_file_gives_the_arm(angle, tmp_path):
    robot = opw_lab(tmp_path, OPW_FILE.replace("deg(-90.0)", angle)).robots.target
    joints = (0.1, -0.7, 1.3, 0.4, -1.0, 0.6)
    wanted = reference(load_facility("emulated-epos").robots.target.arm).forward(joints)
    assert matrix(Kinematics(robot).forward(joints)) == pytest.approx(wanted.as_matrix(), abs=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("deg(-90.0)", "-90", "radians"),
        ("1.35", "1350", "millimetres"),
        ("1.35", "1,35", "not a number"),
        ("1.35", "nan", "finite"),
        ("sign_corrections", "signs", "is missing"),
        ("[-1, 1,", "[[-1, 1,", "not YAML"),
    ],
)
def test_a_faulty_opw_file_is_refused(old, new, words, tmp_path):
    with pytest.raises(InputError, match=words):
        opw_lab(tmp_path, OPW_FILE.replace(old, new))
