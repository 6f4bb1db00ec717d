"""What real controllers were reported to do, played by the emulators."""

import re
import tomllib

import numpy as np
import pytest

from hilbridge.config.loading import load_facility, plan_from_table
from hilbridge.errors import InputError
from hilbridge.launch import simulate
from hilbridge.launch.preflight.rehearsal import preflight
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.procedures.commission.first_contact import assuming_little, move
from hilbridge.procedures.commission.listen import listen
from hilbridge.procedures.commission.motion import LEAD_IN, MOVE_TIME, build
from hilbridge.readings import CRAFTS, Status
from tests.support.conformance import free_motion, plan_on
from tests.support.drivers import Lab, climb, facility
from tests.support.wire_audit import Taken

full = pytest.mark.full
FOOT = "{position=[0.1, -0.45, 0.69], rpy_deg=[0, 0, 90]}"


def hiding(driver="kuka-rsi", robot=None, **true):
    return facility(driver, robot, emulator={"robots": {"chaser": true}})


def wrong(report):
    return {each.subject: each.text for each in report.findings if each.level == "wrong"}


@pytest.mark.parametrize("rig", ["rsi", pytest.param("egm", marks=full)])
def test_a_foot_away_from_the_controller_s_world_changes_no_motion(rig, monkeypatch):
    taken, ends = Taken(monkeypatch), []
    for overrides in ([], [f"facility.robots.chaser.foot_in_world={FOOT}"]):
        plan = plan_on(rig, free_motion(0.2), overrides=overrides)
        assert simulate(plan).outcome == "completed"
        ends.append(taken.of("chaser", plan.facility).joints[-1])
    assert ends[1] == pytest.approx(ends[0], abs=1e-5)


def test_listening_finds_the_foot():
    hidden = [f"emulator.robots.chaser.foot_in_world={FOOT}"]
    report = listen(load_facility("emulated-epos", hidden), ["chaser"], virtual=True)
    cure = re.search(r"foot_in_world = \{.*\}", wrong(report)["twin"])[0]
    found, true = tomllib.loads(cure), tomllib.loads(f"foot_in_world = {FOOT}")
    assert found == true


def test_listening_names_the_unit_of_e1_and_the_key_cures_it():
    report = listen(hiding(rail_scale=57.29578), ["chaser"], virtual=True)
    assert list(wrong(report)) == ["unit of E1"]
    assert "rsi.rail_scale = 57.2957795" in report.text
    cured = hiding(robot={"rsi": {"rail_scale": 57.2957795}}, rail_scale=57.29578)
    assert listen(cured, ["chaser"], virtual=True).verdict == "pass"


@pytest.mark.parametrize("home", [21.5, pytest.param(0.0, marks=full)])
def test_the_first_motions_name_the_unit_of_e1_also_with_the_rail_at_zero(home, tmp_path):
    robot = {"rail": {"travel": [-1, 25], "home": home}, "workspace": None}
    report = move(hiding(robot=robot, rail_scale=57.29578), ["chaser"], tmp_path, virtual=True)
    assert (report.verdict, list(wrong(report))) == ("aborted", ["unit of E1"])
    assert "#RELATIVE" not in report.text


@full
def test_a_stop_object_that_disables_the_corrections_is_named_and_can_be_left_out(tmp_path):
    report = move(hiding(stop_disables_corrections=True), ["chaser"], tmp_path / "a", virtual=True)
    assert "rsi.stop_object = false" in wrong(report)["STOP object"]
    without = hiding(robot={"rsi": {"stop_object": False}}, stop_disables_corrections=True)
    assert move(without, ["chaser"], tmp_path / "b", virtual=True).verdict == "pass"


def test_without_a_stop_object_the_replies_have_no_such_channel():
    lab = Lab(hiding(robot={"rsi": {"stop_object": False}})).ready(climb(0.01)).run(0.2)
    assert (lab.robot.status, lab.height() > 0.0005) == (Status.READY, True)
    assert re.search(rb'E1="[0-9.]+"/><IPOC>', lab.tap.sent[-1][1])


@pytest.mark.parametrize(("silent", "status"), [(False, Status.PAUSED), (True, Status.ABSENT)])
def test_a_robot_in_t1_is_ready_once_the_operator_has_confirmed(silent, status):
    lab = Lab(hiding(confirm_after=0.3, silent_until_confirmed=silent))
    assert (lab.run(0.28).robot.status, lab.run(0.05).robot.status) == (status, Status.READY)


def test_replies_that_are_lost_after_some_were_taken_do_not_blame_sentype():
    deaf = {"device": "chaser", "kind": "silence", "direction": "from-bridge", "at": 0.1}
    lab = Lab(facility(emulator={"faults": [deaf]})).ready(climb(0.01)).run(0.2)
    assert "check the network" in lab.warnings[0]
    assert "SENTYPE" not in lab.warnings[0] + lab.robot.status.cause


