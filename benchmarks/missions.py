"""The largest shipped models without robots, at a 4 ms cycle, with control and all signals."""

from statistics import fmean

from benchmarks.common import show
from benchmarks.compute import cycle_times
from hilbridge.config.loading import load_plan

ROUNDS, PERIOD_US = 5, 4000
MODELS = (
    ("Envisat, 38 degrees of freedom, closed loop", "envisat-damping", 20),
    ("two flexible arms", "dual-arm", 3),
)


def main():
    """Measure and print."""
    for label, name, target in MODELS:
        plan = load_plan(name, "none", ["period_ms=4", "step[1].duration=20"])
        plan = plan.model_copy(update={"step": plan.step[:1]})
        speeds = [PERIOD_US / fmean(cycle_times(plan)) for _ in range(ROUNDS)]
        show(f"{label}, times real time", speeds, least=target)
