"""Any other robot or sensor, through an adapter that speaks ZeroMQ and msgpack."""

from collections import deque

from hilbridge.config.facility import Robot
from hilbridge.config.links import Sensor
from hilbridge.drivers.device import Context, Device, SensorDriver
from hilbridge.drivers.freeze import FreezeWatch
from hilbridge.drivers.open_protocol import codec as open_codec
from hilbridge.drivers.open_protocol.codec import Header, State
from hilbridge.drivers.robot import RobotDriver
from hilbridge.drivers.stream import Target
from hilbridge.geometry import NO_WRENCH
from hilbridge.readings import Joints, SensorReading, Status

_NO_HEADER = Header(0, 0, 0.0, Status.ABSENT)
_GOODBYES = 3


class _Senders:
    """Tells a device's own messages from those of a second adapter. ZeroMQ names no sender."""

    def __init__(self, device: Device, emulated: bool) -> None:
        self._device, self._emulated = device, emulated
        self._runs: deque[int] = deque(maxlen=16)

    def is_foreign(self, header: Header, now: float) -> bool:
        """Judge a message. A run that has been followed by another never comes back."""
        runs = self._runs
        if (self._emulated and not header.is_emulator) or (
            header.run in runs and header.run != runs[-1]
        ):
            self._device.second_sender("another adapter", now)
            return True
        if header.run not in runs:
            runs.append(header.run)
        return False


class OpenRobot(RobotDriver):
    """Answers each `state` with a `command`."""

    def __init__(self, context: Context, robot: Robot) -> None:
        super().__init__(context, robot, 0.004)
        self._state = State(_NO_HEADER, self.period, self.held, (0.0,) * 6)
        self._goodbyes = 0
        self._senders = _Senders(self, robot.emulated)
        self._untaken: deque[int] = deque(maxlen=64)
        listen = context.endpoint("listen", robot.listen, "127.0.0.1:5601")
        self._socket = context.reactor.zmq_bind(listen, self._serve)

    def measure(self) -> tuple[Target, Joints]:
        """Return the newest state."""
        return self._state.target, self._state.joints

    def has_ended(self) -> bool:
        """Whether the adapter has been told of the end often enough."""
        return self._goodbyes >= _GOODBYES

    def close(self) -> None:
        """Release the port."""
        self._socket.close()

    def _serve(self) -> None:
        messages, now, fresh = self._socket.drain(), self.timeline.now(), False
        for data in messages:
            try:
                state = open_codec.decode_state(data)
            except ValueError as error:
                self.reject(str(error))
            else:
                fresh |= not self._senders.is_foreign(state.header, now) and self._take(state, now)
        if fresh:
            header = self._state.header
            heard, pending = self._acknowledge(self._state)
            deaf = not heard and self.feed.missed >= self.context.facility.limits.silence_cycles
            self.condition = header.status or (Status.REPLIES_REJECTED if deaf else Status.READY)
            target = self.next_target(now, heard, pending)
            mode = "end" if self.ending else "follow" if self.following else "hold"
            self._socket.send(open_codec.encode_command(header, mode, target, self.twist()[0]))
            self._goodbyes += self.ending

    def _acknowledge(self, state: State) -> tuple[bool, int]:
        """Return whether the robot has taken a new command, and how many more are under way."""
        if state.taken is None:
            return True, 0
        untaken, before = self._untaken, len(self._untaken)
        while untaken and untaken[0] <= state.taken:
            untaken.popleft()
        pending = len(untaken)
        untaken.append(state.header.seq)
        return pending < before or not before, pending

    def _take(self, state: State, now: float) -> bool:
        header, last = state.header, self._state.header
        if last is not _NO_HEADER and header.run != last.run:
            self.restarted()
            self.clock.stamp = None
            self._untaken.clear()
        elif last is not _NO_HEADER and header.seq <= last.seq:
            self.counters["stale"] += 1
            return False
        self.period = state.period
        if not self.admit(header.time, now):
            return False
        self._state = state
        return True


class OpenSensor(SensorDriver):
    """Keeps the newest `wrench`."""

    def __init__(self, context: Context, sensor: Sensor, robot: RobotDriver) -> None:
        super().__init__(context)
        self._header, self._wrench = _NO_HEADER, NO_WRENCH
        self._unreported = Status.READY
        self._freeze = FreezeWatch(1e-4)
        self._senders = _Senders(self, sensor.emulated)
        address = context.endpoint("address", sensor.address, "127.0.0.1:5602")
        self._socket = context.reactor.zmq_bind(address, self._serve)

    def read(self, loop_time: float) -> SensorReading:
        """Return the newest sample. A bad status of any sample since the last call is reported."""
        frozen = Status.FROZEN if self._freeze.frozen else Status.READY
        self.condition = self._unreported or self._header.status or frozen
        self._unreported = Status.READY
        return SensorReading(self._wrench, loop_time - self.sampled(loop_time), self.status)

    def close(self) -> None:
        """Release the port."""
        self._socket.close()

    def _serve(self) -> None:
        messages, now = self._socket.drain(), self.timeline.now()
        for data in messages:
            try:
                header, wrench = open_codec.decode_wrench(data)
            except ValueError as error:
                self.reject(str(error))
                continue
            if self._senders.is_foreign(header, now):
                continue
            if self._is_new(header, now):
                self.counters["received"] += 1
                self._header, self._wrench = header, wrench
                self._unreported = self._unreported or header.status
                self._freeze.add(wrench[0] + wrench[1], now)
            else:
                self.counters["stale"] += 1

    def _is_new(self, header: Header, now: float) -> bool:
        last = self._header
        if last is _NO_HEADER or header.run != last.run:
            if last is not _NO_HEADER:
                self.latched = Status.RESTARTED
            self.clock.start(header.time, now)
            return True
        if header.seq <= last.seq or not self.clock.admit(header.time, now):
            return False
        self.counters["lost"] += header.seq - last.seq - 1
        return True
