"""Twenty minutes in real time, with everything switched on."""

from collections import defaultdict
from time import monotonic

import numpy as np
import psutil

from benchmarks.common import full_plan, run_in_real_time, show
from hilbridge.launch.running import Watcher
from hilbridge.signals import Event

SECONDS, PERIOD = 1200, 0.004


class Witness(Watcher):
    """Samples each process's memory, and sets the loop's time against this process's clock."""

    def __init__(self):
        self.megabytes = defaultdict(list)
        self.offsets = []
        self._stalled = self._sampled = 0.0

    def update(self, output):
        """Take the samples."""
        now = monotonic()
        for item in output:
            if isinstance(item, Event) and item.kind == "stall":
                self._stalled += item.data["lateness"]
            elif isinstance(item, Event) and item.kind == "gap":
                self._stalled += item.data["waited"]
        if not output or isinstance(output[-1], Event) or not output[-1][-1, 1]:
            return
        t = output[-1][-1, 0]
        self.offsets.append(now - t - self._stalled)
        if t > 30 and now - self._sampled > 10:
            self._sampled, own = now, psutil.Process()
            for name, process in [
                ("recorder", own),
                *((c.cmdline()[-1], c) for c in own.children()),
            ]:
                self.megabytes[name].append(process.memory_info().rss / 1e6)


def main():
    """Measure and print."""
    witness = Witness()
    names = ["loop.cycle", "loop.disturbed", "loop.lateness"]
    _, (cycles, stalled, lateness) = run_in_real_time(full_plan(SECONDS), names, witness)
    expected = cycles[0] + np.arange(round(SECONDS / PERIOD) + 1)
    show(
        f"cycles missing from the log, of {len(expected)}",
        [len(np.setdiff1d(expected, cycles))],
        most=0,
    )
    # A row is seen up to a poll later than it was made: the least delay shows the clock itself.
    drift = min(witness.offsets[-1000:]) - min(witness.offsets[:1000])
    show("drift against the host's clock, stalls aside", [1000 * abs(drift)], "ms", most=1)
    show("stalls", [stalled.sum()])
    show("longest stall", [1000 * lateness.max()], "ms")
    for name, megabytes in witness.megabytes.items():
        show(f"memory range of the {name}", [max(megabytes) - min(megabytes)], "MB", most=5)
