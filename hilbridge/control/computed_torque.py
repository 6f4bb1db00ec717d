"""Computed-torque control of rigid arms on a floating base, in incremental form.

The engine knows the joint accelerations under the present torques, with every effect of the base's
motion in them. So the torques need only change by the joint-space inertia times the missing
acceleration. That inertia may be a few cycles old.
"""

from math import sqrt
from operator import mul

import numpy as np

from hilbridge.control.arm_control import ArmControl
from hilbridge.dynamics.engine import Engine

BANDWIDTH = 20.0
"""Of each joint's error, critically damped, rad/s."""
KP, KD = BANDWIDTH**2, 2.0 * BANDWIDTH


class ComputedTorque:
    """Drives several arms as one, since they are coupled through the base."""

    def __init__(self, engine: Engine, controls: list[ArmControl]) -> None:
        self._engine, self._controls = engine, controls
        self._dofs = [dof for control in controls for dof in control.arm.dofs]
        self._unit_torques = np.eye(engine.size)[self._dofs]
        self._inertia: list[tuple[ArmControl, list[tuple[int, list[float], float]]]] = []
        self._left = 0

    def _measure(self) -> None:
        engine = self._engine
        respond = engine.respond if engine.mimics else engine.solve
        mobility = respond(self._unit_torques)[:, self._dofs]
        inertia = np.linalg.inv(mobility)
        rows = iter(inertia.tolist())
        self._inertia = [
            (control, [(i, next(rows), limit) for i, limit in enumerate(control.arm.max_efforts)])
            for control in self._controls
        ]
        # The worse it is conditioned, the less the arm may turn before it is out of date.
        spread = sqrt(inertia.trace() * mobility.trace())
        speed = 0.2 + max(abs(engine.qvel[dof]) for dof in self._dofs)
        self._left = min(50, int(0.2 / (spread * speed * engine.period)))

    def drive(self) -> None:
        """Set the torques for the cycle over which the arms' references have just moved on."""
        self._left -= 1
        if self._left < 0:
            self._measure()
        engine = self._engine
        qpos, qvel, qacc = engine.qpos, engine.qvel, engine.qacc
        missing = []
        for control in self._controls:
            now, then = control.previous, control.reference
            for index, at, dof in control.arm.places:
                q, dq, ddq = now[index]
                wanted = 0.5 * (ddq + then[index][2]) + KP * (q - qpos[at]) + KD * (dq - qvel[dof])
                missing.append(wanted - qacc[dof])
        for control, rows in self._inertia:
            torques = control.arm.torques
            for index, row, limit in rows:
                torque = torques[index] + sum(map(mul, row, missing))
                if torque > limit or torque < -limit:
                    torque = control.cut(index, torque, "joint control")
                torques[index] = torque
            control.arm.drive(torques)
