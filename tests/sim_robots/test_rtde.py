"""The emulated UR controller, byte by byte."""

import struct

import numpy as np
import pytest

from tests.support.emulators import RTDE, Lab

OUTPUTS = (
    b"timestamp,actual_TCP_pose,actual_TCP_force,safety_mode,runtime_state,"
    b"output_int_register_24,output_int_register_25,"
)
INPUTS = b"input_int_register_24,input_int_register_25," + b",".join(
    b"input_double_register_%d" % n for n in range(24, 30)
)
TIME, POSE, FORCE, SAFETY, RUNTIME, PHASE, ECHO = 0, slice(1, 7), slice(7, 13), 13, 14, 15, 16
QUIET = ("emulator.force_noise=0", "emulator.sensors.target.bias=[0,0,0,0,0,0]")


def package(kind, payload=b""):
    return struct.pack(">HB", 3 + len(payload), ord(kind)) + payload


class Client:
    """Answers each output with `inputs(time)`: the mode and an offset, or None."""

    def __init__(self, *overrides, lab=None):
        self.lab = lab or Lab(*RTDE, *overrides, names=["target"])
        self.inputs = lambda time: None
        self.answers, self.rows, self.times = [], [], []
        self._buffer = b""
        self.stream = self.lab.reactor.connect(("127.0.0.1", 30004), self._read)

    def ask(self, kind, payload=b""):
        self.stream.write(package(kind, payload))
        self.lab.run(0)
        return self.answers[-1]

    def start(self, rate=500.0):
        self.ask("V", b"\0\2")
        self.ask("O", struct.pack(">d", rate) + OUTPUTS)
        self.ask("I", INPUTS)
        assert self.ask("S") == package("S", b"\1")
        return self

    def _read(self):
        self._buffer += self.stream.read()
        while self._buffer:
            size = struct.unpack_from(">H", self._buffer)[0]
            whole, self._buffer = self._buffer[:size], self._buffer[size:]
            if whole[2:3] != b"U":
                self.answers.append(whole)
                continue
            self.rows.append(struct.unpack(">13diI2i", whole[4:]))
            self.times.append(self.lab.reactor.now())
            if inputs := self.inputs(self.times[-1]):
                pose = np.array(self.rows[0][POSE]) + np.array([0, inputs[1], 0, 0, 0, 0])
                self.stream.write(
                    package("U", struct.pack(">B2i6d", 1, len(self.rows), inputs[0], *pose))
                )

    def moved(self):
        return self.rows[-1][2] - self.rows[0][2]


def sideways(time):
    return (0, 0) if time < 0.01 else (1, 0.1 * (time - 0.01))


def test_the_handshake():
    client = Client()
    assert client.ask("S") == bytes.fromhex("00045300")
    assert client.ask("V", b"\0\3") == bytes.fromhex("00045600")
    assert client.ask("V", b"\0\2") == bytes.fromhex("00045601")
    assert struct.unpack(">4I", client.ask("v")[3:])[0] == 5
    rate = struct.pack(">d", 500)
    assert client.ask("O", rate + b"timestamp,bogus")[3:] == b"\0DOUBLE,NOT_FOUND"
    assert client.ask("O", rate + b"actual_q,robot_mode,")[3:] == b"\1VECTOR6D,INT32"
    assert client.ask("O", struct.pack(">d", 501) + b"actual_q")[3] == 0
    assert client.ask("I", b"input_int_register_24")[3:] == b"\1INT32"
    assert client.ask("I", b"input_double_register_47")[3:] == b"\2DOUBLE"
    assert client.ask("I", b"input_double_register_48")[3:] == b"\0NOT_FOUND"


def test_packages_may_be_split_and_merged():
    client = Client()
    data = package("V", b"\0\2") + package("P") + package("v")
    for part in (data[:1], data[1:10], data[10:]):
        client.stream.write(part)
        client.lab.run(0.001)
    assert [answer[2:3] for answer in client.answers] == [b"V", b"P", b"v"]


def test_an_input_has_one_owner():
    first = Client("emulator.robots.target.registers_in_use=['input_int_register_3']").start()
    second = Client(lab=first.lab)
    names = b"input_int_register_3,input_int_register_24,input_int_register_26"
    assert second.ask("I", names)[3:] == b"\0IN_USE,IN_USE,INT32"
    first.stream.close()
    assert second.ask("I", b"input_int_register_24")[3:] == b"\1INT32"


