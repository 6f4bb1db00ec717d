"""CPU time per cycle, beside Basilisk's step of the same spacecraft.

All take turns on one CPU, one simulated second at a time, because a shared host changes its speed
from second to second. The bridge's time is all that its loop process would spend: the cycle, the
drivers' answers to their devices, and writing the record to the recorder's socket. The emulators'
time is left out.
"""

import gc
import os
import socket
from itertools import islice
from time import thread_time

import numpy as np

import sim_robots
from benchmarks.common import PREDICTOR, basilisk, full_plan, run_in_real_time, show
from hilbridge.config.loading import load_plan
from hilbridge.launch.channel import Outbox
from hilbridge.launch.devices import with_ports
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared, Station
from hilbridge.signals import State
from hilbridge.wire.real import RealReactor
from hilbridge.wire.virtual import VirtualReactor

ROUNDS, CYCLES_PER_TURN = 3, 250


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
    """Yield the CPU time of each running cycle of a plan, in microseconds."""
    reactor = VirtualReactor()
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
    while station.in_session:
        station.tick()
        if station.cycle.state is State.RUNNING:
            yield 1e6 * (thread_time() - meter.woke + meter.in_callbacks)
        recorder.read()
    if station.cycle.outcome != "completed":
        raise SystemExit(f"The benchmark's plan was aborted: {station.cycle.cause}")


def take_turns(plans):
    """Return each plan's cycle times, a row for each turn, and Basilisk's step in each turn."""
    runs = {name: cycle_times(plan) for name, plan in plans.items()}
    times, steps = {name: [] for name in plans}, []
    with basilisk("step", 1) as rival:
        while True:
            turn = {name: list(islice(run, CYCLES_PER_TURN)) for name, run in runs.items()}
            if any(len(cycles) < CYCLES_PER_TURN for cycles in turn.values()):
                return {name: np.array(rows) for name, rows in times.items()}, np.array(steps)
            for name, cycles in turn.items():
                times[name].append(cycles)
            rival.stdin.write(b"\n")
            steps.append(float(rival.stdout.readline()))


def main():
    """Measure and print."""
    plans = {
        "bare": load_plan("saros", "none"),
        "saros": load_plan("saros"),
        "full": load_plan("saros", None, PREDICTOR),
    }
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cpus)})
    gc.disable()  # As in the loop's process.
    rounds = [take_turns(plans) for _ in range(ROUNDS)]
    gc.enable()
    os.sched_setaffinity(0, cpus)

    def report(label, name, most_us=None, most_ratio=None):
        show(label, [np.median(times[name]) for times, _ in rounds], "us", most=most_us)
        shares = [np.median(times[name] / steps[:, None]) for times, steps in rounds]
        show("  over Basilisk", shares, most=most_ratio)

    show("Basilisk's step", [np.median(steps) for _, steps in rounds], "us")
    report("saros without robots", "bare", most_ratio=1)
    report("saros with both robots and the sensor", "saros", most_us=300)
    report("the same with the predictor: the full cycle", "full", most_ratio=4)
    tails = [np.percentile(times["full"], 99) / np.median(times["full"]) for times, _ in rounds]
    show("  99th percentile over median", tails, most=2)
    _, (compute,) = run_in_real_time(full_plan(10), ["loop.compute"])
    show("loop.compute of the full cycle in real time", [1e6 * np.median(compute)], "us")
