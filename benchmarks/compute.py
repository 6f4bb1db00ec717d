"""CPU time per cycle, beside Basilisk's step of the same spacecraft.

All take turns on one CPU, one simulated second at a time, because a shared host changes its speed
from second to second. The bridge's time is all that its loop process would spend: the cycle, the
drivers' answers to their devices, and writing the record to the recorder's socket. The emulators'
time is left out.
"""

import gc
import json
import os
import socket
from itertools import islice
from math import radians
from time import thread_time

import numpy as np

import sim_robots
from benchmarks.common import PREDICTOR, basilisk, ratios, run_in_real_time, show
from hilbridge.config.loading import load_plan
from hilbridge.launch.channel import Outbox
from hilbridge.launch.devices import with_ports
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared, Station
from hilbridge.signals import State
from hilbridge.wire.real import RealReactor
from hilbridge.wire.virtual import VirtualReactor
from tests.support.flight import twelve_thrusters
from tests.support.running import free_ports

ROUNDS, CYCLES_PER_TURN = 3, 250
SECONDS, YAW_DEG, DELTA_V = 30, 3, 0.6
"""Of the like-for-like flight: a turn on the wheels, while the thrusters give this many m/s."""
WHEELS = [
    {"axis": [x, y, 1], "inertia": 0.12, "max_torque": 0.8, "max_speed_rpm": 6000.0}
    for x in (-1, 1)
    for y in (-1, 1)
]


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


def pressing(seconds, more=()):
    """Return `saros` with its probe pressed on the target, and all of its controllers at work."""
    actions = (
        "{do='thrust', force=[5.8, 0, 0]}, {do='attitude-hold'}, "
        "{do='thrust', force=[-4, 0, 0], craft='target'}, {do='attitude-hold', craft='target'}, "
        f"{{do='move-tip', point=[0.05, -1.3, 1.8], time={0.8 * seconds}}}"
    )
    steps = f"step=[{{name='Press', duration={seconds}, actions=[{actions}]}}]"
    start = "scenario.chaser.position=[0, -2.5001, 0]"
    return load_plan("saros", None, [*PREDICTOR, start, steps, *more])


def equipped():
    """Return the like-for-like flight as a plan, and as `rivals/basilisk.py` takes it."""
    parts = {"wheel": WHEELS, "thruster": twelve_thrusters(thrust=10.0, rise_time=0.0)}
    actions = (
        f"{{do='attitude-hold', rpy_deg=[0, 0, {YAW_DEG}]}}, "
        f"{{do='impulse', delta_v=[{DELTA_V}, 0, 0], frame='body', burn_time={SECONDS}}}"
    )
    overrides = [
        "scenario={chaser={mass=500, size=[2, 2, 2]}, target={mass=400, size=[2, 2, 2], "
        "position=[0, 5, 0], angular_velocity_deg=[0.57, 1.15, 1.72]}}",
        *(f"scenario.chaser.{k}={json.dumps(v, separators=',=')}" for k, v in parts.items()),
        f"step=[{{name='Fly', duration={SECONDS}, actions=[{actions}]}}]",
    ]
    flight = parts | {"yaw": radians(YAW_DEG), "force": [500 * DELTA_V / SECONDS, 0, 0]}
    return load_plan("bounce", "none", overrides), flight


def cycle_times(plan, in_contact=False):
    """Yield the CPU time of each running cycle of a plan, or of those in contact, in us."""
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
        spent, cycle = thread_time() - meter.woke + meter.in_callbacks, station.cycle
        if cycle.state is State.RUNNING and not (in_contact and cycle.program.interruptible):
            yield 1e6 * spent
        recorder.read()
    if station.cycle.outcome != "completed":
        raise SystemExit(f"The benchmark's plan was aborted: {station.cycle.cause}")


def turn_of(rival):
    """Let Basilisk simulate a second, and return its step's CPU time."""
    rival.stdin.write(b"\n")
    return float(rival.stdout.readline())


def take_turns(runs, rival):
    """Return each run's cycle times, a row for each turn, and Basilisk's step in each turn."""
    times, steps = {name: [] for name in runs}, []
    while True:
        turn = {name: list(islice(run, CYCLES_PER_TURN)) for name, run in runs.items()}
        if any(len(cycles) < CYCLES_PER_TURN for cycles in turn.values()):
            return {name: np.array(rows) for name, rows in times.items()}, np.array(steps)
        for name, cycles in turn.items():
            times[name].append(cycles)
        steps.append(turn_of(rival))


def beside_the_bare_step():
    """Take turns with `saros` in Basilisk."""
    runs = {
        "bare": cycle_times(load_plan("saros", "none")),
        "saros": cycle_times(load_plan("saros")),
        "full": cycle_times(pressing(75), in_contact=True),
    }
    with basilisk("step", 1) as rival:
        return take_turns(runs, rival)


def like_for_like():
    """Return the mean cycle and Basilisk's mean step, both with actuators, control and a log."""
    plan, flight = equipped()
    with basilisk("fly", 1) as rival:
        rival.stdin.write(json.dumps(flight).encode() + b"\n")
        times, steps = take_turns({"ours": cycle_times(plan)}, rival)
        end = [float(word) for word in rival.communicate()[0].split()]
    if not np.allclose(end, [flight["yaw"], DELTA_V], rtol=0.05):
        raise SystemExit(f"Basilisk has not flown the same flight: its yaw and speed are {end}.")
    return times["ours"].mean(), steps.mean()


def in_real_time():
    """Return the median `loop.compute` in contact, and Basilisk's step just before and after."""
    with basilisk("step", 1) as rival:
        steps = [turn_of(rival) for _ in range(20)]
        names = ["loop.compute", "contact.active"]
        _, (compute, active) = run_in_real_time(pressing(5, free_ports()), names)
        steps += [turn_of(rival) for _ in range(20)]
    return 1e6 * np.median(compute[active == 1]), np.median(steps)


def main():
    """Measure and print."""
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cpus)})
    gc.disable()  # As in the loop's process.
    rounds = [beside_the_bare_step() for _ in range(ROUNDS)]
    alike = [like_for_like() for _ in range(ROUNDS)]
    gc.enable()
    os.sched_setaffinity(0, cpus)

    def report(label, name, most_us=None, most_ratio=None):
        show(label, [np.median(times[name]) for times, _ in rounds], "us", most=most_us)
        shares = [np.median(times[name] / steps[:, None]) for times, steps in rounds]
        show("  over Basilisk", shares, most=most_ratio)

    def report_pairs(label, pairs, most=None):
        ours, theirs = zip(*pairs, strict=True)
        show(label, ours, "us")
        show("  Basilisk's step", theirs, "us")
        show("  over Basilisk", ratios(ours, theirs), most=most)

    show("Basilisk's step", [np.median(steps) for _, steps in rounds], "us")
    report("saros without robots", "bare", most_ratio=0.8)
    report("saros with both robots and the sensor", "saros", most_us=300)
    report("the same in contact: the full cycle", "full", most_ratio=4)
    tails = [np.percentile(times["full"], 99) / np.median(times["full"]) for times, _ in rounds]
    show("  99th percentile over median", tails, most=2)
    report_pairs("wheels, thrusters, attitude control and log: the mean", alike)
    real = [in_real_time() for _ in range(ROUNDS)]
    report_pairs("loop.compute of the full cycle in real time", real, most=6)
