"""The guard and the mapping behind real drivers and emulators, in virtual time."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.config.loading import load_facility, load_plan, plan_from_table
from hilbridge.config.shipped import shipped
from hilbridge.errors import InputError
from hilbridge.launch import run, simulate
from hilbridge.log.reader import open_session
from tests.support.running import PLANS

EMULATED = [name for name in shipped("facilities") if name.startswith("emulated-")]


def short_plan(facility="emulated-epos", *overrides, duration=1.0, **chaser):
    cube = {"mass": 500, "size": [2, 2, 2]}
    scenario = {"chaser": cube | {"position": [-3.6, 0, 0]} | chaser, "target": cube}
    table = {
        "facility": facility,
        "scenario": scenario,
        "step": [{"name": "Go", "duration": duration}],
    }
    return plan_from_table(table, overrides=overrides)


def errors(trace, craft):
    """Return how far a robot is from its command of the same cycle, in mm and in degrees."""
    every = trace.all_cycles
    armed = np.isfinite(every[f"robot.{craft}.command.rail"])
    positions, turns = (
        [every[f"robot.{craft}.{side}.{part}"][armed] for side in ("command", "measured")]
        for part in ("position", "quaternion")
    )
    command, measured = (Rotation.from_quat(q, scalar_first=True) for q in turns)
    millimetres = 1000 * np.linalg.norm(positions[0] - positions[1], axis=1)
    return millimetres, np.degrees((command * measured.inv()).magnitude())


@pytest.mark.parametrize("facility", EMULATED)
def test_each_facility_follows_a_skew_motion_well_within_its_tracking_limit(facility):
    motion = {"velocity": [0.1, 0.05, -0.05], "angular_velocity_deg": [5, -5, 5]}
    trace = simulate(short_plan(facility, rpy_deg=[10, 15, -20], **motion))
    assert trace.outcome == "completed", trace.cause
    assert trace.all_cycles["guard.chaser.tracking_share"].max() < 0.6


def stalled_run(facility, *overrides):
    """Stall the whole host for 0.3 s, every 1.2 s from the move to start on."""

    def stall(bench):
        if bench.station.cycle.count % 300 == 299:
            bench.reactor.skip(0.3)

    motion = {"velocity": [0.3, 0.05, 0], "angular_velocity_deg": [5, 0, 5]}
    return simulate(
        short_plan(facility, *overrides, position=[-5.5, 0, 0], duration=2, **motion), stall
    )


@pytest.mark.parametrize("facility", ["emulated-epos", "emulated-abb", "emulated-ur"])
def test_stalls_at_speed_do_not_end_an_emulated_run(facility):
    trace = stalled_run(facility)
    assert trace.outcome == "completed", trace.cause
    assert sum(event.kind == "stall" for event in trace.events) >= 3


@pytest.mark.parametrize("facility", ["emulated-epos", "emulated-zmq"])
@pytest.mark.parametrize(
    "phase_ms", [*(pytest.param(p, marks=pytest.mark.full) for p in (0.1, 1.3)), 3.9]
)
def test_stalls_at_the_rails_top_speed_do_not_carry_a_robot_past_its_command(facility, phase_ms):
    def stall(bench):
        count = bench.station.cycle.count
        if count % 150 == 149:
            bench.reactor.skip(0.1 + 0.0007 * (count // 150))

    phase = f"facility.emulator.robots.chaser.phase_ms={phase_ms}"
    plan = short_plan(facility, phase, position=[-9, 0, 0], velocity=[1.2, 0, 0], duration=3)
    trace = simulate(plan, stall)
    assert trace.outcome == "completed", trace.cause
    assert (trace["robot.chaser.measured.rail"] < trace["robot.chaser.command.rail"]).all()


@pytest.mark.parametrize("facility", ["emulated-epos", "emulated-zmq"])
def test_lost_replies_at_the_rails_top_speed_do_not_saturate_the_sensor(facility):
    loss = "{ at = 0, device = 'chaser', kind = 'loss', probability = 0.1 }"
    faults = f"facility.emulator.faults=[{loss}]"
    plan = short_plan(facility, faults, position=[-12, 0, 0], velocity=[1.2, 0, 0], duration=3)
    trace = simulate(plan)
    assert trace.outcome == "completed", trace.cause
    assert np.abs(trace["sensor.chaser.force"]).max() > 1000


@pytest.mark.parametrize("believed", [True, False])
@pytest.mark.parametrize("distance", [2.6, 20])
def test_a_wrong_rail_coupling_stops_the_run_within_5_mm(believed, distance):
    keys = (
        f"facility.robots.chaser.rsi.rail_carries_tcp={str(believed).lower()}",
        f"facility.emulator.robots.chaser.rail_carries_tcp={str(not believed).lower()}",
    )
    trace = simulate(short_plan("emulated-epos", *keys, position=[-distance, 0, 0]))
    assert "rail_carries_tcp" in trace.cause
    assert 2 < errors(trace, "chaser")[0].max() < 5


@pytest.mark.parametrize("truth", ["added", "right"])
def test_a_wrong_rotation_rule_stops_the_run_within_2_degrees(truth):
    keys = (
        f"facility.emulator.robots.chaser.rotation={truth}",
        "facility.robots.chaser.tool.rpy_deg=[30, -40, 50]",
    )
    trace = simulate(short_plan("emulated-epos", *keys, rpy_deg=[40, 20, 30]))
    assert "rsi.rotation" in trace.cause
    assert 0.5 < errors(trace, "chaser")[1].max() < 2


@pytest.mark.parametrize(("kind", "word"), [("clamp", "clamped"), ("pause", "paused")])
def test_clamping_and_a_pause_are_named(kind, word):
    fault = f"facility.emulator.faults=[{{ at = 0.1, device = 'chaser', kind = '{kind}' }}]"
    trace = simulate(short_plan("emulated-epos", fault, velocity=[0.05, 0.02, 0]))
    assert trace.outcome == "aborted"
    assert word in trace.cause


@pytest.mark.parametrize("device", ["chaser", "target", "chaser-sensor"])
@pytest.mark.parametrize("cycles", [5, 12])
def test_silence_is_acted_on_within_the_configured_cycles(device, cycles):
    fault = f"facility.emulator.faults=[{{ at = 0.1, device = '{device}', kind = 'silence' }}]"
    trace = simulate(short_plan("emulated-epos", fault, f"facility.limits.silence_cycles={cycles}"))
    (tripped,) = [event for event in trace.events if event.kind == "guard"]
    assert tripped.data["kind"] == "silence"
    assert cycles - 1 <= round((tripped.t - 0.1) / 0.004) <= cycles


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("robots.chaser.arm=kuka-kr150", "kuka-kr150-2"),
        ("robots.chaser.arm={ model = 'ur10e', ur = { a2 = 0.6 } }", "negative"),
        ("robots.chaser.home_deg=[0, 10, 110, 0, -70, 0]", "joint 2"),
        ("robots.chaser.rail.home=26", "within 'travel'"),
        ("robots.chaser.rail.travel=[25, 0]", "lowest, highest"),
        ("robots.chaser.workspace.min=[1, 2, 0]", "below"),
        ("robots.chaser.arm.opw.c2=1250", "millimetres"),
        ("limits.jerk=0", "jerk"),
        ("limits.tracking_deg=1e-300", "tracking_deg"),
    ],
)
def test_a_facility_that_cannot_work_is_refused(assignment, words):
    with pytest.raises(InputError, match=words):
        load_facility("emulated-epos", [assignment])


def test_the_template_is_real_and_names_no_lab_address():
    template = load_facility("lab-template")
    assert not any(
        device.emulated for device in (*template.robots.pair, *template.sensors.values())
    )
    assert "192." not in template.model_dump_json()


@pytest.mark.full
@pytest.mark.timeout(900)
@pytest.mark.parametrize("facility", EMULATED)
@pytest.mark.parametrize("plan", ["saros", PLANS / "phantom-limb.toml"], ids=["saros", "phantom"])
def test_plans_pass_with_only_the_facility_changed(plan, facility, tmp_path):
    result = run(load_plan(plan, facility), tmp_path, virtual=True)
    assert result.verdict == "pass", result.cause


def test_rendezvous_passes(tmp_path):
    result = run(load_plan("rendezvous", overrides=["period_ms=12"]), tmp_path, virtual=True)
    assert result.verdict == "pass", result.cause


@pytest.mark.full
def test_inspection_passes_in_two_pieces(tmp_path):
    result = run(load_plan("inspection"), tmp_path, virtual=True)
    assert result.verdict == "pass", result.cause
    assert [event.kind for event in open_session(result.folder).events].count("piece") == 1
