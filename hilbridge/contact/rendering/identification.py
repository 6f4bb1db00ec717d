"""The lab's stiffness and damping, identified while the probe presses in."""

from collections import deque

from hilbridge.contact.rendering.flight_contact import Spring

TIMING_ERROR = 5e-4
"""How well wrench and pose are taken to be aligned, s."""
POSE_ERROR = 3e-6
"""How well the depth is taken to be known, m."""
_OUTLIER_SIGMAS = 5.0
_WANDER = 0.02
"""By what share the lab may change from one impact to the next."""


class LabIdentifier:
    """A Kalman filter on force = stiffness * depth + damping * rate.

    A sample that the estimate cannot explain is left out, so a jolt or an outside force goes on to
    the spacecraft instead of into the model.
    """

    def __init__(self, calibrated: Spring, revocable: int) -> None:
        """`revocable` is the number of samples that `take_back` undoes."""
        self._earlier: deque[tuple[Spring, float, float, float]] = deque(maxlen=revocable)
        self.spring = calibrated
        stiffness, damping = calibrated
        # Wide on purpose: the first few samples should outweigh a poor calibration.
        self._kk, self._kb, self._bb = stiffness**2, 0.0, (damping + 0.02 * stiffness) ** 2

    def begin_impact(self) -> None:
        """Allow for a change since the last impact."""
        self._earlier.clear()
        stiffness, damping = self.spring
        self._kk += (_WANDER * stiffness) ** 2
        self._bb += (_WANDER * damping) ** 2 + (TIMING_ERROR * stiffness) ** 2

    def take_back(self) -> None:
        """Undo the newest samples: the fault that spoils them shows only a little later."""
        if self._earlier:
            self.spring, self._kk, self._kb, self._bb = self._earlier[0]
            self._earlier.clear()

    def update(self, depth: float, rate: float, force: float, noise: float) -> None:
        """Take one sample: m, m/s, the normal force in N, and one sigma of its noise."""
        self._earlier.append((self.spring, self._kk, self._kb, self._bb))
        stiffness, damping = self.spring
        predicted = stiffness * depth + damping * rate
        if depth <= POSE_ERROR or (rate < 0.0 and min(predicted, force) <= 3.0 * noise):
            return  # The contact may be clamped at zero, where it is not linear.
        along_k = self._kk * depth + self._kb * rate
        along_b = self._kb * depth + self._bb * rate
        unsure = stiffness * (0.2 * TIMING_ERROR * abs(rate) + POSE_ERROR) + 0.005 * abs(force)
        variance = along_k * depth + along_b * rate + noise * noise + unsure * unsure
        surprise = force - predicted
        if not surprise * surprise <= _OUTLIER_SIGMAS**2 * variance:
            return
        found = stiffness + along_k * surprise / variance
        if found <= 0.0:
            return
        self.spring = Spring(found, damping + along_b * surprise / variance)
        self._kk -= along_k * along_k / variance
        self._kb -= along_k * along_b / variance
        self._bb -= along_b * along_b / variance
