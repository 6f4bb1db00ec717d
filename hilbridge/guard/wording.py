"""What the guard says when a robot would pass one of its limits."""

from math import degrees
from typing import TYPE_CHECKING

from hilbridge.guard import refusal as found
from hilbridge.guard.refusal import Refusal
from hilbridge.guard.violation import Violation
from hilbridge.readings import Setpoint
from hilbridge.twin.arms import SINGULARITIES

if TYPE_CHECKING:
    from hilbridge.guard.envelope import Envelope

_PARTS = (("mock-up", "m", 1.0), ("mock-up's rotation", "deg", degrees(1.0)), ("rail", "m", 1.0))
_KEYS = ("limits.{}", "limits.angular_{}_deg", "robots.{craft}.rail.{}")
_SHORTEN = "Shorten the motion, or lower facility.length_scale"
_TURN_LESS = "Turn the spacecraft less, or change facility.mapping.roll_deg or the robot's mount"


def worded(robot: "Envelope", refused: Refusal, setpoint: Setpoint) -> Violation:
    """Return the violation for what the stage has found of one robot's setpoint."""
    if refused.code == found.DIVERGED:
        problem = f"The {robot.craft}'s setpoint is not a finite pose: the dynamics diverged"
        cure = "Look for gains or a stiffness that are too high for the period"
        return Violation("diverged", problem, cure, robot.craft)
    if refused.code == found.REACH:
        return out_of_reach(robot.craft, setpoint)
    if refused.code in (found.SPEED, found.ACCELERATION):
        return _too_brisk(
            robot, "speed" if refused.code == found.SPEED else "acceleration", refused
        )
    return _OTHERS[refused.code](robot, refused.part, refused.value)


def out_of_reach(craft: str, setpoint: Setpoint) -> Violation:
    """Return the violation for a setpoint that no posture gives."""
    where = ", ".join(f"{value:.2f}" for value in setpoint.mockup_in_lab[0])
    problem = f"The {craft}'s robot cannot reach [{where}] m in the lab"
    cure = "Keep the range nearer to that of the robots' homes, or change length_scale"
    return Violation("reach", problem, cure, craft)


def _too_brisk(robot: "Envelope", what: str, refused: Refusal) -> Violation:
    name, unit, factor = _PARTS[refused.part]
    limit = getattr(robot.bounds, what)[refused.part]
    unit += "/s" if what == "speed" else "/s²"
    problem = (
        f"The {what} of the {robot.craft}'s {name} would be {refused.value * factor:.4g} {unit}; "
        f"the limit is {limit * factor:.4g} {unit}"
    )
    key = _KEYS[refused.part].format(what, craft=robot.craft)
    cure = f"Make the motion gentler, or raise facility.{key} if the lab allows it"
    return Violation(what, problem, cure, robot.craft)


def _joint_speed(robot: "Envelope", index: int, speed: float) -> Violation:
    problem = (
        f"Joint {index + 1} of the {robot.craft}'s robot would turn at {degrees(speed):.0f} deg/s, "
        f"too near its limit of {degrees(robot.joint_speeds[index]):.0f} deg/s to stop in time"
    )
    cure = "Slow the motion down, or keep it further from the robot's singularities"
    return Violation("joint-speed", problem, cure, robot.craft, index + 1)


def _joint_limit(robot: "Envelope", index: int, angle: float) -> Violation:
    low, high = degrees(robot.lowest.angles[index]), degrees(robot.highest.angles[index])
    problem = (
        f"Joint {index + 1} of the {robot.craft}'s robot would reach {degrees(angle):.1f} deg; "
        f"it has to stay {robot.limits.joint_margin_deg:g} deg inside its limits of "
        f"{low:.1f} to {high:.1f} deg"
    )
    cure = _TURN_LESS if index >= 3 else f"{_SHORTEN} or facility.mapping.lateral"
    return Violation("joint-limit", problem, cure, robot.craft, index + 1)


def _singularity(robot: "Envelope", index: int, _: float) -> Violation:
    joint = 2 * index + 1
    problem = (
        f"The {robot.craft}'s robot would come within {robot.limits.singularity_margin_deg:g} deg "
        f"of its {SINGULARITIES[index]} singularity (joint {joint})"
    )
    cure = _TURN_LESS if joint == 5 else _SHORTEN
    return Violation("singularity", problem, cure, robot.craft, joint)


def _rail(robot: "Envelope", _: int, position: float) -> Violation:
    problem = (
        f"The {robot.craft}'s rail would reach {position:.2f} m; it has to stay "
        f"{robot.rail_margin:g} m inside its travel of {robot.lowest.rail:g} to "
        f"{robot.highest.rail:g} m"
    )
    cure = "Keep the range within what the rail spans, or lower facility.length_scale"
    return Violation("rail", problem, cure, robot.craft)


def _workspace(robot: "Envelope", axis: int, position: float) -> Violation:
    problem = (
        f"The {robot.craft}'s mock-up would reach {'xyz'[axis]} = {position:.3f} m; its "
        f"workspace is {robot.lowest.position[axis]:g} to {robot.highest.position[axis]:g} m"
    )
    return Violation("workspace", problem, _SHORTEN, robot.craft)


_OTHERS = {
    found.JOINT_SPEED: _joint_speed,
    found.JOINT_LIMIT: _joint_limit,
    found.SINGULARITY: _singularity,
    found.RAIL: _rail,
    found.WORKSPACE: _workspace,
}
