"""Three clocks, and how they relate: the host's, the loop's and a device's.

Host time is `Reactor.now`. Loop time is host time minus a shift that grows at each stall of the
loop. A device's time stamps are host time minus an offset that drifts.
"""

from collections.abc import Callable
from math import inf

WENT_BACK = -1.0
"""What `DeviceClock.admit` returns for a device that has begun to count anew."""

_DRIFT = 500e-6
"""The fastest that a device's clock is expected to fall behind the host's."""
_REORDERING = 0.25
"""A stamp that is out of step by more than this is believed only if the next one agrees, s."""


class Timeline:
    """Converts host time to loop time.

    Attributes:
        now: Returns host time, s.
        newest: Loop time of the newest setpoint, s.
        shift: Host time minus loop time, s.
    """

    def __init__(self, now: Callable[[], float], loop_time: Callable[[], float]) -> None:
        self.now = now
        self.newest = -inf
        self.shift = now() - loop_time()
        self._loop_time = loop_time

    def sync(self, now: float) -> float:
        """Return loop time at host time `now`, and renew the shift."""
        time = self._loop_time()
        # Loop time waits at the newest setpoint while a cycle is late, which is not a new shift.
        if not -1e-9 < time - self.newest < 1e-9 or now - time - self.shift > 0.004:
            self.shift = now - time
        return time


class DeviceClock:
    """Orders a device's time stamps and places them in host time.

    A message cannot arrive before it is sent, so the offset between the clocks is the lower
    envelope of arrival time minus stamp. Jitter, queues and stalls only ever add to that.

    Attributes:
        stamp: The newest stamp, s, or None before the first.
        sampled: Host time at which that sample was taken, s.
        longest_transit: For stamps that count cycles, their period, s. Two arrivals in a row that
            are later than that show that the count has stood still, as in a simulator.
    """

    def __init__(self) -> None:
        self.stamp: float | None = None
        self.sampled = -inf
        self.longest_transit = inf
        self._offset = 0.0
        self._suspect = inf
        self._stale_since = inf
        self._slow_since = inf
        self._slowest = self._late_since = inf

    def start(self, stamp: float, now: float) -> None:
        """Begin anew with this stamp, which arrived at host time `now`."""
        self.stamp, self.sampled, self._offset = stamp, now, now - stamp
        self._suspect = self._stale_since = self._slow_since = inf

    def admit(self, stamp: float, now: float) -> float:
        """Return the device's seconds since its last sample; 0 to drop this one; or `WENT_BACK`."""
        if self.stamp is None:
            self.start(stamp, now)
            return 1e-9
        elapsed = stamp - self.stamp
        transit = now - stamp - self._offset
        if elapsed <= 0.0 or transit < -_REORDERING:
            if not self._confirmed(stamp, elapsed, now):
                return 0.0
            if elapsed <= 0.0:
                self.start(stamp, now)
                return WENT_BACK
        allowance = _DRIFT * elapsed
        self._offset += transit if transit < allowance else allowance
        if transit > 0.001:
            self._follow_step(transit - allowance, now)
        else:
            self._slow_since = inf
        sampled = stamp + self._offset
        self.stamp, self.sampled = stamp, now if now < sampled else sampled
        self._suspect = self._stale_since = inf
        return elapsed

    def _confirmed(self, stamp: float, elapsed: float, now: float) -> bool:
        """Whether a stamp that is out of step belongs to a new count, not to a stray packet."""
        goes_on = 0.0 < stamp - self._suspect < _REORDERING
        self._suspect = stamp
        if not goes_on:
            self._stale_since = now
        return goes_on and (abs(elapsed) > _REORDERING or now - self._stale_since > 0.1)

    def _follow_step(self, transit: float, now: float) -> None:
        """Accept that a clock has lost time, or runs slower than it should, once that lasts."""
        if self._slow_since == inf:
            self._slow_since, self._slowest, self._late_since = now, transit, inf
        self._slowest = min(self._slowest, transit)
        self._late_since = min(self._late_since, now) if transit > self.longest_transit else inf
        if now - self._late_since > 0.5 * self.longest_transit:
            self._offset += transit
            self._slow_since = inf
        elif now - self._slow_since > (0.025 if self._slowest > 0.02 else 0.5):
            self._offset += self._slowest
            self._slow_since = inf
