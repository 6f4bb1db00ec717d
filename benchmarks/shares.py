"""Where the full cycle's time goes, by stopwatches around its parts."""

import gc
from collections import Counter
from contextlib import ExitStack
from time import perf_counter
from unittest.mock import patch

from benchmarks.common import PREDICTOR, show
from benchmarks.compute import cycle_times
from hilbridge.config.loading import load_plan
from hilbridge.contact.rendering.renderer import ContactLoop
from hilbridge.control.flight import Flight
from hilbridge.drivers.links import Links
from hilbridge.drivers.rdt.driver import RdtDriver
from hilbridge.drivers.rsi.driver import RsiDriver
from hilbridge.dynamics.engine import Engine
from hilbridge.loop.rig import Rig
from hilbridge.mapping.mapping import Mapping

PARTS = {
    "the guard": [(Rig, "gate")],
    "dynamics, control and their signals": [(Flight, "advance"), (Flight, "values")],
    "  of which MuJoCo": [(Engine, "integrate"), (Engine, "refresh")],
    "answering two RSI telegrams": [(RsiDriver, "_serve")],
    "taking four RDT records": [(RdtDriver, "_serve")],
    "readings in, setpoints out": [(Links, "read"), (Links, "write")],
    "the sensor and the predictor, out of contact": [(Rig, "sense"), (ContactLoop, "update")],
    "the mapping to the lab": [(Mapping, "place")],
}


def timed(method, label, seconds):
    """Return `method` with a stopwatch that adds to `seconds[label]`."""

    def with_stopwatch(*arguments, **keywords):
        began = perf_counter()
        result = method(*arguments, **keywords)
        seconds[label] += perf_counter() - began
        return result

    return with_stopwatch


def main():
    """Measure and print."""
    seconds = Counter()
    with ExitStack() as patches:
        for label, methods in PARTS.items():
            for owner, name in methods:
                stopwatch = timed(getattr(owner, name), label, seconds)
                patches.enter_context(patch.object(owner, name, stopwatch))
        gc.disable()
        cycles = cycle_times(load_plan("saros", None, PREDICTOR))
        next(cycles)
        seconds.clear()  # The move to start does not count.
        whole = 1e-6 * sum(cycles)
        gc.enable()
    for label in PARTS:
        show(label, [100 * seconds[label] / whole], "%")
