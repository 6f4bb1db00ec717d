"""Work done at the contact, and the observer that stops a loop which makes energy."""

from hilbridge.contact.screws import power
from hilbridge.geometry import NO_WRENCH, ZERO, Pose, Quat, Vec3, Wrench, rotation_between, sub

USUAL_TOLERANCE = 0.05
"""The share of an impact's energy that may be gained."""
UNSTABLE_TOLERANCE = 10.0
"""The same with `allow_unstable`, where a gain is expected but a runaway is not."""
_LEAST_GAIN = 1e-4
"""Less than this is noise, J."""


class Work:
    """Work of a sampled wrench on the relative motion, by the trapezoidal rule.

    Each wrench works over half the step before it and half the step after it. For the leapfrog's
    kicks that is exactly the change of the kinetic energy. Call `move`, then `load`, each cycle.
    """

    def __init__(self) -> None:
        self.total = 0.0
        """J; negative while the contact holds energy, or has lost it."""
        self.latest = 0.0
        """The last cycle's part of `total`."""
        self.lowest = 0.0
        """The least that `total` has been."""
        self._wrench = NO_WRENCH
        self._place: Pose | None = None
        self._shift = self._turn = ZERO

    def restart(self) -> None:
        """Count from zero."""
        self.total = self.latest = self.lowest = 0.0

    def lift(self) -> None:
        """Forget the last place: the way from there is not known."""
        self._wrench, self._place = NO_WRENCH, None

    def move(self, point: Vec3, attitude: Quat) -> None:
        """Go to the probe's next place in the target's frame."""
        before = self._place or (point, attitude)
        self._place = (point, attitude)
        self._shift = sub(point, before[0])
        self._turn = ZERO if attitude == before[1] else rotation_between(before[1], attitude)
        self.latest = 0.0
        self._book()

    def load(self, wrench: Wrench) -> None:
        """Take the wrench at that place, in the target's axes and about the probe."""
        self._wrench = wrench
        self._book()
        if self.total < self.lowest:
            self.lowest = self.total

    def speed_along(self, direction: Wrench, period: float) -> float:
        """Return the mean speed of the last move along a unit wrench, m/s."""
        return power(direction, (self._shift, self._turn)) / period

    def with_load(self, wrench: Wrench) -> float:
        """Return what `load` would make of `total`."""
        return self.total + 0.5 * power(wrench, (self._shift, self._turn))

    def credit(self, work: float) -> None:
        """Add work that was done before the account was opened, J."""
        self.total += work

    def _book(self) -> None:
        if self._wrench is not NO_WRENCH:
            work = 0.5 * power(self._wrench, (self._shift, self._turn))
            self.latest += work
            self.total += work


class EnergyObserver:
    """Compares the work done on the spacecraft during contact with what the lab can account for.

    A passive contact does no net work. Something outside may, and then the sensor sees it do that
    work on the mock-ups too. What is left has been made by the loop.
    """

    def __init__(self, delay: float, period: float) -> None:
        self.simulated = Work()
        """Of the applied wrench on the spacecraft, since the present contact began."""
        self.measured = Work()
        """Of the measured wrench on the mock-ups, likewise."""
        self.gain = 0.0
        """Energy made by the loop, J. Gains carry over to the next impact; losses do not."""
        self._cycles_ahead = 1.5 * delay / period + 3.0
        self._carried = self._most_pending = self._unseen = 0.0
        self._pendings = (0.0, 0.0)
        self._scale = self._carried_scale = 0.0

    @property
    def share(self) -> float:
        """`gain` over the energy that has gone into the contact."""
        return max(0.0, self.gain - _LEAST_GAIN) / max(self._scale, _LEAST_GAIN)

    def begin(self) -> None:
        """Open the account of a contact."""
        self.simulated.restart()
        self.measured.restart()
        self._carried, self._most_pending, self._unseen = self.gain, 0.0, 0.0
        self._pendings = (0.0, 0.0)
        self._carried_scale = self._scale if self.gain > 0.0 else 0.0

    def balance(self, stored: float) -> None:
        """Update `gain`. `stored` is the energy in the lab's spring, J, where a model tells it."""
        simulated = self.simulated
        outside = max(0.0, self.measured.total + stored)
        # The mock-ups have yet to make the way that the spacecraft made during the last delay.
        pending = max(0.0, simulated.latest) * self._cycles_ahead
        # A spring's force fades. A push from outside stops short, and they never see that work.
        self._most_pending, before = max(self._most_pending, pending), max(self._pendings)
        if pending < 0.1 * before and before > 0.6 * self._most_pending:
            self._unseen = before
        self._pendings = (self._pendings[1], pending)
        pending = max(pending, self._unseen)
        self.gain = max(0.0, self._carried + simulated.total - outside - pending)
        self._scale = max(self._carried_scale, -simulated.lowest, outside)
