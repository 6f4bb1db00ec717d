"""Each mode through the real drivers and the emulators, in virtual time."""

from itertools import product
from math import pi, sqrt

import numpy as np
import pytest

from hilbridge.config.loading import load_plan
from hilbridge.contact.stability.delayed_spring import critical_delay
from hilbridge.launch import run
from tests.support.contact import HEAD_ON, bounce, impacts, integrated_bounce, only_impact
from tests.support.running import assert_passed_unless_disturbed

MODES = ("none", "virtual-force", "predictor", "passivity")
UNSTABLE = "scenario.contact.allow_unstable=true"
SHORTEST = 20 * 0.004


def cases(every, quick):
    return [c if c in quick else pytest.param(*c, marks=pytest.mark.full) for c in every]


def test_head_on_plan_passes(tmp_path):
    result = run(load_plan(HEAD_ON), tmp_path, virtual=True)
    assert result.verdict == "pass"
    assert "0.8653" in (tmp_path / "protocol.html").read_text()


@pytest.mark.full
@pytest.mark.realtime
def test_head_on_plan_passes_in_real_time(tmp_path):
    ports = ["robots.chaser.listen", "robots.target.listen"]
    ports += ["sensors.chaser.address", "sensors.chaser.http"]
    result = run(load_plan(HEAD_ON, None, [f"facility.{p}=127.0.0.1:0" for p in ports]), tmp_path)
    assert_passed_unless_disturbed(result.protocol)


LOOPS = [
    (mass, stiffness)
    for mass, stiffness in [*product((50, 500, 5000), (1e3, 1e4, 1e5, 1e6)), (50, 77e3), (650, 1e6)]
    if pi * sqrt(mass / stiffness) >= SHORTEST
]
GRID = [(*loop, *lab) for loop in LOOPS for lab in product((8, 16, 32), (0.8, 1.2))]
CORNERS = [(50, 1e3, 32, 1.2), (50, 77e3, 32, 0.8), (650, 1e6, 8, 1.2), (5000, 1e6, 32, 0.8)]


@pytest.mark.parametrize(("mass", "stiffness", "delay_ms", "factor"), cases(GRID, CORNERS))
def test_predictor_gives_the_delay_free_impact(mass, stiffness, delay_ms, factor):
    damping = 0.1 * sqrt(mass * stiffness)
    flight = {"mass": mass, "stiffness": stiffness, "damping": damping}
    trace = bounce(**flight, delay_ms=delay_ms, believed=(5000 * factor, 0))
    restitution, peak, _ = integrated_bounce(mass, stiffness, damping)
    assert only_impact(trace)["valid"]
    assert trace["contact.restitution"][-1] == pytest.approx(restitution, abs=0.01)
    assert -trace["contact.force.x"].min() == pytest.approx(peak, rel=0.05)
    assert trace["contact.lab.stiffness"][-1] == pytest.approx(5000, rel=0.05)


def test_predictor_does_listen_to_the_lab():
    """Without identification the 20 % that the model lacks come through, one delay late."""
    settings = {"lab": (20000, 0), "believed": (16000, 0)}
    impact = only_impact(bounce("predictor", "scenario.contact.identify=false", **settings))
    _, peak, _ = integrated_bounce(222.2, 24000, 200 - 4000 * 0.016)
    assert impact["peak_force"] == pytest.approx(peak, rel=0.03)
    assert impact["restitution"] > 0.89


def test_virtual_force_needs_its_epsilon():
    assert only_impact(bounce("virtual-force"))["restitution"] == pytest.approx(0.8653, abs=0.03)
    bare = only_impact(bounce("virtual-force", "scenario.contact.epsilon=0", UNSTABLE))
    assert bare["restitution"] == pytest.approx(1.10, abs=0.01)


SPRINGS = list(product((222.2, 300), (0.0, 0.1), (16, 32)))


@pytest.mark.parametrize(
    ("mass", "ratio", "delay_ms"),
    cases(SPRINGS, [(222.2, 0.0, 16), (300, 0.0, 32), (300, 0.1, 16), (222.2, 0.1, 32)]),
)
def test_passivity_gives_the_hardwares_own_restitution(mass, ratio, delay_ms):
    stiffness = 1e5 if mass == 300 else 5000
    lab = (stiffness, 2 * ratio * sqrt(mass * stiffness))
    trace = bounce("passivity", mass=mass, lab=lab, believed=(777, 0), delay_ms=delay_ms)
    speed_out = trace["target.velocity.x"][-1] - trace["chaser.velocity.x"][-1]
    assert only_impact(trace)["restitution"] == pytest.approx(speed_out / 0.02)
    if ratio:
        assert speed_out / 0.02 == pytest.approx(integrated_bounce(mass, *lab)[0], abs=0.02)
    else:
        assert 0.99 <= speed_out / 0.02 <= 1.005


