"""What the parts share: the plans they run, their rivals, and how a figure is printed."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from hilbridge import open_session
from hilbridge.config.loading import load_plan
from hilbridge.launch.running import run
from tests.support.running import free_ports

ROOT = Path(__file__).resolve().parents[1]
RIVALS = ROOT / "benchmarks" / "rivals"
BASILISK_PYTHON = os.environ.get("BASILISK_PYTHON", ROOT / ".venv-basilisk" / "bin" / "python")

PREDICTOR = [
    "scenario.contact={probe=[1.5,0,0], plane={point=[-1,0,0], normal=[-1,0,0]}, "
    "stiffness=20000, damping=200, compensation='predictor'}"
]
"""Switches the contact loop on for `saros`."""


def busy_steps(seconds):
    """Return an override for `saros` that keeps its arm and its attitude control at work."""
    poses = ["[25, 70, -80]", "[0, 60, -100]"]
    steps = [
        f"{{name='Swing', duration=5, actions=[{{do='attitude-hold', rpy_deg=[0, 0, 90]}}, "
        f"{{do='move-joints', joints_deg={poses[number % 2]}, time=4.5}}]}}"
        for number in range(max(1, round(seconds / 5)))
    ]
    return f"step=[{', '.join(steps)}]"


def full_plan(seconds, more=()):
    """Return a plan with arm, two robots, sensor, predictor and guard, out of contact."""
    return load_plan("saros", None, [*free_ports(), *PREDICTOR, busy_steps(seconds), *more])


def run_in_real_time(plan, names, watcher=None):
    """Run a plan, and return its result and the signals `names`."""
    with tempfile.TemporaryDirectory() as folder:
        result = run(plan, Path(folder), watcher=watcher)
        if result.protocol["outcome"] != "completed":
            raise SystemExit(f"The benchmark's plan did not complete. {result.cause}")
        session = open_session(folder)
        return result, [session[name] for name in names]


def basilisk(task, seconds):
    """Start `rivals/basilisk.py`."""
    command = [BASILISK_PYTHON, RIVALS / "basilisk.py", task, str(seconds)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)


def show(label, rounds, unit="", *, most=None, least=None):
    """Print a figure with its spread over the rounds, and whether it meets its target."""
    middle = float(np.median(rounds))
    spread = f"[{min(rounds):.3g}, {max(rounds):.3g}]" if len(rounds) > 1 else ""
    verdict = ""
    if most is not None:
        verdict = f"at most {most:g}: {'met' if middle <= most else 'NOT MET'}"
    if least is not None:
        verdict = f"at least {least:g}: {'met' if middle >= least else 'NOT MET'}"
    print(f"  {label:58}{middle:9.4g} {unit:3}{spread:20}{verdict}".rstrip(), flush=True)


def ratios(ours, theirs):
    """Return the ratio of each round."""
    return [a / b for a, b in zip(ours, theirs, strict=True)]
