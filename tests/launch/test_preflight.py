import itertools
import json
import math

import numpy as np
import pytest
from scipy import signal

from hilbridge.config.loading import load_plan, plan_from_table
from hilbridge.errors import InputError
from hilbridge.launch.preflight import rehearsal
from hilbridge.launch.preflight.rehearsal import preflight
from hilbridge.readings import Readings, RobotReading, Status
from hilbridge.twin.kinematics import Kinematics
from tests.support.running import PLANS, hilbridge


def drift(*overrides, facility="emulated-epos", duration=0.1, steps=None, **chaser):
    cube = {"mass": 500, "size": [2, 2, 2]}
    scenario = {"chaser": cube | {"position": [-3.4, 0, 0]} | chaser, "target": cube}
    steps = steps or [{"name": "Wait", "duration": 0.1}, {"name": "Drift", "duration": duration}]
    table = {"facility": facility, "scenario": scenario, "step": steps}
    return plan_from_table(table, overrides=overrides)


def instant():
    return 0.0


def margin(report, robot, name):
    return next(m for m in report.margins if (m.robot, m.name) == (robot, name))


def refusal(plan, **keys):
    report = preflight(plan, **{"timer": instant} | keys)
    assert not report.ok
    (finding,) = report.violations
    assert finding.cure
    assert finding.cure in report.text
    assert json.loads(json.dumps(report.data, allow_nan=False))["verdict"] == "refused"
    return finding


def test_margins_are_those_of_the_motion():
    plan = drift(velocity=[0.4, 0, 0], angular_velocity_deg=[10, 0, 0], duration=1.9)
    report = preflight(plan, timer=instant)
    assert report.ok
    assert report.duration == pytest.approx(2.0)
    assert margin(report, "chaser", "rail speed").value == pytest.approx(0.4, abs=1e-3)
    assert margin(report, "chaser", "angular speed").value == pytest.approx(10, abs=0.01)
    fastest = margin(report, "chaser", "joint speed")
    assert (fastest.joint, fastest.value) == (6, pytest.approx(100 * 10 / 238, abs=0.01))
    # 1.4 m at the start, less the drift and a braking distance of v²/2a + va/2j.
    assert margin(report, None, "clearance").value == pytest.approx(0.576, abs=0.003)
    assert "PASS" in report.text


def test_a_chaser_60_m_away_is_refused():
    finding = refusal(drift(position=[-60, 0, 0]))
    assert (finding.kind, finding.robot, finding.step) == ("rail", "chaser", 0)


def test_an_approach_at_5_m_per_s_is_refused():
    finding = refusal(drift(position=[-20, 0, 0], velocity=[5, 0, 0]))
    assert (finding.kind, finding.robot, finding.step) == ("speed", "chaser", 0)


def test_driving_through_the_target_is_refused_with_step_and_time():
    finding = refusal(drift(velocity=[0.5, 0, 0], duration=20))
    assert (finding.kind, finding.step, finding.step_name) == ("clearance", 2, "Drift")
    assert 2.5 < finding.t < (1.4 - 0.05) / 0.5


def test_a_joint_limit_is_refused_with_robot_and_joint():
    narrow = "[[-185, 185], [-146, 0], [-119, 155], [-350, 350], [-125, 125], [-20, 20]]"
    keys = (f"facility.robots.chaser.arm.limits_deg={narrow}", "facility.mapping.roll_deg=0")
    finding = refusal(drift(*keys, angular_velocity_deg=[20, 0, 0], duration=5))
    assert (finding.kind, finding.robot, finding.joint) == ("joint-limit", "chaser", 6)
    assert 0.7 < finding.t < 0.9


def test_a_model_too_slow_for_the_period_is_refused():
    def taking(seconds):
        return itertools.count(0.0, seconds).__next__

    assert preflight(drift(facility="none"), timer=taking(0.003)).compute == pytest.approx(0.003)
    finding = refusal(drift(facility="none", duration=3600), timer=taking(0.0035))
    assert finding.kind == "compute"
    assert "period_ms" in finding.cure
    assert preflight(drift("period_ms=8", facility="none"), timer=taking(0.0035)).ok


