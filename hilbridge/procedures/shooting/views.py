"""Chooses where the robots stop: poses that the guard allows, in an order with little travel."""

from collections.abc import Callable, Iterator
from itertools import islice
from math import radians, tan
from typing import NamedTuple

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.cameras import Board, Camera, Frame, Lidar
from hilbridge.config.facility import Facility
from hilbridge.config.plan import default_period_ms
from hilbridge.config.scenario import Scenario
from hilbridge.errors import SafetyError
from hilbridge.formats.trajectory import Array
from hilbridge.geometry import Pose
from hilbridge.guard.guard import Guard
from hilbridge.guard.violation import Violation
from hilbridge.mapping.moves import check_start
from hilbridge.readings import Setpoints
from hilbridge.signals import ignore
from hilbridge.vision import poses
from hilbridge.vision.placing import CameraMapping

MOST_STOPS = 10_000

_DRAWS = 20
"""Per pose that is wanted, before a sample is given up."""
_BOARD_TURN, _BOARD_ROLL = radians(35.0), radians(45.0)
"""How far a calibration turns the board against the camera, and the two together."""
_MOST_UNTANGLED = 2000


class Stop(NamedTuple):
    """One place of a tour."""

    number: int
    """From 1: its place in the user's list, or in the sample."""
    seen: Pose
    """The other spacecraft in the sensor's frame."""
    setpoints: Setpoints


Wish = tuple[Pose, float]
"""The other spacecraft in the sensor's frame; and a roll of both about their line, rad."""


class Placer:
    """Lays single poses out in the lab. The target keeps its attitude, and so its sun."""

    def __init__(self, facility: Facility, scenario: Scenario, sensor: Frame) -> None:
        self._facility, self._scenario, self._sensor = facility, scenario, sensor
        self._guard = Guard(facility, scenario, default_period_ms(facility) / 1000.0, ignore)
        chaser, self._target = (
            (craft.position, g.quat_from_rpy(*map(radians, craft.rpy_deg)))
            for craft in (scenario.chaser, scenario.target)
        )
        own, other = (chaser, self._target)[:: 1 if sensor.on == "chaser" else -1]
        self.initial = g.relative(g.compose(own, sensor.mount.pose), other)
        """The other spacecraft in the sensor's frame, as the scenario begins."""

    def stop(self, number: int, seen: Pose, roll: float = 0.0) -> Stop:
        """Return the stop for a pose. Raises `Violation` if the robots may not stand there."""
        apart = g.compose(self._sensor.mount.pose, seen)
        chaser = g.compose(self._target, g.invert(apart) if self._sensor.on == "chaser" else apart)
        line = g.sub(self._target[0], chaser[0])
        turn = (g.ZERO, g.quat_from_rotvec(g.scale(line, roll / max(g.norm(line), 1e-9))))
        pair = g.compose(turn, chaser), g.compose(turn, self._target)
        setpoints = CameraMapping(self._facility, self._scenario, *pair, 0.0).place(*pair)
        check_start(self._guard, setpoints)
        return Stop(number, seen, setpoints)

    def listed(self, wanted: Array, where: Callable[[int], str]) -> list[Stop]:
        """Return a stop for each pose. Raises `SafetyError` if any is not allowed."""
        stops, refusals = [], []
        for index, row in enumerate(wanted):
            try:
                stops.append(self.stop(index + 1, poses.as_pose(row)))
            except Violation as violation:
                refusals.append(f"{where(index)}: {violation}")
        if refusals:
            count = f"{len(refusals)} of the {len(wanted)} poses do not fit the lab."
            raise SafetyError("\n".join([count, *refusals[:5], *["..."] * (len(refusals) > 5)]))
        return stops

    def sampled(self, wishes: Iterator[Wish], count: int) -> tuple[list[Stop], int]:
        """Return the first stops that are allowed, and how many wishes were passed over."""
        stops: list[Stop] = []
        refusal = ""
        for drawn, (seen, roll) in enumerate(islice(wishes, _DRAWS * count), start=1):
            try:
                stops.append(self.stop(len(stops) + 1, seen, roll))
            except Violation as violation:
                refusal = str(violation)
            if len(stops) == count:
                return stops, drawn - count
            if drawn > 10 * _DRAWS and not stops:
                break
        raise SafetyError(f"Too few of the sampled poses fit the lab. The last refusal: {refusal}")


