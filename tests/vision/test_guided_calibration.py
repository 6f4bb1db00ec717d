"""From the command line to labels, through the loop, judged by the emulator's truth."""

import json
import shutil
import time

import cv2
import numpy as np
import psutil
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.analysis.label_files import write_labels
from hilbridge.analysis.labels import label, read_calibration
from hilbridge.analysis.stamps import read_stamps
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch.running import Watcher, run
from hilbridge.launch.trace import simulate
from hilbridge.log.reader import open_session
from hilbridge.procedures.shooting.calibration import calibrate_camera
from hilbridge.procedures.shooting.running import Shooting
from hilbridge.readings import CRAFTS
from hilbridge.vision import poses
from sim_robots.camera.truth import Viewpoint
from tests.support.cameras import (
    HIDDEN,
    LENS,
    PLAN,
    camera_plan,
    flown,
    label_errors,
    needs_compiler,
)
from tests.support.running import ROOT, as_options, free_ports, hilbridge

pytestmark = needs_compiler

VIEWS = 20
CALIBRATED = "facility.calibration='calibration.toml'"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "plan.toml").write_text(PLAN)
    done = hilbridge(
        *("calibrate", folder / "plan.toml", "--camera", "nav", "--virtual", "--views", VIEWS),
        *("--settle", 0.2, "--session", folder / "views", "-o", folder / "calibration.toml"),
        *as_options([*HIDDEN, *LENS]),
    )
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def flight(lab):
    plan = camera_plan(lab, *HIDDEN, *LENS, CALIBRATED, "scenario.camera[1].rate_hz=3")
    return flown(plan, lab / "flight", stalls=[(0.8, 0.03), (1.6, 0.15)])


def again(lab, folder, keep_lens=False):
    plan = camera_plan(lab, *HIDDEN, *LENS)
    how = Shooting(plan.facility, plan.scenario, plan.scenario.camera[0], virtual=True)
    return calibrate_camera(how, folder, VIEWS, keep_lens)


def test_labels_hold_in_motion_and_through_stalls(flight):
    session, times, truth = flight
    assert [event.kind for event in session.events].count("stall") == 2
    errors, sigmas, ranges = label_errors(session, times, truth)
    print((errors[:, 0] / ranges).max(), np.degrees(errors[:, 1].max()), (errors / sigmas).max(0))
    assert (errors[:, 0] / ranges).max() < 0.5e-3
    assert np.degrees(errors[:, 1].max()) < 0.05
    assert (errors < 3 * sigmas).all()


@pytest.mark.full
@pytest.mark.realtime
def test_labels_hold_in_real_time_while_the_loop_alone_stalls(lab):
    class Staller(Watcher):
        def begin(self, job, signals, folder, bench):
            self.loop = psutil.Process(bench._loop.process.pid)
            self.board, self.stalls = bench._board, [(1.0, 0.03), (2.0, 0.06), (3.0, 0.2)]
            self.view = Viewpoint(job.facility, self.board, job.plan.scenario.camera[0])
            self.times, self.poses, self.offset = [], [], time.time() - time.monotonic()

        def update(self, output):
            now = time.monotonic() - 0.3
            t = self.board.plan_time(now) or 0.0
            for moment in (
                np.arange(self.times[-1] + 0.003 if self.times else now - 0.001, now, 0.003)
                if t > 0.1
                else ()
            ):
                self.times.append(moment)
                self.poses.append(self.view.at(moment)[1])
            if self.stalls and t > self.stalls[0][0]:
                self.loop.suspend()
                time.sleep(self.stalls.pop(0)[1])
                self.loop.resume()

    fast = ["period_ms=4", *(f"facility.robots.{craft}.rsi.cycle_ms=4" for craft in CRAFTS)]
    changes = [*HIDDEN, *LENS, CALIBRATED, *fast, *free_ports(), "step[1].duration=5"]
    result = run(camera_plan(lab, *changes), lab / "real", watcher=(staller := Staller()))
    assert (result.verdict, staller.stalls) == ("pass", [])
    times, truth = np.add(staller.times, staller.offset), poses.rows(*staller.poses)
    errors, sigmas, ranges = label_errors(open_session(lab / "real"), times, truth)
    print(
        np.quantile(errors[:, 0] / ranges, [0.5, 0.99, 1]),
        np.degrees(errors[:, 1].max()),
        (errors / sigmas).max(0),
        result.protocol["timing"],
    )
    assert (errors[:, 0] / ranges).max() < 0.5e-3
    assert np.degrees(errors[:, 1].max()) < 0.05
    assert (errors < 3 * sigmas).all()


