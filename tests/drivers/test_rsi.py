"""KUKA RSI: telegrams, corrections, and what the wire does not say."""

import locale
import re
import socket
from contextlib import suppress
from math import degrees, radians
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.config.links import Rsi
from hilbridge.drivers.links import Links
from hilbridge.drivers.rsi.corrections import Absolute, Relative, quat_from_abc
from hilbridge.errors import SafetyError
from hilbridge.geometry import ZERO, norm, rotation_between
from hilbridge.readings import Setpoint, Status
from hilbridge.wire.real import RealReactor
from tests.support.drivers import (
    PLAIN_FRAMES,
    Lab,
    Peer,
    climb,
    correction,
    facility,
    not_emulated,
    ramp,
    standing,
    telegram,
)

START = (1500, 0, 1200, 30, 40, 50)


def scripted(**rsi):
    lab = Lab(facility(robot=PLAIN_FRAMES | {"rsi": rsi}), emulate=False)
    return lab, Peer(lab)


def play(lab, robot, telegrams):
    for data in telegrams:
        robot.send(data)
        lab.tick()
    return robot.received()


def error_of(lab):
    """Metres and degrees between the chaser and its newest setpoint."""
    (position, q), rail = lab.setpoint(lab.pacer.next_time - lab.origin)
    measured = lab.robot.mockup_in_lab
    distance = np.linalg.norm(np.subtract(position, measured[0])) + abs(rail - lab.robot.rail)
    return distance, degrees(norm(rotation_between(q, measured[1])))


def test_a_reply_has_the_configured_names_in_order_and_the_same_ipoc():
    lab, robot = scripted(sentype="Lab-7", pose_tag="P", rail_tag="EK", stop_tag="Halt")
    assert play(lab, robot, [telegram("004711004")]) == [
        b'<Sen Type="Lab-7"><P X="0.000000" Y="0.000000" Z="0.000000" A="0.000000" B="0.000000" '
        b'C="0.000000"/><EK E1="0.000000"/><Halt>0</Halt><IPOC>004711004</IPOC></Sen>'
    ]


def test_a_reading_is_the_mock_up_in_the_lab():
    frames = {
        "base": {"position": [10, 0, 1], "rpy_deg": [0, 0, 90]},
        "tool": {"position": [0, 0, 0.1], "rpy_deg": [0, 0, 0]},
        "mount": {"position": [0.2, 0, 0.5], "rpy_deg": [0, 0, 90]},
    }
    lab = Lab(facility(robot=frames), emulate=False)
    play(lab, Peer(lab), [telegram(4, (1000, 0, 2000, 0, 0, 0), rail=250)])
    position, q = lab.robot.mockup_in_lab
    assert position == pytest.approx((10, 1.2, 3.4))
    assert np.abs(q) == pytest.approx((0, 0, 0, 1), abs=1e-12)
    assert (lab.robot.rail, lab.robot.joints[1]) == pytest.approx((0.25, radians(-90)))


def test_of_three_queued_telegrams_only_the_newest_is_answered():
    lab, robot = scripted()
    robot.send(telegram(100), telegram(104), telegram(108))
    lab.tick()
    assert [ElementTree.fromstring(r).findtext("IPOC") for r in robot.received()] == ["108"]
    assert lab.counters["skipped"] == 2


@pytest.mark.parametrize(
    "empty", [b'<Rob Type="KUKA"><IPOC>96</IPOC></Rob>', b'<Rob TYPE="KUKA"></Rob>', b"<Rob/>"]
)
def test_an_empty_first_telegram_is_skipped(empty):
    lab, robot = scripted()
    assert len(play(lab, robot, [empty, telegram(100), telegram(104)])) == 2
    assert (lab.robot.status, lab.counters["invalid"]) == (Status.READY, 0)


def test_other_spellings_of_a_telegram_read_the_same():
    plain = telegram(100, extra="<Tech>not linked:3</Tech>")
    loose = plain.replace(b"Type", b"TYPE").replace(b"/>", b" />\r\n").replace(b'"', b"'")
    loose = loose.replace(b"X='1500.0000' Y='0.0000'", b"Y = '1e-09'  X='+1500'")
    readings = []
    for data in (plain, b'<?xml version="1.0"?>\n' + loose + b"\n\0"):
        lab, robot = scripted()
        assert len(play(lab, robot, [data])) == 1
        readings.append(np.concatenate(lab.robot.mockup_in_lab))
    assert readings[1] == pytest.approx(readings[0], abs=1e-9)


