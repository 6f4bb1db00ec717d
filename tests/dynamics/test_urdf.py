"""URDF files as people write them, and Denavit-Hartenberg tables."""

import numpy as np
import pytest

from hilbridge.errors import InputError
from tests.support.flight import TRR, Bench, attached, trr
from tests.support.urdf import joint, link, robot


def fly(text, arm=(), **keys):
    return Bench(chaser={"urdf": attached(text), **keys}, arm=arm)


PAIR = (link("root", 2), link("rod", 1, xyz="0.5 0 0"), joint("root", "rod"))


def test_the_root_keeps_its_mass_and_recoils():
    bench = fly(robot(*PAIR), [{"name": "arm"}])
    assert bench.now["chaser.system.mass"] == 3
    rows = bench.do("move-joints", joints_deg=[90]).run(7)
    rod = 0.1 + (2 / 3) * 0.25  # About the joint, with the reduced mass.
    assert rows["chaser.rpy_deg.yaw"][-1] == pytest.approx(-90 * rod / (rod + 0.1), abs=1e-3)
    assert np.ptp(rows["chaser.system.com"], axis=0).max() < 1e-10


def test_a_massless_root_with_two_crossed_rods():
    rod = (1e-4, 1, 1, 0, 0, 0)
    text = robot(
        link("base"),
        link("a", 12, rod),
        link("b", 12, rod),
        joint("base", "a", "fixed", xyz="0 0 1"),
        joint("a", "b", "fixed", xyz="0 0 1", rpy=f"0 0 {np.pi / 2}"),
    )
    now = fly(text).now
    assert now["chaser.system.com"] == pytest.approx([0, 0, 1.5])
    assert now["chaser.system.inertia"] == pytest.approx([7.0001, 7.0001, 2, 0, 0, 0], abs=1e-10)


def test_an_inertial_frame_turns_the_tensor():
    now = fly(robot(link("a", 1, (1, 2, 2.5, 0, 0, 0), rpy=f"0 0 {np.pi / 4}"))).now
    assert now["chaser.system.inertia"] == pytest.approx([1.5, 1.5, 2.5, -0.5, 0, 0], abs=1e-12)


def test_absent_meshes_vendor_tags_and_zero_limits_load():
    meshes = "".join(
        f'<visual><geometry><mesh filename="{name}"/></geometry></visual>'
        for name in ("package://STLs\\Link0.stl", "/opt/absent/link.dae")
    )
    limit = '<limit effort="0" velocity="0" lower="0" upper="0"/><dynamics damping="0.7"/>'
    text = "\n  " + robot(
        link("root", 2, extra=meshes),
        link("rod", " 1.0 ", xyz=" 0.5\t0  0 ", extra='<drake:shape size="1"></drake:shape>'),
        joint("root", "rod", axis="0 0 2", extra=limit),
        '<gazebo reference="rod"><link name="ghost"/></gazebo>',
        '<transmission name="t"><joint name="to_rod"/></transmission>',
    ).replace('name="r"', 'name="r" xmlns="http://www.ros.org"')
    rows = fly(text, [{"name": "arm"}]).do("move-joints", joints_deg=[30]).run(4)
    assert np.degrees(rows["arm.q.1"][-1]) == pytest.approx(30, abs=1e-3)


def test_a_world_link_with_a_floating_joint_is_dropped():
    now = fly(robot(link("world"), joint("world", "root", "floating", xyz="5 0 0"), *PAIR)).now
    assert now["chaser.system.com"] == pytest.approx([1 / 6, 0, 0])


def test_joints_outside_the_arms_are_rigid_unless_they_have_springs():
    rigid = fly(robot(*PAIR)).do("thrust", torque=[0, 0, 0.1]).run(1)
    assert rigid["chaser.angular_velocity.z"][-1] == pytest.approx(0.1 / (0.2 + 0.25 * 2 / 3))
    sprung = fly(robot(*PAIR), springs={"to_rod": {"stiffness": 50, "damping": 5}})
    rows = sprung.do("thrust", torque=[0, 0, 0.01]).run(2)
    rod = 0.1 + 0.25 * 2 / 3
    assert rows["chaser.springs.q.1"][-1] == pytest.approx(-0.01 * rod / (rod + 0.1) / 50, rel=1e-3)


TWO_ARMS = robot(
    link("bus", 100, (10, 10, 10, 0, 0, 0)),
    *(link(name, 2, xyz="0.3 0 0") for name in ("l1", "l2", "r1")),
    link("wrist"),
    joint("bus", "l1", xyz="0 1 0", rpy="0 0 1"),
    joint("l1", "wrist", xyz="0.6 0 0"),
    joint("wrist", "l2", axis="0 1 0"),
    joint("bus", "r1", "prismatic", xyz="0 -1 0", axis="1 0 0"),
)


def test_two_arms_within_one_file_with_a_massless_link_and_a_slide():
    bench = fly(TWO_ARMS, [{"name": "left", "tip": "l2"}, {"name": "right", "tip": "r1"}])
    bench.do("move-joints", arm="left", joints_deg=[10, 20, 30])
    rows = bench.do("move-joints", arm="right", joints_deg=[0.25]).run(4)
    assert np.degrees(rows["left.q"][-1]) == pytest.approx([10, 20, 30], abs=1e-3)
    assert rows["right.q.1"][-1] == pytest.approx(0.25, abs=1e-6)
    assert bench.flight.signals[bench.names.index("right.torque.1")].unit == "N"


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        ([{"name": "a"}], r"arm\[1\].tip: the URDF branches.*l2, r1"),
        ([{"name": "a", "tip": "l1"}, {"name": "b", "tip": "l2"}], r"arm\[2\].tip: .*share"),
    ],
)
def test_arms_within_a_file_must_be_distinct(arms, message):
    with pytest.raises(InputError, match=message):
        fly(TWO_ARMS, arms)


