"""An ABB robot does not stand in a gap: it runs on by its last speed reference."""

from math import exp

from hilbridge.geometry import Vec3
from hilbridge.guard.motion import STILL, Rates, change, share, sped_up

_HEADROOM = 0.8
"""The share of the acceleration limits with which its speed is changed."""
_BACK = 1e-4
"""A robot that is no further ahead is back on its target, m and rad."""


class Coast:
    """Follows EGM's position loop through a gap, and gives speed references without a step.

    That loop moves at `reference - gain * ahead`.

    Attributes:
        active: Whether the robot is thought to be ahead of its target, or to move otherwise.
        braking: Whether its reference differs from the target's own speed.
    """

    def __init__(self, gain: float, accelerations: Vec3) -> None:
        self._gain, self._limits = gain, accelerations
        self.forget()

    def forget(self) -> None:
        """Take the robot to be on its target."""
        self._ahead = self._speed = STILL
        self.active = self.braking = False

    def run_on(self, reference: Rates, seconds: float) -> None:
        """Note that the robot has had a target that stood, and this reference, for so long."""
        gone = 1.0 - exp(-self._gain * seconds)
        kept = sped_up(self._ahead, self._ahead, -gone)
        self._ahead = sped_up(kept, reference, gone / self._gain)
        self._speed, self.active = sped_up(reference, self._ahead, -self._gain), True

    def rejoin(self, twist: Rates, period: float) -> Rates:
        """Return the reference that leads back to a target which moves at `twist`."""
        self._approach(sped_up(twist, self._ahead, -self._gain), period)
        reference = sped_up(self._speed, self._ahead, self._gain) if self.braking else twist
        self._ahead = sped_up(self._ahead, sped_up(self._speed, twist, -1.0), period)
        if not self.braking and max(map(abs, self._ahead)) < _BACK:
            self.forget()
        return reference

    def stay(self, period: float) -> tuple[Rates, Rates]:
        """Return by how much the target is to move, and the reference, to stop where it can."""
        self._approach(STILL, period)
        way, self._ahead = sped_up(self._ahead, self._speed, period), STILL
        self.active = self.braking
        return way, self._speed

    def _approach(self, wanted: Rates, period: float) -> None:
        acceleration = change(self._speed, wanted, period)
        effort = share(acceleration, self._limits) / _HEADROOM
        self.braking = effort > 1.0
        self._speed = (
            sped_up(self._speed, acceleration, period / effort) if self.braking else wanted
        )
