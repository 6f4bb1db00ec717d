"""Where an arm's tip is, which its encoders do not tell: behind a backlash, and bent by its mode.

The arm is modelled and the contact is not. The model is driven by the measured pose and force, and
gives the tip's place and the inertial force of the tool that swings on it.
"""

from math import sin, tau
from typing import NamedTuple

from hilbridge.compiled import Record, jitable
from hilbridge.config.contact import LabArm
from hilbridge.contact.sensing.track import Track, pose_at
from hilbridge.geometry import Pose, Vec3, add, add_scaled, scale, sub

_WIDEST_STEP = 2.4
"""Radians of the mode per cycle. A faster mode is taken to be this slow, to keep it stable."""
_HEAVIEST_TOOL = 0.5
"""As a share of the mode's mass."""


class ArmState(Record):
    """One arm's constants and state, in lab axes."""

    calibrated: bool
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
    shift: Vec3
    """From where the encoders put the mock-up to where it is, m."""

    def __init__(self, found: LabArm | None, tool_mass: float, period: float) -> None:
        """`tool_mass` is what a sensor on this arm carries, kg; 0 without one."""
        if found is None:
            return
        self.calibrated, self.half_play, self.period = True, 5e-4 * found.backlash_mm, period
        if found.mode_hz is not None:
            angle = min(tau * found.mode_hz * period, _WIDEST_STEP)
            self.square = (2.0 * sin(0.5 * angle) / period) ** 2
            self.friction = 2.0 * found.mode_damping * angle / period
            self.tool = tool_mass * (angle / period) ** 2 / self.square
            mobility = self.square / found.stiffness if found.stiffness else 0.0
            self.mobility = min(mobility, _HEAVIEST_TOOL / max(self.tool, 1e-9))


class Observed(NamedTuple):
    """A robot as the bridge follows it."""

    track: Track
    """The measured poses of its mock-up."""
    arm: ArmState


@jitable
def tip_at(robot: Observed, time: float) -> Pose:
    """Return where the mock-up was at the time of the newest load, with its arm's yielding."""
    position, turn = pose_at(robot.track, time)
    return add(position, robot.arm.shift), turn


@jitable
def follow(robot: Observed, time: float, force: Vec3, bends: bool) -> Vec3:
    """Return the tool's inertial force, which `force` still lacks, N in lab axes.

    Args:
        robot: It has a sample.
        time: Of the force, s. One that is no later than the last changes nothing.
        force: On the mock-up.
        bends: Whether that force is known. Before the tare it is not.
    """
    arm = robot.arm
    if arm.calibrated and (time > arm.time + 1e-4 or not arm.started):
        _advance(arm, time, pose_at(robot.track, time)[0], force, bends)
    return scale(arm.acceleration, arm.tool)


@jitable
def _advance(arm: ArmState, time: float, encoders: Vec3, force: Vec3, bends: bool) -> None:
    if not arm.started:
        arm.started, arm.time, arm.encoders, arm.tip = True, time - arm.period, encoders, encoders
    step, way, most = time - arm.time, sub(encoders, arm.encoders), arm.half_play
    x, y, z = sub(arm.slack, way)
    arm.slack = (min(most, max(-most, x)), min(most, max(-most, y)), min(most, max(-most, z)))
    arm.time, arm.encoders, arm.shift = time, encoders, arm.slack
    if arm.square == 0.0:
        return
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
    arm.shift = add(bent, arm.slack)
