"""Each robot samples the setpoint stream on its own clock: no skip, no repeat, no jump."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilbridge.drivers.clocks import WENT_BACK, DeviceClock
from hilbridge.drivers.stream import Playhead, SetpointStream
from hilbridge.readings import Status
from tests.support.drivers import DRIVERS, Lab, Peer, climb, egm_robot, facility, ramp, telegram

SPEED = 0.02
CYCLES = {"kuka-rsi": 0.004, "abb-egm": 0.004032, "ur-rtde": 0.002, "zmq": None}


def steps(lab, after=0.3):
    """Successive commands, in the robot's cycles of travel at full speed."""
    times, heights = lab.heights()
    cycle = CYCLES[lab.facility.robots.chaser.driver] or np.median(np.diff(times))
    return np.diff(heights[times > times[0] + after]) / (SPEED * cycle)


def assert_always_ready(lab):
    assert {readings.robots[0].status for readings in lab.history[25:]} == {Status.READY}
    assert lab.links.statistics()["target"]["restarts"] == 0  # It stands at its start pose.
    assert not lab.warnings


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_command_is_the_stream_at_the_instant_of_arrival(driver):
    lab = Lab(facility(driver)).ready(climb(SPEED)).run(1.0)
    times, heights = lab.heights()
    late = times > lab.origin + 0.21
    expected = [SPEED * ramp(time - lab.origin) for time in times[late]]
    assert heights[late] - heights[0] == pytest.approx(expected, abs=2e-9)
    assert abs(lab.robot.lag) < 1e-9
    assert lab.robot.age == pytest.approx(lab.reactor.now() - times[-1], abs=1e-9)


@pytest.mark.parametrize("driver", ["abb-egm", "ur-rtde"])
def test_a_4_ms_loop_feeds_other_periods_without_skip_or_repeat(driver):
    lab = Lab(facility(driver)).ready(climb(SPEED)).run(3.0)  # EGM slips six whole cycles.
    assert steps(lab) == pytest.approx(1.0, abs=1e-6)


def test_a_12_ms_robot_and_a_loop_whose_period_changes():
    lab = Lab(facility(robot={"rsi": {"cycle_ms": 12}})).ready(climb(SPEED)).run(0.5)
    for period in (0.012, 0.001):
        lab.reactor.run_until(lab.reactor.now() + lab.period)
        lab.pacer.restart(period)
        lab.period = period
        lab.run(0.5)
    assert steps(lab) == pytest.approx(3.0, abs=1e-4)


@pytest.mark.parametrize("ppm", [200, -200])
@pytest.mark.parametrize("seconds", [7, pytest.param(45, marks=pytest.mark.full)])
def test_drift_changes_the_speed_by_no_more_than_the_drift(ppm, seconds):
    true = {"drift_ppm": ppm, "phase_ms": 0.5 if ppm > 0 else 3.5}  # The phase soon wraps.
    lab = Lab(facility(emulator={"robots": {"chaser": true}})).ready(climb(0.25 * SPEED))
    assert 4 * steps(lab.run(seconds)) == pytest.approx(1.0, abs=3e-4)
    assert abs(lab.robot.lag) < 1e-6
    assert lab.robot.age == pytest.approx(lab.reactor.now() - lab.tap.sent[-1][0], abs=1e-6)


def test_an_egm_period_that_is_set_wrongly_still_gives_smooth_motion():
    true = {"robots": {"chaser": {"drift_ppm": -7937}}}  # 4.032 ms where 4 is believed.
    lab = Lab(facility("abb-egm", {"egm": {"cycle_ms": 4}}, emulator=true)).ready(climb(SPEED))
    assert steps(lab.run(4.0)) == pytest.approx(1.0, abs=0.03)


def test_a_wrong_egm_period_is_named():
    lab = Lab(facility("abb-egm"), emulate=False)
    robot = Peer(lab)
    for seqno in range(410):  # A virtual controller: 4 ms where 4.032 is believed.
        robot.send(egm_robot(seqno).SerializeToString())
        lab.tick()
    assert "sends every 4.00 ms" in lab.warnings[0]


@pytest.mark.parametrize("who", ["loop", "host"])
@pytest.mark.parametrize("driver", DRIVERS)
def test_a_short_stall_gives_no_jump(driver, who):
    lab = Lab(facility(driver)).ready(climb(SPEED)).run(0.4)
    lab.reactor.skip(0.005) if who == "host" else lab.stall_the_bridge(0.005)
    lab.run(0.8)
    assert 0.0 <= steps(lab).min() <= steps(lab).max() < 2.3
    assert np.sum(np.abs(steps(lab) - 1.0) > 0.11) <= 4
    assert abs(lab.robot.lag) < 2e-4
    assert lab.counters["gaps"] == 0
    assert_always_ready(lab)


