"""ATI Net F/T and Ethernet Axia: the Raw Data Transfer stream, with its calibration from HTTP."""

from math import inf
from struct import Struct

from hilbridge.config.links import Sensor
from hilbridge.drivers.clocks import WENT_BACK
from hilbridge.drivers.device import Context, SensorDriver, retry_pause
from hilbridge.drivers.freeze import FreezeWatch
from hilbridge.drivers.rdt import calibration as rdt_calibration
from hilbridge.drivers.robot import RobotDriver
from hilbridge.geometry import NO_WRENCH
from hilbridge.readings import SensorReading, Status
from hilbridge.wire.reactor import Stream

START = bytes.fromhex("1234000200000000")
STOP = bytes.fromhex("1234000000000000")

_RECORD = Struct(">III6i")
_HEALTHY = frozenset((0, 0x80010000, 0x00010000))
"""No bit, or only the threshold latch."""
_OUT_OF_RANGE = 1 << 17 | 1 << 27 | 1 << 30
"""Saturation on a Net F/T; gauge or load out of range on an Axia."""
_RESTART_AFTER = 0.1
"""Silence after which the stream is asked for again, s."""
_FETCH_TIMEOUT = 2.0


class RdtDriver(SensorDriver):
    """Asks for the endless real-time stream and keeps its newest record. It never sets a bias."""

    def __init__(self, context: Context, sensor: Sensor, robot: RobotDriver) -> None:
        super().__init__(context)
        self.counters["requests"] = 0
        self._address = context.endpoint("address", sensor.address, "127.0.0.1:49152")
        self._web = context.endpoint("http", sensor.http, f"{self._address[0]}:80")
        self._calibration: rdt_calibration.Calibration | None = None
        self._fetch: Stream | None = None
        self._response = b""
        self._next_fetch = self._next_request = -inf
        self._failures = 0
        self._rate = 1.0
        self._sequence = self._internal = self._ticks = 0
        self._counts: tuple[int, ...] = ()
        self._freeze = FreezeWatch(3.0)
        self._standing = 0
        self._word = self._worst_word = 0
        self._ending = False
        local = "127.0.0.1" if self._address[0].startswith("127.") else "0.0.0.0"
        self._socket = context.reactor.udp((local, 0), self._serve)
        self._maintain(inf)

    def read(self, loop_time: float) -> SensorReading:
        """Return the newest record. A fault flag in any record since the last call is reported."""
        age = loop_time - self.sampled(loop_time)
        calibration = self._calibration
        if age > _RESTART_AFTER or calibration is None:
            self._maintain(age)
        if calibration is None or not self._counts:
            return SensorReading(NO_WRENCH, age, self.status)
        word, self._worst_word = self._worst_word or self._word, 0
        if word:
            self.condition = Status.SATURATED if word & _OUT_OF_RANGE else Status.DEVICE_FAULT
            self.warn("status", f"reports the status word 0x{word:08X}.")
        else:
            frozen = self._standing > 2 or self._freeze.frozen
            self.condition = Status.FROZEN if frozen else Status.READY
        fx, fy, fz, tx, ty, tz = self._counts
        f, t = calibration.newtons_per_count, calibration.newton_metres_per_count
        return SensorReading(((fx * f, fy * f, fz * f), (tx * t, ty * t, tz * t)), age, self.status)

    def finish(self) -> None:
        """Ask the sensor to stop its stream."""
        if not self._ending and self.counters["requests"]:
            self._socket.send(STOP, self._address)
        self._ending = True

    def close(self) -> None:
        """Stop the stream and release the sockets."""
        self.finish()
        self._socket.close()
        if self._fetch is not None:
            self._fetch.close()
            self._fetch = None

    def _serve(self) -> None:
        datagrams, now = self._socket.drain(), self.timeline.now()
        for data, sender in datagrams:
            if sender != self._address:
                self.counters["foreign"] += 1
            elif len(data) == 36:
                self._take(_RECORD.unpack(data), now)
            elif data and len(data) % 36 == 0:
                for record in _RECORD.iter_unpack(data):
                    self._take(record, now)
            else:
                self.reject(f"has {len(data)} bytes, which is no whole number of RDT records")

    def _take(self, record: tuple[int, ...], now: float) -> None:
        sequence, internal, word = record[:3]
        ticks = self._ticks + ((internal - self._internal + 2**31) & 0xFFFFFFFF) - 2**31
        step = (sequence - self._sequence) & 0xFFFFFFFF
        stands = ticks == self._ticks and 0 < step < 2**31 and self.clock.stamp is not None
        elapsed = 0.0 if stands else self.clock.admit(ticks / self._rate, now)
        if elapsed == 0.0 and not stands:
            self.counters["stale"] += 1
            return
        if elapsed == WENT_BACK:  # It was switched off: its bias is gone, its set-up may be new.
            self.latched, self._calibration = Status.RESTARTED, None
        elif 1 < step < 2**31 and self._counts:
            self.counters["lost"] += step - 1
        self.counters["received"] += 1
        self._sequence, self._internal, self._ticks = sequence, internal, ticks
        self._word = 0 if word in _HEALTHY else word
        self._worst_word |= self._word
        self._standing = self._standing + 1 if stands else 0
        self._counts = record[3:]
        self._freeze.add(self._counts, now)

    def _maintain(self, age: float) -> None:
        """Fetch the calibration, then ask for the stream, for as long as either is lacking."""
        now = self.timeline.now()
        if self._ending:
            return
        if self._calibration is not None:
            if age > _RESTART_AFTER and now >= self._next_request:
                self._next_request = now + _RESTART_AFTER
                self.counters["requests"] += 1
                self._socket.send(START, self._address)
        elif now >= self._next_fetch:
            if self._fetch is not None:
                self._give_up_fetch("its web server does not answer", False)
                return
            self._response, self._next_fetch = b"", now + _FETCH_TIMEOUT
            self._fetch = self.context.reactor.connect(self._web, self._on_response)
            self._fetch.write(rdt_calibration.REQUEST.format(host=self._web[0]).encode())

    def _on_response(self) -> None:
        if self._fetch is None:
            return
        self._response += self._fetch.read()
        if not self._fetch.closed and not rdt_calibration.is_complete(self._response):
            return
        if not self._response:
            self._give_up_fetch("its web server cannot be reached", False)
            return
        try:
            calibration = rdt_calibration.parse_response(self._response)
        except ValueError as error:
            self._give_up_fetch(str(error), True)
            return
        self._fetch.close()
        self._fetch, self._calibration, self._failures = None, calibration, 0
        self._rate, self.clock.stamp = calibration.internal_rate, None
        self.condition = Status.ABSENT
        if not calibration.enabled:
            self.warn("disabled", "has RDT switched off. Enable it on its Communications page.")
        if calibration.transformed:
            self.warn("transform", f"applies a tool transform: {self.context.key}.mount must too.")
        self._maintain(inf)

    def _give_up_fetch(self, reason: str, answered: bool) -> None:
        if self._fetch is not None:
            self._fetch.close()
        self._fetch, self._next_fetch = None, self.timeline.now() + retry_pause(self._failures)
        self._failures += 1
        if answered:
            self.condition = Status.DEVICE_FAULT
        if answered or self._failures > 10:
            where = f"{self._web[0]}:{self._web[1]} ({self.context.key}.http)"
            self.warn("calibration", f"gives no calibration at {where}: {reason}.")