def test_the_twin_follows_the_calibration_and_not_the_emulator():
    hidden = [
        "facility.emulator.contact.stiffness=90000",
        "facility.emulator.delay_ms=200",
        "facility.emulator.faults=[{ device = 'chaser', kind = 'silence' }]",
    ]
    plan = load_plan(PLANS / "head-on-contact.toml", overrides=[*hidden, "step[1].duration=2.5"])
    report = preflight(plan, timer=instant)
    assert report.ok
    assert report.notes == []
    assert report.stability["stable"]
    # The lab's 5000 N/m are pressed by the flight contact's depth, plus the speed times a lead of
    # the delay, five cycles, and the time until 0.35 N show. The lead passes two lags of a quarter.
    lead, times = 0.016 + 5 * 0.004 + 0.35 / 5000 / 0.02, np.linspace(0, 0.3, 601)
    _, depth = signal.impulse(([0.02 * 222.2], [222.2, 200, 20000]), T=times)
    lags = ([1], np.polymul([lead / 4, 1], [lead / 4, 1]))
    _, slowed, _ = signal.lsim(lags, np.gradient(depth, times) - 0.02, times)
    expected = 5000 * (depth + lead * (0.02 + slowed)).max()
    # This leaves out that the lead has not quite settled since it was faded in.
    assert margin(report, None, "force").value == pytest.approx(expected, rel=0.03)


UNSTABLE = ["scenario.contact.compensation=none", "facility.calibration.contact.stiffness=20000"]


def test_an_unstable_contact_is_refused():
    assert refusal(load_plan(PLANS / "head-on-contact.toml", None, UNSTABLE)).kind == "stability"


def test_allow_unstable_does_not_count_for_real_robots():
    keys = [*UNSTABLE, "scenario.contact.allow_unstable=true"]
    plan = load_plan(PLANS / "head-on-contact.toml", "lab-template", keys)
    with pytest.raises(InputError, match="emulated facilities only"):
        preflight(plan)


def test_a_lab_with_a_driver_that_has_no_emulator_can_be_rehearsed(monkeypatch):
    monkeypatch.setattr("hilbridge.launch.preflight.rehearsal.require_drivers", lambda _: None)
    plan = drift(facility="lab-template")
    robots = plan.facility.robots
    foreign = robots.model_copy(update={"target": robots.target.model_copy(update={"driver": "x"})})
    facility = plan.facility.model_copy(update={"robots": foreign})
    assert preflight(plan.model_copy(update={"facility": facility}), timer=instant).ok


def standing(plan, rail, turn_deg=0.0):
    readings = []
    for robot, position in zip(plan.facility.robots.pair, (rail, 0.0), strict=True):
        arm = Kinematics(robot)
        joints = (*arm.home[:5], math.radians(turn_deg))
        mockup = arm.mockup_in_lab(joints, position)
        readings.append(RobotReading(mockup, position, joints, status=Status.READY))
    return Readings(tuple(readings), (None, None))


def test_the_move_to_start_is_rehearsed_from_where_the_robots_stand():
    plan = drift()
    from_home = preflight(plan, timer=instant)
    from_afar = preflight(plan, standing(plan, 18.5, 30), timer=instant)
    assert from_afar.ok
    assert from_afar.move_to_start > from_home.move_to_start + 3 / 1.5
    assert margin(from_afar, "target", "angular speed").value > 1
    assert refusal(plan, start=standing(plan, 26.0)).kind == "joint-limit"


def test_timeouts_and_failing_checks_are_noted_but_no_reason_to_refuse():
    never = {"signal": "chaser.position.x", "min": 0}
    steps = [
        {"name": "Fail", "duration": 0.1, "checks": [never]},
        {"name": "Wait in vain", "until": never, "timeout": 0.1},
    ]
    report = preflight(drift(facility="none", steps=steps), timer=instant)
    assert report.ok
    assert "not rehearsed" in report.notes[0]
    assert "step 1 fails on chaser.position.x" in report.notes[1]


def test_command_exits_with_3_and_prints_one_object():
    far = ("--set", "scenario.chaser.position=[-60, 0, 0]")
    done = hilbridge("check", PLANS / "phantom-limb.toml", *far, "--json")
    assert done.returncode == 3
    assert json.loads(done.stdout)["violations"][0]["kind"] == "rail"


def test_a_dry_run_finds_the_margins_that_emulated_robots_do(monkeypatch):
    plan = load_plan("saros", overrides=["step=[{name='Drift', duration=1}]"])
    dry = preflight(plan)
    monkeypatch.setattr(rehearsal, "_needs_emulators", lambda _: True)
    worst = [{(m.name, m.robot): m.value for m in r.margins} for r in (dry, preflight(plan))]
    assert dry.ok and len(worst[0]) > 10
    assert worst[0] == pytest.approx(worst[1], abs=1e-3)