@pytest.mark.parametrize("ipoc_runs_on", [False, True])
def test_a_robot_that_stalls_while_the_loop_runs_is_waited_for(ipoc_runs_on):
    lab = Lab(facility(limits={"acceleration": 0.5}), emulate=False)
    robot, ipoc, delay, z = Peer(lab), 1000, 0, 0.0
    for cycle in range(450):
        if cycle == 10:
            lab.arm(climb(SPEED))
        if 150 <= cycle < 225:
            ipoc, delay = ipoc + 4 * ipoc_runs_on, delay + ipoc_runs_on
        else:
            start = (1500, 0, 1200, 30, 40, 50)
            robot.send(telegram(ipoc, (1500, 0, 1200 + z, 30, 40, 50), start, delay))
            ipoc, delay = ipoc + 4, 0
        lab.tick()
        z = 1000 * lab.height()
        if cycle == 225:
            assert lab.robot.lag == pytest.approx(0.304, abs=0.005)
        if cycle == 240:  # In the first periods the cycle waits, and reads nothing.
            assert lab.robot.age == pytest.approx(0.004, abs=1e-4)
    assert 0.0 <= steps(lab).min() <= steps(lab).max() < 1.001
    assert np.diff(steps(lab)).max() * SPEED / 0.004 < 0.5
    assert abs(lab.robot.lag) < 1e-3
    assert_always_ready(lab)


def test_a_queue_or_one_late_telegram_does_not_shift_the_clock():
    lab = Lab(facility()).ready(climb(SPEED))
    age = lab.tick().robot.age
    lab.stall_the_bridge(0.104)
    assert lab.tick(2).robot.age == pytest.approx(age, abs=1e-4)
    clock = DeviceClock()
    clock.longest_transit = 0.004
    for stamp, arrival in ((0.0, 5.0), (0.004, 5.010), (0.008, 5.010)):
        clock.admit(stamp, arrival)
        assert clock.sampled == pytest.approx(5.0 + stamp, abs=1e-5)


def test_jitter_reaches_neither_setpoints_nor_age():
    lab = Lab(facility(), emulate=False)
    robot, jitter, z = Peer(lab), random.Random(1), 0.0
    lab.tick()
    for cycle in range(700):
        if cycle == 100:
            lab.arm(climb(SPEED))
        data = telegram(4 * cycle, (1500, 0, 1200 + z, 0, 0, 0), (1500, 0, 1200, 0, 0, 0))
        arrival = lab.reactor.now() + 0.001 + min(jitter.expovariate(1 / 0.0004), 0.0029)
        lab.reactor.call_at(arrival, lambda data=data: robot.send(data))
        z = 1000 * lab.tick().height()
    assert steps(lab) == pytest.approx(1.0, abs=0.002)
    assert [r.robots[0].age for r in lab.history[100:]] == pytest.approx([0.003] * 601, abs=2e-4)


@pytest.mark.parametrize("kind", ["loss", "late", "duplicate", "reorder", "garbage"])
@pytest.mark.parametrize("driver", ["kuka-rsi", "abb-egm", "zmq"])
def test_a_bad_network_never_makes_the_stream_go_back_or_jump(driver, kind):
    fault = {"device": "chaser", "kind": kind, "probability": 0.03, "at": 0.3}
    lab = Lab(facility(driver, emulator={"faults": [fault]})).ready(climb(SPEED)).run(2.0)
    # After three losses in a row, the setpoints that the robot has not had are taken back.
    assert -2.3 * lab.counters["gaps"] <= steps(lab).min() <= steps(lab).max() < 2.3
    assert abs(lab.robot.lag) < 0.015
    assert_always_ready(lab)
    counters = lab.counters
    assert counters[{"garbage": "invalid", "loss": "lost"}.get(kind, "stale")] > 0


def test_a_robot_that_was_cut_off_for_long_is_not_led_through_the_rest():
    silence = {"device": "chaser", "kind": "silence", "at": 0.5, "duration": 1.7}
    lab = Lab(facility(emulator={"faults": [silence]})).ready(climb(SPEED)).run(3.0)
    assert lab.heights()[1].max() < SPEED * 0.41
    assert Status.GAP in {readings.robots[0].status for readings in lab.history}


@given(st.lists(st.tuples(st.floats(-0.5, 0.5), st.integers(1, 100), st.booleans()), max_size=60))
def test_whatever_the_clocks_do_the_playhead_only_creeps_forward(messages):
    playhead, newest, heard_at = Playhead(), 0.0, 0.0
    playhead.seek(0.0)
    for behind, cycles, heard in messages:
        before = playhead.position
        heard_at = before if heard else heard_at
        newest += 0.004 * cycles * (behind > 0)
        position = playhead.advance(newest - abs(behind), newest, 0.004 * cycles, 0.004, heard)
        assert before <= position <= newest
        assert position - heard_at <= 0.0088 + 1e-12


@given(st.lists(st.floats(-1, 1), min_size=2, max_size=8), st.floats(-1, 9))
def test_interpolation_stays_between_its_neighbours(values, time):
    stream = SetpointStream()
    for index, value in enumerate(values):
        sign = (-1) ** index  # Both signs of a quaternion are the same rotation.
        turn = (sign * np.cos(value / 20), 0.0, 0.0, sign * np.sin(value / 20))
        stream.append(float(index), (value, 0.0, 0.0, *turn, -value))
    x, _, _, w, _, _, z, rail = stream.sample(time)
    expected = np.interp(time, range(len(values)), values)
    assert (x, -rail) == pytest.approx((expected, expected), abs=1e-12)
    assert 20 * np.arctan(z / w) == pytest.approx(expected, abs=1e-3)


def test_one_stray_stamp_is_dropped_and_two_that_agree_are_a_restart():
    clock = DeviceClock()
    clock.admit(100.0, 0.0)
    assert clock.admit(900.0, 0.004) == clock.admit(3.0, 0.008) == 0.0
    assert clock.admit(100.012, 0.012) == pytest.approx(0.012)
    assert clock.admit(3.004, 0.016) == 0.0
    assert clock.admit(3.008, 0.020) == WENT_BACK
