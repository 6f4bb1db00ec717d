"""A robot's measured poses at any times of a session, from one pass over the log's blocks."""

from math import inf

import numpy as np

from hilbridge.formats.trajectory import Array
from hilbridge.readings import Status
from hilbridge.signals import pose
from hilbridge.vision import poses

_SAME_SAMPLE = 4e-4
"""A cycle that has no new sample repeats the old one, at the same time to within this, s."""
_GAP = 2.5
"""So many times the spacing before it, and a spacing is a gap."""
_SILENT = (Status.ABSENT, Status.LINK_LOST, Status.GARBLED)


def columns(craft: str) -> list[str]:
    """Return the signals that `Sampler.add` needs, after `loop.utc`."""
    measured = [signal.name for signal in pose(f"robot.{craft}.measured", "")]
    return [f"robot.{craft}.age", f"robot.{craft}.status", *measured]


class Sampler:
    """Interpolates between a robot's samples, each at the time at which its controller took it.

    Args:
        times: Unix seconds, in order.

    Attributes:
        poses: One row for each time; NaN for one that no two samples enclose.
        doubts: What the lack of samples adds to the error of position and angle, m and rad.
        span: The times of the first and the last sample.
    """

    def __init__(self, times: Array) -> None:
        self._times = times
        self.poses = np.full((len(times), 7), np.nan)
        self.doubts = np.zeros((len(times), 2))
        self.span = (inf, -inf)
        self._last = np.empty((0, 8))

    def add(self, utc: Array, rows: Array) -> None:
        """Take in the next cycles."""
        valid = np.isfinite(rows).all(axis=1) & ~np.isin(rows[:, 1], _SILENT)
        fresh = np.column_stack([utc - rows[:, 0], rows[:, 2:]])[valid]
        latest = np.maximum.accumulate(np.append(self.span[1], fresh[:, 0]))[:-1]
        samples = np.vstack([self._last, fresh[fresh[:, 0] > latest + _SAME_SAMPLE]])
        if not len(samples):
            return
        since = max(self.span[1], samples[0, 0])
        self.span = (min(self.span[0], samples[0, 0]), samples[-1, 0])
        self._last = samples[-2:]
        chosen = slice(
            np.searchsorted(self._times, since), np.searchsorted(self._times, self.span[1], "right")
        )
        if len(samples) > 1 and chosen.stop > chosen.start:
            self.poses[chosen], self.doubts[chosen] = _between(samples, self._times[chosen])


def _between(samples: Array, wanted: Array) -> tuple[Array, Array]:
    """Go straight from sample to sample, but through a gap at no less than the speed before it.

    When the host stalls, a robot runs on to its last command and then stands.
    """
    times, places = samples[:, 0], samples[:, 1:]
    at = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2)
    before = np.maximum(at - 1, 0)
    span, earlier_span = times[at + 1] - times[at], times[before + 1] - times[before]
    step = poses.difference(places[at], places[at + 1])
    earlier = poses.difference(places[before], places[before + 1])
    even = (wanted - times[at]) / span
    coasted = earlier * ((wanted - times[at]) / earlier_span)[:, None]
    onward = (coasted * step).sum(axis=1) / np.maximum(np.square(step).sum(axis=1), 1e-30)
    gap = span > _GAP * earlier_span
    share = np.where(gap, np.clip(onward, even, 1.0), even)
    doubt = gap * np.maximum(np.sqrt(even * (1.0 - even)), share - even)
    doubts = np.column_stack(poses.lengths(step)) * doubt[:, None]
    return poses.moved(places[at], step * share[:, None]), doubts
