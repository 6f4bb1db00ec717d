"""A camera's pose in a robot's hand, and the offset of their clocks, from two streams of poses."""

from math import degrees, inf, radians
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from hilbridge.errors import InputError
from hilbridge.formats.trajectory import Array
from hilbridge.geometry import Pose
from hilbridge.vision import poses

_FEWEST = 6
_MOST = 5000
"""Camera poses that are fitted. Of more, evenly spaced ones are taken."""
_PAIRS = 400
_LEAST_TURN = radians(1.0)
"""The RMS by which the hand has to turn about each of two axes."""
_OUTLIER = 4.0
"""A pose that misses by more than this many medians is left out."""
_FLOOR = 1e-9
"""Keeps data without any noise from dividing by zero; m and rad."""
_LOOSEST = (0.02, radians(2.0))
"""An answer whose sigmas are larger than this is none; m and rad."""
_LOOSEST_OFFSET = 0.02


class Stream(NamedTuple):
    """Poses at increasing times, s."""

    times: Array
    poses: Array


class HandEye(NamedTuple):
    """The answer, in metres, radians and seconds. Sigmas take the poses' errors as independent."""

    camera_in_hand: Pose
    board_in_base: Pose
    time_offset: float
    """To add to the camera's stamps."""
    sigma_position: float
    sigma_angle: float
    sigma_time_offset: float
    """Zero if the offset was given."""
    residual_position: float
    """The median by which the board, as the camera sees it, is missed."""
    residual_angle: float
    poses_used: int
    outliers: int


