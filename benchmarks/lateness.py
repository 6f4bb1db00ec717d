"""Wake-up lateness of the full loop, beside cyclictest and Basilisk's ClockSynch.

cyclictest runs during the same seconds, at the same period and priority, on another CPU. What it
misses is the host's own floor. A stall counts once, however many periods it lasts.
"""

import json
import shutil
import signal
import subprocess
import tempfile

import numpy as np

from benchmarks.common import basilisk, full_plan, ratios, run_in_real_time, show
from hilbridge.launch.running import Watcher
from hilbridge.signals import Event

ROUNDS, SECONDS, PERIOD_US = 4, 20, 4000


class Cyclictest(Watcher):
    """Runs cyclictest from the plan's first step to the session's end."""

    def __init__(self, output):
        self._output = output
        self._process = None

    def update(self, output):
        """Start and stop with the plan."""
        kinds = {item.kind for item in output if isinstance(item, Event)}
        if "step" in kinds and self._process is None:
            options = ["-m", "-p80", "-a0", f"-i{PERIOD_US}", f"-D{2 * SECONDS}", "-v", "-N"]
            self._process = subprocess.Popen(
                ["cyclictest", *options], stdout=self._output, stderr=subprocess.DEVNULL
            )
        if "end" in kinds and self._process is not None:
            self._process.send_signal(signal.SIGINT)
            self._process.wait()

    def lateness(self):
        """Return each wake-up's lateness, in microseconds."""
        self._output.seek(0)
        fields = (line.split(":") for line in self._output)
        return np.array([int(f[2]) / 1000 for f in fields if len(f) == 3 and f[0].strip() == "0"])


def missed(lateness_us):
    """Return the number of stalls of a whole period or more."""
    return int(
        (np.diff(lateness_us >= PERIOD_US, prepend=False) & (lateness_us >= PERIOD_US)).sum()
    )


def main():
    """Measure and print."""
    if shutil.which("cyclictest") is None:
        print("  Skipped: cyclictest is missing. On Debian: apt-get install rt-tests.")
        return
    rounds = {"hilbridge": [], "cyclictest": [], "ClockSynch": []}
    for _ in range(ROUNDS):
        with tempfile.TemporaryFile("w+") as output:
            rival = Cyclictest(output)
            _, (lateness,) = run_in_real_time(full_plan(SECONDS), ["loop.lateness"], rival)
            rounds["hilbridge"].append(1e6 * lateness)
            rounds["cyclictest"].append(rival.lateness())
        printed, _ = basilisk("synch", SECONDS // 2).communicate()
        rounds["ClockSynch"].append(np.array(json.loads(printed.splitlines()[-1])))
    if not len(rounds["cyclictest"][0]):
        print("  Skipped: cyclictest needs the right to real-time priority.")
        return
    medians = {name: [np.median(one) for one in runs] for name, runs in rounds.items()}
    for name, runs in rounds.items():
        show(f"{name}: median", medians[name], "us")
        show("  99th percentile", [np.percentile(one, 99) for one in runs], "us")
        show(f"  missed, of {sum(map(len, runs))} cycles", [sum(map(missed, runs))])
    show("median over cyclictest's", ratios(medians["hilbridge"], medians["cyclictest"]), most=0.5)
