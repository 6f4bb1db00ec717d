"""An example of a controller that flies on images alone: it stops 2 m in front of the board."""

from collections.abc import Callable
from math import atan2
from typing import Any

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError
from hilbridge.formats.trajectory import Array
from hilbridge.vision.chain import best_lens
from hilbridge.vision.charuco import Charuco, locate
from hilbridge.vision.frames import Shot

STANDOFF = 2.0
"""From the camera to the board, m."""

_CRUISE, _THRUST = 0.3, 0.15
"""The highest speed, m/s, and acceleration, m/s²."""
_CLOSING = np.array([0.25, 0.25, 0.35, 0.5, 0.5, 0.5])
"""Wanted rate per error, 1/s: sideways, downwards, in range, and about the camera's axes."""
_BLIND = 1.5
"""Seconds without a sight of the board after which it only brakes."""


class Pilot:
    """Six small Kalman filters, each for one error and its rate, and a PD law on them.

    It knows the spacecraft's design. Of the flight, it gets only the images and the time of day.

    Args:
        scenario: For the first camera, the board, and the chaser's mass and size.
        facility: For the lens's calibration.
        newest: Returns the camera's newest image.
    """

    def __init__(
        self, scenario: Scenario, facility: Facility, newest: Callable[[], Shot | None]
    ) -> None:
        camera, board, chaser = scenario.camera[0], scenario.board, scenario.chaser
        if camera.on != "chaser" or board is None or board.on != "target":
            raise InputError(
                "controller.example: it needs the first camera on the chaser, and scenario.board "
                "on the target."
            )
        if chaser.mass is None or chaser.size is None:
            raise InputError("controller.example: it needs the chaser's 'mass' and 'size'.")
        self._newest, self._board, self._lens = newest, Charuco(board), best_lens(facility, camera)
        self._camera_in_body, self._mass = camera.mount.pose[1], chaser.mass
        self._inertia = chaser.mass * (np.square(chaser.size).sum() - np.square(chaser.size)) / 12
        self._state = np.zeros((6, 2))
        self._covariance = np.tile(np.diag([1e4, 1e-4]), (6, 1, 1))
        self._acceleration = np.zeros(6)
        self._t = 0.0
        self._seen_at: float | None = None
        self._last: Shot | None = None

    def __call__(self, state: dict[str, Any]) -> dict[str, Any]:
        """Return force and torque."""
        self._predict(state["t"] - self._t)
        self._t, shot = state["t"], self._newest()
        if shot is not None and shot is not self._last:
            self._last = shot
            self._look(shot, age=min(state["loop.utc"] - shot.time, _BLIND))
        if self._seen_at is None:
            return {}
        error, rate = self._state.T
        wanted = np.clip(-_CLOSING * error, -_CRUISE, _CRUISE) * (self._t - self._seen_at < _BLIND)
        self._acceleration = np.clip(4.0 * _CLOSING * (wanted - rate), -_THRUST, _THRUST)
        linear, angular = (
            np.array(g.rotate(self._camera_in_body, g.vec3(part.tolist())))
            for part in np.split(self._acceleration, 2)
        )
        return {"chaser.force": self._mass * linear, "chaser.torque": self._inertia * angular}

    def _predict(self, span: float) -> None:
        step = np.array([[1.0, span], [0.0, 1.0]])
        push = np.array([0.5 * span * span, span])
        self._state = self._state @ step.T + np.outer(self._acceleration, push)
        self._covariance = step @ self._covariance @ step.T + np.diag([0.0, 1e-5 * span])

    def _look(self, shot: Shot, age: float) -> None:
        corners = self._board.find(shot.values, fewest=4)
        board_in_camera = corners and locate(corners, self._lens)
        if not board_in_camera:
            return
        errors, sigmas = _errors(board_in_camera)
        covariance = self._covariance
        gain = covariance[:, :, 0] / (covariance[:, 0, 0] + sigmas**2)[:, None]
        self._state += gain * (errors + self._state[:, 1] * age - self._state[:, 0])[:, None]
        self._covariance = covariance - gain[:, :, None] * covariance[:, :1, :]
        self._seen_at = self._t


def _errors(board_in_camera: g.Pose) -> tuple[Array, Array]:
    """Return how far the camera is from its goal and from facing the board, and the sigmas."""
    (x, y, z), turn = board_in_camera
    (right, down, _), _ = g.invert(board_in_camera)
    distance, (along, across, _) = g.norm((x, y, z)), g.rotate(turn, (1.0, 0.0, 0.0))
    errors = [right, down, STANDOFF - distance, atan2(y, z), -atan2(x, z), -atan2(across, along)]
    # The board's tilt, and so the offset from its normal, shows poorly from afar.
    sideways = 1e-3 * distance**3
    return np.array(errors), np.array([sideways, sideways, 5e-4 * distance**2, 1e-3, 1e-3, 3e-3])
