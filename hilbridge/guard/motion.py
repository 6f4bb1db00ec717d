"""Velocities of setpoints, and the two motions that the guard makes itself: a stop and a glide."""

from collections.abc import Iterator
from math import cbrt, ceil, hypot, radians, sqrt
from typing import NamedTuple

from hilbridge.config.facility import Robot
from hilbridge.config.limits import Limits
from hilbridge.geometry import Vec3, quat_normalized, rotation_between, turned
from hilbridge.readings import Setpoint, Setpoints

Rates = tuple[float, ...]
"""Seven numbers in lab axes: three linear, three angular, and the rail."""
STILL: Rates = (0.0,) * 7


class Bounds(NamedTuple):
    """One robot's limits, each for translation, rotation and rail, in SI units."""

    speed: Vec3
    acceleration: Vec3
    jerk: Vec3


def bounds_of(robot: Robot, limits: Limits) -> Bounds:
    """Return a robot's limits. One without a rail gets the arm's values in its place."""
    rail = robot.rail or limits
    return Bounds(
        (limits.speed, radians(limits.angular_speed_deg), rail.speed),
        (limits.acceleration, radians(limits.angular_acceleration_deg), rail.acceleration),
        (limits.jerk, radians(limits.angular_jerk_deg), limits.jerk),
    )


def velocity(start: Setpoint, end: Setpoint, duration: float) -> Rates:
    """Return the constant velocity that leads from `start` to `end`."""
    ((x0, y0, z0), turn0), rail0 = start
    ((x1, y1, z1), turn1), rail1 = end
    a, b, c = rotation_between(turn0, turn1)
    k = 1.0 / duration
    return ((x1 - x0) * k, (y1 - y0) * k, (z1 - z0) * k, a * k, b * k, c * k, (rail1 - rail0) * k)


def moved(start: Setpoint, rates: Rates, duration: float) -> Setpoint:
    """Return the setpoint after `duration` seconds at a constant velocity."""
    ((x, y, z), turn), rail = start
    dx, dy, dz, a, b, c, travel = (rate * duration for rate in rates)
    turn = quat_normalized(turned(turn, (a, b, c)))
    return Setpoint(((x + dx, y + dy, z + dz), turn), rail + travel)


def share(rates: Rates, limit: Vec3) -> float:
    """Return the largest ratio of translation, rotation or rail to its limit."""
    x, y, z, a, b, c, rail = rates
    return max(hypot(x, y, z) / limit[0], hypot(a, b, c) / limit[1], abs(rail) / limit[2])


def stop(
    start: Setpoints,
    velocities: list[Rates],
    accelerations: list[Rates],
    bounds: list[Bounds],
    period: float,
) -> Iterator[Setpoints]:
    """Yield the setpoints of the quickest stop that keeps both robots in step.

    The accelerations are ramped to zero first. Then all velocities shrink by one common factor,
    along an S-curve, so that arms and rail keep their direction of travel relative to each other.
    """
    chaser, target = start
    fade = ceil(max(share(a, b.jerk) for a, b in zip(accelerations, bounds, strict=True)) / period)
    for left in reversed(range(fade)):
        gain = period * left / fade
        velocities = [
            tuple(v + a * gain for v, a in zip(rates, changes, strict=True))
            for rates, changes in zip(velocities, accelerations, strict=True)
        ]
        chaser, target = moved(chaser, velocities[0], period), moved(target, velocities[1], period)
        yield (chaser, target)
    by_acceleration = max(share(v, b.acceleration) for v, b in zip(velocities, bounds, strict=True))
    by_jerk = max(share(v, b.jerk) for v, b in zip(velocities, bounds, strict=True))
    # The deceleration is a trapezoid of whole steps, `ramp` high, whose area is ramp * length.
    length = max(ceil(max(by_acceleration, sqrt(by_jerk)) / period), 1)
    ramp = min(max(ceil(by_jerk / (period * period * length)), 1), length)
    remaining = ramp * length
    for cycle in range(1, ramp + length - 1):
        remaining -= min(cycle, ramp, ramp + length - cycle)
        step = period * remaining / (ramp * length)
        chaser, target = moved(chaser, velocities[0], step), moved(target, velocities[1], step)
        yield (chaser, target)


def glide(
    start: Setpoints, end: Setpoints, bounds: list[Bounds], period: float, shortest: float = 0.0
) -> Iterator[Setpoints]:
    """Yield a straight minimum-jerk move, within a quarter of the limits.

    Args:
        start: Where the robots rest. It is not yielded.
        end: Where they come to rest.
        bounds: Their limits.
        period: The cycle, s.
        shortest: The move takes at least this long, s.
    """
    ways = [velocity(a, b, 1.0) for a, b in zip(start, end, strict=True)]
    duration = max(shortest, period)
    for way, limit in zip(ways, bounds, strict=True):
        duration = max(
            duration,
            4.0 * 1.875 * share(way, limit.speed),
            sqrt(4.0 * 5.78 * share(way, limit.acceleration)),
            cbrt(4.0 * 60.0 * share(way, limit.jerk)),
        )
    cycles = ceil(duration / period)
    for cycle in range(1, cycles + 1):
        u = cycle / cycles
        done = u * u * u * (10.0 + u * (6.0 * u - 15.0))
        yield (moved(start[0], ways[0], done), moved(start[1], ways[1], done))
