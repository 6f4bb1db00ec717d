"""What is refused, against urdfdom itself, which Pinocchio brings."""

import pinocchio as pin
import pytest

from hilbridge.errors import InputError
from hilbridge.formats.urdf import load_urdf, parse_urdf
from tests.support.urdf import joint, link, robot

LIMIT = '<limit lower="-1" upper="2" effort="30" velocity="4"/>'
SHAPE = '<collision><geometry><cylinder radius="0.1" length="2"/></geometry></collision>'
EXTRAS = '<dynamics damping="1"/><safety_controller k_velocity="5"/><calibration rising="0"/>'
GOOD = robot(
    '<material name="red"><color rgba="1 0 0 1"/></material>',
    link("a", 1, extra=SHAPE),
    link("b", 1),
    link("c", 1),
    joint("a", "b", extra=LIMIT + EXTRAS),
    joint("b", "c", "prismatic", extra=f'<mimic joint="to_b" multiplier="2"/> {LIMIT}'),
)
NEWER = GOOD.replace('name="r"', 'name="r" version="1.2"')


def changed(old, new, text=GOOD):
    assert old in text
    return pytest.param(text.replace(old, new, 1), id=f"{old[:20]} to {new[:20]}")


def urdfdom_objects(text, capfd):
    try:
        pin.buildModelFromXML(text)
    except ValueError:
        return True
    return "Error" in capfd.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        changed(' name="r"', ""),
        changed('name="r"', 'name="r" version="2.0"'),
        changed('name="r"', 'name="r" version="1"'),
        changed("<link", '<material name="red"><color rgba="0 0 0 1"/></material><link'),
        changed('name="to_c"', 'name="to_b"'),
        changed(' type="revolute"', ""),
        changed(' effort="30"', ""),
        changed(' velocity="4"', ""),
        changed('effort="30"', 'effort=""'),
        changed('effort="30"', 'effort="3_0"'),
        changed(LIMIT, ""),
        changed(' damping="1"', ""),
        changed(' k_velocity="5"', ""),
        changed('rising="0"', 'rising="low"'),
        changed(' joint="to_b"', ""),
        changed('multiplier="2"', 'multiplier="2,5"'),
        changed(' ixy="0"', ""),
        changed("<inertia ", "<inertias "),
        changed('<mass value="1"/>', ""),
        changed('xyz="0 0 1"', 'xyz="0 1"'),
        changed(' radius="0.1"', ""),
        changed("<cylinder", "<cone"),
        changed('rpy="0 0 0"', 'rpy="0 0 0" quat_xyzw="0 0 0 1"', NEWER),
        changed(' lower="-1"', "", NEWER),
        changed('effort="30"', 'effort="-1"'),
    ],
)
def test_what_urdfdom_refuses_is_refused(text, tmp_path, capfd):
    assert urdfdom_objects(text, capfd)
    (tmp_path / "arm.urdf").write_text(text)
    with pytest.raises(InputError, match=r"^arm.urdf: "):
        load_urdf(tmp_path / "arm.urdf")


@pytest.mark.parametrize(
    "text",
    [
        changed("", ""),
        changed(' lower="-1"', ""),
        changed(' effort="30" velocity="4"', "", NEWER),
        changed('rpy="0 0 0"', 'quat_xyzw="0 0 0 2"', NEWER),
        changed("<cylinder", "<capsule", NEWER),
    ],
)
def test_what_urdfdom_accepts_loads(text, tmp_path, capfd):
    assert not urdfdom_objects(text, capfd)
    (tmp_path / "arm.urdf").write_text(text, encoding="utf-16")
    read = parse_urdf(load_urdf(tmp_path / "arm.urdf"), "arm.urdf")
    assert [joint.name for joint in read.joints_to("c")] == ["to_b", "to_c"]
    assert (read.links["a"].collisions[0].size, read.notes) == ((0.1, 2), ())


def test_the_text_of_an_old_log_opens_although_its_file_would_be_refused():
    assert parse_urdf(GOOD.replace(' effort="30"', ""), "log").joints["to_b"].effort == float("inf")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD.replace('rpy="0 0 0"', 'quat_xyzw="0 0 1 0"', 1), "ROS ignores 'quat_xyzw'"),
        (GOOD.replace('joint="to_b"', 'joint="to_bb"'), "not a movable joint. Did you mean 'to_b'"),
        (GOOD.replace(EXTRAS, '<mimic joint="to_c"/>'), "in a circle"),
        (GOOD.replace('damping="1"', 'damping="-1"'), "would drive it"),
    ],
    ids=range(4),
)
def test_what_urdfdom_lets_pass_to_no_good_is_refused(text, message, tmp_path):
    (tmp_path / "arm.urdf").write_text(text)
    with pytest.raises(InputError, match=message):
        load_urdf(tmp_path / "arm.urdf")


def test_a_declared_encoding_is_honoured(tmp_path):
    text = robot(link("плечо", 1)).replace('"1.0"?>', '"1.0" encoding="windows-1251"?>')
    (tmp_path / "arm.urdf").write_text(text, encoding="cp1251")
    assert parse_urdf(load_urdf(tmp_path / "arm.urdf"), "arm.urdf").root == "плечо"
