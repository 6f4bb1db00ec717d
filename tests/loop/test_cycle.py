"""The states of a session, through the real drivers and emulators in virtual time."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.config.loading import load_plan, plan_from_table
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch import simulate
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.signals import State
from tests.support.running import PLANS

PERIOD = 0.004


def drifting(steps=({"name": "Drift", "duration": 1},), facility="emulated-epos", **keys):
    craft = {"mass": 500, "size": [1, 1, 1]}
    chaser = {"position": [-4, 0, 0], "velocity": [0.1, 0.02, 0], "angular_velocity_deg": [0, 1, 2]}
    scenario = {"chaser": craft | chaser, "target": craft | {"angular_velocity_deg": [3, 0, 0]}}
    return plan_from_table({"facility": facility, "scenario": scenario, "step": steps, **keys})


def at(t, act):
    """Return a hook that acts once, when the plan reaches `t`."""
    done = []

    def hook(bench):
        cycle = bench.station.cycle
        if not done and cycle.state is State.RUNNING and cycle.t >= t - 1e-9:
            done.append(act(bench))

    return hook


def states(trace):
    return [event.data["state"] for event in trace.events if event.kind == "state"]


def largest_acceleration(trace):
    path = trace.all_cycles["robot.chaser.command.position"]
    path = path[np.isfinite(path[:, 0])]
    return np.linalg.norm(np.diff(path, 2, axis=0), axis=1).max() / PERIOD**2


@pytest.fixture(scope="module")
def plain():
    return simulate(drifting())


def test_a_plan_has_one_row_per_period_from_zero_to_its_end(plain):
    assert states(plain) == ["moving to start", "engaged", "running", "stopping", "stopped"]
    assert plain.outcome == "completed"
    assert plain["t"].tolist() == [k * PERIOD for k in range(251)]
    assert plain["chaser.position.x"] == pytest.approx(-4 + 0.1 * plain["t"], abs=1e-12)
    assert plain.all_cycles["loop.cycle"].tolist() == list(range(len(plain.every_row)))


def test_the_robots_arrive_at_the_start_with_its_velocity(plain):
    first = int(plain["loop.cycle"][0])
    path = plain.all_cycles["robot.chaser.command.position"][first - 1 : first + 2]
    before, after = np.diff(path, axis=0) / PERIOD
    assert np.linalg.norm(after) > 0.05
    assert before == pytest.approx(after, abs=1e-3)


def test_the_mock_ups_keep_the_scenarios_relative_pose(plain):
    def relative(chaser, target):
        turn, back = (
            Rotation.from_quat(plain[f"{name}.quaternion"], scalar_first=True)
            for name in (chaser, target)
        )
        way = plain[f"{chaser}.position"] - plain[f"{target}.position"]
        return np.column_stack([back.inv().apply(way), (back.inv() * turn).as_rotvec()])

    commanded = relative("robot.chaser.command", "robot.target.command")
    assert np.abs(commanded - relative("chaser", "target")).max() < 1e-9


def test_the_facility_does_not_change_the_spacecraft(plain):
    alone = simulate(drifting(facility="none"))
    assert np.array_equal(alone["chaser"], plain["chaser"])


def test_a_hold_of_five_seconds_is_smooth_and_leaves_the_plan_as_it_was(plain):
    hold, held = at(0.4, lambda bench: bench.command("hold")), []

    def operate(bench):
        hold(bench)
        if bench.station.cycle.state is State.HOLDING:
            held.append(bench.station.cycle.t)
            if len(held) == 1250:
                bench.command("resume")

    trace = simulate(drifting(), operate)
    assert states(trace)[2:7] == ["running", "holding", "moving to start", "engaged", "running"]
    assert set(held) == {0.4}
    for name in ("t", "chaser", "target", "robot.chaser.command.position"):
        assert np.array_equal(trace[name], plain[name])
    assert largest_acceleration(trace) <= drifting().facility.limits.acceleration


def test_a_stall_is_logged_and_changes_no_setpoint(plain):
    trace = simulate(drifting(), at(0.4, lambda bench: bench.reactor.skip(0.1)))
    (stall,) = (event for event in trace.events if event.kind == "stall")
    assert stall.data["lateness"] == pytest.approx(0.1 - PERIOD)
    assert trace.outcome == "completed"
    assert trace["t"][trace["loop.disturbed"] == 1] == pytest.approx([0.4])
    assert np.array_equal(trace["robot.chaser.command"], plain["robot.chaser.command"])


def test_a_stop_is_part_of_the_plans_rows_and_ends_at_rest():
    trace = simulate(drifting(), at(0.4, lambda bench: bench.command("stop", "Enough.")))
    assert (trace.outcome, trace.cause, states(trace)[-1]) == ("aborted", "Enough.", "stopped")
    assert np.diff(trace["t"]) == pytest.approx(PERIOD)
    assert trace["loop.state"][-1] == State.STOPPING
    assert np.array_equal(*trace.all_cycles["robot.chaser.command.position"][-2:])
    assert largest_acceleration(trace) <= drifting().facility.limits.acceleration


@pytest.mark.parametrize("part", ["program.flight.advance", "rig._cell.update", "rig._guard._pass"])
def test_an_exception_anywhere_ends_in_a_controlled_stop(part):
    def break_it(bench):
        *path, name = part.split(".")
        owner = bench.station.cycle
        for attribute in path:
            owner = getattr(owner, attribute)
        setattr(owner, name, lambda *_: 1 / 0)

    trace = simulate(drifting(), at(0.4, break_it))
    assert (trace.outcome, states(trace)[-2:]) == ("aborted", ["stopping", "fault"])
    assert "ZeroDivisionError" in trace.cause
    assert largest_acceleration(trace) <= drifting().facility.limits.acceleration


def test_until_ends_a_step_when_the_signal_has_dwelt_in_its_range():
    until = {"signal": "chaser.position.x", "min": -3.9501, "dwell": 0.1}
    steps = [{"name": "Wait", "until": until, "timeout": 5}, {"name": "Next", "duration": 0.2}]
    trace = simulate(drifting(steps, "none"))
    assert trace["t"][trace["step"] == 1][-1] == pytest.approx(0.6)
    assert (trace.outcome, trace["t"][-1]) == ("completed", pytest.approx(0.8))


def test_a_timeout_ends_the_plan():
    until = {"signal": "chaser.position.x", "min": 0, "timeout": 0.2}
    trace = simulate(
        drifting([{"name": "Wait", "until": until}, {"name": "B", "duration": 1}], "none")
    )
    assert (trace.outcome, trace["t"][-1], trace["step"].max()) == ("timeout", 0.2, 1)


def test_a_plan_can_back_out_of_the_contact_it_ends_in():
    overrides = ["step[1].duration=2.15", "retreat=true"]
    trace = simulate(load_plan(PLANS / "head-on-contact.toml", overrides=overrides))
    pressed = trace.all_cycles["sensor.chaser.force"]
    pressed = np.linalg.norm(pressed - pressed[int(trace["loop.cycle"][100])], axis=1)
    assert trace.outcome == "completed"
    assert pressed[int(trace["loop.cycle"][-1])] > 5
    assert pressed[-1] < 1


def finish(bench):
    while bench.in_session:
        bench.poll()


def test_engage_waits_at_the_start_and_commands_need_their_state():
    plan = drifting()
    with VirtualBench(plan.facility) as bench:
        with pytest.raises(InputError, match="Load one first"):
            bench.command("start")
        bench.load(Job.of_plan(plan))
        bench.command("engage")
        for _ in range(8):
            bench.poll()
        assert (bench.station.cycle.state, bench.station.cycle.t) == (State.ENGAGED, 0)
        with pytest.raises(InputError, match="needs the state holding"):
            bench.command("resume")
        with pytest.raises(InputError, match="under way"):
            bench.load(Job.of_plan(plan))
        bench.command("start")
        finish(bench)
        assert bench.station.cycle.outcome == "completed"


def test_a_fault_latches_until_it_is_reset():
    job = Job.of_plan(drifting())
    with VirtualBench(job.facility) as bench:
        bench.load(job)
        bench.command("start")
        bench.poll()
        bench.command("abort", "A made-up fault.")
        finish(bench)
        with pytest.raises(SafetyError, match="latched: A made-up fault"):
            bench.load(job)
        bench.command("reset")
        bench.load(job)
        bench.command("start")
        finish(bench)
        assert bench.station.cycle.outcome == "completed"
