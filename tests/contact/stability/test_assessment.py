import re

import pytest

from hilbridge.config.loading import load_plan
from hilbridge.contact.stability.assessment import assess
from hilbridge.dynamics.world import World
from hilbridge.errors import InputError
from hilbridge.launch import run
from tests.support.contact import HEAD_ON, bounce_plan


def judge(plan):
    return assess(plan.scenario, plan.facility, plan.period, World(plan.scenario, plan.period))


def cure(verdict, words):
    (found,) = [each for each in verdict.data["cures"] if words in each]
    return float(re.search(r"[\d.]+(?= )", found)[0])


@pytest.mark.parametrize(
    ("mode", "stable"),
    [("predictor", True), ("passivity", True), ("virtual-force", True), ("none", False)],
)
def test_head_on_plan_in_each_mode(mode, stable):
    verdict = judge(load_plan(HEAD_ON, None, [f"scenario.contact.compensation={mode}"]))
    assert verdict.stable == stable
    assert verdict.data["effective_mass"] == pytest.approx(500 * 400 / 900)


def test_an_unstable_loop_is_refused_with_exit_3_and_a_cure(tmp_path):
    plan = load_plan(HEAD_ON, None, ["scenario.contact.compensation=none"])
    result = run(plan, tmp_path / "session", virtual=True)
    assert (result.verdict, result.exit_code) == ("refused", 3)
    assert 'stable with scenario.contact.compensation = "predictor"' in result.cause


def test_the_exact_margin_decides_and_each_cure_works():
    def loop(mass=5.0, damping=400.0, delay_ms=16.0):
        exact = [
            f"facility.calibration.{k}=0" for k in ("stiffness_tolerance", "delay_tolerance_ms")
        ]
        settings = {"mass": mass, "lab": (1e4, damping), "delay_ms": delay_ms}
        return judge(bounce_plan("none", *exact, "period_ms=1", **settings))

    verdict = loop()
    assert not verdict.stable
    assert verdict.data["pade_critical_delay_ms"] > 16 > verdict.data["critical_delay_ms"]
    assert loop(mass=cure(verdict, "mass")).stable
    assert loop(damping=cure(verdict, "damping")).stable
    assert 14.5 < cure(verdict, "delay") < 15.327
    assert loop(delay_ms=cure(verdict, "delay")).stable


def test_calibration_tolerance_and_the_filter_count():
    def stable(*overrides):
        return judge(bounce_plan("none", *overrides, mass=60, lab=(3000, 50), delay_ms=15)).stable

    exact = "facility.calibration.stiffness_tolerance=0"
    assert stable(exact)
    assert not stable()
    assert not stable(exact, "facility.calibration.filter_ms=2")


def test_off_centre_the_effective_mass_includes_rotation():
    plan = bounce_plan("predictor", "scenario.chaser.position=[-2.6,0.6,0]", mass=300)
    inertia = 600 * 8 / 12
    assert judge(plan).data["effective_mass"] == pytest.approx(1 / (1 / 300 + 0.6**2 / inertia))


def test_a_contact_that_is_too_short_for_the_cycle():
    verdict = judge(bounce_plan(mass=50, stiffness=5e6))
    assert not verdict.stable
    period = f"period_ms={cure(verdict, 'period_ms')}"
    assert judge(bounce_plan("predictor", period, mass=50, stiffness=5e6)).stable


def test_predictor_needs_identification_where_the_lab_is_much_stiffer():
    soft = {"mass": 50, "stiffness": 1000, "damping": 10}
    assert judge(bounce_plan(**soft)).stable
    verdict = judge(bounce_plan("predictor", "scenario.contact.identify=false", **soft))
    assert "scenario.contact.identify = true" in verdict.data["cures"]


def test_a_real_sensor_without_a_calibrated_tool_is_pointed_out():
    verdict = judge(bounce_plan("predictor", "facility.sensors.chaser.emulated=false"))
    assert "tool is not calibrated" in verdict.text


def test_the_stiffest_part_of_the_calibrated_curve_decides():
    settings = {"mass": 50, "lab": (5000, 0), "delay_ms": 32}
    bottoming = "facility.calibration.contact.curve=[[3,15],[4,115]]"
    assert judge(bounce_plan("passivity", **settings)).stable
    verdict = judge(bounce_plan("passivity", bottoming, **settings))
    assert (verdict.stable, verdict.data["stiffness"]) == (False, pytest.approx(1e5))


def test_passivity_has_its_limits():
    assert judge(bounce_plan("passivity", mass=300, lab=(1e5, 0), delay_ms=32)).stable
    assert not judge(bounce_plan("passivity", mass=50, lab=(5e4, 0), delay_ms=32)).stable
    assert cure(judge(bounce_plan("passivity", mass=10, lab=(500, 10))), "tool") < 12


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        (["facility.sensors={}"], "facility.sensors"),
        (
            ["scenario.contact.allow_unstable=true", "facility.robots.target.emulated=false"],
            "allow_unstable",
        ),
    ],
)
def test_what_cannot_be_rendered_is_refused(overrides, key):
    with pytest.raises(InputError, match=key):
        judge(bounce_plan("predictor", *overrides))
