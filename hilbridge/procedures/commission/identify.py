"""Finds a controller's conventions and its delay in the log of the first motions."""

from math import degrees
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hilbridge import geometry as g
from hilbridge.config.facility import Facility, Robot
from hilbridge.procedures.commission.motion import (
    ANGLE,
    AXES,
    DISTANCE,
    DWELL,
    LEAD_IN,
    MOVE_TIME,
    TRAVEL,
    Move,
)
from hilbridge.procedures.commission.report import Report
from hilbridge.procedures.commission.rules import RULES, skew_posture, turn_axes

Array = NDArray[np.float64]

_TOLERANCE = 0.15
"""A response may miss by this share of the move. Rules that differ by less look the same."""


class Log(Protocol):
    """A session's signals by name."""

    def __getitem__(self, name: str) -> Array: ...


class _Track(NamedTuple):
    """A robot's measured TCP in its base frame, as changes from where it began."""

    time: Array
    shift: Array
    turn: Array
    rail: Array
    start: g.Quat


def identify(log: Log, facility: Facility, moves: list[Move], report: Report) -> None:
    """Add to `report` what each robot did in its moves, and whether the facility file agrees."""
    for craft in dict.fromkeys(move.craft for move in moves):
        robot: Robot = getattr(facility.robots, craft)
        track = _track(log, craft, robot)
        begins = [LEAD_IN + n * MOVE_TIME for n, move in enumerate(moves) if move.craft == craft]
        ends = [begin + TRAVEL + DWELL for begin in begins]
        out = [(track.time > end - 0.15) & (track.time <= end) for end in ends]
        shifts = np.array([np.median(track.shift[rows], axis=0) for rows in out]) / DISTANCE
        turns = np.array([np.median(track.turn[rows], axis=0) for rows in out[3:6]]) / ANGLE
        found: dict[str, Any] = report.identified.setdefault(craft, {})
        signs = [_sign(shifts[axis], np.eye(3)[axis]) for axis in range(3)]
        rules, turn_signs = _rotation(turns, track.start, RULES[: 3 if _is_rsi(robot) else 1])
        found["axis_signs"] = signs + turn_signs
        _judge_signs(report, craft, found["axis_signs"], [*shifts[:3], *turns])
        if _is_rsi(robot) and robot.rsi.stop_object and abs(shifts).max() < _TOLERANCE:
            text = (
                "Nothing moves. On one KR C4 with RSI 3, a STOP object disabled all corrections: "
                f"try facility.robots.{craft}.rsi.stop_object = false, and write the files again."
            )
            report.add(craft, "STOP object", "wrong", text)
        if _is_rsi(robot):
            found["rotation"] = rules[0] if len(rules) == 1 else None
            _judge_rotation(report, craft, robot, rules)
        if robot.rail:
            travel = float(np.median(track.rail[out[6]])) / DISTANCE
            found |= _judge_rail(report, craft, robot, travel, shifts[6])
        delays = [_delay(log, craft, track, a, begins[a]) for a in range(3) if signs[a]]
        found["delay_ms"] = round(1000.0 * float(np.median(delays)), 1) if delays else None
        if delays:
            _judge_delay(report, craft, facility, found["delay_ms"])


def _is_rsi(robot: Robot) -> bool:
    return robot.driver == "kuka-rsi"


def _track(log: Log, craft: str, robot: Robot) -> _Track:
    name = f"robot.{craft}.measured"
    tcp_in_mockup, base = (
        g.relative(robot.mount.pose, robot.tool.pose),
        robot.world_in_lab(robot.base),
    )
    rows = zip(log[f"{name}.position"].tolist(), log[f"{name}.quaternion"].tolist(), strict=True)
    poses = [g.relative(base, g.compose(pose, tcp_in_mockup)) for pose in rows]
    time, rail = log["t"], log[f"{name}.rail"]
    position, start = poses[first := int(np.searchsorted(time, LEAD_IN))]
    shift = np.array([g.sub(pose[0], position) for pose in poses])
    turn = np.array([g.rotation_between(start, pose[1]) for pose in poses])
    return _Track(time, shift, turn, rail - rail[first], start)


def _sign(response: Array, expected: Array) -> int:
    """Return 1 or -1 if the response is the expected one or its opposite, and otherwise 0."""
    return next((s for s in (1, -1) if np.linalg.norm(response - s * expected) < _TOLERANCE), 0)


def _rotation(turns: Array, start: g.Quat, rules: tuple[str, ...]) -> tuple[list[str], list[int]]:
    """Return the rules that explain the turns, and the signs of A, B and C with them."""
    signs = {rule: list(map(_sign, turns, np.array(turn_axes(rule, start)))) for rule in rules}
    fitting = [rule for rule in rules if all(signs[rule])]
    best = max(rules, key=lambda rule: (sum(map(abs, signs[rule])), sum(signs[rule])))
    return fitting, signs[best]


