"""A lab with a camera, a board and hidden errors; and the emulator's truth to judge labels by."""

import os

import numpy as np
import pytest

from hilbridge.analysis.labels import label
from hilbridge.analysis.stamps import Stamps
from hilbridge.config.loading import plan_from_text
from hilbridge.launch.running import Watcher, run
from hilbridge.log.reader import open_session
from hilbridge.vision import poses
from sim_robots.camera.truth import Viewpoint

needs_compiler = pytest.mark.skipif(
    os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"),
    reason="rendering takes minutes with NUMBA_DISABLE_JIT",
)

PLAN = """
period_ms = 12

[facility]
extends = "emulated-epos"
robots.chaser.rsi.cycle_ms = 12
robots.target.rsi.cycle_ms = 12

[scenario]
chaser = { mass = 100, size = [0.4, 0.4, 0.4], position = [-2.4, 0.1, 0], velocity = [0.1, 0, 0] }
target = { mass = 400, size = [0.4, 1.1, 0.9], angular_velocity_deg = [2, 1, -1] }
board = { mount = { position = [-0.2, 0, 0], rpy_deg = [-90, 0, -90] } }

[[scenario.camera]]
name = "nav"
mount = { position = [0.2, 0, 0.05], rpy_deg = [-90, 0, -90] }
focal_px = 600

[[step]]
name = "Drift"
duration = 3
"""

# Each error is 3 mm and 0.3° in all.
HIDDEN = [
    f"facility.emulator.{key}={{ position = {position}, rpy_deg = {angles} }}"
    for key, position, angles in (
        ("cameras.nav.mount_error", [0.002, -0.002, 0.001], [0.2, -0.1, 0.2]),
        ("geometry.chaser.base_error", [-0.001, 0.002, 0.002], [0.1, 0.2, -0.2]),
        ("geometry.chaser.mount_error", [0.002, 0.001, -0.002], [-0.2, 0.2, 0.1]),
        ("geometry.target.base_error", [0.002, -0.001, -0.002], [-0.2, -0.1, 0.2]),
        ("geometry.target.mount_error", [-0.002, 0.002, 0.001], [0.2, 0.2, -0.1]),
    )
]
LENS = [
    "facility.emulator.cameras.nav.focal_px=606",
    "facility.emulator.cameras.nav.centre_px=[322, 237]",
    "facility.emulator.cameras.nav.distortion=[-0.1, 0.03, 0.0005, -0.0003, 0]",
]
CROOKED = [f"facility.emulator.geometry.{craft}.pose_error_mm=1" for craft in ("chaser", "target")]


def camera_plan(folder, *overrides):
    return plan_from_text(PLAN, folder, overrides=overrides)


class Witness(Watcher):
    """Notes the true view every 7 ms of a virtual run, and stalls the host now and then."""

    def __init__(self, stalls=()):
        self.times, self.poses, self._stalls = [], [], list(stalls)

    def begin(self, job, signals, folder, bench):
        self._bench = bench
        self._view = Viewpoint(job.facility, bench._board, job.plan.scenario.camera[0])
        self._look(bench.reactor.now())

    def _look(self, time):
        bench = self._bench
        t = bench._board.plan_time(time)
        # It looks back, so that the moments within a stall are noted too.
        if t is not None and t > 0.3:
            self.times.append(time - 0.2 + bench.station.utc_offset)
            self.poses.append(self._view.at(time - 0.2)[1])
            if self._stalls and t > self._stalls[0][0]:
                bench.reactor.skip(self._stalls.pop(0)[1])
        bench.reactor.call_at(time + 0.007, lambda: self._look(time + 0.007))


def stamps_at(times):
    return Stamps([f"{index}.png" for index in range(len(times))], np.array(times), str)


def flown(plan, folder, stalls=()):
    """Run a plan. Return its session, and times with the emulator's true poses."""
    witness = Witness(stalls)
    result = run(plan, folder, virtual=True, watcher=witness)
    assert result.verdict == "pass", result.cause
    return open_session(folder), np.array(witness.times), poses.rows(*witness.poses)


def label_errors(session, times, truth, calibration=None):
    """Return the labels' errors in m and rad, their sigmas, and the ranges."""
    labels = label(session, "nav", stamps_at(times), calibration=calibration)
    errors = np.column_stack(poses.lengths(poses.difference(truth, labels.poses)))
    return errors, labels.sigmas, np.linalg.norm(truth[:, :3], axis=1)