def solve(hand: Stream, eye: Stream, offset: float | None = None, search: float = 1.0) -> HandEye:
    """Fit hand_in_base(t + offset) · camera_in_hand = board_in_base · camera_in_board(t).

    Args:
        hand: The hand in its base.
        eye: The camera in the board's frame.
        offset: The time offset, if it is known.
        search: How large it may be otherwise.

    Raises:
        InputError: The streams do not overlap, do not fit, or their motion leaves the answer open.
    """
    origin, every = hand.times[0], -(-len(eye.times) // _MOST)
    hand = Stream(hand.times - origin, hand.poses)
    eye = Stream(eye.times[::every] - origin, eye.poses[::every])
    _require_turns(hand.poses)
    start = _coarse_offset(hand, eye, search) if offset is None else offset
    eye = _overlap(hand, eye, start)
    if len(eye.times) < _FEWEST:
        raise _no_overlap(f"with an offset of {start:g} s")
    hands = poses.interpolate(hand.times, hand.poses, eye.times + start)
    _require_turns(hands)
    return _refine(hand, eye, _closed_form(hands, eye.poses), start, offset is None)


def _overlap(hand: Stream, eye: Stream, offset: float) -> Stream:
    inside = (eye.times + offset >= -1e-6) & (eye.times + offset <= hand.times[-1] + 1e-6)
    return Stream(eye.times[inside], eye.poses[inside])


def _no_overlap(when: str) -> InputError:
    return InputError(
        f"Fewer than {_FEWEST} of the camera's poses lie within the hand's times, {when}. Record "
        "both at once; if their clocks are far apart, raise --search or give --time-offset."
    )


def _require_turns(hands: Array) -> None:
    """Refuse a motion that leaves some direction of the hand as it is."""
    matrices = Rotation.from_quat(hands[:, 3:], scalar_first=True).as_matrix()
    swings = (matrices - matrices.mean(axis=0)).reshape(-1, 3)
    variances, axes = np.linalg.eigh(swings.T @ swings / len(hands))
    if variances[0] >= _LEAST_TURN**2:
        return
    axis = ", ".join(f"{part:z.2f}" for part in axes[:, 0])
    problem = f"turns about one axis only, ({axis}) in its own frame, so the camera's position "
    problem += "along that axis"
    if variances[2] < _LEAST_TURN**2:
        problem = "hardly turns, so the camera's position"
    raise InputError(
        f"The motion cannot determine the answer: the hand {problem} does not show. Record again, "
        "turning the hand by 20° or more about two different axes."
    )


def _pairs(count: int) -> tuple[np.ndarray, np.ndarray]:
    first, ahead = np.random.default_rng(0).integers((0, 1), count, (_PAIRS, 2)).T
    return first, (first + ahead) % count


def _coarse_offset(hand: Stream, eye: Stream, search: float) -> float:
    """Return the offset at which hand and camera turn by the same angles between two instants."""

    def mismatch(offset: float) -> float:
        seen = _overlap(hand, eye, offset)
        if len(seen.times) < max(_FEWEST, 0.25 * most):
            return inf
        pair = _pairs(len(seen.times))
        hands = (poses.interpolate(hand.times, hand.poses, seen.times[i] + offset) for i in pair)
        angles = poses.lengths(poses.difference(*hands))[1]
        others = poses.lengths(poses.difference(*(seen.poses[i] for i in pair)))[1]
        return float(np.quantile(np.abs(angles - others), 0.4))

    steps = int(np.clip(search / 0.02, 5, 2000))
    offsets = sorted(np.linspace(-search, search, 2 * steps + 1).tolist(), key=abs)
    most = max(len(_overlap(hand, eye, offset).times) for offset in offsets)
    if most < _FEWEST:
        raise _no_overlap(f"with any offset up to {search:g} s")
    return float(min(offsets, key=mismatch))


def _closed_form(hands: Array, eyes: Array) -> Array:
    """Return camera_in_hand and board_in_base, from the motions between pairs of instants."""
    first, second = _pairs(len(hands))
    of_hand, of_eye = (poses.compose(poses.invert(p[first]), p[second]) for p in (hands, eyes))
    still = poses.from_steps(np.zeros(6))
    axes, eye_axes = (poses.difference(still, motion)[:, 3:] for motion in (of_hand, of_eye))
    misses = np.abs(np.linalg.norm(axes, axis=1) - np.linalg.norm(eye_axes, axis=1))
    for _ in range(8):
        weights = _weights(misses)
        cross = (axes * weights[:, None]).T @ eye_axes
        left, _, right = np.linalg.svd(cross)
        matrix = left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right
        misses = np.linalg.norm(axes - eye_axes @ matrix.T, axis=1)
    levers = Rotation.from_quat(of_hand[:, 3:], scalar_first=True).as_matrix() - np.eye(3)
    sides = of_eye[:, :3] @ matrix.T - of_hand[:, :3]
    for _ in range(8):
        roots = np.sqrt(weights)[:, None]
        system = (levers * roots[:, None]).reshape(-1, 3), (sides * roots).ravel()
        position = np.linalg.lstsq(*system)[0]
        weights = _weights(np.linalg.norm(levers @ position - sides, axis=1))
    turn = Rotation.from_matrix(matrix).as_quat(scalar_first=True)
    camera = np.hstack([position, turn])[None]
    boards = poses.compose(hands, camera, poses.invert(eyes))
    board = boards[:1]
    for _ in range(3):
        board = poses.moved(board, np.median(poses.difference(board, boards), axis=0)[None])
    return np.vstack([camera, board])


def _weights(misses: Array) -> Array:
    weights: Array = 1.0 / (1.0 + (misses / (np.quantile(misses, 0.3) + _FLOOR)) ** 2) ** 2
    return weights


def _refine(hand: Stream, eye: Stream, frames: Array, offset: float, timed: bool) -> HandEye:
    """Fit the board's pose as the camera sees it.

    A camera that misjudges the board's tilt misplaces itself by that times the range, but hardly
    misplaces the board. So this way the errors of position and attitude are nearly independent.
    """
    board_in_camera = poses.invert(eye.poses)

    def misses(unknowns: Array) -> Array:
        camera, board = poses.moved(frames, unknowns[:12].reshape(2, 6))[:, None]
        hands = poses.interpolate(hand.times, hand.poses, eye.times + offset + unknowns[12:].sum())
        expected = poses.compose(poses.invert(poses.compose(hands, camera)), board)
        return poses.difference(expected, board_in_camera)

    def weighted(unknowns: Array) -> Array:
        return (misses(unknowns)[kept] / np.repeat(medians, 3)).ravel()

    unknowns = np.zeros(12 + timed)
    for _ in range(4):
        sizes = np.column_stack(poses.lengths(misses(unknowns)))
        medians = np.median(sizes, axis=0) + _FLOOR
        kept = (sizes <= _OUTLIER * medians).all(axis=1)
        fit = least_squares(weighted, unknowns, loss="soft_l1", x_scale="jac", max_nfev=30)
        unknowns = fit.x
    jacobian = np.asarray(fit.jac)
    scatter = max(float(fit.fun @ fit.fun) / max(len(fit.fun) - len(unknowns), 1), 0.4)
    variances = scatter * np.diag(np.linalg.inv(jacobian.T @ jacobian + np.eye(len(unknowns))))
    camera, board = map(poses.as_pose, poses.moved(frames, unknowns[:12].reshape(2, 6)))
    distance, angle = np.median(poses.lengths(misses(unknowns)), axis=1).tolist()
    sigmas = (float(np.sqrt(part.sum())) for part in np.split(variances, [3, 6, 12]))
    sigma_position, sigma_angle, _, sigma_offset = sigmas
    answer = HandEye(
        camera if camera[1][0] >= 0.0 else _negated(camera),
        board if board[1][0] >= 0.0 else _negated(board),
        offset + float(unknowns[12:].sum()),
        *(sigma_position, sigma_angle, sigma_offset, distance, angle),
        int(kept.sum()),
        int((~kept).sum()),
    )
    _require_determined(answer, eye)
    return answer


def _negated(pose: Pose) -> Pose:
    position, (w, x, y, z) = pose
    return position, (-w, -x, -y, -z)


def _require_determined(answer: HandEye, eye: Stream) -> None:
    first, second = _pairs(len(eye.times))
    motion = np.median(poses.lengths(poses.difference(eye.poses[first], eye.poses[second])), axis=1)
    missed = f"{1e3 * answer.residual_position:.1f} mm and {degrees(answer.residual_angle):.2f}°"
    if answer.residual_position > 0.2 * motion[0] + 0.01 or answer.residual_angle > 0.2 * motion[1]:
        raise InputError(
            f"The two files do not show one motion: the best fit misses by {missed}. Check that "
            "they hold the hand in its base and the camera in the board's frame (not the "
            "inverses), their units, and that the clocks differ by less than --search."
        )
    if answer.sigma_position > _LOOSEST[0] or answer.sigma_angle > _LOOSEST[1]:
        raise InputError(
            f"The motion cannot determine the answer: with poses that scatter by {missed}, it is "
            f"uncertain by {1e3 * answer.sigma_position:.0f} mm and "
            f"{degrees(answer.sigma_angle):.1f}°. Record more, and turn the hand further."
        )
    if answer.sigma_time_offset > _LOOSEST_OFFSET:
        raise InputError(
            "The motion cannot determine the time offset: the hand stands still, or moves "
            "steadily, whenever the camera sees. Vary its speed, or give --time-offset."
        )
