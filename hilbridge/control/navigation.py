"""A spacecraft's sensors, and what its control makes of them. What has no sensor is known."""

from math import degrees, dist

from hilbridge.config.navigation import Navigation
from hilbridge.control import sensors
from hilbridge.control.estimator import AttitudeFilter, RelativeFilter
from hilbridge.control.references import FreeBody
from hilbridge.control.stack import Stack
from hilbridge.dynamics.craft import Craft
from hilbridge.dynamics.frames import Frame
from hilbridge.geometry import (
    Pose,
    Twist,
    Vec3,
    add,
    norm,
    quat_inverse,
    quat_mul,
    relative,
    rotate,
    rotate_back,
    rotation_between,
    scale,
    sub,
    transform_back,
    vec3,
)
from hilbridge.signals import Signal, group, pose, vector


class Belief:
    """An estimate of a bus's state, with the attributes of a `Craft`."""

    def __init__(self, craft: Craft, frame: Frame) -> None:
        self._frame = frame
        self.pose, self.velocity, self.rates = craft.pose, craft.velocity, craft.rates

    def take(self, in_engine: Pose, velocity: Vec3, rates: Vec3) -> None:
        """Take a state in the engine's frame."""
        self.pose, self.velocity = self._frame.state_out(in_engine, velocity)
        self.rates = rates

    @property
    def twist(self) -> Twist:
        """Of the bus's frame, relative to the scenario frame and in its axes."""
        frame = self._frame
        return (self.velocity, sub(rotate(self.pose[1], self.rates), (frame.roll, 0.0, frame.rate)))


class Navigator:
    """Samples the sensors after each cycle. With `in_loop`, the stack then sees the estimates.

    The filter starts from the true state, as if it had long settled.

    Attributes:
        lag: By which the rates are known late, s.
    """

    def __init__(self, config: Navigation, stack: Stack) -> None:
        self._world = world = stack.world
        self._craft, self._other = craft, other = stack.craft, stack.other_craft
        name, timing = f"{craft.name}.nav", (config.seed, world.period)
        self.signals: list[Signal] = []
        self._gyro = self._accelerometer = self._tracker = self._camera = None
        if config.gyro:
            self._gyro = sensors.Inertial(f"{name}.gyro", config.gyro, *timing)
            self.signals += vector(f"{name}.gyro.rate", "rad/s", "As measured, in body axes")
            self.signals += self._gyro.signals
        if table := config.accelerometer:
            self._accelerometer = sensors.Inertial(f"{name}.accelerometer", table, *timing)
            meaning = "Specific force as measured, in body axes"
            self.signals += vector(f"{name}.accelerometer.acceleration", "m/s^2", meaning)
            self.signals += self._accelerometer.signals
        if config.star_tracker:
            self._tracker = sensors.StarTracker(
                f"{name}.star_tracker", config.star_tracker, *timing
            )
            meaning = "The bus's attitude in inertial axes, as measured"
            self.signals += group(f"{name}.star_tracker.quaternion", "wxyz", "", meaning)
            self.signals += self._tracker.signals
        if camera := config.relative_pose:
            self._camera = sensors.RelativePose(f"{name}.relative_pose", camera, *timing)
            self.signals += pose(f"{name}.relative_pose", "The other bus in this one, as measured")
            self.signals += self._camera.signals
        self._speed = self._own_speed()
        self._sample(vec3(world.engine.qacc[craft.dof : craft.dof + 3]))
        self._in_loop = config.in_loop
        self.lag = self._gyro.lag if self._gyro and config.in_loop else 0.0
        if config.in_loop:
            self._attitude = AttitudeFilter(craft.in_engine[1], craft.rates, config.bandwidth)
            self._relative = RelativeFilter(
                sub(other.in_engine[0], craft.in_engine[0]),
                sub(self._velocity(other), self._velocity(craft)),
                AttitudeFilter(other.in_engine[1], other.rates, config.bandwidth),
                FreeBody(*other.mass_properties()[1:]),
                config.bandwidth,
            )
            stack.own = self._own = Belief(craft, world.frame)
            stack.other = self._seen = Belief(other, world.frame)
            name = f"{craft.name}.estimate"
            self.signals += [
                Signal(f"{name}.attitude_error_deg", "deg", "Of the filter, in its own attitude"),
                Signal(f"{name}.position_error", "m", "In its place in the other bus's frame"),
            ]

    def _velocity(self, craft: Craft) -> Vec3:
        x, y, z = self._world.engine.qvel[craft.dof : craft.dof + 3]
        return (x, y, z)

    def _own_speed(self) -> Vec3:
        return add(self._velocity(self._craft), self._world.frame.boost)

    def _sample(self, felt: Vec3) -> None:
        craft, attitude = self._craft, self._craft.in_engine[1]
        if self._gyro:
            self._gyro.update(craft.rates)
        if self._accelerometer:
            self._accelerometer.update(rotate_back(attitude, felt))
        if self._tracker:
            self._tracker.update(quat_mul(self._world.axes, attitude))
        if self._camera:
            self._camera.update(relative(craft.in_engine, self._other.in_engine))

    def advance(self) -> None:
        """Follow the world, which has gone on by one cycle."""
        before, self._speed = self._speed, self._own_speed()
        felt = sub(scale(sub(self._speed, before), 1.0 / self._world.period), self._craft.tide)
        self._sample(felt)
        if self._in_loop:
            self._estimate(felt)

    def _estimate(self, felt: Vec3) -> None:
        craft, other, own, period = self._craft, self._other, self._attitude, self._world.period
        if self._gyro or self._tracker:
            own.predict(
                add(self._gyro.value if self._gyro else craft.rates, own.correction), period
            )
        else:
            own.attitude, own.rates = craft.in_engine[1], craft.rates
        if (tracker := self._tracker) and tracker.gap:
            measured = quat_mul(quat_inverse(self._world.axes), tracker.value)
            own.correct(measured, tracker.gap, tracker.age)
        (place, attitude), velocity = other.in_engine, self._velocity(other)
        if not (camera := self._camera):
            self._own.take((craft.in_engine[0], own.attitude), self._velocity(craft), own.rates)
            self._seen.take((place, attitude), velocity, other.rates)
            return
        seen = self._relative
        if self._accelerometer:
            felt = rotate(own.attitude, self._accelerometer.value)
        seen.predict(felt, period)
        if camera.gap:
            seen.correct(camera.value, own.before(camera.age), camera.gap, camera.age)
        self._own.take((sub(place, seen.line), own.attitude), sub(velocity, seen.drift), own.rates)
        self._seen.take((place, seen.other.attitude), velocity, seen.other.rates)

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        values: list[float] = []
        for sensor in (self._gyro, self._accelerometer, self._tracker):
            if sensor:
                values += (*sensor.value, sensor.age, float(sensor.valid))
        if camera := self._camera:
            values += (*camera.value[0], *camera.value[1], camera.age, float(camera.valid))
        if self._in_loop:
            believed = transform_back(self._seen.pose, self._own.pose[0])
            values += (
                degrees(norm(rotation_between(self._own.pose[1], self._craft.pose[1]))),
                dist(believed, transform_back(self._other.pose, self._craft.pose[0])),
            )
        return values
