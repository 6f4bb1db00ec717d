"""Where the mock-ups and sensors really are: the robots' motion, with hidden errors."""

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.base import Craft
from hilbridge.config.camera_lab import TrueCamera, TrueGeometry
from hilbridge.config.cameras import Frame
from hilbridge.config.facility import Facility
from hilbridge.geometry import Pose
from hilbridge.readings import CRAFTS
from sim_robots.physics.board import Board
from sim_robots.physics.mockups import mockup_in_tcp, track_of

_WAVES = 6
_WAVELENGTH = 2.0
"""Of the pose-dependent error, m. A turn counts as the way of points half a metre out."""
_TURN_PER_METRE = 0.5
"""Radians of error that come with each metre: as from a joint 2 m away."""


class TrueMockup:
    """One robot's mock-up in the lab."""

    def __init__(self, facility: Facility, board: Board, craft: Craft) -> None:
        index = CRAFTS.index(craft)
        robot = facility.robots.pair[index]
        errors = facility.emulator.geometry.get(craft, TrueGeometry())
        home = g.scale(g.unit(robot.rail.axis), robot.rail.home) if robot.rail else g.ZERO
        foot = (g.rotate_back(robot.base.pose[1], home), g.NO_ROTATION)
        error = g.compose(g.compose(foot, errors.base_error.pose), g.invert(foot))
        self._base_in_lab = g.compose(robot.base.pose, error)
        self._mockup_in_tcp = g.compose(mockup_in_tcp(robot), errors.mount_error.pose)
        self._bolted = robot.fixed is not None
        self._track = track_of(facility, board, craft)
        random = np.random.default_rng([facility.emulator.seed, index])
        self._numbers = random.normal(size=(6, _WAVES, 9)) * (2 * np.pi / _WAVELENGTH / 3**0.5)
        self._phases = random.uniform(0.0, 2 * np.pi, (6, _WAVES))
        size = 1e-3 * errors.pose_error_mm * (2 / (3 * _WAVES)) ** 0.5
        self._sizes = np.repeat([size, size * _TURN_PER_METRE], 3)

    def at(self, time: float) -> Pose | None:
        """Return the body frame at a time in the last seconds; None before the robot is on."""
        if self._bolted:
            return g.compose(self._base_in_lab, self._mockup_in_tcp)
        if not self._track.started:
            return None
        position, turn = self._track.at(time)[0]
        place = [*position, *g.rotate(turn, (0.5, 0.0, 0.0)), *g.rotate(turn, (0.0, 0.5, 0.0))]
        error = (np.sin(self._numbers @ place + self._phases).sum(axis=1) * self._sizes).tolist()
        tcp = (g.add(position, g.vec3(error[:3])), g.turned(turn, g.vec3(error[3:])))
        return g.compose(g.compose(self._base_in_lab, tcp), self._mockup_in_tcp)


class Viewpoint:
    """A camera's or lidar's true view of the other mock-up."""

    def __init__(self, facility: Facility, board: Board, frame: Frame) -> None:
        self.seen: Craft = "target" if frame.on == "chaser" else "chaser"
        self.hidden = facility.emulator.cameras.get(frame.name, TrueCamera())
        position, turn = frame.mount.pose
        nominal = (g.scale(position, facility.length_scale), turn)
        self._mount = g.compose(nominal, self.hidden.mount_error.pose)
        self._mockups = [TrueMockup(facility, board, craft) for craft in (frame.on, self.seen)]

    def at(self, time: float) -> tuple[Pose, Pose] | None:
        """Return the sensor in the lab, and the other mock-up in the sensor's frame."""
        carrier, other = (mockup.at(time) for mockup in self._mockups)
        if carrier is None or other is None:
            return None
        sensor = g.compose(carrier, self._mount)
        return sensor, g.relative(sensor, other)
