"""Cost at ten times the joints, steps and duration; and memory over 100,000 cycles."""

import gc
import tempfile
from pathlib import Path
from time import process_time

import psutil

from benchmarks.common import full_plan, ratios, show
from hilbridge.config.loading import plan_from_table
from hilbridge.launch.running import Watcher, run
from hilbridge.signals import Event

ROUNDS = 3


def cost(arms=1, steps=20, seconds=10):
    """Return the CPU time of loading and running a plan with three joints per arm."""
    names = [f"arm{number}" for number in range(arms)]
    mounts = [{"position": [0.1 * number, 0, 1]} for number in range(arms)]
    swing = [{"do": "move-joints", "arm": name, "joints_deg": [30, 40, -20]} for name in names]
    step = {"name": "Step", "duration": seconds / steps, "checks": [{"signal": "t", "min": 0}]}
    table = {
        "facility": "none",
        "scenario": {
            "extends": "saros",
            "arm": [
                {"name": name, "urdf": "trr.urdf", "tip": "tip", "mount": mount}
                for name, mount in zip(names, mounts, strict=True)
            ],
        },
        "step": [{**step, "actions": swing}, *[step] * (steps - 1)],
    }
    with tempfile.TemporaryDirectory() as folder:
        began = process_time()
        run(plan_from_table(table), Path(folder), virtual=True)
        return process_time() - began


class Memory(Watcher):
    """Notes this process's memory at the 10,000th cycle and at the last."""

    def __init__(self):
        self.megabytes = []

    def update(self, output):
        """Take a sample."""
        if output and not isinstance(output[-1], Event) and output[-1][-1, 3] >= 10_000:
            self.megabytes[1:] = [psutil.Process().memory_info().rss / 1e6]


def main():
    """Measure and print."""
    cost(seconds=1)
    larger = {"joints": {"arms": 10}, "steps": {"steps": 200}, "duration": {"seconds": 100}}
    for name, size in larger.items():
        pairs = [(cost(**size), cost()) for _ in range(ROUNDS)]
        show(f"cost at ten times the {name}", ratios(*zip(*pairs, strict=True)), most=10)
    memory = Memory()
    gc.disable()  # As in the loop's process.
    with tempfile.TemporaryDirectory() as folder:
        run(full_plan(440), Path(folder), virtual=True, watcher=memory)
    gc.enable()
    first, last = memory.megabytes
    show("growth over 100,000 full cycles, recorder included", [last - first], "MB", most=5)
