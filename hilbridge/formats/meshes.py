"""Reads the triangles of an STL or OBJ file."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats.textfiles import MEGABYTE, read_text
from hilbridge.formats.trajectory import Array

LIMIT_MB = 50
MOST_TRIANGLES = 100_000

_STL_HEAD = 84
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_mesh(path: Path) -> Array:
    """Return three corners of three coordinates for each triangle, in the file's unit.

    Raises:
        InputError: The file cannot be read, is too large, or has no triangles.
    """
    kind = path.suffix.lower()
    if kind not in (".stl", ".obj"):
        raise InputError(f"{path}: export the mesh as an .stl or .obj file.")
    triangles = _binary_stl(path) if kind == ".stl" else None
    if triangles is None:
        triangles = _from_text(read_text(path, LIMIT_MB), path)
    if not 0 < len(triangles) <= MOST_TRIANGLES:
        cure = "Export it again, more coarsely." if len(triangles) else "Export it again."
        raise InputError(
            f"{path}: has {len(triangles)} triangles, and may have 1 to {MOST_TRIANGLES}. {cure}"
        )
    if not (np.abs(triangles) < 1e9).all():
        raise InputError(f"{path}: has a coordinate that is no number, or is over 1e9.")
    return triangles


def _binary_stl(path: Path) -> Array | None:
    """Go by the length, because many binary files begin with `solid` too."""
    try:
        data = path.read_bytes() if path.stat().st_size <= LIMIT_MB * MEGABYTE else b""
    except OSError:
        return None
    count = int.from_bytes(data[_STL_HEAD - 4 : _STL_HEAD], "little")
    if len(data) != _STL_HEAD + count * _STL_FACET.itemsize:
        return None
    return np.frombuffer(data, _STL_FACET, offset=_STL_HEAD)["corners"].astype(float)


def _from_text(text: str, path: Path) -> Array:
    corners: list[tuple[float, float, float]] = []
    faces: list[tuple[tuple[float, float, float], ...]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        word, *rest = re.sub("#.*", "", line).lower().split() or [""]
        try:
            if word in ("v", "vertex"):
                x, y, z = map(float, rest[:3])
                corners.append((x, y, z))
            elif word == "endloop":
                faces.append((corners[-3], corners[-2], corners[-1]))
            elif word == "f":
                indices = [int(part.partition("/")[0]) for part in rest]
                first, *others = (corners[i - 1 if i > 0 else i or len(corners)] for i in indices)
                faces += [(first, *pair) for pair in pairwise(others)]
        except (ValueError, IndexError):
            problem = "is neither three coordinates nor a face of the corners above it"
            raise InputError(f"{path}, line {number}: '{line.strip()[:40]}' {problem}.") from None
    return np.array(faces, dtype=float).reshape(-1, 3, 3)
