"""Basilisk flies the robots: poses go out over UDP, and the contact's wrench comes back.

hilbridge run basilisk.toml --virtual
python basilisk_poses.py [PORT]         in Basilisk's environment; it does not need hilbridge

At the end it prints its own record as JSON: t, then position and velocity of each spacecraft.
"""

import json
import socket
import struct
import sys

import numpy as np
from Basilisk.simulation import extForceTorque, spacecraft
from Basilisk.utilities import RigidBodyKinematics, SimulationBaseClass

LAYOUT = 692094  # From: hilbridge layout basilisk.toml
STATE, ANSWER = struct.Struct("<12d"), struct.Struct("<16d")
PERIOD_NS = 4_000_000


class Cube:
    """A spacecraft of 2 m, and the outside wrench on it."""

    def __init__(self, simulation, mass, position, velocity):
        self.body, self.load = spacecraft.Spacecraft(), extForceTorque.ExtForceTorque()
        hub = self.body.hub
        hub.mHub, hub.IHubPntBc_B = mass, (np.eye(3) * mass * 8 / 12).tolist()
        hub.r_CN_NInit, hub.v_CN_NInit = position, velocity
        self.body.addDynamicEffector(self.load)
        simulation.AddModelToTask("step", self.load)
        simulation.AddModelToTask("step", self.body)

    @property
    def state(self):
        """The newest state."""
        return self.body.scStateOutMsg.read()

    def push(self, force, torque):
        """Apply a wrench that is given in inertial axes."""
        self.load.extForce_N = force.tolist()
        self.load.extTorquePntB_B = (
            RigidBodyKinematics.MRP2C(self.state.sigma_BN) @ torque
        ).tolist()


def serve(port):
    """Simulate up to each state's `pose_time`, and return the record."""
    simulation = SimulationBaseClass.SimBaseClass()
    simulation.CreateNewProcess("flight").addTask(simulation.CreateNewTask("step", PERIOD_NS))
    chaser = Cube(simulation, 500.0, [-2.51, 0.0, 0.0], [0.02, 0.0, 0.0])
    target = Cube(simulation, 400.0, [0.0, 0.0, 0.0], [0.0, 0.0, 0.0])
    simulation.InitializeSimulation()
    link, record = socket.socket(type=socket.SOCK_DGRAM), []
    link.bind(("127.0.0.1", 0))
    link.settimeout(0.1)
    while True:
        try:
            _, count, status, _, _, pose_time, *wrench = STATE.unpack(link.recv(1500))
        except TimeoutError:
            link.sendto(ANSWER.pack(LAYOUT, *[0.0] * 15), ("127.0.0.1", port))
            continue
        if status != 1:
            return record
        force, torque = np.reshape(wrench, (2, 3))
        lever = np.subtract(chaser.state.r_BN_N, target.state.r_BN_N)
        chaser.push(force, torque)
        target.push(-force, -torque - np.cross(lever, force))
        simulation.ConfigureStopTime(round(1e9 * pose_time))
        simulation.ExecuteSimulation()
        states = (chaser.state, target.state)
        poses = [[*one.r_BN_N, *RigidBodyKinematics.MRP2EP(one.sigma_BN)] for one in states]
        link.sendto(ANSWER.pack(LAYOUT, count, *poses[0], *poses[1]), ("127.0.0.1", port))
        record.append([pose_time, *(x for one in states for x in (*one.r_BN_N, *one.v_BN_N))])


if __name__ == "__main__":
    print(json.dumps(serve(int(sys.argv[1]) if sys.argv[1:] else 9875)))
