import math

import numpy as np
import pytest

from hilbridge.protocol.checks import Judge
from hilbridge.signals import Event, Signal, State

SIGNALS = [Signal(name, "", "") for name in ("t", "step", "loop.state", "x")]


def judged(values, stat="final", block=2, states=None, **limits):
    check = {"signal": "x", "stat": stat, **(limits or {"min": 0, "max": 10})}
    judge = Judge([{"name": "Only", "checks": [check]}], SIGNALS)
    states = states or [State.RUNNING] * len(values)
    rows = np.column_stack([range(len(values)), np.ones(len(values)), states, values])
    judge.add_event(Event(0, 0.0, "step", "", {"step": 1}))
    for first in range(0, len(rows), block):
        judge.add_rows(rows[first : first + block])
    judge.add_event(Event(9, 9.0, "step-end", "", {"step": 1, "outcome": "done"}))
    judge.add_event(Event(9, 9.0, "end", "", {"outcome": "completed"}))
    return judge.verdict, judge.steps[0]["checks"][0]


STATS = {"final": 2, "min": -7, "max": 5, "max-abs": 7, "mean": 0.8, "rms": math.sqrt(88 / 5)}


@pytest.mark.parametrize(("stat", "expected"), STATS.items())
def test_statistics(stat, expected):
    assert judged([1, -7, 3, 5, 2], stat)[1]["value"] == expected


@pytest.mark.parametrize("stat", STATS)
@pytest.mark.parametrize("values", [[], [math.nan], [1, 2, math.nan], [1, 2, math.inf, -math.inf]])
def test_nan_infinity_and_no_sample_fail(stat, values):
    verdict, check = judged(values, stat, min=0)
    assert (verdict, check["passed"], check["value"], check["margin"]) == (
        "fail",
        False,
        None,
        None,
    )


@pytest.mark.parametrize("stat", sorted(STATS.keys() - {"final"}))
def test_an_early_nan_is_not_forgotten(stat):
    assert judged([math.nan, 1, 2, 3, 4], stat)[0] == "fail"


@pytest.mark.parametrize(
    ("value", "verdict", "margin"),
    [(0, "pass", 0), (10, "pass", 0), (7, "pass", 3), (-5e-324, "fail", -5e-324), (12, "fail", -2)],
)
def test_limits_count_as_inside(value, verdict, margin):
    found, check = judged([value])
    assert (found, check["margin"]) == (verdict, margin)


def test_only_running_cycles_count():
    assert judged([1, 99], states=[State.RUNNING, State.STOPPING])[1]["value"] == 1


def test_a_mean_does_not_depend_on_the_blocks():
    values = np.random.default_rng(1).normal(size=999)
    assert len({judged(values, "mean", block)[1]["value"] for block in (1, 7, 125, 999)}) == 1


def test_a_session_without_an_end_is_aborted():
    judge = Judge([{"name": "One"}, {"name": "Two"}], SIGNALS)
    judge.add_event(Event(0, 0.0, "step", "", {"step": 1}))
    assert [judge.verdict, *(s["verdict"] for s in judge.steps)] == [
        "aborted",
        "aborted",
        "not run",
    ]


def judged_yaw(yaw, stat, block=3, wrapping=True, **limits):
    signals = [*SIGNALS[:2], Signal("chaser.rpy_deg.yaw", "deg", "")]
    check = {"signal": signals[2].name, "stat": stat, **limits}
    judge = Judge([{"name": "Only", "checks": [check]}], signals, wrapping)
    rows = np.column_stack([np.zeros_like(yaw), np.ones_like(yaw), (yaw + 180) % 360 - 180])
    for first in range(0, len(rows), block):
        judge.add_rows(rows[first : first + block])
    return judge.steps[0]["checks"][0]["value"]


@pytest.mark.parametrize("block", [1, 3, 99])
@pytest.mark.parametrize(
    ("start", "end", "stat", "limits", "value"),
    [
        (178, 182, "mean", {"min": 179, "max": 181}, 180),
        (182, 178, "mean", {"min": 179, "max": 181}, 180),
        (178, 182, "min", {"min": 170}, 178),
        (178, 182, "max", {"max": 181}, 182),
        (178, 182, "final", {"min": -179, "max": -177}, -178),
        (178, 182, "max-abs", {"max": 181}, 180),
        (0, 722, "final", {"min": -5, "max": 5}, 2),
        (0, 362, "max", {"min": -5, "max": 5}, 362),
        (-100, 100, "max", {"min": 95, "max": 105}, 100),
    ],
)
def test_an_angle_is_followed_through_its_wrap(start, end, stat, limits, value, block):
    assert judged_yaw(np.linspace(start, end, 41), stat, block, **limits) == pytest.approx(value)


def test_an_angle_that_is_not_finite_fails_and_released_logs_keep_their_values():
    assert judged_yaw(np.array([1, math.nan, 2]), "mean", min=0, max=9) is None
    assert judged_yaw(np.array([179.0, 181]), "mean", wrapping=False, min=0) == 0
