"""An ATI box, a UR controller and open-protocol messages that a test plays by hand."""

import struct

from tests.support.drivers import PLAIN_FRAMES, SENSOR_PORT, WEB_PORT, Lab, Peer, facility

SI = {"cfgcpf": 1000000, "cfgcpt": 1000000, "scfgfu": "N", "scfgtu": "Nm"}


def page(fields):
    body = "".join(f"<{key}>{value}</{key}>\n" for key, value in fields.items())
    return f'HTTP/1.0 200 OK\r\n\r\n<?xml version="1.0"?>\n<netft>\n{body}</netft>'.encode()


def record(number, counts=(0,) * 6, status=0, step=28, first=0):
    return struct.pack(">III6i", number, (first + number * step) % 2**32, status, *counts)


class Box:
    """A scripted sensor whose web server answers in two pieces."""

    def __init__(self, response=None):
        response = response or page(SI)
        self.lab = lab = Lab(facility(sensor={}), emulate=False)
        self.port = Peer(lab, ("127.0.0.1", SENSOR_PORT))
        listener = lab.reactor.listen(("127.0.0.1", WEB_PORT), lambda: None)
        lab.run(0.02)
        stream = listener.accept(lambda: None)
        assert stream.read().startswith(b"GET /netftapi2.xml HTTP/1.0\r\n")
        for part in (response[:30], response[30:]):
            stream.write(part)
            lab.tick()
        stream.close()
        lab.tick()
        self.requests = self.port.received()

    def send(self, *datagrams):
        self.port.send(*datagrams)
        return self.lab.tick().sensor


OUTPUT_TYPES = b"DOUBLE,VECTOR6D,VECTOR6D,VECTOR6D,INT32,INT32,UINT32,INT32,INT32,DOUBLE,DOUBLE"
INPUT_TYPES = b"INT32,INT32" + b",DOUBLE" * 6


def package(kind, payload=b""):
    return struct.pack(">H", len(payload) + 3) + kind + payload


def data(step, pose=(0.4, 0, 0.5, 0, 0, 0), wrench=(0,) * 6, modes=(7, 1, 2), phase=1):
    values = (7, 100 + 0.002 * step, *pose, *[0.1] * 6, *wrench, *modes, phase, 0, 1.0, 1.0)
    return package(b"U", struct.pack(">Bd18diiIii2d", *values))


class Controller:
    """A scripted server that has been through the set-up, as far as the client goes along."""

    def __init__(self, robot=None, sensor=None, major=5, inputs=b"\x09" + INPUT_TYPES):
        settings = facility("ur-rtde", PLAIN_FRAMES | (robot or {}), sensor)
        self.lab = Lab(settings, emulate=False)
        listener = self.lab.reactor.listen(("127.0.0.1", 21002), lambda: None)
        self.lab.run(0.02)
        self.stream = listener.accept(lambda: None)
        self.requests = []
        answers = [
            package(b"M", b"\x02Hi\x02UR\x03") + package(b"V", b"\x01"),
            package(b"v", struct.pack(">4I", major, 11, 0, 0)),
            package(b"O", b"\x07" + OUTPUT_TYPES),
            package(b"I", inputs),
            package(b"S", b"\x01"),
        ]
        for answer in answers:
            self.requests.append(self.stream.read())
            self.send(answer)

    def send(self, *reads):
        for part in reads:
            self.stream.write(part)
            self.lab.tick()
        return self.lab

    def last_input(self):
        return struct.unpack(">HBBii6d", self.stream.read()[-60:])


def state(seq, **changes):
    message = {"v": 1, "type": "state", "run": 7, "seq": seq, "t": 0.004 * seq, "period": 0.004}
    return message | {"position": [1, 0, 2], "quaternion": [1, 0, 0, 0]} | changes


def wrench(seq, **changes):
    message = {"v": 1, "type": "wrench", "run": 7, "seq": seq, "t": 0.004 * seq}
    return message | {"force": [1, -2, 3], "torque": [-4, 5, -6.5]} | changes
