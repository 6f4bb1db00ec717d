"""A contact plan at 1 kHz in real time, over the ZeroMQ driver."""

import numpy as np

from benchmarks.common import run_in_real_time, show
from hilbridge.config.loading import load_plan
from tests.support.running import free_ports

ROUNDS, PERIOD = 9, 0.001


def main():
    """Measure and print."""
    plan = load_plan("bounce", "emulated-zmq", ["period_ms=1", *free_ports("emulated-zmq")])
    shares, missed = [], []
    for _ in range(ROUNDS):
        _, (compute, stalled) = run_in_real_time(plan, ["loop.compute", "loop.disturbed"])
        shares.append(np.median(compute) / PERIOD)
        missed.append(100 * stalled.mean())
    show("median loop.compute over the period", shares, most=0.25)
    show("cycles that started a whole period late", missed, "%")
