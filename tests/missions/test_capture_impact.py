"""Cyril's four captures, and a capture that the robots play."""

import numpy as np
import pytest

from hilbridge.config.loading import load_plan
from hilbridge.launch import run
from tests.support.cyril import CASES, impact
from tests.support.flight import Bench
from tests.support.running import free_ports


def failures(result):
    checks = [check for step in result.protocol["steps"] for check in step["checks"]]
    assert checks
    return result.verdict, [check for check in checks if not check["passed"]]


@pytest.mark.parametrize("case", CASES)
def test_an_impact_is_pinocchios_keeps_momentum_and_never_adds_energy(case):
    spin = f"scenario.target.angular_velocity_deg=[0, 0, {np.degrees(CASES[case][2])}]"
    plan = load_plan("capture-impact", overrides=[spin])
    (step,) = (step for step in plan.step if step.name == case)
    bench = Bench(**plan.scenario.model_dump(mode="json"))
    for action in step.actions:
        before = bench.now
        bench.flight.apply(action)
    rows = bench.run(2)
    impulse, loss = impact(*CASES[case])
    assert rows["arm.grip.impulse"][0] == pytest.approx(impulse, rel=1e-6)
    assert rows["arm.grip.energy_loss"][0] == pytest.approx(loss, rel=1e-6)
    for name in ("total.momentum", "total.angular_momentum"):
        change = np.linalg.norm(rows[name] - before[name], axis=1).max()
        assert change < 1e-9 * np.linalg.norm(before[name])
    assert np.diff([before["total.energy"], *rows["total.energy"]]).max() <= 0


@pytest.mark.full
def test_the_whole_plan_passes(tmp_path):
    assert failures(run(load_plan("capture-impact"), tmp_path / "s", virtual=True)) == ("pass", [])


@pytest.mark.parametrize(
    "virtual", [True, pytest.param(False, marks=[pytest.mark.realtime, pytest.mark.full])]
)
def test_the_robots_play_a_capture(virtual, tmp_path):
    plan = load_plan("capture-spinning", overrides=free_ports())
    assert failures(run(plan, tmp_path / "s", virtual=virtual)) == ("pass", [])
