"""`hilbridge commission`: files, their check, and a first contact with hidden settings."""

import json
import re
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.cli.app import main
from hilbridge.config.loading import load_facility, plan_from_table
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch.trace import simulate
from hilbridge.loop.job import Job
from hilbridge.procedures.commission.compare import compare
from hilbridge.procedures.commission.files import write_files
from hilbridge.procedures.commission.first_contact import assuming_little
from hilbridge.procedures.commission.identify import identify
from hilbridge.procedures.commission.listen import listen
from hilbridge.procedures.commission.motion import build, moves_of
from hilbridge.procedures.commission.report import Report
from hilbridge.readings import CRAFTS
from tests.support.drivers import ROBOT_PORT, facility

full = pytest.mark.full


def wrong(report):
    return {
        finding.subject: finding.text for finding in report.findings if finding.level == "wrong"
    }


def hiding(true, rsi=None, **others):
    return facility(robot={"rsi": rsi or {}}, emulator={"robots": {"chaser": true}}, **others)


def first_motions(lab, posed=True):
    moved = assuming_little(lab, ["chaser"], True)
    moved = moved if posed else moved.model_copy(update={"robots": lab.robots})
    return simulate(Job.of_procedure(moved, "", build, {"crafts": ["chaser"]}))


def commissioned(lab, posed=True):
    trace, report = first_motions(lab, posed), Report()
    assert trace.outcome == "completed", trace.cause
    identify(trace, lab, moves_of(lab, ["chaser"]), report)
    way = trace["robot.chaser.measured.position"]
    turn = Rotation.from_quat(trace["robot.chaser.measured.quaternion"], scalar_first=True)
    largest = 1.05 if lab.robots.chaser.driver == "abb-egm" else 1.01  # Its own loop overshoots.
    assert np.degrees((turn * turn[0].inv()).magnitude().max()) < largest
    assert np.linalg.norm(way - way[0], axis=1).max() < 0.0045
    return report