def _judge_signs(report: Report, craft: str, signs: list[int], responses: list[Array]) -> None:
    if all(sign == 1 for sign in signs):
        report.add(craft, "axis signs", "ok", "X, Y, Z, A, B and C all move as commanded.")
    for index, (axis, sign, response) in enumerate(zip(AXES, signs, responses, strict=False)):
        if sign == -1:
            text = "It moves the opposite way. Correct the wiring or the frame on the controller."
        elif sign == 0 and np.linalg.norm(response) < _TOLERANCE:
            text = (
                "It does not move. Check the wiring, that the program is not paused and, with "
                "RSI, that 'rsi.mode' is the mode of RSI_ON."
            )
        elif sign == 0:
            size, unit = (1000.0 * DISTANCE, "mm") if index < 3 else (degrees(ANGLE), "deg")
            went = ", ".join(f"{size * part:z.2f}" for part in response)
            text = (
                f"For {size:g} {unit} it moves by [{went}] {unit} in base axes. Corrections must "
                "refer to the base frame, and each channel must be wired to its own input."
            )
        else:
            continue
        report.add(craft, f"axis {axis}", "wrong", text)


def _judge_rotation(report: Report, craft: str, robot: Robot, rules: list[str]) -> None:
    key, believed = f"facility.robots.{craft}.rsi.rotation", robot.rsi.rotation
    if len(rules) == 1:
        cure = f'Set {key} = "{rules[0]}"'
        report.judge(craft, "rotation", rules == [believed], f"The rule is '{rules[0]}'", cure)
    elif rules:
        joints = ", ".join(f"A{n} {angle:g}" for n, angle in enumerate(skew_posture(robot), 1))
        text = (
            f"The rules {' and '.join(map(repr, rules))} look the same from this start pose. Jog "
            f"the robot to a skew one, such as {joints}, and repeat."
        )
        report.add(craft, "rotation", "wrong", text)
    else:
        report.add(craft, "rotation", "wrong", "No rule explains the turns. Mend the axes first.")


def _judge_rail(
    report: Report, craft: str, robot: Robot, travel: float, shift: Array
) -> dict[str, Any]:
    assert robot.rail is not None
    key, moved = f"facility.robots.{craft}", f"{1000.0 * DISTANCE * travel:z.2f} mm"
    sign = _sign(np.array([travel]), np.ones(1))
    found = f"For {1000.0 * DISTANCE:g} mm the carriage moves {moved}"
    report.judge(craft, "rail sign", sign == 1, found, "Correct its wiring on the controller")
    axis = np.array(g.rotate_back(robot.world_in_lab(robot.base)[1], g.unit(robot.rail.axis)))
    misses = [np.linalg.norm(shift - carried * travel * axis) for carried in (False, True)]
    carries = bool(misses[1] < misses[0]) if sign and min(misses) < _TOLERANCE else None
    if carries is not None:
        found = "The rail carries the TCP along" if carries else "The TCP stays as the rail moves"
        right = carries == (_is_rsi(robot) and robot.rsi.rail_carries_tcp)
        cure = f"Set {key}.rsi.rail_carries_tcp = {str(carries).lower()}"
        cure = cure if _is_rsi(robot) else "Poses must refer to a frame that the rail does not move"
        report.judge(craft, "rail coupling", right, found, cure)
    elif sign:
        text = f"The TCP neither stays nor goes along with the rail. Check {key}.rail.axis."
        report.add(craft, "rail coupling", "wrong", text)
    return {"rail_sign": sign, "rail_carries_tcp": carries}


def _delay(log: Log, craft: str, track: _Track, axis: int, begin: float) -> float:
    """Return by how much the centroid of the way out and back trails that of the command, s."""
    rows = (track.time >= begin) & (track.time <= begin + MOVE_TIME + TRAVEL)
    sampled = (track.time - log[f"robot.{craft}.age"] - log[f"robot.{craft}.lag"])[rows] - begin
    way = track.shift[rows, axis]
    centroid = np.trapezoid(way * sampled, sampled) / np.trapezoid(way, sampled)
    return float(centroid) - (TRAVEL + 0.5 * DWELL)


def _judge_delay(report: Report, craft: str, facility: Facility, delay_ms: float) -> None:
    believed = facility.calibration.delay_ms
    report.judge(
        craft,
        "delay",
        delay_ms <= believed + facility.limits.tracking_slack_ms,
        f"It follows {delay_ms:g} ms late; the calibration has {believed:g} ms",
        f"The guard would stop it: set facility.calibration.delay_ms = {delay_ms:.0f}",
    )
