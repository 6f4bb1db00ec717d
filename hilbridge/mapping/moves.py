"""The moves that are not part of a plan: to its start, and out of a contact.

They only propose setpoints. Like everything else, these still have to pass the guard.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from math import ceil, hypot, sqrt
from typing import NamedTuple

from hilbridge.geometry import ZERO, Vec3, Wrench, add_scaled, dot, norm, scale, sub, unit
from hilbridge.guard.envelope import Envelope
from hilbridge.guard.guard import Guard
from hilbridge.guard.motion import Rates, change, glide, moved, share, sizes, velocity
from hilbridge.guard.violation import Violation
from hilbridge.mapping.mapping import lab_axis
from hilbridge.readings import Setpoint, Setpoints
from hilbridge.twin.arms import Solution
from hilbridge.twin.kinematics import as_joints

_SAMPLES = 24
"""Points at which a leg is looked at beforehand, one in each cycle."""
_ROOM = 0.2
"""A leg keeps this beyond the clearance, in scenario metres, unless it begins or ends closer."""


class _Station(NamedTuple):
    """Where the robots rest between two legs."""

    setpoints: Setpoints
    joints: tuple[Solution, Solution]


class _Survey(NamedTuple):
    """What a leg demands, if it were travelled at a constant rate in one second."""

    speed_share: float
    acceleration_share: float
    curvature_share: float
    length: float
    """The longest way of a mock-up or a rail, m; a radian counts as 0.25 m."""
    swing: float
    """The highest speed of the mock-ups' corners from turning, in gaps per second."""
    gaps: list[float]


def move_to_start(guard: Guard, goal: Setpoints, goal_next: Setpoints) -> Iterator[Setpoints]:
    """Yield one setpoint per cycle, from rest at the guard's last command to `goal`.

    The robots move in joint space, which keeps clear of limits and singularities, and draw apart
    first if the mock-ups would otherwise brush. A short run-up ends at `goal` with the velocity
    that leads on to `goal_next`.

    Raises:
        Violation: The start is out of reach, too fast or in collision. Nothing has moved then,
            and the guard has latched it.
    """
    try:
        yield from _to_start(guard, goal, goal_next)
    except Violation as violation:
        guard.trip(violation)
        raise


def _to_start(guard: Guard, goal: Setpoints, goal_next: Setpoints) -> Iterator[Setpoints]:
    rates = [velocity(a, b, guard.period) for a, b in zip(goal, goal_next, strict=True)]
    cycles = _run_up_cycles(guard, rates)
    check_start(guard, goal)
    back = -0.5 * cycles * guard.period
    here = _Station(guard.command, (guard.envelopes[0].angles, guard.envelopes[1].angles))
    there = _station(guard, (moved(goal[0], rates[0], back), moved(goal[1], rates[1], back)))
    survey = yield from _survey(guard, here, there)
    legs = [(here, there, survey)]
    if _brushes(guard, survey, here, there):
        stations = [here, _drawn_apart(guard, here), _drawn_apart(guard, there), there]
        legs = []
        for start, end in pairwise(stations):
            legs.append((start, end, (yield from _survey(guard, start, end))))
    for start, end, survey in legs:
        yield from _travel(guard, start, end, survey)
    for cycle in range(cycles):
        time = back + cycles * guard.period * _ramp_way(cycle / cycles)
        yield (moved(goal[0], rates[0], time), moved(goal[1], rates[1], time))
    yield goal


def retreat(guard: Guard, load: Wrench) -> Iterator[Setpoints]:
    """Yield a slow straight move of the chaser's mock-up out of a contact, from rest to rest.

    It gives way to the force in `load`, or without one backs away from the target.
    """
    moves = guard.facility.moves
    chaser, target = start = guard.command
    away = sub(chaser.mockup_in_lab[0], target.mockup_in_lab[0])
    if norm(load[0]) > guard.facility.limits.touch_force:
        away = load[0]
    guard.tolerate(load)
    parting = (*unit(away), *ZERO, 0.0)
    end = (moved(chaser, parting, moves.retreat_distance), target)
    if guard.facility.robots.chaser.fixed:
        end = (chaser, moved(target, parting, -moves.retreat_distance))
    duration = 1.875 * moves.retreat_distance / moves.retreat_speed
    yield from glide(start, end, guard.bounds, guard.period, duration)
    yield end


