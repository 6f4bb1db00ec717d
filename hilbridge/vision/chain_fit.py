"""Finds a camera's chain and lens from a board's corners, seen at many poses of the two robots.

A corner's place in an image errs in two ways: by itself, and together with all others of its view,
because a robot is not quite where it says. The sizes of both are estimated with the unknowns, by
restricted maximum likelihood, so that a precise camera is not taken to prove a precise robot.
"""

from collections.abc import Sequence
from math import degrees, log, radians
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hilbridge.config.camera_lab import UNKNOWNS, CameraCalibration, Lens
from hilbridge.config.cameras import Board, Camera
from hilbridge.config.facility import Facility
from hilbridge.formats.trajectory import Array
from hilbridge.vision import poses
from hilbridge.vision.chain import nominal_lens, scaled, target_base
from hilbridge.vision.charuco import Corners
from hilbridge.vision.uncertainty import leverage

_PRIOR = np.tile(np.repeat([0.03, radians(2.0)], 3), 3)
"""How far the chain may be from the files', m and rad. It decides what no motion can show."""
_LENS_PRIOR = np.array([0.1, 0.001, 0.05, 0.05, 0.5, 0.5, 0.002, 0.002])
"""Focal length, aspect and centre, as shares of the focal length; then k1, k2, p1, p2."""
_STEP = 1e-6
_OUTLIER = 5.0
"""A corner that is this many sigmas from where the others of its view put it is left out."""
_BEST_ROBOT = 1e-5
"""No robot is taken to be better than this, m and rad."""
_UNSEEN = 2.5
"""A robot's error is taken to be this many times what the fit leaves of it. It is smooth, so the
fit takes much of it for an error of the mounts, and it comes back at other poses. The emulated
robots' errors are 2.2 times what is left."""


class View(NamedTuple):
    """One image."""

    corners: Corners
    reported: Array
    """Two rows: the chaser's and the target's mock-up in the lab."""


class Fit(NamedTuple):
    """A calibration, and how well the images agree with themselves."""

    calibration: CameraCalibration
    corner_px: float
    """One sigma of a corner along each axis, when each view may have a pose of its own."""


def fit_chain(
    facility: Facility, camera: Camera, board: Board, views: Sequence[View], keep_lens: bool
) -> Fit:
    """Return the calibration that best explains the views."""
    model = _Model(facility, camera, board, views)
    prior = np.concatenate([_PRIOR, _LENS_PRIOR * (1e-7 if keep_lens else 1.0)])
    unknowns, robot = np.zeros(len(prior)), np.array([1e-3, 1e-3])
    for done in range(8):
        system = _System(model, unknowns, prior)
        if done in (3, 5):
            model.keep(system.scatter <= _OUTLIER * system.typical)
            system = _System(model, unknowns, prior)
        if done in (2, 6):
            robot = system.likeliest_robot()
        unknowns = unknowns + system.solve(robot)[0]
    robot = _UNSEEN * robot
    covariance = system.solve(robot)[1]
    mount, base, mockup = model.frames(unknowns)[:, None]
    calibration = CameraCalibration(
        on=camera.on,
        mount=poses.as_placement(poses.as_pose(mount)),
        board=poses.as_placement(poses.as_pose(poses.compose(mockup, model.board))),
        mockup=poses.as_placement(poses.as_pose(mockup)),
        base=poses.as_placement(poses.as_pose(base)),
        lens=model.lens(unknowns * (np.arange(len(prior)) < UNKNOWNS) if keep_lens else unknowns),
        views=len(views),
        residual_px=float(np.sqrt(2.0 * np.square(model.misses(unknowns)).mean())),
        robot_mm=1e3 * float(robot[0]),
        robot_deg=degrees(robot[1]),
        spread=tuple(
            tuple(row[: index + 1].tolist())
            for index, row in enumerate(np.linalg.cholesky(covariance[:UNKNOWNS, :UNKNOWNS]))
        ),
    )
    return Fit(calibration, system.sigma)


