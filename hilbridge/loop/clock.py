"""The loop's pace: absolute deadlines, and what happens when one is missed."""

from hilbridge.wire.reactor import Reactor


class Pacer:
    """Cycle n is due at `origin + n * period`, so late wake-ups never add up to a drift.

    A cycle that starts late runs once. If it is a whole period late, that is a stall: the origin
    moves, so the cycles that follow keep their spacing instead of catching up in a burst.
    """

    def __init__(self, reactor: Reactor, period: float) -> None:
        self._reactor = reactor
        self._now = reactor.now
        self._origin = reactor.now()
        self._first = 0.0
        self._cycles = 0
        self.period = period
        self.next_time = 0.0
        """Loop time of the next cycle, s: the time for which this cycle's setpoints stand."""
        self.stalled = False
        """Whether the present cycle was a whole period late."""

    def wait(self) -> float:
        """Serve the sockets until the next cycle is due, and return its lateness in seconds."""
        deadline = self._origin + self.next_time
        self._reactor.run_until(deadline)
        lateness = self._now() - deadline
        self.stalled = lateness >= self.period
        if self.stalled:
            self._origin += lateness
        self._cycles += 1
        self.next_time = self._first + self._cycles * self.period
        return lateness

    def loop_time(self) -> float:
        """Return seconds since the first cycle, stalls left out. It never passes `next_time`."""
        elapsed = self._now() - self._origin
        return elapsed if elapsed < self.next_time else self.next_time

    def restart(self, period: float) -> None:
        """Make the next cycle due now, and space those after it by `period`."""
        self._first, self._cycles, self.period = self.next_time, 0, period
        self._origin = self._now() - self.next_time
