"""Changes to a facility that might make a refused plan fit, the mildest first."""

from collections.abc import Iterator
from math import degrees
from typing import Any

from hilbridge import geometry as g
from hilbridge.config.facility import Facility
from hilbridge.mapping.course import Poses
from hilbridge.mapping.mapping import ROLLS_DEG, lab_axis, upright_turn
from hilbridge.readings import CRAFTS
from hilbridge.twin.kinematics import Kinematics

Changes = dict[str, Any]
"""Values by their dotted key below `facility`."""

_OF_THE_POSTURE = ("joint-limit", "joint-speed", "singularity", "self-collision", "collision")
_OF_THE_PLACE = ("reach", "workspace", "rail")
CURABLE = (*_OF_THE_POSTURE, *_OF_THE_PLACE, "speed")
"""The kinds of violation that another layout can do something about."""

_SCALES = (0.8, 0.65, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01, 1.25, 1.5, 2.0, 3.0, 4.0)
_SHIFTS = (0.15, 0.3)
"""Of a home, as shares of the way from the robot's base to its flange."""


def variants(facility: Facility, kind: str, start: Poses) -> Iterator[Changes]:
    """Yield changes that could cure a violation of this kind."""
    if kind in _OF_THE_POSTURE and not facility.mapping.pieces:
        yield {"mapping.pieces": True}
    if kind not in ("rail", "speed") and facility.robots.fixed is None:
        yield from ({"mapping.roll_deg": roll} for roll in ROLLS_DEG)
    if kind != "speed":
        yield from _placements(facility, start)
        yield from _homes(facility)
    for factor in _SCALES:
        yield {"length_scale": float(f"{facility.length_scale * factor:.2g}")}


def changed(facility: Facility, changes: Changes) -> Facility:
    """Return the facility with the changes. Raises `ValueError` if it cannot be."""
    table = facility.model_dump(by_alias=True)
    for key, value in changes.items():
        *above, last = key.split(".")
        parent = table
        for name in above:
            parent = parent[name]
        parent[last] = value
    return Facility.model_validate(table)


def _placements(facility: Facility, start: Poses) -> Iterator[Changes]:
    """Yield ways to bolt the fixed mock-up down so that the robot's is straight ahead of it."""
    index = facility.robots.fixed
    axis = lab_axis([Kinematics(robot) for robot in facility.robots.pair])
    for roll_deg in (0, 90, -90, 180) if index is not None else ():
        turn = g.quat_mul(upright_turn(start, axis, roll_deg), start[index or 0][1])
        angles = [round(degrees(angle)) for angle in g.rpy_from_quat(turn)]
        yield {f"robots.{CRAFTS[index or 0]}.fixed.rpy_deg": angles}


def _homes(facility: Facility) -> Iterator[Changes]:
    """Yield homes that are both shifted across the lab's axis, or drawn apart or together."""
    arms = [Kinematics(robot) for robot in facility.robots.pair]
    axis = lab_axis(arms)
    side = g.cross((0.0, 0.0, 1.0), axis)
    side = g.unit(side) if g.norm(side) > 0.1 else (0.0, 1.0, 0.0)
    up = g.cross(axis, side)
    ways = [(up, up), (side, side), (axis, g.scale(axis, -1.0))]
    size = max(g.norm(arm.forward(arm.home)[0]) for arm in arms)
    for distance in (sign * share * size for share in _SHIFTS for sign in (1.0, -1.0)):
        for pair in ways:
            changes = {}
            for craft, arm, way in zip(CRAFTS, arms, pair, strict=True):
                position, turn = arm.mockup_in_lab(arm.home, arm.home_rail)
                shifted = (g.add_scaled(position, way, distance), turn)
                if joints := arm.joints_for_mockup(shifted, arm.home_rail, arm.home):
                    changes[f"robots.{craft}.home_deg"] = [round(degrees(q)) for q in joints]
            if changes:
                yield changes
