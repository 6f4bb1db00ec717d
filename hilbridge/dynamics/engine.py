"""MuJoCo's model and data, the choice of integrator, and the linear algebra of impulses."""

import ctypes
from contextlib import suppress
from functools import partial
from math import ceil, hypot, sqrt
from struct import Struct
from typing import Any

import mujoco
import numpy as np

from hilbridge.config.scenario import Solver
from hilbridge.dynamics.inertia import Array
from hilbridge.errors import InputError, SimulationError
from hilbridge.geometry import Vec3

RK4_REACH = 2.0
"""The fastest mode's rate times the step stays below this. RK4 turns unstable at 2.6."""
RK4_WORK = 55_000
"""Degrees of freedom times RK4 steps per second that take about a tenth of real time."""
STIFFER = 1e-3
"""Scales the give of MuJoCo's constraints, which it sizes for the lightest body they touch."""
_RK4 = int(mujoco.mjtIntegrator.mjINT_RK4)
_IMPLICIT = int(mujoco.mjtIntegrator.mjINT_DISCRETE)
_AFTER_VELOCITY = int(mujoco.mjtStage.mjSTAGE_VEL)
_NO_ACTUATION = int(mujoco.mjtDisableBit.mjDSBL_ACTUATION)
_ROWS = {
    int(mujoco.mjtEq.mjEQ_CONNECT): 3,
    int(mujoco.mjtEq.mjEQ_WELD): 6,
    int(mujoco.mjtEq.mjEQ_JOINT): 1,
}


def view(array: Array) -> Any:
    """Return a flat view of one of MuJoCo's arrays whose items are quick to read and write."""
    return array.reshape(-1).data


def _discard(message: str) -> None:
    """Keep MuJoCo from writing MUJOCO_LOG.TXT. What it warns of is found in the state."""


def _stop_profiling() -> None:
    """Take away the clock that MuJoCo's bindings give it, on which it spends a quarter of a step.

    `set_mjcb_time(None)` puts that clock back, so the library's own variable is cleared.
    """
    with suppress(AttributeError, OSError, ValueError):
        library = ctypes.CDLL(mujoco._functions.__file__)
        ctypes.c_void_p.in_dll(library, "mjcb_time").value = None


