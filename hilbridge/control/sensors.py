"""Navigation sensors: what each measures, its errors, and when its samples arrive."""

from collections import deque
from math import ceil, radians, sqrt
from random import Random
from typing import Generic, TypeVar

from hilbridge.config import navigation as config
from hilbridge.errors import InputError
from hilbridge.geometry import (
    ZERO,
    Pose,
    Quat,
    Vec3,
    add,
    add_scaled,
    norm,
    quat_from_rotvec,
    quat_mul,
    scale,
)
from hilbridge.signals import Signal

DEGREE = radians(1.0)
Value = TypeVar("Value")


class Sensor(Generic[Value]):
    """Samples a true value. Its first sample is there at once, whatever the latency.

    Attributes:
        value: The newest sample that has arrived. It stays through a drop-out.
        valid: Whether the last sample that was due has arrived.
        age: Seconds since `value` was taken.
        gap: If `value` has arrived in this cycle, the seconds since the one before it; else 0.

    Raises:
        InputError: It is to sample faster than the cycle.
    """

    def __init__(self, name: str, timing: config.Sampled, seed: int, period: float) -> None:
        self._timing, self._period = timing, period
        self._random = Random(f"{seed} {name}")
        self._every = 1.0 / (timing.rate_hz * period) if timing.rate_hz else 1.0
        if self._every < 1.0 - 1e-9:
            raise InputError(
                f"scenario.{name.replace('.nav.', '.navigation.')}.rate_hz: the cycle runs at "
                f"{1.0 / period:.6g} Hz, and a sensor cannot be faster. Leave the key out for that."
            )
        self._latency = ceil(timing.latency_ms / 1000.0 / period - 1e-9)
        self.lag = (self._latency + 0.5 * (self._every - 1.0)) * period
        self._cycle = self._sampled = -1
        self._count = self._taken = 0
        self._under_way: deque[tuple[int, Value, bool]] = deque()
        self.age = self.gap = 0.0
        self.signals = [
            Signal(f"{name}.age", "s", "Since the sample was taken"),
            Signal(f"{name}.valid", "", "0 in a drop-out, while the last sample stays"),
        ]

    def _measure(self, truth: Value, cycles: int) -> Value:
        raise NotImplementedError

    def _noise(self, deviation: float) -> Vec3:
        gauss = self._random.gauss
        return (gauss(0.0, deviation), gauss(0.0, deviation), gauss(0.0, deviation))

    def _tilted(self, attitude: Quat, bias_deg: Vec3, noise_deg: float) -> Quat:
        error = scale(add(bias_deg, self._noise(noise_deg)), DEGREE)
        return quat_mul(attitude, quat_from_rotvec(error))

    def update(self, truth: Value) -> None:
        """Go on by one cycle. The first call is for the start."""
        self._cycle = cycle = self._cycle + 1
        if cycle >= self._count * self._every - 1e-6:
            value, now = self._measure(truth, cycle - self._sampled), cycle * self._period + 1e-9
            self._count, self._sampled = self._count + 1, cycle
            lost = self._random.random() < self._timing.dropout_probability
            lost = lost or any(start <= now < end for start, end in self._timing.dropouts)
            if cycle:
                self._under_way.append((cycle, value, not lost))
            else:
                self.value, self.valid = value, not lost
        self.gap = 0.0
        if self._under_way and self._under_way[0][0] + self._latency <= cycle:
            taken, value, self.valid = self._under_way.popleft()
            if self.valid:
                self.value, self.gap = value, (taken - self._taken) * self._period
                self._taken = taken
        self.age = (cycle - self._taken) * self._period


class Inertial(Sensor[Vec3]):
    """A gyro or an accelerometer: the mean since the last sample, with noise and a walking bias."""

    def __init__(
        self, name: str, table: config.Gyro | config.Accelerometer, seed: int, period: float
    ) -> None:
        super().__init__(name, table, seed, period)
        if isinstance(table, config.Gyro):
            self._white, self._walk = DEGREE * table.noise_deg, DEGREE * table.bias_walk_deg
            self._bias = scale(table.bias_deg, DEGREE)
        else:
            self._white, self._walk, self._bias = table.noise, table.bias_walk, table.bias
        self._sum = ZERO

    def update(self, truth: Vec3) -> None:  # noqa: D102
        self._sum = add(self._sum, truth)
        super().update(truth)

    def _measure(self, truth: Vec3, cycles: int) -> Vec3:
        root = sqrt((cycles if self._count else self._every) * self._period)
        value = add_scaled(add(self._bias, self._noise(self._white / root)), self._sum, 1 / cycles)
        self._bias, self._sum = add(self._bias, self._noise(self._walk * root)), ZERO
        return value


class StarTracker(Sensor[Quat]):
    """An attitude, turned by a bias and by noise."""

    def __init__(self, name: str, table: config.StarTracker, seed: int, period: float) -> None:
        super().__init__(name, table, seed, period)
        self._table = table

    def _measure(self, truth: Quat, cycles: int) -> Quat:
        return self._tilted(truth, self._table.bias_deg, self._table.noise_deg)


class RelativePose(Sensor[Pose]):
    """A pose, whose noise may grow with the distance."""

    def __init__(self, name: str, table: config.RelativePose, seed: int, period: float) -> None:
        super().__init__(name, table, seed, period)
        self._table = table

    def _measure(self, truth: Pose, cycles: int) -> Pose:
        table, (position, attitude) = self._table, truth
        noise = self._noise(table.noise + table.noise_per_range * norm(position))
        attitude = self._tilted(attitude, table.bias_deg, table.noise_deg)
        return (add(position, add(table.bias, noise)), attitude)
