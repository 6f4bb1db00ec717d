"""Frames that are fixed to a body of the model, and quick access to scattered state."""

from collections.abc import Callable, Sequence
from operator import itemgetter

from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.frames import Frame
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.tree import Link
from hilbridge.geometry import IDENTITY, Pose, Twist, Vec3, compose, quat_mul


def items(indices: list[int]) -> Callable[[list[float]], Sequence[float]]:
    """Return a function that picks these items from a list."""
    if len(indices) > 1:
        return itemgetter(*indices)
    return itemgetter(slice(indices[0], indices[0] + 1) if indices else slice(0))


class BodyFrame:
    """A frame on a link: an arm's tip, a fixture, the end of an array.

    Attributes:
        body: The number of the engine's body that carries it.
        in_body: Its pose there.
    """

    def __init__(self, link: Link, document: Document, in_link: Pose = IDENTITY) -> None:
        self.body, link_in_body = document.frames[link]
        self.in_body = compose(link_in_body, in_link)
        self.site = document.site(link, in_link)

    def bind(self, engine: Engine, frame: Frame) -> None:
        """Connect to the compiled model."""
        self._engine, self._frame = engine, frame
        self._point = engine.data.site_xpos[engine.site(self.site)]
        self._body_place, self._body_turn = (
            engine.data.xpos[self.body],
            engine.data.xquat[self.body],
        )

    @property
    def body_in_engine(self) -> Pose:
        """The pose of the carrying body in the engine's frame."""
        return (self._body_place.tolist(), self._body_turn.tolist())

    @property
    def point(self) -> Vec3:
        """The origin in the engine's frame."""
        x, y, z = self._point.tolist()
        return (x, y, z)

    @property
    def in_engine(self) -> Pose:
        """The pose in the engine's frame."""
        return (self.point, quat_mul(self._body_turn.tolist(), self.in_body[1]))

    @property
    def position(self) -> Vec3:
        """The origin in the scenario frame."""
        x, y, z = self._point.tolist()
        return self._frame.point_out((x, y, z))

    @property
    def pose(self) -> Pose:
        """In the scenario frame."""
        return self._frame.pose_out(self.in_engine)

    @property
    def twist(self) -> Twist:
        """Of the origin, relative to the scenario frame."""
        engine, point = self._engine, self.point
        x, y, z, p, q, r = (engine.jacobian(self.body, point) @ engine.data.qvel).tolist()
        return self._frame.twist_out(self._frame.point_out(point), ((x, y, z), (p, q, r)))
