"""Draws a ChArUco board and finds it in images, with OpenCV."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.camera_lab import Lens
from hilbridge.config.cameras import Board
from hilbridge.errors import InputError
from hilbridge.formats.trajectory import Array
from hilbridge.vision.frames import Pixels
from hilbridge.vision.opencv import cv2

_DICTIONARIES = {
    "4x4": cv2.aruco.DICT_4X4_250,
    "5x5": cv2.aruco.DICT_5X5_250,
    "6x6": cv2.aruco.DICT_6X6_250,
}


class Corners(NamedTuple):
    """The corners between a board's squares that one image shows."""

    in_board: Array
    """One row of x, y, z each, from the pattern's middle."""
    in_image: Array
    """One row of column and row each, pixels."""


def matrix_of(lens: Lens) -> Array:
    """Return OpenCV's camera matrix."""
    (fx, fy), (cx, cy) = lens.focal_px, lens.centre_px
    return np.array([[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]])


def read_image(path: Path) -> Pixels:
    """Return an image file's grey levels. Raises `InputError`."""
    try:
        data = np.fromfile(path, np.uint8)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    image = cv2.imdecode(data, cv2.IMREAD_GRAYSCALE) if len(data) else None
    if image is None:
        raise InputError(f"{path}: is not an image. Save it as PNG, TIFF or JPEG.")
    return np.asarray(image, np.uint8)


class Charuco:
    """One board, whose lengths are multiplied by `length_scale`."""

    def __init__(self, board: Board, length_scale: float = 1.0) -> None:
        self._squares, self._square = board.squares, board.square * length_scale
        dictionary = cv2.aruco.getPredefinedDictionary(_DICTIONARIES[board.dictionary])
        self._board = cv2.aruco.CharucoBoard(board.squares, 1.0, board.marker_share, dictionary)
        markers = cv2.aruco.DetectorParameters()
        markers.minMarkerPerimeterRate = 0.02
        corners = cv2.aruco.CharucoParameters()
        corners.tryRefineMarkers = True
        self._detector = cv2.aruco.CharucoDetector(self._board, corners, markers)

    def pattern(self, per_square: int, margin: int) -> Pixels:
        """Return the board's image, with so many pixels per square and in its white margin."""
        width, height = (count * per_square + 2 * margin for count in self._squares)
        return np.asarray(self._board.generateImage((width, height), marginSize=margin), np.uint8)

    def find(self, image: Pixels, fewest: int) -> Corners | None:
        """Return the corners, if there are at least `fewest` and they are not in one line."""
        found, numbers, _, _ = self._detector.detectBoard(image)
        if numbers is None or len(numbers) < fewest:
            return None
        grid = np.asarray(self._board.getChessboardCorners(), float)[np.ravel(numbers)]
        if np.linalg.matrix_rank(grid - grid[0]) < 2:
            return None
        middle = 0.5 * np.array([*self._squares, 0.0])
        return Corners((grid - middle) * self._square, np.asarray(found, float).reshape(-1, 2))


def locate(corners: Corners, lens: Lens) -> g.Pose | None:
    """Return the board in the camera's frame."""
    found, turn, position = cv2.solvePnP(
        *corners, matrix_of(lens), np.array(lens.distortion), flags=cv2.SOLVEPNP_SQPNP
    )
    if not found:
        return None
    return g.vec3(position.ravel().tolist()), g.quat_from_rotvec(g.vec3(turn.ravel().tolist()))