def _ramp_way(u: float) -> float:
    """Return the way at time `u` of a speed that rises smoothly from 0 to 1 in a time of 1."""
    return u**4 * (2.5 + u * (u - 3.0))


def _run_up_cycles(guard: Guard, rates: list[Rates]) -> int:
    duration = guard.facility.calibration.run_up_time if guard.clearance.touches else 0.0
    for envelope, rate in zip(guard.envelopes, rates, strict=True):
        envelope.check_speeds(sizes(rate))
        by_acceleration = 4.0 * 1.875 * share(rate, envelope.bounds.acceleration)
        duration = max(
            duration, by_acceleration, sqrt(4.0 * 5.78 * share(rate, envelope.bounds.jerk))
        )
    return max(ceil(duration / guard.period), 4)


def check_start(guard: Guard, goal: Setpoints) -> None:
    """Raise a `Violation` unless the robots may stand at `goal`."""
    _station(guard, goal)
    gap = guard.clearance.gap(goal[0].mockup_in_lab, goal[1].mockup_in_lab)
    if not gap >= guard.facility.limits.clearance:
        problem = (
            f"The mock-ups would collide at the start: their clearance is {gap:.3f} m, and the "
            f"limit is {guard.facility.limits.clearance:g} m"
        )
        cure = "Start the spacecraft further apart, or correct their size or the robots' shapes"
        raise Violation("clearance", problem, cure)


def _station(guard: Guard, setpoints: Setpoints) -> _Station:
    """Return the postures for setpoints. Before a plan the wrists unwind; on resuming they stay."""
    found = []
    for envelope, setpoint in zip(guard.envelopes, setpoints, strict=True):
        near, home = list(envelope.angles), envelope.kinematics.home
        if not guard.under_way:
            near[3], near[5] = home[3], home[5]
        found.append(_posture(envelope, setpoint, near))
    return _Station(setpoints, (found[0], found[1]))


def _posture(envelope: Envelope, setpoint: Setpoint, near: Sequence[float]) -> Solution:
    angles = envelope.solve(setpoint, near, keep_wrist=True)
    envelope.check_place(setpoint, angles)
    return angles


def _between(guard: Guard, start: _Station, end: _Station, done: float) -> Setpoints:
    found = []
    for index, envelope in enumerate(guard.envelopes):
        ends = zip(start.joints[index], end.joints[index], strict=True)
        joints = as_joints([a + (b - a) * done for a, b in ends])
        first, last = start.setpoints[index].rail, end.setpoints[index].rail
        rail = first + (last - first) * done
        found.append(Setpoint(envelope.kinematics.mockup_in_lab(joints, rail), rail))
    return (found[0], found[1])


def _survey(guard: Guard, start: _Station, end: _Station) -> Generator[Setpoints, None, _Survey]:
    """Look along a leg, standing still meanwhile so that no cycle has much to do."""
    speed = acceleration = curvature = length = swing = 0.0
    for envelope, a, b in zip(guard.envelopes, start.joints, end.joints, strict=True):
        turns = zip(a, b, envelope.kinematics.speeds, strict=False)
        speed = max(speed, *(abs(last - first) / limit for first, last, limit in turns))
    before, earlier = start.setpoints, None
    gaps = [guard.clearance.gap(before[0].mockup_in_lab, before[1].mockup_in_lab)]
    for sample in range(1, _SAMPLES + 1):
        point = _between(guard, start, end, sample / _SAMPLES)
        gaps.append(guard.clearance.gap(point[0].mockup_in_lab, point[1].mockup_in_lab))
        rates = [velocity(a, b, 1.0 / _SAMPLES) for a, b in zip(before, point, strict=True)]
        for rate, last, bounds in zip(rates, earlier or rates, guard.bounds, strict=True):
            speed = max(speed, share(rate, bounds.speed))
            acceleration = max(acceleration, share(rate, bounds.acceleration))
            curvature = max(
                curvature, share(change(last, rate, 1.0 / _SAMPLES), bounds.acceleration)
            )
            length = max(length, share(rate, (1.0, 4.0, 1.0)))
        corners = zip(guard.clearance.radii, rates, strict=True)
        sweep = sum(radius * hypot(*rate[3:6]) for radius, rate in corners)
        # Near its ends a leg is slow anyway, so a small gap there need not slow all of it.
        least = _room(guard) * max(abs(2.0 * sample / _SAMPLES - 1.0), 0.2)
        swing = max(swing, sweep / max(gaps[-1] - guard.facility.limits.clearance, least))
        before, earlier = point, rates
        yield guard.command
    return _Survey(speed, acceleration, curvature, length, swing, gaps)


