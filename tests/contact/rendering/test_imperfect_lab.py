"""Contact where the lab is not what the bridge believes, judged by the emulator's truth."""

import tomllib
from math import sqrt

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import imperfect_labs as labs
from hilbridge.config.loading import load_facility, load_plan, plan_from_table
from hilbridge.config.shipped import shipped
from hilbridge.errors import InputError
from hilbridge.launch import run, simulate
from tests.support.capture import delay_free_capture
from tests.support.contact import bounce, bounce_plan, impacts, integrated_bounce, only_impact

full = pytest.mark.full
IMPERFECT = tomllib.loads(shipped("facilities")["emulated-imperfect"].read_text("utf-8"))
TRUE, EMULATOR = "facility.emulator.contact", IMPERFECT["emulator"]
MECHANISM = EMULATOR | {"contact": EMULATOR["contact"] | labs.GEOMETRY}
FLIGHT = integrated_bounce(222.2, 20000, 200)
AT_REST = "scenario.chaser.position=[-2.6,0,0]"


def with_geometry(**law):
    return {"contact": law | labs.GEOMETRY}


def unmodelled(emulator, calibration, mass=250.0, *overrides):
    table = labs.impact_table(emulator, calibration, labs.NO_GEOMETRY, mass)
    return plan_from_table(table, overrides=overrides)


def parting(trace):
    return (trace["target.velocity.x"] - trace["chaser.velocity.x"])[-1] / 0.02


@pytest.mark.parametrize("cycles", [80, 40])
def test_hardware_without_a_model_bounces_as_it_would_without_delay(cycles):
    law = MECHANISM["contact"] | {"stiffness": 4.3e5 * (80 / cycles) ** 2.5}  # The same mass.
    lab, mass = MECHANISM | {"contact": law}, labs.mass_for(law, cycles)
    result = labs.impact(lab, IMPERFECT["calibration"], labs.NO_GEOMETRY, mass)
    assert not result.flaw
    assert abs(result.restitution_error) < min(result.uncertainty, labs.LIMITS[cycles][0])
    assert abs(result.peak_error) < labs.LIMITS[cycles][1]


def test_the_arms_calibration_is_what_makes_it_right_and_without_it_the_doubt_is_stated():
    blind = {key: value for key, value in IMPERFECT["calibration"].items() if key != "robots"}
    result = labs.impact(MECHANISM, blind, labs.NO_GEOMETRY, 250.0)
    assert 0.02 < result.restitution_error < 1.2 * result.uncertainty


@pytest.mark.parametrize("offset_mm", [-2.0, 1.0])
def test_predictor_takes_the_touch_from_the_hardware(offset_mm):
    impact = only_impact(bounce("predictor", f"{TRUE}.offset_mm={offset_mm}"))
    assert impact["valid"]
    assert impact["start"] == pytest.approx(0.1513 + offset_mm / 20, abs=0.008)
    assert impact["hardware"]["touch_offset"] == pytest.approx(1e-3 * offset_mm, abs=1e-4)
    assert impact["restitution"] == pytest.approx(FLIGHT[0], abs=0.002)


@pytest.mark.parametrize(
    "law", ["stiffness=1.2e5,exponent=1.5,hunt_crossley=7.5,hysteresis=0.1", "damping=200"]
)
@pytest.mark.parametrize(
    ("mass", "stiffness"), [(222.2, 20000), pytest.param(50, 1000, marks=full)]
)
def test_predictor_copes_with_a_spring_that_the_calibration_does_not_know(law, mass, stiffness):
    flight = {"mass": mass, "stiffness": stiffness, "damping": 0.1 * sqrt(mass * stiffness)}
    trace = bounce("predictor", f"{TRUE}={{{law}}}", **flight)
    restitution, peak, _ = integrated_bounce(**flight)
    assert only_impact(trace)["valid"]
    assert parting(trace) == pytest.approx(restitution, abs=0.005)
    assert -trace["contact.force.x"].min() == pytest.approx(peak, rel=0.01)


