import math
import os
import subprocess
import sys

import numpy as np
import pytest

from hilbridge import geometry as g
from hilbridge.compiled import Floats, Record, Stage
from hilbridge.compiled.cache import folder
from hilbridge.readings import Setpoint
from tests.support.running import ROOT

UNCOMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"


class Walk(Record):
    steps: int
    lost: bool
    at: Setpoint


@Stage
def walk(state: Walk, lengths: Floats, turn: float) -> float:
    step = ((lengths[state.steps], 0.0, 0.0), g.quat_about_z(turn))
    state.at = Setpoint(g.compose(state.at.mockup_in_lab, step), math.remainder(turn, math.pi))
    state.steps += 1
    state.lost = not g.norm(state.at.mockup_in_lab[0]) <= 10.0
    return g.norm(state.at.mockup_in_lab[0])


def started():
    state = Walk()
    state.at = Setpoint(g.IDENTITY, 0.0)
    return state


def test_a_stage_and_python_share_a_records_fields():
    state = started()
    step = walk.bound(state, np.array([3.0, 4.0]))
    assert [step(math.pi / 2), step(3.0)] == pytest.approx([3.0, 5.0])
    assert (state.steps, state.lost) == (2, False)
    assert state.at.mockup_in_lab[0] == pytest.approx((3.0, 4.0, 0.0))
    assert state.at.rail == pytest.approx(3.0 - math.pi)


def test_nan_fails_a_comparison_and_a_wrong_index_raises():
    state = started()
    step = walk.bound(state, np.array([math.nan]))
    step(math.nan)
    assert state.lost and math.isnan(state.at.rail)
    with pytest.raises(IndexError):
        step(0.0)


@pytest.mark.skipif(UNCOMPILED, reason="Python takes any type")
def test_other_types_are_refused_and_never_compiled_for():
    with pytest.raises(TypeError):
        walk.load()(started(), np.ones(2, dtype=np.float32), 0.0)
    with pytest.raises(TypeError):
        walk.bound(started(), np.ones(2, dtype=np.float32))


HELPER = "from hilbridge.compiled import jitable\nK = {}\n@jitable\ndef scaled(x): return K * x\n"
STAGE = """
from hilbridge.compiled import Stage
from helper import scaled
@Stage
def stage(x: float) -> float: return scaled(x)
print(stage.load()(1.0))
"""


def test_a_stage_is_compiled_once_and_again_when_another_file_changes(tmp_path):
    def run(factor):
        (tmp_path / "helper.py").write_text(HELPER.format(factor))
        cached = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-B", tmp_path / "main.py"]
        done = subprocess.run(command, env=os.environ | cached, capture_output=True, text=True)
        return (done.stdout.strip(), "Compiling" in done.stderr)

    (tmp_path / "main.py").write_text(STAGE)
    assert [run(2), run(2), run(3)] == [("2.0", True), ("2.0", False), ("3.0", True)]


def test_a_cache_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert folder() == tmp_path / "hilbridge"
    (tmp_path / "hilbridge").chmod(0o777)
    assert folder() != tmp_path / "hilbridge"


def test_help_does_not_import_the_compiler():
    command = [sys.executable, "-X", "importtime", "-m", "hilbridge", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported and "numba" not in imported and "numpy" not in imported


@pytest.mark.skipif(UNCOMPILED, reason="this is that run")
@pytest.mark.full
def test_the_guards_tests_pass_uncompiled():
    command = [sys.executable, "-m", "pytest", "-q", "-x", "tests/guard"]
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=ROOT, env=plain, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
