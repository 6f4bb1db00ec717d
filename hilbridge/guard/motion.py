"""Velocities of setpoints, and the two motions that the guard makes itself: a stop and a glide."""

from collections.abc import Iterator
from math import cbrt, ceil, radians, sqrt
from typing import NamedTuple

from hilbridge.compiled import jitable
from hilbridge.config.facility import Robot
from hilbridge.config.limits import Limits
from hilbridge.geometry import (
    Vec3,
    add_scaled,
    norm,
    quat_normalized,
    rotation_between,
    scale,
    sub,
    turned,
)
from hilbridge.readings import Setpoint, Setpoints

Rates = tuple[float, float, float, float, float, float, float]
"""Seven numbers in lab axes: three linear, three angular, and the rail."""
STILL: Rates = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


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


@jitable
def joined(linear: Vec3, angular: Vec3, rail: float) -> Rates:
    """Return the rates that have these parts."""
    return (linear[0], linear[1], linear[2], angular[0], angular[1], angular[2], rail)


@jitable
def sizes(rates: Rates) -> Vec3:
    """Return the sizes of translation, rotation and rail."""
    return (norm(rates[:3]), norm(rates[3:6]), abs(rates[6]))


@jitable
def velocity(start: Setpoint, end: Setpoint, duration: float) -> Rates:
    """Return the constant velocity that leads from `start` to `end`."""
    way = sub(end.mockup_in_lab[0], start.mockup_in_lab[0])
    turn = rotation_between(start.mockup_in_lab[1], end.mockup_in_lab[1])
    rate = 1.0 / duration
    return joined(scale(way, rate), scale(turn, rate), (end.rail - start.rail) * rate)


@jitable
def change(before: Rates, after: Rates, duration: float) -> Rates:
    """Return the constant acceleration that leads from one velocity to another."""
    linear, angular = sub(after[:3], before[:3]), sub(after[3:6], before[3:6])
    rate = 1.0 / duration
    return joined(scale(linear, rate), scale(angular, rate), (after[6] - before[6]) * rate)


@jitable
def sped_up(rates: Rates, acceleration: Rates, duration: float) -> Rates:
    """Return the velocity after `duration` seconds at a constant acceleration."""
    return joined(
        add_scaled(rates[:3], acceleration[:3], duration),
        add_scaled(rates[3:6], acceleration[3:6], duration),
        rates[6] + acceleration[6] * duration,
    )


def moved(start: Setpoint, rates: Rates, duration: float) -> Setpoint:
    """Return the setpoint after `duration` seconds at a constant velocity."""
    ((x, y, z), turn), rail = start
    dx, dy, dz, a, b, c, travel = (rate * duration for rate in rates)
    turn = quat_normalized(turned(turn, (a, b, c)))
    return Setpoint(((x + dx, y + dy, z + dz), turn), rail + travel)


@jitable
def share(rates: Rates, limit: Vec3) -> float:
    """Return the largest ratio of translation, rotation or rail to its limit."""
    linear, angular, rail = sizes(rates)
    return max(linear / limit[0], angular / limit[1], rail / limit[2])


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
        velocities = [sped_up(v, a, gain) for v, a in zip(velocities, accelerations, strict=True)]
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
