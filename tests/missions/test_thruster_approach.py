"""The shipped docking on thrusters, and its campaign."""

import pytest

from hilbridge.config.loading import load_plan
from hilbridge.launch import run
from hilbridge.procedures.campaign.running import run_campaign
from hilbridge.procedures.campaign.study import Study

QUICK = ["period_ms=10"]


@pytest.mark.parametrize(
    ("facility", "overrides", "verdict"),
    [
        ("none", QUICK, "pass"),
        ("none", [*QUICK, "scenario.chaser.navigation.relative_pose.bias=[0, 0.03, 0]"], "fail"),
        pytest.param("emulated-epos", [], "pass", marks=pytest.mark.full),
    ],
    ids=["as shipped", "with a biased camera", "on robots"],
)
def test_it_docks_if_its_navigation_is_good(facility, overrides, verdict, tmp_path):
    plan = load_plan("thruster-approach", facility, overrides)
    assert run(plan, tmp_path / "session", virtual=True).verdict == verdict


@pytest.mark.full
def test_it_docks_in_every_run_of_its_campaign(tmp_path):
    runs = run_campaign(Study("thruster-failures"), tmp_path, workers=2)["runs"]
    assert {run["verdict"] for run in runs} == {"pass"}
    assert len({run["values"]["dead thruster"] for run in runs}) > 6
    assert len({run["measures"]["miss sideways"] for run in runs}) == len(runs)