def test_an_abb_robot_is_ready_after_a_restart_of_its_controller():
    assert Lab(hiding("abb-egm", rapid_undefined=True)).run(0.05).robot.status == Status.READY


def test_a_speed_slider_is_named_before_anything_moves():
    report = listen(hiding("ur-rtde", speed_slider=0.5), ["chaser"], virtual=True)
    assert "speed slider" in wrong(report)["link"]


def test_reduced_mode_is_named_and_is_no_tracking_error():
    fault = {"at": 0.1, "device": "target", "kind": "reduced-mode"}
    assert "reduced mode" in simulate(plan_on("rtde", free_motion(0.5), [fault])).cause
    with pytest.raises(InputError, match="only a robot with the driver 'ur-rtde'"):
        simulate(plan_on("rsi", free_motion(0.5), [fault]))


@pytest.mark.parametrize(("cycle_ms", "about"), [(2, "flange"), (8, "tcp")])
def test_the_wrench_of_a_universal_robot_is_taken_where_its_generation_has_it(cycle_ms, about):
    """10 N across the tool, whose TCP is 0.15 m from the flange and 0.1 m from the sensor."""
    push = {"force": [0, 10, 0], "at": 0.02}
    emulator = {"robots": {"chaser": {"torque_about": about}}, "pushes": [push], "force_noise": 0}
    sensor = {"driver": "ur-rtde", "mount": {"position": [0, 0, 0.05]}}
    lab = Lab(facility("ur-rtde", {"rtde": {"cycle_ms": cycle_ms}}, sensor, emulator))
    before = lab.run(0.1).sensor.wrench_in_sensor[1]
    lab.board.set_plan_origin(lab.reactor.now())
    torque = np.subtract(lab.run(0.1).sensor.wrench_in_sensor[1], before)
    assert np.linalg.norm(torque) == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize("craft", CRAFTS)
def test_a_force_on_either_of_two_sensors_trips_the_guard(craft):
    push = f"facility.emulator.pushes=[{{craft='{craft}', force=[0, 90, 0], at=0.1}}]"
    trace = simulate(plan_on("rtde", free_motion(0.5), [], [push, "facility.limits.force=30"]))
    assert re.search(r"contact force .*is 9\d N; the limit is 30 N", trace.cause), trace.cause
    assert ("target's sensor" in trace.cause) == (craft == "target")


@pytest.mark.parametrize("key", ["robots.target", "sensors.chaser"])
def test_a_driver_that_does_not_exist_fails_the_check(key):
    table = {**free_motion(0.1), "facility": "lab-template"}
    with pytest.raises(InputError, match=rf"{key}\.driver: no driver is called 'acme'"):
        preflight(plan_from_table(table, overrides=[f"facility.{key}.driver=acme"]))


def moments():
    """Through the first move, and in a turn and the rail's move; for 0.2 and for 0.9 s."""
    times = [*np.arange(0.05, LEAD_IN + MOVE_TIME, 0.15), 7.0, 7.9, 12.9, 13.9]
    for number, at in enumerate(times):
        for duration in (0.2, 0.9):
            quick = (number, duration) in ((5, 0.9), (11, 0.2))
            marks, label = [] if quick else [full], f"{at:.2f}-{duration}"
            yield pytest.param(float(at), duration, marks=marks, id=label)


def paused(at, duration, monkeypatch, **true):
    """Return the cause with which the first motions end, and the chaser's motion."""
    pause = {"device": "chaser", "kind": "pause", "at": at, "duration": duration}
    lab = facility(emulator={"faults": [pause], "robots": {"chaser": true}})
    lab, taken = assuming_little(lab, ["chaser"], True), Taken(monkeypatch)
    with VirtualBench(lab) as bench:
        bench.load(Job.of_procedure(lab, "", build, {"crafts": ["chaser"]}))
        bench.command("start")
        while bench.in_session:
            bench.poll()
        bench.poll()  # The pause is over by now, and a second goes by.
        return bench.station.cycle.cause, taken.of("chaser", lab)


@pytest.mark.parametrize(("at", "duration"), list(moments()))
def test_a_pause_in_the_first_motions_is_noticed_and_nothing_steps(at, duration, monkeypatch):
    cause, motion = paused(at, duration, monkeypatch)
    assert "is paused" in cause
    motion.assert_within_limits()


def test_nor_does_an_axis_step_that_is_wired_the_wrong_way_round(monkeypatch):
    cause, motion = paused(LEAD_IN + 0.9, 0.2, monkeypatch, axis_signs=[-1, 1, 1, 1, 1, 1])
    assert "is paused" in cause
    motion.assert_within_limits()


def test_without_the_program_s_state_a_long_pause_in_mid_move_is_noticed_too(monkeypatch):
    cause, motion = paused(LEAD_IN + 0.2, 0.9, monkeypatch, state_wired=False)
    assert "paused on the pendant" in cause
    motion.assert_within_limits()
    assert "not wired" in listen(hiding(state_wired=False), ["chaser"], virtual=True).text