class Engine:
    """Steps the model. Its frame does not rotate, and falls freely if there is an orbit.

    Between steps, everything that MuJoCo derives from the state is up to date.

    Attributes:
        qpos: The positions as a list; likewise `qvel` and `qacc`.
        fastest: The rate of the fastest mode, 1/s.
        rows: For each active equality, its first row among the constraints.
        mimics: For each joint that mimics another: both their velocities' places, and the ratio.
    """

    def __init__(self, xml: str, period: float, solver: Solver) -> None:
        mujoco.set_mju_user_warning(_discard)
        try:
            self.model = mujoco.MjModel.from_xml_string(xml)
        except ValueError as error:
            reason = str(error).splitlines()[0].removeprefix("Error: ")
            raise InputError(f"scenario: the model cannot be built: {reason}.") from None
        model = self.model
        model.site_sameframe[:] = 0  # Clamps and wrist stops move their sites.
        for weights in (model.body_invweight0, model.dof_invweight0, model.tendon_invweight0):
            weights *= STIFFER
        model.opt.disableflags |= _NO_ACTUATION
        self._actuated = False
        self.data = mujoco.MjData(model)
        _stop_profiling()
        self.size: int = model.nv
        self.period = period
        self._solver = solver
        self._state = (self.data.qpos, self.data.qvel, self.data.qacc)
        data = self.data
        self._whole = (view(model.body_subtreemass), data.subtree_linvel[0], data.subtree_angmom[0])
        self._energies = view(data.energy)
        push = np.zeros((3, 3))  # MuJoCo takes arrays several times as fast as tuples.
        self._push, self._set_push = tuple(push), partial(Struct("9d").pack_into, push.data, 0)
        self._gathered = np.zeros((1, self.size))
        self.qpos: list[float] = []
        self.qvel: list[float] = []
        self.qacc: list[float] = []
        self.implicit = False
        self.substeps = 1
        self.fastest = 0.0
        self.rows: dict[int, int] = {}
        self._row_count = 0
        self._stale = False
        self.mimics: list[tuple[int, int, float]] = []

    def site(self, name: str) -> int:
        """Return a site's number."""
        return int(self.model.site(name).id)

    def wake_actuators(self) -> None:
        """Call before a thruster, servo or clamp first acts. Until then the steps skip them."""
        if not self._actuated:
            self._actuated = self._stale = True
            self.model.opt.disableflags &= ~_NO_ACTUATION

    def integrate(self) -> None:
        """Advance the state by one period. `refresh` has to follow."""
        model, data = self.model, self.data
        try:
            if self._stale:
                mujoco.mj_step(model, data)
            elif self.implicit:
                mujoco.mj_step2(model, data)
            else:
                mujoco.mj_forwardSkip(model, data, _AFTER_VELOCITY, 1)
                mujoco.mj_RungeKutta(model, data, 4)
            if self.substeps > 1:
                mujoco.mj_step(model, data, self.substeps - 1)
        except mujoco.FatalError:
            raise self._diverged() from None

    def refresh(self) -> None:
        """Derive everything from the state.

        Raises:
            SimulationError: The state has diverged. The last good one is restored.
        """
        try:
            mujoco.mj_forward(self.model, self.data)
        except mujoco.FatalError:
            raise self._diverged() from None
        positions, speeds, accelerations = self._state
        qpos, qvel, qacc = positions.tolist(), speeds.tolist(), accelerations.tolist()
        if not hypot(*qpos, *qacc) < 1e10 or not hypot(*qvel) < 1e5:
            raise self._diverged()
        self.qpos, self.qvel, self.qacc = qpos, qvel, qacc
        self._stale = False

    def _diverged(self) -> SimulationError:
        if self.qpos:
            data = self.data
            data.qpos, data.qvel = self.qpos, self.qvel
            for inputs in (data.ctrl, data.act, data.qfrc_applied, data.qacc_warmstart):
                inputs[:] = 0.0
            mujoco.mj_forward(self.model, data)
        return SimulationError(
            "The simulation diverged. Lower the largest gain, stiffness or force, or raise "
            f"scenario.solver.substeps (now {self.substeps})."
        )

    def locate(self) -> None:
        """Derive the bodies' places and the mass matrix alone, which cannot fail."""
        for stage in (mujoco.mj_kinematics, mujoco.mj_comPos, mujoco.mj_makeM):
            stage(self.model, self.data)

    def couple(self) -> None:
        """Put the joints that mimic others into the state that those have at the start."""
        model, data = self.model, self.data
        ties = (model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT)) & (model.eq_obj2id >= 0)
        for number in np.flatnonzero(ties):
            pair = [model.eq_obj1id[number], model.eq_obj2id[number]]
            (at, leader_at), (dof, leader_dof) = model.jnt_qposadr[pair], model.jnt_dofadr[pair]
            offset, ratio = model.eq_data[number, :2]
            data.qpos[at] = ratio * data.qpos[leader_at] + offset
            data.qvel[dof] = ratio * data.qvel[leader_dof]
            self.mimics.append((dof, leader_dof, ratio))
        self._count_rows()

    def choose_integrator(self, review: bool = False) -> None:
        """Choose the integrator and its step for the springs and dampers that act now.

        A review keeps RK4 unless it has become twice too slow.
        """
        stiffness, damping = self.actuator_springs()
        stiffness += np.diag(self.model.jnt_stiffness[self.model.dof_jntid])
        damping += np.diag(self.model.dof_damping)
        self.fastest = 0.0
        if stiffness.any() or damping.any():
            whiten = np.linalg.inv(np.linalg.cholesky(self.mass_matrix()))
            squared, rate = (
                float(np.linalg.eigvalsh(whiten @ matrix @ whiten.T)[-1])
                for matrix in (stiffness, damping)
            )
            # No eigenvalue of the damped system is larger than both of these.
            self.fastest = max(sqrt(max(squared, 0.0)), rate)
        needed = max(1, ceil(self.fastest * self.period / RK4_REACH))
        solver = self._solver
        if solver.integrator != "auto":
            implicit = solver.integrator == "implicit"
        elif solver.substeps:
            implicit = needed > solver.substeps
        else:
            implicit = needed > 1 and needed * self.size / self.period > RK4_WORK * (1 + review)
        substeps = solver.substeps or (1 if implicit else min(needed, 1000))
        self.model.opt.integrator = _IMPLICIT if implicit else _RK4
        self.model.opt.timestep = self.period / substeps
        self._stale |= (implicit, substeps) != (self.implicit, self.substeps)
        self.implicit, self.substeps = implicit, substeps

    def actuator_springs(self, which: slice = slice(None)) -> tuple[Array, Array]:
        """Return the stiffness and damping matrices of servos and clamps."""
        model, data = self.model, self.data
        moments = np.zeros((model.nu, self.size))
        mujoco.mju_sparse2dense(
            moments,
            data.actuator_moment,
            data.moment_rownnz,
            data.moment_rowadr,
            data.moment_colind,
        )
        moments, bias = moments[which], model.actuator_biasprm[which]
        return -moments.T * bias[:, 1] @ moments, -moments.T * bias[:, 2] @ moments

    def mass_matrix(self) -> Array:
        """Return the joint-space inertia."""
        matrix = np.zeros((self.size, self.size))
        mujoco.mj_fullM(self.model, self.data, matrix)
        return matrix

    def jacobian(self, body: int, point: Vec3) -> Array:
        """Return the 6 x n matrix that gives the twist of a body at a point."""
        matrix = np.empty((6, self.size))
        mujoco.mj_jac(self.model, self.data, matrix[:3], matrix[3:], point, body)
        return matrix

    def solve(self, impulses: Array) -> Array:
        """Return the velocity changes for rows of generalised impulses, ignoring constraints."""
        changes = np.empty_like(impulses)
        mujoco.mj_solveM(self.model, self.data, changes, impulses)
        return changes

    def respond(self, impulses: Array) -> Array:
        """Return the same with closed grips and locked joints holding."""
        changes = self.solve(impulses)
        return changes + self._correction(changes) if self._row_count else changes

    def gather(self, body: int, point: Vec3, impulse: Vec3, angular_impulse: Vec3) -> None:
        """Add impulses on a body at a point to those of the next `kick`."""
        self._set_push(*impulse, *angular_impulse, *point)
        mujoco.mj_applyFT(self.model, self.data, *self._push, body, self._gathered[0])

    def kick(self) -> None:
        """Apply what has been gathered, as `add_velocity` would."""
        self.add_velocity(self.respond(self._gathered)[0])
        self._gathered.fill(0.0)

    def add_velocity(self, change: Array) -> None:
        """Change the velocities. What is derived from them stays as it is until the next step."""
        speeds = self._state[1]
        speeds += change
        self.qvel = speeds.tolist()
        self._stale = True

    def switch(self, equalities: list[int], active: bool) -> None:
        """Turn equality constraints on or off."""
        self.data.eq_active[equalities] = active
        self._count_rows()
        self.refresh()

    def _count_rows(self) -> None:
        self.rows, self._row_count = {}, 0
        for number in np.flatnonzero(self.data.eq_active).tolist():
            self.rows[number] = self._row_count
            self._row_count += _ROWS[int(self.model.eq_type[number])]

    def constraints(self) -> Array:
        """Return the Jacobian of the active equalities."""
        flat: Array = self.data.efc_J[: self._row_count * self.size]
        return flat.reshape(self._row_count, self.size).copy()

    def impact(self, restitution: float = 0.0) -> Array:
        """Apply the impulses that make the velocities obey the equalities; return the change."""
        change = (1.0 + restitution) * self._correction(self._state[1][None, :])[0]
        self.add_velocity(change)
        self.refresh()
        result: Array = change
        return result

    def _correction(self, velocities: Array) -> Array:
        jacobian = self.constraints()
        response = self.solve(jacobian)
        inverse = np.linalg.pinv(jacobian @ response.T, rcond=1e-13, hermitian=True)
        correction: Array = -(velocities @ jacobian.T) @ inverse @ response
        return correction

    def momentum(self) -> list[float]:
        """Return the momentum of everything, and its angular momentum about its centre."""
        mujoco.mj_subtreeVel(self.model, self.data)
        masses, velocity, spin = self._whole
        (x, y, z), mass = velocity.tolist(), masses[0]
        return [x * mass, y * mass, z * mass, *spin.tolist()]

    def spin(self, body: int) -> Vec3:
        """Return the angular momentum of a body and all beyond it, about their centre."""
        mujoco.mj_subtreeVel(self.model, self.data)
        x, y, z = self.data.subtree_angmom[body].tolist()
        return (x, y, z)

    def velocity_of_centre(self, body: int) -> Vec3:
        """Return the velocity of the centre of mass of a body and all beyond it."""
        if self._stale:
            self.refresh()
        mujoco.mj_subtreeVel(self.model, self.data)
        x, y, z = self.data.subtree_linvel[body].tolist()
        return (x, y, z)

    def energy(self) -> float:
        """Return the kinetic energy plus that of the joints' springs, J."""
        mujoco.mj_energyPos(self.model, self.data)
        mujoco.mj_energyVel(self.model, self.data)
        return float(self._energies[0] + self._energies[1])
