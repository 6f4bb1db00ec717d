"""The RTDE server of a Universal Robots controller, protocol versions 1 and 2."""

from collections.abc import Collection, Mapping
from math import floor
from struct import Struct, pack

from hilbridge.wire.reactor import Endpoint, Stream
from sim_robots.device import Device
from sim_robots.rtde.fields import INPUTS, OUTPUTS, Recipe, Value

_HEAD = Struct(">HB")
_RATE = Struct(">d")
_DATA = ord("U")
_LONGEST_NAME_LIST = 2048
_MOST_CLIENTS = 16


def _package(kind: int, payload: bytes) -> bytes:
    return _HEAD.pack(_HEAD.size + len(payload), kind) + payload


def _names(text: bytes) -> list[str]:
    if len(text) > _LONGEST_NAME_LIST:
        return [""]
    return text.decode("latin-1").removesuffix(",").split(",")


class Session:
    """One client's connection."""

    def __init__(self, server: "RtdeServer") -> None:
        self.stream: Stream | None = None
        self.inputs: list[Recipe] = []
        self._server = server
        self._buffer = b""
        self._version = 1
        self._outputs: Recipe | None = None
        self._every = 1
        self._started = False
        self._outgoing = server.device.path("to-bridge", self._write, ordered=True)
        self._incoming = server.device.path("from-bridge", self._store, ordered=True)

    def receive(self) -> None:
        """Serve the packages that are whole."""
        if self.stream is None:
            return
        buffer, at = self._buffer + self.stream.read(), 0
        while len(buffer) - at >= _HEAD.size:
            size, kind = _HEAD.unpack_from(buffer, at)
            if size < _HEAD.size:
                self.close()
                return
            if at + size > len(buffer):
                break
            payload, at = buffer[at + _HEAD.size : at + size], at + size
            if kind == _DATA:
                self._incoming.carry(payload)
            elif "silence" not in self._server.device.faults:
                answer = self._answer(chr(kind), payload)
                if answer is not None:
                    self._write(_package(kind, answer))
        self._buffer = buffer[at:]
        if self.stream.closed:
            self.close()

    def publish(self, step: int, values: Mapping[str, Value]) -> None:
        """Send the outputs, if this step is one of the client's."""
        if self._started and self._outputs is not None and step % self._every == 0:
            recipe_id = b"\x01" if self._version == 2 else b""
            self._outgoing.carry(_package(_DATA, recipe_id + self._outputs.pack(values)))

    def close(self) -> None:
        """Hang up, and give the inputs free."""
        if self.stream is not None:
            self.stream.close()
            self.stream = None
            self._server.sessions = [one for one in self._server.sessions if one is not self]

    def _write(self, data: bytes) -> None:
        if self.stream is not None:
            self.stream.write(data)

    def _store(self, payload: bytes) -> None:
        if self._started and payload and 1 <= payload[0] <= len(self.inputs):
            values = self.inputs[payload[0] - 1].unpack(payload[1:])
            self._server.registers.update(values or {})

    def _answer(self, kind: str, payload: bytes) -> bytes | None:
        if kind == "V":
            accepted = payload in (b"\0\1", b"\0\2")
            self._version = payload[1] if accepted else self._version
            return bytes((accepted,))
        if kind == "v":
            return pack(">4I", *self._server.software)
        if kind == "O":
            return self._set_up_outputs(payload)
        if kind == "I":
            return self._set_up_inputs(_names(payload))
        if kind in "SP":
            self._started = kind == "S" and self._outputs is not None
            return bytes((self._started or kind == "P",))
        return None

    def _set_up_outputs(self, payload: bytes) -> bytes:
        top = self._server.top_rate
        rate = 125.0
        if self._version == 2:
            rate = _RATE.unpack_from(payload)[0] if len(payload) >= _RATE.size else 0.0
            payload = payload[_RATE.size :]
        names = _names(payload)
        kinds = [OUTPUTS.get(name, "NOT_FOUND") for name in names]
        valid = "NOT_FOUND" not in kinds and 1.0 <= rate <= top and not self._started
        if valid:
            self._outputs, self._every = Recipe(names), floor(top / rate)
        return (bytes((valid,)) if self._version == 2 else b"") + ",".join(kinds).encode()

    def _set_up_inputs(self, names: list[str]) -> bytes:
        taken = set(self._server.fieldbus)
        for other in self._server.sessions:
            if other is not self:
                taken.update(name for recipe in other.inputs for name in recipe.names)
        kinds = ["IN_USE" if name in taken else INPUTS.get(name, "NOT_FOUND") for name in names]
        valid = not {"IN_USE", "NOT_FOUND"} & set(kinds) and len(self.inputs) < 255
        if valid:
            self.inputs.append(Recipe(names))
        return bytes((len(self.inputs) if valid else 0,)) + ",".join(kinds).encode()


class RtdeServer:
    """Accepts clients, keeps the input registers and streams outputs.

    Args:
        device: The controller, whose faults the connections suffer.
        address: Where to listen.
        fieldbus: Inputs that no client can have.
    """

    def __init__(self, device: Device, address: Endpoint, fieldbus: Collection[str]) -> None:
        self.device = device
        self.fieldbus = fieldbus
        self.top_rate = round(1.0 / device.period)
        self.software = (5, 11, 0, 0) if self.top_rate > 125 else (3, 15, 0, 0)
        self.registers: dict[str, float] = {}
        """They keep their values when a client leaves."""
        self.sessions: list[Session] = []
        self._listener = device.reactor.listen(address, self._accept)

    def hang_up(self) -> None:
        """Drop every client."""
        for session in self.sessions:
            session.close()

    def close(self) -> None:
        """Drop every client and release the port."""
        self.hang_up()
        self._listener.close()

    def _accept(self) -> None:
        while True:
            session = Session(self)
            session.stream = self._listener.accept(session.receive)
            if session.stream is None:
                return
            self.sessions = [*self.sessions, session]
            if "restart" in self.device.faults or len(self.sessions) > _MOST_CLIENTS:
                session.close()
