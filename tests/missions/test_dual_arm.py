"""De Bonis's mission. The short forms have rigid links, or fly only the start of the burn."""

import numpy as np
import pytest

from hilbridge.config.loading import load_plan
from hilbridge.launch import run
from tests.support.flight import Bench

RIGID = [f"scenario.arm[{number}].flexible_link=[]" for number in (1, 2)]


def failures(plan, folder):
    result = run(plan, folder / "session", virtual=True)
    checks = [check for step in result.protocol["steps"] for check in step["checks"]]
    assert len(checks) > 10
    return result.verdict, [check for check in checks if not check["passed"]]


def bench(name, *overrides):
    scenario = load_plan(name, overrides=overrides).scenario
    return Bench(period=0.012, **scenario.model_dump(mode="json"))


def test_the_target_starts_out_of_the_right_arms_reach():
    world = bench("dual-arm").world
    assert np.linalg.norm(np.subtract(world.handles["starboard"].frame.position, [1, -1, 0])) > 4.5


def test_an_arm_regrasps_and_both_align_the_centre_of_mass():
    flight = bench("dual-arm-deorbit", *RIGID, "scenario.target.com=[0.1, 0.29, 0]")
    flight.do("attitude-hold").do("release", arm="left")
    flight.do("move-joints", arm="left", joints_deg=[53, -52, -44]).run(4, every=100)
    assert flight.now["left.grip.closed"] == 0
    flight.do("move-tip", arm="left", fixture="port").do("grasp", arm="left", fixture="port")
    assert flight.run(8, every=100)["left.grip.closed"][-1] == 1
    rows = flight.do("align-com").run(36, every=50)
    assert rows["chaser.thrust_offset"][-1] < 5e-4 < 0.01 < rows["chaser.thrust_offset"][0]
    assert max(rows["left.grip.gap"].max(), rows["right.grip.gap"].max()) < 1e-5


def test_the_flexible_arms_pass_the_thrust_on_to_the_target():
    rows = bench("dual-arm-deorbit").do("attitude-hold").do("burn").run(18, every=10)
    late = slice(len(rows.values) // 2, None)
    force = 0
    for arm in ("left", "right"):
        heading = rows[f"{arm}.q"][late].sum(axis=1)
        x, y, _ = rows[f"{arm}.grip.force"][late].T
        force += (x * np.cos(heading) - y * np.sin(heading)).mean()
    assert force == pytest.approx(180 * 400 / 918.94, rel=0.02)
    # A tangential burn lowers the far side of the orbit by 4 delta-v / n.
    lowered = 4 * 180 * 18 / 918.94 / 1.0602e-3 / 1000
    assert 700 - rows["orbit.perigee_km"][-1] == pytest.approx(lowered, rel=0.01)
    assert rows["left.grip.gap"].max() < 1e-5


@pytest.mark.full
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", ["dual-arm", "dual-arm-deorbit"])
def test_the_whole_plan_passes(name, tmp_path):
    assert failures(load_plan(name), tmp_path) == ("pass", [])