@pytest.mark.parametrize(
    ("mode", "law", "words"),
    [
        ("predictor", "stiffness=0", "felt nothing"),
        ("passivity", "stiffness=0", "felt nothing"),
        ("virtual-force", "stiffness=0", "times the calibrated"),
        ("predictor", "stiffness=20000", "times the calibrated"),
        ("predictor", "offset_mm=-7", "mm from where"),
    ],
)
def test_hardware_that_is_absent_or_not_the_calibrated_one_invalidates_the_impact(mode, law, words):
    start = "scenario.chaser.position=[-2.51,0,0]"
    impact = only_impact(bounce(mode, f"{TRUE}={{{law}}}", start, duration=1.4))
    assert not impact["valid"]
    assert words in impact["flaw"]


def contact_plans():
    return [name for name in shipped("plans") if load_plan(name).scenario.contact]


@pytest.mark.parametrize(
    "name", [n if n == "bounce" else pytest.param(n, marks=full) for n in contact_plans()]
)
def test_no_shipped_contact_plan_passes_without_a_mock_up(name, tmp_path):
    result = run(load_plan(name, None, [f"{TRUE}.stiffness=0"]), tmp_path, virtual=True)
    assert result.verdict != "pass"
    assert result.exit_code != 0


@pytest.mark.parametrize("name", ["bounce", pytest.param("docking", marks=full)])
def test_shipped_plans_pass_in_the_imperfect_lab_and_the_protocol_says_who_decided(name, tmp_path):
    result = run(load_plan(name, "emulated-imperfect"), tmp_path, virtual=True)
    assert result.verdict == "pass", result.cause
    page = (tmp_path / "protocol.html").read_text()
    assert all(words in page for words in ("measured in the lab", "The hardware decided", " ± "))


@pytest.mark.parametrize("bottom_mm", [0.8, 1.5, 2.1])
def test_bottoming_out_is_rendered_or_flagged(bottom_mm):
    law = {"stiffness": 2e4, "damping": 200, "bottom_mm": bottom_mm, "bottom_stiffness": 1.8e5}
    lab = EMULATOR | with_geometry(**law)
    result = labs.impact(lab, IMPERFECT["calibration"], labs.NO_GEOMETRY, 250.0)
    rendered = abs(result.restitution_error) < 0.02 and abs(result.peak_error) < 0.05
    assert rendered or "bottomed out" in result.flaw, result


@pytest.mark.parametrize("early_mm", [pytest.param(0, marks=full), 10])
def test_soft_capture_ends_latched_with_the_delay_free_rates_and_load(early_mm):
    plan = load_plan("soft-capture", None, [f"{TRUE}.offset_mm={-0.8 - early_mm}"])
    trace, truth = labs.with_truth(plan)
    expected, peak, latches = delay_free_capture(plan, trace["t"][-1])
    impact = only_impact(trace)
    assert (truth.latches, latches, impact["captured"], impact["valid"]) == (3, 3, True, True)
    assert truth.peak_force == pytest.approx(peak, rel=0.15)
    share = impact["model"]["impulse"] / impact["hardware"]["impulse"]
    assert f"corrections of {share:.1%} of the force" in impact["model"]["did"]
    for craft, (spin, velocity) in expected.items():
        axes = Rotation.from_quat(trace[f"{craft}.quaternion"][-1], scalar_first=True)
        found = axes.apply(trace[f"{craft}.angular_velocity"][-1]), trace[f"{craft}.velocity"][-1]
        for value, true in zip(found, (spin, velocity), strict=True):
            assert np.linalg.norm(value - true) < 0.05 * np.linalg.norm(true)


@full
def test_soft_capture_passes(tmp_path):
    assert run(load_plan("soft-capture"), tmp_path, virtual=True).verdict == "pass"


@full
@pytest.mark.parametrize("seed", [101, 102, 103, 104, 105, 106])
def test_a_seeded_lab_calibrated_by_the_command_alone(seed):
    for (_, cycles), result in labs.study(seed).items():
        assert not result.flaw
        assert abs(result.restitution_error) < labs.LIMITS[cycles][0]
        assert abs(result.peak_error) < labs.LIMITS[cycles][1]


