"""An outside simulator owns the dynamics: its poses move the robots, and the wrench goes back."""

import json
import re

import numpy as np
import pytest

from hilbridge.config.loading import load_plan
from hilbridge.launch.admission import admit
from hilbridge.launch.devices import free_address
from hilbridge.loop.job import Job
from tests.support.peers import PEERS, fly, python_with, running

PLAN = PEERS / "basilisk.toml"


def restitution(stiffness, damping, mass):
    """Of a spring and damper that never pull, in closed form."""
    ratio = damping / (2 * np.sqrt(stiffness * mass))
    return np.exp(-2 * ratio / np.sqrt(1 - ratio**2) * np.arccos(ratio))


def flown_by_basilisk(*overrides):
    """Return the trace, and Basilisk's own time, positions and speeds along x."""
    address = free_address()
    with running(python_with("basilisk"), PEERS / "basilisk_poses.py", address[10:]) as process:
        link = [f"controller.listen={address}", "controller.connect_timeout=200"]
        trace = fly(load_plan(PLAN, None, [*link, *overrides]))
        assert trace.outcome == "completed", trace.cause
        record = np.array(json.loads(process.communicate(timeout=60)[0]))
    return trace, record[:, [0, 1, 4, 7, 10]].T


@pytest.mark.peer
def test_basilisk_flies_the_robots_through_a_bounce():
    _, (_, _, chaser_speed, _, target_speed) = flown_by_basilisk()
    assert 500 * chaser_speed + 400 * target_speed == pytest.approx(500 * 0.02)
    # A delay takes stiffness times delay from the damping: here 6 ms, to the middle of a step.
    rebound = (target_speed[-1] - chaser_speed[-1]) / 0.02
    assert rebound == pytest.approx(restitution(5000, 300 - 5000 * 0.006, 2000 / 9), abs=0.005)


@pytest.mark.peer
def test_the_robots_are_where_basilisk_says():
    # `predictor` would send them ahead of that on purpose.
    trace, (t, chaser, _, target, _) = flown_by_basilisk(
        "scenario.contact.compensation=virtual-force"
    )
    reported = trace["robot.target.measured.position"] - trace["robot.chaser.measured.position"]
    gap = np.interp(trace["t"] - 0.016, t, target - chaser)
    assert np.abs(np.linalg.norm(reported, axis=1) - gap)[10:].max() < 1e-4
    assert np.ptp(gap) > 0.01


def test_the_mean_wrench_carries_the_whole_impulse_to_a_slow_simulator():
    states = []
    plan = load_plan(PLAN, None, ["controller.period_ms=100", "step[1].duration=2.05"])
    trace = fly(plan, states.append)
    impulse = 0.1 * sum(state["contact.force"][0] for state in states)
    assert impulse < -5
    assert impulse == pytest.approx(500 * (trace["chaser.velocity.x"][-1] - 0.02), rel=1e-9)


@pytest.mark.parametrize(
    ("overrides", "warned"),
    [
        ([], ["6 ms late"]),
        (["controller.period_ms=20", "controller.deadline_ms=100"], ["118 ms late"]),
        (["controller.commands=['chaser.force']"], []),
    ],
)
def test_the_delay_that_outside_poses_add_to_a_contact_is_announced(overrides, warned):
    events = admit(Job.of_plan(load_plan(PLAN, None, overrides)), True, False).events
    assert re.findall(r"\d+ ms late", " ".join(event.text for event in events)) == warned
