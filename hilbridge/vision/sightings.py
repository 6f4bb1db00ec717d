"""The signals of a plan that has cameras, lidars, named frames or a sun."""

from collections.abc import Iterable, Iterator
from math import atan2, nan

import numpy as np

from hilbridge import geometry as g
from hilbridge.compiled import Floats, Stage, jitable
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.dynamics.world import World
from hilbridge.errors import suggest
from hilbridge.geometry import Pose, Twist, Vec3
from hilbridge.readings import Readings
from hilbridge.signals import Emit, Signal, pose, vector
from hilbridge.vision.chain import Corrections, corrections_for, frames_of, true_poses

_UNKNOWN: Pose = ((nan, nan, nan), (nan, nan, nan, nan))
_RELATIVE = 13
"""Values before those of the frames."""


@jitable
def _put(values: Floats, at: int, where: Pose) -> None:
    (values[at], values[at + 1], values[at + 2]), turn = where
    for part in range(4):
        values[at + 3 + part] = turn[part] if turn[0] >= 0.0 else -turn[part]


@Stage
def _relate(values: Floats, chaser: Pose, target: Pose, own: Twist, other: Twist) -> None:
    """Write the target's pose and twist as the chaser sees them."""
    _put(values, 0, g.relative(chaser, target))
    carried = g.add(own[0], g.cross(own[1], g.sub(target[0], chaser[0])))
    values[7], values[8], values[9] = g.rotate_back(chaser[1], g.sub(other[0], carried))
    values[10], values[11], values[12] = g.rotate_back(chaser[1], g.sub(other[1], own[1]))


@Stage
def _sight(
    values: Floats,
    at: int,
    mount: Pose,
    on_chaser: bool,
    corrections: Corrections,
    length_scale: float,
    chaser: Pose,
    target: Pose,
) -> None:
    """Write the other spacecraft's pose in a frame, in scenario lengths."""
    chaser, target = true_poses(corrections, chaser, target)
    position, turn = g.relative(chaser, target) if on_chaser else g.relative(target, chaser)
    _put(values, at, g.relative(mount, (g.scale(position, 1.0 / length_scale), turn)))


def _unused(scenario: Scenario, facility: Facility) -> Iterator[str]:
    """Yield a warning for each thing that the files state and this plan cannot use."""
    if scenario.sun is not None and facility.lamp is None:
        yield "scenario.sun has no effect, because the facility has no 'lamp'."
    names = [sensor.name for sensor in (*scenario.camera, *scenario.lidar)]
    tables: dict[str, Iterable[str]] = {
        "cameras": facility.cameras,
        "calibration.cameras": facility.calibration.cameras,
    }
    for key, table in tables.items():
        for name in table if names else ():
            if name not in names:
                problem = "the scenario has no camera or lidar of that name"
                yield f"facility.{key}.{name} is not used: {problem}. {suggest(name, names)}"


class Sightings:
    """Relative poses, as simulated and as the robots' newest samples show them.

    Args:
        scenario: Has the frames.
        facility: Without one, nothing is measured.
        world: The simulation.
        carried: What the chaser's robot plays, and so what carries the chaser's frames.
        emit: Takes warnings.
    """

    def __init__(
        self, scenario: Scenario, facility: Facility | None, world: World, carried: str, emit: Emit
    ) -> None:
        self._world, self._carried = world, carried
        self._scale = facility.length_scale if facility else 1.0
        self._measured = (_UNKNOWN, _UNKNOWN)
        self._nothing = Corrections()
        self._relate, self._sight = _relate.load(), _sight.load()
        self.signals = [
            *pose("relative", "The target's bus in the chaser's"),
            *vector("relative.velocity", "m/s", "The rate of `relative.position`"),
            *vector("relative.angular_velocity", "rad/s", "Of the target, in the chaser's axes"),
        ]
        self._frames: list[tuple[Pose, bool, Corrections | None]] = []
        for name, frame in frames_of(scenario).items():
            self.signals += pose(f"{name}.simulated", "The other spacecraft in this frame")
            corrections = None
            if facility is not None:
                meaning = "The same from the robots' newest poses, through the calibration"
                self.signals += pose(f"{name}.measured", meaning)
                corrections = corrections_for(facility, scenario, frame.name)
            self._frames.append((frame.mount.pose, frame.on == "chaser", corrections))
        self._light: tuple[Vec3, Vec3] | None = None
        if scenario.sun is not None and facility is not None and facility.lamp is not None:
            self._light = (scenario.sun.direction, facility.lamp.position)
            meaning = "Between the sun as the target sees it, and the lamp as its mock-up does"
            self.signals.append(Signal("sun.misalignment", "rad", meaning))
        self._values = np.zeros(len(self.signals))
        for text in _unused(scenario, facility) if facility else ():
            emit("warning", text, {})

    def observe(self, readings: Readings | None) -> None:
        """Take in the robots' poses."""
        if readings is not None:
            self._measured = (readings.robots[0].mockup_in_lab, readings.robots[1].mockup_in_lab)

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        world, values, at = self._world, self._values, _RELATIVE
        carrier, target = world.pose(self._carried), world.pose("target")
        twists = world.twist("chaser"), world.twist("target")
        self._relate(values, world.pose("chaser"), target, *twists)
        for mount, on_chaser, corrections in self._frames:
            self._sight(values, at, mount, on_chaser, self._nothing, 1.0, carrier, target)
            at += 7
            if corrections is not None:
                self._sight(values, at, mount, on_chaser, corrections, self._scale, *self._measured)
                at += 7
        if self._light is not None:
            sun = g.rotate_back(target[1], self._light[0])
            lamp = g.transform_back(self._measured[1], self._light[1])
            values[at] = atan2(g.norm(g.cross(sun, lamp)), g.dot(sun, lamp))
        listed: list[float] = values.tolist()
        return listed