@pytest.mark.parametrize(
    ("cycle_ms", "rate", "period"), [(2, 500, 0.002), (2, 200, 0.004), (8, 125, 0.008)]
)
def test_outputs_come_every_so_many_steps(cycle_ms, rate, period):
    client = Client(f"robots.target.rtde.cycle_ms={cycle_ms}").start(rate)
    client.lab.run(0.1)
    assert np.diff(client.times) == pytest.approx(period)
    assert np.diff([row[TIME] for row in client.rows]) == pytest.approx(period)


def test_it_follows_with_the_set_delay():
    client = Client().start()
    client.inputs = sideways
    client.lab.run(0.3)
    assert client.times[-1] - 0.01 - client.moved() / 0.1 == pytest.approx(0.016, abs=1e-6)
    assert [client.rows[n][PHASE] for n in (0, 2, -1)] == [0, 1, 2]
    assert client.rows[-1][ECHO] == len(client.rows) - 1


def test_it_does_not_follow_before_it_has_been_told_to_hold():
    client = Client().start()
    client.inputs = lambda time: (1, 0.001)
    client.lab.run(0.3)
    assert (client.moved(), client.rows[-1][PHASE]) == (0, 0)


@pytest.mark.parametrize(
    ("then", "stops_at", "safety", "cause"),
    [(None, 0.2, 3, "watchdog"), ((1, 0.05), 0.1, 3, "steps by"), ((2, 0), 0.1, 1, "")],
)
def test_the_program_stops(then, stops_at, safety, cause, caplog):
    client = Client().start()
    client.inputs = lambda time: sideways(time) if time < 0.1 else then
    client.lab.run(0.4)
    stopped = [row[RUNTIME] for row in client.rows].index(1)
    assert client.times[stopped] == pytest.approx(stops_at, abs=0.005)
    assert client.rows[-1][SAFETY] == safety
    assert cause in caplog.text
    assert client.moved() < 0.011


@pytest.mark.parametrize(("about", "lever"), [("flange", 0.15), ("tcp", 0.0)])
def test_its_sensor_reads_in_base_axes_without_the_weight(about, lever):
    push = "emulator.pushes=[{craft='target', force=[0, 10, 0]}]"
    client = Client(*QUIET, push, f"robots.target.rtde.torque_about='{about}'").start()
    client.lab.run(0.01)
    # The base faces the lab's -x, and the mock-up's origin is the TCP, 0.15 m along the base's +x.
    assert client.rows[-1][FORCE] == pytest.approx([0, -10, 0, 0, 0, -10 * lever], abs=1e-9)


@pytest.mark.parametrize(
    ("device", "kind", "states"),
    [
        ("target", "pause", (1, 4)),
        ("target", "emergency-stop", (7, 1)),
        ("target-sensor", "saturation", (3, 1)),
    ],
)
def test_a_stop_is_reported(device, kind, states):
    client = Client(f"emulator.faults=[{{at=0.1, device='{device}', kind='{kind}'}}]").start()
    client.inputs = sideways
    client.lab.run(0.8)
    assert (client.rows[-1][SAFETY], client.rows[-1][RUNTIME]) == states
    assert client.moved() < 0.012


def test_a_restart_hangs_up():
    client = Client("emulator.faults=[{at=0.1, device='target', kind='restart'}]").start()
    client.lab.run(0.7)
    assert client.stream.closed
    again = Client(lab=client.lab).start()
    again.lab.run(0.01)
    assert again.rows[0][TIME] == pytest.approx(0.1, abs=0.005)


def test_tcp_delays_but_never_reorders():
    faults = ",".join(
        f"{{at=0.01, duration=0.05, device='target', kind='{kind}', probability=0.5}}"
        for kind in ("late", "reorder", "duplicate")
    )
    client = Client(f"emulator.faults=[{faults}]").start()
    client.lab.run(0.1)
    assert np.diff([row[TIME] for row in client.rows]) == pytest.approx(0.002)
    assert np.diff(client.times).max() > 0.005
