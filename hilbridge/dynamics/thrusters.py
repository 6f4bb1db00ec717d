"""Thrusters as hardware: valves, the lag of their thrust, failures and propellant."""

from collections.abc import Sequence
from math import exp, inf, log

import numpy as np

from hilbridge.compiled import Stage, Table
from hilbridge.config.actuators import Propulsion, Thruster
from hilbridge.dynamics.craft import Craft
from hilbridge.geometry import ZERO, Vec3, Wrench, add_scaled, cross, unit
from hilbridge.signals import Emit, Signal, group

STANDARD_GRAVITY = 9.80665
# The columns of the stage's table, which has a row for each thruster. Line and moment take three.
THRUST, LAG, FAILED, OPEN, LEVEL, FORCE, LINE = range(7)
MOMENT = LINE + 3
DEAD, STUCK_OPEN = -1.0, 1.0


@Stage
def _fire(thrusters: Table, period: float, left: float) -> tuple[Vec3, Vec3, float]:
    """Return a cycle's mean force, its moment about the origin, and the impulse spent, Ns.

    No more than `left` is spent.
    """
    spent = 0.0
    for row in thrusters:
        on = min(row[OPEN], period)
        row[OPEN] -= on
        if row[FAILED] != 0.0:
            on = period if row[FAILED] == STUCK_OPEN else 0.0
        if row[LAG] > 0.0 and (on > 0.0 or row[LEVEL] > 0.0):
            level = 1.0 + (row[LEVEL] - 1.0) * exp(-on / row[LAG])
            level *= exp((on - period) / row[LAG])
            on -= row[LAG] * (level - row[LEVEL])
            row[LEVEL] = level if level > 1e-12 else 0.0
        row[FORCE] = row[THRUST] * max(on, 0.0) / period
        spent += row[FORCE] * period
    force = moment = ZERO
    for row in thrusters:
        if spent > left:
            row[FORCE] *= left / spent
        force = add_scaled(force, (row[LINE], row[LINE + 1], row[LINE + 2]), row[FORCE])
        moment = add_scaled(moment, (row[MOMENT], row[MOMENT + 1], row[MOMENT + 2]), row[FORCE])
    return force, moment, min(spent, left)


class Thrusters:
    """One spacecraft's thrusters.

    Attributes:
        open: For each, the seconds for which its valve is still told to be open.
    """

    def __init__(
        self,
        configs: Sequence[Thruster],
        shared: Propulsion,
        craft: Craft,
        period: float,
        emit: Emit,
    ) -> None:
        self._craft, self._period, self._emit = craft, period, emit
        self._table = table = np.zeros((len(configs), MOMENT + 3))
        for row, config in zip(table, configs, strict=True):
            line = unit(config.direction)
            row[:FAILED] = (config.thrust, config.rise_time / log(9.0))
            row[LINE:] = line + cross(config.position, line)
        self.open, self._forces = table[:, OPEN], table[:, FORCE]
        self._fire = _fire.bound(table, period)
        self._failures = sorted(shared.failure, key=lambda failure: -failure.at)
        self._exhaust = STANDARD_GRAVITY * (shared.specific_impulse or 0.0)
        self._left = shared.propellant * self._exhaust if shared.propellant else inf
        self._spent, self._cycle = 0.0, 0
        name, numbers = f"{craft.name}.thruster", range(1, len(configs) + 1)
        self.signals = [
            *group(f"{name}.force", numbers, "N", "Its mean over the cycle that has just ended"),
            Signal(f"{name}.impulse", "Ns", "Of all thrusters, summed so far"),
        ]
        if self._exhaust:
            self.signals.append(Signal(f"{name}.propellant", "kg", "Left for the thrusters"))

    def fire(self) -> Wrench:
        """Return the coming cycle's push: a force at the bus's origin and a torque, body axes."""
        self._cycle += 1
        while self._failures and self._failures[-1].at < (self._cycle - 0.5) * self._period:
            failure, craft = self._failures.pop(), self._craft.name
            self._table[failure.thruster - 1, FAILED] = (
                DEAD if failure.kind == "dead" else STUCK_OPEN
            )
            text = f"The {craft}'s thruster {failure.thruster} fails as planned: {failure.kind}."
            self._emit("thruster", text, {"craft": craft, **failure.model_dump()})
        force, moment, spent = self._fire(self._left)
        if not spent:
            return (ZERO, ZERO)
        self._spent += spent
        if self._exhaust:
            self._left -= spent
            self._craft.lose_mass(spent / self._exhaust)
            if not self._left:
                self._emit(
                    "warning", f"The {self._craft.name}'s thrusters are out of propellant.", {}
                )
        return (force, moment)

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        values = [*self._forces.tolist(), self._spent]
        return [*values, self._left / self._exhaust] if self._exhaust else values
