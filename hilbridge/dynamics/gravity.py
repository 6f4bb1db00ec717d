"""What is left of gravity in a freely falling frame: tidal forces and gradient torques."""

import numpy as np

from hilbridge.config.orbit import EARTH_MU
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.frames import Orbiting
from hilbridge.dynamics.orbits import bulge

HOLD = 0.2
"""Seconds for which the loads are held. They are a millionth of g, and change over minutes."""


class Gravity:
    """Applies the Earth's field to every body, without linearising it. Torques leave out J2."""

    def __init__(self, engine: Engine, frame: Orbiting, torques: bool) -> None:
        self._engine, self._frame, self._torques = engine, frame, torques
        self._cycles = max(1, round(HOLD / engine.period))
        self._left = 0
        model = engine.model
        root_dofs = model.body_dofadr[model.body_rootid[1:]]
        self._root_velocity = root_dofs[:, None] + np.arange(3)

    def renew(self) -> None:
        """Work the loads out again in the next cycle, because the frame's origin has moved."""
        self._left = 0

    def apply(self) -> None:
        """Set the loads for the coming cycle."""
        self._left -= 1
        if self._left > 0:
            return
        self._left = self._cycles
        model, data = self._engine.model, self._engine.data
        to_middle = 0.5 * self._cycles * self._engine.period
        origin = np.array(self._frame.from_earth(to_middle))
        places = data.xipos[1:] + to_middle * data.qvel[self._root_velocity] + origin
        squares = (places * places).sum(axis=1, keepdims=True)
        strength = EARTH_MU * squares**-1.5
        field = EARTH_MU * (origin @ origin) ** -1.5 * origin - strength * places
        if any(pole := self._frame.pole):
            field += [bulge(place, pole) for place in places.tolist()]
            field -= bulge(origin.tolist(), pole)
        loads = data.xfrc_applied[1:]
        loads[:, :3] = field * model.body_mass[1:, None]
        if self._torques:
            axes = data.ximat[1:].reshape(-1, 3, 3)
            up = (places[:, None, :] @ axes)[:, 0]
            moment = up * model.body_inertia[1:]
            first, second = [1, 2, 0], [2, 0, 1]
            torque = up[:, first] * moment[:, second] - up[:, second] * moment[:, first]
            loads[:, 3:] = (axes @ torque[:, :, None])[:, :, 0] * (3.0 * strength / squares)
