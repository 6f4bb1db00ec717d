"""The emulated KUKA controller, as a host sees it."""

import numpy as np
import pytest
from py_opw_kinematics import KinematicModel, Robot
from scipy.spatial.transform import Rotation

from hilbridge.config.emulator import TrueRobot
from hilbridge.config.links import Rsi
from sim_robots.rsi.codec import RsiCodec
from tests.support.emulators import Lab, RsiHost, T, sen

SKEW = "robots.chaser.home_deg=[10,-50,100,20,-60,30]"


def chaser(*overrides, correction=lambda time: ()):
    lab = Lab(*overrides, names=["chaser"])
    return lab, RsiHost(lab, correction=correction)


def ramp(*values, until=0.2):
    return lambda time: tuple(value * min(time / until, 1.0) for value in values)


def turn(abc):
    return Rotation.from_euler("ZYX", abc, degrees=True)


def test_a_telegram_is_one_line_in_the_layout_of_a_real_one():
    codec = RsiCodec("ImFree", ("RKorr", None, "Stop"), 1, "State")
    codec.begin((1, 2, 3, 4, 5, 6, 0, -90, 90, 0, 90, 0, 12000))
    telegram = codec.telegram((1.26, 2, 3, 179.99, 0, -180, 1, 2, 3, 4, 5, 6, 7), 2, 4711004, True)
    unused = 'E2="0.0" E3="0.0" E4="0.0" E5="0.0" E6="0.0"'
    assert telegram.decode() == (
        '<Rob Type="KUKA"><RIst X="1.3" Y="2.0" Z="3.0" A="180.0" B="0.0" C="-180.0"/>'
        '<RSol X="1.0" Y="2.0" Z="3.0" A="4.0" B="5.0" C="6.0"/>'
        '<AIPos A1="1.0" A2="2.0" A3="3.0" A4="4.0" A5="5.0" A6="6.0"/>'
        '<ASPos A1="0.0" A2="-90.0" A3="90.0" A4="0.0" A5="90.0" A6="0.0"/>'
        f'<EIPos E1="7.0" {unused}/><ESPos E1="12000.0" {unused}/>'
        '<State>4</State><Delay D="2"/><IPOC>4711004</IPOC></Rob>'
    )


@pytest.mark.parametrize("cycle_ms", [4, 12])
def test_it_keeps_its_pace_without_any_answer(cycle_ms):
    lab, host = chaser(f"robots.chaser.rsi.cycle_ms={cycle_ms}", correction=lambda time: None)
    lab.run(0.3)
    assert set(np.diff(host.ipocs)) == {cycle_ms}
    assert np.diff(host.times) == pytest.approx(1e-3 * cycle_ms)
    assert host.times[0] == pytest.approx(0.0013)


def test_its_clock_can_drift():
    lab, host = chaser("emulator.robots.chaser.drift_ppm=200")
    lab.run(0.5)
    assert T / np.diff(host.times) - 1 == pytest.approx(200e-6)


def test_only_the_actual_values_include_the_correction():
    lab, host = chaser(correction=ramp(10, -20, 30))
    lab.run(0.4)
    assert host.pose()[:3] - host.pose(0)[:3] == pytest.approx([10, -20, 30], abs=1e-4)
    assert (host.pose(tag="RSol") == host.pose(0)).all()
    assert np.ptp(host.series("ASPos", "A2")) == 0 < np.ptp(host.series("AIPos", "A2"))


def test_the_reported_joints_give_the_reported_pose_in_an_independent_library():
    lab, host = chaser(SKEW, correction=ramp(30, -20, 10, 3, -2, 4, 50))
    lab.run(0.15)
    model = KinematicModel(
        a1=0.35, a2=0.055, b=0.0, c1=0.75, c2=1.25, c3=1.10, c4=0.23,
        offsets=(0, -90, 0, 0, 0, 0), flip_axes=(True, False, False, True, False, True),
    )  # fmt: skip
    joints = [host.series("AIPos", f"A{n}")[-1] for n in range(1, 7)]
    flange = Robot(model, degrees=True).forward(tuple(joints))
    tcp = 1e3 * flange.apply([0, 0, 0.15]) + [host.series("EIPos", "E1")[-1], 0, 0]
    assert tcp == pytest.approx(host.pose()[:3], abs=0.02)


@pytest.mark.parametrize("rule", ["left", "added", "right"])
def test_each_reading_of_a_rotation_can_be_played(rule):
    hidden = f"emulator.robots.chaser.rotation='{rule}'"
    lab, host = chaser(SKEW, hidden, correction=ramp(0, 0, 0, 5, -3, 2))
    lab.run(0.4)
    start, correction = host.pose(0)[3:], np.array([5, -3, 2])
    expected = {
        "left": turn(correction) * turn(start),
        "added": turn(start + correction),
        "right": turn(start) * turn(correction),
    }
    errors = {k: (v.inv() * turn(host.pose()[3:])).magnitude() for k, v in expected.items()}
    assert errors.pop(rule) < 1e-5
    assert min(errors.values()) > 5e-3
    assert host.pose()[:3] == pytest.approx(host.pose(0)[:3], abs=1e-4)


