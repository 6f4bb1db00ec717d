"""A robot and a sensor behind adapters that speak the open protocol: msgpack over ZeroMQ."""

from math import hypot
from typing import Any, NamedTuple

import msgpack

from hilbridge.config.emulator import Fault
from hilbridge.geometry import Pose, quat_normalized
from sim_robots.controller import Controller, robot_of, true_robot
from sim_robots.device import Bench, Device, endpoint
from sim_robots.physics.gauge import Gauge, true_sensor

_VERSION = 1
_LONGEST_MESSAGE = 4096
_LARGEST = 1e6
_SHORTEST_TIMEOUT = 0.1
"""Seconds without a command after which the adapter stops, unless the facility is more patient."""


class Command(NamedTuple):
    """A valid `command`."""

    run: int
    seq: int
    mode: str
    tcp: Pose
    rail: float


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) < _LARGEST:
        raise ValueError("not a usable number")
    return float(value)


def command(data: bytes) -> Command | None:
    """Return what a message from the bridge asks for, or None if it is no valid command."""
    if len(data) > _LONGEST_MESSAGE:
        return None
    try:
        message = msgpack.unpackb(data)
        if (message["v"], message["type"]) != (_VERSION, "command"):
            return None
        run, seq, mode = message["run"], message["seq"], message["mode"]
        x, y, z = map(_number, message["position"])
        w, i, j, k = map(_number, message["quaternion"])
        rail = _number(message["rail"])
    except (ValueError, TypeError, LookupError, msgpack.UnpackException):
        return None
    if type(seq) is not int or mode not in ("follow", "hold", "end"):
        return None
    if abs(hypot(w, i, j, k) - 1.0) > 1e-3:
        return None
    return Command(run, seq, mode, ((x, y, z), quat_normalized((w, i, j, k))), rail)


def _first_run(bench: Bench) -> int:
    """Return a number that differs when the emulator is started anew."""
    return round(1e6 * bench.reactor.now())


class AdaptedRobot(Controller):
    """Each cycle it takes the newest command, and sends a `state`."""

    def __init__(self, bench: Bench) -> None:
        robot, true = robot_of(bench), true_robot(bench)
        super().__init__(bench, 1.0 / true.rate_hz)
        patience = max(_SHORTEST_TIMEOUT / self.period, bench.facility.limits.silence_cycles)
        self._timeout = true.timeout_cycles or round(patience)
        self._has_rail = robot.rail is not None
        self._run = _first_run(bench)
        self._sent_at = self.reactor.now() - self.period
        self._outgoing = self.path("to-bridge", self._send)
        self._incoming = self.path("from-bridge", self._take)
        address = endpoint(robot.listen, f"robots.{bench.craft}.listen", to_send=True)
        self._socket = self.own(self.reactor.zmq_connect(address, self._receive))
        self.start_program()

    def start_program(self) -> None:
        """Begin a new run."""
        self._run += 1
        self._seq = self._answered = self._taken = self._unanswered = 0
        self._newest: Command | None = None
        self._following = False

    def fault_changed(self, fault: Fault, begins: bool) -> None:
        """The robot has stopped by itself in a pause, so a new run follows it."""
        super().fault_changed(fault, begins)
        if fault.kind == "pause" and not begins:
            self.start_program()

    def exchange(self, time: float) -> None:
        """Move by the answer to the last state, then send the next."""
        self._receive()
        if self.running and "pause" not in self.faults:
            self._obey(self._sent_at)
        else:
            self.arm.brake(self._sent_at)
        self._sent_at, self._seq = time, self._seq + 1
        if "restart" in self.faults:
            return
        (position, quaternion), rail, joints = self.arm.actual(time)
        state = {
            "v": _VERSION,
            "type": "state",
            "run": self._run,
            "seq": self._seq,
            "t": self.uptime,
            "status": self._status(),
            "period": self.period,
            "position": position,
            "quaternion": quaternion,
            "joints": joints,
            "rail": rail,
            "taken": self._taken,
            "emulator": "hilbridge",
        }
        self._outgoing.carry(msgpack.packb(state))

    def _obey(self, time: float) -> None:
        newest, self._newest = self._newest, None
        if newest is None:
            (self.arm.hold if self._following else self.arm.brake)(time)
            self._unanswered += self._following
            if self._unanswered >= self._timeout:
                self.end_program(f"no command came for {self._unanswered} cycles")
            return
        self._unanswered, self._taken, self._following = 0, newest.seq, newest.mode == "follow"
        if not self._following:
            self.arm.hold(time)
        elif failure := self.arm.command(time, newest.tcp, newest.rail if self._has_rail else 0.0):
            self.end_program(failure)

    def _status(self) -> str:
        if "emergency-stop" in self.faults:
            return "emergency-stop"
        if self.failure:
            return "fault"
        return "ready" if self.running and "pause" not in self.faults else "paused"

    def _send(self, data: bytes) -> None:
        self._socket.send(data)

    def _receive(self) -> None:
        for data in self._socket.drain():
            self._incoming.carry(data)

    def _take(self, data: bytes) -> None:
        new = command(data)
        if new is not None and new.run == self._run and self._answered < new.seq <= self._seq:
            self._newest, self._answered = new, new.seq


class AdaptedSensor(Device):
    """Sends a `wrench` each cycle."""

    def __init__(self, bench: Bench) -> None:
        true = true_sensor(bench)
        period = 1.0 / true.rate_hz
        super().__init__(bench, f"{bench.craft}-sensor", period, 0.95 * period, true.drift_ppm)
        self._gauge = Gauge(bench, self.faults)
        self._run, self._seq = _first_run(bench), 0
        key, sensor = f"sensors.{bench.craft}.address", bench.facility.sensors[bench.craft]
        address = endpoint(sensor.address, key, to_send=True)
        self._socket = self.own(self.reactor.zmq_connect(address, self._discard))
        self._outgoing = self.path("to-bridge", self._socket.send)

    def cycle(self, time: float) -> None:
        """Take a sample and send it."""
        if "restart" in self.faults:
            return
        values = self._gauge.sample(time)
        self._seq += 1
        wrench = {
            "v": _VERSION,
            "type": "wrench",
            "run": self._run,
            "seq": self._seq,
            "t": self.uptime,
            "status": "saturated" if self._gauge.saturated else "ready",
            "force": values[:3],
            "torque": values[3:],
            "emulator": "hilbridge",
        }
        self._outgoing.carry(msgpack.packb(wrench))

    def fault_changed(self, fault: Fault, begins: bool) -> None:
        """A restart begins a new run."""
        super().fault_changed(fault, begins)
        if fault.kind == "restart" and not begins:
            self._run, self._seq, self.ticks = self._run + 1, 0, 0

    def _discard(self) -> None:
        self._socket.drain()
