from math import sqrt

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.geometry import ZERO
from hilbridge.guard.clearance import Clearance, gaps, separation
from tests.support.facility import cubes, lab, pose

HALF, LONG = (0.5, 0.5, 0.5), (3.0, 0.5, 0.2)
PLATE = {"point": [-1, 0, 0], "normal": [-1, 0, 0]}
TWO = "[{ size = [1, 1, 1] }, { position = [0, 3, 0], size = [1, 1, 1] }]"


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("sign", [1, -1])
def test_the_gap_to_a_face_of_either_box_is_exact(axis, sign):
    place, skew = sign * 5 * np.eye(3)[axis], (45, 0, 0) if axis else (0, 45, 0)
    gap = 5 - LONG[axis] - sqrt(0.5)
    found = separation(pose(), LONG, pose(place, skew), HALF, -1.0)
    assert (found[0], *found[1]) == pytest.approx((gap, *place / 5))
    found = separation(pose(place, skew), HALF, pose(), LONG, -1.0)
    assert (found[0], *found[1]) == pytest.approx((gap, *-place / 5))


def test_two_edges_that_cross_are_looked_at_if_they_are_near():
    turns = {0: (0, 90, 0), 1: (90, 0, 0), 2: (0, 0, 0)}
    for first, second in np.ndindex(3, 3):
        ridges = [
            Rotation.from_euler("xyz", lying, degrees=True)
            * Rotation.from_euler("z", 45, degrees=True)
            * Rotation.from_euler("xyz", turns[own], degrees=True)
            for own, lying in ((first, (0, 0, 0)), (second, (60, 0, 0)))
        ]
        a, b = (tuple(each.as_quat(scalar_first=True)) for each in ridges)
        boxes = ((ZERO, a), HALF, ((1.5, 0.0, 0.0), b), HALF)
        assert separation(*boxes)[0] == pytest.approx(1.5 - sqrt(2))
        assert separation(*boxes, -1.0)[0] < 0.0


@pytest.mark.parametrize(("chaser", "target"), [(0, 0), (0, 3), (3, 0), (3, 3)])
def test_every_box_of_one_mock_up_is_held_against_every_box_of_the_other(chaser, target):
    clearance = Clearance(lab(f"robots.chaser.shapes={TWO}", f"robots.target.shapes={TWO}"), None)
    a, b = pose((-1.4, -chaser, 0)), pose((0, 0, -target), (90, 0, 0))
    assert gaps(clearance.shapes, a, b, ZERO, 0.0) == pytest.approx((0.4, 0.4))
    assert clearance.radii == pytest.approx([3 + sqrt(0.75)] * 2)


def with_contact(*overrides, chaser=None, **table):
    return Clearance(lab(*overrides), cubes(contact={"stiffness": 1} | table, chaser=chaser))


@pytest.mark.parametrize(("probe", "allowance"), [(1.5, 0.0), (1.1, 0.1)])
@pytest.mark.parametrize(("way", "loss"), [(0.1, 0.15), (-0.02, 0.03), (-0.2, 0.0)])
def test_a_further_motion_takes_from_the_gap_and_never_adds(probe, allowance, way, loss):
    shapes = with_contact(probe=[probe, 0, 0], plane=PLATE).shapes
    found = gaps(shapes, pose((-2.4, 0, 0)), pose(), (way, 0.0, 0.0), 0.05)
    assert found == pytest.approx((0.4, 0.4 + allowance - loss))


def test_the_allowance_turns_with_the_target_and_acts_only_along_the_contact():
    clearance = with_contact(probe=[1.1, 0, 0], plane=PLATE)
    turned = pose((0, 0, 0), (0, 0, 90))
    sides = [clearance.gap(pose(at), turned) for at in ((0, -2.4, 0), (-2.4, 0, 0), (0, 2.4, 0))]
    assert sides == pytest.approx([0.5, 0.4, 0.4])


@pytest.mark.parametrize(
    ("contact", "allowance", "words"),
    [
        ({"probe": [1.21, 0, 0], "plane": PLATE}, 0.0, ""),
        ({"probe": [1.19, 0, 0], "plane": PLATE}, 0.01, "allowance of 0.005 m"),
        ({"probe": [0.85, 0, 0], "plane": PLATE}, 0.35, "shrink to -0.150"),
        ({"probe": [0.85 - 1e-8, 0, 0], "plane": PLATE}, 0.0, "no allowance"),
        (
            {
                "probe": [0.9, 0, 0],
                "cone": {"apex": [-0.5, 0, 0], "axis": [-1, 0, 0], "depth": 0.5},
            },
            0.8,
            "allowance of",
        ),
        ({"compensation": "passivity"}, 0.0, "no geometry"),
    ],
)
def test_the_allowance_is_what_the_probe_lacks_up_to_a_bound(contact, allowance, words):
    clearance = with_contact("length_scale=0.5", "limits.clearance=0.025", **contact)
    assert clearance.shapes.allowance == pytest.approx(0.5 * allowance)
    assert words in clearance.note if words else not clearance.note
    assert clearance.shapes.near == pytest.approx(0.025 + 0.125)


def test_each_point_of_the_contact_is_held_against_its_own_mock_up():
    clearance = with_contact(probe=[0.55, 0, 0], plane=PLATE, chaser={"size": [1, 3, 3]})
    assert clearance.shapes.allowance == pytest.approx(0.15)
    assert clearance.radii == pytest.approx((sqrt(4.75), sqrt(3)))
    assert clearance.gap(pose((3, 0, 0)), pose()) == pytest.approx(1.5)


def test_boxes_that_the_lab_has_measured_get_no_allowance():
    shapes = [f"robots.{craft}.shapes=[{{ size = [2, 2, 2] }}]" for craft in ("chaser", "target")]
    found = [with_contact(*shapes[:n], probe=[1, 0, 0], plane=PLATE) for n in (1, 2)]
    assert [each.shapes.allowance for each in found] == pytest.approx([0.2, 0.0])


def test_how_far_the_probe_reaches():
    assert with_contact("length_scale=0.5", probe=[3, 0, 0], plane=PLATE).probe == 1.5
    unknown = with_contact(compensation="passivity", chaser={"size": [4, 4, 4]})
    assert unknown.probe == pytest.approx(1.5 * sqrt(12))
    assert Clearance(lab(), cubes()).probe == 0.0
