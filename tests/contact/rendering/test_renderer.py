"""Geometry, sensors, facilities and faults, through the real drivers and the emulators."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.config.loading import load_plan
from hilbridge.launch import run, simulate
from tests.support.contact import HEAD_ON, bounce, bounce_plan, impacts, only_impact

full = pytest.mark.full
OBLIQUE = [
    "scenario.chaser.position=[-2.503,0.4,-0.3]",
    "scenario.chaser.velocity=[0.02,0.008,0.004]",
    "scenario.chaser.rpy_deg=[10,0,0]",
    "scenario.contact.probe=[1.5,0.2,0.1]",
]
SAME_SPRING = {"stiffness": 5000, "damping": 200, "lab": (5000, 200)}
SENSOR = '{driver="ati-rdt",emulated=true,address="127.0.0.1:0",http="127.0.0.1:0"}'
MASS, INERTIA = 444.4, 444.4 * 8 / 12


def momenta(trace, row):
    linear = angular = np.zeros(3)
    for craft in ("chaser", "target"):
        turn = Rotation.from_quat(trace[f"{craft}.quaternion"][row], scalar_first=True)
        own = MASS * trace[f"{craft}.velocity"][row]
        spin = INERTIA * turn.apply(trace[f"{craft}.angular_velocity"][row])
        linear, angular = (
            linear + own,
            angular + spin + np.cross(trace[f"{craft}.position"][row], own),
        )
    return np.r_[linear, angular]


@cache
def delay_free_oblique():
    return bounce("predictor", *OBLIQUE, facility="none", **SAME_SPRING)


def test_delay_free_oblique_impact_follows_the_impulse_laws():
    trace = delay_free_oblique()
    probe = Rotation.from_euler("x", 10, degrees=True).apply([1.5, 0.2, 0.1])
    on_target = probe + np.array([-2.5, 0.4 + 0.008 * 0.48, -0.3 + 0.004 * 0.48])
    levers = [np.cross(lever, [1, 0, 0]) for lever in (probe, on_target)]
    mass = 1 / (2 / MASS + sum(lever @ lever for lever in levers) / INERTIA)
    impulse = mass * 0.02 * (1 + only_impact(trace)["reference"]["restitution"])
    expected = impulse * levers[1] / INERTIA
    assert trace["target.angular_velocity"][-1] == pytest.approx(expected, rel=0.02, abs=1e-5)


@pytest.mark.parametrize(
    ("mode", "overrides"),
    [
        ("predictor", []),
        ("passivity", [f"facility.sensors.target={SENSOR}"]),
        ("virtual-force", ["facility.length_scale=0.5"]),
        pytest.param("passivity", [], marks=full),
        pytest.param("predictor", [f"facility.sensors.target={SENSOR}"], marks=full),
        (
            "predictor",
            [f"facility.sensors={{target={SENSOR}}}", "facility.calibration.filter_ms=8"],
        ),
        (
            "predictor",
            [
                "facility.emulator.contact.friction=0.3",
                "facility.calibration.contact.friction=0.33",
            ],
        ),
    ],
)
def test_oblique_impact_conserves_momentum_and_gives_the_delay_free_rates(mode, overrides):
    trace = bounce(mode, *OBLIQUE, *overrides, **SAME_SPRING)
    assert only_impact(trace)["valid"]
    assert momenta(trace, -1) == pytest.approx(momenta(trace, 0), abs=1e-8)
    for name in ("chaser.angular_velocity", "target.angular_velocity", "target.velocity"):
        expected = delay_free_oblique()[name][-1]
        assert np.linalg.norm(trace[name][-1] - expected) < 0.03 * np.linalg.norm(expected)


def test_with_two_sensors_a_push_moves_only_the_spacecraft_that_is_pushed():
    push = 'facility.emulator.pushes=[{at=0.1,duration=0.6,craft="target",force=[5,0,0]}]'
    away = "scenario.chaser.position=[-2.6,0,0]"
    trace = bounce("predictor", f"facility.sensors.target={SENSOR}", push, away, speed=0)
    assert MASS * trace["target.velocity.x"][-1] == pytest.approx(3, rel=0.03)
    assert MASS * trace["chaser.velocity.x"][-1] == pytest.approx(0, abs=0.1)


def test_probe_at_the_tip_of_an_arm():
    arm = [
        'scenario.arm=[{name="arm",urdf="trr.urdf",mount={position=[0,0,1]},joints_deg=[0,30,-60]}]',
        "scenario.chaser.position=[-2.935,0,-1.5]",
        "scenario.contact.arm=arm",
        "scenario.contact.probe=[0.17320508,0,0.1]",
        'step[1].actions=[{do="lock-joints"}]',
    ]
    free, lab = (bounce("predictor", *arm, facility=f) for f in ("none", "emulated-epos"))
    assert only_impact(lab)["restitution"] == pytest.approx(
        only_impact(free)["restitution"], abs=0.01
    )
    assert lab["contact.lab.force"].max() > 3
    assert abs(free["chaser.angular_velocity.y"][-1]) > 1e-3
    assert lab["chaser.angular_velocity"][-1] == pytest.approx(
        free["chaser.angular_velocity"][-1], rel=0.03, abs=1e-5
    )


@pytest.mark.parametrize(
    ("facility", "period_ms"),
    [
        ("emulated-ur", 4),
        ("emulated-zmq", 1),
        pytest.param("emulated-abb", 4, marks=full),
        pytest.param("emulated-mixed", 4, marks=full),
    ],
)
def test_other_facilities_give_the_same_impact(facility, period_ms):
    impact = only_impact(bounce("predictor", f"period_ms={period_ms}", facility=facility))
    assert impact["valid"]
    assert impact["restitution"] == pytest.approx(0.8653, abs=0.01)
    assert impact["peak_force"] == pytest.approx(39.4, rel=0.05)


@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=full) for s in range(2, 8))])
def test_lost_packets_make_the_impact_invalid_but_leave_the_result(seed):
    loss = 'facility.emulator.faults=[{device="chaser",kind="loss",probability=0.04}]'
    impact = only_impact(bounce("predictor", loss, f"facility.emulator.seed={seed}"))
    assert not impact["valid"]
    assert impact["restitution"] == pytest.approx(0.8653, abs=0.01)


def test_a_stall_during_contact_makes_the_impact_invalid():
    stalled = []

    def stall(bench):
        if not stalled and bench.station.cycle.t > 0.3:
            stalled.append(True)
            bench.reactor.skip(0.1)

    impact = only_impact(simulate(bounce_plan(), stall))
    assert (impact["valid"], impact["flaw"]) == (False, "the loop stalled")
    assert impact["restitution"] == pytest.approx(0.8653, abs=0.01)


def test_docking_plan_passes_without_robots():
    trace = simulate(load_plan("docking", "none"))
    assert trace.outcome == "completed"
    assert impacts(trace)[0]["speed_in"] == pytest.approx(0.03 * np.sin(np.radians(60)), rel=0.02)


@pytest.mark.parametrize("facility", ["emulated-epos", pytest.param("emulated-ur", marks=full)])
def test_docking_plan_passes(facility, tmp_path):
    result = run(load_plan("docking", facility), tmp_path, virtual=True)
    assert result.verdict == "pass", result.cause


@full
def test_head_on_plan_with_passivity_gives_the_labs_spring():
    trace = simulate(load_plan(HEAD_ON, None, ["scenario.contact.compensation=passivity"]))
    assert 0.99 <= trace["contact.restitution"][-1] <= 1.005
