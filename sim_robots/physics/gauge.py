"""What a force/torque sensor measures, whatever protocol it speaks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hilbridge.compiled import Floats, Record, Stage, Table
from hilbridge.config.emulator import Fault, TrueSensor
from hilbridge.geometry import (
    NO_WRENCH,
    ZERO,
    Pose,
    Wrench,
    add,
    cross,
    invert,
    relative,
    rotate_back,
    transform,
    wrench_in_parent,
)
from hilbridge.readings import CRAFTS
from sim_robots.device import Bench, is_active
from sim_robots.physics.mockups import Mockups, mockup_in_tcp, track_of
from sim_robots.physics.motion import Track
from sim_robots.physics.payload import GRAVITY_IN_LAB, HISTORY, Payload, swing, weigh
from sim_robots.physics.structure import Structure

_NOISE_LEVER = 0.05
"""Metres: torque noise per force noise, unless it is given."""
_NOISE_BLOCK = 256
_CROSSTALK_LEVER = 0.1
"""Metres: a torque strains the gauges as much as a force at this lever does."""
_SATURATED_GAIN = 0.8
"""A saturated sensor sends believable but wrong numbers."""


def true_sensor(bench: Bench) -> TrueSensor:
    """Return the hidden settings of the sensor on a bench's robot."""
    return bench.facility.emulator.sensors.get(bench.craft, TrueSensor())


class _Cell(Record):
    """The strain gauges, with their hidden errors."""

    tcp_in_sensor: Pose
    crosstalk: float
    """The share of each axis that is added to each of the others."""
    drift: tuple[float, float, float, float, float, float]
    powered_up: float


class _Outer(Record):
    """What presses on the mock-up, in the frame of the TCP. It is used up by one sample."""

    wrench: Wrench


class _Sensor(NamedTuple):
    """A sensor with the tool that it carries, and the robot that carries it."""

    cell: _Cell
    outer: _Outer
    tool: Payload
    history: Table
    track: Track
    arm: Structure
    noise: Table
    """Bias and noise of the coming samples."""
    values: Floats


@Stage
def _strain(sensor: _Sensor, time: float, row: int) -> tuple[float, ...]:
    """Return the reading ahead of the converter, with one row of the noise."""
    cell, values = sensor.cell, sensor.values
    weigh(sensor.tool, sensor.history, sensor.track, time, values)
    force, torque = wrench_in_parent(cell.tcp_in_sensor, sensor.outer.wrench)
    swung = swing(sensor.tool, sensor.arm.acceleration if sensor.tool.swings else ZERO)
    sensor.outer.wrench, leak = NO_WRENCH, 0.0
    for axis in range(3):
        values[axis] += force[axis] + swung[0][axis]
        values[3 + axis] += torque[axis] + swung[1][axis]
        leak += cell.crosstalk * (values[axis] + values[3 + axis] / _CROSSTALK_LEVER)
    for axis in range(6):
        leaked = leak if axis < 3 else leak * _CROSSTALK_LEVER
        error = sensor.noise[row, axis] + cell.drift[axis] * (time - cell.powered_up)
        values[axis] = (1.0 - cell.crosstalk) * values[axis] + leaked + error
    return values[0], values[1], values[2], values[3], values[4], values[5]


