"""Where an arm's tip is, which its encoders do not tell: behind a backlash, and bent by its mode.

The arm is modelled and the contact is not. The model is driven by the measured pose and force, and
gives the tip's place and the inertial force of the tool that swings on it.
"""

from math import sin, tau

from hilbridge.compiled import Record, Stage
from hilbridge.config.contact import LabArm
from hilbridge.geometry import ZERO, Vec3, add, add_scaled, scale, sub

_WIDEST_STEP = 2.4
"""Radians of the mode per cycle. A faster mode is taken to be this slow, to keep it stable."""
_HEAVIEST_TOOL = 0.5
"""As a share of the mode's mass."""


class ArmState(Record):
    """One arm's constants and state, in lab axes."""

    square: float
    """Of the mode's frequency as the leapfrog needs it, 1/s²; 0 without a mode."""
    friction: float
    """Twice its decay rate, 1/s."""
    mobility: float
    """One over its mass, 1/kg."""
    tool: float
    """The mass that a sensor on it feels, kg."""
    half_play: float
    period: float
    started: bool
    time: float
    step: float
    encoders: Vec3
    slack: Vec3
    tip: Vec3
    velocity: Vec3
    acceleration: Vec3


@Stage
def follow(
    arm: ArmState, time: float, encoders: Vec3, force: Vec3, bends: bool
) -> tuple[Vec3, Vec3]:
    """Return the tip's place less the encoders', and the inertial force to add to `force`."""
    if not arm.started:
        arm.started, arm.time, arm.encoders, arm.tip = True, time - arm.period, encoders, encoders
    step, way, most = time - arm.time, sub(encoders, arm.encoders), arm.half_play
    x, y, z = sub(arm.slack, way)
    arm.slack = (min(most, max(-most, x)), min(most, max(-most, y)), min(most, max(-most, z)))
    arm.time, arm.encoders = time, encoders
    if arm.square == 0.0:
        return arm.slack, ZERO
    if step > 3.5 * arm.period or arm.square * step * step > 3.9:  # Samples are missing.
        arm.tip, arm.velocity = add(arm.tip, way), scale(way, 1.0 / step)
        arm.step = arm.period
    else:
        arm.velocity = add_scaled(arm.velocity, arm.acceleration, 0.5 * (arm.step + step))
        arm.tip, arm.step = add_scaled(arm.tip, arm.velocity, step), step
    bent, slip = sub(arm.tip, encoders), add_scaled(arm.velocity, way, -1.0 / step)
    driven = add_scaled(scale(bent, -arm.square), slip, -arm.friction)
    mobility = arm.mobility if bends else 0.0
    # Both the damping and the force on the tip depend on the acceleration that is sought.
    inertia = 1.0 + 0.5 * arm.friction * arm.step - arm.tool * mobility
    arm.acceleration = scale(add_scaled(driven, force, mobility), 1.0 / inertia)
    return add(bent, arm.slack), scale(arm.acceleration, arm.tool)


class ArmObserver:
    """Follows one calibrated arm."""

    def __init__(self, found: LabArm, tool_mass: float, period: float) -> None:
        """`tool_mass` is what a sensor on this arm carries, kg; 0 without one."""
        self.shift = ZERO
        """From where the encoders put the mock-up to where it is, m in lab axes."""
        self._follow, self._time = follow.load(), -1.0
        self._arm = arm = ArmState()
        arm.half_play, arm.period = 5e-4 * found.backlash_mm, period
        if found.mode_hz is not None:
            angle = min(tau * found.mode_hz * period, _WIDEST_STEP)
            arm.square = (2.0 * sin(0.5 * angle) / period) ** 2
            arm.friction = 2.0 * found.mode_damping * angle / period
            arm.tool = tool_mass * (angle / period) ** 2 / arm.square
            mobility = arm.square / found.stiffness if found.stiffness else 0.0
            arm.mobility = min(mobility, _HEAVIEST_TOOL / max(arm.tool, 1e-9))
        self._inertial = ZERO

    def update(self, time: float, encoders: Vec3, force: Vec3, bends: bool) -> Vec3:
        """Return the tool's inertial force, which `force` still lacks, N in lab axes.

        Args:
            time: Of the force, s. One that is no later than the last changes nothing.
            encoders: The mock-up's measured position at that time.
            force: On the mock-up.
            bends: Whether that force is known. Before the tare it is not.
        """
        if time > self._time + 1e-4:
            self._time = time
            self.shift, self._inertial = self._follow(self._arm, time, encoders, force, bends)
        return self._inertial
