"""The demo's checks, without robots, and a drift whose expected values are Clohessy-Wiltshire's."""

import pytest

from hilbridge.config.loading import load_plan
from hilbridge.launch import run
from tests.support.running import PLANS


@pytest.mark.parametrize(
    ("plan", "overrides"), [("saros", ["period_ms=12"]), (PLANS / "free-drift.toml", [])]
)
def test_the_plan_passes(plan, overrides, tmp_path):
    result = run(load_plan(plan, "none", overrides), tmp_path / "session", virtual=True)
    assert result.verdict == "pass"
