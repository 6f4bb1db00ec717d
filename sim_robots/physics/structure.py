"""What lies between a robot's encoders and its tip: backlash, then a spring with one mode.

Both act on the position alone, and alike along the three axes of the robot's base.
"""

from math import tau

from hilbridge.config.emulator import TrueRobot
from hilbridge.geometry import ZERO, Vec3, add, add_scaled, scale, sub

_STIFF_MODE = (tau * 60.0, 0.7)
"""An arm that has a stiffness but no mode settles like this, rad/s and damping ratio."""


def is_rigid(true: TrueRobot) -> bool:
    """Return whether a robot's tip is where its encoders say."""
    return true.stiffness is None and true.mode_hz is None and not true.backlash_mm


class Structure:
    """An arm's tip, by the leapfrog. Call `move`, then `load`, at least each millisecond.

    Attributes:
        swings: Whether it has a spring, and not only backlash.
        acceleration: Of the tip, m/s². The backlash is taken up softly, and adds none.
    """

    def __init__(self, true: TrueRobot) -> None:
        self.swings = true.stiffness is not None or true.mode_hz is not None
        self.acceleration = ZERO
        frequency, damping = (
            (tau * true.mode_hz, true.mode_damping) if true.mode_hz else _STIFF_MODE
        )
        self._square, self._friction = frequency**2, 2.0 * damping * frequency
        self._compliance = 1.0 / true.stiffness if true.stiffness else 0.0
        self._half_play = 5e-4 * true.backlash_mm
        self._encoders: Vec3 | None = None
        self._slack = self._tip = self._velocity = self._driven = ZERO
        self._step = 0.0

    def forget(self) -> None:
        """Start from rest with the next move, because nobody has looked for a while."""
        self._encoders = None

    def move(self, encoders: Vec3, step: float) -> Vec3:
        """Return where the tip is, once the encoders have come to a place within `step` seconds."""
        before, self._encoders = self._encoders, encoders
        if before is None:
            before = self._tip = encoders
            self._velocity = self.acceleration = ZERO
        way, most = sub(encoders, before), self._half_play
        x, y, z = sub(self._slack, way)
        self._slack = (
            min(most, max(-most, x)),
            min(most, max(-most, y)),
            min(most, max(-most, z)),
        )
        if not self.swings:
            return add(encoders, self._slack)
        self._velocity = add_scaled(self._velocity, self.acceleration, 0.5 * (self._step + step))
        self._tip, self._step = add_scaled(self._tip, self._velocity, step), step
        slip = add_scaled(self._velocity, way, -1.0 / step)
        self._driven = add_scaled(
            scale(sub(encoders, self._tip), self._square), slip, -self._friction
        )
        return add(self._tip, self._slack)

    def load(self, force: Vec3) -> None:
        """Take the force on the tip at that place, N."""
        self.acceleration = add_scaled(self._driven, force, self._square * self._compliance)
