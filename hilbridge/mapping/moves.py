"""The moves that are not part of a plan: to its start, and out of a contact.

They only propose setpoints. Like everything else, these still have to pass the guard.
"""

from collections.abc import Iterator, Sequence
from math import ceil, sqrt

from hilbridge.geometry import ZERO, Wrench, norm, sub, unit
from hilbridge.guard.guard import Guard
from hilbridge.guard.motion import Rates, glide, moved, share, sizes, velocity
from hilbridge.guard.violation import Violation
from hilbridge.mapping.legs import Station, ramp_way, travel
from hilbridge.mapping.routes import route, station_for
from hilbridge.readings import Setpoints

Postures = Sequence[Sequence[float]]


def move_to_start(
    guard: Guard, goal: Setpoints, goal_next: Setpoints, near: Postures | None = None
) -> Iterator[Setpoints]:
    """Yield one setpoint per cycle, from rest at the guard's last command to `goal`.

    The robots move in joint space, which keeps clear of limits and singularities. They draw apart
    first if the mock-ups would otherwise brush, and go round what is in the way. A short run-up
    ends at `goal` with the velocity that leads on to `goal_next`.

    Args:
        guard: It has taken the robots over.
        goal: Where to arrive.
        goal_next: Where to be one period after that.
        near: Joints that say how the wrists are to be wound there.

    Raises:
        Violation: The start is out of reach, too fast or in collision, or there is no way to it.
            Nothing has moved then, and the guard has latched it.
    """
    try:
        yield from _to_start(guard, goal, goal_next, near or _usual_postures(guard))
    except Violation as violation:
        guard.trip(violation)
        raise


def check_start(guard: Guard, goal: Setpoints, near: Postures | None = None) -> None:
    """Raise a `Violation` unless the robots may stand at `goal`."""
    gap = guard.clearance.gap(goal[0].mockup_in_lab, goal[1].mockup_in_lab)
    if gap < guard.facility.limits.clearance:
        problem = (
            f"The mock-ups would collide at the start: their clearance is {gap:.3f} m, and the "
            f"limit is {guard.facility.limits.clearance:g} m"
        )
        cure = "Start the spacecraft further apart, or correct their size or the robots' shapes"
        raise Violation("clearance", problem, cure)
    station_for(guard, goal, near or _usual_postures(guard))


def _to_start(
    guard: Guard, goal: Setpoints, goal_next: Setpoints, near: Postures
) -> Iterator[Setpoints]:
    rates = [velocity(a, b, guard.period) for a, b in zip(goal, goal_next, strict=True)]
    cycles = _run_up_cycles(guard, rates)
    check_start(guard, goal, near)
    back = -0.5 * cycles * guard.period
    here = Station(guard.command, (guard.envelopes[0].angles[:6], guard.envelopes[1].angles[:6]))
    outset = (moved(goal[0], rates[0], back), moved(goal[1], rates[1], back))
    for leg in (yield from route(guard, here, station_for(guard, outset, near))):
        yield from travel(guard, leg)
    for cycle in range(cycles):
        time = back + cycles * guard.period * ramp_way(cycle / cycles)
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


def _run_up_cycles(guard: Guard, rates: list[Rates]) -> int:
    duration = guard.facility.calibration.run_up_time if guard.clearance.touches else 0.0
    for envelope, rate in zip(guard.envelopes, rates, strict=True):
        envelope.check_speeds(sizes(rate))
        by_acceleration = 4.0 * 1.875 * share(rate, envelope.bounds.acceleration)
        duration = max(
            duration, by_acceleration, sqrt(4.0 * 5.78 * share(rate, envelope.bounds.jerk))
        )
    return max(ceil(duration / guard.period), 4)


def _usual_postures(guard: Guard) -> Postures:
    """Return the present joints. Before a plan the wrists unwind; on resuming they stay."""
    postures = [list(envelope.angles) for envelope in guard.envelopes]
    for posture, envelope in zip(postures, guard.envelopes, strict=True):
        if not guard.under_way:
            posture[3], posture[5] = envelope.kinematics.home[3], envelope.kinematics.home[5]
    return postures
