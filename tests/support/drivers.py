"""The drivers without the rest of the bridge: a bare loop, a wiretap, and scripted devices."""

import struct
from functools import cache
from xml.etree import ElementTree

import msgpack
import numpy as np
from abb_robot_client._egm_protobuf import egm_pb2

import sim_robots
from hilbridge.config.base import split_address
from hilbridge.config.facility import Facility
from hilbridge.config.loading import load_facility
from hilbridge.drivers.links import Links
from hilbridge.geometry import add, turned
from hilbridge.loop.clock import Pacer
from hilbridge.readings import Setpoint, Status
from hilbridge.wire.virtual import VirtualReactor

DRIVERS = ["kuka-rsi", "abb-egm", "ur-rtde", "zmq"]
PERIOD = 0.004
ROBOT_PORT, SENSOR_PORT, WEB_PORT = 21001, 21005, 21006


@cache
def _epos():
    return load_facility("emulated-epos")


def merged(base, changes):
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        base[key] = merged(base[key], value) if nested else value
    return base


def facility(driver="kuka-rsi", robot=None, sensor=None, emulator=None, **others):
    """The EPOS-like lab with this driver on its chaser, which is the robot under test."""
    table = _epos().model_dump(mode="json", by_alias=True)
    ports = {"listen": f"127.0.0.1:{ROBOT_PORT}", "controller": "127.0.0.1:21002"}
    table["robots"]["chaser"] |= {"driver": driver, **ports}
    table["robots"]["target"] |= {"listen": "127.0.0.1:21003", "controller": "127.0.0.1:21004"}
    if driver == "ur-rtde":
        table["robots"]["chaser"] |= {"rail": None, "workspace": None}
    addresses = {"address": f"127.0.0.1:{SENSOR_PORT}", "http": f"127.0.0.1:{WEB_PORT}"}
    table["sensors"] = {} if sensor is None else {"chaser": {"emulated": True} | addresses | sensor}
    merged(table, {"robots": {"chaser": robot or {}}, "emulator": emulator or {}})
    merged(table, others)
    return Facility.model_validate(table)


def not_emulated(lab):
    """The facility with devices that are no emulators, and robots that restart after a gap."""
    table = lab.model_dump(mode="json", by_alias=True)
    for device in (*table["robots"].values(), *table["sensors"].values()):
        device["emulated"] = False
    table["limits"]["after_gap"] = table["limits"]["after_gap"] or "resume"
    return Facility.model_validate(table)


class Tapped:
    """The reactor as the bridge sees it. Notes what is sent to the chaser."""

    def __init__(self, reactor):
        self._reactor, self.sent, self.deferred = reactor, [], None

    def __getattr__(self, name):
        return getattr(self._reactor, name)

    def _unless_stalled(self, callback):
        return lambda: callback() if self.deferred is None else self.deferred.append(callback)

    def _tap(self, socket, method, wanted):
        send = getattr(socket, method)

        def tapped(data, *to):
            self.sent.append((self._reactor.now(), data))
            send(data, *to)

        if wanted:
            setattr(socket, method, tapped)
        return socket

    def udp(self, address, callback):
        socket = self._reactor.udp(address, self._unless_stalled(callback))
        return self._tap(socket, "send", address[1] == ROBOT_PORT)

    def zmq_bind(self, address, callback):
        socket = self._reactor.zmq_bind(address, self._unless_stalled(callback))
        return self._tap(socket, "send", address[1] == ROBOT_PORT)

    def connect(self, address, callback):
        stream = self._reactor.connect(address, self._unless_stalled(callback))
        return self._tap(stream, "write", address[1] != WEB_PORT)


