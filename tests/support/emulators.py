"""Emulators in virtual time, with the plainest hosts that can talk to them."""

import struct
from xml.etree import ElementTree

import numpy as np

import sim_robots
from hilbridge.config.base import split_address
from hilbridge.config.loading import load_facility
from hilbridge.wire.virtual import VirtualReactor

T = 0.004
QUIET = ("emulator.force_noise=0", "emulator.sensors.chaser.bias=[0,0,0,0,0,0]")
WEIGHTLESS = (
    *QUIET,
    "emulator.sensors.chaser.tool={mass=0, inertia=[[0,0,0],[0,0,0],[0,0,0]]}",
)


class Lab:
    """Some emulators of `emulated-epos`, changed by overrides. Plan time is reactor time."""

    def __init__(self, *overrides, names=None, reactor=None):
        self.facility = load_facility("emulated-epos", overrides)
        self.reactor = reactor or VirtualReactor()
        self.board = sim_robots.Board(bytearray(sim_robots.Board.SIZE))
        self.board.set_plan_origin(self.reactor.now())
        names = names or sim_robots.device_names(self.facility)
        self.emulators = sim_robots.start(self.facility, names, self.reactor, self.board)

    def run(self, seconds):
        self.reactor.run_until(self.reactor.now() + seconds)

    def robot(self, craft):
        return getattr(self.facility.robots, craft)


def sen(ipoc, values=(), stop=0, sentype="ImFree"):
    x, y, z, a, b, c, e1 = (*values, *[0.0] * (7 - len(values)))
    return (
        f'<Sen Type="{sentype}"><RKorr X="{x:.6f}" Y="{y:.6f}" Z="{z:.6f}" A="{a:.6f}" '
        f'B="{b:.6f}" C="{c:.6f}"/><EKorr E1="{e1:.6f}"/><Stop>{stop}</Stop>'
        f"<IPOC>{ipoc}</IPOC></Sen>"
    ).encode()


class RsiHost:
    """Answers with `correction(time)`: X to C and E1, or None for no answer."""

    def __init__(self, lab, craft="chaser", correction=lambda time: ()):
        self.correction = correction
        self.encode = sen
        self.telegrams = []
        self.times = []
        self._reactor = lab.reactor
        self._socket = lab.reactor.udp(split_address(lab.robot(craft).listen), self._answer)

    def _answer(self):
        for data, sender in self._socket.drain():
            root = ElementTree.fromstring(data)
            self.telegrams.append(root)
            self.times.append(self._reactor.now())
            values = self.correction(self._reactor.now())
            if values is not None:
                self._socket.send(self.encode(root.findtext("IPOC"), values), sender)

    def series(self, tag, attribute):
        return np.array([float(root.find(tag).get(attribute)) for root in self.telegrams])

    def moved(self, attribute):
        return self.series("RIst", attribute) - self.series("RSol", attribute)

    def pose(self, index=-1, tag="RIst"):
        return np.array([float(self.telegrams[index].find(tag).get(axis)) for axis in "XYZABC"])

    @property
    def ipocs(self):
        return np.array([int(root.findtext("IPOC")) for root in self.telegrams])


class RdtHost:
    """Asks for the endless stream and keeps every record."""

    def __init__(self, lab, craft="chaser", request="1234 0002 00000000"):
        self.datagrams = []
        self.times = []
        self._reactor = lab.reactor
        self._sensor = split_address(lab.facility.sensors[craft].address)
        self._socket = lab.reactor.udp(("127.0.0.1", 0), self._keep)
        self.send(request)

    def send(self, request):
        self._socket.send(bytes.fromhex(request), self._sensor)

    def _keep(self):
        for data, _ in self._socket.drain():
            self.datagrams.append(data)
            self.times.append(self._reactor.now())

    @property
    def records(self):
        return np.array(list(struct.iter_unpack(">III6i", b"".join(self.datagrams))))

    @property
    def wrenches(self):
        """In N and Nm, at the default counts."""
        return self.records[:, 3:] / [1e5, 1e5, 1e5, 1e6, 1e6, 1e6]


EGM = ("robots.chaser.driver='abb-egm'",)
RTDE = (
    "robots.target.driver='ur-rtde'",
    "robots.target.controller='127.0.0.1:30004'",
    "sensors.target={driver='ur-rtde', emulated=true, mount={position=[0,0,0.05]}}",
)
ZMQ = ("robots.chaser.driver='zmq'", "sensors.chaser.driver='zmq'")
