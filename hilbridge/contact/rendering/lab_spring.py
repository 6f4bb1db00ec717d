"""The mock-ups' contact as calibrated, in the scenario's units."""

from bisect import bisect_left
from itertools import accumulate, pairwise
from math import inf

from hilbridge.config.contact import LabContact


class LabSpring:
    """A curve of straight pieces, with the losses that depend on speed. It never pulls.

    Attributes:
        stiffness: The calibration's one figure for it, N/m.
        damping: Ns/m.
        known_to: Beyond this depth a curve is too far extrapolated to judge the hardware by, m.
    """

    def __init__(self, found: LabContact, length_scale: float) -> None:
        self.stiffness, self.damping = found.stiffness, found.damping
        self._hunt_crossley = found.hunt_crossley * length_scale
        curve = found.curve or ((1.0, 1e-3 * found.stiffness),)
        self._depths = [0.0, *(1e-3 * depth / length_scale for depth, _ in curve)]
        self._forces = [0.0, *(force / length_scale for _, force in curve)]
        self.known_to = 3.0 * self._depths[-1] if found.curve else inf
        pieces = pairwise(zip(self._depths, self._forces, strict=True))
        works = (0.5 * (a[1] + b[1]) * (b[0] - a[0]) for a, b in pieces)
        self._energies = list(accumulate(works, initial=0.0))

    def elastic(self, depth: float) -> float:
        """Return the force at rest, N."""
        return _along(self._depths, self._forces, depth)

    def depth_at(self, force: float) -> float:
        """Return the depth at which it gives that force at rest, m."""
        return _along(self._forces, self._depths, force)

    def force(self, depth: float, rate: float) -> float:
        """Return the force, N, at a depth, m, that grows at `rate`, m/s."""
        if depth <= 0.0:
            return 0.0
        spring = self.elastic(depth) * (1.0 + self._hunt_crossley * rate)
        return max(0.0, spring + self.damping * rate)

    def energy(self, depth: float) -> float:
        """Return what it stores, J."""
        if depth <= 0.0:
            return 0.0
        below = min(bisect_left(self._depths, depth), len(self._depths) - 1) - 1
        mean = 0.5 * (self._forces[below] + self.elastic(depth))
        return self._energies[below] + mean * (depth - self._depths[below])


def _along(xs: list[float], ys: list[float], x: float) -> float:
    if x <= 0.0:
        return 0.0
    above = min(bisect_left(xs, x), len(xs) - 1)
    share = (x - xs[above - 1]) / (xs[above] - xs[above - 1])
    return ys[above - 1] + share * (ys[above] - ys[above - 1])
