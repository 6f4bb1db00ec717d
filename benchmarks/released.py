"""This checkout beside release 0.1.0, taken from the history. The two take turns."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from benchmarks.common import RIVALS, ROOT, ratios, show

RELEASE, ROUNDS = "c7bcd1f", 5


def python(tree, *arguments):
    """Run Python on one tree's packages; return the seconds that it took, and its output."""
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as folder:
        began = perf_counter()
        command = [sys.executable, "-P", *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return perf_counter() - began, done.stdout


def command(*arguments):
    """Return a function that times a command in a tree."""
    return lambda tree: python(tree, "-m", "hilbridge", *arguments)[0]


def guard(tree):
    """Return the guard's time per cycle."""
    return float(python(tree, RIVALS / "guard_cost.py")[1])


CASES = (
    ("the guard, per cycle", guard, "us", 0.2),
    ("--help", command("--help"), "s", None),
    ("check saros", command("check", "saros"), "s", 0.4),
    ("run saros --virtual", command("run", "saros", "--virtual"), "s", 0.5),
)


def main():
    """Measure and print."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        trees = (ROOT, Path(folder))
        for tree in trees:
            command("check", "bounce")(tree)  # Compiles the bytecode and the stages.
        for label, measure, unit, most in CASES:
            ours, theirs = zip(*(map(measure, trees) for _ in range(ROUNDS)), strict=True)
            show(label, ours, unit)
            show("  over 0.1.0", ratios(ours, theirs), most=most)