LI = {0.0: (1.0000, 1.0928, 1.1090, 1.1255), 0.1: (0.7441, 0.8135, 0.8258, 0.8384)}
LI_ROWS = [(z, *row) for z in LI for row in zip((0, 3, 3.5, 4), LI[z], strict=True)]


def uncompensated(ratio, delay_ms, *overrides):
    lab = (106590, 2 * ratio * sqrt(300 * 106590))
    return bounce("none", *overrides, mass=300, lab=lab, delay_ms=delay_ms, lag_ms=0)


@pytest.mark.parametrize(("ratio", "delay_ms", "value"), cases(LI_ROWS, LI_ROWS[3::2]))
def test_uncompensated_loop_reproduces_li_et_al(ratio, delay_ms, value):
    """Li, Qi, Gao et al. 2026, Table 1; the damped row recomputed with no pull."""
    impact = only_impact(uncompensated(ratio, delay_ms, UNSTABLE))
    assert impact["restitution"] == pytest.approx(value, abs=0.005)


def test_losing_turns_into_gaining_at_the_predicted_delay():
    margin_ms = 1000 * critical_delay(300, 106590, 0.06 * sqrt(300 * 106590))
    below, above = (only_impact(uncompensated(0.03, margin_ms + d)) for d in (-0.3, 0.3))
    assert below["energy"] < 0 < above["energy"]


def test_the_observer_stops_a_run_that_gains_energy():
    # The calibration claims a damper that the lab lacks, so the check would pass this loop.
    trace = bounce("none", believed=(5000, 400))
    assert trace.outcome == "aborted"
    assert "gains energy" in trace.cause
    assert impacts(trace)[0]["restitution"] > 1.02
    assert trace["contact.energy_gain"].max() > 0.002


@pytest.mark.parametrize("mode", MODES)
def test_a_push_that_no_model_knows_accelerates_by_f_over_m(mode):
    push = "facility.emulator.pushes=[{at=0.1,duration=0.6,force=[-5,0,0]}]"
    # So near the surface that the energy observer is counting.
    trace = bounce(mode, push, "scenario.chaser.position=[-2.502,0,0]", speed=0, duration=1.1)
    momentum = 444.4 * trace["chaser.velocity.x"]
    assert (trace.outcome, impacts(trace)) == ("completed", [])
    assert np.interp([0.4, 0.7], trace["t"], momentum) @ [-1, 1] == pytest.approx(-1.5, rel=0.02)
    assert momentum[-1] == pytest.approx(-5 * 0.6, rel=0.02)


def test_a_push_also_comes_through_during_contact():
    push = "facility.emulator.pushes=[{at=0.3,force=[-5,0,0]}]"
    trace = bounce("predictor", push, stiffness=5000, duration=1.5)
    assert trace.outcome == "completed"
    assert trace["contact.lab.through"][110:190].mean() == pytest.approx(5, abs=0.25)


@pytest.mark.parametrize(("mode",), cases([(m,) for m in MODES], [("predictor",), ("passivity",)]))
def test_sustained_pushing_settles(mode):
    thrust = 'step[1].actions=[{do="thrust",force=[20,0,0]}]'
    settings = {"lab": (20000, 1200), "damping": 1200, "speed": 0, "duration": 3}
    trace = bounce(mode, thrust, "scenario.chaser.position=[-2.5001,0,0]", **settings)
    assert trace.outcome == "completed"
    assert trace["contact.force.x"][-125:].mean() == pytest.approx(-10, abs=0.1)
    assert trace["contact.depth"][-125:] == pytest.approx(10 / 20000, rel=0.03)


@pytest.mark.parametrize(
    ("mode", "duration"), cases([("passivity", 3), *product(MODES, [60])], [("passivity", 3)])
)
def test_noise_and_drift_alone_move_nothing(mode, duration):
    drift = "facility.emulator.sensors.chaser.drift=[0.05,0,-0.05,0.001,0,0]"
    trace = bounce(mode, drift, "scenario.chaser.position=[-2.502,0,0]", speed=0, duration=duration)
    assert trace.outcome == "completed"
    assert not trace["chaser.velocity"].any()
    assert not trace["target.angular_velocity"].any()
