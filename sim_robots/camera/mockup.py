"""What a mock-up looks like: triangles with an albedo each, and perhaps a board."""

from base64 import b64decode
from itertools import product

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.base import Craft
from hilbridge.config.cameras import Look
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError
from hilbridge.formats.trajectory import Array
from hilbridge.vision.charuco import Charuco

BOARD = -1.0
"""In place of an albedo: the triangle shows the board's pattern."""

_TEXELS, _MARGIN = 60, 20
"""Of the pattern, per square and in its white margin."""
_INK, _PAPER = 0.05, 0.85
_PROUD = 2e-5
"""The board wins against a surface in its own plane by this much, m."""
_CUBE = np.array(list(product((-0.5, 0.5), repeat=3)))
_QUADS = np.array([0, 1, 3, 2, 4, 5, 7, 6, 0, 1, 5, 4, 2, 3, 7, 6, 0, 2, 6, 4, 1, 3, 7, 5])
_HALVES = [0, 1, 2, 0, 2, 3]


def placed(pose: g.Pose, points: Array) -> Array:
    """Return points in the parent frame."""
    moved: Array = points @ np.array(g.matrix_from_quat(pose[1])).T + pose[0]
    return moved


class Mockup:
    """One spacecraft's mock-up, in its body frame and the lab's lengths.

    Attributes:
        triangles: Three corners each.
        albedos: One for each triangle.
        sums: The board's albedo, summed over all texels above and to the left of each grid point.
        pattern_in_body: The frame of those grid points: its origin is the first.
        texel: Their spacing, m.

    Raises:
        InputError: The scenario does not say what it looks like.
    """

    def __init__(self, scenario: Scenario, craft: Craft, length_scale: float) -> None:
        pieces = [piece for piece in scenario.look if piece.on == craft]
        board = scenario.board if scenario.board and scenario.board.on == craft else None
        if not pieces and (size := getattr(scenario, craft).size):
            pieces = [Look(size=size)]
        if not pieces and board is None:
            raise InputError(
                f"scenario.{craft}: an emulated camera or lidar cannot see it. Give it a 'size', "
                "or add a [[scenario.look]] table."
            )
        parts = [(_shape(piece), piece.mount, piece.albedo) for piece in pieces]
        self.sums, self.pattern_in_body, self.texel = np.zeros((2, 2)), g.IDENTITY, 1.0
        if board is not None:
            albedo = _INK + Charuco(board).pattern(_TEXELS, _MARGIN) * ((_PAPER - _INK) / 255)
            self.sums = np.pad(albedo.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
            y, x = (0.5 * count * board.square / _TEXELS for count in albedo.shape)
            corners = np.array([(-x, -y, 0), (x, -y, 0), (x, y, 0), (-x, y, 0)])
            parts.append((corners[_HALVES].reshape(2, 3, 3) - (0, 0, _PROUD), board.mount, BOARD))
            first, turn = g.compose(board.mount.pose, ((-x, -y, 0.0), g.NO_ROTATION))
            self.pattern_in_body = (g.scale(first, length_scale), turn)
            self.texel = board.square * length_scale / _TEXELS
        self.triangles = length_scale * np.vstack([placed(at.pose, one) for one, at, _ in parts])
        self.albedos = np.concatenate([np.full(len(shape), shade) for shape, _, shade in parts])


def _shape(piece: Look) -> Array:
    if piece.mesh is not None:
        corners = np.frombuffer(b64decode(piece.mesh.triangles), "<f4")
        mesh: Array = piece.scale * corners.astype(float).reshape(-1, 3, 3)
        return mesh
    box: Array = _CUBE[_QUADS.reshape(6, 4)[:, _HALVES].reshape(12, 3)] * np.array(piece.size)
    return box