@pytest.mark.parametrize("number", ["1,01", "nan", "inf", "1e999", "1_0", "", "not linked:3"])
def test_a_telegram_with_a_bad_number_is_rejected_and_the_place_is_named(number):
    lab, robot = scripted()
    bad = [telegram(n).replace(b'X="1500.0000"', f'X="{number}"'.encode()) for n in (8, 12, 16)]
    assert len(play(lab, robot, [telegram(0), telegram(4), *bad])) == 2
    assert (lab.robot.status, lab.counters["invalid"]) == (Status.GARBLED, 3)
    assert "RIst.X" in lab.warnings[0]


def test_a_missing_channel_is_named_with_its_keyword():
    lab, robot = scripted()
    play(lab, robot, [re.sub(b"<AIPos.*?>", b"", telegram(n)) for n in (0, 4, 8)])
    assert "DEF_AIPos" in lab.warnings[0]


def test_replies_keep_the_dot_and_have_no_exponent_in_any_locale():
    before = locale.setlocale(locale.LC_NUMERIC)
    with suppress(locale.Error):  # Where it is not installed, the tiny numbers are still tried.
        locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
    try:
        lab = Lab(facility()).ready(climb(1e-8)).run(0.5)
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
    numbers = [n for _, reply in lab.tap.sent for n in re.findall(rb' \w\d?="(.*?)"', reply)]
    assert len(numbers) > 800
    assert all(re.fullmatch(rb"-?\d+\.\d{6}", number) for number in numbers)


@pytest.mark.parametrize(("mode", "holdon"), [("absolute", False), ("relative", True)])
def test_a_dangerous_holdon_is_refused(mode, holdon):
    with pytest.raises(SafetyError, match=rf"robots.chaser.rsi.holdon: in {mode} mode"):
        scripted(mode=mode, holdon=holdon)


def test_another_sentype_is_named_and_the_robot_never_becomes_ready():
    lab = Lab(facility(emulator={"robots": {"chaser": {"sentype": "Other"}}})).run(0.2)
    assert lab.robot.status == Status.REPLIES_REJECTED
    assert Status.READY not in {readings.robots[0].status for readings in lab.history}
    assert "SENTYPE is probably not 'ImFree'" in lab.warnings[0]


def test_another_cycle_is_named():
    lab = Lab(facility(emulator={"robots": {"chaser": {"cycle_ms": 12}}})).run(0.4)
    assert lab.robot.status == Status.DEVICE_FAULT
    assert "every 12 ms" in lab.warnings[0]


VECTORS = [
    ((90, 0, 0), (0, 0, 10), (90, -10, 0), (90, 0, 10), (90, 0, 10)),
    ((180, 0, 180), (0, 10, 0), (180, -10, 180), (180, 10, 180), (180, -10, 180)),
    ((179, 0, 180), (2, 0, 0), (-179, 0, 180), (-179, 0, 180), (177, 0, 180)),
    (
        (30, 40, 50),
        (5, -3, 2),
        (35.2292, 36.4020, 50.2858),
        (35, 37, 52),
        (31.0988, 34.2371, 52.7950),
    ),
]


@pytest.mark.parametrize("mode", [Absolute, Relative])
@pytest.mark.parametrize("vector", VECTORS)
def test_each_rotation_rule_against_known_vectors(vector, mode):
    start, expected, *results = vector
    for rule, result in zip(("left", "added", "right"), results, strict=True):
        corrections = mode(Rsi(rotation=rule), ZERO)
        corrections.begin((0, 0, 0, *quat_from_abc(*start), 0), start)
        sent = corrections.towards((0, 0, 0, *quat_from_abc(*result), 0), True)
        assert sent[3:6] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("rule", ["left", "added", "right"])
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.3, 0.9, -0.3)])
@pytest.mark.parametrize("start", [(0, 0, 0), (179.9, 0, -180), (30, 89.9, 50)])
def test_corrections_stay_right_and_do_not_wrap_over_two_turns(start, axis, rule):
    first = Rotation.from_euler("ZYX", start, degrees=True)
    angles = np.radians(np.arange(0.0, 720.0, 0.5))
    wanted = Rotation.from_rotvec(np.outer(angles, axis) / np.linalg.norm(axis)) * first
    corrections = Absolute(Rsi(rotation=rule), ZERO)
    corrections.begin((0, 0, 0, *quat_from_abc(*start), 0), start)
    quaternions = wanted.as_quat(scalar_first=True).tolist()
    sent = np.array([corrections.towards((0, 0, 0, *q, 0), True)[3:6] for q in quaternions])
    turn = Rotation.from_euler("ZYX", sent + (start if rule == "added" else 0.0), degrees=True)
    reached = {"left": turn * first, "added": turn, "right": first * turn}[rule]
    assert (reached * wanted.inv()).magnitude().max() < 1e-7
    # A and C swing fast only close to B = 90, where they turn about the same axis.
    reach = np.maximum(np.abs(np.cos(np.radians(sent[1:, 1] + start[1] * (rule == "added")))), 1e-9)
    assert (np.abs(np.diff(sent, axis=0)).max(axis=1) * reach).max() < 1.2


