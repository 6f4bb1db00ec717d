"""Flies a spacecraft in Basilisk. Runs in Basilisk's own environment, from JSON to JSON."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import reactionWheelStateEffector, spacecraft, thrusterStateEffector
from Basilisk.utilities import (
    RigidBodyKinematics,
    SimulationBaseClass,
    orbitalMotion,
    simIncludeGravBody,
    simIncludeRW,
)

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3


def simulation_of(step, *models):
    simulation = SimulationBaseClass.SimBaseClass()
    task = simulation.CreateNewTask("step", round(step * 1e9))
    simulation.CreateNewProcess("flight").addTask(task)
    for model in models:
        simulation.AddModelToTask("step", model)
    simulation.InitializeSimulation()
    return simulation


def run_to(simulation, time):
    simulation.ConfigureStopTime(round(time * 1e9))
    simulation.ExecuteSimulation()


def unit(vector):
    return (np.array(vector) / np.linalg.norm(vector)).tolist()


def actuators(bus, commands, every, step):
    """`commands` are wheel torques and thruster on-times, one pair for each `every` seconds."""
    craft = spacecraft.Spacecraft()
    craft.hub.mHub, craft.hub.IHubPntBc_B = bus["mass"], bus["inertia"]
    craft.hub.r_BcB_B = bus["com"]
    craft.hub.omega_BN_BInit = np.radians(bus["angular_velocity_deg"]).tolist()
    factory, wheels = (
        simIncludeRW.rwFactory(),
        reactionWheelStateEffector.ReactionWheelStateEffector(),
    )
    for wheel in bus["wheel"]:
        made = factory.create(
            "custom",
            unit(wheel["axis"]),
            Js=wheel["inertia"],
            u_max=wheel["max_torque"],
            Omega_max=wheel["max_speed_rpm"],
            Omega=wheel["speed_rpm"],
        )
        made.fCoulomb, made.cViscous, made.betaStatic = wheel["friction"], wheel["damping"], -1.0
    factory.addToSpacecraft("wheels", wheels, craft)
    thrusters, kept = thrusterStateEffector.ThrusterStateEffector(), []
    for thruster in bus["thruster"]:
        made = thrusterStateEffector.THRSimConfig()
        made.thrLoc_B, made.thrDir_B = thruster["position"], unit(thruster["direction"])
        made.MaxThrust, made.steadyIsp = thruster["thrust"], 1e12
        made.MinOnTime = thruster["min_impulse"] / thruster["thrust"]
        made.cutoffFrequency = np.log(9) / thruster["rise_time"]
        thrusters.addThruster(made)
        kept.append(made)
    craft.addStateEffector(thrusters)
    motors, valves = messaging.ArrayMotorTorqueMsg(), messaging.THRArrayOnTimeCmdMsg()

    def command(torques, on_times, time):
        motors.write(messaging.ArrayMotorTorqueMsgPayload(motorTorque=torques), round(time * 1e9))
        valves.write(
            messaging.THRArrayOnTimeCmdMsgPayload(OnTimeRequest=on_times), round(time * 1e9)
        )

    wheels.rwMotorCmdInMsg.subscribeTo(motors)
    thrusters.cmdsInMsg.subscribeTo(valves)
    simulation = simulation_of(step, craft, wheels, thrusters)
    for number, pair in enumerate(commands):  # What is written now acts after the next step.
        command(*pair, number * every)
        run_to(simulation, (number + 1) * every - step)
    run_to(simulation, len(commands) * every)
    state = craft.scStateOutMsg.read()
    return {
        "position": list(state.r_BN_N),
        "velocity": list(state.v_BN_N),
        "quaternion": RigidBodyKinematics.MRP2EP(np.array(state.sigma_BN)).tolist(),
        "angular_velocity": list(state.omega_BN_B),
        "wheel.speed": list(wheels.rwSpeedOutMsg.read().wheelSpeeds)[: len(bus["wheel"])],
    }


def drift(elements, offset, time, step):
    """Two spacecraft under J2, with the same inertial velocity and `offset` apart at first."""
    classic = orbitalMotion.ClassicElements()
    classic.a, classic.e, classic.i, classic.Omega, classic.omega, classic.f = elements
    position, velocity = orbitalMotion.elem2rv(MU, classic)
    factory = simIncludeGravBody.gravBodyFactory()
    earth = factory.createEarth()
    earth.isCentralBody, earth.mu, earth.radEquator = True, MU, RADIUS
    with tempfile.TemporaryDirectory() as folder:
        rows = [(0, 0, 1), (1, 0, 0), (1, 1, 0), (2, 0, -J2 / 5**0.5), (2, 1, 0), (2, 2, 0)]
        lines = [
            f"{RADIUS}, {MU}, 0, 2, 2, 1, 0, 0",
            *(f"{n}, {m}, {c}, 0, 0, 0" for n, m, c in rows),
        ]
        Path(folder, "j2.txt").write_text("\n".join(lines))
        earth.useSphericalHarmonicsGravityModel(f"{folder}/j2.txt", 2)
    crafts = [spacecraft.Spacecraft(), spacecraft.Spacecraft()]
    apart = orbitalMotion.hillFrame(position, velocity).T @ offset
    for craft, start in zip(crafts, (position, position + apart), strict=True):
        craft.hub.mHub, craft.hub.IHubPntBc_B = 100.0, np.eye(3).tolist()
        craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = start.tolist(), velocity.tolist()
        factory.addBodiesTo(craft)
    run_to(simulation_of(step, *crafts), time)
    chief, deputy = (craft.scStateOutMsg.read() for craft in crafts)
    axes = orbitalMotion.hillFrame(np.array(chief.r_BN_N), np.array(chief.v_BN_N))
    return {
        "position": (axes @ np.subtract(deputy.r_BN_N, chief.r_BN_N)).tolist(),
        "radius": float(np.linalg.norm(chief.r_BN_N)),
    }


if __name__ == "__main__":
    print(json.dumps({"actuators": actuators, "drift": drift}[sys.argv[1]](**json.load(sys.stdin))))