def random_poses(
    sensor: Frame, attitude: g.Quat, ranges: tuple[float, float], turn: float, seed: int
) -> Iterator[Wish]:
    """Yield poses in the middle half of the field, evenly within `turn` (rad) of an attitude."""
    random, field = np.random.default_rng(seed), _half_field(sensor)
    while True:
        right, down = 0.5 * field * random.uniform(-1.0, 1.0, 2)
        position = g.scale(g.unit((float(right), float(down), 1.0)), random.uniform(*ranges))
        angle = turn * random.random() ** (1 / 3)
        if random.random() < np.sinc(angle / (2 * np.pi)) ** 2:  # Evenly among all rotations.
            axis = g.unit(g.vec3(random.normal(size=3).tolist()))
            yield (position, g.turned(attitude, g.scale(axis, angle))), 0.0


def board_views(camera: Camera, board: Board) -> Iterator[Wish]:
    """Yield views of a board: near and far, in all parts of the image, tilted and rolled."""
    random, field = np.random.default_rng(0), _half_field(camera)
    half = 0.5 * board.square * np.array(board.squares)
    filling = float((half / field).max())
    while True:
        distance = filling * random.uniform(1.0, 1.9)
        room = np.maximum(field * distance - 0.6 * half, 0.0)
        right, down = room * np.sin(random.uniform(-np.pi, np.pi, 2))
        *tilts, roll = np.sin(random.uniform(-np.pi, np.pi, 4)).tolist()
        turn = g.quat_from_rotvec(g.scale(g.vec3(tilts), 0.8 * _BOARD_TURN))
        board_in_camera = ((float(right), float(down), distance), turn)
        yield g.compose(board_in_camera, g.invert(board.mount.pose)), roll * _BOARD_ROLL


def _half_field(sensor: Frame) -> Array:
    """Return the tangents of half the field of view; zeros for a named frame."""
    if isinstance(sensor, Camera):
        return np.array(
            [0.5 * pixels / sensor.focal_px for pixels in (sensor.width, sensor.height)]
        )
    angles = sensor.field_deg if isinstance(sensor, Lidar) else (0.0, 0.0)
    return np.array([tan(0.5 * radians(angle)) for angle in angles])


def places(stops: list[Stop]) -> Array:
    """Return a point for each stop, so that distances stand for travel. A radian counts as 1 m."""
    tips = ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
    rows = [
        [
            g.rotate(turn, tip) if any(tip) else at
            for (at, turn), _ in stop.setpoints
            for tip in tips
        ]
        for stop in stops
    ]
    return np.array(rows).reshape(len(stops), -1)


def short_tour(stops: list[Stop]) -> list[Stop]:
    """Order stops: go to the nearest each time, then turn stretches round while that helps."""
    points = places(stops)
    order, left = [0], np.arange(1, len(stops))
    while len(left):
        nearest = int(np.square(points[left] - points[order[-1]]).sum(axis=1).argmin())
        order.append(int(left[nearest]))
        left = np.delete(left, nearest)
    improved = len(stops) <= _MOST_UNTANGLED
    while improved:
        improved = False
        for first in range(len(order) - 1):
            path = points[order]
            onward = np.linalg.norm(path[first + 1 :] - path[first], axis=1)
            legs = np.linalg.norm(np.diff(path[first:], axis=0), axis=1)
            gains = np.append(legs - onward, 0.0)
            if first:
                entries = np.linalg.norm(path[first:] - path[first - 1], axis=1)
                gains += entries[0] - entries
            if gains.max() > 1e-6:
                end = first + int(gains.argmax()) + 1
                order[first:end], improved = order[first:end][::-1], True
    return [stops[index] for index in order]
