"""How well the loop kept its pace."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hilbridge.log.codec import Rows
from hilbridge.protocol.decimation import Envelope
from hilbridge.signals import Event

LATE_SHARE = 0.25
"""A cycle is late if it starts more than this share of the period after its deadline."""

HICCUPS = {"stall": "lateness", "gap": "duration"}
"""The kinds of event that a busy host makes by the hundred, and the key of their length."""

_SHORTEST, _PER_DECADE, _DECADES = 1e-7, 400, 10


def length_of(hiccup: Event) -> float:
    """Return how long a stall, or the restart after a gap, lasted, s."""
    return float(hiccup.data.get(HICCUPS[hiccup.kind], 0.0))


class _Durations:
    """Quantiles to 0.3 %, in constant memory."""

    def __init__(self) -> None:
        self._counts = np.zeros(_PER_DECADE * _DECADES, np.int64)
        self._longest = 0.0

    def add(self, seconds: Rows) -> None:
        seconds = seconds[np.isfinite(seconds)]
        bins = np.rint(np.log10(np.maximum(seconds / _SHORTEST, 1)) * _PER_DECADE).astype(int)
        size = len(self._counts)
        self._counts += np.bincount(np.minimum(bins, size - 1), minlength=size)
        self._longest = float(seconds.max(initial=self._longest))

    def summary(self) -> dict[str, float]:
        below = np.cumsum(self._counts)

        def quantile(share: float) -> float:
            index = int(np.searchsorted(below, share * below[-1]))
            value = float(f"{_SHORTEST * 10 ** (index / _PER_DECADE):.4g}")
            return min(self._longest, value) if index else 0.0

        return {"median": quantile(0.5), "p99": quantile(0.99), "max": self._longest}


class Timing:
    """Statistics of `loop.lateness` and `loop.compute` over every cycle of a session."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._late = 0
        self._lateness, self._compute = _Durations(), _Durations()
        self.envelope = Envelope(3)
        """Session time, lateness and compute time, s."""

    def add(self, lateness: Rows, compute: Rows) -> None:
        """Take in the next cycles."""
        self._late += int((lateness > LATE_SHARE * self._period).sum())
        self._lateness.add(lateness)
        self._compute.add(compute)
        times = (self.envelope.rows + np.arange(len(lateness))) * self._period
        self.envelope.add(np.column_stack([times, lateness, compute]))

    def summary(self, events: Sequence[Event]) -> dict[str, Any]:
        """Return the protocol's `timing`, in seconds."""
        stalls = [length_of(event) for event in events if event.kind == "stall"]
        return {
            "period": self._period,
            "cycles": self.envelope.rows,
            "late": self._late,
            "stalls": len(stalls),
            "longest_stall": max(stalls, default=0.0),
            "stalled_time": sum(stalls, 0.0),
            "lateness": self._lateness.summary(),
            "compute": self._compute.summary(),
        }
