import json
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from hilbridge import __version__
from hilbridge.config.loading import load_plan
from hilbridge.errors import InputError
from hilbridge.launch.running import Watcher, run
from hilbridge.log.reader import open_session
from hilbridge.procedures.replay.running import logged_plan, replay
from hilbridge.procedures.replay.what_if import what_if
from hilbridge.signals import Event
from tests.support.running import as_options, free_ports
from tests.support.sessions import cli, rewrite

LOSS = 'facility.emulator.faults=[{ device = "chaser", kind = "loss", probability = 0.03 }]'


class Operator(Watcher):
    """Holds once the first impact is over, and resumes."""

    def begin(self, job, signals, folder, bench):
        self.bench = bench
        bench.cycles_per_poll = 10

    def update(self, output):
        for event in (item for item in output if isinstance(item, Event)):
            if event.kind == "impact":
                self.bench.command("hold")
            elif event.data.get("state") == "holding":
                self.bench.command("resume")


def contact_session(folder, virtual, duration):
    plan = load_plan("bounce", overrides=[*free_ports(), LOSS, f"step[1].duration={duration}"])
    protocol = run(plan, folder, virtual, watcher=Operator()).protocol
    commands = [e.data["command"] for e in open_session(folder).events if e.kind == "operator"]
    assert commands == ["start", "hold", "resume"] and protocol["outcome"] == "completed"
    assert protocol["impacts"] and protocol["links"]["chaser"]["lost"] > 0
    return folder


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return contact_session(tmp_path_factory.mktemp("session"), True, 0.9)


def altered(session, folder, cycle, *path):
    """Copy a session with the last bit of one value changed, and its CRCs made good."""

    def change(topic, body):
        if topic == "/signals" and body["loop"]["cycle"] == cycle:
            for key in path[:-1]:
                body = body[key]
            body[path[-1]] = math.nextafter(body[path[-1]], math.inf)

    rewrite(Path(shutil.copy(session / "session.mcap", folder)), change)
    return folder


def test_a_contact_session_with_loss_and_a_hold_replays_bit_for_bit(session, capsys):
    code, out, _ = cli(capsys, "replay", session, "--json")
    result, log = json.loads(out), open_session(session)
    assert (code, result["identical"]) == (0, True)
    assert (result["cycles"], result["signals"]) == (log.seal["rows"], len(log.signals) - 2)


@pytest.mark.realtime
def test_so_does_one_in_real_time_but_not_with_an_altered_input(tmp_path, capsys):
    folder = contact_session(tmp_path / "real", False, 2.5)
    assert cli(capsys, "replay", folder)[0] == 0
    cycle = open_session(folder)["loop.cycle"][100]
    assert (
        cli(capsys, "replay", altered(folder, tmp_path, cycle, "sensor", "chaser", "force", "z"))[0]
        == 1
    )


def test_a_log_of_another_version_is_told_with_the_size_of_its_differences(
    session, tmp_path, capsys, monkeypatch
):
    first, second = open_session(session)["loop.cycle"][[20, -5]]

    def shift(topic, body):
        if topic == "/signals":
            body["guard"]["clearance"] += {first: 1e-9, second: 0.25}.get(body["loop"]["cycle"], 0)

    rewrite(Path(shutil.copy(session / "session.mcap", tmp_path)), shift)
    assert "Another version" not in cli(capsys, "replay", tmp_path)[1]
    monkeypatch.setattr("hilbridge.procedures.replay.running.__version__", "9.0.0")
    code, out, _ = cli(capsys, "replay", tmp_path)
    assert code == 1 and f"cycle {first:.0f} " in out
    assert f"Another version recorded it: hilbridge {__version__}, and this is 9.0.0" in out
    assert "  guard.clearance: 0.25 m\n" in out


def test_a_first_format_log_replays_or_says_who_recorded_it(capsys):
    _, out, _ = cli(capsys, "replay", Path(__file__).parents[1] / "samples/session-1")
    assert out.startswith("IDENTICAL") or "Another version recorded it: hilbridge 0.1.0" in out


