"""A lab with one robot."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.config.facility import Facility
from hilbridge.config.loading import load_facility, load_plan
from hilbridge.errors import InputError
from hilbridge.launch import run, simulate
from hilbridge.launch.preflight.rehearsal import preflight
from hilbridge.log.reader import open_session
from tests.launch.test_shipped_facilities import short_plan
from tests.support.facility import Cell, lab, rates
from tests.support.running import hilbridge

FIXED_CHASER = "facility.robots.chaser.fixed={ position = [24, 0, 2] }"


def relative_pose(trace, chaser, target):
    first, second = (
        Rotation.from_quat(trace[f"{name}.quaternion"], scalar_first=True)
        for name in (chaser, target)
    )
    apart = trace[f"{target}.position"] - trace[f"{chaser}.position"]
    return np.hstack([first.inv().apply(apart), (first.inv() * second).as_rotvec()])


@pytest.mark.parametrize(
    ("keys", "fixed"),
    [(["emulated-single"], "target"), (["emulated-epos", FIXED_CHASER], "chaser")],
    ids=["target", "chaser"],
)
def test_one_robot_makes_all_the_relative_motion(keys, fixed):
    tumble = "scenario.target.angular_velocity_deg=[3, -1, 2]"
    motion = {"velocity": [0.1, 0.05, -0.05], "angular_velocity_deg": [2, -2, 2]}
    trace = simulate(short_plan(*keys, tumble, rpy_deg=[5, 3, -4], **motion))
    assert trace.outcome == "completed", trace.cause
    commanded = relative_pose(trace, "robot.chaser.command", "robot.target.command")
    assert commanded == pytest.approx(relative_pose(trace, "chaser", "target"), abs=1e-9)
    measured = relative_pose(trace, "robot.chaser.measured", "robot.target.measured")
    assert measured == pytest.approx(commanded, abs=0.005)
    assert np.ptp(trace.all_cycles[f"robot.{fixed}.measured.position"], axis=0).max() == 0


def test_the_guard_refuses_to_move_what_is_bolted_down():
    cell = Cell(lab(name="emulated-single")).drive(target=rates(x=0.01), seconds=0.1)
    assert (cell.guard.violation.kind, cell.guard.violation.robot) == ("reach", "target")


def test_preflight_names_the_keys_that_a_fixed_mockup_sets_aside():
    report = preflight(short_plan("emulated-epos", FIXED_CHASER, duration=0.1), timer=lambda: 0.0)
    assert report.ok
    assert any("fixed" in note and "home_deg" in note for note in report.notes)
    assert "chaser" not in {margin.robot for margin in report.margins}


def test_a_fixed_mockup_is_as_real_as_the_robot_and_survives_the_log():
    real = load_facility("lab-template", ["robots.target.fixed={ position = [12, 0, 2] }"])
    for facility, emulated in ((real, False), (lab(name="emulated-single"), True)):
        assert facility.emulated == facility.robots.target.emulated == emulated
        again = Facility.model_validate(facility.model_dump(mode="json", by_alias=True))
        assert again.robots.target.base == facility.robots.target.fixed


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("robots.chaser.fixed={}", "nothing can move"),
        ("robots.target.fixed.position=[1, 2]", r"target\.fixed\.position"),
        ("robots.target.shape=[]", "shapes"),
        ("robots.chaser.arm=none", "give 'fixed'"),
    ],
)
def test_mistakes_are_named(assignment, words):
    with pytest.raises(InputError, match=words):
        load_facility("emulated-single", [assignment])


@pytest.mark.parametrize("keys", [["emulated-single"], ["emulated-epos", FIXED_CHASER]], ids=len)
def test_bounce_passes_on_what_the_sensor_feels(keys, tmp_path):
    result = run(load_plan("bounce", keys[0], keys[1:]), tmp_path, virtual=True)
    assert result.verdict == "pass", result.cause
    # The flight contact peaks at 39.4 N, and the lab's spring is a quarter as stiff.
    load = open_session(result.folder)["sensor.chaser.load.force.x"]
    assert np.abs(load).max() == pytest.approx(39.4 / 4, rel=0.2)


@pytest.mark.full
def test_playback_passes(tmp_path):
    result = run(load_plan("playback", "emulated-single"), tmp_path, virtual=True)
    assert result.verdict == "pass", result.cause


@pytest.mark.full
@pytest.mark.parametrize("command", [["calibrate", "bounce"], ["commission", "--enable-motion"]])
def test_the_procedures_work_with_one_robot(command, tmp_path):
    files = ["--out", tmp_path / "found.toml"] if command[0] == "calibrate" else []
    flags = ["--facility", "emulated-single", "--virtual", "--session", tmp_path / "session"]
    done = hilbridge(*command, *files, *flags)
    assert done.returncode == 0, done.stdout + done.stderr
