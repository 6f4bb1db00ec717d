"""Compliant clamps between the two buses.

Each sliding spring is a long cord from a point far out on one of the clamp's axes to the target's
mating point. It pulls along that axis at that point on both bodies, so momentum is conserved
exactly, and it acts within the integrator's steps.
"""

from math import hypot
from operator import mul

from hilbridge.config.couplings import Clamp as ClampConfig
from hilbridge.dynamics.craft import Craft
from hilbridge.dynamics.engine import Engine, view
from hilbridge.dynamics.frames import Frame
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.tree import X, Y, Z
from hilbridge.geometry import NO_ROTATION, ZERO, compose, relative, scale
from hilbridge.signals import Signal, vector

CORD = 1000.0
"""m."""


class Clamp:
    """Three sliding and three turning springs, each with a damper."""

    def __init__(
        self, config: ClampConfig, chaser: Craft, target: Craft, document: Document
    ) -> None:
        self.name, self.config = config.name, config
        self.closed = False
        self._chaser, self._target = chaser, target
        bus, mount = document.bodies[chaser.body], config.mount.pose
        jaw, self._mate = document.site(bus, mount), document.site(document.bodies[target.body])
        numbers = []
        for axis in (X, Y, Z):
            far = document.site(bus, compose(mount, (scale(axis, -CORD), NO_ROTATION)))
            numbers.append(
                document.add(
                    "actuator",
                    "general",
                    tendon=f"t{document.line(far, self._mate)}",
                    biastype="affine",
                    forcerange=(0.0, 1e15 if config.push_only and axis is X else 0.0),
                )
            )
        for axis in (X, Y, Z):
            sites = {"site": self._mate, "refsite": jaw}
            numbers.append(
                document.add("actuator", "general", gear=ZERO + axis, biastype="affine", **sites)
            )
        self.springs = slice(numbers[0], numbers[-1] + 1)
        self._stiffness = config.stiffness + config.angular_stiffness
        self._lifts_off = config.damping[0] if config.push_only else 0.0
        self.signals = [
            Signal(f"{self.name}.closed", "", "1 while the clamp is closed"),
            *vector(f"{self.name}.force", "N", "Of the clamp on the target, in the clamp's axes"),
            *vector(f"{self.name}.torque", "Nm", "Of the clamp on the target, about the clamp"),
            Signal(f"{self.name}.force_norm", "N", "The length of the force"),
            Signal(f"{self.name}.torque_norm", "Nm", "The length of the torque"),
            *vector(f"{self.name}.deflection", "m", "Of the target; +x is away from the chaser"),
            *vector(f"{self.name}.rotation", "rad", "Of the target about the clamp's axes"),
        ]

    def bind(self, engine: Engine, frame: Frame) -> None:
        """Connect to the compiled model."""
        self._engine = engine
        self._lengths = engine.data.actuator_length[self.springs]
        self._loads = engine.data.actuator_force[self.springs]
        self._bias = engine.model.actuator_biasprm[self.springs]
        self._first_bias = view(self._bias[0])

    def switch(self, closed: bool) -> None:
        """Close the clamp where the target now is, or open it."""
        if closed == self.closed:
            return
        self.closed = closed
        engine, config = self._engine, self.config
        self._bias[:] = 0.0
        if closed:
            engine.wake_actuators()
            jaw = compose(self._chaser.in_engine, config.mount.pose)
            site = engine.site(self._mate)
            position, turn = relative(self._target.in_engine, jaw)
            engine.model.site_pos[site], engine.model.site_quat[site] = position, turn
            self._bias[:3, 0] = scale(config.stiffness, CORD)
            self._bias[:, 1] -= self._stiffness
            self._bias[:, 2] -= config.damping + config.angular_damping
        engine.refresh()
        engine.choose_integrator()
        engine.refresh()

    def prepare(self) -> None:
        """Before a step: a push-only clamp's damper acts only while the faces touch."""
        if self._lifts_off and self.closed:
            self._first_bias[2] = -self._lifts_off if self._lengths[0] <= CORD + 1e-9 else 0.0

    def _deflections(self) -> list[float]:
        x, y, z, *angles = self._lengths.tolist()
        return [x - CORD, y - CORD, z - CORD, *angles]

    def energy(self) -> float:
        """Return what the springs store, J."""
        if not self.closed:
            return 0.0
        deflections = self._deflections()
        if self.config.push_only:
            deflections[0] = min(deflections[0], 0.0)
        return 0.5 * float(sum(map(mul, self._stiffness, map(mul, deflections, deflections))))

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        if not self.closed:
            return [0.0] * len(self.signals)
        loads = self._loads.tolist()
        return [1.0, *loads, hypot(*loads[:3]), hypot(*loads[3:]), *self._deflections()]
