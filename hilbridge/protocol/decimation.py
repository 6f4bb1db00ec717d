"""Shrinks signals of any length to what a plot can show, without losing a peak."""

from collections.abc import Iterable, Iterator

import numpy as np

from hilbridge.log.codec import Rows


class Envelope:
    """The lowest and highest value of each column, in at most `size` stretches of equal length.

    Column 0 is time. Short signals stay as they are; the stretches double as rows come in.
    """

    def __init__(self, width: int, size: int = 800) -> None:
        self._low = np.full((size, width), np.nan)
        self._high = self._low.copy()
        self._stretch = 1
        self.rows = 0

    def add(self, rows: Rows) -> None:
        """Take in the next rows. Values that are not finite are left out."""
        if not len(rows):
            return
        while self.rows + len(rows) > len(self._low) * self._stretch:
            self._halve()
        rows = np.where(np.isfinite(rows), rows, np.nan)
        stretches = np.arange(self.rows, self.rows + len(rows)) // self._stretch
        starts = np.flatnonzero(np.diff(stretches, prepend=-1))
        place = slice(stretches[0], stretches[-1] + 1)
        self._low[place] = np.fmin(self._low[place], np.fmin.reduceat(rows, starts))
        self._high[place] = np.fmax(self._high[place], np.fmax.reduceat(rows, starts))
        self.rows += len(rows)

    def _halve(self) -> None:
        for bound, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            merged = pick.reduceat(bound, np.arange(0, len(bound), 2))
            bound[:] = np.nan
            bound[: len(merged)] = merged
        self._stretch *= 2

    def line(self, column: int) -> tuple[Rows, Rows]:
        """Return times and values of a line that touches every extreme."""
        used = -(-self.rows // self._stretch)
        low, high = self._low[:used], self._high[:used]
        if self._stretch == 1:
            return low[:, 0], low[:, column]
        middle = low[:, column] / 2 + high[:, column] / 2
        falling = np.gradient(middle) < 0 if used > 1 else np.zeros(used, bool)
        first = np.where(falling, high[:, column], low[:, column])
        second = np.where(falling, low[:, column], high[:, column])
        times = np.column_stack([low[:, 0], high[:, 0]])
        return times.ravel(), np.column_stack([first, second]).ravel()


def gathered(blocks: Iterable[Rows], rows: int = 2000) -> Iterator[Rows]:
    """Join small blocks into ones of about `rows` rows, on which numpy is much quicker."""
    waiting: list[Rows] = []
    count = 0
    for block in blocks:
        waiting.append(block)
        count += len(block)
        if count >= rows:
            yield np.concatenate(waiting)
            waiting, count = [], 0
    if waiting:
        yield np.concatenate(waiting)
