import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import imperfect_labs as labs
from hilbridge.config.contact import Calibration
from hilbridge.config.loading import load_facility, load_plan, plan_from_table
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch import simulate
from hilbridge.launch.preflight.rehearsal import preflight
from hilbridge.procedures.calibration.file import calibration_text
from hilbridge.procedures.calibration.running import calibrate, calibrate_tool
from tests.support.contact import HEAD_ON

SAMPLE = Path(__file__).parents[1] / "samples" / "calibration-1.toml"
TURNS = Rotation.random(12, rng=3)
GRAVITY = TURNS.inv().apply([0, 0, -9.80665])
CENTRE, BIAS = (0.01, -0.02, 0.05), (9.0, -1.0, 10.0, 0.4, -0.7, -0.15)
WRENCHES = np.hstack([2.5 * GRAVITY, np.cross(CENTRE, 2.5 * GRAVITY)]) + BIAS
POSES = {
    "gx,gy,gz": GRAVITY,
    "r11,r12,r13,r21,r22,r23,r31,r32,r33": TURNS.as_matrix().reshape(-1, 9),
    "qx,qy,qz,qw": TURNS.as_quat(),
    "roll [deg],pitch [deg],yaw [deg]": TURNS.as_euler("xyz", degrees=True),
}


def table(header="gx,gy,gz", poses=GRAVITY, wrenches=WRENCHES):
    rows = [",".join(f"{value:.8f}" for value in row) for row in np.hstack([wrenches, poses])]
    return "\n".join([f"fx,fy,fz,tx,ty,tz,{header}", *rows]) + "\n"


def identify(tmp_path, text, encoding="utf-8"):
    (tmp_path / "poses.csv").write_bytes(text.encode(encoding))
    return calibrate_tool(tmp_path / "poses.csv", Calibration(), "chaser")


def command(*arguments, folder):
    line = [sys.executable, "-m", "hilbridge", "calibrate", *arguments]
    return subprocess.run(line, capture_output=True, text=True, check=False, cwd=folder)


def facility_with(path):
    (path.parent / "lab.toml").write_text(f'extends = "emulated-epos"\ncalibration = "{path.name}"')
    return load_facility(path.parent / "lab.toml")


@pytest.mark.parametrize("header", POSES)
def test_tool_from_each_kind_of_pose(header, tmp_path):
    findings = identify(tmp_path, table(header, POSES[header]))
    tool = findings.calibration.tools["chaser"]
    found = (tool.mass, *tool.centre, *tool.force_bias, *tool.torque_bias)
    assert found == pytest.approx((2.5, *CENTRE, *BIAS), abs=1e-6)
    assert not findings.warnings