def _travel(guard: Guard, start: _Station, end: _Station, survey: _Survey) -> Iterator[Setpoints]:
    """Yield a leg: a smooth rise of the speed, a cruise, and a smooth fall.

    The first millimetres are slow, so that a wrong setting trips the guard while it is harmless.
    """
    cruise = max(
        survey.speed_share / guard.facility.moves.pace,
        sqrt(survey.curvature_share / 0.3),
        # Slow enough that the corners sweep only part of the gap while the guard would brake.
        0.1 * survey.swing + sqrt(survey.swing * survey.acceleration_share),
        sqrt(6.0 * survey.acceleration_share),
        guard.period,
    )
    ramp = max(1.4 * min(survey.length, 2.0) ** 0.25, 6.0 * survey.acceleration_share / cruise)
    ramp = max(ramp, 3.0 * guard.ramp, 4.0 * guard.period)
    cruise = max(cruise, ramp)
    cycles = ceil((cruise + ramp) / guard.period)
    for cycle in range(1, cycles + 1):
        time = (cruise + ramp) * cycle / cycles
        if time < ramp:
            way = ramp * _ramp_way(time / ramp)
        elif time < cruise:
            way = time - 0.5 * ramp
        else:
            way = cruise - ramp * _ramp_way((cruise + ramp - time) / ramp)
        yield _between(guard, start, end, way / cruise)


def _room(guard: Guard) -> float:
    return _ROOM * guard.facility.length_scale + guard.facility.limits.clearance


def _brushes(guard: Guard, survey: _Survey, start: _Station, end: _Station) -> bool:
    """Return whether a leg passes too close, or swings a probe about within the target's reach."""
    gaps, room = survey.gaps, _room(guard)
    if min(gaps) < min(gaps[0], gaps[-1], room) - 1e-3:
        return True
    ways = [velocity(a, b, 1.0) for a, b in zip(start.setpoints, end.setpoints, strict=True)]
    swing = sum(hypot(*way[3:6]) for way in ways) * guard.clearance.probe
    return swing > room and max(_shortfall(guard, start), _shortfall(guard, end)) > 0.0


def _shortfall(guard: Guard, station: _Station) -> float:
    """Return by how much the mock-ups are too close to turn freely, m."""
    (chaser, target), clearance = station.setpoints, guard.clearance
    wanted = max(clearance.radii[0], clearance.probe) + clearance.radii[1]
    wanted += 2.0 * guard.facility.limits.clearance
    return wanted - norm(sub(target.mockup_in_lab[0], chaser.mockup_in_lab[0]))


def _drawn_apart(guard: Guard, station: _Station) -> _Station:
    """Return the station with the mock-ups far enough apart to turn.

    Mock-ups swing about the wrists and so towards each other. Room for that is added if there is.
    """
    shortfall = _shortfall(guard, station)
    swing = sum(norm(envelope.kinematics.wrist_in_mockup) for envelope in guard.envelopes)
    for distance in (shortfall + swing, shortfall + 0.4 * swing):
        with suppress(Violation):
            return _parted(guard, station, max(distance, 0.0))
    return _parted(guard, station, max(shortfall, 0.0))


def _parted(guard: Guard, station: _Station, distance: float) -> _Station:
    """Return the station with the mock-ups further apart: by the rails, or else by the arms."""
    robots = [envelope.kinematics for envelope in guard.envelopes]
    axis = lab_axis(robots)
    on_rail = [abs(dot(robot.rail_axis, axis)) > 0.7 for robot in robots]
    movers = on_rail if any(on_rail) else [not robot.fixed for robot in guard.facility.robots.pair]
    parts = [float(moves) / sum(movers) for moves in movers]
    setpoints, joints = [], []
    for index, envelope in enumerate(guard.envelopes):
        (position, turn), rail = station.setpoints[index]
        way: Vec3 = scale(axis, distance * parts[index] * (1.0 if index else -1.0))
        rail += dot(way, robots[index].rail_axis)
        setpoints.append(Setpoint((add_scaled(position, way, 1.0), turn), rail))
        joints.append(_posture(envelope, setpoints[-1], station.joints[index]))
    return _Station((setpoints[0], setpoints[1]), (joints[0], joints[1]))
