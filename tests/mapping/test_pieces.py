"""Motions that no wrist can follow in one go."""

import numpy as np
import pytest

from hilbridge.config.loading import plan_from_table
from hilbridge.launch import simulate
from tests.launch.test_fixed_mockup import relative_pose

CUBE = {"mass": 500, "size": [1, 1, 1]}


def plan(facility, step, *overrides, chaser=None, target=None):
    scenario = {"chaser": CUBE | {"position": [-4, 0, 0]} | (chaser or {})}
    scenario["target"] = CUBE | (target or {})
    steps = [{"name": "Fly"} | step]
    table = {"facility": facility, "period_ms": 12, "scenario": scenario, "step": steps}
    return plan_from_table(table, overrides=overrides)


def spin(facility, rates, *overrides, duration=16):
    target = {"angular_velocity_deg": rates}
    return plan(facility, {"duration": duration}, *overrides, target=target)


def pieces(trace):
    return [event for event in trace.events if event.kind == "piece"]


def assert_as_without_robots(make, facility="emulated-epos"):
    """Return the run in the lab, once it has shown the same states, bit for bit."""
    trace, alone = simulate(make(facility)), simulate(make("none"))
    assert trace.outcome == "completed", trace.cause
    for craft in ("chaser", "target"):
        for part in ("position", "velocity", "quaternion", "angular_velocity"):
            assert np.array_equal(trace[f"{craft}.{part}"], alone[f"{craft}.{part}"])
    commanded = relative_pose(trace, "robot.chaser.command", "robot.target.command")
    wanted = relative_pose(trace, "chaser", "target")
    assert commanded[:, :3] == pytest.approx(wanted[:, :3], abs=1e-9)
    assert np.abs(np.sin(np.linalg.norm(commanded - wanted, axis=1) / 2)).max() < 1e-9
    return trace


def test_a_tumble_goes_on_after_the_wrist_has_unwound():
    trace = assert_as_without_robots(lambda facility: spin(facility, [0, 0, 30]))
    (ended,) = pieces(trace)
    assert (ended.data["kind"], ended.data["robot"], ended.data["joint"]) == (
        "joint-limit",
        "target",
        4,
    )
    assert 10.5 < ended.t < 350 / 30
    assert not any(event.kind in ("guard", "fault") for event in trace.events)


def test_a_roll_that_the_user_has_set_is_kept_even_if_another_would_go_on():
    trace = simulate(spin("emulated-epos", [0, 30, 0], "facility.mapping.roll_deg=0"))
    assert trace.outcome == "aborted"
    assert pieces(trace) == []


def test_one_robot_follows_a_spin_of_any_length():
    trace = assert_as_without_robots(
        lambda lab: spin(lab, [45, 0, 0], duration=9), "emulated-single"
    )
    assert [event.data["joint"] for event in pieces(trace)] == [6]


def test_an_operator_can_stop_the_unwinding():
    def stop(bench):
        cycle = bench.station.cycle
        if cycle.t > 1 and cycle.state.label == "moving to start":
            bench.command("stop")

    trace = simulate(spin("emulated-epos", [0, 0, 50]), stop)
    assert (trace.outcome, len(pieces(trace))) == ("aborted", 1)


@pytest.mark.full
@pytest.mark.parametrize("axis", [[0, 0, 1], [0, 1, 0], [0, 1, 1]], ids=str)
def test_a_fly_around_of_720_degrees(axis):
    circle = {"do": "fly-around", "angle_deg": 720, "axis": axis, "time": 150}
    step = {"duration": 152, "actions": [circle]}
    assert pieces(assert_as_without_robots(lambda facility: plan(facility, step)))


@pytest.mark.full
@pytest.mark.parametrize("rates", [[3, 0, 0], [0, 3, 0], [1.7, 1.7, 1.8]], ids=str)
@pytest.mark.parametrize("follows", [True, False], ids=["co-rotation", "watching"])
def test_three_minutes_with_a_target_that_tumbles_at_3_degrees_a_second(rates, follows):
    target = {"size": [1, 1.2, 1.5], "angular_velocity_deg": rates}
    approach = {"do": "approach", "distance": 3, "axis": [-1, 0, 0]}
    step = {"duration": 180, "actions": [approach] if follows else []}
    trace = assert_as_without_robots(lambda facility: plan(facility, step, target=target))
    assert follows or rates[0] == 3 or pieces(trace)
