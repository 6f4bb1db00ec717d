"""What a spacecraft's controllers know of the mass that they move."""

from typing import Protocol

import numpy as np

from hilbridge.dynamics.craft import Craft
from hilbridge.dynamics.world import World
from hilbridge.geometry import Matrix, Pose, Twist, Vec3, vec3

REFRESH = 0.1
"""Seconds between updates."""


class Seen(Protocol):
    """A bus's state as the controllers know it: a `Craft` itself, or an estimate of one."""

    pose: Pose
    velocity: Vec3
    rates: Vec3

    @property
    def twist(self) -> Twist:
        """Of the bus's frame, relative to the scenario frame and in its axes."""


class Stack:
    """A spacecraft, and the other one while they are joined.

    Attributes:
        mass: kg.
        com: In the bus's frame, m.
        inertia: About `com`, in body axes, kg m^2.
        delta_v: What the thrusters have given it so far, m/s.
        own: The spacecraft's state as it knows it.
        other: The other spacecraft's state as this one knows it.
    """

    def __init__(self, world: World, craft: Craft) -> None:
        self.world, self.craft = world, craft
        self.other_craft = world.target if craft is world.chaser else world.chaser
        self.own: Seen = craft
        self.other: Seen = self.other_craft
        self._cycles = max(1, round(REFRESH / world.period))
        self.delta_v = 0.0
        self.measure()

    def measure(self) -> None:
        """Take the mass properties as they are now."""
        if self.world.joined:
            body = self.world.stack(self.craft)
            x, y, z = body.tensor.tolist()
            self.mass, self.com = body.mass, body.com
            self.inertia: Matrix = (vec3(x), vec3(y), vec3(z))
        else:
            self.mass, self.com, self.inertia = self.craft.mass_properties()
        self._left = self._cycles

    def measure_mass(self) -> None:
        """Take the mass alone, which is quick."""
        world = self.world
        self.mass = world.chaser.mass + world.target.mass if world.joined else self.craft.mass

    def tick(self) -> None:
        """Count a cycle, and measure if it is time."""
        self._left -= 1
        if self._left <= 0:
            self.measure()

    @property
    def largest_moment(self) -> float:
        """Kg m^2."""
        return float(np.linalg.eigvalsh(self.inertia)[-1])

    def lightness(self, turning: bool) -> float:
        """Return the period times the stack's inertia over what the bus shows at once."""
        engine = self.world.engine
        first = self.craft.dof + 3 * turning
        axes = slice(first, first + 3)
        mobility = engine.solve(np.eye(engine.size)[axes].copy())[:, axes]
        ratios = mobility @ np.array(self.inertia) if turning else mobility * self.mass
        return float(np.abs(np.linalg.eigvals(ratios)).max()) * self.world.period