@pytest.mark.parametrize("carries", [False, True])
def test_the_rail_may_or_may_not_carry_the_tcp(carries):
    hidden = f"emulator.robots.chaser.rail_carries_tcp={str(carries).lower()}"
    lab, host = chaser(hidden, correction=ramp(0, 0, 0, 0, 0, 0, 40))
    lab.run(0.4)
    assert host.series("EIPos", "E1")[-1] == 21_540
    assert host.moved("X")[-1] == pytest.approx(40 * carries, abs=1e-4)


def test_channels_can_be_wired_with_the_wrong_sign():
    hidden = "emulator.robots.chaser={axis_signs=[1,-1,1,-1,1,1], rail_sign=-1}"
    lab, host = chaser(hidden, correction=ramp(1, 2, 3, 4, 0, 0, 5))
    lab.run(0.4)
    assert host.pose() - host.pose(0) == pytest.approx([1, -2, 3, -4, 0, 0], abs=1e-4)
    assert host.series("EIPos", "E1")[-1] == 21_495


@pytest.mark.parametrize(
    ("mode", "holdon", "value", "moved"),
    [
        ("absolute", True, 1.0, 1.0),
        ("absolute", False, 1.0, 0.0),
        ("relative", False, 0.1, 0.1 * 25),
        ("relative", True, 0.1, 0.1 * (25 + 50)),
    ],
)
def test_holdon_decides_what_a_missing_reply_does(mode, holdon, value, moved):
    hidden = f"emulator.robots.chaser={{mode='{mode}', holdon={str(holdon).lower()}}}"
    lab, host = chaser(hidden, correction=lambda time: (value,) if time < 0.1 else None)
    lab.run(0.3 + 0.016)
    assert host.moved("X")[-1] == pytest.approx(
        moved, abs=0.101 * (holdon and mode == "relative") + 1e-4
    )


def test_delay_counts_late_cycles_in_a_row():
    lab, host = chaser(correction=lambda time: None if 0.008 < time < 0.02 else ())
    lab.run(0.03)
    assert list(host.series("Delay", "D")) == [0, 0, 0, 1, 2, 3, 0, 0]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda ipoc, values: sen(int(ipoc) + 4, values),
        lambda ipoc, values: sen(int(ipoc) - 4, values),
        lambda ipoc, values: sen(ipoc, values, sentype="Other"),
        lambda ipoc, values: sen(ipoc, values).replace(b"1.000000", b"1,000000"),
        lambda ipoc, values: sen(ipoc, values).replace(b"1.000000", b"1e0"),
        lambda ipoc, values: sen(ipoc, values).replace(b"1.000000", b"nan"),
        lambda ipoc, values: sen(ipoc, values).replace(b"RKorr", b"RK"),
        lambda ipoc, values: sen(ipoc, values).replace(b"<Stop>0</Stop>", b""),
        lambda ipoc, values: sen(ipoc, values) + b"\0",
        lambda ipoc, values: b"<!DOCTYPE Sen []>" + sen(ipoc, values),
    ],
)
def test_an_invalid_reply_counts_as_late(spoil):
    lab, host = chaser(correction=lambda time: (1.0,))
    host.encode = spoil
    lab.run(0.1)
    assert list(host.series("Delay", "D")) == list(range(25))
    assert not host.moved("X").any()


def test_whitespace_and_further_elements_are_accepted():
    lab, host = chaser(correction=lambda time: (1.0,))
    host.encode = lambda *reply: sen(*reply).replace(b"><", b">\n <EStr/>\n<", 1)
    lab.run(0.1)
    assert host.moved("X")[-1] == pytest.approx(1.0)


def test_the_timeout_ends_the_program_and_the_operator_starts_it_again(caplog):
    answer = ramp(8)
    lab, host = chaser(
        "robots.chaser.rsi.timeout_cycles=10",
        correction=lambda time: answer(time) if time < 0.3 else () if time > 0.5 else None,
    )
    lab.run(1.0)
    last = np.argmax(np.diff(host.times))
    assert host.series("Delay", "D")[last] == 9
    assert host.times[last + 1] - host.times[last] == pytest.approx(0.5, abs=0.01)
    assert host.pose(tag="RSol")[0] - host.pose(0)[0] == pytest.approx(8, abs=1e-4)
    assert "no valid reply came for 10 cycles" in caplog.text


