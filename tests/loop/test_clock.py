import numpy as np
import pytest

from hilbridge.config.loading import load_plan
from hilbridge.launch import simulate
from hilbridge.loop.clock import Pacer
from hilbridge.wire.virtual import VirtualReactor
from tests.support.running import PLANS

PERIOD = 0.004


class Oversleeper(VirtualReactor):
    def run_until(self, deadline):
        super().run_until(deadline + 60e-6)


def test_late_wake_ups_do_not_add_up():
    reactor = Oversleeper()
    pacer = Pacer(reactor, PERIOD)
    lateness = [pacer.wait() for _ in range(10_001)]
    assert lateness == pytest.approx([60e-6] * 10_001, abs=1e-10)
    assert reactor.now() == pytest.approx(40.0 + 60e-6, abs=1e-10)


def starts(delay):
    reactor = VirtualReactor()
    pacer, times, loop_times, stalls = Pacer(reactor, PERIOD), [], [], 0
    for cycle in range(8):
        pacer.wait()
        times.append(reactor.now())
        loop_times.append(pacer.loop_time())
        stalls += pacer.stalled
        reactor.skip(delay if cycle == 3 else 0)
    return np.diff(times), np.diff(loop_times), stalls


def test_a_stall_is_followed_by_no_burst_and_no_jump_in_loop_time():
    gaps, loop_gaps, stalls = starts(0.1)
    assert gaps == pytest.approx([PERIOD] * 3 + [0.1] + [PERIOD] * 3)
    assert loop_gaps == pytest.approx([PERIOD] * 7)
    assert stalls == 1


def test_a_cycle_that_is_a_little_late_keeps_the_grid():
    gaps, _, stalls = starts(0.005)
    assert gaps == pytest.approx([PERIOD] * 3 + [0.005, 0.003] + [PERIOD] * 2)
    assert stalls == 0


def test_a_slow_job_is_logged_in_its_own_cycle():
    def slow_down(bench):
        cycle = bench.station.cycle
        if cycle.count == 10:

            def slow_step(inputs):
                del cycle.step
                bench.reactor.skip(0.003)
                return cycle.step(inputs)

            cycle.step = slow_step

    plan = load_plan(PLANS / "free-drift.toml", overrides=["step[1].duration=0.1"])
    trace = simulate(plan, slow_down)
    assert trace["loop.compute"] == pytest.approx(0.003 * (trace["loop.cycle"] == 10))
    assert not trace["loop.lateness"].any()
