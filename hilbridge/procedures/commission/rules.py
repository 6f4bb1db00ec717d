"""What the readings of RSI's rotation rule predict, and where they can be told apart."""

from itertools import combinations, product
from math import dist, radians

from hilbridge import geometry as g
from hilbridge.config.facility import Robot
from hilbridge.twin.kinematics import Kinematics, as_joints

RULES = ("left", "added", "right")
X, Y, Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

_DISTINCT = 0.35
"""Rules are told apart with ease if one of their axes differs by this, rad."""


def turn_axes(rule: str, tcp_in_base: g.Quat) -> tuple[g.Vec3, g.Vec3, g.Vec3]:
    """Return the axes, in the base, about which a correction of A, B or C alone turns the tool."""
    if rule == "left":
        return (Z, Y, X)
    if rule == "right":
        return (g.rotate(tcp_in_base, Z), g.rotate(tcp_in_base, Y), g.rotate(tcp_in_base, X))
    heading = g.quat_from_rpy(0.0, 0.0, g.rpy_from_quat(tcp_in_base)[2])
    return (Z, g.rotate(heading, Y), g.rotate(tcp_in_base, X))


def skew_posture(robot: Robot) -> tuple[float, ...]:
    """Return joint angles in degrees at which the rules differ: home, or near it."""
    kinematics = Kinematics(robot)

    def difference(posture: tuple[float, ...]) -> float:
        flange = kinematics.forward(as_joints([radians(angle) for angle in posture]))
        turn = g.compose(robot.foot_in_world.pose, g.compose(flange, robot.tool.pose))[1]
        return min(_DISTINCT, *(_difference(a, b, turn) for a, b in combinations(RULES, 2)))

    a1, a2, a3, a4, a5, a6 = robot.home_deg
    postures = [robot.home_deg] + [
        (a1, a2, a3, a4 + turn4, a5 + turn5, a6 + turn6)
        for turn5, turn4, turn6 in product((0, 20, -20), (0, 25, -25), (0, 30, -30))
        if abs(a5 + turn5) >= 20.0
    ]
    limits = robot.arm.limits_deg
    within = [
        posture
        for posture in postures
        if all(low + 5.0 <= x <= high - 5.0 for x, (low, high) in zip(posture, limits, strict=True))
    ]
    return max(within, key=difference, default=robot.home_deg)


def _difference(one: str, other: str, turn: g.Quat) -> float:
    """Return how far two rules' axes are apart, whatever their signs."""
    pairs = zip(turn_axes(one, turn), turn_axes(other, turn), strict=True)
    return max(min(dist(a, b), dist(a, g.scale(b, -1.0))) for a, b in pairs)
