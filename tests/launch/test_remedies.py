"""What preflight says of a motion that does not fit, and whether its advice is good."""

import shlex

import pytest

from hilbridge.launch import simulate
from hilbridge.launch.preflight.rehearsal import preflight
from tests.launch.test_preflight import drift, instant, margin

CASES = {
    "length_scale": (
        ["scenario.chaser.position=[-30, 0, 0]", "facility.robots.chaser.rail.home=2"],
        {},
    ),
    "roll_deg": (["facility.mapping.roll_deg=0"], {"rpy_deg": [0, -70, 0]}),
    "fixed.rpy_deg": (
        [],
        {"facility": "emulated-single", "position": [0, -4, 0], "rpy_deg": [0, 0, 90]},
    ),
    "home_deg": (
        ["facility.robots.chaser.workspace.min=[1, -1.5, 2.1]", "facility.mapping.roll_deg=0"],
        {},
    ),
}


@pytest.mark.parametrize("key", CASES)
def test_the_set_that_is_printed_makes_the_plan_run(key):
    overrides, keys = CASES[key]
    report = preflight(drift("period_ms=12", *overrides, **keys), timer=instant)
    assert not report.ok
    words = shlex.split(report.text.splitlines()[-1].removeprefix("It fits with:"))
    assert set(words[::2]) == {"--set"}
    assert words[1::2] == report.data["remedy"]
    assert key in words[1]
    assert simulate(drift("period_ms=12", *overrides, *words[1::2], **keys)).outcome == "completed"


def test_a_spin_that_is_too_long_names_the_joint_and_how_far_it_got():
    keys = ("period_ms=12", "facility.mapping.pieces=false", "scenario.chaser.position=[-5, 0, 0]")
    report = preflight(drift(*keys, angular_velocity_deg=[0, 0, 40], duration=9.9), timer=instant)
    (finding,) = report.violations
    assert (finding.kind, finding.joint) == ("joint-limit", 4)
    assert "plan of up to 10.0 s, to a range of 5.00 m" in report.text
    assert float(report.way.split()[-2]) == pytest.approx(40 * finding.t, abs=6)
    assert report.remedy == ["facility.mapping.pieces=true"]


def test_nothing_is_offered_where_no_layout_helps():
    report = preflight(drift("period_ms=12", angular_velocity_deg=[90, 0, 0]), timer=instant)
    assert (report.violations[0].kind, report.remedy) == ("speed", [])
    assert "It fits" not in report.text


def test_the_nearest_obstacle_and_the_contacts_allowance_are_shown():
    wall = "{ name = 'wall', position = [25, 1.25, 2], size = [9, 0.1, 4] }"
    contact = "{ probe = [1, 0, 0], plane = { point = [-1, 0, 0], normal = [-1, 0, 0] }, stiffness = 5000 }"  # noqa: E501
    plan = drift(f"facility.obstacles=[{wall}]", f"scenario.contact={contact}")
    report = preflight(plan, timer=instant)
    nearest = margin(report, None, "gap in the room")
    assert (nearest.value, nearest.limit) == (pytest.approx(0.2, abs=1e-3), 0.05)
    assert "mock-up and the obstacle 'wall'" in report.text
    assert margin(report, None, "clearance").limit == pytest.approx(-0.15)
    assert "allowance of 0.200 m" in report.text


def test_an_acceleration_limit_that_no_stop_reaches_does_not_draw_out_the_moves():
    report = preflight(drift("facility.limits.acceleration=1000000"), timer=instant)
    assert report.ok
    assert report.move_to_start < 5
