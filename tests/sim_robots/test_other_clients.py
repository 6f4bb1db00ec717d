"""Other people's clients talk to the emulators over loopback sockets.

Each emulator runs in its own process, as in a run. Every client is given its address explicitly.
"""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

import sim_robots
from hilbridge.config.loading import load_facility
from hilbridge.launch.devices import with_ports
from hilbridge.launch.emulators import Emulators
from tests.support.emulators import EGM, QUIET, RTDE

pytestmark = pytest.mark.realtime

FREE_PORTS = (
    "robots.chaser.listen='127.0.0.1:0'",
    "robots.target.listen='127.0.0.1:0'",
    "sensors.chaser.address='127.0.0.1:0'",
    "sensors.chaser.http='127.0.0.1:0'",
)
ETHERNET_FILE = """<ROOT><CONFIG><IP_NUMBER>127.0.0.1</IP_NUMBER><PORT>{port}</PORT>
<SENTYPE>ImFree</SENTYPE><ONLYSEND>FALSE</ONLYSEND></CONFIG>
<SEND><ELEMENTS>
<ELEMENT TAG="DEF_RIst" TYPE="DOUBLE" INDX="INTERNAL"/>
<ELEMENT TAG="DEF_RSol" TYPE="DOUBLE" INDX="INTERNAL"/>
<ELEMENT TAG="DEF_AIPos" TYPE="DOUBLE" INDX="INTERNAL"/>
<ELEMENT TAG="DEF_Delay" TYPE="LONG" INDX="INTERNAL"/>
</ELEMENTS></SEND><RECEIVE><ELEMENTS>
{channels}<ELEMENT TAG="Stop" TYPE="BOOL" INDX="7" HOLDON="0"/>
</ELEMENTS></RECEIVE></ROOT>"""
RSIPI_HOST = """
import time
from RSIPI import RSIAPI

if __name__ == "__main__":
    with RSIAPI("ethernet.xml", rsi_mode="absolute") as api:
        api.start()
        assert api.wait_for_connection(30)
        while not (start := api.motion.get_current_pose())["X"]:
            time.sleep(0.01)
        api.motion.update_cartesian(X=2.0, Z=-1.0)
        for _ in range(2000):
            pose = api.motion.get_current_pose()
            if abs(pose["X"] - start["X"] - 2.0) < 2e-4:
                break
            time.sleep(0.01)
        print(*(pose[axis] - start[axis] for axis in "XYZ"), api.motion.get_current_joints()["A2"])
"""


@contextmanager
def running(names, *overrides):
    facility = with_ports(load_facility("emulated-epos", FREE_PORTS + overrides), virtual=False)
    assert set(names) <= set(sim_robots.device_names(facility))
    emulators = Emulators(facility, names)
    try:
        emulators.wait_until_ready()
        yield facility
    finally:
        emulators.close()


def port_of(address):
    return int(address.rpartition(":")[2])


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_rsipi_drives_the_kuka(tmp_path):
    channels = "".join(
        f'<ELEMENT TAG="RKorr.{axis}" TYPE="DOUBLE" INDX="{number}" HOLDON="1"/>\n'
        for number, axis in enumerate("XYZABC", 1)
    )
    with running(["target"]) as facility:
        port = port_of(facility.robots.target.listen)
        (tmp_path / "ethernet.xml").write_text(ETHERNET_FILE.format(port=port, channels=channels))
        (tmp_path / "host.py").write_text(RSIPI_HOST)
        done = subprocess.run(
            [sys.executable, "host.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
        )
    assert done.returncode == 0, done.stderr
    *moved, shoulder = map(float, done.stdout.splitlines()[-1].split())
    assert moved == pytest.approx([2, 0, -1], abs=1e-3)
    assert shoulder == pytest.approx(-40, abs=0.2)


def test_pynetft_reads_the_sensor(tmp_path, monkeypatch):
    import pynetft

    monkeypatch.chdir(tmp_path)
    hidden = (
        "emulator.sensors.chaser={force_unit='kgf', torque_unit='Nmm', counts_per_torque=100,"
        "bias=[0, -9.80665, 19.6133, 1, 0, -3], rate_hz=7000}"
    )
    with running(["chaser", "chaser-sensor"], QUIET[0], hidden) as facility:
        sensor = facility.sensors["chaser"]
        config = pynetft.Config(
            sensor_host="127.0.0.1",
            rdt_port=port_of(sensor.address),
            http_port=port_of(sensor.http),
            receive_timeout=5.0,
            configuration_connect_timeout=10.0,
            configuration_timeout=10.0,
        )
        with pynetft.Client(config) as client:
            assert client.wait_for_first_sample(30)
            eventually(lambda: client.latest_sample().force[0] > 0)
            sample = client.latest_sample()
            client.bias()
            eventually(lambda: client.latest_sample().wrench == (0,) * 6)
    assert sample.status == 0
    assert (sample.force_unit.value, sample.torque_unit.value) == ("kgf", "N-mm")
    assert sample.wrench == pytest.approx([12, -1, 2, 1000, 17_651.97, -3000], abs=0.01)


def test_abb_robot_client_drives_the_abb(tmp_path, monkeypatch):
    from abb_robot_client.egm import EGM as Client

    class LoopbackClient(Client):
        def __init__(self, port):  # The original listens on every interface.
            self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self.socket.bind(("127.0.0.1", port))
            self.send_sequence_number, self.egm_addr = 0, None

    monkeypatch.chdir(tmp_path)
    with running(["chaser"], *EGM) as facility:
        client = LoopbackClient(port_of(facility.robots.chaser.listen))
        first = state = client.receive_from_robot(30)[1]
        position, quaternion = first.cartesian
        goal = position + np.array([5.0, -4.0, 3.0])
        for _ in range(5000):
            client.send_to_robot_cart(goal, quaternion)
            state = client.receive_from_robot(30)[1]
            if abs(state.cartesian[0] - goal).max() < 0.1:
                break
        client.close()
    assert first.joint_angles == pytest.approx([0, -40, 110, 0, -70, 0])
    assert first.rapid_running
    assert first.motors_on
    assert state.cartesian[0] == pytest.approx(goal, abs=0.1)


def test_ur_rtde_reads_the_ur(tmp_path, monkeypatch):
    from rtde_receive import RTDEReceiveInterface

    monkeypatch.chdir(tmp_path)
    pid = os.getpid()  # The client's port is fixed, so each test process has its own address.
    host = f"127.{1 + (pid >> 16) % 200}.{pid >> 8 & 255}.{pid & 255}"
    settings = (
        f"robots.target.controller='{host}:30004'",
        "emulator.sensors.target.bias=[0,0,7,0,0,0]",
    )
    with running(["target"], *RTDE, QUIET[0], *settings):
        client = RTDEReceiveInterface(host)
        try:
            began = client.getTimestamp()
            eventually(lambda: client.getTimestamp() > began + 0.05)
            joints, force = client.getActualQ(), client.getActualTCPForce()
            modes = (client.getRobotMode(), client.getSafetyMode(), client.getRuntimeState())
        finally:
            client.disconnect()
    assert np.degrees(joints) == pytest.approx([0, -40, 110, 0, -70, 0])
    assert force == pytest.approx([7, 0, 0, 0, 0, 0], abs=1e-9)
    assert modes == (7, 1, 2)
