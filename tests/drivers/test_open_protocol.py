"""The open protocol, and its example adapter."""

import socket
import subprocess
import sys
from pathlib import Path

import msgpack
import pytest

from hilbridge.drivers.links import Links
from hilbridge.loop.clock import Pacer
from hilbridge.readings import Setpoint, Status
from hilbridge.wire.real import RealReactor
from tests.support.drivers import (
    PLAIN_FRAMES,
    ROBOT_PORT,
    SENSOR_PORT,
    Lab,
    climb,
    facility,
    not_emulated,
)
from tests.support.scripted_devices import state, wrench

ROOT = Path(__file__).parents[2]


class Adapter:
    def __init__(self, port=ROBOT_PORT):
        self.lab = Lab(facility("zmq", PLAIN_FRAMES, {"driver": "zmq"}), emulate=False)
        self.socket = self.lab.reactor.zmq_connect(("127.0.0.1", port), lambda: None)

    def play(self, *messages):
        for message in messages:
            self.socket.send(msgpack.packb(message))
            self.lab.tick()
        return [msgpack.unpackb(data) for data in self.socket.drain()]


def test_a_state_is_answered_with_hold_then_follow_then_end():
    adapter = Adapter()
    assert adapter.play(state(1, colour="ignored")) == [
        {"v": 1, "type": "command", "run": 7, "seq": 1, "mode": "hold", "rail": 0}
        | {"position": [1, 0, 2], "quaternion": [1, 0, 0, 0]}
        | {"velocity": [0, 0, 0], "angular_velocity": [0, 0, 0]}
    ]
    adapter.lab.arm(climb(0.02))
    command = adapter.play(*map(state, range(2, 80)))[-1]
    assert (command["mode"], command["velocity"]) == ("follow", pytest.approx([0, 0, 0.02]))
    adapter.lab.links.finish()
    last = adapter.play(*map(state, range(80, 83)))[-1]
    assert (last["mode"], last["position"]) == ("end", command["position"])


def test_a_new_run_is_a_restart():
    adapter = Adapter()
    adapter.play(state(50))
    adapter.lab.arm(climb(0.02))
    command = adapter.play(state(51), state(52), state(1, run=8, position=[0, 0, 1]))[-1]
    assert (command["run"], command["mode"], command["position"]) == (8, "hold", [0, 0, 1])
    assert adapter.lab.robot.status == Status.RESTARTED


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"v": 2}, "v = 1"),
        ({"type": "wrench"}, "'state'"),
        ({"position": [1, 2]}, "'position'"),
        ({"position": [1, float("nan"), 2]}, "'position'"),
        ({"quaternion": [0, 0, 0, 0]}, "'quaternion'"),
        ({"joints": "none"}, "'joints'"),
        ({"period": 4}, "'period'"),
        ({"seq": 1.5}, "'seq'"),
        ({"t": True}, "'t'"),
    ],
)
def test_a_bad_message_is_not_answered_and_its_key_is_named(changes, named):
    adapter = Adapter()
    assert adapter.play(*(state(n) | changes for n in range(3))) == []
    assert adapter.lab.robot.status == Status.GARBLED
    assert named in adapter.lab.warnings[0]


def test_a_sensor_is_read_with_its_status_and_sent_nothing():
    adapter = Adapter(SENSOR_PORT)
    lab = adapter.lab
    assert lab.tick().sensor.status == Status.ABSENT
    assert adapter.play(wrench(1), wrench(3), wrench(2, force=[9, 9, 9])) == []
    assert lab.sensor.wrench_in_sensor == ((1, -2, 3), (-4, 5, -6.5))
    for seq, word, status in ((4, "saturated", "SATURATED"), (5, "odd", "DEVICE_FAULT")):
        adapter.play(wrench(seq, status=word))
        assert lab.sensor.status.name == status
    adapter.play(wrench(1, run=8))
    assert lab.sensor.status == Status.RESTARTED


@pytest.mark.realtime
def test_the_example_adapter_follows_and_ends():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    robot = PLAIN_FRAMES | {"listen": address, "rail": None}
    lab = facility("zmq", robot, robots={"target": {"listen": "127.0.0.1:0"}})
    reactor = RealReactor()
    pacer = Pacer(reactor, 0.004)
    links = Links(not_emulated(lab), reactor, pacer.loop_time, print)
    command = [sys.executable, ROOT / "examples/zmq_adapter.py", f"tcp://{address}"]
    adapter = subprocess.Popen([*command, "1", "0", "2", "1", "0", "0", "0"])
    try:
        height = None
        for _ in range(10_000):
            pacer.wait()
            if links.gate.waiting:
                links.wait(pacer.next_time)
                continue
            reading = links.read().robots[0]
            measured = reading.mockup_in_lab[0][2]
            if reading.status != Status.READY:  # Also after a very long stall of this host.
                links.reset()
                height = None
            else:
                height = measured if height is None else min(height + 2e-5, 2.002)
            setpoint = Setpoint(((1.0, 0.0, height), (1.0, 0.0, 0.0, 0.0)), 0.0)
            links.write(pacer.next_time, height and (setpoint, setpoint))
            if measured == 2.002:
                break
        assert measured == 2.002
        links.finish()
        while adapter.poll() is None:
            pacer.wait()
        assert adapter.returncode == 0
    finally:
        adapter.kill()
        reactor.close()


def of_run(run, seq):
    pose = {"position": [1, 0, 2], "quaternion": [1, 0, 0, 0], "period": 0.004}
    header = {"v": 1, "type": "state", "run": run, "seq": seq, "t": 0.004 * seq}
    return msgpack.packb(header | pose)


@pytest.mark.parametrize("emulated", [False, True])
def test_a_second_adapter_is_a_fault_and_so_is_any_in_place_of_an_emulator(emulated):
    lab = Lab(facility("zmq", emulator={"robots": {"chaser": {"phase_ms": 900}}}), emulate=emulated)
    adapter = lab.reactor.zmq_connect(("127.0.0.1", ROBOT_PORT), lambda: None)
    for seq in range(1, 10):
        adapter.send(of_run(1, seq))
        adapter.send(of_run(2, seq))
        lab.tick()
    assert lab.robot.status == Status.SECOND_SENDER
    answered = {msgpack.unpackb(data)["run"] for data in adapter.drain()}
    assert answered == (set() if emulated else {2})
