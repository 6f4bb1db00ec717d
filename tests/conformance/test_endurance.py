"""Packet loss, and clocks that drift apart: the plan passes, and the setpoints stay smooth."""

import numpy as np
import pytest

from hilbridge.launch import simulate
from hilbridge.readings import CRAFTS
from tests.support.conformance import (
    RIGS,
    assert_within_limits,
    free_motion,
    plan_on,
    steps_taken,
    timing_error,
    watch_commands,
)

TEN_MINUTES = pytest.param(600.0, marks=[pytest.mark.full, pytest.mark.timeout(1800)])


def slow_plan(rig, duration, faults, overrides=()):
    """A motion that stays inside the smallest lab for ten minutes."""
    table = free_motion(duration, speed=0.0008, rate_deg=0.015)
    return plan_on(rig, table, faults, ["facility.limits.silence_cycles=5", *overrides])


@pytest.mark.parametrize("duration", [3.5, pytest.param(60.0, marks=pytest.mark.full)])
@pytest.mark.parametrize("rig", RIGS)
def test_one_per_cent_of_all_packets_is_lost(rig, duration, monkeypatch, caplog):
    commands = watch_commands(monkeypatch)
    devices = ("chaser", "target", "chaser-sensor")
    plan = slow_plan(rig, duration, [{"device": device, "kind": "loss"} for device in devices])
    trace = simulate(plan)
    assert trace.outcome == "completed", trace.cause
    assert not caplog.text
    assert_within_limits(trace.all_cycles, plan)
    (links,) = (event.data for event in trace.events if event.kind == "links")
    for craft in CRAFTS:
        assert links[craft]["lost"] > 0
        steps = steps_taken(commands, trace, craft, after=2.0)
        # A robot that misses a reply stands for that cycle; the next one makes up for it.
        assert steps.min() >= 0
        moving = np.flatnonzero(steps)
        assert (steps[moving[1:]] < 1.15 * np.diff(moving)).all()
        assert steps.mean() == pytest.approx(1, abs=0.01)
        assert abs(timing_error(trace, craft, after=2.0)).max() < 0.05


@pytest.mark.parametrize("duration", [3.0, TEN_MINUTES])
@pytest.mark.parametrize("rig", RIGS)
def test_the_robots_clocks_are_200_ppm_apart(rig, duration, monkeypatch, caplog):
    """The phases are such that both robots slip past the loop's cycle after 2.5 s."""
    commands = watch_commands(monkeypatch)
    faults = [
        {"device": "chaser", "kind": "drift", "ppm": 100},
        {"device": "target", "kind": "drift", "ppm": -100},
    ]
    phases = "facility.emulator.robots={chaser={phase_ms=0.25}, target={phase_ms=3.75}}"
    plan = slow_plan(rig, duration, faults, [phases])
    trace = simulate(plan)
    assert trace.outcome == "completed", trace.cause
    assert not caplog.text
    assert_within_limits(trace.all_cycles, plan)
    for craft in CRAFTS:
        assert (
            abs(trace[f"robot.{craft}.age"][1:] - trace[f"robot.{craft}.age"][:-1]).max() > 0.0019
        )
        assert steps_taken(commands, trace, craft, after=2.0) == pytest.approx(1, abs=0.01)
        assert abs(timing_error(trace, craft, after=2.0)).max() < 5e-4