def test_published_inertias_that_miss_by_rounding_load():
    now = fly(robot(link("panel", 23.3714, (48.1079, 50.6518, 2.5438, 0, 0, 0)))).now
    assert now["chaser.system.inertia"][:3] == pytest.approx([48.1079, 50.6518, 2.5438], abs=2e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (robot(link("odd", 5, (115, 153, 190, 52, 25, 34))), "link 'odd': no body .* principal"),
        (robot(link("panel", 23, (54.5333, 50.6518, 2.54383, 0, 0, 0))), "link 'panel': no body"),
        (robot(link("flat", 5, (0, 0, 2, 0, 0, 0))), "link 'flat': .*planar"),
        (robot(link("a", -1)), "link 'a': its mass .* negative"),
        (robot(link("a", "nan")), "link 'a': <mass value=\"nan\">"),
        (robot(link("a", "1,5")), "link 'a': .*decimal point"),
        (robot(link("a", "${m}")), "link 'a': .*xacro"),
        (robot(link("a", 1, xyz="1 2")), "link 'a': .*3 finite numbers"),
        (robot(link("a", 1), '<xacro:include filename="b"/>'), "needs other files"),
        (robot(link("a", 1), link("a", 1)), "two links are called 'a'"),
        (robot(link("a", 1), link("b", 1)), "without a parent: a, b"),
        (robot(link("a", 1), link("b", 1), joint("a", "b"), joint("b", "a")), "no loop"),
        (robot(*PAIR[:2], joint("root", "rood")), "link 'rood' does not .*Did you mean 'rod'"),
        (robot(*PAIR[:2], joint("root", "rod", "planar")), "joint 'to_rod': the type 'planar'"),
        (robot(*PAIR[:2], joint("root", "rod", axis="0 0 0")), "its axis is zero"),
        (robot(*[link(f"l{n}") for n in range(301)]), "301 links"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><robot/>', "DOCTYPE"),
        ("<robot>\n<link></robot>", "not well-formed XML: .*line 2"),
        ("<sdf/>", "<sdf>"),
        ("", "not well-formed"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=f"^scenario.chaser.urdf: model.urdf: .*{message}"):
        fly(text)


def test_a_joint_that_moves_no_mass_is_named():
    with pytest.raises(InputError, match=r"arm\[1\]: 'hand' can move with next to no inertia"):
        fly(robot(*PAIR, link("hand"), joint("rod", "hand")), [{"name": "arm"}])


def test_a_file_without_any_mass_is_refused():
    with pytest.raises(InputError, match=r"scenario.chaser: 'a' .* Give it a mass"):
        fly(robot(link("a")))


def test_the_tip_defaults_to_the_end_of_the_chain():
    tip = Bench(arm=[trr(urdf=attached(TRR), joints_deg=[0, 0, 0])]).now["arm.tip"]
    assert tip == pytest.approx([-3, 0, 1.5])


def _screw(axis, angle_deg, shift):
    c, s = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    i, j = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.eye(4)
    matrix[[i, i, j, j, axis], [i, j, i, j, 3]] = c, -s, s, c, shift
    return matrix


@pytest.mark.parametrize("convention", ["standard", "modified"])
def test_a_dh_table_is_the_product_of_its_rows(convention):
    rows = [
        {"a": 0.2, "alpha_deg": 90, "d": 0.5, "theta_deg": 10, "mass": 4},
        {"a": 1.0, "alpha_deg": -30, "d": 0.1, "mass": 3},
        {"a": 0.1, "alpha_deg": 90, "d": 0.3, "theta_deg": 90, "mass": 2, "joint": "prismatic"},
    ]
    rows = [row | {"com": [0.1, 0.2, 0.3]} for row in rows]
    arm = {"name": "arm", "dh": rows, "dh_convention": convention, "joints_deg": [25, -40, 0.2]}
    now = Bench(chaser={"position": [0, 0, 0]}, arm=[arm | {"tool": {"position": [0, 0, 1]}}]).now
    frame, moment = np.eye(4), np.zeros(4)
    for row, (turn, slide) in zip(rows, [(25, 0), (-40, 0), (0, 0.2)], strict=True):
        z = _screw(2, row.get("theta_deg", 0) + turn, row["d"] + slide)
        x = _screw(0, row["alpha_deg"], row["a"])
        frame = frame @ (z @ x if convention == "standard" else x @ z)
        moment += row["mass"] * frame @ [0.1, 0.2, 0.3, 1]
    assert now["arm.tip"] == pytest.approx((frame @ [0, 0, 1, 1])[:3])
    assert now["chaser.system.com"] == pytest.approx(moment[:3] / 509)


@pytest.mark.parametrize("convention", ["standard", "modified"])
def test_a_dh_link_is_a_cylinder_by_default(convention):
    arm = {"name": "arm", "dh": [{"a": 2, "mass": 12, "radius": 0.1}], "dh_convention": convention}
    if convention == "modified":
        arm |= {"dh": [{"mass": 12, "radius": 0.1}], "tool": {"position": [2, 0, 0]}}
    inertia = Bench(arm=[arm]).now["chaser.system.inertia"][:3] - 1000 / 3
    across = 4.03 + 12 * 500 / 512
    assert inertia == pytest.approx([0.06, across, across])
