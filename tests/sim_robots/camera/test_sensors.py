"""The emulated camera and lidar against closed forms, and against OpenCV's projection."""

import struct

import cv2
import numpy as np
import pytest

from hilbridge import geometry as g
from hilbridge.errors import InputError
from hilbridge.formats.meshes import read_mesh
from hilbridge.vision.frames import Subscriber
from hilbridge.wire.virtual import VirtualReactor
from sim_robots.camera.rays import Grid
from sim_robots.camera.sensors import EmulatedCamera, EmulatedLidar
from sim_robots.camera.studio import Studio
from tests.support.cameras import HIDDEN, Stand, camera_plan, needs_compiler

pytestmark = needs_compiler

SMALL = [f"scenario.camera[1].{key}" for key in ("width=160", "height=120", "focal_px=150")]
FACING = "scenario.chaser.position=[-2.4, 0, -0.05]"
"""The camera is 2 m from the middle of the target's rear face, of 1.1 m by 0.9 m."""
LIDAR = (
    "scenario.lidar=[{ name = 'scan', columns = 41, rows = 41, "
    "mount = { position = [0.2, 0, 0.05], rpy_deg = [-90, 0, -90] } }]"
)
SQUARE = [(0, -1, -1), (0, 1, -1), (0, 1, 1), (0, -1, 1)]
HALVES = [[SQUARE[i] for i in corners] for corners in ((0, 1, 2), (0, 2, 3))]


def standing(folder, *changes):
    stand = Stand(camera_plan(folder, FACING, *changes))
    stand.go(stand.placer.stop(1, stand.placer.initial))
    return stand


def capture(stand, kind=EmulatedCamera):
    scenario = stand.plan.scenario
    own = scenario.camera[0] if kind is EmulatedCamera else scenario.lidar[0]
    sensor = kind(stand.plan.facility, scenario, stand.board, own)
    return sensor.capture(stand.time), sensor


def test_rays_meet_the_nearest_triangle_even_if_it_reaches_behind_them():
    random = np.random.default_rng(1)
    triangles = random.normal(size=(30, 3, 3)) - (0, 0, -1)
    xs, ys = np.meshgrid(np.linspace(-1, 1, 9), np.linspace(-0.7, 0.7, 7))
    xs, ys = xs * (1 + 0.1 * ys**2), ys + 0.05 * xs
    depth, _ = Grid(xs, ys).cast(triangles)
    for x, y, found in zip(xs.flat, ys.flat, depth.flat, strict=True):
        systems = [(np.column_stack([(x, y, 1), a - b, a - c]), a) for a, b, c in triangles]
        hits = (np.linalg.solve(*system) for system in systems)
        assert found == pytest.approx(
            min((z for z, u, v in hits if min(z, u, v, 1 - u - v) > 0), default=np.inf)
        )


def test_the_boards_corners_are_where_opencv_projects_them_through_a_strong_lens(tmp_path):
    bends = [-0.25, 0.08, 0.002, -0.001, 0.01]
    stand = standing(tmp_path, f"scenario.camera[1].distortion={bends}")
    turn = (0.3, -0.4, 0.2)
    board_in_camera = ((0.1, -0.05, 1.4), g.quat_from_rotvec(turn))
    stand.go(
        stand.placer.stop(
            1, g.compose(board_in_camera, g.invert(stand.plan.scenario.board.mount.pose))
        )
    )
    board = cv2.aruco.CharucoBoard(
        (9, 7), 0.1, 0.07, cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
    )
    corners, numbers, _, _ = cv2.aruco.CharucoDetector(board).detectBoard(capture(stand)[0])
    points = np.array(board.getChessboardCorners(), float)[numbers.ravel()] - (0.45, 0.35, 0)
    matrix = np.array([[600, 0, 319.5], [0, 600, 239.5], [0, 0, 1]])
    expected, _ = cv2.projectPoints(points, turn, board_in_camera[0], matrix, np.array(bends))
    assert len(numbers) == 48
    assert np.abs(expected.ravel() - corners.ravel()).max() < 0.2


def test_the_lamp_shades_by_the_cosine_and_casts_shadows(tmp_path):
    fin = "{ size = [0.4, 0.02, 0.9], mount = { position = [-0.4, 0, 0] } }"
    pieces = f"[{{ size = [0.4, 1.1, 0.9] }}, {fin}]"
    hidden = [f"facility.emulator.cameras.nav.{key}=0" for key in ("noise", "ambient")]
    plain = "scenario.board.on=chaser", f"scenario.look={pieces}", "facility.mapping.roll_deg=0"
    image, _ = capture(
        standing(tmp_path, *SMALL, *hidden, *plain, "facility.lamp.position=[-973, 1000, 2]")
    )
    # From 45° on the left, the fin's shadow is 0.4 m or 30 pixels wide.
    lit = 6 + 249 * 0.6 * np.sqrt(0.5)
    assert image[60, [20, 60, 90, 106, 114]] == pytest.approx([6, lit, 6, 6, lit], abs=1.5)