def test_a_german_spreadsheets_file_gives_the_same_tool(tmp_path):
    german = table().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    clean = identify(tmp_path, table()).calibration.tools
    assert identify(tmp_path, german, "utf-16").calibration.tools == clean


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(poses=GRAVITY[[0, 1] * 6]), "too alike"),
        (table(poses=-GRAVITY), "gravity points down"),
        (table(poses=GRAVITY / 9.81), "row 2: .* size of gravity"),
        (table("a,b,c"), "has no poses"),
        (table("roll,pitch,yaw"), "unit is missing"),
        (table().replace("fy", "f2"), "no column 'fy'"),
    ],
    ids=range(6),
)
def test_tables_that_do_not_determine_a_tool_are_refused(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        identify(tmp_path, text)


def test_a_pose_in_which_the_tool_was_touched_is_named(tmp_path):
    wrenches = WRENCHES.copy()
    wrenches[4, 0] += 3.0
    (warning,) = identify(tmp_path, table(wrenches=wrenches)).warnings
    assert "row 6" in warning


def test_a_file_of_format_1_loads_and_is_written_the_same_way(tmp_path):
    (tmp_path / "kept.toml").write_text(SAMPLE.read_text())
    calibration = facility_with(tmp_path / "kept.toml").calibration
    assert (calibration.delay_ms, calibration.tools["chaser"].mass) == (25.05, 17.0021)
    odd = calibration.model_copy(update={"source": 'a "quoted" \\ name, é'})
    (tmp_path / "again.toml").write_text(calibration_text(odd), encoding="utf-8")
    assert facility_with(tmp_path / "again.toml").calibration == odd


def test_a_file_of_format_2_loads_and_is_written_the_same_way(tmp_path):
    text = SAMPLE.with_name("calibration-2.toml").read_text()
    (tmp_path / "kept.toml").write_text(text)
    calibration = facility_with(tmp_path / "kept.toml").calibration
    assert (calibration.format, round(calibration.robots["target"].mode_hz)) == (2, 10)
    (tmp_path / "again.toml").write_text(calibration_text(calibration), encoding="utf-8")
    assert facility_with(tmp_path / "again.toml").calibration == calibration


def test_motions_find_an_imperfect_lab_and_do_not_take_backlash_for_delay(tmp_path):
    lab = load_facility("emulated-imperfect").emulator.model_dump(exclude_defaults=True)
    plan = plan_from_table(labs.impact_table(lab, {}, labs.NO_GEOMETRY | labs.GEOMETRY, 250.0))
    found = calibrate(plan.facility, plan.scenario, session=tmp_path, virtual=True)[0].calibration
    assert found.delay_ms == pytest.approx(5.4 + 1000 / (2 * np.pi * 15), abs=1)
    assert found.delay_tolerance_ms == pytest.approx(2, abs=1)
    for craft, true in lab["robots"].items():
        arm = found.robots[craft]
        assert arm.backlash_mm == pytest.approx(0.1, abs=min(arm.backlash_tolerance_mm, 0.01))
        assert arm.mode_hz == pytest.approx(true["mode_hz"], rel=0.01)
        assert arm.stiffness == pytest.approx(true["stiffness"], rel=0.2)
    depths, forces = np.array(found.contact.curve).T
    assert forces == pytest.approx(4.3e5 * (1e-3 * depths) ** 1.5, abs=0.8)
    assert found.contact.offset_mm == pytest.approx(-0.8, abs=0.05)
    assert found.contact.hysteresis == pytest.approx(0.1, abs=0.015)
    # The weight along x, and its moment at 0.15 m, leak into z.
    assert found.tools["chaser"].crosstalk[2][0] == pytest.approx(0.01 * (1 + 1.5), abs=0.004)


@pytest.mark.full
def test_thresholds_hold_in_motion_and_hardware_without_a_model_can_be_rehearsed(tmp_path):
    lab = {"contact": labs.GEOMETRY, "force_noise": 0.03, "sensors": {"chaser": {"vibration": 0.4}}}
    table = labs.impact_table(lab, {}, labs.NO_GEOMETRY, 250.0)
    before = simulate(plan_from_table(table))
    assert before["contact.force"][before["t"] < 0.2].any()
    table["facility"]["calibration"] = found = labs.calibrated(lab, labs.NO_GEOMETRY)
    after = simulate(plan := plan_from_table(table))
    assert found["force_threshold"] == pytest.approx(7 * 0.4, rel=0.1)
    assert not after["contact.force"][after["t"] < 0.29].any()
    assert after["contact.restitution"][-1] == pytest.approx(1, abs=0.02)
    assert preflight(plan).ok


@pytest.mark.full
def test_hardware_that_latches_ends_the_calibration(tmp_path):
    plan = load_plan(HEAD_ON, None, ["facility.emulator.contact.latch={}"])
    with pytest.raises(SafetyError, match="hold on to each other"):
        calibrate(plan.facility, plan.scenario, session=tmp_path, virtual=True)


def test_command_writes_a_tool_and_never_overwrites_unasked(tmp_path):
    (tmp_path / "poses.csv").write_text(table())
    result = command("--poses", "poses.csv", "--json", folder=tmp_path)
    assert json.loads(result.stdout)["tools"]["chaser"]["mass"] == pytest.approx(2.5)
    assert facility_with(tmp_path / "calibration.toml").calibration.tools["chaser"].mass == 2.5
    again = command("--poses", "poses.csv", folder=tmp_path)
    assert again.returncode == 2
    assert "--overwrite" in again.stderr


@pytest.mark.parametrize(
    ("facility", "plan", "delay_ms", "stiffness", "damping"),
    [
        pytest.param("emulated-epos", "docking", 21, 8200, 60, marks=pytest.mark.full),
        pytest.param("emulated-single", "bounce", 12, 5000, 0, marks=pytest.mark.full),
        pytest.param("emulated-epos", HEAD_ON, 4, 1e5, 0, marks=pytest.mark.full),
        pytest.param("emulated-ur", "docking", 28, 2000, 20, marks=pytest.mark.full),
    ],
)
def test_motions_find_the_hidden_lab(facility, plan, delay_ms, stiffness, damping, tmp_path):
    hidden = [
        f"delay_ms={delay_ms}",
        f"contact={{stiffness={stiffness},damping={damping}}}",
        "sensors.chaser.tool={mass=9,centre=[0.01,-0.02,0.12]}",
    ]
    plan = load_plan(plan, facility, [f"facility.emulator.{each}" for each in hidden])
    findings, _ = calibrate(plan.facility, plan.scenario, session=tmp_path, virtual=True)
    found, tool = findings.calibration, findings.calibration.tools["chaser"]
    assert found.delay_ms == pytest.approx(delay_ms + 4, abs=1)
    assert found.contact.stiffness == pytest.approx(stiffness, rel=0.03)
    assert found.contact.damping == pytest.approx(damping, abs=3e-4 * stiffness + 2)
    assert tool.mass == pytest.approx(9, rel=0.02)
    assert tool.force_bias == pytest.approx((3.1, -1.7, 4.6), abs=0.3)
    assert findings.details["surface_offset_mm"] == pytest.approx(0, abs=0.1)
    assert not found.contact.curve
    assert all(arm.mode_hz is None and arm.backlash_mm < 0.01 for arm in found.robots.values())
    if facility != "emulated-ur":
        assert tool.centre == pytest.approx((0.01, -0.02, 0.12), abs=1e-3)


@pytest.mark.full
def test_the_delay_on_egm_includes_the_controllers_own_filter(tmp_path):
    plan = load_plan(HEAD_ON, "emulated-abb")
    findings, _ = calibrate(plan.facility, plan.scenario, session=tmp_path, virtual=True)
    egm, s = plan.facility.robots.chaser.egm, 4j * np.pi
    low_pass = 1 / (1 + s / (2 * np.pi * egm.filter_hz))
    response = low_pass * (egm.position_gain + s) / (s + low_pass * egm.position_gain)
    own_ms = -1000 * np.angle(response) / abs(s)
    # That response is continuous; the controller samples, which can add up to a cycle.
    assert 0 <= findings.calibration.delay_ms - (12 + 4 + own_ms) <= egm.cycle_ms
    assert findings.calibration.contact.stiffness == pytest.approx(5000, rel=0.03)


@pytest.mark.full
def test_a_probe_that_meets_nothing_ends_the_calibration(tmp_path):
    plan = load_plan(HEAD_ON, None, ["facility.emulator.contact.stiffness=0"])
    with pytest.raises(SafetyError, match="met nothing"):
        calibrate(plan.facility, plan.scenario, session=tmp_path, virtual=True)


def test_real_robots_do_not_move_without_leave(tmp_path):
    facility = load_facility("emulated-epos", ["robots.chaser.emulated=false"])
    with pytest.raises(SafetyError, match="--enable-motion"):
        calibrate(facility, None, session=tmp_path)
