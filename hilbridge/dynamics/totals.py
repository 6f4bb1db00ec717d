"""Signals of both spacecraft together, and of a changing orbit."""

from hilbridge.dynamics.clamps import Clamp
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.frames import Following, Frame
from hilbridge.signals import Signal, vector


class Totals:
    """What a capture has to conserve."""

    def __init__(self, engine: Engine, frame: Frame, clamps: list[Clamp]) -> None:
        self._engine, self._frame, self._clamps = engine, frame, clamps
        self._centre = engine.data.subtree_com[0]
        axes = "in the scenario's axes at the start"
        self.signals = [
            *vector("total.com", "m", "Centre of mass of both spacecraft, scenario frame"),
            *vector("total.momentum", "Ns", f"Of both spacecraft, {axes}"),
            *vector("total.angular_momentum", "Nms", f"About their centre of mass, {axes}"),
            Signal("total.energy", "J", "Kinetic, and of the springs of joints, links and clamps"),
        ]

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        energy = self._engine.energy()
        for clamp in self._clamps:
            energy += clamp.energy()
        return [*self._frame.point_out(self._centre.tolist()), *self._engine.momentum(), energy]


class Elements:
    """The osculating orbit of the spacecraft that the scenario frame follows."""

    def __init__(self, frame: Following) -> None:
        self._frame = frame
        self.signals = [
            Signal("orbit.altitude_km", "km", "Of the followed spacecraft"),
            Signal("orbit.perigee_km", "km", "Lowest altitude of its present orbit"),
            Signal("orbit.apogee_km", "km", "Highest altitude of its present orbit"),
            Signal("orbit.time_to_perigee", "s", "Until it next passes the perigee"),
        ]

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        return self._frame.elements()
