"""Finds legs that lead from one station to another: direct, drawn apart, or round an obstacle."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from random import Random

from hilbridge.geometry import add_scaled, dot, norm, scale, sub
from hilbridge.guard.guard import Guard
from hilbridge.guard.motion import velocity
from hilbridge.guard.violation import Violation
from hilbridge.mapping.legs import (
    Leg,
    Station,
    check_envelopes,
    obstruction,
    station_at,
    survey,
    wanted_gap,
)
from hilbridge.mapping.mapping import lab_axis
from hilbridge.readings import CRAFTS, Joints, Setpoint, Setpoints
from hilbridge.twin.kinematics import as_joints

_DETOURS = 300
"""Postures that are tried, each further from the direct way than the last."""
_WIDEST_DETOUR = 1.6
"""rad."""


def station_for(guard: Guard, setpoints: Setpoints, near: Sequence[Sequence[float]]) -> Station:
    """Return the station for setpoints, with the joints that are nearest to `near`.

    Raises:
        Violation: The robots may not stand there. The gap between the mock-ups is not looked at.
    """
    joints = []
    for envelope, setpoint, angles in zip(guard.envelopes, setpoints, near, strict=True):
        found = envelope.solve(setpoint, angles, keep_wrist=True)
        envelope.check_place(setpoint, found)
        joints.append(as_joints(found))
    station = Station(setpoints, (joints[0], joints[1]))
    if gap := guard.room.tightest(station.place):
        raise gap.violation(" at the start")
    return station


def route(guard: Guard, here: Station, there: Station) -> Generator[Setpoints, None, list[Leg]]:
    """Return the legs from `here` to `there`, standing still while they are sought.

    Raises:
        Violation: None were found. It names what is in the way of the simplest.
    """
    direct = yield from survey(guard, here, there)
    before, after = [here], [there]
    if _brushes(guard, direct):
        before, after = [here, _drawn_apart(guard, here)], [_drawn_apart(guard, there), there]
    blocked = yield from _obstruction(guard, before + after)
    if blocked is None:
        return [direct] if len(before) == 1 else (yield from _surveys(guard, before + after))
    for detour in _detours(guard, before[-1], after[0], blocked.robot):
        yield guard.command
        if detour and not (yield from _obstruction(guard, before + detour + after)):
            legs = yield from _surveys(guard, before + detour + after)
            if not any(_brushes(guard, leg) for leg in legs[len(before) - 1 :][: len(detour) + 1]):
                return legs
    problem = f"{blocked.problem}; no way round to the start was found"
    cure = "Jog the robots past that place first, or start the plan elsewhere"
    raise Violation(blocked.kind, problem, cure, blocked.robot, blocked.joint)


def _obstruction(
    guard: Guard, stations: list[Station]
) -> Generator[Setpoints, None, Violation | None]:
    for start, end in pairwise(stations):
        if blocked := (yield from obstruction(guard, start, end)):
            return blocked
    return None


def _surveys(guard: Guard, stations: list[Station]) -> Generator[Setpoints, None, list[Leg]]:
    legs = []
    for start, end in pairwise(stations):
        legs.append((yield from survey(guard, start, end)))
    return legs


def _detours(
    guard: Guard, here: Station, there: Station, blocked: str | None
) -> Iterator[list[Station]]:
    """Yield postures to take before the rails travel, and to leave after; [] if they do not fit.

    They are drawn at random, from a fixed seed, so that a rehearsal and a replay find the same.
    """
    random = Random(0)
    movable = [not robot.fixed for robot in guard.facility.robots.pair]
    for number in range(1, _DETOURS + 1):
        width, joints = _WIDEST_DETOUR * (0.1 + 0.9 * number / _DETOURS), []
        for craft, moves, a, b in zip(CRAFTS, movable, here.joints, there.joints, strict=True):
            strays = moves and (craft == blocked or random.random() < 0.25)
            joints.append(_astray(a, b, width if strays else 0.0, random))
        rails = [[each.rail for each in end.setpoints] for end in (here, there)]
        rails = rails[:1] if rails[0] == rails[1] else rails
        stations = [station_at(guard, (joints[0], joints[1]), each) for each in rails]
        yield stations if all(_is_free(guard, station) for station in stations) else []


def _astray(start: Joints, end: Joints, width: float, random: Random) -> Joints:
    """Return joints around the middle of a move. Those that carry the wrist stray furthest."""
    shares = zip(start, end, (1.0, 1.0, 1.0, 0.3, 0.6, 0.0), strict=True)
    return as_joints([0.5 * (a + b) + width * k * random.uniform(-1, 1) for a, b, k in shares])


def _is_free(guard: Guard, station: Station) -> bool:
    try:
        check_envelopes(guard, station)
    except Violation:
        return False
    return guard.room.tightest(station.place) is None


def _brushes(guard: Guard, leg: Leg) -> bool:
    """Return whether a leg passes too close, or swings a probe about within the target's reach."""
    gaps, room = leg.gaps, wanted_gap(guard)
    if min(gaps) < min(gaps[0], gaps[-1], room) - 1e-3:
        return True
    ends = zip(leg.start.setpoints, leg.end.setpoints, strict=True)
    swing = sum(norm(velocity(a, b, 1.0)[3:6]) for a, b in ends) * guard.clearance.probe
    return swing > room and max(_shortfall(guard, leg.start), _shortfall(guard, leg.end)) > 0.0


def _shortfall(guard: Guard, station: Station) -> float:
    """Return by how much the mock-ups are too close to turn freely, m."""
    (chaser, target), clearance = station.setpoints, guard.clearance
    wanted = max(clearance.radii[0], clearance.probe) + clearance.radii[1]
    wanted += 2.0 * guard.facility.limits.clearance
    return wanted - norm(sub(target.mockup_in_lab[0], chaser.mockup_in_lab[0]))


def _drawn_apart(guard: Guard, station: Station) -> Station:
    """Return the station with the mock-ups far enough apart to turn.

    Mock-ups swing about the wrists and so towards each other. Room for that is added if there is.
    """
    shortfall = _shortfall(guard, station)
    swing = sum(norm(envelope.kinematics.wrist_in_mockup) for envelope in guard.envelopes)
    for distance in (shortfall + swing, shortfall + 0.4 * swing):
        with suppress(Violation):
            return _parted(guard, station, max(distance, 0.0))
    return _parted(guard, station, max(shortfall, 0.0))


def _parted(guard: Guard, station: Station, distance: float) -> Station:
    """Return the station with the mock-ups further apart: by the rails, or else by the arms."""
    robots = [envelope.kinematics for envelope in guard.envelopes]
    axis = lab_axis(robots)
    on_rail = [abs(dot(robot.rail_axis, axis)) > 0.7 for robot in robots]
    movers = on_rail if any(on_rail) else [not robot.fixed for robot in guard.facility.robots.pair]
    setpoints = []
    for index, ((position, turn), rail) in enumerate(station.setpoints):
        way = scale(axis, distance * movers[index] / sum(movers) * (1.0 if index else -1.0))
        rail += dot(way, robots[index].rail_axis)
        setpoints.append(Setpoint((add_scaled(position, way, 1.0), turn), rail))
    return station_for(guard, (setpoints[0], setpoints[1]), station.joints)
