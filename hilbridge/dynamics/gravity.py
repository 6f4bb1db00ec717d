"""What is left of gravity in a freely falling frame: tidal forces and gradient torques."""

from hilbridge.config.orbit import EARTH_MU
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.frames import Orbiting
from hilbridge.dynamics.orbits import bulge
from hilbridge.geometry import (
    ZERO,
    Quat,
    Vec3,
    add,
    add_scaled,
    cross,
    norm,
    quat_mul,
    rotate,
    rotate_back,
    scale,
    sub,
    vec3,
)

HOLD = 0.2
"""Seconds for which the loads are held. They are a millionth of g, and change over minutes."""


class Gravity:
    """Applies the Earth's field to every body, without linearising it. Torques leave out J2."""

    def __init__(self, engine: Engine, frame: Orbiting, torques: bool) -> None:
        self._engine, self._frame, self._torques = engine, frame, torques
        self._cycles = max(1, round(HOLD / engine.period))
        self._left = 0
        model, data = engine.model, engine.data
        root_dofs = model.body_dofadr[model.body_rootid[1:]]
        constants = (root_dofs, model.body_iquat[1:], model.body_inertia[1:])
        self._bodies = list(zip(*(array.tolist() for array in constants), strict=True))
        self._changing = (model.body_mass[1:], data.xipos[1:], data.xquat[1:])
        self._loads = data.xfrc_applied[1:]

    def renew(self) -> None:
        """Work the loads out again in the next cycle, because the frame's origin has moved."""
        self._left = 0

    def apply(self) -> None:
        """Set the loads for the coming cycle."""
        self._left -= 1
        if self._left > 0:
            return
        self._left = self._cycles
        to_middle, speeds = 0.5 * self._cycles * self._engine.period, self._engine.qvel
        origin = self._frame.from_earth(to_middle)
        fall, loads = self._field(origin), []
        states = zip(self._bodies, *(array.tolist() for array in self._changing), strict=True)
        for (dof, axes, moments), mass, centre, turn in states:
            place = add(add_scaled(centre, vec3(speeds[dof : dof + 3]), to_middle), origin)
            torque = _gradient(place, quat_mul(turn, axes), moments) if self._torques else ZERO
            loads.append(scale(sub(self._field(place), fall), mass) + torque)
        self._loads[:] = loads

    def _field(self, place: Vec3) -> Vec3:
        pull, pole = scale(place, -EARTH_MU / norm(place) ** 3), self._frame.pole
        return pull if pole is ZERO else add(pull, bulge(place, pole))


def _gradient(place: Vec3, principal_axes: Quat, moments: Vec3) -> Vec3:
    """Return the gravity gradient's torque on a body, Nm."""
    x, y, z = up = rotate_back(principal_axes, place)
    torque = cross(up, (moments[0] * x, moments[1] * y, moments[2] * z))
    return rotate(principal_axes, scale(torque, 3.0 * EARTH_MU / norm(place) ** 5))
