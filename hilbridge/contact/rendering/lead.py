"""Sends the robots ahead of the simulation, so that the mock-ups are not late.

Each body's pose is led by a horizon times its twist. What the contact adds to that twist
is followed at once, through the taps of `lead_filter`. Anything else, such as a thruster's step, is
followed slowly, because the lead would turn it into a blow that no robot could play.
"""

from collections.abc import Sequence
from math import pi, sqrt

import numpy as np

from hilbridge.compiled import Record, Stage, Table, jitable
from hilbridge.config.contact import Calibration, Contact
from hilbridge.config.facility import Facility
from hilbridge.contact.rendering.lead_filter import Plant, Taps, exact_taps, smooth_taps
from hilbridge.contact.rendering.predictor import USUAL_SPEED
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.screws import plus, times
from hilbridge.contact.sensing.sensor import believed_tool
from hilbridge.dynamics.world import World
from hilbridge.geometry import (
    ZERO,
    Pose,
    Twist,
    Vec3,
    add,
    add_scaled,
    dot,
    norm,
    sub,
    turned,
    unit,
)

INERTIA_LEFT = 0.3
"""The share of the tool's inertia that is taken to escape its compensation in a fast vibration."""
_SLOW = 0.1
"""Time constant of each of the two lags behind which other changes of the twist are led, s."""
_NEAR = 0.8
"""`predictor` leads only from this long before a touch, s."""
_FADED = 40.0 * _SLOW
"""After this long a lead has faded to less than a nanometre, s."""
_UNBENT = 0.55
"""The largest share of the arms' bending that the command makes up for."""
_RINGING_GAIN = 0.35
"""What that may feed back through the contact. The arms ring from about twice as much."""
_SOFT, _LONG = 0.06, 0.7
"""Bending is left alone below this share of the arms' stiffness, and in longer impacts, s."""


def loudest_lead(mass: float, tool_mass: float) -> float:
    """Return the gain that a lead may have, so that the tool's inertia feeds no vibration."""
    return min(0.6 * mass / (INERTIA_LEFT * max(tool_mass, 1e-9)), 1e3)


class LeadState(Record):
    """One body's lead, in the scenario's axes."""

    line: Vec3
    """Between the spacecraft at the start. In the lab that is the rail's direction."""
    horizon: float
    slow_share: float
    newest: int
    """The row of the newest kick."""
    kicks: Twist
    """The sum of what contacts have added."""
    slow: tuple[Twist, Twist]
    trail: Twist
    """By how much the slow lags would trail a steady acceleration, as in a lasting push."""
    way: Twist
    """By how much the body is moved and turned."""


@jitable
def _filtered(state: LeadState, taps: Table, recent: Table, kick: Twist) -> Twist:
    """Remember a kick, and return the way that the recent ones add."""
    count = len(taps)
    state.newest = row = (state.newest + 1) % count
    for axis in range(3):
        recent[row, axis], recent[row, axis + 3] = kick[0][axis], kick[1][axis]
    recent[row, 6] = dot(kick[0], state.line)
    x = y = z = a = b = c = along = 0.0
    for age in range(count):
        old, across, turning = (row - age) % count, taps[age, 1], taps[age, 2]
        x, a = x + across * recent[old, 0], a + turning * recent[old, 3]
        y, b = y + across * recent[old, 1], b + turning * recent[old, 4]
        z, c = z + across * recent[old, 2], c + turning * recent[old, 5]
        along += (taps[age, 0] - across) * recent[old, 6]
    shift = add_scaled((float(x), float(y), float(z)), state.line, float(along))
    return shift, (float(a), float(b), float(c))


class Body(Record):
    """What one cycle tells the lead."""

    pose: Pose
    twist: Twist
    kick: Twist


@Stage
def lead(state: LeadState, taps: Table, recent: Table, body: Body, advance: bool) -> Pose:
    """Return a body's led pose. `taps` has columns for along the line, across it, and turning."""
    pose, twist, kick = body.pose, body.twist, body.kick
    if advance:
        state.kicks = plus(state.kicks, kick, 1.0)
        rest, share = plus(twist, state.kicks, -1.0), state.slow_share
        first, second = state.slow
        state.trail = plus(state.trail, plus(rest, second, -1.0), 0.2 * share)
        first = plus(first, plus(plus(rest, state.trail, 1.0), first, -1.0), share)
        second = plus(second, plus(first, second, -1.0), share)
        state.slow = (first, second)
        quick = _filtered(state, taps, recent, kick)
        state.way = plus(quick, plus(state.kicks, second, 1.0), state.horizon)
    return add(pose[0], state.way[0]), turned(pose[1], state.way[1])


