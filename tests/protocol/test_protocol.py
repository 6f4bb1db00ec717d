import hashlib
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from hilbridge.config.loading import load_plan
from hilbridge.launch.running import Watcher, run
from hilbridge.log.reader import open_session
from hilbridge.protocol.charts import Chart, Limit, Line
from hilbridge.protocol.decimation import Envelope
from hilbridge.protocol.wording import check_value
from hilbridge.protocol.writing import write_protocol
from tests.support.sessions import (
    cli,
    made_up_facility,
    made_up_plan,
    made_up_rows,
    record,
    rewrite,
)

SAMPLES = Path(__file__).parents[1] / "samples"
STALL = ("stall", "The loop stalled for 60 ms.", {"lateness": 0.06})
INVALID = ("impact", "", {"valid": False})
HOSTILE = '<script>alert(1)</script> =1+1 #import "x.typ": * $a$ {{ 7*7 }} ]]> &amp; \\ \x1b[2J'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def pdf_pages(path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext, of poppler-utils")
    text = subprocess.run(["pdftotext", path, "-"], capture_output=True, text=True, check=True)
    return [" ".join(page.split()) for page in text.stdout.split("\f")[:-1]]


def test_a_passed_test(tmp_path):
    protocol = write_protocol(record(tmp_path))
    assert protocol == json.loads((tmp_path / "protocol.json").read_text())
    assert (protocol["verdict"], protocol["errors"], protocol["duration"]) == ("pass", [], 2)
    assert [(s["start"], s["end"]) for s in protocol["steps"]] == [(0, 1), (1, 2)]
    assert [(c["value"], c["margin"]) for s in protocol["steps"] for c in s["checks"]] == [
        (0.5, 0.25),
        (1, 0.5),
    ]
    sha256 = hashlib.sha256((tmp_path / "session.mcap").read_bytes()).hexdigest()
    page = Page(tmp_path / "protocol.html")
    assert protocol["log"]["sha256"] == sha256
    assert all(word in page.text for word in (sha256, "T-1", "0.25 to 1.5", "Signature", "Step 2"))
    links = [
        value for _, found in page.tags for key, value in found.items() if key in ("src", "href")
    ]
    assert links == ["data:,"]


@pytest.mark.parametrize(
    ("session", "verdict", "grade", "words"),
    [
        ({"plan": made_up_plan(0.9)}, "fail", "SEVERE", "is 1 m; required: 0.25 to 0.9 m"),
        ({"outcome": "timeout"}, "fail", "FATAL", "Is timeout."),
        ({"outcome": "aborted"}, "aborted", "FATAL", "Broke."),
        ({"extra": [STALL]}, "pass", "MINOR", "1 stall, of up to 60 ms"),
        ({"extra": [("warning", "No priority.", {})] * 2}, "pass", "MINOR", "(2 times)"),
        ({"extra": [("links", "", {"chaser": {"lost": 3}})]}, "pass", "MINOR", "chaser: 3 lost"),
        ({"extra": [("impact", "", {"valid": False})]}, "repeat", "SEVERE", "Impact 1 is invalid"),
        (
            {"extra": [("stability", "Unstable.", {"stable": False})]},
            "repeat",
            "SEVERE",
            "Unstable.",
        ),
        (
            {"extra": [STALL], "plan": made_up_plan(facility=made_up_facility(chaser=False))},
            "repeat",
            "SEVERE",
            "1 stall",
        ),
        ({"extra": [("fault", "Jammed.", {})]}, "repeat", "SEVERE", "Jammed."),
        ({"extra": [STALL, INVALID], "outcome": "aborted"}, "aborted", "FATAL", "Broke."),
    ],
)
def test_errors_are_classed_by_the_stated_rules(tmp_path, session, verdict, grade, words):
    protocol = write_protocol(record(tmp_path, **session))
    assert protocol["verdict"] == verdict.replace("repeat", "fail")
    assert (protocol["repeat"], protocol["error_class"]) == (verdict == "repeat", grade)
    assert re.findall(r"☒(NONE|FATAL|SEVERE|MINOR)", Page(tmp_path / "protocol.html").text) == [
        grade
    ]
    assert words in protocol["errors"][0]["text"]
    assert words in Page(tmp_path / "protocol.html").text


def test_the_first_page_says_how_the_run_differed_from_its_plan(tmp_path):
    class Holder(Watcher):
        def begin(self, job, signals, folder, bench):
            self.bench, self.orders, bench.cycles_per_poll = bench, ["hold", "resume"], 10

        def update(self, output):
            state = self.bench.station.cycle.state.label
            if (state, *self.orders[:1]) in (("running", "hold"), ("holding", "resume")):
                self.bench.command(self.orders.pop(0))

    turn = "step[1].actions=[{do='attitude-hold', rpy_deg=[20, 0, 0], time=0.5}]"
    changes = ["scenario.chaser.max_torque=0.5", turn, "scenario.target.mass=500"]
    result = run(
        load_plan("bounce", None, changes), tmp_path, True, watcher=Holder(), operator="Ana"
    )
    write_protocol(tmp_path, pdf=True)
    first = pdf_pages(tmp_path / "protocol.pdf")[0]
    for words in (
        "Ana",
        "scenario.target.mass = 500 (filed: 400)",
        "scenario.chaser.max_torque = 0.5 (not in the file)",
        "Held at t = 0.0",
        "max_torque cut that to 0.5 Nm",
        "Largest force",
        "Signature",
    ):
        assert words in first
    session = open_session(tmp_path, all_cycles=True)
    forces = np.linalg.norm(session["sensor.chaser.load.force"][session["loop.state"] > 0], axis=1)
    assert result.protocol["largest_force"]["value"] == pytest.approx(forces.max())
    assert forces.max() > 5


def test_timing(tmp_path):
    rows = made_up_rows()
    rows[100:103, -2] = 0.0009, 0.0011, 0.06
    timing = write_protocol(record(tmp_path, rows=rows, extra=[STALL]))["timing"]
    assert (timing["cycles"], timing["late"], timing["stalls"]) == (511, 2, 1)
    assert timing["lateness"] == pytest.approx({"median": 50e-6, "p99": 50e-6, "max": 0.06}, 0.003)


@pytest.mark.parametrize(
    ("facility", "virtual", "label"),
    [
        (None, True, "SIMULATION WITHOUT ROBOTS, VIRTUAL TIME"),
        (made_up_facility(), False, "EMULATED FACILITY"),
        (made_up_facility(False, False), True, "EMULATED FACILITY, VIRTUAL TIME"),
        (made_up_facility(chaser=False), False, "PARTLY EMULATED"),
        (made_up_facility(False, False), False, ""),
    ],
)
def test_every_page_says_what_was_not_real(tmp_path, facility, virtual, label):
    record(tmp_path, made_up_plan(facility=facility), virtual=virtual)
    assert write_protocol(tmp_path, pdf=True)["label"].partition(":")[0] == label
    pages = [*pdf_pages(tmp_path / "protocol.pdf"), Page(tmp_path / "protocol.html").text]
    assert len(pages) >= 3
    assert all(label in page if label else "EMULATED" not in page for page in pages)


def test_hostile_text_stays_text(tmp_path, capsys):
    plan = made_up_plan(0.9, title=HOSTILE, id=HOSTILE, description=HOSTILE)
    plan["step"][0] |= {"name": HOSTILE, "description": HOSTILE}
    plan["step"][0]["checks"][0]["name"] = HOSTILE
    record(tmp_path, plan, extra=[("note", HOSTILE, {}), ("warning", HOSTILE, {})])
    code, out, _ = cli(capsys, "report", tmp_path, "--remark", HOSTILE)
    shown = HOSTILE.replace("\x1b", "\ufffd")
    assert code == 0 and shown in out
    page = Page(tmp_path / "protocol.html")
    assert page.text.count(shown) >= 10 and "script" not in dict(page.tags)
    assert ElementTree.parse(tmp_path / "protocol.xml").find("testsuite").get("name") == shown
    assert json.loads((tmp_path / "protocol.json").read_text())["title"] == HOSTILE
    assert pdf_pages(tmp_path / "protocol.pdf")[0].count('#import "x.typ": * $a$ {{ 7*7 }}') >= 4
    assert cli(capsys, "plot", tmp_path, "-o", tmp_path / "a.svg")[0] == 0
    assert not ElementTree.parse(tmp_path / "a.svg").findall(".//{*}script")


@pytest.mark.parametrize(
    ("session", "counts"),
    [
        ({}, [5, 0, 0, 0]),
        ({"plan": made_up_plan(0.9)}, [5, 1, 0, 0]),
        ({"outcome": "timeout"}, [5, 1, 0, 0]),
        ({"extra": [INVALID]}, [5, 1, 0, 0]),
        ({"outcome": "aborted"}, [5, 0, 1, 2]),
    ],
)
def test_junit(tmp_path, session, counts):
    write_protocol(record(tmp_path, **session), junit=True)
    suite = ElementTree.parse(tmp_path / "protocol.xml").find("testsuite")
    assert [int(suite.get(key)) for key in ("tests", "failures", "errors", "skipped")] == counts


def test_report_rebuilds_the_same_protocol_from_the_log_alone(tmp_path, capsys):
    write_protocol(record(tmp_path / "a"))
    (tmp_path / "b").mkdir()
    shutil.copy(tmp_path / "a/session.mcap", tmp_path / "b")
    assert cli(capsys, "report", tmp_path / "b", "--no-pdf")[0] == 0
    for name in ("protocol.html", "protocol.json"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_remarks_outlive_a_rebuild(tmp_path):
    record(tmp_path, extra=[("note", "A door slammed.", {})])
    write_protocol(tmp_path, remarks=["First"])
    write_protocol(tmp_path, remarks=["Second"])
    assert write_protocol(tmp_path)["remarks"] == [
        "At t = 0.400 s: A door slammed.",
        "First",
        "Second",
    ]


def test_verify_finds_a_flipped_bit_anywhere(tmp_path, capsys):
    sha256 = write_protocol(record(tmp_path))["log"]["sha256"]
    assert cli(capsys, "report", tmp_path, "--verify", "--sha256", sha256.upper())[0] == 0
    assert cli(capsys, "report", tmp_path, "--sha256", "0" * 64)[0] == 1
    data = (tmp_path / "session.mcap").read_bytes()
    for at in [*range(3, len(data), len(data) // 60), *range(len(data) - 40, len(data), 5)]:
        (tmp_path / "session.mcap").write_bytes(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :])
        assert cli(capsys, "report", tmp_path, "--verify")[0] == 1, at


def test_a_forged_log_does_not_pass_even_without_its_protocol(tmp_path, capsys):
    def forge(topic, body):
        if topic == "/signals":
            body["chaser"]["position"]["x"] = 0.5

    write_protocol(record(tmp_path, made_up_plan(0.9)))
    rewrite(tmp_path / "session.mcap", forge)
    code, _, error = cli(capsys, "report", tmp_path)
    assert code == 2 and "kept as evidence" in error
    (tmp_path / "protocol.json").unlink()
    code, out, _ = cli(capsys, "report", tmp_path, "--verify")
    assert code == 1 and "does not match its seal" in out
    assert write_protocol(tmp_path)["verdict"] == "aborted"


def test_recover_makes_a_whole_aborted_session_and_leaves_the_original(tmp_path, capsys):
    log = record(tmp_path) / "session.mcap"
    assert "nothing to recover" in cli(capsys, "recover", tmp_path)[1]
    cut = log.read_bytes()[: log.stat().st_size * 7 // 10]
    log.write_bytes(cut)
    assert write_protocol(tmp_path)["verdict"] == "aborted"
    assert cli(capsys, "recover", tmp_path)[0] == 0
    whole = tmp_path / "recovered"
    protocol = json.loads((whole / "protocol.json").read_text())
    assert log.read_bytes() == cut
    assert [protocol["verdict"], *(s["verdict"] for s in protocol["steps"])] == [
        "aborted",
        "pass",
        "aborted",
    ]
    assert protocol["log"]["recovered"]["sha256"] == hashlib.sha256(cut).hexdigest()
    assert open_session(whole).all_cycles["loop.cycle"].tolist() == list(range(375))
    assert cli(capsys, "report", whole, "--verify")[0] == 0
    assert cli(capsys, "recover", tmp_path)[0] == 2
    rewrite(whole / "session.mcap")  # Needs the index that only a whole log has.


def test_a_log_without_a_single_cycle_still_gives_its_outputs(tmp_path, capsys):
    log = record(tmp_path) / "session.mcap"
    data = log.read_bytes()
    log.write_bytes(data[: data.index(b"zstd") + 50])
    assert json.loads(cli(capsys, "report", tmp_path, "--json")[1])["verdict"] == "aborted"
    assert json.loads(cli(capsys, "recover", tmp_path, "--json")[1])["cycles"] == 0
    for name in ("a.csv", "a.mat", "a.npz"):
        assert "Wrote 0 rows" in cli(capsys, "export", tmp_path, "-o", tmp_path / name)[1]


def test_a_new_session_replaces_a_protocol_whose_log_was_deleted(tmp_path):
    write_protocol(record(tmp_path))
    (tmp_path / "session.mcap").unlink()
    assert write_protocol(record(tmp_path, outcome="timeout"))["verdict"] == "fail"


def test_recover_does_not_launder_a_forged_log(tmp_path, capsys):
    rewrite(record(tmp_path) / "session.mcap")
    assert json.loads(cli(capsys, "recover", tmp_path, "--json")[1])["verdict"] == "aborted"


def test_a_value_is_shown_with_digits_enough_to_explain_its_verdict():
    assert check_value({"value": 1.50000001, "min": None, "max": 1.5}) == "1.50000001"


def test_an_envelope_keeps_a_single_spike():
    envelope, rows = Envelope(2, 100), np.column_stack([np.arange(99_999.0), np.zeros(99_999)])
    rows[54_321, 1], rows[7, 1], rows[8, 1] = 3, -2, np.nan
    for first in range(0, len(rows), 777):
        envelope.add(rows[first : first + 777])
    times, values = envelope.line(1)
    assert len(times) <= 200 and (values.min(), values.max(), times[-1]) == (-2, 3, 99_998)
    assert abs(times[values.argmax()] - 54_321) < 1024


@pytest.mark.parametrize(
    "values",
    [[], [0], [np.nan] * 2, [5, 5], [1, 1 + 2e-16], [0, 5e-324], [-1e308, 1e308], [-1e299, 1e299]],
)
def test_any_values_make_a_chart(values):
    line = Line("x", np.arange(len(values), dtype=float), np.array(values, dtype=float))
    svg = Chart("<b>", [line], limits=[Limit(0, 1, 1e15, 0, bool(values))]).svg()
    assert ElementTree.fromstring(svg)[0].text == "<b>" and not re.search(r"\b(nan|inf)", svg)


def keys_of(value, path=""):
    if isinstance(value, dict):
        return {
            key
            for name in value
            for key in {f"{path}.{name}"} | keys_of(value[name], f"{path}.{name}")
        }
    return (
        {key for item in value for key in keys_of(item, path)} if isinstance(value, list) else set()
    )


def test_the_first_formats_are_still_read_and_written(tmp_path, capsys):
    sample = SAMPLES / "session-1"
    assert cli(capsys, "report", sample, "--verify")[0] == 0
    stored = json.loads((sample / "protocol.json").read_text())
    assert keys_of(stored) <= keys_of(write_protocol(sample, tmp_path))
