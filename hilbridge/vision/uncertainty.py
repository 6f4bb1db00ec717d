"""How the errors of a lab's calibration and of its robots carry over to a label."""

from math import radians

import numpy as np

from hilbridge.config.camera_lab import UNKNOWNS
from hilbridge.config.cameras import Frame
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.formats.trajectory import Array
from hilbridge.vision import poses
from hilbridge.vision.chain import calibrated_camera, corrections_for, scaled, target_base

UNCALIBRATED = (0.003, radians(0.3))
"""What is assumed of a mount or a base that was not calibrated: sigmas per axis, m and rad."""
_UNMEASURED_ROBOT = (0.0005, radians(0.02))


def leverage(frames: Array, seen: Array) -> Array:
    """Return how a body shifts and turns with a small step of a frame that carries it.

    Args:
        frames: That frame, in the sensor's. The step is along and about its own axes.
        seen: The body, in the sensor's frame.

    Returns:
        One 6 x 6 matrix for each pose, which gives the body's step in the sensor's axes.
    """
    matrices = np.zeros((len(seen), 6, 6))
    for index, unit in enumerate(np.eye(3)):
        axis = poses.rotate(frames[:, 3:], unit[None])
        matrices[:, :3, index] = matrices[:, 3:, 3 + index] = axis
        matrices[:, :3, 3 + index] = np.cross(axis, seen[:, :3] - frames[:, :3])
    return matrices


class Labeller:
    """Gives the other spacecraft's pose in one frame, from the poses that the robots report.

    Attributes:
        calibrated_by: The camera whose calibration is used; empty if there is none.
    """

    def __init__(self, facility: Facility, scenario: Scenario, frame: Frame) -> None:
        camera = calibrated_camera(facility, scenario, frame.name)
        self.calibrated_by = camera.name if camera else ""
        self._frame, self._anchor, self._scale = frame, camera or frame, facility.length_scale
        self._corrections = poses.rows(*corrections_for(facility, scenario, frame.name))[:, None]
        self._base = poses.rows(target_base(facility))
        self._spread, self._robot = (
            np.diag(np.tile(np.repeat(UNCALIBRATED, 3), 3)),
            _UNMEASURED_ROBOT,
        )
        if camera is not None and (found := facility.calibration.cameras[camera.name]).spread:
            self._spread = np.array(
                [(*row, *[0.0] * (UNKNOWNS - len(row))) for row in found.spread]
            )
            self._robot = (1e-3 * found.robot_mm, radians(found.robot_deg))

    def label(self, reported: Array, doubts: Array) -> Array:
        """Return rows of the pose, and the RMS of its error in position and in angle.

        Args:
            reported: The poses of the chaser's mock-up in the lab, then those of the target's.
            doubts: For each pose, what the lack of samples adds to its errors, m and rad.

        Returns:
            Nine columns. Lengths are the scenario's.
        """
        own_chaser, own_target, target_lab = self._corrections
        bodies = {
            "chaser": poses.compose(reported[0], own_chaser),
            "target": poses.compose(target_lab, reported[1], own_target),
        }
        frame, anchor = self._frame, self._anchor
        other = {"chaser": "target", "target": "chaser"}
        sensor, anchored = (
            poses.compose(bodies[one.on], poses.rows(scaled(one.mount, self._scale)))
            for one in (frame, anchor)
        )
        lab_in_sensor = poses.invert(sensor)
        seen = poses.compose(lab_in_sensor, bodies[other[frame.on]])

        def effect(frame_in_lab: Array, side: str) -> Array:
            sign = -1.0 if side == frame.on else 1.0
            return sign * leverage(poses.compose(lab_in_sensor, frame_in_lab), seen)

        chain = [
            effect(anchored, anchor.on),
            effect(poses.compose(target_lab, self._base), "target"),
            effect(bodies[other[anchor.on]], other[anchor.on]),
        ]
        errors = [np.concatenate(chain, axis=2) @ self._spread]
        for (craft, body), doubt in zip(bodies.items(), doubts, strict=True):
            sigmas = np.hypot(self._robot, doubt / 3**0.5).repeat(3, axis=1)
            errors.append(effect(body, craft) * sigmas[:, None, :])
        if anchor.name != frame.name:
            errors.append(effect(sensor, frame.on) * np.repeat(UNCALIBRATED, 3))
        variances = np.square(np.concatenate(errors, axis=2)).sum(axis=2).reshape(-1, 2, 3)
        position, angle = np.sqrt(variances.sum(axis=2)).T
        turn = seen[:, 3:] * np.where(seen[:, 3:4] < 0.0, -1.0, 1.0)
        return np.column_stack([seen[:, :3] / self._scale, turn, position / self._scale, angle])
