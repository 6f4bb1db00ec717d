"""Sends the robots ahead of the simulation, so that the mock-ups are not late.

The relative pose is led by a horizon times the relative twist. What the contact adds to that twist
is followed at once, through the taps of `lead_filter`. Anything else, such as a thruster's step, is
followed slowly, because the lead would turn it into a blow that no robot could play.
"""

import numpy as np

from hilbridge.compiled import Record, Stage, Table, jitable
from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.contact.rendering.lead_filter import Plant, Taps, exact_taps, smooth_taps
from hilbridge.contact.rendering.screws import plus, times
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.sensing.sensor import believed_tool
from hilbridge.dynamics.world import World
from hilbridge.geometry import (
    Pose,
    Twist,
    Vec3,
    add,
    cross,
    rotate,
    rotate_back,
    sub,
    transform,
    turned,
)

INERTIA_LEFT = 0.3
"""The share of the tool's inertia that is taken to escape its compensation in a fast vibration."""
_SLOW = 0.1
"""Time constant of each of the two lags behind which other changes of the twist are led, s."""
_NEAR = 0.8
"""`predictor` leads only from this long before a touch, s."""
_FADED = 40.0 * _SLOW
"""After this long a lead has faded to less than a nanometre, s."""


def loudest_lead(mass: float, tool_mass: float) -> float:
    """Return the gain that a lead may have, so that the tool's inertia feeds no vibration."""
    return min(0.6 * mass / (INERTIA_LEFT * max(tool_mass, 1e-9)), 1e3)


class LeadState(Record):
    """Twists are the probe's over the target, in the target's axes."""

    probe: Vec3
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
    """By how much the probe is moved and turned."""


@jitable
def _filtered(state: LeadState, taps: Table, recent: Table, kick: Twist) -> Twist:
    """Remember a kick, and return the way that the recent ones add."""
    count = len(taps)
    state.newest = row = (state.newest + 1) % count
    for axis in range(3):
        recent[row, axis], recent[row, axis + 3] = kick[0][axis], kick[1][axis]
    x = y = z = a = b = c = 0.0
    for age in range(count):
        old, linear, angular = (row - age) % count, taps[age, 0], taps[age, 1]
        x, a = x + linear * recent[old, 0], a + angular * recent[old, 3]
        y, b = y + linear * recent[old, 1], b + angular * recent[old, 4]
        z, c = z + linear * recent[old, 2], c + angular * recent[old, 5]
    return (float(x), float(y), float(z)), (float(a), float(b), float(c))


@Stage
def lead(
    state: LeadState,
    taps: Table,
    recent: Table,
    poses: tuple[Pose, Pose],
    twists: tuple[Twist, Twist],
    kick: Twist,
    wanted: float,
    advance: bool,
) -> Pose:
    """Return the carrier's led pose. Pairs are carrier and target. `wanted` is 1, or 0 to fade."""
    (carrier, target), (own, other) = poses, twists
    probe, axes = transform(carrier, state.probe), target[1]
    if advance:
        velocity = add(own[0], cross(own[1], sub(probe, carrier[0])))
        velocity = sub(velocity, add(other[0], cross(other[1], sub(probe, target[0]))))
        twist = (rotate_back(axes, velocity), rotate_back(axes, sub(own[1], other[1])))
        state.kicks = plus(state.kicks, kick, 1.0)
        rest, share = plus(times(twist, wanted), state.kicks, -1.0), state.slow_share
        first, second = state.slow
        state.trail = plus(state.trail, plus(rest, second, -1.0), 0.2 * share)
        first = plus(first, plus(plus(rest, state.trail, 1.0), first, -1.0), share)
        second = plus(second, plus(first, second, -1.0), share)
        state.slow = (first, second)
        quick = _filtered(state, taps, recent, kick)
        state.way = plus(quick, plus(state.kicks, second, 1.0), state.horizon)
    shift, turn = rotate(axes, state.way[0]), rotate(axes, state.way[1])
    position = add(add(carrier[0], shift), cross(turn, sub(carrier[0], probe)))
    return position, turned(carrier[1], turn)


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
        taps = [smooth_taps(horizon, period)] * 2
        if self._always:
            taps = _linear_and_angular(facility, 1.0 / sim.central_mobility(), period)
        self._taps = np.column_stack([np.pad(each, (0, len(taps[0]) - len(each))) for each in taps])
        self._recent = np.zeros((len(self._taps), 6))
        self._lead, self._state = lead.load(), LeadState()
        state = self._state
        state.probe, state.horizon = contact.probe, horizon
        state.slow_share = period / (period + _SLOW)
        sim.measure_speed()
        self._depth = sim.depth - sim.rate * period
        self._unwanted = _FADED
        """For how long no lead has been wanted, s."""
        if self._is_wanted():
            self._unwanted = 0.0
            gap, way = max(0.0, -sim.depth), horizon * sim.rate
            twist = times(sim.twist, 0.5 * gap / way) if way > 0.5 * gap else sim.twist
            state.slow, state.way = (twist, twist), times(twist, horizon)

    def ahead(self, carrier: Pose, target: Pose, advance: bool) -> Pose:
        """Return the carrier's led pose. `advance`: the world has gone on by a period."""
        sim, twist = self._sim, self._world.twist
        if advance:
            self._unwanted = 0.0 if self._is_wanted() else self._unwanted + self._period
            self._depth = sim.depth
        if self._unwanted >= _FADED:
            return carrier
        poses, twists = (carrier, target), (twist(sim.carrier), twist("target"))
        wanted = 0.0 if self._unwanted else 1.0
        return self._lead(
            self._state, self._taps, self._recent, poses, twists, sim.kicked, wanted, advance
        )

    def _is_wanted(self) -> bool:
        depth = self._sim.depth
        coming = max(0.0, depth - self._depth) * _NEAR / self._period
        return self._always or depth + coming > -self._margin


def _linear_and_angular(facility: Facility, mass: float, period: float) -> list[Taps]:
    """Return the taps of `passivity`. Only a shift rings a mode, of the arm that moves most."""
    calibration, (chaser, target) = facility.calibration, facility.robots.pair
    rails = bool(target.rail) - bool(chaser.rail) or 0.5 - facility.mapping.chaser_share
    by_target = not target.fixed and (bool(chaser.fixed) or rails > 0)
    arm = calibration.robots.get("target" if by_target else "chaser")
    stiff = Plant(calibration.loop_delay, calibration.servo_lag_ms / 1000.0)
    swinging = stiff._replace(mode_hz=arm.mode_hz, mode_damping=arm.mode_damping) if arm else stiff
    loudest = loudest_lead(mass, max(believed_tool(facility, c).mass for c in facility.sensors))
    return [exact_taps(plant, period, loudest)[0] for plant in (swinging, stiff)]
