"""What holds for every driver: arming, strangers, other packages' drivers, and hostile bytes."""

import random
import struct
from math import isfinite, nan

import msgpack
import numpy as np
import pytest

from hilbridge.config.links import Rsi
from hilbridge.drivers.egm import codec as egm_codec
from hilbridge.drivers.open_protocol import codec as open_codec
from hilbridge.drivers.rdt import calibration as rdt_calibration
from hilbridge.drivers.rsi import codec as rsi_codec
from hilbridge.drivers.rtde import codec as rtde_codec
from hilbridge.errors import InputError
from hilbridge.readings import Status
from tests.support.drivers import (
    DRIVERS,
    ROBOT_PORT,
    SENSOR_PORT,
    Lab,
    Peer,
    climb,
    egm_robot,
    facility,
    telegram,
)
from tests.support.scripted_devices import SI, Box, Controller, data, page, record, state, wrench

STILL = (0.0, 0.0, 0.0)


@pytest.mark.parametrize("driver", DRIVERS)
def test_an_unarmed_robot_stays_and_a_far_first_setpoint_is_never_sent(driver):
    lab = Lab(facility(driver)).run(0.1)
    home = lab.robot.mockup_in_lab[0]
    lab.ready(lambda time: ((0.0, 0.0, 0.002), STILL, 0.0)).run(0.1)
    assert lab.robot.mockup_in_lab[0] == pytest.approx(home, abs=1e-6)
    assert "too far away" in lab.warnings[0]


@pytest.mark.parametrize("driver", DRIVERS)
def test_nan_is_never_sent(driver):
    lab = Lab(facility(driver)).ready(lambda t: ((0, 0, 0.01 * t if t < 0.1 else nan), STILL, 0))
    assert np.all(np.isfinite(lab.run(0.2).heights()))
    assert "no valid pose" in lab.warnings[0]


@pytest.mark.parametrize("driver", DRIVERS)
def test_age_grows_in_silence_and_the_end_does_not_wait_for_ever(driver):
    silence = {"device": "chaser", "kind": "silence", "at": 0.1}
    lab = Lab(facility(driver, emulator={"faults": [silence]})).ready(climb(0.01)).run(0.2)
    assert lab.robot.age == pytest.approx(0.1, abs=0.005)
    lab.links.finish()
    assert lab.run(0.51).links.finished


def message(driver, number):
    return telegram(4 * number) if driver == "kuka-rsi" else egm_robot(number).SerializeToString()


@pytest.mark.parametrize("host", ["127.0.0.2", "127.0.0.1"])
@pytest.mark.parametrize("driver", ["kuka-rsi", "abb-egm"])
def test_another_host_is_ignored_and_a_second_sender_on_the_same_one_is_a_fault(driver, host):
    lab = Lab(facility(driver), emulate=False)
    robot, stranger, statuses = Peer(lab), Peer(lab, (host, 0)), []
    for number in range(150):
        robot.send(message(driver, number))
        if 5 <= number < 15:
            stranger.send(message(driver, number))
        statuses.append(lab.tick().robot.status)
    assert (lab.counters["foreign"], stranger.received()) == (10, [])
    fault = Status.SECOND_SENDER if host == "127.0.0.1" else Status.READY
    assert (statuses[6], statuses[7], statuses[-1]) == (Status.READY, fault, Status.READY)
    assert len(lab.warnings) == 1
    assert host in lab.warnings[0]


@pytest.mark.parametrize("driver", ["kuka-rsi", "abb-egm"])
def test_only_its_emulator_is_taken_for_an_emulated_robot_whoever_speaks_first(driver):
    late = {"robots": {"chaser": {"phase_ms": 100}}}
    lab = Lab(facility(driver, emulator=late))
    stranger = Peer(lab)
    for number in range(50):
        stranger.send(message(driver, number))
        assert lab.tick().robot.status != Status.READY
    assert (stranger.received(), lab.robot.status) == ([], Status.SECOND_SENDER)
    assert lab.run(0.6).robot.status == Status.READY


def test_bad_settings_are_named_and_leave_no_port_open():
    with pytest.raises(InputError, match=r"robots\.chaser\.driver: .* Did you mean 'kuka-rsi'"):
        Lab(facility("kuka_rsi"))
    with pytest.raises(InputError, match=r"robots\.chaser\.listen: missing"):
        Lab(facility(robot={"listen": None}))
    lab = Lab(facility(), emulate=False)
    lab.links.close()
    with pytest.raises(InputError, match=r"sensors\.chaser\.driver: .* 'ati-rdt'"):
        type(lab.links)(facility(sensor={"driver": "ati"}), lab.reactor, lab.reactor.now, print)
    assert not lab.reactor.datagram_ports


PLUGIN = """
from hilbridge.drivers.device import SensorDriver
from hilbridge.readings import SensorReading, Status

class Constant(SensorDriver):
    def __init__(self, context, sensor, robot):
        super().__init__(context)
        self.wrench = ((sensor.options["newtons"], 0.0, 0.0), (0.0, 0.0, 0.0))

    def read(self, loop_time):
        return SensorReading(self.wrench, 0.0, Status.READY)

    def close(self):
        pass
"""
ENTRY_POINTS = """
[hilbridge.sensors]
acme-constant = acme_drivers:Constant
acme-broken = acme_drivers:Missing
[hilbridge.robots]
acme-arm = hilbridge.drivers.egm.driver:EgmDriver
acme-text = acme_drivers:__name__
"""


