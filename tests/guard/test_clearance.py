import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation

from hilbridge.geometry import matrix_from_quat
from hilbridge.guard.clearance import Clearance, separation
from tests.support.facility import Cell, cubes, lab, pose, rates

PLATE = {"point": [-1, 0, 0], "normal": [-1, 0, 0]}
CONE = {"apex": [-0.5, 0, 0], "axis": [-1, 0, 0], "depth": 0.5}


def test_separation_bounds_the_true_distance_from_below_and_finds_every_overlap():
    generator = np.random.default_rng(3)
    overlaps = 0
    for _ in range(150):
        turns = Rotation.random(2, rng=generator).as_quat(scalar_first=True).tolist()
        a, b = ((tuple(generator.uniform(-1, 1, 3)), tuple(turn)) for turn in turns)
        half = generator.uniform(0.05, 1, 6)
        axes = np.hstack([matrix_from_quat(a[1]), np.negative(matrix_from_quat(b[1]))])
        nearest = lsq_linear(axes, np.subtract(b[0], a[0]), (-half, half), method="bvls")
        distance = np.linalg.norm(nearest.fun)
        gap, direction = separation(a, tuple(half[:3]), b, tuple(half[3:]))
        assert gap <= distance + 1e-9
        assert (gap < 0) == (distance < 1e-7)
        assert np.dot(direction, np.subtract(b[0], a[0])) >= 0
        overlaps += gap < 0
    assert 20 < overlaps < 130


def test_shapes_come_from_the_scenario_scaled_or_from_the_facility():
    assert Clearance(lab(), cubes()).gap(pose((-2.54, 0, 0)), pose()) == pytest.approx(0.54)
    assert Clearance(lab("length_scale=0.5"), cubes()).gap(pose((-3, 0, 0)), pose()) == 2
    boom = "{ position = [0, 1, 0], rpy_deg = [0, 0, 90], size = [0.2, 3, 0.2] }"
    facility = lab(f"robots.chaser.shapes=[{{ size = [1, 1, 1] }}, {boom}]")
    assert Clearance(facility, cubes()).gap(pose((-3, 0, 0)), pose()) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("contact", "touching_at"),
    [
        ({"probe": [1.5, 0, 0], "plane": PLATE}, -2.5),
        ({"probe": [1, 0, 0], "plane": PLATE}, -2.0),
        ({"probe": [1.2, 0, 0], "cone": CONE}, -1.7),
        ({"probe": [0, 0, 0], "plane": PLATE, "arm": "arm"}, -1.0),
    ],
)
def test_an_intended_contact_leaves_clearance_but_driving_on_does_not(contact, touching_at):
    scenario = cubes().model_copy(update={"contact": _contact(contact)})
    clearance = Clearance(lab(), scenario)
    assert clearance.gap(pose((touching_at + 0.1, 0, 0)), pose()) > lab().limits.clearance
    assert clearance.gap(pose((touching_at + 0.55, 0, 0)), pose()) < 0


def _contact(table):
    return cubes(contact={**table, "arm": None, "stiffness": 1}).contact.model_copy(
        update={"arm": table.get("arm")}
    )


def with_contact(**table):
    return Clearance(lab(), cubes(contact={"stiffness": 1} | table))


def test_the_allowance_acts_only_along_the_contact():
    clearance = with_contact(probe=[1.2, 0, 0], cone=CONE)
    assert "0.500 m" in clearance.note
    assert clearance.gap(pose((-1.9, 0, 0)), pose()) == pytest.approx(0.4)
    for position in ((0, 2.02, 0), (0, 0, -2.02), (2.02, 0, 0)):
        assert clearance.gap(pose(position), pose()) == pytest.approx(0.02)


@pytest.mark.parametrize(
    "table",
    [
        {"probe": [1.1, 0, 0], "plane": {"point": [0, 0, 0], "normal": [-1, 0, 0]}},
        {"compensation": "passivity"},
    ],
    ids=["plate at the origin", "no geometry"],
)
def test_a_contact_deep_inside_the_boxes_or_of_unknown_shape_gets_no_allowance(table):
    clearance = with_contact(**table)
    assert "no allowance" in clearance.note
    assert clearance.gap(pose((-1.75, 0, 0)), pose()) == pytest.approx(-0.25)


def test_the_logged_gap_is_the_true_one_and_the_guard_keeps_to_the_allowance():
    cell = Cell(scenario=cubes(contact={"probe": [1, 0, 0], "plane": PLATE, "stiffness": 1}))
    cell.start(pose((-2.1, 0, 0)))
    cell.drive(rates(x=0.1, rail=0.1)).settle()
    assert cell.guard.violation.kind == "clearance"
    chaser, target = cell.guard.command
    overlap = 2 - (target.mockup_in_lab[0][0] - chaser.mockup_in_lab[0][0])
    assert 0.14 < overlap < 0.15
    assert cell["guard.clearance"][-1] == pytest.approx(-overlap)