def test_a_stiff_latch_that_catches_far_from_the_plans_surface_does_not_run_away():
    latch = f"{TRUE}.latch={{depth_mm=-10,stiffness=2e5}}"
    start = "scenario.chaser.position=[-2.513,0,0]"
    plan = bounce_plan("passivity", latch, start, mass=250, duration=3)
    trace, truth = labs.with_truth(plan)
    assert trace.outcome == "completed", trace.cause
    assert truth.peak_force == pytest.approx(0.02 * sqrt(250 * 2e5), rel=0.15)
    assert trace["contact.energy"].min() == pytest.approx(-0.5 * 250 * 0.02**2, rel=0.15)
    assert only_impact(trace)["captured"]


def test_the_observer_stops_such_a_latch_where_nothing_compensates_the_delay():
    latch = f"{TRUE}.latch={{depth_mm=-30,stiffness=2e5}}"
    plan = bounce_plan("none", latch, "scenario.chaser.position=[-2.533,0,0]", mass=250, duration=3)
    trace, truth = labs.with_truth(plan)
    assert "gains energy" in trace.cause
    assert truth.peak_force < 3 * 0.02 * sqrt(250 * 2e5)


@pytest.mark.parametrize("at", [0.1, 0.125, 0.165])
def test_a_tap_near_the_touch_does_not_lock_the_identification(at):
    tap = f"facility.emulator.pushes=[{{at={at},duration=0.04,force=[-5,0,0]}}]"
    trace = bounce("predictor", tap)
    impact = only_impact(trace)
    assert trace["contact.lab.stiffness"][-1] == pytest.approx(5000, rel=0.05)
    # All of the tap is 0.045 of the momentum that came in, and it is meant to act.
    assert parting(trace) == pytest.approx(FLIGHT[0], abs=0.045 + 0.01)
    assert abs(impact["restitution"] - FLIGHT[0]) <= impact["uncertainty"] + 0.002


@pytest.mark.parametrize("flaw", ["tool.mass=12.24", "crosstalk=0.01"])
def test_a_roll_gives_no_false_velocity_and_a_push_meanwhile_gives_f_over_m(flaw):
    rolling = [
        f"facility.emulator.sensors.chaser.{flaw}",
        "scenario.chaser.angular_velocity_deg=[10,0,0]",
        "facility.mapping.share_spin=false",
        "facility.emulator.pushes=[{at=6,duration=1,force=[-5,0,0]}]",
    ]
    trace = bounce("passivity", AT_REST, *rolling, speed=0, duration=7.7)
    relative = trace["chaser.velocity"] - trace["target.velocity"]
    assert np.abs(relative[trace["t"] <= 6]).max() < 1e-3
    assert relative[-1] == pytest.approx([-5 / 222.2, 0, 0], abs=0.03 * 5 / 222.2)


def test_a_force_away_from_any_contact_is_reported_with_its_impulse():
    push = "facility.emulator.pushes=[{at=0.1,duration=0.2,force=[0,20,0]}]"
    trace = bounce("predictor", AT_REST, push, speed=0)
    (warning,) = (event for event in trace.events if event.kind == "warning")
    assert (trace.outcome, impacts(trace)) == ("completed", [])
    assert "away from any contact" in warning.text
    assert warning.data["impulse"] == pytest.approx([0, 4, 0], abs=0.15)


@pytest.mark.parametrize(
    ("mode", "force", "duration", "speed"),
    [("predictor", 50, 0.04, 0), ("predictor", -5, 1.8, 0.02), ("passivity", 20, 0.1, 0)],
)
def test_a_push_far_away_is_not_taken_for_energy_that_the_loop_made(mode, force, duration, speed):
    push = f"facility.emulator.pushes=[{{at=0.1,duration={duration},force=[{force},0,0]}}]"
    trace = bounce(mode, AT_REST, push, speed=speed, duration=duration + 0.5)
    assert trace.outcome == "completed", trace.cause
    if duration >= 0.1:
        gained = 444.4 * (trace["chaser.velocity.x"][-1] - speed)
        assert gained == pytest.approx(force * duration, rel=0.02)


