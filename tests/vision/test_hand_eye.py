import json

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.errors import InputError
from hilbridge.vision.hand_eye import Stream, solve
from tests.support.running import hilbridge

CAMERA = (np.array([0.03, -0.08, 0.12]), Rotation.from_rotvec([0.4, -1.1, 2.0]))
BOARD = (np.array([0.7, 0.1, -0.2]), Rotation.from_rotvec([3.0, 0.2, -0.4]))
START = 1.7e9


def hand_at(t, axes=(1, 1, 1)):
    waves = np.sin(np.outer(t, [0.9, 1.3, 0.7, 1.1, 0.6, 1.7]) + np.arange(6))
    return 0.2 * waves[:, :3] + (0.5, 0, 0.6), Rotation.from_rotvec(0.4 * waves[:, 3:] * axes)


def rows(position, turn):
    return np.hstack([position, turn.as_quat(scalar_first=True)])


def streams(offset=0.0, noise=0.0, axes=(1, 1, 1), hand_times=None, eye_times=None):
    """Built with SciPy alone. `noise` is in m and rad."""
    random = np.random.default_rng(3)
    hand_times = np.arange(0, 20, 0.02) if hand_times is None else hand_times
    eye_times = np.arange(0.5, 19.5, 0.1) if eye_times is None else eye_times
    position, turn = hand_at(eye_times, axes)
    position = BOARD[1].inv().apply(position + turn.apply(CAMERA[0]) - BOARD[0])
    turn = BOARD[1].inv() * turn * CAMERA[1]
    shake = noise * random.normal(size=(2, len(position), 3))
    eye = rows(position + shake[0], turn * Rotation.from_rotvec(shake[1]))
    hand = rows(*hand_at(hand_times, axes))
    return Stream(START + hand_times, hand), Stream(START + eye_times - offset, eye)


def misses(found, position, turn):
    got = Rotation.from_quat(found.camera_in_hand[1], scalar_first=True)
    distance = np.linalg.norm(found.camera_in_hand[0] - position)
    return 1e3 * distance, np.degrees((got * turn.inv()).magnitude())


@pytest.mark.parametrize("offset", [-0.017, 0.6])
def test_pose_and_offset_are_found_though_a_fifth_of_the_poses_are_wild(offset):
    hand, eye = streams(offset, noise=1e-3)
    random = np.random.default_rng(4)
    eye.poses[::5] = rows(random.normal(size=(38, 3)), Rotation.random(38, rng=random))
    found = solve(hand, eye)
    mm, deg = misses(found, *CAMERA)
    assert mm < min(1.0, 3e3 * found.sigma_position)
    assert deg < min(0.05, 3 * np.degrees(found.sigma_angle))
    assert found.time_offset == pytest.approx(offset, abs=5e-4)
    assert 38 <= found.outliers <= 41


def test_it_agrees_with_opencv_on_still_poses():
    times = 2.7 * np.arange(40)
    hand, eye = streams(noise=2e-4, hand_times=times, eye_times=times)
    hands, eyes = (Rotation.from_quat(s.poses[:, 3:], scalar_first=True) for s in (hand, eye))
    matrix, position = cv2.calibrateHandEye(
        list(hands.as_matrix()),
        list(hand.poses[:, :3, None]),
        list(eyes.inv().as_matrix()),
        list(-eyes.inv().apply(eye.poses[:, :3])[:, :, None]),
        method=cv2.CALIB_HAND_EYE_PARK,
    )
    found = solve(hand, eye)
    mm, deg = misses(found, position.ravel(), Rotation.from_matrix(matrix))
    assert (mm, deg, found.time_offset) == pytest.approx((0, 0, 0), abs=0.3)
    assert deg < 0.02
    assert abs(found.time_offset) < 1e-3


@pytest.mark.parametrize(
    ("axes", "words"), [((0, 0, 1), "about one axis only"), ((0, 0, 0), "hardly turns")]
)
def test_a_motion_that_leaves_the_answer_open_is_refused(axes, words):
    with pytest.raises(InputError, match=f"cannot determine the answer.*{words}"):
        solve(*streams(noise=1e-4, axes=axes))


def test_standing_still_for_each_image_leaves_the_offset_open_unless_it_is_given():
    times = 2.7 * np.arange(30)
    hand, eye = streams(noise=2e-4, hand_times=times, eye_times=times)
    hand = Stream((hand.times[:, None] + (-1, 1)).ravel(), hand.poses.repeat(2, axis=0))
    with pytest.raises(InputError, match=r"cannot determine the time offset.*--time-offset"):
        solve(hand, eye)
    assert misses(solve(hand, eye, offset=0.0), *CAMERA)[0] < 0.5


def test_inverted_poses_and_clocks_far_apart_are_named():
    hand, eye = streams()
    turn = Rotation.from_quat(eye.poses[:, 3:], scalar_first=True).inv()
    with pytest.raises(InputError, match="not the inverses"):
        solve(hand, Stream(eye.times, rows(-turn.apply(eye.poses[:, :3]), turn)))
    with pytest.raises(InputError, match="--time-offset"):
        solve(hand, Stream(eye.times + 3600, eye.poses))


def test_the_command_reads_files_without_a_header(tmp_path):
    for name, stream in zip(("hand", "eye"), streams(-0.03), strict=True):
        table = np.column_stack([stream.times, stream.poses[:, [0, 1, 2, 4, 5, 6, 3]]])
        np.savetxt(tmp_path / f"{name}.csv", table, "%.7f", ", ")
    done = hilbridge("hand-eye", tmp_path / "hand.csv", tmp_path / "eye.csv", "--json")
    answer = json.loads(done.stdout)
    assert answer["camera_in_hand"]["position"] == pytest.approx(CAMERA[0], abs=1e-4)
    turn = CAMERA[1].as_quat(canonical=True, scalar_first=True)
    assert answer["camera_in_hand"]["quaternion"] == pytest.approx(turn, abs=1e-4)
    assert (answer["time_offset"], answer["warnings"]) == (pytest.approx(-0.03, abs=1e-4), [])
