"""The load that a sensor feels because its tool is being accelerated.

Differentiating measured poses twice would turn a micrometre into a newton. The commands are free of
noise, and the robot plays them one loop delay later, so the acceleration is taken from them. The
measured poses only tell when the robot did something else. On an arm whose mode is calibrated, only
the turning is taken from the commands: the mock-up's origin goes where `arms` finds it.

A twist or a load has its linear part in lab axes here, and its angular part in sensor axes.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from hilbridge.compiled import Record, Stage, Table, jitable
from hilbridge.config.contact import Calibration, Tool
from hilbridge.contact.screws import plus, times
from hilbridge.contact.sensing.jolts import Jolts, expect
from hilbridge.contact.sensing.track import Track, earlier, newest, sample
from hilbridge.geometry import (
    NO_WRENCH,
    ZERO,
    Matrix,
    Pose,
    Twist,
    Vec3,
    Wrench,
    add,
    compose,
    cross,
    matrix_times,
    norm,
    quat_inverse,
    quat_mul,
    scale,
    sub,
)

_MASS_TOLERANCE = 0.1
"""The share of the inertial load that is taken as uncertain."""
_GYRATION = 0.2
"""A tool's radius of gyration, roughly, m."""
_LOOK_BACK = 0.02
"""For how long a servo still rings after a jolt, s."""


class _Tool(Record):
    """A tool, how its robot follows the setpoints, and what the last one has left."""

    mass: float
    inertia: Matrix
    lever: float
    """From the sensor to the centre of mass, m."""
    centre_in_mockup: Pose
    swings: bool
    period: float
    dead_time: float
    lag_weights: Vec3
    """Of the last output, the last input and the input: a lag behind straight segments."""
    commanded: bool
    mockup: Pose
    origin_velocity: Vec3
    twist: Twist
    unlagged: Wrench
    newest: int
    """The row of the newest load."""


class Payload(NamedTuple):
    """A tool with its inertial loads of the last cycles."""

    tool: _Tool
    loads: Table
    jolts: Jolts


def new_payload(
    believed: Tool, centre_in_mockup: Pose, period: float, calibration: Calibration, swings: bool
) -> Payload:
    """`centre_in_mockup` has the sensor's axes. With `swings`, the origin is taken to stand."""
    delay, spacing = calibration.delay_ms / 1000.0, calibration.pose_spacing_ms / 1000.0
    lag = min(calibration.servo_lag_ms / 1000.0, 0.5 * max(0.0, delay - period))
    kept = exp(-period / lag) if lag else 0.0
    late = (1.0 - kept) * lag / period
    tool = _Tool()
    tool.mass, tool.inertia, tool.lever = believed.mass, believed.inertia, norm(believed.centre)
    tool.centre_in_mockup, tool.swings, tool.period = centre_in_mockup, swings, period
    tool.dead_time, tool.lag_weights = delay - lag, (kept, late - kept, 1.0 - late)
    jolts = Jolts(norm(centre_in_mockup[0]) + _GYRATION, spacing, delay, period)
    return Payload(tool, np.zeros((round((delay + 0.2) / period), 6)), jolts)


@jitable
def command(payload: Payload, commanded: bool, mockup_in_lab: Pose) -> None:
    """Take the setpoint for the present time, if there is one. Call once per cycle."""
    tool, twist, velocity = payload.tool, (ZERO, ZERO), ZERO
    if commanded and tool.commanded and mockup_in_lab != tool.mockup:
        twist = _twist(tool, tool.mockup, mockup_in_lab, tool.period)
        if tool.swings:
            velocity = scale(sub(mockup_in_lab[0], tool.mockup[0]), 1.0 / tool.period)
    change = plus(twist, tool.twist, -1.0)
    speed_change = norm(change[0]) + norm(sub(velocity, tool.origin_velocity))
    expect(payload.jolts, speed_change, norm(change[1]))
    unlagged, (a, b, c) = _load(tool, tool.twist, twist, tool.period), tool.lag_weights
    force, torque = plus(plus(times(_stored(payload, 0), a), tool.unlagged, b), unlagged, c)
    tool.commanded, tool.mockup, tool.origin_velocity = commanded, mockup_in_lab, velocity
    tool.twist, tool.unlagged, tool.newest = twist, unlagged, (tool.newest + 1) % len(payload.loads)
    for axis in range(3):
        payload.loads[tool.newest, axis] = force[axis]
        payload.loads[tool.newest, 3 + axis] = torque[axis]


@jitable
def inertial_load(payload: Payload, age: float) -> Wrench:
    """Return mass times acceleration, and the torque for the turning, as of `age` seconds ago."""
    # The newest one is a cycle old, so behind a shorter delay the load is extrapolated.
    place = (age + payload.tool.dead_time) / payload.tool.period - 1.0
    if not -1.5 < place < len(payload.loads) - 1:
        return NO_WRENCH
    cycles = int(place) if place > 0.0 else 0
    share = place - cycles
    return plus(times(_stored(payload, cycles), 1.0 - share), _stored(payload, cycles + 1), share)


@Stage
def doubt(payload: Payload, track: Track, now: float) -> tuple[float, float]:
    """Return by how much, N and Nm, the compensation may lately have been wrong."""
    tool, last = payload.tool, sample(track, newest(track))
    number, middle = earlier(track, newest(track), last)
    force, torque, compared = 0.0, 0.0, 0
    while compared < 2 or middle[0] > now - _LOOK_BACK:
        number, first = earlier(track, number, middle)
        if number < 0 and compared >= 2:
            break
        (t0, start), (t1, between), (t2, end) = first, middle, last
        before, after = _twist(tool, start, between, t1 - t0), _twist(tool, between, end, t2 - t1)
        expected = inertial_load(payload, now - t1)
        error = plus(_load(tool, before, after, 0.5 * (t2 - t0)), expected, -1.0)
        force = max(force, norm(error[0]) + _MASS_TOLERANCE * norm(expected[0]))
        torque = max(torque, norm(error[1]) + _MASS_TOLERANCE * norm(expected[1]))
        middle, last, compared = first, middle, compared + 1
    return force, torque + force * tool.lever


@jitable
def _stored(payload: Payload, cycles_ago: int) -> Wrench:
    row = payload.loads[(payload.tool.newest - cycles_ago) % len(payload.loads)]
    force = (float(row[0]), float(row[1]), float(row[2]))
    return force, (float(row[3]), float(row[4]), float(row[5]))


@jitable
def _twist(tool: _Tool, start: Pose, end: Pose, step: float) -> Twist:
    """Return that of the tool's centre, between two poses of the mock-up."""
    if tool.swings:
        start, end = (ZERO, start[1]), (ZERO, end[1])
    centre = tool.centre_in_mockup
    start, end = compose(start, centre), compose(end, centre)
    w, x, y, z = quat_mul(quat_inverse(start[1]), end[1])
    spin = scale((x, y, z), (2.0 if w >= 0.0 else -2.0) / step)
    return scale(sub(end[0], start[0]), 1.0 / step), spin


@jitable
def _load(tool: _Tool, before: Twist, after: Twist, step: float) -> Wrench:
    """Return Newton's and Euler's terms, from the twists half a step to either side."""
    (acceleration, spin_up), inertia = times(plus(after, before, -1.0), 1.0 / step), tool.inertia
    turning = add(matrix_times(inertia, spin_up), cross(after[1], matrix_times(inertia, after[1])))
    return scale(acceleration, tool.mass), turning