def cli(monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", ["hilbridge", "commission", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code, *capsys.readouterr()


def hidden_settings():
    signs = [[1, -1, 1, 1, -1, 1], [-1, 1, -1, -1, 1, -1], [1] * 6]
    for n, rule in enumerate(("left", "added", "right")):
        for m, believed in enumerate(("right", "left", "added")):
            for mode in ("absolute", "relative"):
                true = {"rotation": rule, "axis_signs": signs[n], "rail_sign": (-1) ** n}
                true |= {"rail_carries_tcp": n != 1, "delay_ms": (4, 28, 116)[n]}
                rsi = {"rotation": believed, "mode": mode, "rail_carries_tcp": m == 1}
                quick = m == n and (mode == "relative") == (n == 1)
                yield pytest.param(
                    true, rsi, marks=[] if quick else full, id=f"{rule}-{believed}-{mode}"
                )


@pytest.mark.parametrize(("true", "rsi"), list(hidden_settings()))
def test_each_hidden_setting_is_identified(true, rsi):
    report = commissioned(hiding(true, rsi))
    expected = true | {"delay_ms": pytest.approx(true["delay_ms"] + 4, abs=1)}
    assert report.identified["chaser"] == expected
    subjects = {
        f"axis {k}" for k, sign in zip("XYZABC", true["axis_signs"], strict=True) if sign < 0
    }
    for subject, is_wrong in {
        "rotation": true["rotation"] != rsi["rotation"],
        "rail sign": true["rail_sign"] < 0,
        "rail coupling": true["rail_carries_tcp"] != rsi["rail_carries_tcp"],
        "delay": true["delay_ms"] > 100,
    }.items():
        subjects |= {subject} if is_wrong else set()
    assert set(wrong(report)) == subjects


@full
def test_a_delay_of_400_ms_can_be_measured():
    report = commissioned(hiding({"delay_ms": 390, "lag_ms": 10}))
    assert report.identified["chaser"]["delay_ms"] == pytest.approx(400, abs=1)
    assert list(wrong(report)) == ["delay"]


@full
def test_the_coarsest_precision_and_the_12_ms_cycle_do_not_mislead():
    report = commissioned(hiding({"precision": 1, "rotation": "right"}, {"cycle_ms": 12}))
    assert report.identified["chaser"]["axis_signs"] == [1] * 6
    assert list(wrong(report)) == ["rotation"]


def test_a_start_pose_at_which_the_rules_agree_gives_no_guess_but_a_posture():
    report = commissioned(hiding({"rotation": "right"}), posed=False)
    assert report.identified["chaser"]["rotation"] is None
    assert re.search(r"Jog .* A1 0, A2 -40, A3 110, A4", wrong(report)["rotation"])


@full
@pytest.mark.parametrize("name", ["emulated-abb", "emulated-ur", "emulated-zmq"])
def test_the_other_controllers_pass(name):
    report = commissioned(load_facility(name))
    assert (report.verdict, report.identified["chaser"]["axis_signs"]) == ("pass", [1] * 6)


def test_a_controller_in_relative_mode_is_stopped_before_it_runs_away():
    trace = first_motions(hiding({"mode": "relative", "holdon": False}))
    way = trace.all_cycles["robot.chaser.measured.position"][10:]
    assert trace.outcome == "aborted"
    assert np.linalg.norm(way - way[0], axis=1).max() < 0.005
    assert any("#RELATIVE" in event.text for event in trace.events)


@full
def test_a_controller_in_absolute_mode_is_named():
    report = commissioned(hiding({"mode": "absolute", "holdon": True}, {"mode": "relative"}))
    assert "rsi.mode" in wrong(report)["axis X"]


@pytest.mark.parametrize(
    "true",
    [
        {"rotation": "right"},
        {"rotation": "added"},
        {"rail_carries_tcp": True},
        {"rail_sign": -1},
        {"axis_signs": [-1, 1, 1, 1, 1, 1]},
        {"axis_signs": [1, 1, 1, -1, -1, -1]},
        {"mode": "relative", "holdon": False},
    ],
    ids=str,
)
def test_a_wrong_setting_stops_a_run_before_5_mm_or_2_degrees(true):
    lab = hiding(true, robots={"chaser": {"home_deg": [0, -40, 110, 25, -50, 30]}})
    target = {"mass": 400, "size": [1, 1, 1]}
    chaser = target | {"position": [-5, 0, 0]}
    table = {"title": "Stand", "scenario": {"chaser": chaser, "target": target}}
    table |= {"step": [{"name": "Stand", "duration": 1}]}
    table["facility"] = lab.model_dump(mode="json", by_alias=True)
    trace = simulate(plan_from_table(table)).all_cycles
    assert trace.outcome == "aborted"
    armed = trace["loop.state"] > 0
    name = "robot.chaser.{}.{}"
    sent, got = (trace[name.format(kind, "position")][armed] for kind in ("command", "measured"))
    assert np.linalg.norm(sent[2:-4] - got[6:], axis=1).max() < 0.005  # The delay is 4 cycles.
    sent, got = (
        Rotation.from_quat(trace[name.format(kind, "quaternion")][armed][2:], scalar_first=True)
        for kind in ("command", "measured")
    )
    assert np.degrees((sent * got.inv()).magnitude().max()) < 2


def test_listening_reports_each_device():
    report = listen(facility(robot={"rsi": {"cycle_ms": 12}}, sensor={}), CRAFTS, virtual=True)
    rates = {name: found["rate_hz"] for name, found in report.identified.items()}
    assert rates == pytest.approx({"chaser": 83.3, "chaser-sensor": 1000, "target": 250}, abs=1)
    assert report.verdict == "pass"


@pytest.mark.parametrize(
    ("true", "words"), [({"sentype": "Lab"}, "SENTYPE is probably"), ({"cycle_ms": 12}, "12 ms")]
)
def test_listening_names_a_wrong_set_up(true, words):
    report = listen(hiding(true), ["chaser"], virtual=True)
    assert list(wrong(report)) == ["link"]
    assert words in report.text


@pytest.mark.realtime
def test_listening_to_real_robots_that_are_not_there_needs_no_leave(monkeypatch, capsys):
    settings = ["connect_timeout=0.2", "sensors={}"]
    settings += [
        f"robots.{c}.{k}" for c in CRAFTS for k in ("emulated=false", "listen=127.0.0.1:0")
    ]
    code, out, err = cli(monkeypatch, capsys, *(f"--set={each}" for each in settings))
    assert code == 1
    assert "has not been heard from" in out
    assert "Start the robots' programs" in err


@pytest.mark.parametrize("virtual", [True, pytest.param(False, marks=[full, pytest.mark.realtime])])
def test_the_command_moves_logs_and_reports(virtual, monkeypatch, capsys, tmp_path):
    arguments = ["--enable-motion", "--craft", "target", "--json", "--session", tmp_path / "log"]
    arguments += ["--set", "emulator.robots.target.rotation=added", *["--virtual"] * virtual]
    arguments += [f"--set=robots.{craft}.listen=127.0.0.1:0" for craft in CRAFTS]
    arguments += [f"--set=sensors.chaser.{key}=127.0.0.1:0" for key in ("address", "http")]
    code, out, _ = cli(monkeypatch, capsys, *arguments)
    result = json.loads(out)
    assert (code, result["verdict"], result["robots"]["target"]["rotation"]) == (1, "fail", "added")
    assert (tmp_path / "log/protocol.html").exists()


def test_stages_cannot_be_mixed(monkeypatch, capsys, tmp_path):
    code, _, err = cli(monkeypatch, capsys, "--out", tmp_path, "--enable-motion")
    assert (code, "separate stages" in err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("rsi", [{}, {"mode": "relative", "pose_tag": "P", "state_tag": "State"}])
def test_the_written_ethernet_file_passes_the_check_and_is_read_by_rsipi(
    rsi, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    from RSIPI.config_parser import ConfigParser

    lab = facility(robot={"rsi": rsi})
    write_files(lab, CRAFTS, tmp_path)
    for craft in CRAFTS:
        report = compare(tmp_path / f"hilbridge_{craft}.xml", lab, CRAFTS)
        assert {finding[::2] for finding in report.findings} == {(craft, "ok")}
    theirs = ConfigParser(str(tmp_path / "hilbridge_chaser.xml"))
    assert theirs.get_network_settings()["port"] == ROBOT_PORT
    assert set(theirs.receive_variables[rsi.get("pose_tag", "RKorr")]) == set("XYZABC")
    assert theirs.holdon_map["EKorr.E1"] == (not rsi)


def test_the_programs_carry_the_facility_s_settings(tmp_path):
    tool = {"tool": {"position": [0.01, 0.02, 0.15], "rpy_deg": [0, 0, 90]}}
    expected = {
        "kuka-rsi": (
            {"rsi": {"mode": "relative", "cycle_ms": 12, "timeout_cycles": 30}},
            ["{X 10.0000,Y 20.0000,Z 150.0000,A 90.0000,B 0.0000,C 0.0000}", "(#RELATIVE,#IPO)"],
            ["Timeout 30", "| ETHERNET Out7 | AXISCORREXT CorrE1 |", "UpperLimE1 25000"],
        ),
        "abb-egm": (
            {"egm": {"cycle_ms": 8.064, "timeout": 0.5}},
            ["[[10.0000,20.0000,150.0000],[0.707106781,0.000000000,0.000000000,0.707106781]]"],
            [r"\SampleRate:=8\MaxSpeedDeviation:=100;", r"\CommTimeout:=0.5;", str(ROBOT_PORT)],
        ),
        "ur-rtde": (
            {"rtde": {"first_register": 30, "cycle_ms": 8}},
            ["0.150000000, 0.000000000, 0.000000000, 1.570796327])", "t=0.008"],
            ['rtde_set_watchdog("input_int_register_30", 10, "stop")', "float_register(35)]"],
        ),
    }
    for driver, (settings, some, more) in expected.items():
        write_files(facility(driver, tool | settings), ["chaser"], tmp_path / driver)
        text = "".join(path.read_text("ascii") for path in (tmp_path / driver).iterdir())
        assert [part for part in some + more if part not in text] == []


def test_files_are_written_whole_or_not_at_all_and_never_replaced_unasked(tmp_path):
    with pytest.raises(InputError, match=r"robots\.target\.listen"):
        write_files(facility(robots={"target": {"listen": "0.0.0.0:5"}}), CRAFTS, tmp_path)
    with pytest.raises(SafetyError, match="HOLDON"):
        write_files(facility(robot={"rsi": {"holdon": False}}), CRAFTS, tmp_path)
    program = tmp_path / "hilbridge_target.src"
    program.write_text("; the lab's own")
    with pytest.raises(InputError, match="--overwrite"):
        write_files(facility(), CRAFTS, tmp_path)
    assert list(tmp_path.iterdir()) == [program]
    write_files(facility(), CRAFTS, tmp_path, overwrite=True)
    assert write_files(facility(), CRAFTS, tmp_path).verdict == "pass"


@pytest.fixture
def checked(tmp_path):
    lab = facility()
    write_files(lab, ["chaser"], tmp_path)
    path = tmp_path / "hilbridge_chaser.xml"
    text = path.read_text()

    def check(old="", new="", encoding="utf-8"):
        assert old in text
        path.write_bytes(text.replace(old, new, 1).encode(encoding))
        return compare(path, lab, ["chaser"])

    return check


@pytest.mark.parametrize(
    ("old", "new", "subject", "level"),
    [
        ("127.0.0.1", "192.0.2.10", "IP_NUMBER", "wrong"),
        (str(ROBOT_PORT), "59152", "PORT", "wrong"),
        ("ImFree", "imfree", "SENTYPE", "wrong"),
        ("FALSE", "true", "ONLYSEND", "wrong"),
        ("</CONFIG>", "<PROTOCOL>TCP</PROTOCOL></CONFIG>", "PROTOCOL", "wrong"),
        ("DEF_AIPos", "DEF_ASPos", "DEF_AIPos", "wrong"),
        ("DEF_RSol", "DEF_MACur", "DEF_RSol", "note"),
        ('INDX="2" HOLDON="1"', 'INDX="2" HOLDON="0"', "RKorr.Y", "wrong"),
        (' HOLDON="1"', "", "RKorr.X", "wrong"),
        ('"BOOL"', '"LONG"', "Stop", "wrong"),
        ('INDX="3"', 'INDX="2"', "RECEIVE", "wrong"),
        ('INDX="3"', 'INDX="65"', "RKorr.Z", "wrong"),
        ('<ELEMENT TAG="EKorr.E1"', "<OTHER", "EKorr.E1", "wrong"),
        (
            '<ELEMENT TAG="Stop"',
            '<ELEMENT TAG="DiO" INDX="9"/><ELEMENT TAG="Stop"',
            "RECEIVE",
            "note",
        ),
    ],
)
def test_each_mismatch_of_an_ethernet_file_is_reported(checked, old, new, subject, level):
    findings = checked(old, new).findings
    assert [finding[1:3] for finding in findings if finding.level != "ok"] == [(subject, level)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_ethernet_file_as_a_lab_saves_it(checked, encoding):
    head = f'\r\n<?xml version="1.0" encoding="{encoding}"?>\r\n<!-- Zelle S\u00fcd -->\r\n'
    assert checked("<ROOT>", head + '<ROOT xmlns="urn:lab">', encoding) == checked()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<ROOT>", '\n<!DOCTYPE r [<!ENTITY a "b">]><ROOT>', "line 2: DTDs and entities"),
        ("<ROOT>", '<!DOCTYPE r SYSTEM "r.dtd"><ROOT>', "DTDs and entities"),
        ("ImFree", "&name;", "line 5: .*undefined entity"),
        ("</PORT>", "", "not valid XML"),
        ("RKorr.Y", "RKorr.X", "lists 'RKorr.X' twice"),
        ("<CONFIG>", "<CONFIG>" + " " * 1_000_000, "larger than the limit"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_compared_is_refused_with_its_line(checked, old, new, message):
    with pytest.raises(InputError, match=message):
        checked(old, new)
