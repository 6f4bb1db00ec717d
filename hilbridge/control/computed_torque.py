"""Computed-torque control of rigid arms on a floating base, in incremental form.

The engine knows the joint accelerations under the present torques, with every effect of the base's
motion in them. So the torques need only change by the joint-space inertia times the missing
acceleration. That inertia may be a few cycles old.
"""

from math import sqrt
from operator import mul

import numpy as np

from hilbridge.control.joint_moves import Reference
from hilbridge.dynamics.arm import Arm
from hilbridge.dynamics.engine import Engine

BANDWIDTH = 20.0
"""Of each joint's error, critically damped, rad/s."""


class ComputedTorque:
    """Drives several arms as one, since they are coupled through the base."""

    def __init__(self, engine: Engine, arms: list[Arm]) -> None:
        self._engine, self._arms = engine, arms
        self._dofs = [dof for arm in arms for dof in arm.dofs]
        self._places = [pair for arm in arms for pair in zip(arm.qpos, arm.dofs, strict=True)]
        self._limits = [limit for arm in arms for limit in arm.max_efforts]
        self._torques = [torque for arm in arms for torque in arm.torques]
        self._unit_torques = np.eye(engine.size)[self._dofs]
        self._inertia: list[list[float]] = []
        self._left = 0

    def _measure(self) -> None:
        engine = self._engine
        mobility = engine.solve(self._unit_torques)[:, self._dofs]
        inertia = np.linalg.inv(mobility)
        self._inertia = inertia.tolist()
        # The worse it is conditioned, the less the arm may turn before it is out of date.
        spread = sqrt(inertia.trace() * mobility.trace())
        speed = 0.2 + max(abs(engine.qvel[dof]) for dof in self._dofs)
        self._left = min(25, int(0.2 / (spread * speed * engine.period)))

    def drive(self, now: Reference, then: Reference) -> None:
        """Set the torques for a cycle that starts at one reference and ends at the other."""
        self._left -= 1
        if self._left < 0:
            self._measure()
        engine = self._engine
        qpos, qvel, qacc = engine.qpos, engine.qvel, engine.qacc
        kp, kd = BANDWIDTH * BANDWIDTH, 2.0 * BANDWIDTH
        missing = [
            0.5 * (ddq + later[2]) + kp * (q - qpos[at]) + kd * (dq - qvel[dof]) - qacc[dof]
            for (q, dq, ddq), later, (at, dof) in zip(now, then, self._places, strict=True)
        ]
        torques = []
        for torque, row, limit in zip(self._torques, self._inertia, self._limits, strict=True):
            torque += sum(map(mul, row, missing))
            torques.append(limit if torque > limit else -limit if torque < -limit else torque)
        self._torques = torques
        first = 0
        for arm in self._arms:
            arm.drive(torques[first : (first := first + len(arm.dofs))])
