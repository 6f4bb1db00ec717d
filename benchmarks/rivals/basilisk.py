"""Our spacecraft in Basilisk. Runs in its own environment, and prints microseconds.

`step SECONDS` simulates `saros`, with no control and no logging, that long for each line of its
input, and prints the CPU time of a 4 ms step. `synch SECONDS` runs it in real time under
ClockSynch, and prints each step's lateness. `fly SECONDS` is `step` with wheels, thrusters,
attitude control and logging, and without the arm; its first line of input is the flight as JSON.
"""

import json
import os
import sys
import time
from contextlib import suppress

import numpy as np
from Basilisk.architecture import messaging, sysModel
from Basilisk.fswAlgorithms import (
    attTrackingError,
    forceTorqueThrForceMapping,
    inertial3D,
    mrpFeedback,
    rwMotorTorque,
    thrFiringRemainder,
)
from Basilisk.simulation import (
    reactionWheelStateEffector,
    simpleNav,
    simSynch,
    spacecraft,
    spinningBodyNDOFStateEffector,
    thrusterDynamicEffector,
)
from Basilisk.utilities import SimulationBaseClass, simIncludeRW, simIncludeThruster

PERIOD_NS, PULSES_NS = 4_000_000, 100_000_000
ZERO = (0, 0, 0)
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


def cube(mass, rates=(0.01, 0.02, 0.03)):
    """Return a 2 m cube."""
    craft = spacecraft.Spacecraft()
    craft.hub.mHub = mass
    craft.hub.IHubPntBc_B = (np.eye(3) * mass * 8 / 12).tolist()
    craft.hub.omega_BN_BInit = column(rates)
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


def simulation_of(*tasks):
    """Return a simulation of tasks, each of which is a period in nanoseconds and its models."""
    simulation = SimulationBaseClass.SimBaseClass()
    process = simulation.CreateNewProcess("flight")
    for number, (period, models) in enumerate(tasks):
        process.addTask(simulation.CreateNewTask(str(number), period))
        for model in models:
            simulation.AddModelToTask(str(number), model)
    simulation.InitializeSimulation()
    return simulation


def build(*first):
    """Return the simulation of `saros`, with the models `first` before the spacecraft."""
    chaser, target, effector = cube(500.0), cube(400.0), arm()
    chaser.addStateEffector(effector)
    return simulation_of((PERIOD_NS, (*first, effector, chaser, target)))


def unit(vector):
    """Return a vector's direction."""
    return (np.array(vector) / np.linalg.norm(vector)).tolist()


def attitude_control(craft, configs, yaw, vehicle):
    """Give a spacecraft wheels. Return them, and the modules that turn it to `yaw` with them."""
    factory = simIncludeRW.rwFactory()
    wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
    for each in configs:
        limits = {"u_max": each["max_torque"], "Omega_max": each["max_speed_rpm"]}
        factory.create("custom", unit(each["axis"]), Js=each["inertia"], **limits)
    factory.addToSpacecraft("wheels", wheels, craft)
    navigation, goal = simpleNav.SimpleNav(), inertial3D.inertial3D()
    error, law = attTrackingError.attTrackingError(), mrpFeedback.mrpFeedback()
    motors, layout = rwMotorTorque.rwMotorTorque(), factory.getConfigMessage()
    goal.sigma_R0N = [0.0, 0.0, np.tan(yaw / 4)]
    law.K, law.P, law.Ki = 120.0, 180.0, -1.0
    motors.controlAxes_B = np.eye(3).ravel().tolist()
    navigation.scStateInMsg.subscribeTo(craft.scStateOutMsg)
    error.attNavInMsg.subscribeTo(navigation.attOutMsg)
    error.attRefInMsg.subscribeTo(goal.attRefOutMsg)
    law.guidInMsg.subscribeTo(error.attGuidOutMsg)
    law.vehConfigInMsg.subscribeTo(vehicle)
    law.rwParamsInMsg.subscribeTo(layout)
    law.rwSpeedsInMsg.subscribeTo(wheels.rwSpeedOutMsg)
    motors.rwParamsInMsg.subscribeTo(layout)
    motors.vehControlInMsg.subscribeTo(law.cmdTorqueOutMsg)
    wheels.rwMotorCmdInMsg.subscribeTo(motors.rwMotorTorqueOutMsg)
    return wheels, (navigation, goal, error, law, motors)


def propulsion(craft, configs, force, vehicle):
    """Give a spacecraft thrusters. Return them, and the modules that pulse them for a force."""
    factory = simIncludeThruster.thrusterFactory()
    thrusters = thrusterDynamicEffector.ThrusterDynamicEffector()
    for each in configs:
        limits = {"MaxThrust": each["thrust"], "MinOnTime": each["min_impulse"] / each["thrust"]}
        factory.create("Blank_Thruster", each["position"], unit(each["direction"]), **limits)
    factory.addToSpacecraft("thrusters", thrusters, craft)
    shares = forceTorqueThrForceMapping.forceTorqueThrForceMapping()
    pulses, layout = thrFiringRemainder.thrFiringRemainder(), factory.getConfigMessage()
    pulses.thrMinFireTime = limits["MinOnTime"]
    asked = messaging.CmdForceBodyMsg().write(
        messaging.CmdForceBodyMsgPayload(forceRequestBody=force)
    )
    shares.cmdForceInMsg.subscribeTo(asked)
    shares.thrConfigInMsg.subscribeTo(layout)
    shares.vehConfigInMsg.subscribeTo(vehicle)
    pulses.thrConfInMsg.subscribeTo(layout)
    pulses.thrForceInMsg.subscribeTo(shares.thrForceCmdOutMsg)
    thrusters.cmdsInMsg.subscribeTo(pulses.onTimeOutMsg)
    return thrusters, (shares, pulses)


def fly(nanoseconds):
    """Turn and push the chaser in turns. At the end, print its yaw and its speed from the log."""
    flight = json.loads(sys.stdin.readline())
    chaser, target = cube(500.0, ZERO), cube(400.0)
    inertia = np.ravel(chaser.hub.IHubPntBc_B).tolist()
    vehicle = messaging.VehicleConfigMsg().write(
        messaging.VehicleConfigMsgPayload(ISCPntB_B=inertia)
    )
    wheels, control = attitude_control(chaser, flight["wheel"], flight["yaw"], vehicle)
    thrusters, pulsing = propulsion(chaser, flight["thruster"], flight["force"], vehicle)
    logged = [chaser.scStateOutMsg, target.scStateOutMsg, wheels.rwSpeedOutMsg]
    logged += [control[-1].rwMotorTorqueOutMsg, *thrusters.thrusterOutMsgs]
    logs = [message.recorder() for message in logged]
    each_step = (chaser, target, *control, wheels, thrusters, *logs)
    take_turns(simulation_of((PULSES_NS, pulsing), (PERIOD_NS, each_step)), nanoseconds)
    print(4 * np.arctan(logs[0].sigma_BN[-1, 2]), np.linalg.norm(logs[0].v_BN_N[-1]))


def step(nanoseconds):
    """Step `saros` in turns."""
    take_turns(build(), nanoseconds)


def take_turns(simulation, nanoseconds):
    """Take a turn whenever asked to."""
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
    {"step": step, "fly": fly, "synch": synch}[sys.argv[1]](int(sys.argv[2]) * 1_000_000_000)
