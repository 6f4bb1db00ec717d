"""Puts a spacecraft's wheels and thrusters between its control and its bus."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from hilbridge.config.spacecraft import Spacecraft
from hilbridge.control.allocation import DIRECTIONS, MISSED, Modulator
from hilbridge.control.cuts import OUTSIDE, Cuts, Limit
from hilbridge.control.stack import Stack
from hilbridge.dynamics.thrusters import Thrusters
from hilbridge.dynamics.wheels import RPM
from hilbridge.errors import InputError
from hilbridge.geometry import ZERO, Vec3, Wrench, cross, norm, sub
from hilbridge.signals import Emit

SHARE = 0.7
"""Of the thrusters' reach, this is planned with: force and torque have to share them."""


@dataclass(frozen=True)
class Channel:
    """A kind of actuator that a user's controller can command one by one."""

    count: int
    unit: str
    meaning: str


class Actuation:
    """Wheels give what they can of the torque. Thrusters give the rest, and the force.

    Without thrusters the force is ideal.

    Attributes:
        channels: By the name of their command.
        short_of_force: Whether the last command was cut. Likewise `short_of_torque`.

    Raises:
        InputError: A thruster's least pulse is longer than the period of the pulses.
    """

    def __init__(self, config: Spacecraft, stack: Stack, cuts: Cuts, emit: Emit) -> None:
        self._config, self._stack, self._cuts, self._emit = config, stack, cuts, emit
        name, world = stack.craft.name, stack.world
        self._wheels = world.wheels.get(name)
        self._wheels_are_taken = self._warned = False
        self._wheel_cuts = {True: 0, False: 0}
        self.short_of_force = self.short_of_torque = False
        self.channels: dict[str, Channel] = {}
        self.thrusters: Thrusters | None = None
        if config.thruster:
            shared = config.propulsion
            self.thrusters = Thrusters(config.thruster, shared, stack.craft, world.period, emit)
            self._modulator = Modulator(config.thruster, shared, stack, cuts)
            meaning = "share of each period for which a thruster fires"
            self.channels[f"{name}.thruster.duty"] = Channel(len(config.thruster), "", meaning)
            for number, thruster in enumerate(config.thruster, 1):
                if thruster.min_impulse > thruster.thrust * self._modulator.period:
                    raise InputError(
                        f"scenario.{name}.thruster[{number}].min_impulse: it takes longer than the "
                        f"period of {1000 * self._modulator.period:g} ms. Raise "
                        f"scenario.{name}.propulsion.pwm_period_ms."
                    )
        if config.wheel:
            meaning = "torque of a wheel's motor"
            self.channels[f"{name}.wheel.torque"] = Channel(len(config.wheel), "Nm", meaning)

    def limits(self, forces: Limit, torques: Limit) -> tuple[Limit, Limit]:
        """Return the limits of ideal actuators as they are with these."""
        if self.thrusters:
            allocation = self._modulator.allocation
            lag = 1.5 * self._modulator.period + 0.5 * max(
                t.rise_time for t in self._config.thruster
            )
            forces = _within(forces, SHARE * allocation.reach(turning=False), lag)
            if not self._wheels:
                torques = _within(torques, SHARE * allocation.reach(turning=True), lag)
        if self._wheels:
            needs = np.abs(self._wheels.shares @ DIRECTIONS.T).max(axis=1)
            pairs = list(zip(self._config.wheel, needs.tolist(), strict=True))
            reach = min((w.max_torque - w.friction) / need for w, need in pairs)
            store = min(w.inertia * w.max_speed_rpm * RPM / need for w, need in pairs)
            torques = replace(_within(torques, reach, 0.0), momentum=store)
        return forces, torques

    def command(self, key: str, values: Sequence[float] | None) -> None:
        """Take a channel's actuators from the built-in control, or with None give them back."""
        if self._wheels and key.endswith(".wheel.torque"):
            self._wheels_are_taken = values is not None
            self._wheels.asked[:] = 0.0 if values is None else values
        else:
            self._modulator.direct = None if values is None else list(values)

    def deliver(self, force: Vec3, torque: Vec3, turning: bool) -> Wrench:
        """Return the coming cycle's push on the bus: a force at its origin, and a torque.

        Args:
            force: Wanted through the centre of mass, body axes.
            torque: Wanted about it.
            turning: Whether anything controls the attitude. If not, the wheels coast.
        """
        self.short_of_torque = False
        if self._wheels:
            torque = self._drive_wheels(torque, turning)
        if not self.thrusters:
            return (force, ZERO if force is ZERO else cross(self._stack.com, force))
        modulator = self._modulator
        if modulator.direct is not None and any(force + torque):
            self._warn_of_takeover("thrusters")
        if (pulses := modulator.ask(force, torque)) is not None:
            self.thrusters.open[:] = pulses
        self.short_of_force = modulator.short
        self.short_of_torque = modulator.short and torque is not ZERO
        return self.thrusters.fire()

    def _drive_wheels(self, torque: Vec3, turning: bool) -> Vec3:
        """Return what the wheels leave of a torque."""
        assert self._wheels
        wheels, shared = self._wheels, turning and not self._wheels_are_taken
        if not (turning or self._wheels_are_taken):
            wheels.asked[:] = 0.0
        missing, cuts = wheels.turn(shared, *torque)
        if cuts & ~self._wheel_cuts[shared] and not (shared and self.thrusters):
            self._wheel_cuts[shared] |= cuts
            self._report(cuts, "attitude control" if shared else OUTSIDE)
        if not shared:
            if turning and not self.thrusters:
                self._warn_of_takeover("wheels")
            return torque
        lost = norm(missing)
        if lost < 1e-9 * self._config.wheel[0].max_torque:
            return ZERO
        self.short_of_torque = bool(cuts)
        if not (cuts or self.thrusters) and lost > MISSED * self._config.wheel[0].max_torque:
            values = (norm(torque), norm(sub(torque, missing)))
            unit = "Nm about an axis that its wheels do not span"
            self._cuts.report(
                f"scenario.{self._cuts.craft}.wheel", *values, unit, "attitude control"
            )
        return missing  # type: ignore[no-any-return]

    def _report(self, cuts: int, who: str) -> None:
        assert self._wheels
        for index, values in enumerate(zip(self._wheels.asked, self._wheels.torques, strict=True)):
            asked, given = (abs(float(value)) for value in values)
            key = f"scenario.{self._cuts.craft}.wheel[{index + 1}]"
            if cuts >> 2 * index & 1:
                most = self._config.wheel[index].max_torque
                self._cuts.report(f"{key}.max_torque", asked, most, "Nm", who)
            if cuts >> 2 * index & 2:
                self._cuts.report(f"{key}.max_speed_rpm", asked, given, "Nm", who)

    def _warn_of_takeover(self, kind: str) -> None:
        if not self._warned:
            self._warned = True
            text = (
                f"The user's controller commands the {self._cuts.craft}'s {kind} one by one, so "
                "they do not carry out its actions, nor any command of force or torque."
            )
            self._emit("warning", text, {})


def _within(limit: Limit, reach: float, lag: float) -> Limit:
    """Return a limit beside real actuators, which then do the cutting unless the plan has one."""
    most = inf if limit.default else limit.most
    return replace(limit, most=most, usable=min(limit.usable, reach), lag=limit.lag + lag)
