"""An ATI Net F/T box: the RDT stream over UDP, and its calibration over HTTP."""

from collections.abc import Sequence
from math import floor
from struct import Struct, error

from hilbridge.config.emulator import Fault, TrueSensor
from hilbridge.errors import InputError
from hilbridge.wire.reactor import Endpoint
from sim_robots.device import Bench, Device, endpoint
from sim_robots.physics.gauge import Gauge, true_sensor
from sim_robots.rdt.web import WebServer

INTERNAL_RATE = 7000
"""Hz."""
_POUND = 4.4482216152605
_FORCE_UNITS = {
    "lbf": (1, _POUND),
    "N": (2, 1.0),
    "klbf": (3, 1000.0 * _POUND),
    "kN": (4, 1000.0),
    "kgf": (5, 9.80665),
    "gf": (6, 9.80665e-3),
}
"""Code, and newtons per unit."""
_TORQUE_UNITS = {
    "lbf-in": (1, _POUND * 0.0254),
    "lbf-ft": (2, _POUND * 0.3048),
    "Nm": (3, 1.0),
    "Nmm": (4, 1e-3),
    "kgf-cm": (5, 9.80665e-2),
    "kNm": (6, 1000.0),
}
_REQUEST = Struct(">HHI")
_RECORD = Struct(">III6i")
_HEADER = 0x1234
_STOP, _STREAM, _BUFFERED_STREAM, _BIAS = 0x00, 0x02, 0x03, 0x42
_BUFFER_SIZE = 10
_SATURATED = 0x80020000
_WRAP = 0xFFFFFFFF
_LARGEST_COUNT = 2**31 - 1


def calibration_page(true: TrueSensor, rate: float, status: int) -> bytes:
    """Return `netftapi2.xml`."""
    force_code, newtons = _FORCE_UNITS[true.force_unit]
    torque_code, newton_metres = _TORQUE_UNITS[true.torque_unit]
    ranges = [true.force_range / newtons] * 3 + [true.torque_range / newton_metres] * 3
    elements = {
        "prodname": "Net F/T (emulated)",
        "runstat": f"0x{status:08x}",
        "runrate": INTERNAL_RATE,
        "cfgcpf": true.counts_per_force,
        "cfgcpt": true.counts_per_torque,
        "cfgfu": force_code,
        "scfgfu": true.force_unit,
        "cfgtu": torque_code,
        "scfgtu": true.torque_unit,
        "cfgmr": ";".join(f"{value:.3f}" for value in ranges),
        "cfgtfx": "0;0;0;0;0;0",
        "comrdte": "Enabled",
        "comrdtrate": round(rate),
        "comrdtbsiz": _BUFFER_SIZE,
    }
    body = "".join(f"<{name}>{value}</{name}>\n" for name, value in elements.items())
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<netft>\n{body}</netft>\n'.encode()


class NetFt(Device):
    """The box. It streams to whoever asked last."""

    def __init__(self, bench: Bench) -> None:
        sensor, key = bench.facility.sensors[bench.craft], f"sensors.{bench.craft}"
        self._true = true = true_sensor(bench)
        self._samples_per_tick = round(INTERNAL_RATE / true.rate_hz)
        period = self._samples_per_tick / INTERNAL_RATE
        super().__init__(bench, f"{bench.craft}-sensor", period, 0.95 * period, true.drift_ppm)
        self._gauge = Gauge(bench, self.faults)
        self._per_newton = true.counts_per_force / _FORCE_UNITS[true.force_unit][1]
        self._per_newton_metre = true.counts_per_torque / _TORQUE_UNITS[true.torque_unit][1]
        self._tare: Sequence[float] | None = None
        self._client: Endpoint | None = None
        self._requester: Endpoint = ("", 0)
        self._sequence = self._wanted = 0
        self._records_per_datagram = 1
        self._records: list[bytes] = []
        self._to_tare = False
        self._outgoing = self.path("to-bridge", self._send)
        self._incoming = self.path("from-bridge", self._obey)
        address = endpoint(sensor.address, f"{key}.address")
        self._socket = self.own(self.reactor.udp(address, self._receive))
        if sensor.http is not None:
            try:
                self.own(WebServer(self.reactor, endpoint(sensor.http, f"{key}.http"), self._page))
            except InputError:
                self.close()
                raise

    def cycle(self, time: float) -> None:
        """Take a sample, and send it if a stream runs."""
        if self._to_tare:
            self._tare, self._to_tare = self._gauge.sample(time), False
        if self._client is None:
            return
        values = self._gauge.sample(time)
        if self._tare is not None:
            values = [value - zero for value, zero in zip(values, self._tare, strict=True)]
        self._sequence += 1
        record = self._record(values)
        last = self._sequence == self._wanted
        if self._records_per_datagram == 1:
            self._outgoing.carry(record)
        else:
            self._records.append(record)
            if last or len(self._records) == self._records_per_datagram:
                self._outgoing.carry(b"".join(self._records))
                self._records.clear()
        if last:
            self._client = None

    def fault_changed(self, fault: Fault, begins: bool) -> None:
        """A restart forgets the stream, the software bias and the sample count."""
        super().fault_changed(fault, begins)
        if fault.kind == "restart":
            self._client, self._tare, self.ticks = None, None, 0

    def _record(self, values: Sequence[float]) -> bytes:
        fx, fy, fz, tx, ty, tz = values
        force, torque = self._per_newton, self._per_newton_metre
        counts = (
            floor(fx * force + 0.5),
            floor(fy * force + 0.5),
            floor(fz * force + 0.5),
            floor(tx * torque + 0.5),
            floor(ty * torque + 0.5),
            floor(tz * torque + 0.5),
        )
        sequence, sample = self._sequence & _WRAP, self.ticks * self._samples_per_tick & _WRAP
        try:
            return _RECORD.pack(sequence, sample, self._status(), *counts)
        except error:
            clipped = (min(_LARGEST_COUNT, max(-_LARGEST_COUNT, count)) for count in counts)
            return _RECORD.pack(sequence, sample, _SATURATED, *clipped)

    def _status(self) -> int:
        return _SATURATED if self._gauge.saturated else 0

    def _send(self, data: bytes) -> None:
        if self._client is not None:
            self._socket.send(data, self._client)

    def _receive(self) -> None:
        for data, sender in self._socket.drain():
            self._requester = sender
            self._incoming.carry(data)

    def _obey(self, data: bytes) -> None:
        if len(data) != _REQUEST.size or "restart" in self.faults:
            return
        header, command, count = _REQUEST.unpack(data)
        if header != _HEADER:
            return
        if command in (_STREAM, _BUFFERED_STREAM):
            self._client, self._sequence, self._wanted = self._requester, 0, count
            self._records_per_datagram = 1 if command == _STREAM else _BUFFER_SIZE
            self._records.clear()
        elif command in (_STOP, _BIAS):
            # That a bias command ends the stream is unconfirmed; it is the harder case for a host.
            self._client, self._to_tare = None, self._to_tare or command == _BIAS

    def _page(self, path: str) -> bytes | None:
        if "silence" in self.faults or "restart" in self.faults:
            raise ConnectionError
        if path != "/netftapi2.xml":
            return None
        return calibration_page(self._true, 1.0 / self.period, self._status())
