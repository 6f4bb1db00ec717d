"""No sequence of setpoints gets a command past a limit, as judged from the commands alone."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbridge.guard.motion import moved
from hilbridge.readings import Setpoint
from tests.support.facility import STILL, Cell, cubes, lab

LABS = {
    "epos": lambda: lab(),
    "abb": lambda: lab(name="emulated-abb"),
    "ur": lambda: lab(name="emulated-ur"),
    "soft": lambda: lab("limits.acceleration=1", "limits.jerk=5", "robots.chaser.rail.home=0.6"),
}


def reckless(cell, generator):
    """Yield motion that is as hard as the limits allow and heads anywhere, with a few stops."""
    now, speeds = cell.guard.command, [list(STILL), list(STILL)]
    while True:
        wishes = [_wish(bounds, robot, generator) for bounds, robot in _robots(cell)]
        effort = generator.choice([0.1, 0.5, 0.999])
        for _ in range(round(generator.choice([0.012, 0.16, 1.6]) / cell.period)):
            for speed, wish, bounds in zip(speeds, wishes, cell.guard.bounds, strict=True):
                for part, limit in zip(
                    (range(3), range(3, 6), [6]), bounds.acceleration, strict=True
                ):
                    gap = math.hypot(*(wish[i] - speed[i] for i in part))
                    for i in part:
                        step = min(1.0, effort * limit * cell.period / gap) if gap else 0.0
                        speed[i] += (wish[i] - speed[i]) * step
            now = tuple(moved(*pair, cell.period) for pair in zip(now, speeds, strict=True))
            yield now


def _robots(cell):
    return zip(cell.guard.bounds, cell.facility.robots.pair, strict=True)


def _wish(bounds, robot, generator):
    linear, angular, rail = (limit * generator.choice([0, 0.3, 0.6]) for limit in bounds.speed)
    wish = [generator.uniform(-size, size) for size in [linear] * 3 + [angular] * 3]
    travel = generator.uniform(-1.6, 1.6) * rail if robot.rail else 0.0
    wish[0] += travel * generator.choice([0, 1, 1])
    return [*wish, travel]


def run_recklessly(name, seed, period):
    cell = Cell(LABS[name](), cubes(), delay=1, period=period)
    stream = reckless(cell, random.Random(seed))
    cell.play(next(stream) for _ in range(round(8 / period)))
    stopped_at = cell.tripped_at or len(cell.commands)
    cell.settle().audit(jerk_from=stopped_at)
    assert cell["guard.clearance"].min() > 0
    assert "halted" not in (cell.guard.fault or "")
    return cell.guard.violation


@pytest.mark.parametrize("name", LABS)
def test_reckless_motion_ends_in_a_stop_within_every_limit(name):
    violations = [run_recklessly(name, seed, 0.004 if seed < 3 else 0.012) for seed in range(14)]
    kinds = {violation.kind for violation in violations if violation}
    assert len(kinds) >= 2


@pytest.mark.full
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("name", LABS)
def test_reckless_motion_at_length(name):
    for seed in range(14, 250):
        run_recklessly(name, seed, 0.001 if seed % 10 == 0 else 0.004 if seed % 2 else 0.012)


NUMBERS = st.floats() | st.sampled_from([0.0, 1e-9, 1e-5, -1e-5, 1e-3, 0.02, 1e308])
EDITS = st.lists(st.tuples(st.integers(0, 1), st.integers(0, 7), NUMBERS), max_size=3)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.none() | EDITS, min_size=1, max_size=12))
def test_no_number_in_any_place_passes_a_limit(sequence):
    cell = Cell(scenario=cubes()).drive((0.1, 0, 0.05, 0, 0.1, 0, 0.1), seconds=0.2, ramp=0.15)
    for edits in sequence:
        coasting = [
            moved(e.motion.setpoint, e.motion.velocity, 0.004) for e in cell.guard.envelopes
        ]
        numbers = [[*pose[0], *pose[1], rail] for pose, rail in coasting]
        for robot, place, number in edits or ():
            numbers[robot][place] += number
        proposed = tuple(Setpoint((tuple(n[:3]), tuple(n[3:7])), n[7]) for n in numbers)
        cell.send(None if edits is None else proposed)
    cell.settle().audit()
