"""`--repeat`: only an invalid run is tried again, and no attempt is lost or hidden."""

import json
import signal

import pytest

from hilbridge.config.loading import load_plan
from hilbridge.errors import InputError
from hilbridge.launch.running import Watcher, run
from hilbridge.protocol.verification import verify
from hilbridge.signals import State


class StallingHost(Watcher):
    """Stalls in the middle of the impact, in the first attempts."""

    def __init__(self, attempts):
        self.left = attempts

    def begin(self, job, signals, folder, bench):
        self.bench, self.due, bench.cycles_per_poll = bench, self.left > 0, 25
        self.left -= 1

    def update(self, output):
        if self.due and self.bench.station.cycle.t > 0.35:
            self.due = False
            self.bench.reactor.skip(0.02)


def test_a_spoilt_attempt_is_kept_and_named_by_the_one_that_counts(tmp_path):
    (tmp_path / "mine.txt").write_text("Not the session's.")
    result = run(load_plan("bounce"), tmp_path, True, watcher=StallingHost(1), repeat=3)
    (first,) = result.attempts
    assert (result.verdict, result.folder) == ("pass", tmp_path)
    assert (first.verdict, first.repeat, first.exit_code) == ("fail", True, 1)
    assert first.folder == tmp_path / "attempt-1" and (tmp_path / "mine.txt").exists()
    assert json.loads((first.folder / "protocol.json").read_text()) == first.protocol
    assert verify(first.folder)["intact"] and verify(tmp_path)["intact"]
    page = (tmp_path / "protocol.html").read_text()
    assert first.protocol["log"]["sha256"][:16] in page and "Impact 1 is invalid" in page


@pytest.mark.full
def test_the_last_attempt_stands_even_if_it_is_spoilt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(load_plan("bounce"), None, True, watcher=StallingHost(9), repeat=2)
    assert (result.repeat, result.exit_code, len(result.attempts)) == (True, 1, 1)
    assert len(list(tmp_path.glob("sessions/*/protocol.json"))) == 2


@pytest.mark.full
@pytest.mark.parametrize("how", ["a stop while braking", "Ctrl-C after the end"])
def test_a_stop_that_comes_too_late_for_the_verdict_still_ends_the_attempts(how, tmp_path):
    class Operator(StallingHost):
        def update(self, output):
            super().update(output)
            self.bench.cycles_per_poll = 5
            if "stop" in how and self.bench.station.cycle.state is State.STOPPING:
                self.bench.command("stop")
            elif "Ctrl-C" in how and any(getattr(item, "kind", "") == "end" for item in output):
                signal.raise_signal(signal.SIGINT)

    result = run(load_plan("bounce"), tmp_path, True, watcher=Operator(9), repeat=3)
    assert (result.repeat, result.attempts) == (True, ())


def test_a_failed_check_is_not_tried_again(tmp_path):
    plan = load_plan("bounce", "none", ["step[1].checks[1].min=0.875"])
    result = run(plan, tmp_path, True, repeat=5)
    assert (result.verdict, result.repeat, result.attempts) == ("fail", False, ())
    with pytest.raises(InputError, match="1 to 100 attempts"):
        run(plan, tmp_path / "other", True, repeat=0)
