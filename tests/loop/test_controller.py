"""The user's own controller in the loop."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event
from time import sleep

import msgpack
import numpy as np
import pytest
import zmq
from scipy.spatial.transform import Rotation

import hilbridge
from hilbridge.config.loading import load_plan
from hilbridge.launch import simulate
from hilbridge.launch.controller_client import respond
from hilbridge.launch.devices import free_address
from hilbridge.loop.cycle import Cycle
from hilbridge.loop.job import Job
from hilbridge.loop.record import inputs_of
from tests.support.running import PLANS, ROOT, free_ports

SHORT = ["step=[{name='Fly', duration=1}]", "controller.period_ms=40"]


def fly(controller, facility="none", overrides=()):
    plan = load_plan(PLANS / "phantom-limb.toml", facility, [*SHORT, *overrides])
    return simulate(replace(Job.of_plan(plan), responder=lambda state: respond(controller, state)))


def push(state):
    return {"target.force": [40, 0, 0]}


def test_a_force_acts_from_the_cycle_after_the_state_that_it_answers():
    states = []
    trace = fly(lambda state: states.append(state) or push(state))
    assert trace["target.velocity.x"][-1] == pytest.approx(40 / 400 * 0.996, rel=1e-9)
    assert [state["t"] for state in states] == pytest.approx(np.arange(25) * 0.04)
    assert np.array_equal(states[5]["target.position"], trace["target.position"][50])
    assert states[0]["arm.q"] == pytest.approx(np.radians([0, 30, -60]))


def test_joint_torques_replace_the_arms_own_controller():
    trace = fly(lambda state: {"arm.torque": [2, 0, 0]})
    assert trace["arm.torque"][-1].tolist() == [2, 0, 0]
    assert trace["arm.dq.1"][-1] > 0.01 > 0 > trace["chaser.angular_velocity.z"][-1]


def test_poses_are_met_at_their_time_and_joined_smoothly_enough_for_robots():
    def path(t):
        return 0.05 * (1 - np.cos(2 * t)) ** 2

    def controller(state):
        way = path(state["pose_time"])
        return {"target.position": [0, way, 0], "target.rpy_deg": [100 * way, 0, 0]}

    trace = fly(controller, "emulated-epos", ["controller.deadline_ms=40"])
    assert trace.outcome == "completed"
    error = trace["target.position.y"] - path(trace["t"])
    assert np.abs(error[20::10]).max() < 1e-12
    assert np.abs(error).max() < 5e-5
    roll = Rotation.from_quat(trace["target.quaternion"], scalar_first=True).magnitude()
    assert np.degrees(roll) == pytest.approx(100 * path(trace["t"]), abs=5e-3)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: {"chaser.force": [np.nan, 0, 0]}, "'chaser.force' must be 3 finite"),
        (lambda: {"chaser.forse": [1, 0, 0]}, "Did you mean 'chaser.force'"),
        (lambda: {"arm.torque": [1]}, "must be 3 finite"),
        (lambda: {"chaser.quaternion": [2, 0, 0, 0]}, "not a unit quaternion"),
        (lambda: [1, 2, 3], "must return a dictionary"),
        (lambda: 1 / 0, "ZeroDivisionError: division by zero (test_controller.py, line"),
    ],
)
def test_a_faulty_answer_aborts_the_run_and_is_named(answer, words):
    trace = fly(lambda state: answer() if state["t"] > 0.1 else None)
    assert trace.outcome == "aborted"
    assert words in trace.cause
    assert np.isfinite(trace["chaser"]).all()


VALUES = "controller.values=[{name='gap', unit='m', initial=0}, {name='bias', size=2}]"


def test_its_own_values_are_logged_checked_waited_for_and_plotted(tmp_path):
    def controller(state):
        return {"value.gap": 2 * state["t"], "value.bias": [np.nan, 7]}

    step = """step=[{name='Fly', timeout=1, until={signal='controller.value.gap', min=0.5}, checks=[
        {signal='controller.value.gap', stat='max', min=0.5, max=0.6},
        {signal='controller.value.bias.2', stat='final', max=6}]}]"""
    overrides = [*SHORT, VALUES, step, "plots=['controller.value.bias']"]
    plan, settings = PLANS / "phantom-limb.toml", {"facility": "none", "virtual": True}
    result = hilbridge.run(
        plan, overrides=overrides, out=tmp_path, controller=controller, **settings
    )
    assert [check["passed"] for check in result.protocol["steps"][0]["checks"]] == [True, False]
    log = hilbridge.open_session(tmp_path)
    assert log["controller.value.gap"][[0, -1]] == pytest.approx([0, 0.56])
    assert log["t"][-1] == pytest.approx(0.284)
    assert log.unit("controller.value.gap") == "m"
    assert np.isnan(log["controller.value.bias.1"]).all()
    assert "controller.value.bias" in (tmp_path / "protocol.html").read_text()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"value.gab": 1}, "not among the plan's controller.values"),
        ({"value.bias": 1}, "must be 2 number"),
        ({"target.force": [1, 0, 0]}, "not among the plan's controller.commands"),
        ({"target.rpy_deg": [1, 0, 0]}, "not among the plan's controller.commands"),
    ],
)
def test_an_answer_beyond_what_the_plan_declares_aborts_the_run(answer, words):
    trace = fly(lambda state: answer, overrides=[VALUES, "controller.commands=['chaser.force']"])
    assert (trace.outcome, words in trace.cause) == ("aborted", True)


def test_silence_leads_to_a_controlled_stop_at_the_deadline():
    plan = load_plan(PLANS / "phantom-limb.toml", None, [*SHORT, "controller.deadline_ms=100"])
    job = replace(Job.of_plan(plan), responder=lambda state: {"t": min(state["t"], 0.2)})
    trace = simulate(job)
    (fault,) = (event for event in trace.events if event.kind == "fault")
    assert "went silent" in trace.cause
    assert fault.t == pytest.approx(0.2 + 0.04 + 0.1 + 0.004)


def test_a_session_replays_without_its_controller():
    trace = fly(lambda state: {"chaser.torque": -state["chaser.position"]})
    cycle = Cycle(
        Job.of_plan(load_plan(PLANS / "phantom-limb.toml", "none", SHORT)), lambda _: None
    )
    cycle.command("start")
    for row in trace.every_row.tolist():
        inputs = inputs_of(dict(zip((signal.name for signal in trace.signals), row, strict=True)))
        assert np.array_equal(cycle.step(inputs), row[:-2], equal_nan=True)


def test_another_process_runs_in_lockstep_in_virtual_time(tmp_path):
    address = free_address()
    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(hilbridge.serve_controller, push, address)
        overrides = [*SHORT, f"controller.listen={address}"]
        plan = PLANS / "phantom-limb.toml"
        hilbridge.run(plan, facility="none", overrides=overrides, virtual=True, out=tmp_path)
        assert outcome.result(30) == "completed"
    assert np.array_equal(
        hilbridge.open_session(tmp_path)["target.position"], fly(push)["target.position"]
    )


def test_a_busy_controller_still_hears_the_end_after_the_bridge_has_left():
    address, left = free_address(), Event()

    def busy(state):
        left.wait(30)
        sleep(0.2)

    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(hilbridge.serve_controller, busy, address, stop := Event())
        try:
            with zmq.Context() as context, context.socket(zmq.DEALER) as bridge:
                bridge.bind(f"tcp://{address}")
                bridge.recv()
                bridge.send(msgpack.packb({"t": 0.0}))
                sleep(0.1)
                bridge.send(msgpack.packb({"end": "aborted"}))
            left.set()
            assert outcome.result(30) == "aborted"
        finally:
            stop.set()


def test_a_controller_that_never_connects_is_named(tmp_path):
    overrides = [*SHORT, f"controller.listen={free_address()}", "controller.connect_timeout=0.1"]
    result = hilbridge.run(
        PLANS / "phantom-limb.toml", overrides=overrides, virtual=True, out=tmp_path
    )
    assert (result.verdict, result.exit_code) == ("aborted", 3)
    assert "did not connect" in result.cause


def test_a_controller_is_offered_on_loopback_only():
    with pytest.raises(hilbridge.InputError, match="loopback"):
        load_plan(PLANS / "free-drift.toml", overrides=["controller.listen=0.0.0.0:9875"])


@pytest.mark.realtime
def test_a_function_steers_in_real_time(tmp_path):
    overrides = [*SHORT, *free_ports(), "controller.deadline_ms=5000", "step[1].duration=2"]
    plan = PLANS / "phantom-limb.toml"
    result = hilbridge.run(plan, overrides=overrides, out=tmp_path, controller=push)
    assert result.verdict == "pass", result.cause
    session = hilbridge.open_session(tmp_path)
    pushed = np.isfinite(session["controller.target.force.x"][:-1]).sum() * 0.004
    assert pushed > 0
    assert session["target.velocity.x"][-1] == pytest.approx(0.1 * pushed, rel=1e-9)


def test_the_example_flies_its_approach(tmp_path):
    command = [sys.executable, ROOT / "examples" / "approach.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[0]) == (0, "pass"), done.stderr
