"""A robot that is bolted down under gravity: its true motion, and its controller's model of it."""

from collections.abc import Sequence
from math import ceil, inf, sqrt

import mujoco
import numpy as np

from hilbridge.config.scenario import Solver
from hilbridge.config.servo_robots import ServoRobot
from hilbridge.dynamics.chain import Chain
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.inertia import Array
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.tree import Link
from hilbridge.dynamics.urdf import urdf_tree
from hilbridge.errors import InputError, suggest
from hilbridge.geometry import IDENTITY, Pose, quat_from_matrix, vec3

REACH = 0.5
"""The fastest mode's rate times RK4's step stays below this, so its damping is the model's own."""
MOST_STEPS = 100
"""Per cycle."""


class _Bolted(Document):
    def add_bolted(self, root: Link) -> None:
        self._add_body(root, self._elements[0], IDENTITY)


class GroundedRobot:
    """Six joints. Each motor gives `drive - stiffness * q - damping * dq`, within its limit.

    Attributes:
        chain: The joints, with their limits.
        q: The true positions, rad; likewise `dq`.

    Raises:
        InputError: The URDF is not such a robot. The message starts with `key`.
    """

    def __init__(self, config: ServoRobot, key: str, period: float) -> None:
        path = _path(config, key)
        self.chain = chain = Chain(path[1:])
        self._key, self._period = key, period
        self._rotors = np.array(chain.each(config.rotor_inertia, f"{key}.rotor_inertia"))
        frictions = chain.each(config.friction, f"{key}.friction")
        for joint, rotor, friction in zip(chain.joints, self._rotors, frictions, strict=True):
            joint.rotor_inertia, joint.damping = float(rotor), friction or joint.damping
        document = _Bolted(period)
        document.add_bolted(path[0])
        site = document.site(path[-1])
        for joint in chain.joints:
            limit = joint.max_effort if joint.max_effort < inf else 0.0
            document.add(
                "actuator",
                "general",
                joint=document.joint(joint),
                dyntype="integrator",
                biastype="affine",
                forcerange=(-limit, limit),
            )
        self._engine = engine = Engine(document.xml(), period, Solver())
        engine.wake_actuators()
        self._model, self._data, self._site = engine.model, engine.data, engine.site(site)
        self._model.opt.gravity = config.gravity
        self._model.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
        self._belief = mujoco.MjData(self._model)
        self.q: Array = self._data.qpos
        self.dq: Array = self._data.qvel
        self.q[:] = chain.positions(config.joints_deg, f"{key}.joints_deg")
        self._jacobian = np.empty((6, 6))
        self._step = period

    def close_loop(self, stiffness: Array, damping: Array, continuous: bool) -> None:
        """Choose the integrator's step for these gains, and let them act if they are continuous."""
        engine = self._engine
        engine.locate()
        inertias = 1.0 / np.diag(np.linalg.pinv(engine.mass_matrix(), rcond=0.0))
        rates = np.maximum(
            stiffness / inertias, (damping + self._model.dof_damping) ** 2 / inertias**2
        )
        self._step = min(REACH / sqrt(rates.max()), self._period)
        if self._step * MOST_STEPS < self._period:
            raise InputError(
                f"{self._key}.kp: joint {rates.argmax() + 1} moves only "
                f"{inertias[rates.argmax()]:.3g} kg m^2, too little for its gains. "
                "Lower 'kp' and 'kd', or add 'rotor_inertia'."
            )
        if continuous:
            self._model.actuator_biasprm[:, 1:3] = -np.column_stack([stiffness, damping])

    def drive(self, drive: Array, slope: Array | float, duration: float) -> None:
        """Move on under a drive (Nm) that changes at a steady rate (Nm/s)."""
        self._data.act, self._data.ctrl = drive, slope
        if steps := ceil(duration / self._step):
            self._model.opt.timestep = duration / steps
            mujoco.mj_step(self._model, self._data, steps)

    def measure(self) -> tuple[list[float], list[float]]:
        """Return the motors' torques (Nm) and the tip's position (m), as they truly are."""
        mujoco.mj_forward(self._model, self._data)
        return self._data.actuator_force.tolist(), self._data.site_xpos[self._site].tolist()

    def tip(self, q: Array) -> tuple[Pose, Array]:
        """Return the tip in the root's frame, and its Jacobian, which the next call overwrites."""
        belief, jacobian = self._posed(q), self._jacobian
        mujoco.mj_jacSite(self._model, belief, jacobian[:3], jacobian[3:], self._site)
        turn = quat_from_matrix(belief.site_xmat[self._site].reshape(3, 3).tolist())
        return (vec3(belief.site_xpos[self._site].tolist()), turn), jacobian

    def inverse_dynamics(self, q: Array, dq: Array | float, ddq: Array | float) -> Array:
        """Return the torques of a motion by recursive Newton-Euler, without friction."""
        belief, torques = self._posed(q), np.empty(6)
        belief.qvel, belief.qacc = dq, ddq
        mujoco.mj_comVel(self._model, belief)
        mujoco.mj_rne(self._model, belief, 1, torques)
        torques += self._rotors * ddq
        return torques

    def _posed(self, q: Array) -> "mujoco.MjData":
        self._belief.qpos = q
        mujoco.mj_kinematics(self._model, self._belief)
        mujoco.mj_comPos(self._model, self._belief)
        return self._belief


def _path(config: ServoRobot, key: str) -> Sequence[Link]:
    """Return the links from the root to the tip."""
    where = f"{key}.urdf: {config.urdf.name}"
    root = urdf_tree(config.urdf.text, where)
    joints = [joint for link in root.links() for joint in link.joints]
    ends = {
        path[-1].name: path
        for path in root.paths()
        if sum(len(link.joints) for link in path) == len(joints)
    }
    if len(joints) != 6 or not ends or any(joint.slides or joint.leader for joint in joints):
        raise InputError(
            f"{where}: it has {len(joints)} movable joints, and needs six revolute ones in one "
            "chain. Make any others fixed."
        )
    if config.tip is None:
        return max(ends.values(), key=len)
    if config.tip not in ends:
        cure = suggest(config.tip, ends)
        raise InputError(f"{key}.tip: no link beyond joint 6 is called '{config.tip}'. {cure}")
    return ends[config.tip]
