"""What a robot's joints say about the pose and the rail that it reports."""

from math import degrees, dist, pi

from hilbridge import geometry as g
from hilbridge.config.facility import Robot
from hilbridge.procedures.commission.report import Report
from hilbridge.readings import RobotReading
from hilbridge.twin.kinematics import Kinematics

_TWIN_METRES, _TWIN_DEGREES = 0.02, 1.0
_UNITS = {
    180.0 / pi: "millimetres times 180/pi, as if it were a rotary axis",
    pi / 180.0: "millimetres times pi/180",
    0.001: "metres",
    1.0 / 25.4: "inches",
}
_UNIT_TOLERANCE = 0.15


def numbers(values: g.Vec3 | list[float], digits: int) -> str:
    """Return values as a TOML array."""
    return "[" + ", ".join(f"{value:z.{digits}f}" for value in values) + "]"


def judge_twin(report: Report, craft: str, robot: Robot, reading: RobotReading) -> None:
    """Add whether the reported joints give the reported pose, and if not, what would cure that."""
    (position, turn), key = reading.mockup_in_lab, f"facility.robots.{craft}"
    twin = Kinematics(robot).mockup_in_lab(reading.joints, reading.rail)
    metres, angle = dist(twin[0], position), degrees(g.norm(g.rotation_between(twin[1], turn)))
    right = metres <= _TWIN_METRES and angle <= _TWIN_DEGREES
    if not right and judge_rail_unit(report, craft, robot, reading):
        return
    in_world = g.relative(robot.world_in_lab(robot.base), reading.mockup_in_lab)
    foot, axes = g.compose(in_world, g.invert(g.relative(robot.base.pose, twin)))
    angles = numbers([degrees(each) for each in g.rpy_from_quat(axes)], 2)
    report.judge(
        craft,
        "twin",
        right,
        f"Its joints give that pose to {1000 * metres:.1f} mm and {angle:.2f} deg",
        f"Correct 'arm', 'tool' and 'rail' of {key}, and select the same tool on the controller. "
        "If those are right, its world is not at its foot: set "
        f"{key}.foot_in_world = {{ position = {numbers(foot, 4)}, rpy_deg = {angles} }}",
    )


def judge_rail_unit(
    report: Report, craft: str, robot: Robot, now: RobotReading, before: RobotReading | None = None
) -> bool:
    """Name a known unit in which E1 is reported wrongly, and return whether there is one.

    Pose and joints tell where the carriage really is, or how far it has gone since `before`.
    """
    if robot.rail is None or robot.driver != "kuka-rsi":
        return False
    kinematics, axis = Kinematics(robot), g.unit(robot.rail.axis)

    def carriage(reading: RobotReading) -> float:
        at_zero = kinematics.mockup_in_lab(reading.joints, 0.0)[0]
        return g.dot(g.sub(reading.mockup_in_lab[0], at_zero), axis)

    true, told = carriage(now), now.rail
    if before is not None:
        true, told = true - carriage(before), told - before.rail
    believed = robot.rsi.rail_scale
    if abs(told - true) < 0.001:
        return False
    for scale, unit in (_UNITS | {1.0: "millimetres"}).items():
        fits = abs(told * believed - scale * true) < _UNIT_TOLERANCE * abs(scale * true)
        if fits and abs(scale / believed - 1.0) > _UNIT_TOLERANCE:
            cure = f"Set facility.robots.{craft}.rsi.rail_scale = {scale:.9g}."
            report.add(craft, "unit of E1", "wrong", f"E1 is reported in {unit}. {cure}")
            report.identified.setdefault(craft, {})["rail_scale"] = scale
            return True
    return False
