"""Virtual time for the whole process, from its start to its protocol; and `--help`."""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from benchmarks.common import show
from hilbridge.config.loading import load_plan

ROUNDS = 5
HILBRIDGE = Path(sys.executable).with_name("hilbridge")


def seconds(*arguments):
    """Return the wall time of a command."""
    with tempfile.TemporaryDirectory() as folder:
        began = perf_counter()
        subprocess.run([HILBRIDGE, *arguments], cwd=folder, capture_output=True, check=True)
        return perf_counter() - began


def main():
    """Measure and print."""
    length = sum(step.longest for step in load_plan("saros").step)
    bare, full, helps = [], [], []
    for _ in range(ROUNDS):
        bare.append(length / seconds("run", "saros", "--virtual", "--facility", "none"))
        full.append(length / seconds("run", "saros", "--virtual"))
        helps.append(seconds("--help"))
    show(f"saros ({length:g} s) without robots, times real time", bare, least=30)
    show("saros on emulated-epos, times real time", full, least=8)
    show("hilbridge --help", helps, "s", most=0.3)
