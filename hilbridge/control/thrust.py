"""Open-loop pushes: thrust profiles, impulses, transfers and main engine burns.

Each is a generator that yields, for one cycle after another, a force at the bus's origin and a
torque in body axes.
"""

from collections.abc import Iterator
from itertools import chain, count, repeat, takewhile
from math import ceil
from sys import maxsize

from hilbridge.config.craft_actions import Burn, Impulse, Thrust, Transfer
from hilbridge.config.spacecraft import MainEngine
from hilbridge.control.cuts import Limit
from hilbridge.control.profiles import Schedule
from hilbridge.control.stack import Stack
from hilbridge.control.transfer import Route
from hilbridge.dynamics.thrusters import STANDARD_GRAVITY
from hilbridge.errors import SimulationError
from hilbridge.geometry import (
    NO_WRENCH,
    Vec3,
    Wrench,
    add,
    add_scaled,
    cross,
    norm,
    rotate,
    rotate_back,
    scale,
    unit,
)
from hilbridge.signals import Emit


def _in_body(stack: Stack, vector: Vec3) -> Vec3:
    """Return a vector of the scenario frame in the body axes of the coming cycle's middle."""
    craft, world = stack.own, stack.world
    now = rotate_back(craft.pose[1], vector)
    spin = rotate_back(craft.pose[1], craft.twist[1])
    return add_scaled(now, cross(spin, now), -0.5 * world.period)


def _factors(action: Thrust | Burn, period: float) -> Iterator[float]:
    schedule = Schedule(action.profile, action.time, action.repeat)
    whole = 0 if action.profile else min(int(schedule.end / period), maxsize)
    starts = takewhile(lambda start: start < schedule.end, (n * period for n in count(whole)))
    return chain(repeat(1.0, whole), (schedule.mean(start, period) for start in starts))


def thrust(action: Thrust, stack: Stack) -> Iterator[Wrench]:
    """Push as the action says."""
    for factor in _factors(action, stack.world.period):
        force, torque = action.force, action.torque
        if factor != 1.0:
            force, torque = scale(force, factor), scale(torque, factor)
        if action.frame == "scenario":
            force, torque = _in_body(stack, force), _in_body(stack, torque)
        yield force, add(torque, cross(action.at or stack.com, force))


def _pulse(stack: Stack, delta_v: Vec3, cycles: int, in_body: bool = False) -> Iterator[Wrench]:
    """Give a velocity change through the centre of mass, evenly over some cycles, or at once."""
    if cycles == 0:
        turn = stack.craft.pose[1]
        stack.delta_v += norm(delta_v)
        stack.world.boost(stack.craft, rotate(turn, delta_v) if in_body else delta_v)
    for _ in range(cycles):
        force = scale(delta_v, stack.mass / (cycles * stack.world.period))
        force = force if in_body else _in_body(stack, force)
        yield force, cross(stack.com, force)


def _cycles(stack: Stack, burn_time: float | None, delta_v: float, max_force: float) -> int:
    time = delta_v * stack.mass / max_force if burn_time is None else burn_time
    return ceil(time / stack.world.period - 1e-9)


def _warn_if_beyond(limit: Limit, force: float, emit: Emit) -> None:
    """Tell of a `burn_time` that overrules the plan's own `max_force`."""
    if not limit.default and force > limit.most * (1.0 + 1e-9):
        text = f"This 'burn_time' takes {force:.4g} N, and overrules {limit.key} = {limit.most:g}."
        emit("warning", text, {})


def impulse(action: Impulse, stack: Stack, limit: Limit, emit: Emit) -> Iterator[Wrench]:
    """Give a velocity change."""
    cycles = _cycles(stack, action.burn_time, norm(action.delta_v), limit.usable)
    if cycles:
        force = stack.mass * max(map(abs, action.delta_v)) / (cycles * stack.world.period)
        _warn_if_beyond(limit, force, emit)
    return _pulse(stack, action.delta_v, cycles, action.frame == "body")


def _plan(action: Transfer, stack: Stack, force: float) -> tuple[Vec3, Vec3, int, int]:
    """Return two velocity changes, the cycles of each burn, and those of the coast between them.

    Raises:
        Impossible: The goal cannot be reached.
        SimulationError: The two burns do not fit into the time.
    """
    period = stack.world.period
    total = max(1, round(action.time / period))
    route = Route(stack, action.position, total * period)
    cycles = _cycles(stack, action.burn_time, 0.0, force)
    while 2 * cycles <= total:  # Longer burns need more speed, and so longer burns again.
        first, second = route.burns(cycles * period)
        needed = _cycles(stack, action.burn_time, max(norm(first), norm(second)), force)
        if needed <= cycles:
            return first, second, cycles, total - 2 * cycles
        cycles = needed
    raise SimulationError(
        f"The {stack.craft.name}'s transfer does not fit into {action.time:g} s with "
        f"{force:.4g} N. Give it more 'time', or raise 'max_force'."
    )


def transfer(action: Transfer, stack: Stack, limit: Limit, emit: Emit) -> Iterator[Wrench]:
    """Plan two burns, then burn, coast and burn."""
    first, second, cycles, coast = _plan(action, stack, limit.usable)
    burn_time = cycles * stack.world.period
    emit(
        "transfer",
        f"The {stack.craft.name} transfers with burns of {norm(first):.4g} and "
        f"{norm(second):.4g} m/s.",
        {"first": list(first), "second": list(second), "burn_time": burn_time},
    )
    if cycles:
        _warn_if_beyond(limit, stack.mass * max(map(abs, first + second)) / burn_time, emit)
    return chain(
        _pulse(stack, first, cycles), repeat(NO_WRENCH, coast), _pulse(stack, second, cycles)
    )


class Tank:
    """A main engine and what is left of its propellant, kg."""

    def __init__(self, engine: MainEngine) -> None:
        self.engine = engine
        self.propellant = engine.propellant

    def burn(self, action: Burn, stack: Stack, emit: Emit) -> Iterator[Wrench]:
        """Fire until the action ends or the propellant does."""
        engine, period = self.engine, stack.world.period
        direction = unit(engine.direction)
        exhaust = engine.specific_impulse * STANDARD_GRAVITY
        to_go = action.delta_v or float("inf")
        for factor in _factors(action, period):
            stack.measure_mass()
            left = min(to_go * stack.mass, self.propellant * exhaust)
            push = min(factor * engine.thrust * period, left)
            to_go -= push / stack.mass
            self.propellant = max(0.0, self.propellant - push / exhaust)
            stack.craft.lose_mass(push / exhaust)
            force = scale(direction, push / period)
            yield force, cross(engine.position, force)
            if push == left:
                if self.propellant < 1e-9:
                    emit("warning", f"The {stack.craft.name} has run out of propellant.", {})
                return