def test_readings_that_wrap_do_not_disturb_the_corrections():
    lab, robot = scripted()
    start = (1500, 0, 1200, 179.9, 0, 180)
    play(lab, robot, [telegram(n, start) for n in (0, 4)])
    lab.arm(lambda time: (ZERO, (0, 0, radians(2) * time), 0))
    poses = [
        (1500, 0, 1200, (359.9 + 0.008 * n) % 360 - 180, 0, (-1) ** n * 180) for n in range(99)
    ]
    replies = play(lab, robot, [telegram(8 + 4 * n, pose, start) for n, pose in enumerate(poses)])
    sent = np.array([list(correction(reply).values()) for reply in replies[3:]])
    assert np.diff(sent, axis=0) == pytest.approx(
        np.tile([0, 0, 0, 0.008, 0, 0], (95, 1)), abs=2e-6
    )
    assert lab.robot.status == Status.READY


def tour(time):
    share = ramp(time) - ramp(time - 1.0)
    return (
        tuple(share * np.array([0.05, 0.02, -0.03])),
        (0.2 * share, -0.1 * share, 0.15 * share),
        0.04 * share,
    )


@pytest.mark.parametrize("carries", [False, True])
@pytest.mark.parametrize("rule", ["left", "added", "right"])
@pytest.mark.parametrize("mode", ["absolute", "relative"])
def test_every_reading_of_the_protocol_arrives_despite_lost_packets(mode, rule, carries):
    rsi = {"mode": mode, "rotation": rule, "rail_carries_tcp": carries}
    loss = {"device": "chaser", "kind": "loss", "probability": 0.05, "duration": 1.3}
    lab = Lab(facility(robot={"rsi": rsi}, emulator={"faults": [loss]})).ready(tour).run(1.5)
    distance, angle = error_of(lab)
    assert distance < 1e-6
    assert angle < 3e-4
    assert lab.counters["late"] > 15


@pytest.mark.parametrize("state_tag", [None, "State"])
@pytest.mark.parametrize("mode", ["absolute", "relative"])
def test_a_pause_on_the_pendant_is_noticed_and_the_resume_is_no_jump(mode, state_tag):
    pause = {"device": "chaser", "kind": "pause", "at": 0.4, "duration": 0.5}
    robot = {"rsi": {"mode": mode, "state_tag": state_tag}}
    emulator = {"faults": [pause], "robots": {"chaser": {"state_wired": bool(state_tag)}}}
    lab = Lab(facility(robot=robot, emulator=emulator)).ready(climb(0.05)).run(0.6)
    assert lab.robot.status == (Status.PAUSED if state_tag else Status.NOT_FOLLOWING)
    stood = lab.robot.mockup_in_lab[0]
    assert lab.run(0.6).robot.mockup_in_lab[0] == pytest.approx(stood, abs=1e-5)


def test_silent_clamping_is_noticed_and_a_reset_frees_the_robot():
    lab = Lab(facility(emulator={"robots": {"chaser": {"clamp_mm": 5}}})).ready(climb(0.02))
    assert lab.run(0.6).robot.status == Status.NOT_FOLLOWING
    assert lab.height() == pytest.approx(0.005, abs=1e-6)
    lab.path = None
    lab.links.reset()
    assert lab.ready(climb(-0.005)).run(0.5).height() == pytest.approx(0.003, abs=1e-4)


def test_a_slow_robot_is_not_taken_for_a_paused_one():
    hidden = {"delay_ms": 110, "lag_ms": 10}
    lab = Lab(facility(emulator=hidden, calibration={"delay_ms": 120})).ready(climb(0.2))
    assert lab.run(0.6).robot.status == Status.READY


def test_a_restart_latches_and_the_old_offset_is_not_sent():
    restart = {"device": "chaser", "kind": "restart", "at": 0.3}
    lab = Lab(facility(emulator={"faults": [restart]})).ready(climb(0.05)).run(1.2)
    times, heights = lab.heights()
    assert lab.robot.status == Status.RESTARTED
    assert np.all(heights[times > lab.origin + 0.4] == 0.0)
    lab.path = None
    lab.links.reset()
    lab.tick()
    assert lab.robot.status == Status.READY


@pytest.mark.parametrize("ipoc", [12, 900_000])
def test_a_restart_is_seen_without_rsol_and_delay(ipoc):
    def bare(ipoc, z):
        return re.sub(b"<(RSol|ESPos|Delay).*?>", b"", telegram(ipoc, (1500, 0, z, 0, 0, 0)))

    lab, robot = scripted()
    play(lab, robot, [bare(5000, 1200), bare(5004, 1200)])
    lab.arm(climb(0.02))
    assert correction(play(lab, robot, [bare(5008 + 4 * n, 1200) for n in range(20)])[-1])["Z"] > 0
    replies = play(lab, robot, [bare(ipoc + 4 * n, 900) for n in range(4)])
    assert [correction(reply)["Z"] for reply in replies] == [0, 0, 0]
    assert lab.robot.status == Status.RESTARTED


