"""References for an arm's joints. Each is a generator with one item per cycle.

Every reference has continuous acceleration, also where one takes over from another.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, zip_longest

from hilbridge.control.goals import TipGoal
from hilbridge.control.ik import improve, miss, search
from hilbridge.control.profiles import least_jerk, quintic, shortest_time
from hilbridge.dynamics.chain import Chain

Reference = list[tuple[float, float, float]]
"""Position, speed and acceleration of each joint."""
Timing = Callable[[float, float, float], float]
"""Gives a move's duration from the shortest one, the delay before it, and what is left of that."""

SHORTEST = 0.2
"""No move takes less, s."""
EASE = 0.5
"""Seconds that braking takes to undo the full acceleration."""
AIM_INTERVAL = 0.08
"""Seconds between corrections of the joint goal while the tip pursues a point."""
FOLLOW_RATE = 4.0
"""The three poles of the filter that smooths those corrections, rad/s."""
FOLLOW_SHARE = 0.25
"""Of each joint's speed limit is kept for them during the first move."""


@dataclass
class Limits:
    """What an arm's planned moves keep to."""

    chain: Chain
    acceleration: float
    period: float

    def time(self, start: Sequence[float], goal: Sequence[float], share: float = 1.0) -> float:
        """Return the shortest time from rest to rest, with a share of each speed limit."""
        moves = zip(start, goal, self.chain.max_speeds, strict=True)
        times = (shortest_time(abs(b - a), share * top, self.acceleration) for a, b, top in moves)
        return max(SHORTEST, *times)

    def stop(self, start: Reference) -> tuple[list[float], float]:
        """Return where and after how long the joints come to rest when they brake gently."""
        time = 0.0
        if any(abs(speed) + abs(gain) > 1e-12 for _, speed, gain in start):
            efforts = (1.5 * abs(speed) + abs(gain) * EASE for _, speed, gain in start)
            time = max(SHORTEST, max(efforts) / self.acceleration)
        return [
            min(max(q + 0.5 * speed * time + gain * time * time / 12.0, joint.lower), joint.upper)
            for (q, speed, gain), joint in zip(start, self.chain.joints, strict=True)
        ], time


def at_rest(positions: Sequence[float]) -> Reference:
    """Return a reference that stands still."""
    return [(position, 0.0, 0.0) for position in positions]


def glide(
    start: Reference, goal: Sequence[float], duration: float, period: float
) -> Iterator[Reference]:
    """Go to rest at a goal; from rest, along a straight line. The last item is the goal."""
    if duration == 0.0:
        return
    curves = [quintic(state, end, duration) for state, end in zip(start, goal, strict=True)]
    for cycle in count(1):
        t = cycle * period
        if t >= duration:
            break
        yield [
            (
                a + t * (b + t * (c + t * (d + t * (e + t * f)))),
                b + t * (2.0 * c + t * (3.0 * d + t * (4.0 * e + t * 5.0 * f))),
                2.0 * c + t * (6.0 * d + t * (12.0 * e + t * 20.0 * f)),
            )
            for a, b, c, d, e, f in curves
        ]
    yield at_rest(goal)


def travel(
    start: Reference, goal: Sequence[float], limits: Limits, timing: Timing
) -> Iterator[Reference]:
    """Brake if need be, then go to a goal along a straight line."""
    rest, braking_time = limits.stop(start)
    duration = timing(limits.time(rest, goal), braking_time, braking_time)
    braking = glide(start, rest, braking_time, limits.period)
    return itertools.chain(braking, glide(at_rest(rest), goal, duration, limits.period))


def pursue(
    start: Reference,
    goal: TipGoal,
    limits: Limits,
    timing: Timing,
    found: Callable[[float, float], None],
) -> Iterator[Reference]:
    """Brake while the joint goal is sought, then take the tip to its goal and keep it there.

    `found` is told by what distance and angle that joint goal misses.
    """
    rest, braking_time = limits.stop(start)
    aim, cycles, sought = rest, 0, goal.in_base()
    braking = glide(start, rest, braking_time, limits.period)
    for reference, best in zip_longest(braking, search(limits.chain, rest, sought)):
        aim, cycles = best or aim, cycles + 1
        yield reference or at_rest(rest)
    found(*miss(limits.chain, aim, sought))
    duration = timing(limits.time(rest, aim, 1.0 - FOLLOW_SHARE), cycles * limits.period, 0.0)
    yield from follow(at_rest(rest), aim, duration, goal, limits)


def follow(
    start: Reference, aim: list[float], duration: float, goal: TipGoal, limits: Limits
) -> Iterator[Reference]:
    """Glide to `aim`, and add a smoothed correction as the goal moves in the bus's frame.

    The correction fades in with the glide, so the joints stay between start and goal.
    """
    chain, period, first_aim = limits.chain, limits.period, aim
    gliding = glide(start, aim, duration, period)
    every = max(1, round(AIM_INTERVAL / period))
    lag = 3.0 / FOLLOW_RATE + 0.5 * every * period
    reaches = [speed * every * period for speed in chain.max_speeds]
    smoothed = at_rest(aim)
    for cycle in count(1):
        elapsed = cycle * period
        if cycle % every == 0:
            better = improve(chain, aim, goal.in_base(lag))[0]
            most = max(abs(b - a) / reach for a, b, reach in zip(aim, better, reaches, strict=True))
            allowed = FOLLOW_SHARE if elapsed < duration else 0.9
            part = allowed / most if most > allowed else 1.0
            aim = [a + part * (b - a) for a, b in zip(aim, better, strict=True)]
        smoothed = _smooth(smoothed, aim, period)
        if elapsed >= duration:
            yield smoothed
            continue
        s, ds, dds = least_jerk(elapsed, duration)
        blended = []
        for index, (q, dq, ddq) in enumerate(next(gliding)):
            x, v, a = smoothed[index]
            x -= first_aim[index]
            blended.append((q + s * x, dq + s * v + ds * x, ddq + s * a + 2.0 * ds * v + dds * x))
        yield blended


def _smooth(state: Reference, aim: list[float], period: float) -> Reference:
    """Advance a critically damped third-order filter by one cycle."""
    half, result = 0.5 * period, []
    for index, (x, v, a) in enumerate(state):
        jerk = FOLLOW_RATE * (FOLLOW_RATE * (FOLLOW_RATE * (aim[index] - x) - 3.0 * v) - 3.0 * a)
        gain = a + period * jerk
        speed = v + half * (a + gain)
        result.append((x + half * (v + speed), speed, gain))
    return result
