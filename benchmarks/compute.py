"""CPU time per cycle, beside Basilisk's step of the same spacecraft.

Both run back to back, in turns. The bridge's time is all that its loop process would spend: the
cycle, the drivers' answers to their devices, and writing the record to the recorder's socket. The
emulators' time is left out.
"""

import gc
import socket
from time import thread_time

import numpy as np

import sim_robots
from benchmarks.common import PREDICTOR, basilisk, full_plan, ratios, run_in_real_time, show
from hilbridge.config.loading import load_plan
from hilbridge.launch.channel import Outbox
from hilbridge.launch.devices import with_ports
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared, Station
from hilbridge.signals import State
from hilbridge.wire.real import RealReactor
from hilbridge.wire.virtual import VirtualReactor

ROUNDS = 5


class Meter:
    """The bridge's view of a virtual reactor, which counts the CPU time that the bridge takes."""

    def __init__(self, reactor):
        self._reactor = reactor
        self.now = reactor.now
        self.in_callbacks = self.woke = 0.0

    def run_until(self, deadline):
        """Let the emulators work, and note when the cycle begins."""
        self.in_callbacks = 0.0
        self._reactor.run_until(deadline)
        self.woke = thread_time()

    def __getattr__(self, name):
        def open_with_timed_callback(where, callback):
            def timed():
                began = thread_time()
                callback()
                self.in_callbacks += thread_time() - began

            return getattr(self._reactor, name)(where, timed)

        return open_with_timed_callback


def cycle_times(plan):
    """Return the CPU time of each running cycle of a plan, in microseconds."""
    reactor, times = VirtualReactor(), []
    ours, recorder = (RealReactor().adopt(end, lambda: None, 10**6) for end in socket.socketpair())
    meter = Meter(reactor)
    facility = plan.facility and with_ports(plan.facility, virtual=True)
    station = Station(facility, meter, Outbox(ours))
    if facility is not None:
        board = sim_robots.Board(bytearray(sim_robots.Board.SIZE))
        board.mount(plan.scenario.contact)
        sim_robots.start(facility, sim_robots.device_names(facility), reactor, board)
    station.load(Prepared(Job.of_plan(plan)))
    station.command("start")
    gc.disable()
    while station.in_session:
        station.tick()
        if station.cycle.state is State.RUNNING:
            times.append(thread_time() - meter.woke + meter.in_callbacks)
        recorder.read()
    gc.enable()
    if station.cycle.outcome != "completed":
        raise SystemExit(f"The benchmark's plan was aborted: {station.cycle.cause}")
    return 1e6 * np.array(times)


def main():
    """Measure and print."""
    plans = {
        "bare": load_plan("saros", "none"),
        "saros": load_plan("saros"),
        "full": load_plan("saros", None, PREDICTOR),
    }
    rival, medians, tails = [], {name: [] for name in plans}, []
    for _ in range(ROUNDS):
        rival.append(basilisk("step", 40))
        for name, plan in plans.items():
            times = cycle_times(plan)
            medians[name].append(np.median(times))
        tails.append(np.percentile(times, 99) / np.median(times))
    show("Basilisk's step", rival, "us")
    show("saros without robots", medians["bare"], "us")
    show("  over Basilisk", ratios(medians["bare"], rival), most=1)
    show("saros with both robots and the sensor", medians["saros"], "us", most=300)
    show("the same with the predictor: the full cycle", medians["full"], "us")
    show("  over Basilisk", ratios(medians["full"], rival), most=4)
    show("  99th percentile over median", tails, most=2)
    _, (compute,) = run_in_real_time(full_plan(10), ["loop.compute"])
    show(
        "the full cycle in real time, after each sleep (loop.compute)",
        [1e6 * np.median(compute)],
        "us",
    )
