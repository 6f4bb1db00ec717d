"""The distance between the convex hulls of two sets of points (Gilbert, Johnson and Keerthi).

The result is the widest gap that was found along any direction. It is thus never too large, even
if the search is cut short.
"""

from math import inf

from hilbridge.compiled import Table, jitable
from hilbridge.geometry import (
    Pose,
    Vec3,
    add_scaled,
    cross,
    dot,
    norm,
    rotate_back,
    scale,
    sub,
    transform,
)

Rows = tuple[int, int]
"""The first of a body's points in a table, and the one after its last."""

_STEPS = 40
_TOLERANCE = 1e-6
"""m."""


@jitable
def distance(points: Table, a: Rows, b: Rows, b_in_a: Pose, later: Pose) -> float:
    """Return the distance from hull `a` to the hull of `b` in two places; zero if they meet."""
    nearest = _support(points, a, b, b_in_a, later, (1.0, 0.0, 0.0))
    corners, size, widest = (nearest, nearest, nearest), norm(nearest), 0.0
    for _ in range(_STEPS):
        if not size > widest + _TOLERANCE:
            break
        new = _support(points, a, b, b_in_a, later, nearest)
        gap = dot(new, nearest) / size
        if gap > widest:
            widest = gap
        before, old = size, corners
        for dropped in range(3):
            face = (new, old[dropped - 1], old[dropped - 2])
            point = _nearest_on_triangle(face)
            if norm(point) < size:
                nearest, corners, size = point, face, norm(point)
        if not size < before:
            break
    return widest


@jitable
def _support(points: Table, a: Rows, b: Rows, b_in_a: Pose, later: Pose, towards_b: Vec3) -> Vec3:
    """Return the way from a point of `a` to one of `b` that is shortest along a direction."""
    back = scale(towards_b, -1.0)
    first = transform(b_in_a, _furthest(points, b, rotate_back(b_in_a[1], back)))
    second = transform(later, _furthest(points, b, rotate_back(later[1], back)))
    of_b = first if dot(first, back) > dot(second, back) else second
    return sub(of_b, _furthest(points, a, towards_b))


@jitable
def _furthest(points: Table, rows: Rows, direction: Vec3) -> Vec3:
    x, y, z = direction
    best, reach = rows[0], -inf
    for row in range(rows[0], rows[1]):
        along = points[row, 0] * x + points[row, 1] * y + points[row, 2] * z
        if along > reach:
            best, reach = row, along
    return (points[best, 0], points[best, 1], points[best, 2])


@jitable
def _nearest_on_triangle(corners: tuple[Vec3, Vec3, Vec3]) -> Vec3:
    """Return the point that is nearest to the origin. Corners may coincide."""
    normal = cross(sub(corners[1], corners[0]), sub(corners[2], corners[0]))
    nearest, inside = corners[0], dot(normal, normal) > 1e-24
    for index in range(3):
        start = corners[index - 1]
        edge = sub(corners[index], start)
        inside = inside and dot(cross(start, edge), normal) >= 0.0
        share = min(max(-dot(start, edge) / max(dot(edge, edge), 1e-30), 0.0), 1.0)
        point = add_scaled(start, edge, share)
        if dot(point, point) < dot(nearest, nearest):
            nearest = point
    return scale(normal, dot(corners[0], normal) / dot(normal, normal)) if inside else nearest
