"""Signals of both spacecraft together, and of a changing orbit."""

from hilbridge.config.orbit import EARTH_RADIUS
from hilbridge.dynamics.clamps import Clamp
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.frames import Coasting, Frame
from hilbridge.dynamics.orbits import conic
from hilbridge.geometry import norm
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
    """The osculating orbit of the scenario frame's origin, or of the spacecraft that it follows."""

    def __init__(self, frame: Coasting) -> None:
        self._frame = frame
        escape = "infinite on an escape orbit"
        self.signals = [
            Signal("orbit.altitude_km", "km", "Of the scenario frame's origin"),
            Signal("orbit.perigee_km", "km", "Lowest altitude of its present orbit"),
            Signal("orbit.apogee_km", "km", f"Highest altitude of its present orbit; {escape}"),
            Signal("orbit.time_to_perigee", "s", f"Until the next perigee; {escape} after it"),
        ]

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        position, velocity = self._frame.state
        perigee, apogee, to_go = conic(position, velocity)
        return [*((r - EARTH_RADIUS) / 1000.0 for r in (norm(position), perigee, apogee)), to_go]
