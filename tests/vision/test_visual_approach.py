import os
import signal
import time

import numpy as np
import psutil
import pytest

from hilbridge.analysis.labels import label
from hilbridge.analysis.stamps import read_stamps
from hilbridge.config.loading import load_plan
from hilbridge.launch.devices import free_address
from hilbridge.launch.running import Watcher, run
from hilbridge.launch.trace import simulate
from hilbridge.log.reader import open_session
from hilbridge.procedures.replay.running import replay
from hilbridge.signals import Event
from tests.support.cameras import camera_plan, needs_compiler
from tests.support.running import free_ports

pytestmark = needs_compiler


def failed(result):
    checks = (check for step in result.protocol["steps"] for check in step["checks"])
    return [check["name"] for check in checks if not check["passed"]]


def test_it_flies_on_the_images_and_stops_when_they_are_gone():
    """The short form: it sets off, and brakes once the camera is covered."""
    changes = ["facility.emulator.cameras.nav.covered_at=2.5", "scenario.camera[1].rate_hz=2"]
    changes += ["step[1].duration=8", "step[2].duration=0.1", "period_ms=12"]
    speed = simulate(load_plan("visual-approach", overrides=changes))["relative.speed"]
    assert speed.max() > 0.25
    assert speed[-1] < 0.05


@pytest.mark.full
def test_it_passes_in_virtual_time_and_replays(tmp_path):
    result = run(load_plan("visual-approach"), tmp_path, virtual=True)
    assert result.verdict == "pass", result.cause
    assert replay(open_session(tmp_path)).identical


@pytest.mark.full
def test_it_fails_with_the_camera_covered(tmp_path):
    plan = load_plan("visual-approach", overrides=["facility.emulator.cameras.nav.covered_at=0"])
    result = run(plan, tmp_path, virtual=True)
    assert result.verdict == "fail"
    assert "At 2 m" in failed(result)


@pytest.mark.full
@pytest.mark.realtime
def test_it_passes_in_real_time_and_its_frames_can_be_labelled(tmp_path):
    ports = [*free_ports(), f"controller.listen={free_address()}"]
    result = run(load_plan("visual-approach", overrides=ports), tmp_path)
    assert result.verdict == "pass", result.cause
    labels = label(open_session(tmp_path), None, read_stamps(tmp_path / "frames" / "nav"))
    assert labels.poses[[0, -1], 2] == pytest.approx([8.3, 2.3], abs=0.05)


@pytest.mark.realtime
def test_the_loop_does_not_wait_for_the_camera_and_stops_when_it_dies(tmp_path):
    class Saboteur(Watcher):
        child = frozen_at = None

        def begin(self, job, signals, folder, bench):
            self.child = psutil.Process(bench.cameras._child.process.pid)

        def update(self, output):
            t = max((rows[-1, 0] for rows in output if not isinstance(rows, Event)), default=0)
            if self.frozen_at is None and any(tmp_path.glob("frames/nav/*.png")) and t:
                self.frozen_at = t
                self.child.suspend()
            elif self.frozen_at and t > self.frozen_at + 0.5 and self.child:
                os.kill(self.child.pid, signal.SIGKILL)
                self.child = None

    changes = ["scenario.camera[1].rate_hz=5", "step[1].duration=12", *free_ports()]
    began, saboteur = time.time(), Saboteur()
    result = run(camera_plan(tmp_path, *changes), tmp_path, watcher=saboteur)
    assert (result.verdict, result.cause) == (
        "aborted",
        "The camera emulator was killed by signal 9.",
    )
    session = open_session(tmp_path)
    assert session["t"][-1] > saboteur.frozen_at + 0.5
    stamps = read_stamps(tmp_path / "frames" / "nav")
    assert began < session["loop.utc"][0] <= stamps.times[0] + 0.1
    assert np.isfinite(label(session, "nav", stamps).poses).all()
