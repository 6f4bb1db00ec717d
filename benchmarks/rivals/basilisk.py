"""The `saros` spacecraft in Basilisk, with no control and no logging. Runs in its own environment.

`step SECONDS` simulates that long for each line of its input, and prints the CPU time of a 4 ms
step. `synch SECONDS` runs in real time under ClockSynch, and prints each step's lateness. Both are
in microseconds.
"""

import json
import os
import sys
import time
from contextlib import suppress

import numpy as np
from Basilisk.architecture import sysModel
from Basilisk.simulation import simSynch, spacecraft, spinningBodyNDOFStateEffector
from Basilisk.utilities import SimulationBaseClass

PERIOD_NS = 4_000_000
LINKS = (  # mass, inertia, joint in the parent, centre of mass, axis
    (40.0, (4.1667, 4.1667, 6.6667), (0, 0, 1), (0, 0, 0.25), (0, 0, 1)),
    (20.0, (0.0333, 1.6833, 1.6833), (0, 0, 0.5), (0.5, 0, 0), (0, -1, 0)),
    (20.0, (0.0333, 1.6833, 1.6833), (1, 0, 0), (0.5, 0, 0), (0, -1, 0)),
)


class Stamps(sysModel.SysModel):
    """Notes the time of each step."""

    def __init__(self):
        super().__init__()
        self.times = []

    def UpdateState(self, _):
        """Note the time."""
        self.times.append(time.monotonic())


def column(vector):
    """Return a vector as Basilisk takes it."""
    return [[float(part)] for part in vector]


def cube(mass):
    """Return a tumbling 2 m cube."""
    craft = spacecraft.Spacecraft()
    craft.hub.mHub = mass
    craft.hub.IHubPntBc_B = (np.eye(3) * mass * 8 / 12).tolist()
    craft.hub.omega_BN_BInit = column((0.01, 0.02, 0.03))
    return craft


def arm():
    """Return the three-joint arm."""
    effector = spinningBodyNDOFStateEffector.SpinningBodyNDOFStateEffector()
    for mass, inertia, joint, centre, axis in LINKS:
        link = spinningBodyNDOFStateEffector.SpinningBody()
        link.setMass(mass)
        link.setISPntSc_S(np.diag(inertia).tolist())
        link.setDCM_S0P(np.eye(3).tolist())
        link.setR_SP_P(column(joint))
        link.setR_ScS_S(column(centre))
        link.setSHat_S(column(axis))
        link.setThetaDotInit(0.1)
        effector.addSpinningBody(link)
    return effector


def build(*first):
    """Return the simulation, with the models `first` before the spacecraft."""
    simulation = SimulationBaseClass.SimBaseClass()
    simulation.CreateNewProcess("flight").addTask(simulation.CreateNewTask("step", PERIOD_NS))
    chaser, target, effector = cube(500.0), cube(400.0), arm()
    chaser.addStateEffector(effector)
    for model in (*first, effector, chaser, target):
        simulation.AddModelToTask("step", model)
    simulation.InitializeSimulation()
    return simulation


def step(nanoseconds):
    """Take a turn whenever asked to."""
    simulation = build()
    for turn, _ in enumerate(sys.stdin, start=1):
        simulation.ConfigureStopTime(turn * nanoseconds)
        began = time.process_time()
        simulation.ExecuteSimulation()
        print(1e6 * (time.process_time() - began) * PERIOD_NS / nanoseconds, flush=True)


def synch(nanoseconds):
    """Run in real time."""
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(80))
    clock, stamps = simSynch.ClockSynch(), Stamps()
    clock.accuracyNanos = 1000  # By default it lets a step begin 10 ms early.
    simulation = build(clock, stamps)
    simulation.ConfigureStopTime(nanoseconds)
    simulation.ExecuteSimulation()
    # ClockSynch's own origin is not visible, so the earliest step counts as punctual.
    offsets = np.array(stamps.times[1:]) - 1e-9 * PERIOD_NS * np.arange(len(stamps.times) - 1)
    print(json.dumps((1e6 * (offsets - offsets.min())).tolist()))


if __name__ == "__main__":
    {"step": step, "synch": synch}[sys.argv[1]](int(sys.argv[2]) * 1_000_000_000)