class Lead:
    """`passivity` always leads, and by exactly the delay; `predictor` only near the surface."""

    def __init__(
        self,
        contact: Contact,
        facility: Facility,
        world: World,
        sim: SimView,
        horizon: float,
        period: float,
    ) -> None:
        self._world, self._sim, self._period = world, sim, period
        self._always = contact.compensation == "passivity"
        self._margin = contact.margin_mm / 1000.0
        taps = [smooth_taps(horizon, period)] * 3
        if self._always:
            taps = _taps_for(facility, 1.0 / sim.central_mobility(), period)
        count = max(map(len, taps))
        table = np.column_stack([np.pad(each, (0, count - len(each))) for each in taps])
        body = Body()
        self._tell = body.filler()
        sim.measure_speed()
        self._depth = sim.depth - sim.rate * period
        self._unwanted = 0.0 if self._is_wanted() else _FADED
        """For how long no lead has been wanted, s."""
        gap, way = max(0.0, -sim.depth), horizon * sim.rate
        share = 0.0 if self._unwanted else 0.5 * gap / way if way > 0.5 * gap else 1.0
        apart = sub(world.pose("target")[0], world.pose(sim.carrier)[0])
        self._bodies = []
        for frame in (sim.carrier, "target"):
            state, twist = LeadState(), times(world.twist(frame), share)
            state.line, state.horizon = unit(apart) if norm(apart) else apart, horizon
            state.slow_share = period / (period + _SLOW)
            state.slow, state.way = (twist, twist), times(twist, horizon)
            self._bodies.append((frame, lead.bound(state, table, np.zeros((count, 7)), body)))

    def ahead(self, poses: Sequence[Pose], advance: bool) -> Sequence[Pose]:
        """Return the led poses of carrier and target. `advance`: a period has gone by."""
        sim, twist = self._sim, self._world.twist
        if advance:
            self._unwanted = 0.0 if self._is_wanted() else self._unwanted + self._period
            self._depth = sim.depth
        if self._unwanted >= _FADED:
            return poses
        led = []
        for index, (frame, lead_body) in enumerate(self._bodies):
            (place, turn), (jump, spin_jump) = poses[index], sim.kicks[index]
            velocity, spin = (ZERO, ZERO) if self._unwanted else twist(frame)
            self._tell(*place, *turn, *velocity, *spin, *jump, *spin_jump)
            led.append(lead_body(advance))
        return led

    def _is_wanted(self) -> bool:
        depth = self._sim.depth
        coming = max(0.0, depth - self._depth) * _NEAR / self._period
        return self._always or depth + coming > -self._margin


def _unbent_share(calibration: Calibration, mass: float) -> float:
    """Return the share of the arms' bending to make up for, in an impact of that reduced mass.

    Bending lowers the peak of a stiff, short impact. But more force then gives more depth, so the
    share is held to what the calibrated contact bears at the frequency at which that would ring.
    """
    contact, stiffness = calibration.contact, calibration.contact.stiffest
    give = sum(1.0 / arm.stiffness for arm in calibration.robots.values() if arm.stiffness)
    if stiffness * give < _SOFT or pi * sqrt(mass / stiffness) > _LONG:
        return 0.0
    damping = contact.damping + contact.hunt_crossley * USUAL_SPEED * sqrt(mass * stiffness)
    impedance = stiffness + max(0.0, damping) * pi / calibration.loop_delay
    return min(_UNBENT, _RINGING_GAIN / (impedance * give))


def _taps_for(facility: Facility, mass: float, period: float) -> list[Taps]:
    """Return the taps of `passivity`. A shift rings the arms that make it, and a turn does not."""
    calibration, (chaser, target) = facility.calibration, facility.robots.pair
    loudest = loudest_lead(mass, max(believed_tool(facility, c).mass for c in facility.sensors))
    unbent = _unbent_share(calibration, mass)

    def taps(chaser_share: float | None) -> Taps:
        shares = {"chaser": chaser_share, "target": chaser_share is not None and 1.0 - chaser_share}
        modes = tuple(
            (share, arm.mode_hz, arm.mode_damping)
            for craft, arm in calibration.robots.items()
            if arm.mode_hz and (share := shares[craft])
        )
        yields = tuple(
            (unbent * mass / arm.stiffness, arm.mode_hz, arm.mode_damping)
            for arm in calibration.robots.values()
            if unbent and arm.mode_hz and arm.stiffness and chaser_share is not None
        )
        plant = Plant(calibration.loop_delay, calibration.servo_lag_ms / 1000.0, modes, yields)
        return exact_taps(plant, period, loudest)[0]

    if facility.robots.fixed is not None:  # The one robot also swings round the other's origin.
        return [taps(float(facility.robots.fixed))] * 3
    across, rails = facility.mapping.chaser_share, bool(chaser.rail) + bool(target.rail)
    along = bool(chaser.rail) / rails if rails and facility.mapping.rail != "park" else across
    return [taps(along), taps(across), taps(None)]