def test_it_waits_for_a_bridge_that_starts_later(caplog):
    lab = Lab("robots.chaser.rsi.timeout_cycles=10", names=["chaser"])
    lab.run(3.0)
    host = RsiHost(lab)
    lab.run(0.1)
    assert len(host.telegrams) == 25
    assert not host.series("Delay", "D").any()
    assert not caplog.text


def test_the_stop_channel_ends_it_cleanly_after_a_tenth_of_a_second(caplog):
    lab, host = chaser()
    lab.run(0.1)
    host.encode = lambda ipoc, values: sen(ipoc, values, stop=1)
    lab.run(0.45)
    assert host.times[-1] == pytest.approx(0.2, abs=0.01)
    assert not caplog.text


def test_a_new_context_clamps_silently(caplog):
    hidden = "emulator.robots.chaser={clamp_mm=5, clamp_deg=5, monitor_mm=6, monitor_deg=6}"
    lab, host = chaser(hidden, correction=ramp(20, -3, -9, 8, 0, 0, 7))
    lab.run(0.4)
    assert host.pose() - host.pose(0) == pytest.approx([5, -3, -5, 5, 0, 0], abs=1e-4)
    assert host.series("EIPos", "E1")[-1] == 21_505
    assert not caplog.text


@pytest.mark.parametrize(
    ("overrides", "correction", "cause"),
    [
        (["emulator.robots.chaser.monitor_mm=6"], ramp(0, 7), "monitor's 6 mm"),
        (["emulator.robots.chaser.monitor_deg=6"], ramp(0, 0, 0, 7), "monitor's 6°"),
        ([], lambda time: (20 * (time > 0.1),), "steps by 20.0 mm"),
        ([], lambda time: (0, 0, 0, 1.5 * (time > 0.1)), "steps by 1.50°"),
        ([], lambda time: (0, 0, 0, 0, 0, 0, 20 * (time > 0.1)), "rail's command steps"),
        (["robots.chaser.rail.home=24.99"], ramp(0, 0, 0, 0, 0, 0, 20), "limit at 25 m"),
        (
            ["robots.chaser.home_deg=[0,-40,110,0,-124,0]"],
            ramp(0, 0, 0, 0, -5),
            "joint 5 runs into its limit at -125.0°",
        ),
        (
            ["robots.chaser.home_deg=[0,-40,110,0,0.05,0]"],
            ramp(0, 0, 0, 10),
            "joint 4 is commanded far beyond",
        ),
    ],
)
def test_a_limit_or_a_step_ends_the_program(overrides, correction, cause, caplog):
    lab, host = chaser(*overrides, correction=correction)
    lab.run(0.45)
    assert cause in caplog.text
    assert host.times[-1] < 0.2


def test_lost_replies_at_the_highest_speed_are_no_step(caplog):
    lab, host = chaser(correction=lambda t: None if 0.1 < t < 0.112 else (0, 1500 * t))
    lab.run(0.2)
    assert host.series("Delay", "D").max() == 3
    assert not caplog.text


def test_its_own_stall_causes_no_burst_and_is_not_held_against_the_host(caplog):
    lab, host = chaser(
        "robots.chaser.rsi.timeout_cycles=5", correction=lambda time: (0, 1000 * time)
    )
    lab.run(0.1)
    lab.reactor.skip(0.3)
    lab.run(0.1)
    assert np.diff(host.times).min() > 0.7 * T
    assert not host.series("Delay", "D").any()
    assert host.moved("Y")[-1] == pytest.approx(1000 * (host.times[-1] - 0.016), abs=0.01)
    assert 1e-3 * np.ptp(host.ipocs) == pytest.approx(np.ptp(host.times))
    assert not caplog.text


def test_a_pause_ignores_corrections_and_takes_them_at_once_on_resume(caplog):
    pause = "emulator.faults=[{at=0.1, duration=0.3, device='chaser', kind='pause'}]"
    lab, host = chaser(
        pause, "robots.chaser.rsi.state_tag='State'", correction=lambda t: (100 * t,)
    )
    lab.run(0.39)
    assert len(host.telegrams) == 98
    assert host.moved("X")[-1] < 12
    assert [host.telegrams[n].findtext("State") for n in (0, -1)] == ["3", "4"]
    lab.run(0.05)
    assert "steps by 29" in caplog.text


def test_an_old_controller_begins_with_an_empty_telegram():
    lab, host = chaser("emulator.robots.chaser.empty_first_telegram=true")
    lab.run(0.01)
    assert [len(telegram) for telegram in host.telegrams] == [1, 9, 9]


def test_every_setting_of_the_controller_can_be_hidden():
    assert set(Rsi.model_fields) - set(TrueRobot.model_fields) == {"state_tag"}