def test_the_lidar_measures_the_face_with_its_noise_and_feels_hidden_errors(tmp_path):
    points, sensor = capture(standing(tmp_path, LIDAR), EmulatedLidar)
    hit = np.isfinite(points[..., 2])
    # The face reaches 15.4° to the sides and 12.7° up and down, and the rays are 1° apart.
    assert (hit[20].sum(), hit[:, 20].sum()) == (31, 25)
    assert points[hit][:, 2].mean() == pytest.approx(2.0, abs=6e-4)
    assert points[hit][:, 2].std() == pytest.approx(0.005, rel=0.1)
    head, _, data = sensor.encode(points).partition(b"end_header\n")
    assert f"element vertex {hit.sum()}".encode() in head
    assert np.frombuffer(data, "<f4").tolist() == points[hit].ravel().tolist()
    moved = "facility.emulator.geometry.target.mount_error.position=[0.01, 0, 0]"
    points, _ = capture(standing(tmp_path, LIDAR, moved), EmulatedLidar)
    assert np.nanmean(points[..., 2]) == pytest.approx(2.01, abs=6e-4)


def test_meshes_of_each_kind_are_read_and_seen(tmp_path):
    facets = b"".join(struct.pack("<12fH", 0, 0, 0, *np.ravel(half), 0) for half in HALVES)
    (tmp_path / "b.stl").write_bytes(b"solid".ljust(80) + struct.pack("<I", 2) + facets)
    loops = ("".join("vertex {} {} {}\r\n".format(*corner) for corner in half) for half in HALVES)
    (tmp_path / "a.STL").write_text(
        "solid x\n" + "".join(f"outer loop\n{one}endloop\n" for one in loops)
    )
    corners = "".join("v {} {} {}\n".format(*corner) for corner in SQUARE)
    (tmp_path / "c.obj").write_text(
        f"# plate\n{corners}vn 1 0 0\nf 1//1 2//1 3//1 -1//1\n", "utf-8-sig"
    )
    for name in ("a.STL", "b.stl", "c.obj"):
        assert read_mesh(tmp_path / name).tolist() == np.array(HALVES).tolist()
    look = "scenario.look=[{ mesh = 'b.stl', scale = 0.25 }]"
    points, _ = capture(standing(tmp_path, LIDAR, look, "scenario.board.on=chaser"), EmulatedLidar)
    assert np.nanmean(points[..., 2]) == pytest.approx(2.2, abs=2e-3)
    assert np.isfinite(points[20, :, 2]).sum() == 13
    (tmp_path / "c.obj").write_text(f"{corners}f 1 2 9\n")
    with pytest.raises(InputError, match=r"c\.obj, line 5"):
        camera_plan(tmp_path, "scenario.look=[{ mesh = 'c.obj' }]")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("scenario.camera[1].distortion=[-3, 0, 0, 0, 0]", "folds its image over"),
        ("scenario.camera=[{ name = 'nav', width = 4000, height = 3000 }]", "6 million pixels"),
        ("facility.emulator.cameras.nav.range_noise_mm=1", "a camera has no such property"),
    ],
)
def test_what_cannot_be_emulated_is_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        capture(standing(tmp_path, *SMALL, change))


def test_a_frame_is_stamped_at_its_exposure_and_delivered_after_the_latency(tmp_path):
    stand = standing(tmp_path, *SMALL, *HIDDEN, "scenario.camera[1].rate_hz=5")
    reactor = VirtualReactor()
    reactor.run_until(1.0)
    studio = Studio(stand.plan.facility, stand.plan.scenario, ["nav"], reactor, stand.board, print)
    studio.save_to(tmp_path)
    studio.watched["nav"] = None
    with Subscriber(studio.addresses["nav"]) as subscriber:
        studio.run(1.8e9)
        reactor.run_until(1.049)
        assert studio.watched["nav"] is None
        reactor.run_until(1.051)
        assert studio.watched["nav"].time == 1.8e9 + 1.0
        while (heard := subscriber.newest(0.05)) is None:
            reactor.run_until(reactor.now() + 0.2)
    studio.close()
    saved = cv2.imread(str(tmp_path / "frames" / "nav" / f"{heard.time:.6f}.png"), 0)
    assert np.array_equal(heard.values, saved)
    assert saved.max() > 150
