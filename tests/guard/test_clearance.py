import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation

from hilbridge.geometry import matrix_from_quat
from hilbridge.guard.clearance import Clearance, separation
from tests.support.facility import cubes, lab, pose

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