def test_another_package_adds_drivers_through_entry_points(tmp_path, monkeypatch):
    (tmp_path / "acme_drivers.py").write_text(PLUGIN)
    (tmp_path / "acme-1.dist-info").mkdir()
    (tmp_path / "acme-1.dist-info/METADATA").write_text("Name: acme\nVersion: 1\n")
    (tmp_path / "acme-1.dist-info/entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    sensor = {"driver": "acme-constant", "options": {"newtons": 4.0}}
    lab = Lab(facility("acme-arm", sensor=sensor), emulate=False)
    Peer(lab).send(egm_robot(0).SerializeToString())
    assert (lab.tick().robot.status, lab.sensor.wrench_in_sensor[0][0]) == (Status.READY, 4.0)
    for settings, message in (
        (facility("acme-amr"), "Did you mean 'acme-arm'"),
        (facility("acme-text"), "not a subclass of RobotDriver"),
        (facility(sensor={"driver": "acme-broken"}), "cannot be loaded"),
    ):
        with pytest.raises(InputError, match=message):
            Lab(settings, emulate=False)


SPLICES = [struct.pack(order + "d", v) for order in "<>" for v in (nan, float("inf"), 1e308)]
SPLICES += [b"nan", b"1e999", b"9" * 400, b"\xff" * 11, b'"', b"<", b"\0", b"\xdd\xff\xff\xff\xff"]


def mutated(good, chance):
    packet = bytearray(good)
    for _ in range(chance.randint(1, 3)):
        at, kind = chance.randrange(len(packet) + 1), chance.randrange(5)
        splice = chance.choice(SPLICES) if chance.random() < 0.4 else chance.randbytes(1)
        if kind == 0:
            del packet[at:]
        elif kind == 1:
            packet[at:at] = splice
        elif kind == 2:
            del packet[at : at + chance.randint(1, 9)]
        else:
            packet[at : at + len(splice)] = splice
    return bytes(packet)


def all_finite(value):
    if isinstance(value, tuple | list):
        return all(map(all_finite, value))
    return value is None or isfinite(float(value))


def rtde_outputs(buffer):
    packages, _ = rtde_codec.split(buffer)
    for kind, payload in packages:
        if kind == rtde_codec.TEXT:
            assert rtde_codec.decode_text(payload)[0].isprintable()
        elif kind == rtde_codec.INPUTS:
            rtde_codec.recipe_id(payload, {"a": "INT32"})
    return [rtde_codec.decode_output(p, 7) for kind, p in packages if kind == rtde_codec.DATA]


DECODERS = {
    "rsi": (rsi_codec.Codec(Rsi(), True).decode, telegram(4711)),
    "egm": (lambda packet: egm_codec.decode(packet, True), egm_robot(9).SerializeToString()),
    "rtde": (rtde_outputs, b"\0\x0aM\x02Hi\x02UR\x03\0\x09I\x01INT32" + data(1)),
    "calibration": (rdt_calibration.parse_response, page(SI | {"runrate": 7000})),
    "state": (open_codec.decode_state, msgpack.packb(state(1, joints=[0.5] * 6, rail=0.25))),
    "wrench": (open_codec.decode_wrench, msgpack.packb(wrench(1))),
}
COUNTS = [1500, pytest.param(100_000, marks=pytest.mark.full)]


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("name", DECODERS)
def test_a_decoder_gives_finite_values_or_a_value_error(name, count):
    (decode, good), chance, accepted = DECODERS[name], random.Random(name), 0
    for _ in range(count):
        try:
            decoded = decode(mutated(good, chance))
        except ValueError:
            continue
        accepted += 1
        assert all_finite(decoded)
    assert 0 < accepted < count


def fuzzed_link(name):
    """Return a lab, a function that sends to its link, and one that makes the n-th good packet."""
    if name == "rdt":
        box = Box()
        return box.lab, box.port.send, record
    if name == "ur-rtde":
        controller = Controller(sensor={"driver": "ur-rtde"})
        return controller.lab, controller.stream.write, data
    lab = Lab(facility(name.removesuffix("-sensor"), sensor={"driver": "zmq"}), emulate=False)
    if name.startswith("zmq"):
        port, make = (ROBOT_PORT, state) if name == "zmq" else (SENSOR_PORT, wrench)
        adapter = lab.reactor.zmq_connect(("127.0.0.1", port), lambda: None)
        return lab, adapter.send, lambda n: msgpack.packb(make(n))
    if name == "abb-egm":
        return lab, Peer(lab).send, lambda n: egm_robot(n).SerializeToString()
    return lab, Peer(lab).send, lambda n: telegram(4 * n)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("name", [*DRIVERS, "rdt", "zmq-sensor"])
def test_an_armed_link_survives_mutated_packets_among_good_ones(name, count):
    chance, each = random.Random(name), 10 if name == "ur-rtde" else 250
    count = count if name == "rdt" else min(count, 20_000)  # RDT has no decoder but its link.
    for _ in range(count // each):
        lab, send, good = fuzzed_link(name)
        for number in range(1, each + 4):
            if number < 4 or chance.random() < 0.3:
                send(good(number))
            if number >= 4:
                send(mutated(good(number), chance))
            lab.tick()
            if number == 3:
                lab.arm(climb(0.01))
        assert all_finite(lab.history)
        assert not lab.tap.sent or np.all(np.isfinite(lab.heights()))