@pytest.mark.parametrize("mode", ["predictor", "passivity"])
def test_the_run_up_does_not_ring_arms_whose_mode_is_not_even_known(mode):
    arms = [
        f"facility.emulator.robots.{c}={{stiffness=1e6,mode_hz=12}}" for c in ("chaser", "target")
    ]
    trace = bounce(mode, *arms, "facility.emulator.force_noise=0.02")
    assert np.abs(trace["sensor.chaser.load.force"][trace["t"] < 0.08]).max() < 0.3
    assert parting(trace) == pytest.approx(FLIGHT[0] if mode == "predictor" else 1, abs=0.02)


def test_delay_free_is_not_printed_for_hardware():
    lab = with_geometry(stiffness=2e4, hunt_crossley=7.5)
    calibration = {"contact": {"stiffness": 2e4}}
    for contact in (labs.NO_GEOMETRY, labs.NO_GEOMETRY | labs.GEOMETRY | {"stiffness": 2e4}):
        trace = simulate(plan_from_table(labs.impact_table(lab, calibration, contact, 250.0)))
        (event,) = (event for event in trace.events if event.kind == "impact")
        assert "delay-free" not in event.text
        assert event.data["reference"] is None
        assert event.data["restitution"] == pytest.approx(parting(trace), abs=1e-6)
        assert event.data["effective_mass"] == pytest.approx(250, rel=0.01)


def test_an_off_centre_impact_without_geometry_has_the_speed_and_mass_of_its_own_point():
    lab = {"contact": labs.GEOMETRY | {"probe": [1.5, 0.5, 0], "stiffness": 1e4}}
    trace = simulate(unmodelled(lab, {}))
    mass = 1 / (1 / 250 + 2 * 0.5**2 / (500 * 8 / 12))
    assert only_impact(trace)["effective_mass"] == pytest.approx(mass, rel=0.02)
    assert only_impact(trace)["restitution"] == pytest.approx(1, abs=0.01)
    spin = 2 * mass * 0.02 * 0.5 / (500 * 8 / 12)
    assert trace["chaser.angular_velocity.z"][-1] == pytest.approx(spin, rel=0.02)


@pytest.mark.parametrize("mode", ["predictor", "passivity"])
def test_a_target_that_is_bolted_down(mode):
    trace = bounce(mode, facility="emulated-single")
    assert only_impact(trace)["valid"]
    assert parting(trace) == pytest.approx(FLIGHT[0] if mode == "predictor" else 1, abs=0.01)


@pytest.mark.parametrize(
    ("contact", "facility", "words"),
    [
        ({"stiffness": 1e4}, "emulated-epos", 'needs compensation = "passivity"'),
        (labs.NO_GEOMETRY | {"plane": labs.GEOMETRY["plane"]}, "emulated-epos", "give the 'probe'"),
        (labs.NO_GEOMETRY, "none", "no hardware"),
    ],
)
def test_an_incomplete_contact_is_explained(contact, facility, words):
    with pytest.raises(InputError, match=words):
        simulate(
            plan_from_table(labs.impact_table({}, {}, contact, 250.0) | {"facility": facility})
        )


@pytest.mark.parametrize(
    ("mass", "stiffness", "damping"),
    [(2000, 2e5, 500), (1500, 1e5, 6000), pytest.param(2500, 25e3, 10_000, marks=full)],
)
def test_the_arms_bending_is_made_up_for_but_never_so_that_a_damper_rings_them(
    mass, stiffness, damping
):
    """Left alone, bending takes 4.6 % off the first peak. A fixed share makes the others ring."""
    lab, law = load_facility("emulated-imperfect"), {"stiffness": stiffness, "damping": damping}
    emulator = lab.emulator.model_dump(exclude_defaults=True) | {"contact": labs.GEOMETRY | law}
    calibration = lab.calibration.model_dump(exclude_none=True) | {"contact": law}
    result = labs.impact(emulator, calibration, labs.NO_GEOMETRY, mass)
    assert not result.flaw
    assert abs(result.peak_error) < 0.03
