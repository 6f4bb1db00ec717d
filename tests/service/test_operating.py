"""An operator's day through `ctl` and the Python client: motions, remarks, and what is shown."""

import json
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hilbridge import open_session
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.protocol.verification import verify
from hilbridge.service.state.live import Live
from hilbridge.service.state.retreat import Retreat
from hilbridge.signals import Event
from tests.support.running import plan_from_text
from tests.support.service import Served, eventually, plan_text, until
from tests.support.sessions import cli

HOME = [0, -40, 110, 0, -70, 0]


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    lab = tmp_path_factory.mktemp("lab")
    (lab / "turn.toml").write_text(plan_text(0.2))
    changes = ("service.sign=true", "park.back.chaser.rail=21.3", "jog.timeout_ms=2000")
    options = ("--virtual", "--speed=20", "--make-keys", *(f"--set={one}" for one in changes))
    with Served(lab, *options) as served:
        yield served


@pytest.fixture
def served(shared):
    shared.tidy()
    return shared


@pytest.fixture
def ctl(served, capsys):
    options = ("--address", served.addresses["commands"], "--name=tester", "--operator=Ana")
    return lambda *words: cli(capsys, "ctl", *options, *words)


def folder_of(served, result):
    return served.lab / "sessions" / result["session"]


def fetch(served, result, name):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{served.addresses['url']}sessions/{result['session']}/{name}") as response:
        return response.read()


def test_motions_are_logged_and_never_pass_for_a_tests_verdict(served, ctl):
    client = served.client()
    failed = client.run("turn.toml", ["step[1].checks[1].min=50"])
    code, out, _ = ctl("park", "back")
    assert code == 0 and out.startswith("Arrived.")
    parked = open_session(served.lab / "sessions" / out.split()[-1], all_cycles=True)
    assert parked["robot.chaser.measured.rail"][-1] == pytest.approx(21.3, abs=1e-3)
    assert (parked.plan["title"], parked.head["operator"]) == ("Park at back", "Ana")
    assert "Did you mean 'back'?" in ctl("park", "bakc")[2]

    jog = json.loads(ctl("jog", "chaser", "z-", "0.5", "--json")[1])
    assert ctl("home")[0] == 0  # Which ends the jog's session first.
    jogged = open_session(folder_of(served, client.wait(jog["session"])))
    assert np.ptp(jogged["robot.chaser.measured.position.z"]) > 0.002
    assert np.ptp(jogged["robot.chaser.measured.position.y"]) < 1e-4
    eventually(lambda: client.status()["robots"]["chaser"]["rail"] == pytest.approx(21.5, abs=1e-4))
    assert np.degrees(client.status()["robots"]["chaser"]["joints"]) == pytest.approx(
        HOME, abs=0.05
    )

    retreat = client.wait(client.retreat()["session"])
    way = open_session(folder_of(served, retreat), all_cycles=True)[
        "robot.chaser.measured.position"
    ]
    assert retreat["verdict"] == "pass"
    assert np.linalg.norm(way[-1] - way[0]) == pytest.approx(0.02, abs=1e-3)
    assert len(json.loads(fetch(served, retreat, "playback.json"))["robots"]) == len(way)

    assert client.wait()["session"] == client.status()["result"]["session"] == failed["session"]
    words = [line.split()[0] for line in ctl("sessions")[1].splitlines() if line[0] != " "]
    assert words[:5] == ["moved"] * 4 + ["fail"]


def test_a_button_that_is_still_held_does_not_undo_a_stop(served):
    client, order = served.client(), {"robot": "target", "axis": "y+"}
    session = client.request("jog", press=True, **order)["session"]
    client.request("jog", **order)
    with pytest.raises(InputError, match="tester holds control"):
        served.client("other").home()
    served.client("other").stop()
    assert client.wait(session)["verdict"] == "aborted"
    with pytest.raises(SafetyError, match=r"The jog has ended\. Stopped by other"):
        client.request("jog", **order)
    assert client.status()["session"] == session


