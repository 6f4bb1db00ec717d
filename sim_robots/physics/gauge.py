"""What a force/torque sensor measures, whatever protocol it speaks."""

from collections.abc import Mapping, Sequence
from operator import add

import numpy as np

from hilbridge.config.emulator import Fault, TrueSensor
from hilbridge.geometry import (
    NO_WRENCH,
    ZERO,
    Wrench,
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
from sim_robots.physics.motion import pose_of
from sim_robots.physics.payload import GRAVITY_IN_LAB, Payload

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


def _leaked(values: list[float], share: float) -> list[float]:
    """Return a wrench with a share of each axis added to each of the others."""
    fx, fy, fz, tx, ty, tz = values
    force = share * (fx + fy + fz + (tx + ty + tz) / _CROSSTALK_LEVER)
    torque, kept = force * _CROSSTALK_LEVER, 1.0 - share
    return [
        kept * fx + force,
        kept * fy + force,
        kept * fz + force,
        kept * tx + torque,
        kept * ty + torque,
        kept * tz + torque,
    ]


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
        self._swinging = arm if arm and arm.swings else None
        self._tcp_in_sensor = invert(self.sensor_in_tcp)
        gravity = ZERO if sensor.compensates_payload else GRAVITY_IN_LAB
        self._payload = Payload(
            true.tool,
            self.sensor_in_tcp,
            rotate_back(self._base_turn, gravity),
            bool(self._swinging),
        )
        self._line = self._payload.line(bench.reactor.now())
        self._pushes = [push for push in emulator.pushes if push.craft == craft]
        torque_noise = emulator.torque_noise
        if torque_noise is None:
            torque_noise = _NOISE_LEVER * emulator.force_noise
        self._sigma = [emulator.force_noise] * 3 + [torque_noise] * 3
        self._random = np.random.default_rng([emulator.seed, index])
        self._errors: list[list[float]] = []
        self._bias, self._crosstalk = true.bias, true.crosstalk
        self._vibration = [true.vibration] * 3 + [_NOISE_LEVER * true.vibration] * 3
        self._drift = true.drift if any(true.drift) else None
        self._powered_up = bench.reactor.now()
        self._ranges = [true.force_range] * 3 + [true.torque_range] * 3
        self._steps = [true.force_resolution] * 3 + [true.torque_resolution] * 3
        self._quantised = any(self._steps)
        self._last: Sequence[float] = ZERO + ZERO

    def sample(self, time: float) -> Sequence[float]:
        """Return force and torque in the sensor frame, N and Nm. Times must not go back."""
        if time >= self._line[1]:
            self._follow_robot()
            self._line = self._payload.line(time)
        if not self._errors:
            block = self._random.normal(self._bias, self._sigma, (_NOISE_BLOCK, 6))
            self._errors = block.tolist()
        start, _, (fx, fy, fz, tx, ty, tz), (dfx, dfy, dfz, dtx, dty, dtz) = self._line
        elapsed = time - start
        values = [
            fx + dfx * elapsed,
            fy + dfy * elapsed,
            fz + dfz * elapsed,
            tx + dtx * elapsed,
            ty + dty * elapsed,
            tz + dtz * elapsed,
        ]
        if time >= self._mockups.next_look:
            touch = self._mockups.touch(time)
            if touch is not NO_WRENCH:
                self._load(values, touch)
        if self._swinging is not None:
            values = list(map(add, values, self._payload.swing(self._swinging.acceleration)))
        if self._pushes:
            self._push(values, time)
        if self._crosstalk:
            values = _leaked(values, self._crosstalk)
        values = list(map(add, values, self._errors.pop()))
        if self._vibration[0] and self._payload.moving:
            values = self._random.normal(values, self._vibration).tolist()
        if self._drift is not None:
            age = time - self._powered_up
            values = [value + rate * age for value, rate in zip(values, self._drift, strict=True)]
        return self._convert(values)

    def _follow_robot(self) -> None:
        for knot in self._track.refresh():
            self._payload.follow(knot)

    def _push(self, values: list[float], time: float) -> None:
        self._follow_robot()
        plan_time = self._board.plan_time(time)
        for push in self._pushes:
            if is_active(push, plan_time) and self._track.knots:
                tcp_turn = pose_of(self._track.at(time))[1]
                force = rotate_back(tcp_turn, rotate_back(self._base_turn, push.force))
                point = transform(self._mockup_in_tcp, push.point)
                self._load(values, (force, cross(point, force)))

    def _load(self, values: list[float], wrench_in_tcp: Wrench) -> None:
        force, torque = wrench_in_parent(self._tcp_in_sensor, wrench_in_tcp)
        for axis, value in enumerate(force + torque):
            values[axis] += value

    def _convert(self, values: list[float]) -> Sequence[float]:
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
