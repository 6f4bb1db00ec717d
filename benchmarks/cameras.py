"""The loop's compute time while the emulated camera renders, and while its process is frozen.

One plan runs in real time. The camera's process is frozen and let go in turns, so that each round
compares neighbouring stretches of the same session.
"""

from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import ratios, run_in_real_time, show
from hilbridge.launch.running import Watcher
from hilbridge.signals import Event
from tests.support.cameras import camera_plan
from tests.support.running import free_ports

ROUNDS = 5
SECONDS = 2.0
"""Of each stretch."""
RATE_HZ = 10


class Switch(Watcher):
    """Freezes the camera in every second stretch, and counts its frames."""

    def begin(self, job, signals, folder, bench):
        """Find the process."""
        (self._camera,) = (
            child
            for child in psutil.Process().children()
            if "hilbridge.launch.camera_main" in child.cmdline()
        )
        self._folder, self._frozen, self.frames = folder, False, 0

    def update(self, output):
        """Follow the plan's time."""
        for item in output:
            if isinstance(item, Event):
                self.frames = len(list(self._folder.glob("frames/*/*")))
            elif self._frozen != (item[-1, 1] > 0 and item[-1, 0] // SECONDS % 2 == 1):
                self._frozen = not self._frozen
                (self._camera.suspend if self._frozen else self._camera.resume)()


def main():
    """Measure and print."""
    changes = [
        *free_ports(),
        *(f"facility.robots.{craft}.rsi.cycle_ms=4" for craft in ("chaser", "target")),
        "period_ms=4",
        "scenario.chaser.position=[-4, 0, 0]",
        f"scenario.camera[1].rate_hz={RATE_HZ}",
        f"step[1].duration={2 * ROUNDS * SECONDS}",
    ]
    switch = Switch()
    _, (t, compute) = run_in_real_time(camera_plan(Path(), *changes), ["t", "loop.compute"], switch)
    medians = [1e6 * np.median(compute[t // SECONDS == index]) for index in range(2 * ROUNDS)]
    show("camera frozen", medians[1::2], "us")
    show("camera rendering 640 x 480", medians[::2], "us")
    show("  ratio", ratios(medians[::2], medians[1::2]), most=1.1)
    show(f"  frames a second, of {RATE_HZ}", [switch.frames / (ROUNDS * SECONDS)])
