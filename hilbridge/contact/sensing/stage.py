"""The compiled part of a sensor's cycle: from poses, a command and a raw reading to a load."""

from typing import NamedTuple

from hilbridge.compiled import Record, Stage, jitable
from hilbridge.config.base import Craft
from hilbridge.config.contact import Tool
from hilbridge.config.facility import Facility
from hilbridge.contact.screws import plus
from hilbridge.contact.sensing.arms import Observed, follow
from hilbridge.contact.sensing.jolts import excess
from hilbridge.contact.sensing.payload import Payload, command, inertial_load
from hilbridge.contact.sensing.track import add_sample, newest, orientation_at, sample
from hilbridge.geometry import (
    NO_WRENCH,
    ZERO,
    Matrix,
    Pose,
    Quat,
    Vec3,
    Wrench,
    add,
    cross,
    matrix_times,
    quat_mul,
    rotate,
    rotate_back,
    scale,
)

_UP = (0.0, 0.0, 1.0)


class _Measured(NamedTuple):
    heard: int
    time: float
    mockup_in_lab: Pose


class Cycle(Record):
    """What one cycle tells a sensor."""

    own: _Measured
    other: _Measured
    commanded: bool
    command: Pose
    ready: bool
    time: float
    """When the wrench acted, on the clock of the poses."""
    age: float
    raw: Wrench
    tared: bool
    bias: Wrench


class Mounting(Record):
    """A sensor's constants."""

    sensor_in_mockup: Quat
    centre: Vec3
    weight: float
    crosstalk: tuple[Matrix, Matrix]
    """From the force, into the force and into the torque."""
    alone: bool
    """Whether the other robot has no sensor, so that its arm bends under this one's force."""

    def __init__(self, facility: Facility, craft: Craft, tool: Tool, turn: Quat) -> None:
        self.sensor_in_mockup, self.centre = turn, tool.centre
        self.alone = len(facility.sensors) == 1
        if not facility.sensors[craft].compensates_payload:
            self.weight = tool.mass * facility.calibration.gravity
        if (rows := tool.crosstalk) is not None:
            self.crosstalk = (rows[:3], rows[3:])


@Stage
def condition(
    cycle: Cycle, mounting: Mounting, payload: Payload, own: Observed, other: Observed
) -> tuple[bool, float, Wrench, Wrench, Vec3]:
    """Follow both robots, and condition the reading.

    Returns:
        Whether there is a load; the force of a jolt, N; the load in lab axes, then in sensor axes;
        and the direction against gravity in sensor axes.
    """
    if cycle.own.heard:
        add_sample(own.track, cycle.own.time, cycle.own.mockup_in_lab)
    if cycle.other.heard:
        add_sample(other.track, cycle.other.time, cycle.other.mockup_in_lab)
    command(payload, cycle.commanded, cycle.command)
    if newest(own.track) < 0:
        return False, 0.0, NO_WRENCH, NO_WRENCH, ZERO
    time, pose = sample(own.track, newest(own.track))
    jolt = payload.tool.mass * excess(payload.jolts, time, pose)
    if not cycle.ready:
        return False, jolt, NO_WRENCH, NO_WRENCH, ZERO
    turn = quat_mul(orientation_at(own.track, cycle.time), mounting.sensor_in_mockup)
    force, torque = _unbiased(cycle, mounting, payload, own, turn)
    load = (rotate(turn, force), rotate(turn, torque))
    if mounting.alone and cycle.tared and newest(other.track) >= 0:
        follow(other, cycle.time, scale(load[0], -1.0), True)
    return True, jolt, load, (force, torque), rotate_back(turn, _UP)


@jitable
def _unbiased(
    cycle: Cycle, mounting: Mounting, payload: Payload, own: Observed, sensor_in_lab: Quat
) -> Wrench:
    """Return the reading without cross-talk, bias, weight and inertia, in sensor axes."""
    raw, (into_force, into_torque) = cycle.raw, mounting.crosstalk
    leaked = (matrix_times(into_force, raw[0]), matrix_times(into_torque, raw[0]))
    force, torque = plus(plus(raw, leaked, -1.0), cycle.bias, -1.0)
    carried, turning = inertial_load(payload, cycle.age)
    carried = add(carried, scale(_UP, mounting.weight))
    swung = follow(own, cycle.time, add(rotate(sensor_in_lab, force), carried), cycle.tared)
    carried = rotate_back(sensor_in_lab, add(carried, swung))
    return add(force, carried), add(add(torque, turning), cross(mounting.centre, carried))
