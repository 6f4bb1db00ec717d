"""Reaction wheels: rotors in the engine, so that momentum holds, with their motors and bearings."""

from collections.abc import Sequence
from math import pi

import numpy as np

from hilbridge.compiled import Floats, Stage, Table
from hilbridge.config.actuators import Wheel
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.inertia import ROUNDING, TINY, Array, Inertia, rod
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.tree import Joint, Link
from hilbridge.errors import InputError
from hilbridge.geometry import IDENTITY, ZERO, Pose, Vec3, add_scaled, compose, cross, dot, unit
from hilbridge.signals import group

RPM = pi / 30.0
# The columns of the stage's table, which has a row for each wheel. Axis and share take three.
DOF, INERTIA, MAX_TORQUE, MAX_SPEED, FRICTION, DAMPING, ASKED, TORQUE, AXIS = range(9)
SHARE = AXIS + 3


@Stage
def _turn(
    wheels: Table,
    speeds: Floats,
    applied: Floats,
    period: float,
    bus: int,
    shared: bool,
    x: float,
    y: float,
    z: float,
) -> tuple[Vec3, int]:
    """Drive the motors: as `ASKED` says, or else sharing out a torque on the bus.

    Return what is missing of that torque, and two bits for each wheel: whether its torque limit
    has cut the command, and whether its speed limit has.
    """
    missing, factor = (x, y, z), 1.0
    if shared:
        rates = (speeds[bus], speeds[bus + 1], speeds[bus + 2])
        for row in wheels:
            swing = cross(rates, (row[AXIS], row[AXIS + 1], row[AXIS + 2]))
            missing = add_scaled(missing, swing, row[INERTIA] * speeds[int(row[DOF])])
        for row in wheels:
            row[ASKED] = dot((row[SHARE], row[SHARE + 1], row[SHARE + 2]), missing)
            factor = min(factor, row[MAX_TORQUE] / max(abs(row[ASKED]), row[MAX_TORQUE]))
    cuts, bit = 0, 1
    for row in wheels:
        speed, most, halting = speeds[int(row[DOF])], row[MAX_TORQUE], row[INERTIA] / period
        drag = row[FRICTION] + row[DAMPING] * abs(speed)
        allowed = min(max(factor * row[ASKED], -most), most)
        torque = min(allowed, max(halting * (row[MAX_SPEED] - speed) + drag, -most))
        torque = max(torque, min(-halting * (row[MAX_SPEED] + speed) - drag, most))
        cuts += bit * ((abs(row[ASKED]) > most) + 2 * (torque != allowed))
        bit *= 4
        row[TORQUE] = torque
        # The bearing takes what would stop the wheel within this cycle, as far as it can.
        applied[int(row[DOF])] = torque - min(max(halting * speed + torque, -drag), drag)
        missing = add_scaled(missing, (row[AXIS], row[AXIS + 1], row[AXIS + 2]), torque)
    return missing, cuts


class Wheels:
    """One spacecraft's wheels. They are added to its tree, and taken out of its bus's inertia.

    Attributes:
        shares: For each wheel, its motor's torque for a unit torque on the bus about each axis.

    Raises:
        InputError: The bus cannot contain such wheels.
    """

    def __init__(self, craft: str, configs: Sequence[Wheel], bus: Link) -> None:
        self.configs = configs
        self._joints = [Joint(f"wheel {n}", unit(c.axis)) for n, c in enumerate(configs, 1)]
        self.shares: Array = -np.linalg.pinv(np.array([j.axis for j in self._joints]).T, 1e-6)
        whole, spinning = _rigid(bus, IDENTITY), np.zeros((3, 3))
        for config, joint in zip(configs, self._joints, strict=True):
            disc = rod(TINY, ZERO, joint.axis, 0.5 * config.inertia, config.inertia)
            bus.attach(Link(joint.name, (whole.com, IDENTITY[1]), disc, [joint]))
            spinning += disc.tensor
        bus.attach(Link("wheel bays", inertia=Inertia(TINY, whole.com, -spinning)))
        low, middle, high = np.linalg.eigvalsh(whole.tensor - spinning).tolist()
        if low <= 0.0 or high - low - middle > ROUNDING * high:
            raise InputError(
                f"scenario.{craft}.wheel: the bus's inertia includes its wheels, and is too small "
                "for these. Check each wheel's 'inertia', in kg m^2."
            )
        numbers = range(1, len(configs) + 1)
        self.signals = [
            *group(f"{craft}.wheel.speed", numbers, "rad/s", "Relative to the bus"),
            *group(f"{craft}.wheel.torque", numbers, "Nm", "Of its motor, on the wheel"),
        ]

    def bind(self, engine: Engine, document: Document, bus_dof: int) -> None:
        """Connect to the compiled model, and give the wheels their first speeds."""
        self._engine = engine
        self._dofs = [document.dof[joint] for joint in self._joints]
        self._table = table = np.zeros((len(self._dofs), SHARE + 3))
        for row, dof, c in zip(table, self._dofs, self.configs, strict=True):
            row[:ASKED] = (
                dof,
                c.inertia,
                c.max_torque,
                c.max_speed_rpm * RPM,
                c.friction,
                c.damping,
            )
            row[AXIS:SHARE] = unit(c.axis)
            engine.data.qvel[dof] = c.speed_rpm * RPM
        table[:, SHARE:] = self.shares
        self.asked, self.torques = table[:, ASKED], table[:, TORQUE]
        data = engine.data
        self.turn = _turn.bound(table, data.qvel, data.qfrc_applied, engine.period, bus_dof + 3)

    def momentum(self) -> Vec3:
        """Return what the wheels store by turning in the bus, Nms, in body axes."""
        total = ZERO
        for dof, config, joint in zip(self._dofs, self.configs, self._joints, strict=True):
            total = add_scaled(total, joint.axis, config.inertia * self._engine.qvel[dof])
        return total

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        speeds = self._engine.qvel
        return [*[speeds[dof] for dof in self._dofs], *self.torques.tolist()]


def _rigid(link: Link, pose: Pose) -> Inertia:
    """Return the body that a link makes with those that are fixed to it."""
    inertia = link.inertia.moved(pose)
    for child in link.children:
        if not (child.joints or child.separate):
            inertia += _rigid(child, compose(pose, child.in_parent))
    return inertia