class Gauge:
    """Contact, payload and pushes, then cross-talk, bias, drift, noise and the converter.

    Args:
        bench: Names the robot that carries the sensor.
        faults: The sensor's active faults by kind.
    """

    def __init__(self, bench: Bench, faults: Mapping[str, Fault]) -> None:
        facility, craft = bench.facility, bench.craft
        index = CRAFTS.index(craft)
        emulator, robot, sensor = (
            facility.emulator,
            facility.robots.pair[index],
            facility.sensors[craft],
        )
        true = true_sensor(bench)
        self.saturated = False
        """Whether the last sample is invalid."""
        self.sensor_in_tcp = relative(robot.tool.pose, sensor.mount.pose)
        self._board, self._faults = bench.board, faults
        self._base_turn = robot.base.pose[1]
        self._mockup_in_tcp = mockup_in_tcp(robot)
        self._track = track_of(facility, bench.board, craft)
        self._mockups = Mockups(facility, bench.board, craft)
        arm = self._mockups.arms[index]
        gravity = ZERO if sensor.compensates_payload else GRAVITY_IN_LAB
        gravity = rotate_back(self._base_turn, gravity)
        self._payload = Payload(true.tool, self.sensor_in_tcp, gravity, arm.swings)
        cell = _Cell()
        cell.tcp_in_sensor, cell.powered_up = invert(self.sensor_in_tcp), bench.reactor.now()
        cell.crosstalk, cell.drift = true.crosstalk, true.drift
        self._noise, self._row = np.zeros((_NOISE_BLOCK, 6)), 0
        history, track, outer = np.zeros(HISTORY), self._track.track, _Outer()
        self._press = outer.filler()
        self._strain = _strain.bound(
            _Sensor(cell, outer, self._payload, history, track, arm, self._noise, np.zeros(6))
        )
        self._pushes = [push for push in emulator.pushes if push.craft == craft]
        torque_noise = emulator.torque_noise
        if torque_noise is None:
            torque_noise = _NOISE_LEVER * emulator.force_noise
        self._sigma = [emulator.force_noise] * 3 + [torque_noise] * 3
        self._random = np.random.default_rng([emulator.seed, index])
        self._bias = true.bias
        self._vibration = [true.vibration] * 3 + [_NOISE_LEVER * true.vibration] * 3
        self._ranges = [true.force_range] * 3 + [true.torque_range] * 3
        self._steps = [true.force_resolution] * 3 + [true.torque_resolution] * 3
        self._quantised = any(self._steps)
        self._last: Sequence[float] = ZERO + ZERO

    def sample(self, time: float) -> Sequence[float]:
        """Return force and torque in the sensor frame, N and Nm. Times must not go back."""
        if not self._row:
            self._noise[:] = self._random.normal(self._bias, self._sigma, self._noise.shape)
            self._row = _NOISE_BLOCK
        self._row -= 1
        outer = self._mockups.touch(time) if time >= self._mockups.next_look else NO_WRENCH
        if self._pushes:
            outer = self._pushed(outer, time)
        if outer is not NO_WRENCH:
            self._press(*outer[0], *outer[1])
        values = self._strain(time, self._row)
        if self._vibration[0] and self._payload.moving:
            values = self._random.normal(values, self._vibration).tolist()
        return self._convert(values)

    def _pushed(self, wrench_in_tcp: Wrench, time: float) -> Wrench:
        plan_time = self._board.plan_time(time)
        for push in self._pushes:
            if is_active(push, plan_time) and self._track.started:
                tcp_turn = self._track.at(time)[0][1]
                force = rotate_back(tcp_turn, rotate_back(self._base_turn, push.force))
                torque = cross(transform(self._mockup_in_tcp, push.point), force)
                wrench_in_tcp = (add(wrench_in_tcp[0], force), add(wrench_in_tcp[1], torque))
        return wrench_in_tcp

    def _convert(self, values: Sequence[float]) -> Sequence[float]:
        """Pass a reading through the converter, with its limits and faults."""
        fx, fy, fz, tx, ty, tz = values
        force, torque = self._ranges[0], self._ranges[3]
        self.saturated = not (
            -force < fx < force
            and -force < fy < force
            and -force < fz < force
            and -torque < tx < torque
            and -torque < ty < torque
            and -torque < tz < torque
        )
        if self.saturated:
            values = [min(top, max(-top, v)) for v, top in zip(values, self._ranges, strict=True)]
        if self._faults:
            if "freeze" in self._faults:
                return self._last
            if "saturation" in self._faults:
                self.saturated = True
                values = [_SATURATED_GAIN * value for value in values]
        if self._quantised:
            values = [
                step * round(value / step) if step > 1e-12 else value
                for value, step in zip(values, self._steps, strict=True)
            ]
        self._last = values
        return values
