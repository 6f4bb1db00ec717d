"""Shares a wrench out among thrusters, and turns their shares into pulses."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from hilbridge.config.actuators import Propulsion, Thruster
from hilbridge.control.cuts import OUTSIDE, Cuts
from hilbridge.control.stack import Stack
from hilbridge.dynamics.inertia import Array
from hilbridge.geometry import ZERO, Vec3, add, unit

THRIFT = 1e-4
"""The weight of the duties against that of the wrench's error, which is about its square."""
MISSED = 0.02
"""A wrench counts as cut if this share of it is missing."""
DIRECTIONS = np.array([unit(d) for d in product((-1.0, 0.0, 1.0), repeat=3) if any(d)])  # type: ignore[arg-type]
"""Towards the faces, edges and corners of a cube."""


class Allocation:
    """Finds the duties of least squares, none negative, that give a wrench about a centre.

    Attributes:
        working: Whether each thruster may be used.
        stuck: 1 for each that is known to be stuck open.
        matrix: A column for each thruster: its force, and its torque over `lever`, N.
    """

    def __init__(self, configs: Sequence[Thruster], centre: Vec3) -> None:
        from scipy.optimize import nnls  # Slow to import, and few plans need it.

        self._nnls, count = nnls, len(configs)
        self._forces = np.array([np.multiply(unit(c.direction), c.thrust) for c in configs]).T
        self._moments = np.cross([c.position for c in configs], self._forces.T).T
        self.strongest = max(c.thrust for c in configs)
        self.lever = max(
            1e-3, *(float(np.linalg.norm(np.subtract(c.position, centre))) for c in configs)
        )
        self._system = np.vstack([np.zeros((6, count)), THRIFT * self.strongest * np.eye(count)])
        self._wanted = np.zeros(6 + count)
        self.working, self.stuck = np.ones(count), np.zeros(count)
        self.centre_on(centre)

    def centre_on(self, centre: Vec3) -> None:
        """Take torques about this point of the bus's frame from now on."""
        x, y, z = centre
        torques = self._moments - np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) @ self._forces
        self.matrix = np.concatenate([self._forces, torques / self.lever])

    def duties(self, wrench: Array) -> Array:
        """Return the duties that come nearest to a wrench, in `matrix`'s terms. They may pass 1."""
        self._system[:6] = self.matrix * self.working
        self._wanted[:6] = wrench - self.matrix @ self.stuck
        duties: Array = self._nnls(self._system, self._wanted, maxiter=100 * len(self.stuck))[0]
        return duties

    def reach(self, turning: bool) -> float:
        """Return the pure force or torque that can be had in every direction that has any."""
        reaches = []
        for direction in DIRECTIONS:
            wrench = np.roll(np.concatenate([direction, ZERO]), 3 * turning)
            duties = self.duties(wrench)
            if np.linalg.norm(self.matrix @ duties - wrench) < MISSED:
                reaches.append(1.0 / float(duties.max()))
        return min(reaches, default=self.strongest) * (self.lever if turning else 1.0)


class Modulator:
    """At the start of each period, fires the impulse that was asked for in the one before.

    What is too small to fire is owed, as a wrench, so that opposite wishes cancel.

    Attributes:
        period: Of the pulses, s.
        direct: The duties of a user's controller, which then replace the allocation's.
        short: Whether the last pulses fell short of what was asked for.
    """

    def __init__(
        self, configs: Sequence[Thruster], shared: Propulsion, stack: Stack, cuts: Cuts
    ) -> None:
        self._stack, self._cuts, self._key = stack, cuts, f"scenario.{cuts.craft}.thruster"
        self._configs = configs
        self.allocation = Allocation(configs, stack.com)
        self._cycles = max(1, round(shared.pwm_period_ms / 1000.0 / stack.world.period))
        self.period = self._cycles * stack.world.period
        self._least = np.array([c.min_impulse / (c.thrust * self.period) for c in configs])
        self._unknown = [f for f in shared.failure if f.detected_after is not None]
        self._force = self._torque = ZERO
        self._owed = np.zeros(6)
        self._cycle = -1
        self.direct: Sequence[float] | None = None
        self.short = False

    def ask(self, force: Vec3, torque: Vec3) -> Array | None:
        """Take a cycle's wrench about the centre of mass. Return on-times if a period starts, s."""
        self._force, self._torque = add(self._force, force), add(self._torque, torque)
        self._cycle += 1
        if self._cycle % self._cycles:
            return None
        asked = np.array(self._force + self._torque) / self._cycles
        self._force = self._torque = ZERO
        self.short = self.direct is not None
        if self.direct is not None:
            return self._obeyed(self.direct) * self.period
        return self._allocated(asked, force + torque) * self.period

    def _allocated(self, asked: Array, newest: Sequence[float]) -> Array:
        allocation, now = self.allocation, self._cycle * self._stack.world.period
        for failure in self._unknown:
            if now >= failure.at + (failure.detected_after or 0.0):
                allocation.working[failure.thruster - 1] = 0.0
                allocation.stuck[failure.thruster - 1] = failure.kind == "stuck-open"
        allocation.centre_on(self._stack.com)
        asked[3:] /= allocation.lever
        asked += self._owed
        duties = allocation.duties(asked)
        duties /= max(1.0, duties.max())
        given = allocation.matrix @ (duties + allocation.stuck)
        missing = np.abs(asked - given)
        if missing.max() > MISSED * max(np.abs(asked).max(), MISSED * allocation.strongest):
            self.short = True
            worst = int(missing.argmax())
            factor, unit = (1.0, "N") if worst < 3 else (allocation.lever, "Nm")
            most = max(newest[worst], float(factor * asked[worst]), key=abs)
            values = (most, float(factor * given[worst]))
            self._cuts.report(self._key, *values, f"{unit} in {'xyz'[worst % 3]}", "control")
        fired: Array = duties * (duties >= self._least)
        self._owed = allocation.matrix @ (duties - fired)
        return fired

    def _obeyed(self, wanted: Sequence[float]) -> Array:
        duties: Array = np.clip(wanted, 0.0, 1.0)
        for index in np.flatnonzero(duties != wanted).tolist():
            values = (wanted[index], float(duties[index]))
            self._cuts.report(f"{self._key}[{index + 1}].thrust", *values, "of duty", OUTSIDE)
        for index in np.flatnonzero((duties > 0.0) & (duties < self._least)).tolist():
            impulse = float(duties[index]) * self._configs[index].thrust * self.period
            self._cuts.report(f"{self._key}[{index + 1}].min_impulse", impulse, 0.0, "Ns", OUTSIDE)
            duties[index] = 0.0
        return duties
