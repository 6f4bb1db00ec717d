"""Outside controllers for tests: their programs, a network of their own, and what must follow."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import cache, wraps

import numpy as np
import pytest

from examples.approach import guidance
from hilbridge.config.loading import load_plan
from hilbridge.launch import simulate
from hilbridge.launch.peers import controlled_job
from tests.support.conformance import assert_within_limits
from tests.support.running import ROOT

APPROACH = ROOT / "examples" / "approach.toml"
PEERS = ROOT / "examples" / "peers"
BRIEF = ["step=[{name='Fly', duration=1}]", "controller.connect_timeout=60"]
EQUIPMENT = [
    "step=[{name='Fly', duration=2}]",
    "scenario={target={mass=400, size=[2,2,2]}}",
    "scenario.chaser={mass=500, size=[2,2,2], position=[-5,0,0]}",
    "scenario.chaser.thruster=["
    "{position=[0,0,0], direction=[1,0,0], thrust=10}, "
    "{position=[0,0,0], direction=[0,1,0], thrust=20}]",
    "scenario.chaser.wheel=[{axis=[0,0,1], inertia=0.1, max_torque=1, max_speed_rpm=6000}]",
    "scenario.chaser.navigation={gyro={bias_deg=[0,0,1]}, relative_pose={noise=0.01}}",
    "controller.period_ms=100",
]
"""Two thrusters, a wheel and two sensors, as overrides."""
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
_INSIDE = "HILBRIDGE_TEST_NETWORK"


def python_with(name):
    """Return the interpreter of a peer's own environment, or skip the test."""
    python = ROOT / f".venv-{name}" / "bin" / "python"
    if not python.exists():
        pytest.skip(f"{name} is not installed; 'make validate' installs and runs it")
    return python


def program(name, package):
    """Return a program's path, or skip the test."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed: apt install {package}")


def in_own_network(test):
    """Run a test again in a network namespace that has only `lo`, and there alone."""

    @wraps(test)
    def outside(*arguments, **fixtures):
        if os.environ.get(_INSIDE):
            assert [name for _, name in socket.if_nameindex()] == ["lo"]
            return test(*arguments, **fixtures)
        program("unshare", "util-linux")
        if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
            pytest.skip("no network namespace can be made here (unshare -rn, and ip)")
        name = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
        command = [*ISOLATED, sys.executable, "-m", "pytest", "-q", "-m", "", name]
        environment = {**os.environ, _INSIDE: "1"}
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:]
        assert "1 passed" in done.stdout
        return None

    return outside


@contextmanager
def running(*command, **options):
    """Run a peer's program beside the test."""
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, **options
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def fly(plan, function=None, before_cycle=None):
    """Run a plan in virtual time, with its FMU or its ROS 2 process."""
    with controlled_job(plan, function) as job:
        return simulate(job, before_cycle)


@cache
def approach_in_python():
    return fly(load_plan(APPROACH, "none"), guidance)


def assert_flies_the_approach(trace):
    """It ends on the hold point, and went there as the example's Python function does."""
    assert trace.outcome == "completed", trace.cause
    assert trace["chaser.position"][-1] == pytest.approx([0, -3, 0], abs=0.01)
    for name in ("chaser.position", "chaser.quaternion", "controller.value.miss"):
        assert np.abs(trace[name] - approach_in_python()[name])[1:].max() < 1e-9


def assert_controlled_stop(trace, plan, words):
    """The run is aborted for that cause, and robots that were moving brake within their limits."""
    assert trace.outcome == "aborted"
    assert words in trace.cause
    cycles = trace.all_cycles
    assert_within_limits(cycles, plan)
    (fault,) = (event for event in trace.events if event.kind == "fault")
    reported = np.hstack([cycles[f"robot.{c}.measured.position"] for c in ("chaser", "target")])
    speed = np.linalg.norm(reported[5:] - reported[:-5], axis=1) / (5 * plan.period)
    assert speed[fault.cycle - 5] > 0.02
    assert speed[-1] < 0.5 * speed[fault.cycle - 5]
    assert np.isfinite(trace["chaser.position"]).all()
