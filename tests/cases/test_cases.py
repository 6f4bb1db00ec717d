"""Each folder is a plan that holds its right value as a check."""

from pathlib import Path

import pytest

import hilbridge

PLANS = sorted(Path(__file__).parent.glob("*/plan.toml"))


@pytest.mark.parametrize("plan", PLANS, ids=lambda plan: plan.parent.name)
def test_the_case_is_right(plan, tmp_path):
    protocol = hilbridge.run(plan, virtual=True, out=tmp_path / "session").protocol
    checks = [check for step in protocol["steps"] for check in step["checks"]]
    assert checks and protocol["verdict"] == "pass", checks
