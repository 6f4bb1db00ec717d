"""Where the full cycle's time goes, by stopwatches around its parts."""

import gc
from collections import Counter
from contextlib import ExitStack
from time import perf_counter
from unittest.mock import patch

from benchmarks.common import show
from benchmarks.compute import cycle_times, pressing
from hilbridge.contact.rendering.renderer import ContactLoop
from hilbridge.control.flight import Flight
from hilbridge.drivers.links import Links
from hilbridge.drivers.rdt.driver import RdtDriver
from hilbridge.drivers.rsi.driver import RsiDriver
from hilbridge.dynamics.engine import Engine
from hilbridge.loop.rig import Rig
from hilbridge.mapping.mapping import Mapping

PARTS = {
    "the guard, with the room": [(Rig, "gate")],
    "dynamics, control and their signals": [(Flight, "advance"), (Flight, "values")],
    "  of which MuJoCo": [(Engine, "integrate"), (Engine, "refresh")],
    "answering two RSI telegrams": [(RsiDriver, "_serve")],
    "taking four RDT records": [(RdtDriver, "_serve")],
    "readings in, setpoints out through the wire gate": [(Links, "read"), (Links, "write")],
    "conditioning the sensor": [(Rig, "sense")],
    "the predictor": [(ContactLoop, "update"), (ContactLoop, "ahead")],
    "its impulse on the spacecraft": [(ContactLoop, "apply")],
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
        cycles = cycle_times(pressing(40), in_contact=True)
        next(cycles)
        seconds.clear()  # The move to start does not count.
        whole = 1e-6 * sum(cycles)
        gc.enable()
    for label in PARTS:
        show(label, [100 * seconds[label] / whole], "%")