def test_an_altered_input_is_found_by_its_effect(session, tmp_path):
    cycle = open_session(session)["loop.cycle"][100]

    def push(topic, body):
        if topic == "/signals" and body["loop"]["cycle"] == cycle:
            body["sensor"]["chaser"]["force"]["z"] += 0.001

    rewrite(Path(shutil.copy(session / "session.mcap", tmp_path)), push)
    difference = replay(open_session(tmp_path)).difference
    assert (difference.cycle, difference.t) == (cycle, 0.4)


def test_an_altered_state_is_named(session, tmp_path, capsys):
    cycle = int(open_session(session)["loop.cycle"][25])
    code, out, _ = cli(
        capsys, "replay", altered(session, tmp_path, cycle, "chaser", "velocity", "x")
    )
    assert code == 1 and f"cycle {cycle} (t = 0.100 s): chaser.velocity.x is" in out


def test_an_altered_value_without_effect_is_found_by_the_seal(session, tmp_path):
    result = replay(open_session(altered(session, tmp_path, 5, "loop", "compute")))
    assert result.difference is None and "not those that were sealed" in result.problems[0]


def test_a_cut_log_replays_as_far_as_it_goes(session, tmp_path):
    data = (session / "session.mcap").read_bytes()
    (tmp_path / "session.mcap").write_bytes(data[: len(data) // 2])
    result = replay(open_session(tmp_path))
    assert result.identical and result.cycles >= 125 and "cut short" in result.notes[0]


def test_what_if_with_the_same_commands_rests_on_the_log(session, tmp_path):
    answer = what_if(open_session(session), ["step[1].checks[1].max=0.86"], tmp_path / "if")
    assert (answer.source, answer.difference, answer.after["verdict"]) == ("log", None, "fail")
    assert answer.after["impacts"] == answer.before["impacts"]
    assert answer.after["label"].startswith("WHAT IF")


def test_what_if_with_other_commands_lets_the_contact_respond(session, tmp_path, capsys):
    changes = as_options(["scenario.contact.damping=0", "facility.emulator.faults=[]"])
    code, out, _ = cli(capsys, "replay", session, *changes, "--out", tmp_path / "if", "--json")
    answer = json.loads(out)
    assert (code, answer["source"]) == (1, "emulators")
    # 5 mm at 20 mm/s. The touch has to be felt, which lost packets put off by some cycles.
    assert 0.248 <= answer["difference"]["t"] <= 0.27
    assert answer["after"]["impacts"][0]["restitution"] == pytest.approx(1, abs=0.01)
    logs = (open_session(folder).events for folder in (session, tmp_path / "if"))
    then, now = ([(e.t, e.data["command"]) for e in log if e.kind == "operator"] for log in logs)
    assert now == then


def test_what_if_refuses_a_misspelt_key(session):
    with pytest.raises(InputError, match="Did you mean 'mass'"):
        what_if(open_session(session), ["scenario.chaser.mas=1"])


def test_the_plan_of_a_first_format_log_still_loads():
    sample = open_session(Path(__file__).parents[1] / "samples/session-1")
    assert logged_plan(sample).scenario.contact.stiffness == 20000


@pytest.mark.realtime
@pytest.mark.full
@pytest.mark.parametrize("seed", range(5))
def test_sigkill_of_every_process_loses_at_most_the_last_second(tmp_path, capsys, seed):
    command = ["run", "bounce", "--set", "step[1].duration=30", "--out", tmp_path]
    command += as_options(free_ports())
    process = psutil.Popen([sys.executable, "-m", "hilbridge", *command], stdout=subprocess.DEVNULL)
    try:
        while not (tmp_path / "session.mcap").exists():
            assert process.poll() is None
            time.sleep(0.01)
        time.sleep(random.Random(seed).uniform(2, 7))
    finally:
        family, killed = [process, *process.children(recursive=True)], time.time()
        for member in family:
            with suppress(ProcessLookupError):
                os.kill(member.pid, signal.SIGKILL)
        process.wait()
    log = open_session(tmp_path)
    stalled = sum(event.data["lateness"] for event in log.events if event.kind == "stall")
    lost = killed - log.end.timestamp() - stalled
    assert cli(capsys, "recover", tmp_path)[0] == 0 and replay(log).identical
    print(f"lost {lost:.2f} s")
    assert lost < 1
