"""Notices a sensor whose messages go on while its values have stuck."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from math import dist, inf

_REPEATS, _SECONDS = 8, 0.04
"""For how many samples, and for how long, a noisy sensor may repeat itself."""


class FreezeWatch:
    """A sensor is frozen when its noise ceases. One that has no noise cannot be judged.

    Args:
        resolution: Changes up to this size are rounding, not noise; in the samples' unit.
    """

    def __init__(self, resolution: float) -> None:
        self.frozen = False
        self._resolution = resolution
        self._history: deque[Sequence[float]] = deque(maxlen=17)
        self._last: Sequence[float] = (inf,) * 6
        self._repeats, self._changed = 0, 0.0

    def add(self, values: Sequence[float], now: float) -> None:
        """Take six values that arrived at host time `now`."""
        last, resolution = self._last, self._resolution
        if abs(values[0] - last[0]) > resolution or dist(values, last) > resolution:
            self._history.append(values)
            self._last, self._changed, self._repeats, self.frozen = values, now, 0, False
            return
        self._repeats += 1
        if self._history and self._repeats >= _REPEATS and now - self._changed >= _SECONDS:
            self.frozen = sum(map(self._is_noisy, zip(*self._history, strict=True))) >= 3
            self._history.clear()

    def _is_noisy(self, channel: tuple[float, ...]) -> bool:
        """Whether a channel went up and down by more than rounding, right to the end."""
        steps = [after - before for before, after in pairwise(channel)]
        reversals = sum(a * b < -(self._resolution**2) for a, b in pairwise(steps))
        return reversals >= 5 and any(abs(step) > self._resolution for step in steps[-2:])