def test_the_mapping_puts_the_true_camera_where_the_simulated_one_is(lab, flight):
    def misplacement(session, times, truth):
        simulated = session["camera.nav.simulated"]
        # The robots are 16 ms behind the simulation.
        wanted = poses.interpolate(session["loop.utc"] + 0.016, simulated, times[:10])
        return np.max(poses.lengths(poses.difference(wanted, truth[:10])), axis=1)

    assert np.less(misplacement(*flight), (1e-3, np.radians(0.05))).all()
    raw = flown(camera_plan(lab, *HIDDEN, "step[1].duration=0.5"), lab / "raw")
    assert np.greater(misplacement(*raw), (0.01, np.radians(0.2))).all()


def test_opencv_projects_the_board_with_our_labels_onto_the_corners_that_it_finds(lab, flight):
    frames = lab / "flight" / "frames" / "nav"
    write_labels(label(flight[0], "nav", read_stamps(frames)), lab / "labels.json")
    labels, camera = (
        json.loads((lab / f"labels{end}.json").read_text()) for end in ("", "-camera")
    )
    markers = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
    board = cv2.aruco.CharucoBoard((9, 7), 0.1, 0.07, markers)
    # The pattern's x is the body's -y, its y the body's -z, and its middle is at x = -0.2.
    right, down, _ = (np.array(board.getChessboardCorners(), float) - (0.45, 0.35, 0)).T
    in_body = np.column_stack([np.full(len(right), -0.2), -right, -down])
    assert len(labels) >= 8
    for entry in labels:
        image = cv2.imread(str(frames / entry["filename"]))
        corners, numbers, _, _ = cv2.aruco.CharucoDetector(board).detectBoard(image)
        projected, _ = cv2.projectPoints(
            in_body[numbers.ravel()],
            Rotation.from_quat(entry["q_vbs2tango_true"], scalar_first=True).as_rotvec(),
            np.array(entry["r_Vo2To_vbs_true"]),
            np.array(camera["cameraMatrix"]),
            np.array(camera["distCoeffs"]),
        )
        assert len(numbers) > 40
        misses = np.linalg.norm(projected.reshape(-1, 2) - corners.reshape(-1, 2), axis=1)
        print(misses.max())
        assert misses.max() < 0.5


def test_images_of_other_poses_or_of_nothing_give_no_calibration(lab, tmp_path):
    frames = shutil.copytree(lab / "views", tmp_path / "views") / "frames"
    files = sorted(frames.iterdir())
    contents = [file.read_bytes() for file in files]
    for file, content in zip(files, contents[1:] + contents[:1], strict=True):
        file.write_bytes(content)
    with pytest.raises(SafetyError, match="do not fit the robots' poses"):
        again(lab, frames.parent)
    for file in files:
        cv2.imwrite(str(file), np.zeros((480, 640), np.uint8))
    with pytest.raises(SafetyError, match="found in 0 of 20 images"):
        again(lab, frames.parent)


def test_a_wrong_lens_cannot_be_kept(lab):
    with pytest.raises(SafetyError, match="omit --keep-lens"):
        again(lab, lab / "views", keep_lens=True)


def test_a_calibration_of_another_mount_is_refused(lab):
    plan = camera_plan(lab, CALIBRATED, "scenario.camera[1].mount.position=[0.2, 0.2, 0]")
    with pytest.raises(InputError, match=r"calibration.cameras.nav: .* 20\d mm .* calibrate again"):
        simulate(plan)


def test_a_stored_calibration_still_opens():
    found = read_calibration(ROOT / "tests" / "samples" / "calibration-2-camera.toml").cameras[
        "nav"
    ]
    assert (found.views, len(found.spread)) == (20, 18)
    assert found.lens.focal_px == pytest.approx((606, 606), abs=0.5)