class Lab:
    """Links in virtual time. Without `emulate`, the test plays the devices itself."""

    def __init__(self, facility, emulate=True, period=PERIOD):
        facility = facility if emulate else not_emulated(facility)
        self.facility, self.period = facility, period
        self.reactor = VirtualReactor()
        self.tap = Tapped(self.reactor)
        self.pacer = Pacer(self.reactor, period)
        self.warnings = []
        self.links = Links(facility, self.tap, self.pacer.loop_time, self._emit)
        self.board = sim_robots.Board(bytearray(sim_robots.Board.SIZE))
        self.path, self.origin, self.start = None, 0.0, None
        self.history = []
        if emulate:
            sim_robots.start(facility, sim_robots.device_names(facility), self.reactor, self.board)

    def _emit(self, kind, text, data):
        self.warnings.append(text)

    @property
    def robot(self):
        return self.history[-1].robots[0]

    @property
    def sensor(self):
        return self.history[-1].sensors[0]

    @property
    def counters(self):
        return self.links.statistics()["chaser"]

    def setpoint(self, time):
        shift, turn, rail = self.path(time)
        (position, q), start_rail = self.start[0]
        return Setpoint((add(position, shift), turned(q, turn)), start_rail + rail)

    def tick(self, count=1):
        for _ in range(count):
            self.pacer.wait()
            if self.links.gate.waiting:
                self.origin += self.period
                self.links.wait(self.pacer.next_time)
                continue
            self.history.append(self.links.read())
            time = self.pacer.next_time
            armed = self.path and (self.setpoint(time - self.origin), self.start[1])
            self.links.write(time, armed)
        return self

    def run(self, seconds):
        return self.tick(round(seconds / self.period))

    def arm(self, path):
        """Follow `path(seconds) -> (shift, rotation vector, rail)` from the measured pose on."""
        self.start = [Setpoint(r.mockup_in_lab, r.rail) for r in self.history[-1].robots]
        self.path, self.origin = path, self.pacer.next_time + self.period
        self.board.set_plan_origin(self.reactor.now())
        self.tap.sent.clear()
        return self

    def ready(self, path):
        self.run(0.1)
        assert self.robot.status == Status.READY
        return self.arm(path)

    def stall_the_bridge(self, seconds):
        """Let the devices run on while the bridge serves nothing."""
        self.tap.deferred = []
        self.reactor.run_until(self.reactor.now() + seconds)
        self.reactor.due.extend(self.tap.deferred)
        self.tap.deferred = None

    def height(self):
        driver = self.facility.robots.chaser.driver
        return _HEIGHTS[driver](self.tap.sent[-1][1]) if self.tap.sent else 0.0

    def heights(self):
        """The times of the chaser's commands, and their z in metres, by outside decoders."""
        height = _HEIGHTS[self.facility.robots.chaser.driver]
        commands = [(time, data) for time, data in self.tap.sent if len(data) > 5]
        return np.array([(time, height(data)) for time, data in commands]).T


def ramp(time, rise=0.2):
    """Seconds of travel at full speed, after a start with continuous speed."""
    time = max(time, 0.0)
    return time - 0.5 * rise if time > rise else 0.5 * time * time / rise


def climb(speed):
    return lambda time: ((0.0, 0.0, speed * ramp(time)), (0.0, 0.0, 0.0), 0.0)


def standing(time):
    return ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0)


def correction(reply, tag="RKorr"):
    return {key: float(v) for key, v in ElementTree.fromstring(reply).find(tag).attrib.items()}


_HEIGHTS = {
    "kuka-rsi": lambda data: correction(data)["Z"] / 1000,
    "abb-egm": lambda data: egm_pb2.EgmSensor.FromString(data).planned.cartesian.pos.z / 1000,
    "ur-rtde": lambda data: struct.unpack(">HBBii6d", data)[7],
    "zmq": lambda data: msgpack.unpackb(data)["position"][2],
}


class Peer:
    """A scripted device on UDP."""

    def __init__(self, lab, address=("127.0.0.1", 0), to=None):
        self._socket = lab.reactor.udp(address, lambda: None)
        self.to = to or split_address(lab.facility.robots.chaser.listen)

    def send(self, *datagrams):
        for data in datagrams:
            self._socket.send(data, self.to)

    def received(self):
        datagrams = self._socket.drain()
        if datagrams:
            self.to = datagrams[-1][1]
        return [data for data, _ in datagrams]


def telegram(ipoc, pose=(1500, 0, 1200, 30, 40, 50), start=None, delay=0, rail=0.0, extra=""):
    def element(name, keys, values):
        pairs = zip(keys.split(), values, strict=True)
        return f"<{name} " + " ".join(f'{key}="{value:.4f}"' for key, value in pairs) + "/>"

    external = "E1 E2 E3 E4 E5 E6"
    return (
        '<Rob Type="KUKA">'
        + element("RIst", "X Y Z A B C", pose)
        + element("RSol", "X Y Z A B C", start or pose)
        + element("AIPos", "A1 A2 A3 A4 A5 A6", (0, -90, 90, 0, 45, 0))
        + element("EIPos", external, (rail, 0, 0, 0, 0, 0))
        + element("ESPos", external, (rail, 0, 0, 0, 0, 0))
        + f'{extra}<Delay D="{delay}"/><IPOC>{ipoc}</IPOC></Rob>'
    ).encode()


def egm_robot(seqno, position=(500, 0, 600), q=(1, 0, 0, 0), motors=1, mci=3, rapid=2):
    """An EgmRobot message from the reference protobuf classes."""
    message = egm_pb2.EgmRobot()
    message.header.seqno, message.header.tm, message.header.mtype = seqno, 4 * seqno, 2
    for part in (message.feedBack, message.planned):
        part.joints.joints.extend([10, 20, 30, 40, 50, 60])
        part.externalJoints.joints.extend([1500, 0, 0, 0, 0, 0])
        pos, orient = part.cartesian.pos, part.cartesian.orient
        pos.x, pos.y, pos.z = position
        orient.u0, orient.u1, orient.u2, orient.u3 = q
        part.time.sec, part.time.usec = 1_700_000_000, 4032
    message.motorState.state, message.mciState.state = motors, mci
    message.rapidExecState.state, message.utilizationRate = rapid, 3.5
    return message


PLAIN_FRAMES = {
    key: {"position": [0, 0, 0], "rpy_deg": [0, 0, 0]} for key in ("base", "tool", "mount")
}
"""A robot whose TCP in its base is its mock-up in the lab."""
