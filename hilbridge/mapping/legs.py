"""A leg: a straight move in joint space from rest to rest, looked along before it is travelled."""

from collections.abc import Generator, Iterator
from math import cbrt, ceil, sqrt
from typing import NamedTuple

from hilbridge.geometry import norm
from hilbridge.guard.guard import Guard
from hilbridge.guard.motion import change, share, velocity
from hilbridge.guard.room import place_of
from hilbridge.guard.violation import Violation
from hilbridge.readings import Joints, Setpoint, Setpoints
from hilbridge.twin.kinematics import as_joints

_SAMPLES = 24
"""Points at which a leg is looked at beforehand."""
_ROOM = 0.2
"""The mock-ups keep this beyond the clearance, in scenario metres, unless an end is closer."""
_SPARE = 0.01
"""Other bodies keep this beyond their limits, m, for the guard takes every stop to be straight."""


class Station(NamedTuple):
    """Where the robots rest between two legs."""

    setpoints: Setpoints
    joints: tuple[Joints, Joints]

    @property
    def place(self) -> list[float]:
        """The lab's axes."""
        return place_of([setpoint.rail for setpoint in self.setpoints], self.joints)


class Leg(NamedTuple):
    """A leg with what it demands, if it were travelled at a constant rate in one second."""

    start: Station
    end: Station
    speed_share: float
    acceleration_share: float
    jerk_share: float
    curvature_share: float
    length: float
    """The longest way of a mock-up or a rail, m; a radian counts as 0.25 m."""
    swing: float
    """The highest speed of the mock-ups' corners from turning, in gaps per second."""
    gaps: list[float]
    """Between the mock-ups, m."""


def station_at(guard: Guard, joints: tuple[Joints, Joints], rails: list[float]) -> Station:
    """Return the station with these joints and rails."""
    chaser, target = (
        Setpoint(envelope.kinematics.mockup_in_lab(angles, rail), rail)
        for envelope, angles, rail in zip(guard.envelopes, joints, rails, strict=True)
    )
    return Station((chaser, target), joints)


def wanted_gap(guard: Guard) -> float:
    """Return the gap that the mock-ups like to keep during a move, m."""
    return _ROOM * guard.facility.length_scale + guard.facility.limits.clearance


def check_envelopes(guard: Guard, station: Station) -> None:
    """Raise a `Violation` if a robot stands in one of its own margins."""
    for envelope, setpoint, joints in zip(guard.envelopes, *station, strict=True):
        envelope.check_place(setpoint, envelope.solve(setpoint, joints, keep_wrist=True))


def obstruction(
    guard: Guard, start: Station, end: Station
) -> Generator[Setpoints, None, Violation | None]:
    """Return what is in a leg's way, if anything, standing still so that no cycle has much to do.

    The room is swept from sample to sample, so nothing thin slips between two of them.
    """
    ends = [guard.room.tightest(station.place, 2.0 * _SPARE) for station in (start, end)]
    spare = min([2.0 * _SPARE, *(gap.value - gap.limit for gap in ends if gap)]) - _SPARE
    before = start
    for sample in range(1, _SAMPLES + 1):
        point = _between(guard, start, end, sample / _SAMPLES)
        if gap := guard.room.tightest(before.place, spare, point.place):
            return gap.violation()
        try:
            check_envelopes(guard, point)
        except Violation as violation:
            return violation.with_traceback(None)
        before = point
        if sample % 3 == 0:
            yield guard.command
    return None


def survey(guard: Guard, start: Station, end: Station) -> Generator[Setpoints, None, Leg]:
    """Return a leg's demands, standing still meanwhile."""
    speed = acceleration = jerk = curvature = length = swing = 0.0
    for envelope, a, b in zip(guard.envelopes, start.joints, end.joints, strict=True):
        turns = zip(a, b, envelope.kinematics.speeds, strict=True)
        speed = max(speed, *(abs(last - first) / limit for first, last, limit in turns))
    before, earlier, step = start.setpoints, None, 1.0 / _SAMPLES
    gaps = [guard.clearance.gap(before[0].mockup_in_lab, before[1].mockup_in_lab)]
    for sample in range(1, _SAMPLES + 1):
        point = _between(guard, start, end, sample * step).setpoints
        gaps.append(guard.clearance.gap(point[0].mockup_in_lab, point[1].mockup_in_lab))
        rates = [velocity(a, b, step) for a, b in zip(before, point, strict=True)]
        for rate, last, bounds in zip(rates, earlier or rates, guard.bounds, strict=True):
            speed = max(speed, share(rate, bounds.speed))
            acceleration = max(acceleration, share(rate, bounds.acceleration))
            jerk = max(jerk, share(rate, bounds.jerk))
            curvature = max(curvature, share(change(last, rate, step), bounds.acceleration))
            length = max(length, share(rate, (1.0, 4.0, 1.0)))
        corners = zip(guard.clearance.radii, rates, strict=True)
        sweep = sum(radius * norm(rate[3:6]) for radius, rate in corners)
        # Near its ends a leg is slow anyway, so a small gap there need not slow all of it.
        least = wanted_gap(guard) * max(abs(2.0 * sample * step - 1.0), 0.2)
        swing = max(swing, sweep / max(gaps[-1] - guard.facility.limits.clearance, least))
        before, earlier = point, rates
        if sample % 2 == 0:
            yield guard.command
    return Leg(start, end, speed, acceleration, jerk, curvature, length, swing, gaps)


def travel(guard: Guard, leg: Leg) -> Iterator[Setpoints]:
    """Yield a leg: a smooth rise of the speed, a cruise, and a smooth fall.

    The first millimetres are slow, so that a wrong setting trips the guard while it is harmless.
    """
    cruise = max(
        leg.speed_share / guard.facility.moves.pace,
        sqrt(leg.curvature_share / 0.3),
        # Slow enough that the corners sweep only part of the gap while the guard would brake.
        0.1 * leg.swing + sqrt(leg.swing * leg.acceleration_share),
        sqrt(6.0 * leg.acceleration_share),
        cbrt(18.0 * leg.jerk_share),
        guard.period,
    )
    ramp = max(1.4 * min(leg.length, 2.0) ** 0.25, 6.0 * leg.acceleration_share / cruise)
    ramp = max(ramp, sqrt(18.0 * leg.jerk_share / cruise), 3.0 * guard.ramp, 4.0 * guard.period)
    cruise = max(cruise, ramp)
    cycles = ceil((cruise + ramp) / guard.period)
    for cycle in range(1, cycles + 1):
        time = (cruise + ramp) * cycle / cycles
        if time < ramp:
            way = ramp * ramp_way(time / ramp)
        elif time < cruise:
            way = time - 0.5 * ramp
        else:
            way = cruise - ramp * ramp_way((cruise + ramp - time) / ramp)
        yield _between(guard, leg.start, leg.end, way / cruise).setpoints


def ramp_way(u: float) -> float:
    """Return the way at time `u` of a speed that rises smoothly from 0 to 1 in a time of 1."""
    return u**4 * (2.5 + u * (u - 3.0))


def _between(guard: Guard, start: Station, end: Station, done: float) -> Station:
    axes = [a + (b - a) * done for a, b in zip(start.place, end.place, strict=True)]
    return station_at(guard, (as_joints(axes[1:7]), as_joints(axes[8:])), axes[::7])