class _Model:
    """Where the corners should be. The unknowns are steps from what the files say."""

    def __init__(
        self, facility: Facility, camera: Camera, board: Board, views: Sequence[View]
    ) -> None:
        self._lens, self._on_chaser = nominal_lens(camera), camera.on == "chaser"
        self._nominal = poses.from_steps(np.zeros(UNKNOWNS))
        self._nominal[:1] = poses.rows(scaled(camera.mount, facility.length_scale))
        self._base = poses.rows(target_base(facility))
        self._reported = np.stack([view.reported for view in views], axis=1)
        self._in_board, self._in_image = (
            np.vstack(part) for part in zip(*(view.corners for view in views), strict=True)
        )
        self.board = poses.rows(scaled(board.mount, facility.length_scale))
        self.view = np.repeat(np.arange(len(views)), [len(view.corners[0]) for view in views])
        """Each corner's."""

    def keep(self, good: np.ndarray) -> None:
        """Drop corners, but from no view so many that its pose would be open."""
        good = good | (np.bincount(self.view, good) < 6)[self.view]
        self.view, self._in_board = self.view[good], self._in_board[good]
        self._in_image = self._in_image[good]

    def frames(self, unknowns: Array) -> Array:
        return poses.compose(self._nominal, poses.from_steps(unknowns[:UNKNOWNS]))

    def lens(self, unknowns: Array) -> Lens:
        zoom, aspect, right, down, *bends = unknowns[UNKNOWNS:].tolist()
        (focal, _), (cx, cy) = self._lens.focal_px, self._lens.centre_px
        changes = {
            "focal_px": (focal * (1.0 + zoom), focal * (1.0 + zoom + aspect)),
            "centre_px": (cx + focal * right, cy + focal * down),
            "distortion": tuple(np.add(self._lens.distortion, [*bends, 0.0]).tolist()),
        }
        return self._lens.model_copy(update=changes)

    def bodies(self, unknowns: Array) -> tuple[Array, Array]:
        """Return the camera's own mock-up and the other one, in the camera's frame."""
        mount, base, mockup = self.frames(unknowns)[:, None]
        chaser, target = self._reported
        target = poses.compose(self._base, base, poses.invert(self._base), target)
        own, other = (chaser, target) if self._on_chaser else (target, chaser)
        seen = poses.compose(poses.invert(poses.compose(own, mount)), other, mockup)
        return poses.invert(mount), seen

    def misses(self, unknowns: Array, seen_step: Array | None = None) -> Array:
        """Return the corners' places minus their expected ones, pixels."""
        seen = self.bodies(unknowns)[1]
        seen = seen if seen_step is None else poses.moved(seen, seen_step[None])
        points = poses.transform(poses.compose(seen, self.board)[self.view], self._in_board)
        lens, (x, y) = self.lens(unknowns), (points[:, :2] / points[:, 2:]).T
        k1, k2, p1, p2, k3 = lens.distortion
        r2 = x * x + y * y
        radial = 1.0 + r2 * (k1 + r2 * (k2 + r2 * k3))
        bent_x = x * radial + 2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x)
        bent_y = y * radial + 2.0 * p2 * x * y + p1 * (r2 + 2.0 * y * y)
        expected = np.column_stack([bent_x, bent_y]) * lens.focal_px + lens.centre_px
        misses: Array = self._in_image - expected
        return misses


class _System:
    """The linearised problem, split into what each view says of its pose and all the rest.

    Attributes:
        scatter: Each corner's distance from where its view's own best pose puts it, pixels.
        typical: A robust sigma of that.
        sigma: Of a corner, along each axis.
    """

    def __init__(self, model: _Model, unknowns: Array, prior: Array) -> None:
        self._unknowns, self._prior = unknowns, prior
        misses = model.misses(unknowns)
        columns = [misses - model.misses(unknowns, step) for step in _STEP * np.eye(6)]
        columns += [misses - model.misses(unknowns + step) for step in _STEP * np.eye(len(prior))]
        table = np.dstack([np.dstack(columns) / _STEP, misses])
        triangles, of_pose, rest = [], [], []
        for view in range(model.view[-1] + 1):
            rows = table[model.view == view].reshape(-1, table.shape[2])
            basis, triangle = np.linalg.qr(rows[:, :6])
            triangles.append(triangle)
            of_pose.append(basis.T @ rows[:, 6:])
            rest.append(rows[:, 6:] - basis @ of_pose[-1])
        others = np.vstack(rest)
        self._of_pose, self._rest = np.array(of_pose), others.T @ others
        self.scatter = np.hypot(*others[:, -1].reshape(-1, 2).T)
        self.typical = float(np.median(self.scatter)) / 1.177
        self.sigma = max(float(np.sqrt(self._rest[-1, -1] / (len(others) - 6 * len(rest)))), 1e-3)
        own, seen = model.bodies(unknowns)
        self._levers = [np.array(triangles) @ leverage(body, seen) for body in (own, seen)]

    def solve(self, robot: Array) -> tuple[Array, Array, float]:
        """Return the step, its covariance, and how unlikely the robots' sigmas (m, rad) are."""
        errors = np.concatenate([lever * robot.repeat(3) for lever in self._levers], axis=2)
        covariances = errors @ errors.transpose(0, 2, 1) + self.sigma**2 * np.eye(6)
        weighted = np.linalg.solve(covariances, self._of_pose)
        normal = np.einsum("vij,vik->jk", self._of_pose, weighted) + self._rest / self.sigma**2
        prior = self._prior
        matrix = normal[:-1, :-1] * np.outer(prior, prior) + np.eye(len(prior))
        side = normal[:-1, -1] * prior - self._unknowns / prior
        inverse = np.linalg.inv(matrix)
        cost = normal[-1, -1] - side @ inverse @ side
        cost += np.linalg.slogdet(covariances)[1].sum() + np.linalg.slogdet(matrix)[1]
        return prior * (inverse @ side), inverse * np.outer(prior, prior), float(cost)

    def likeliest_robot(self) -> Array:
        """Return the sigmas of a robot's position and angle."""

        def cost(logs: Array) -> float:
            return self.solve(np.exp(logs))[2]

        start, bounds = [log(3e-4)] * 2, [(log(_BEST_ROBOT), 0.0)] * 2
        best = minimize(cost, start, method="Nelder-Mead", bounds=bounds, tol=0.02)
        sigmas: Array = np.exp(best.x)
        return sigmas
