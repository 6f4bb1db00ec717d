"""What a sensor reads while nothing touches its tool: it drifts, and it changes as the tool turns.

A tool that is heavier than believed, and cross-talk from its weight, both read as a load that is
linear in the direction of gravity. A Kalman filter learns that while the mock-ups are apart, and
carries it through a contact or a push.
"""

from math import dist, sqrt

import numpy as np

from hilbridge.geometry import NO_WRENCH, Vec3, Wrench, scale

_DRIFT_TIME = 2.0
"""Time constant with which the bias follows a load that is below the threshold, s."""
_WEIGHT_ERROR = 0.025
"""One sigma of the share of the tool's weight that the calibration gets wrong."""
_UNEXPLAINED = 0.003
"""The share of the weight that may change with the attitude in no linear way, per √rad."""
_LEAST_TURN = 1e-4
"""rad."""


class Drift:
    """Corrections of one sensor's bias. All six axes share one covariance, in newtons."""

    def __init__(self, weight: float) -> None:
        """`weight` is the tool's, N."""
        self.doubt = 0.0
        """By how much the bias may be wrong because the tool has turned under load, N."""
        self._weight = weight
        self._up: Vec3 | None = None
        self._slopes = np.zeros((3, 6))
        self._covariance = np.diag([0.0, *[(_WEIGHT_ERROR * weight) ** 2] * 3])
        self._settled = True

    def correction(self, up: Vec3, residual: Wrench | None, noise: float, step: float) -> Wrench:
        """Return what to add to the bias.

        Args:
            up: Against gravity, in sensor axes.
            residual: The present load in sensor axes, if nothing can be touching the tool.
            noise: One sigma of its force, N.
            step: The time since the last call, s.
        """
        before, gain = self._up or up, step / _DRIFT_TIME
        turn = dist(up, before)
        if turn < _LEAST_TURN and self._settled:
            self._up = before
            return (scale(residual[0], gain), scale(residual[1], gain)) if residual else NO_WRENCH
        self._up = up
        transition = np.eye(4)
        transition[0, 1:] = np.subtract(up, before)
        change = transition[0, 1:] @ self._slopes
        covariance = transition @ self._covariance @ transition.T
        covariance[0, 0] += (_UNEXPLAINED * self._weight) ** 2 * turn
        if residual is not None:
            covariance[0, 0] += (gain * noise) ** 2
            gains = covariance[:, 0] / (covariance[0, 0] + noise * noise)
            learnt = np.outer(gains, np.array(residual[0] + residual[1]) - change)
            covariance -= np.outer(gains, covariance[0])
            change += learnt[0]
            self._slopes += learnt[1:]
        self._covariance = covariance
        unusual = max(0.0, covariance[0, 0] - 2.0 * gain * noise * noise)
        self._settled = unusual == 0.0
        self.doubt = min(2.5 * sqrt(unusual), _WEIGHT_ERROR * self._weight)
        fx, fy, fz, tx, ty, tz = change.tolist()
        return (fx, fy, fz), (tx, ty, tz)
