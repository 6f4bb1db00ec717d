"""Calibrations from rendered views, judged by the emulator's truth at other poses."""

import numpy as np
import pytest

from tests.support.cameras import CROOKED, HIDDEN, LENS, Stand, camera_plan, needs_compiler

pytestmark = needs_compiler

SPEED_PLUS = (2.173e-3, np.radians(0.169))
ON_THE_TARGET = [
    "scenario.camera[1].on=target",
    "scenario.camera[1].mount={ position = [-0.2, 0, 0], rpy_deg = [-90, 0, 90] }",
    "scenario.board={ on = 'chaser', mount = { position = [0.2, 0, 0], rpy_deg = [-90, 0, 90] } }",
]


def worst(errors, ranges):
    return (errors[:, 0] / ranges).max(), errors[:, 1].max()


@pytest.mark.parametrize(
    "seed", [11, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(12, 21))]
)
def test_with_crooked_robots_labels_beat_speed_plus_and_their_uncertainty_holds(tmp_path, seed):
    stand = Stand(camera_plan(tmp_path, *HIDDEN, *LENS, *CROOKED, f"facility.emulator.seed={seed}"))
    errors, sigmas, ranges = stand.errors(stand.calibrated(), (1.5, 10), count=100)
    print(seed, np.multiply(worst(errors, ranges), (1e3, 180 / np.pi)), (errors / sigmas).max(0))
    assert np.less(worst(errors, ranges), SPEED_PLUS).all()
    assert ((errors < 2 * sigmas).mean(axis=0) >= 0.95).all()
    # Nor is the stated uncertainty uselessly wide.
    assert (np.square(errors / sigmas).mean(axis=0) > 0.2**2).all()


@pytest.mark.full
@pytest.mark.parametrize(
    "changes",
    [ON_THE_TARGET, ["facility.length_scale=0.5"], ["facility=emulated-single"]],
    ids=["on the target", "half scale", "one robot"],
)
def test_other_labs_are_calibrated_as_well(tmp_path, changes):
    stand = Stand(camera_plan(tmp_path, *changes, *HIDDEN, *LENS))
    errors, sigmas, ranges = stand.errors(stand.calibrated(), (1.8, 2.5))
    assert np.less(worst(errors, ranges), (0.5e-3, np.radians(0.05))).all()
    assert (errors < 3 * sigmas).all()


def test_a_lens_that_is_kept_stays_exactly_as_stated(tmp_path):
    stand = Stand(camera_plan(tmp_path, *HIDDEN))
    facility = stand.calibrated(count=12, keep_lens=True)
    lens = facility.calibration.cameras["nav"].lens
    assert (lens.focal_px, lens.centre_px, lens.distortion) == (
        (600, 600),
        (319.5, 239.5),
        (0,) * 5,
    )
    errors, _, ranges = stand.errors(facility, (2, 8), count=10)
    assert np.less(worst(errors, ranges), (0.5e-3, np.radians(0.05))).all()


def test_without_a_calibration_labels_are_poor_and_say_so(tmp_path):
    stand = Stand(camera_plan(tmp_path, *HIDDEN))
    errors, sigmas, ranges = stand.errors(stand.plan.facility, (2, 8), count=10)
    assert np.greater(worst(errors, ranges), SPEED_PLUS).all()
    assert (errors < 2 * sigmas).all()
