"""The signals of parts, solar arrays and sprung URDF joints."""

from math import hypot

from hilbridge.dynamics.assembly import AppendageLayout
from hilbridge.dynamics.craft import Craft
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.frames import Frame
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.points import BodyFrame, items
from hilbridge.geometry import Vec3, sub, transform_back
from hilbridge.signals import Signal, vector


class Appendage:
    """Passive joints, and a point beyond them."""

    def __init__(self, layout: AppendageLayout, craft: Craft, document: Document) -> None:
        self.name = name = layout.name
        self.dofs = [document.dof[joint] for joint in layout.joints]
        self._craft = craft
        self._positions = items([document.qpos[joint] for joint in layout.joints])
        self._tip = BodyFrame(layout.tip, document) if layout.tip else None
        self._rest: Vec3 | None = None
        self.signals = [
            Signal(f"{name}.q.{number}", "m" if joint.slides else "rad", "Joint deflection")
            for number, joint in enumerate(layout.joints, 1)
        ]
        if self._tip:
            unit = self.signals[0].unit if self.signals else "rad"
            meaning = "Of the tip from where it started, in the bus's axes"
            self.signals += [
                Signal(f"{name}.q_max", unit, "The largest of the deflections, without its sign"),
                *vector(f"{name}.deflection", "m", meaning),
                Signal(f"{name}.deflection_norm", "m", "The length of that"),
            ]

    def bind(self, engine: Engine, frame: Frame) -> None:
        """Connect to the compiled model."""
        self._engine = engine
        if self._tip:
            self._tip.bind(engine, frame)

    def values(self) -> list[float]:
        """Return the values of `signals`. The first call takes the tip's place of rest."""
        positions = self._positions(self._engine.qpos)
        if self._tip is None:
            return list(positions)
        tip = transform_back(self._craft.in_engine, self._tip.point)
        self._rest = self._rest or tip
        deflection = sub(tip, self._rest)
        return [*positions, max(map(abs, positions), default=0.0), *deflection, hypot(*deflection)]
