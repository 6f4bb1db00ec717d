"""What every driver has to do when nothing is broken, or only the host is slow."""

import numpy as np
import pytest

from hilbridge.launch import run, simulate
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.log.reader import open_session
from hilbridge.loop.job import Job
from hilbridge.readings import CRAFTS
from hilbridge.signals import Event
from tests.support.conformance import (
    FREE_PORTS,
    RIGS,
    assert_within_limits,
    contact,
    free_motion,
    plan_on,
    read_once,
    steps_taken,
    timing_error,
    watch_commands,
)

IN_CI_OVER_SOCKETS = ("egm", "rtde", "zmq")
"""RSI meets real sockets in most other real-time tests."""
each_rig = pytest.mark.parametrize("rig", RIGS)


@each_rig
def test_the_robots_follow_with_no_skipped_or_repeated_setpoint(rig, monkeypatch, caplog):
    commands = watch_commands(monkeypatch)
    plan = plan_on(rig, free_motion(1.5))
    trace = simulate(plan)
    assert trace.outcome == "completed", trace.cause
    assert_within_limits(trace.all_cycles, plan)
    assert not caplog.text
    assert not [event.text for event in trace.events if event.kind == "warning"]
    for craft in CRAFTS:
        # EGM's own position loop needs a second to forget the run-up.
        assert abs(timing_error(trace, craft, after=1.0)).max() < 1e-4
        assert steps_taken(commands, trace, craft, after=1.0) == pytest.approx(1, abs=0.01)


@each_rig
def test_an_impact_is_rendered_as_without_delay(rig):
    trace = simulate(plan_on(rig, contact(0.9)))
    (impact,) = (event.data for event in trace.events if event.kind == "impact")
    assert impact["valid"]
    assert impact["restitution"] == pytest.approx(0.8653, abs=0.01)
    assert impact["peak_force"] == pytest.approx(39.4, rel=0.05)


@each_rig
def test_a_stall_of_the_host_is_ridden_through(rig, caplog):
    cycles = iter(range(10**6))

    def stall_now_and_then(bench):
        cycle = next(cycles)
        if cycle % 170 == 169:
            bench.reactor.skip((0.005, 0.011, 0.3)[cycle % 3])

    plan = plan_on(rig, free_motion(2.1))
    trace = simulate(plan, stall_now_and_then)
    assert trace.outcome == "completed", trace.cause
    assert trace["loop.disturbed"].sum() >= 2
    assert_within_limits(trace.all_cycles, plan)
    assert not caplog.text


@each_rig
def test_a_plan_runs_after_a_restart_and_the_operator_s_reset(rig, caplog):
    restart = {"at": 0.5, "duration": 0.1, "device": "chaser", "kind": "restart"}
    first = plan_on(rig, contact(0.9), [restart])
    outcomes = []
    with VirtualBench(first.facility) as bench:
        for plan in (first, plan_on(rig, free_motion(0.08), [restart])):
            bench.load(Job.of_plan(plan))
            bench.command("start")
            while bench.in_session:
                ends = [item for item in bench.poll() if isinstance(item, Event)]
            outcomes.append((ends[-1].data["outcome"], ends[-1].text))
            bench.poll()
            if len(outcomes) == 1:
                bench.command("reset")
    assert [outcome for outcome, _ in outcomes] == ["aborted", "completed"], outcomes
    assert not caplog.text


@pytest.mark.realtime
@pytest.mark.parametrize(
    "rig", [r if r in IN_CI_OVER_SOCKETS else pytest.param(r, marks=pytest.mark.full) for r in RIGS]
)
def test_sockets_give_the_states_of_virtual_time(rig, tmp_path):
    plan = plan_on(rig, free_motion(1.0), overrides=FREE_PORTS[rig])
    result = run(plan, tmp_path / "session")
    assert result.verdict == "pass", result.cause
    session, trace = read_once(open_session(result.folder)), simulate(plan)
    assert_within_limits(session.all_cycles, plan)
    for craft in CRAFTS:
        assert np.array_equal(session[f"{craft}.quaternion"], trace[f"{craft}.quaternion"])
        commanded = session[f"robot.{craft}.command.position"]
        measured = session[f"robot.{craft}.measured.position"]
        travel = np.linalg.norm(commanded[-1] - commanded[0])
        off_path = np.linalg.norm(measured[-1] - commanded, axis=1).min()
        assert off_path < 0.05 * travel
    assert not any(counters["invalid"] for counters in result.protocol["links"].values())
