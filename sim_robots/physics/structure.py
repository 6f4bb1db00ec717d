"""What lies between a robot's encoders and its tip: backlash, then a spring with one mode.

Both act on the position alone, and alike along the three axes of the robot's base.
"""

from math import tau

from hilbridge.compiled import Record, jitable
from hilbridge.config.emulator import TrueRobot
from hilbridge.geometry import ZERO, Vec3, add, add_scaled, scale, sub

_STIFF_MODE = (tau * 60.0, 0.7)
"""An arm that has a stiffness but no mode settles like this, rad/s and damping ratio."""


class Structure(Record):
    """An arm's tip, by the leapfrog. Call `move`, then `load`, at least each millisecond."""

    yields: bool
    """Whether the tip is ever elsewhere than the encoders say."""
    swings: bool
    """Whether it has a spring, and not only backlash."""
    square: float
    friction: float
    compliance: float
    half_play: float
    followed: bool
    """False starts it from rest with the next move, because nobody has looked for a while."""
    encoders: Vec3
    slack: Vec3
    tip: Vec3
    velocity: Vec3
    acceleration: Vec3
    """Of the tip, m/s². The backlash is taken up softly, and adds none."""
    step: float

    def __init__(self, true: TrueRobot) -> None:
        self.swings = true.stiffness is not None or true.mode_hz is not None
        self.yields = self.swings or bool(true.backlash_mm)
        frequency, damping = (
            (tau * true.mode_hz, true.mode_damping) if true.mode_hz else _STIFF_MODE
        )
        self.square, self.friction = frequency**2, 2.0 * damping * frequency
        self.compliance = 1.0 / true.stiffness if true.stiffness else 0.0
        self.half_play = 5e-4 * true.backlash_mm


@jitable
def move(arm: Structure, encoders: Vec3, step: float) -> Vec3:
    """Return where the tip is, once the encoders have come to a place within `step` seconds."""
    if not arm.followed:
        arm.followed = True
        arm.encoders = arm.tip = encoders
        arm.velocity = arm.acceleration = ZERO
    way, most = sub(encoders, arm.encoders), arm.half_play
    x, y, z = sub(arm.slack, way)
    arm.encoders = encoders
    arm.slack = (min(most, max(-most, x)), min(most, max(-most, y)), min(most, max(-most, z)))
    if not arm.swings:
        return add(encoders, arm.slack)
    arm.velocity = add_scaled(arm.velocity, arm.acceleration, 0.5 * (arm.step + step))
    arm.tip, arm.step = add_scaled(arm.tip, arm.velocity, step), step
    slip = add_scaled(arm.velocity, way, -1.0 / step)
    arm.acceleration = add_scaled(scale(sub(encoders, arm.tip), arm.square), slip, -arm.friction)
    return add(arm.tip, arm.slack)


@jitable
def load(arm: Structure, force: Vec3) -> None:
    """Add a force on the tip at that place, N."""
    arm.acceleration = add_scaled(arm.acceleration, force, arm.square * arm.compliance)
