"""Faults of the network, their schedule, and the checks before a start."""

import numpy as np
import pytest

import sim_robots
from hilbridge.config.loading import load_facility
from hilbridge.errors import InputError
from hilbridge.wire.virtual import VirtualReactor
from tests.support.emulators import Lab, RdtHost, RsiHost


def fault(kind, device="sensor", more="at=0.01, duration=0.004"):
    return f"emulator.faults=[{{device='{device}', kind='{kind}', {more}}}]"


def stream(*overrides, seconds=0.02):
    lab = Lab(*overrides)
    host = RdtHost(lab)
    lab.run(seconds)
    return host


@pytest.mark.parametrize(
    ("kind", "middle"),
    [
        ("silence", [15, 16]),
        ("duplicate", [11, 11, 12, 12, 13, 13, 14, 14, 15, 16]),
        ("reorder", [12, 11, 14, 13, 15, 16]),
    ],
)
def test_packets_are_hit_only_for_the_fault_s_time(kind, middle):
    assert list(stream(fault(kind)).records[:, 0]) == [*range(1, 11), *middle, *range(17, 21)]


def test_late_packets_are_overtaken():
    host = stream(fault("late", more="at=0.01, duration=0.001, delay_ms=2.5"))
    assert list(host.records[9:15, 0]) == [10, 12, 13, 11, 14, 15]


def test_loss_takes_one_per_cent_by_default():
    assert 70 < 10_000 - len(stream(fault("loss", more="at=0.01"), seconds=10).records) < 130


def test_garbage_is_no_valid_telegram():
    lab = Lab(fault("garbage", "chaser", "at=0"), names=["chaser"])
    socket = lab.reactor.udp(("127.0.0.1", 49152), lambda: None)
    lab.run(0.4)
    packets = [data for data, _ in socket.drain()]
    assert len(packets) == 100
    assert not any(packet.endswith(b"</Rob>") for packet in packets)


@pytest.mark.parametrize(("direction", "telegrams"), [("from-bridge", 25), ("to-bridge", 22)])
def test_a_fault_can_hit_one_direction(direction, telegrams):
    lab = Lab(fault("silence", "chaser", f"at=0.02, duration=0.012, direction='{direction}'"))
    host = RsiHost(lab)
    lab.run(0.1)
    assert (len(host.telegrams), host.series("Delay", "D").max()) == (telegrams, 3)


def test_faults_wait_for_a_plan():
    lab = Lab(fault("silence", more="at=0.01"))
    lab.board.set_plan_origin(None)
    host = RdtHost(lab)
    lab.run(0.1)
    lab.board.set_plan_origin(lab.reactor.now())
    lab.run(0.1)
    assert len(host.records) == 110


def test_drift_changes_the_period_while_it_lasts():
    lab = Lab(fault("drift", "target", "at=0.1, duration=0.1, ppm=-500"))
    host = RsiHost(lab, "target")
    lab.run(0.3)
    ppm = 1e6 * (0.004 / np.diff(host.times) - 1)
    assert ppm[[10, 35, 60]] == pytest.approx([0, -500, 0], abs=1e-3)


def test_a_clamp_holds_the_robot_near_where_it_began():
    lab = Lab(fault("clamp", "chaser", "at=0.1"))
    host = RsiHost(lab, correction=lambda time: (100 * time,))
    lab.run(0.4)
    assert host.moved("X")[-1] == pytest.approx(10 + 5, abs=0.4)


@pytest.mark.parametrize(("kind", "back"), [("restart", 0.3), ("emergency-stop", 0.8)])
def test_a_stopped_controller_brakes_and_comes_back_with_a_new_start_pose(kind, back):
    lab = Lab(fault(kind, "chaser", "at=0.1, duration=0.2"))
    host = RsiHost(lab, correction=lambda time: (100 * time * (time < 0.2),))
    lab.run(1.0)
    assert host.times[25] == pytest.approx(back, abs=0.01)
    assert 10 < host.pose(tag="RSol")[0] - host.pose(0)[0] < 12
    assert host.moved("X")[-1] == 0


def test_the_devices_are_named():
    assert sim_robots.device_names(load_facility("emulated-epos")) == [
        "chaser",
        "target",
        "chaser-sensor",
    ]
    real_target = load_facility("emulated-epos", ["robots.target.emulated=false"])
    assert "target" not in sim_robots.device_names(real_target)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([fault("freeze", "target-sensor")], r"faults\[1\].device.*chaser-sensor"),
        ([fault("pause", "target"), "robots.target.emulated=false"], r"faults\[1\].device"),
        ([fault("freeze", "chaser")], "use device 'chaser-sensor'"),
        ([fault("pause")], "happens to a robot"),
        ([fault("silense")], "silence"),
        (["robots.target.driver='kuka_rsi'"], "kuka-rsi"),
    ],
)
def test_what_cannot_be_emulated_is_refused_with_a_cure(overrides, message):
    with pytest.raises(InputError, match=message):
        sim_robots.device_names(load_facility("emulated-epos", overrides))


def test_a_start_that_fails_leaves_no_port_open():
    reactor = VirtualReactor()
    reactor.listen(("127.0.0.1", 49155), lambda: None)
    with pytest.raises(InputError, match="49155"):
        Lab(reactor=reactor)
    assert not reactor.datagram_ports


def test_closed_emulators_fall_silent():
    lab = Lab(fault("late", "chaser", "at=0"))
    host = RsiHost(lab)
    lab.run(0.1)
    count = len(host.telegrams)
    lab.emulators.close()
    lab.run(0.1)
    assert len(host.telegrams) == count
