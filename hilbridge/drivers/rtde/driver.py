"""Universal Robots: setpoints in RTDE registers, which a URScript program passes to `servoj`."""

from math import inf
from struct import pack

from hilbridge.config.base import split_address
from hilbridge.config.facility import Robot
from hilbridge.drivers.device import Context, retry_pause
from hilbridge.drivers.robot import RobotDriver
from hilbridge.drivers.rtde import codec
from hilbridge.drivers.stream import Target
from hilbridge.errors import InputError
from hilbridge.geometry import quat_from_rotvec
from hilbridge.readings import Joints, Setpoint, Status
from hilbridge.wire.reactor import Stream

_PORT = 30004
_PATIENCE = 3.0
"""Seconds of silence after which a connection is given up."""
_COUNTER_WRAP = 2**31 - 1
_ECHO_LIMIT = 50
"""Packages by which the program's echo may trail before it counts as deaf."""
_FULL_SPEED, _SLOWED_FOR = 0.99, 0.05
"""A robot whose speed scaling has been lower for this many seconds is slowed down."""


class RtdeDriver(RobotDriver):
    """An RTDE client. It connects again by itself, but a robot then waits for the operator's reset.

    Attributes:
        output: The newest data package.
        streaming: Whether data packages are coming.
        is_cb3: Whether the controller has said that it is older than the e-Series.
    """

    def __init__(self, context: Context, robot: Robot) -> None:
        if robot.rail is not None:
            raise InputError(f"{context.key}.rail: 'ur-rtde' cannot move a rail. Remove it.")
        super().__init__(context, robot, robot.rtde.cycle_ms / 1000.0)
        self.counters["connections"] = 0
        self.output = codec.Output(0.0, (0.0,) * 6, (0.0,) * 6, (0.0,) * 6, 0, 0, 0, 0, 0)
        self.streaming = self.is_cb3 = False
        self._full_speed_at = -inf
        host, port = split_address(robot.controller)
        self._address = (host, port or _PORT)
        self._outputs = codec.output_recipe(robot.rtde.first_register)
        self._inputs = codec.input_recipe(robot.rtde.first_register)
        self._connection: Stream | None = None
        self._buffer = b""
        self._awaited = self._output_id = self._input_id = self._counter = self._failures = 0
        self._echo = -1
        self._next_attempt = -inf
        self._was_ready = self._end_sent = self._heard = False
        self._connect()

    def measure(self) -> tuple[Target, Joints]:
        """Return the newest package's pose and joints."""
        x, y, z, rx, ry, rz = self.output.pose
        q1, q2, q3, q4, q5, q6 = self.output.joints
        return (x, y, z, *quat_from_rotvec((rx, ry, rz)), 0.0), (q1, q2, q3, q4, q5, q6)

    def write(self, time: float, setpoint: Setpoint | None) -> None:
        """Take a setpoint, and look after the connection."""
        super().write(time, setpoint)
        if not self.ending and self.timeline.now() >= self._next_attempt:
            self._supervise()

    def has_ended(self) -> bool:
        """Whether the program has left its loop."""
        return not self.streaming or (self._end_sent and self.condition is not Status.READY)

    def close(self) -> None:
        """End the connection. If the program still runs, its watchdog stops it."""
        if self._connection is not None:
            self._connection.close()
        self._connection, self.streaming = None, False

    def _supervise(self) -> None:
        if self._connection is None:
            self._connect()
        elif self._heard:
            self._heard, self._next_attempt = False, self.timeline.now() + _PATIENCE
        else:
            self._drop(Status.LINK_LOST)

    def _connect(self) -> None:
        self._buffer, self._heard = b"", False
        self._next_attempt = self.timeline.now() + _PATIENCE
        self._connection = self.context.reactor.connect(self._address, self._serve)
        self._ask(codec.VERSION, pack(">H", 2))

    def _drop(self, status: Status) -> None:
        """Give the connection up. Registers and watchdog leave the robot standing."""
        if self.streaming:
            self.condition, self._was_ready = status, False
            self.interrupted(status)
        self.close()
        self._next_attempt = self.timeline.now() + retry_pause(self._failures)
        self._failures += 1

    def _ask(self, kind: int, payload: bytes = b"") -> None:
        if self._connection is not None:
            self._awaited = kind
            self._connection.write(codec.package(kind, payload))

    def _serve(self) -> None:
        connection = self._connection
        if connection is None:
            return
        packages, rest = codec.split(self._buffer + connection.read())
        self._buffer, now, fresh = rest or b"", self.timeline.now(), False
        for kind, payload in packages:
            self._heard = True
            if kind == codec.DATA and self._awaited == codec.DATA:
                fresh |= self._take(payload, now)
            elif kind == codec.TEXT:
                self._relay(*codec.decode_text(payload))
            elif kind == self._awaited and self._connection is connection:
                self._set_up(kind, payload)
        if rest is None:
            self.reject("is no RTDE package")
            self._drop(Status.GARBLED)
        elif connection.closed:
            self._drop(Status.LINK_LOST)
        elif fresh:
            self._answer(connection, now)

    def _set_up(self, kind: int, payload: bytes) -> None:
        try:
            self._next_request(kind, payload)
        except ValueError as error:
            self.condition = Status.DEVICE_FAULT
            self.warn("set-up", f"{error}.")
            self._drop(Status.DEVICE_FAULT)

    def _next_request(self, kind: int, payload: bytes) -> None:
        if kind in (codec.VERSION, codec.START) and not payload[0]:
            raise ValueError("refuses to speak RTDE version 2. Update its software")
        if kind == codec.VERSION:
            self._ask(codec.CONTROLLER)
        elif kind == codec.CONTROLLER:
            self.is_cb3 = int.from_bytes(payload[:4], "big") < 5
            step_ms = 8 if self.is_cb3 else 2
            if step_ms > 1000.0 * self.period:
                raise ValueError(f"is a CB3. Set {self.context.key}.rtde.cycle_ms = {step_ms}")
            names = ",".join(self._outputs).encode()
            self._ask(codec.OUTPUTS, pack(">d", round(1.0 / self.period)) + names)
        elif kind == codec.OUTPUTS:
            self._output_id = codec.recipe_id(payload, self._outputs)
            self._ask(codec.INPUTS, ",".join(self._inputs).encode())
        elif kind == codec.INPUTS:
            self._input_id = codec.recipe_id(payload, self._inputs)
            self._ask(codec.START)
        else:
            self._awaited, self.clock.stamp, self._failures = codec.DATA, None, 0
            self.counters["connections"] += 1

    def _relay(self, text: str, level: int) -> None:
        if level <= 1:
            self.warn("text", f"reports: {text}")

    def _take(self, payload: bytes, now: float) -> bool:
        try:
            output = codec.decode_output(payload, self._output_id)
        except ValueError as error:
            self.reject(str(error))
            return False
        if not self.admit(output.timestamp, now):
            return False
        self.output, self.streaming = output, True
        return True

    def _answer(self, connection: Stream, now: float) -> None:
        behind = (self._counter - self.output.echo) % _COUNTER_WRAP
        condition = _condition(self.output)
        if condition is Status.READY and self.output.phase == 0:
            condition = Status.PAUSED
            if self._was_ready and not self.ending:
                self._was_ready = False
                self.restarted()
        elif condition is Status.READY and behind > _ECHO_LIMIT:
            condition = Status.REPLIES_REJECTED if self.following else self.condition
        self._was_ready |= condition is Status.READY
        if condition is not Status.READY or self.output.speed_scaling >= _FULL_SPEED:
            self._full_speed_at = self.output.timestamp
        scaled = self.output.timestamp - self._full_speed_at > _SLOWED_FOR
        if condition is Status.READY and (scaled or not self.output.speed_slider >= _FULL_SPEED):
            condition = Status.SLOWED
        self.condition = condition
        heard, self._echo = self.output.echo != self._echo, self.output.echo
        target = self.next_target(now, heard, behind)
        mode = codec.END if self.ending else codec.FOLLOW if self.following else codec.HOLD
        self._counter = self._counter % _COUNTER_WRAP + 1
        self._end_sent = self.ending
        connection.write(codec.encode_input(self._input_id, self._counter, mode, target))


def _condition(output: codec.Output) -> Status:
    if output.safety_mode not in (1, 2):
        return Status.DEVICE_FAULT if output.safety_mode in (8, 9) else Status.EMERGENCY_STOP
    return Status.READY if (output.robot_mode, output.runtime_state) == (7, 2) else Status.PAUSED
