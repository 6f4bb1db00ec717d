"""A lab with a camera, a board and hidden errors; and the emulator's truth to judge labels by."""

import os

import numpy as np
import pytest

from hilbridge import geometry as g
from hilbridge.analysis.labels import label
from hilbridge.analysis.stamps import Stamps
from hilbridge.launch.running import Watcher, run
from hilbridge.log.reader import open_session
from hilbridge.procedures.shooting.views import Placer, board_views, random_poses
from hilbridge.vision import poses
from hilbridge.vision.chain_fit import View, fit_chain
from hilbridge.vision.charuco import Charuco
from hilbridge.vision.uncertainty import Labeller
from sim_robots import Board
from sim_robots.camera.sensors import EmulatedCamera
from sim_robots.camera.truth import Viewpoint
from sim_robots.physics.mockups import mockup_in_tcp
from sim_robots.physics.motion import Servo
from tests.support.running import plan_from_text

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
    return _errors(truth, labels.poses, labels.sigmas)


def _errors(truth, labels, sigmas):
    errors = np.column_stack(poses.lengths(poses.difference(truth, labels)))
    return errors, sigmas, np.linalg.norm(truth[:, :3], axis=1)


class Stand:
    """Emulated robots that jump to any setpoints, for frames without a loop."""

    def __init__(self, plan):
        self.plan, self.board, self.time = plan, Board(bytearray(Board.SIZE)), 0.0
        self.sensor = (*plan.scenario.camera, *plan.scenario.lidar)[0]
        self.placer = Placer(plan.facility, plan.scenario, self.sensor)
        self._view = Viewpoint(plan.facility, self.board, self.sensor)
        self._servos = [Servo(self.board, index, 1.0, 0.0, 0.0) for index in range(2)]

    def go(self, stop):
        """Return the poses that the robots would report, and the true view."""
        self.time += 1.0
        robots = self.plan.facility.robots.pair
        for servo, robot, (pose, _) in zip(self._servos, robots, stop.setpoints, strict=True):
            position, turn = g.compose(
                g.relative(robot.base.pose, pose), g.invert(mockup_in_tcp(robot))
            )
            for time in (self.time - 0.5, self.time):
                servo.follow(time, (*position, *turn, *[0.0] * 7))
        return poses.rows(*(pose for pose, _ in stop.setpoints)), self._view.at(self.time)[1]

    def calibrated(self, count=40, keep_lens=False):
        """Return the facility with the calibration that rendered views of the board give."""
        facility, scenario, camera = self.plan.facility, self.plan.scenario, self.sensor
        emulated, detector = (
            EmulatedCamera(facility, scenario, self.board, camera),
            Charuco(scenario.board, facility.length_scale),
        )
        views = []
        for stop in self.placer.sampled(board_views(camera, scenario.board), count)[0]:
            reported = self.go(stop)[0]
            if corners := detector.find(emulated.capture(self.time), 8):
                views.append(View(corners, reported))
        found = fit_chain(facility, camera, scenario.board, views, keep_lens).calibration
        calibration = facility.calibration.model_copy(update={"cameras": {camera.name: found}})
        return facility.model_copy(update={"calibration": calibration})

    def errors(self, facility, ranges, count=60):
        """Return what `label_errors` does, for poses that the calibration has not seen."""
        wishes = random_poses(self.sensor, self.placer.initial[1], ranges, np.radians(30), seed=5)
        reported, truth = zip(*map(self.go, self.placer.sampled(wishes, count)[0]), strict=True)
        labeller = Labeller(facility, self.plan.scenario, self.sensor)
        labels = labeller.label(np.stack(reported, axis=1), np.zeros((2, count, 2)))
        truth = poses.rows(*truth)
        truth[:, :3] /= facility.length_scale
        return _errors(truth, labels[:, :7], labels[:, 7:])
