"""A passed, a failed, a repeat and an aborted run, through every output."""

import csv
import json
import re
import subprocess
from queue import SimpleQueue
from xml.etree import ElementTree

import paho.mqtt.client as paho
import pytest

import hilbridge
from hilbridge.procedures.campaign.running import run_campaign
from hilbridge.procedures.campaign.study import Study
from hilbridge.procedures.campaign.worker import carry_out
from tests.support.running import as_options
from tests.support.service import PATIENCE, Mosquitto, Served, chromium
from tests.support.sessions import cli

SHORT = "step[1].duration=0.8"
RUNS = {
    "pass": (0, "", [SHORT]),
    "fail": (1, "required: 0.875", [SHORT, "step[1].checks[1].min=0.875"]),
    # No check fails, and the lab cannot render this contact.
    "repeat": (
        1,
        "Repeat the test.",
        [
            SHORT,
            "step[1].checks=[]",
            "scenario.contact.compensation=none",
            "scenario.contact.allow_unstable=true",
        ],
    ),
    "aborted": (3, "speed", [SHORT, "scenario.chaser.velocity=[5, 0, 0]"]),
}


def word_of(result):
    """The word that a program would make of `verdict` and `repeat`."""
    assert result["verdict"] == "fail" or not result["repeat"]
    return "repeat" if result["repeat"] else result["verdict"]


def printed(text):
    (word,) = re.findall(r"(?m)^(PASS|FAIL|REPEAT|ABORTED)\b", text)
    return word.lower()


def junit(path):
    session = ElementTree.parse(path).find(".//testcase[@name='session']")
    whole = {"error": "aborted", "failure": "repeat"}
    failed = int(ElementTree.parse(path).getroot().get("failures"))
    return whole[session[0].tag] if len(session) else "fail" if failed else "pass"


def in_this_process(tasks, workers):
    """A campaign's worker, without the wait for a process to start."""
    yield from ((number, carry_out(json.dumps(task))) for number, task in tasks)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder, verdicts = tmp_path_factory.mktemp("lab"), SimpleQueue()
    with (
        Mosquitto(folder) as broker,
        chromium("--disable-3d-apis") as browser,
        Served(folder, "--virtual", "--speed=1000", f"--mqtt=127.0.0.1:{broker.port}") as served,
    ):
        subscriber = paho.Client(paho.CallbackAPIVersion.VERSION2)
        subscriber.on_message = lambda *given: verdicts.put(json.loads(given[-1].payload))
        subscriber.connect("127.0.0.1", broker.port)
        subscriber.subscribe("hilbridge/verdict")
        subscriber.loop_start()
        page = browser.new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(served.addresses["url"])
        yield served, page, verdicts
        subscriber.disconnect()
        subscriber.loop_stop()


@pytest.mark.parametrize("word", RUNS)
def test_every_output_gives_the_same_verdict(word, lab, tmp_path, capsys, monkeypatch):
    served, page, verdicts = lab
    code, reason, overrides = RUNS[word]
    found, codes, reasons = {}, {}, {}

    def note(output, result):
        found[output], reasons[output] = word_of(result), result["cause"]

    folder = tmp_path / "session"
    run = ("run", "bounce", "--virtual", *as_options(overrides), "--out", folder)
    codes["run"], reasons["terminal"], _ = cli(capsys, *run)
    found["terminal"] = printed(reasons["terminal"])
    result = hilbridge.run("bounce", overrides=overrides, virtual=True, out=tmp_path / "api")
    note("hilbridge.run", {key: getattr(result, key) for key in ("verdict", "repeat", "cause")})
    codes["hilbridge.run"] = result.exit_code
    note("protocol.json", json.loads((folder / "protocol.json").read_text()))
    found["report"] = printed(cli(capsys, "report", folder)[1])
    found["junit"] = junit(folder / "protocol.xml")
    html = (folder / "protocol.html").read_text()
    found["html"] = re.search(r'class="verdict \w+"><b>(\w+)', html)[1].lower()
    pdf = ["pdftotext", "-l", "1", folder / "protocol.pdf", "-"]
    found["pdf"] = printed(subprocess.check_output(pdf, text=True))

    monkeypatch.setattr("hilbridge.procedures.campaign.running.on_processes", in_this_process)
    campaign = tmp_path / "campaign.toml"
    campaign.write_text('plan = "bounce"\n[[vary]]\nkey = "scenario.target.mass"\nvalues = [400]\n')
    note("campaign", run_campaign(Study(campaign, overrides), tmp_path / "out")["runs"][0])
    (row,) = csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines())
    note("results.csv", row | {"repeat": row["repeat"] == "true"})

    served.tidy()
    ctl = ("ctl", "--address", served.addresses["commands"], "--name=tester")
    codes["ctl"], reasons["ctl"], _ = cli(capsys, *ctl, "run", "bounce", *as_options(overrides))
    found["ctl"] = printed(reasons["ctl"])
    found["ctl sessions"] = cli(capsys, *ctl, "sessions")[1].split()[0]
    note("client", told := served.client().wait())
    note("status", served.client().status()["result"])
    note("mqtt", verdicts.get(timeout=PATIENCE))
    listed = page.locator(f"#sessions a[data-session='{told['session']}']:not(.quiet) b")
    found["list of sessions"] = listed.text_content()
    page.locator("#banner a[href*='{session}']".format(**told)).wait_for()
    found["banner"] = page.locator("#banner b").text_content().split(":")[0].lower()
    reasons["banner"] = page.locator("#banner span").text_content()

    assert found == dict.fromkeys(found, word)
    assert codes == dict.fromkeys(codes, code)
    assert [output for output, text in reasons.items() if reason not in text] == []