def test_a_program_that_is_already_away_from_its_start_is_held_there():
    lab, robot = scripted()
    replies = play(lab, robot, [telegram(0, (1520, 0, 1200, 35, 40, 50), START)])
    expected = {"X": 20, "Y": 0, "Z": 0, "A": 5, "B": 0, "C": 0}
    assert correction(replies[0]) == pytest.approx(expected, abs=1e-5)


def test_one_corrupt_start_pose_changes_nothing():
    lab, robot = scripted()
    play(lab, robot, [telegram(0), telegram(4)])
    lab.arm(standing)
    replies = play(lab, robot, [telegram(8, START, (9500, *START[1:])), telegram(12, delay=1)])
    assert [correction(reply)["X"] for reply in replies] == [0]
    assert lab.robot.status == Status.READY


def test_the_clean_end_raises_the_stop_channel_and_keeps_the_offset():
    lab = Lab(facility()).ready(climb(0.02)).run(0.4)
    height, count = lab.height(), len(lab.tap.sent)
    lab.links.finish()
    while not lab.tick().links.finished:
        assert lab.height() == height
    stops = [ElementTree.fromstring(reply).findtext("Stop") for _, reply in lab.tap.sent]
    assert set(stops[:count]) == {"0"}
    assert set(stops[count:]) == {"1"}
    assert 20 < len(stops) - count < 30  # The controller goes on for 0.1 s.


ETHERNET = """<ROOT><CONFIG><IP_NUMBER>127.0.0.1</IP_NUMBER><PORT>{port}</PORT>
<SENTYPE>ImFree</SENTYPE><ONLYSEND>FALSE</ONLYSEND></CONFIG>
<SEND><ELEMENTS>{send}</ELEMENTS></SEND><RECEIVE><ELEMENTS>{receive}</ELEMENTS></RECEIVE></ROOT>"""


@pytest.mark.parametrize("mode", ["absolute", "relative"])
def test_the_driver_guides_the_robot_of_rsipi(mode, tmp_path, monkeypatch, loopback_only):
    monkeypatch.chdir(tmp_path)  # It writes ./logs when it is imported.
    from RSIPI.rsi_echo_server import EchoServer

    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    keywords = ["RIst", "RSol", "AIPos", "Delay"]
    send = "".join(f'<ELEMENT TAG="DEF_{k}" TYPE="DOUBLE" INDX="INTERNAL"/>' for k in keywords)
    receive = "".join(
        f'<ELEMENT TAG="RKorr.{axis}" TYPE="DOUBLE" INDX="{n}" HOLDON="{int(mode == "absolute")}"/>'
        for n, axis in enumerate("XYZABC", 1)
    )
    (tmp_path / "rsi.xml").write_text(ETHERNET.format(port=port, send=send, receive=receive))
    robot = {"listen": f"127.0.0.1:{port}", "rail": None, "rsi": {"mode": mode}} | PLAIN_FRAMES
    lab = facility(robot=robot, robots={"target": {"listen": "127.0.0.1:0"}})
    reactor, clock = RealReactor(), [0.0]
    reactor.now = lambda: clock[0]  # The test steps both sides, so that load cannot matter.
    links = Links(not_emulated(lab), reactor, reactor.now, print)
    server = EchoServer(str(tmp_path / "rsi.xml"), mode=mode)
    server.delay_ms, server.faulty_packets = 5.0, 3  # Its Delay is a running total.
    try:
        for cycle in range(150):
            clock[0] = 0.004 * cycle
            z = 0.01 * min(ramp(clock[0] - 0.02), 0.3)
            setpoint = Setpoint(((0.0, 0.0, z), (1.0, 0.0, 0.0, 0.0)), 0.0)
            links.write(clock[0] + 0.004, (setpoint, setpoint))
            server.send_once()
            reactor.run_until(0.0)
            assert server.receive_and_process() is True
            reading = links.read().robots[0]
    finally:
        server.stop()
        reactor.close()
    assert (reading.status, server.faulty_packets) == (Status.READY, 3)
    assert server.state["RIst"]["Z"] == pytest.approx(3.0, abs=1e-5)


@pytest.fixture
def loopback_only(monkeypatch):
    """rsipi's robot binds a fixed port on every interface; give it a free one on loopback."""
    bind = socket.socket.bind

    def on_loopback(self, address):
        bind(self, ("127.0.0.1", 0) if address[0] == "0.0.0.0" else address)

    monkeypatch.setattr(socket.socket, "bind", on_loopback)