def test_differences_and_margins_show_before_the_start_and_stay_with_the_session(served, ctl):
    client = served.client()
    assert "scenario.chaser.mass=500" in ctl("parameters", "turn.toml")[1].splitlines()
    changes = ("--set=scenario.chaser.mass=650", "--set=step[1].duration=60")
    assert "scenario.chaser.mass = 650 (filed: 500)" in ctl("load", "turn.toml", *changes)[1]
    status = eventually(lambda: (status := client.status())["guard"] and status)
    assert "facility.jog.timeout_ms = 2000 (not in the file)" in str(status["differences"])
    gap = np.subtract(*(status["robots"][craft]["pose"][0] for craft in ("target", "chaser")))[0]
    assert status["guard"]["clearance"] == pytest.approx(gap - 1, abs=0.05)  # Two cubes of 1 m.
    assert status["links"]["chaser"]["packets"] == {}

    ctl("start")
    until(client, state="running")
    client.hold()
    until(client, state="holding")
    with pytest.raises(InputError, match="under way"):
        client.remark("Too early.")
    client.stop()
    result = client.wait()
    protocol = json.loads((folder_of(served, result) / "protocol.json").read_text())
    assert result["differences"][-1]["kind"] == "hold" and protocol["operator"] == "Ana"
    assert client.sessions()[0]["differences"] == protocol["differences"] == result["differences"]
    counted = client.status()["links"]["chaser"]["packets"]["received"]
    assert counted == protocol["links"]["chaser"]["received"]


def test_a_remark_keeps_the_signature_and_a_download_changes_nothing(served, ctl):
    client, key = served.client(), served.lab / "keys/signing.pub"
    client.run("turn.toml", ["scenario.target.mass=401"])
    again = json.loads(ctl("again", "--json")[1])
    assert "scenario.target.mass = 401" in str(again["differences"])
    assert ctl("remark", "A", "door", "slammed.")[0] == 0
    assert client.sessions()[0]["remarks"] == ["A door slammed. (Ana)"]
    assert fetch(served, again, "protocol.pdf").startswith(b"%PDF")
    assert len(fetch(served, again, "signals.csv").splitlines()) == 1 + 51
    checked = verify(folder_of(served, again), key=key)
    assert (checked["intact"], checked["unverified"]) == (True, [])

    (folder_of(served, again) / "remarks.txt").write_text("Nothing happened.\n")
    with pytest.raises(InputError, match="not as it was signed"):
        client.remark("Sign that too.")


def test_an_armed_cell_says_what_it_waits_for(served, ctl):
    client = served.client()
    client.load(
        text=plan_text(1, extra='[controller]\nlisten = "127.0.0.1:0"\nconnect_timeout = 3600')
    )
    assert client.start()["state"] == "armed"
    eventually(lambda: "armed. Waiting for your controller to connect" in ctl("status")[1])
    client.stop("Nobody came.")
    assert client.wait()["cause"] == "Stopped by tester: Nobody came."


@pytest.mark.full
def test_a_check_tells_how_far_it_has_come(served):
    client = served.client()
    with ThreadPoolExecutor() as pool:
        check = pool.submit(client.check, text=plan_text(9000).replace("0.2]", "0]"))
        eventually(lambda: check.done() or "step 1 of 1" in client.status()["progress"])
        assert client.status()["progress"].endswith("s of up to 9000")
        client.stop()
        with pytest.raises(SafetyError, match="Cancelled"):
            check.result()
    assert client.status()["progress"] == ""


@pytest.mark.parametrize("trouble", ["", "Stopped.", "Jammed."])
def test_a_retreat_from_a_fault_ends_as_it_went(trouble, tmp_path):
    plan = plan_from_text(plan_text(1), tmp_path)
    with VirtualBench(plan.facility) as bench:
        bench.load(Job.of_plan(plan))
        bench.command("start")
        bench.poll()
        bench.command("abort", "The first fault.")
        while bench.in_session:
            bench.poll()
        retreat = Retreat()
        bench.command("retreat")
        bench.cycles_per_poll = 50
        retreat.with_end(bench.poll())
        if trouble == "Stopped.":
            bench.command("stop", trouble)
        elif trouble:
            bench.station.cycle.rig.trip(trouble)
        bench.cycles_per_poll = 700
        end = retreat.with_end(bench.poll())[-1]
    assert end[2:] == ("end", trouble, {"outcome": "aborted" if trouble else "completed"})


def test_stalls_take_one_line():
    live = Live(None, True, True)
    live.say("note", "Early.")
    live.take([Event(n, 0.0, "stall", "Stalled.", {"lateness": 0.01 + n % 7}) for n in range(500)])
    assert [event["kind"] for event in live.events] == ["note", "stall"]
    assert live.events[-1]["merged"] == {"of": "stall None", "count": 500, "longest": 6.01}
