"""`passivity`: the lab's hardware is the flight contact, and no model of it is used.

A lead term undoes most of the delay. An account of the work done in the simulation against the work
done on the hardware shows what it has missed. The contact never gives back more than was put in,
and the rest is settled as it ends. In a contact that lasts, a damper takes the surplus out.
"""

from collections import deque
from math import copysign, sqrt

from hilbridge.config.contact import Calibration
from hilbridge.contact.rendering.compensation import Uncompensated
from hilbridge.contact.rendering.energy import EnergyObserver
from hilbridge.contact.rendering.lab_view import LabView, Sighting
from hilbridge.contact.rendering.lead import Lead
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.geometry import NO_WRENCH, ZERO, Wrench, add, add_scaled, dot, norm, scale, sub

_SETTLED = 2e-4
"""The account is closed within this share of the energy that the contact took."""
_SETTLING_TIME = 0.15
"""The longest that a settlement may take, s."""
_OUTSIDE_SHARE = 0.1
"""Hardware that seems to give back less than this share too much is taken to be passive."""


class Passivity(Uncompensated):
    """The measured wrench, led by the loop's delay and held to the hardware's energy."""

    def __init__(
        self,
        calibration: Calibration,
        lab: LabView,
        sim: SimView,
        energy: EnergyObserver,
        period: float,
    ) -> None:
        super().__init__(calibration, lab, period)
        self._sim, self._energy = sim, energy
        self._delay = calibration.loop_delay
        self._lead = Lead(self._delay, period)
        self._cycles_late = calibration.delay_ms / 1000.0 / period
        self._history: deque[float] = deque(maxlen=int(self._cycles_late) + 2)
        """Work of the led wrench on the spacecraft, newest first, J."""
        self._extra = self._removed = 0.0
        """The force that the account adds along the load, N, and the energy it has taken, J."""
        self._strongest = 0.0
        self._direction = ZERO
        self._cycles_to_settle = 0
        self._turns = 0
        """How often the motion along the load has reversed."""
        self._accounting = False
        self._spoilt = False
        """Whether late data or a jolt has got into the account."""
        self._spent = False
        """Whether all the energy of this swing has been given back."""

    def begin_contact(self) -> None:
        """Open the account."""
        self._history.extend([0.0] * (int(self._cycles_late) + 2))
        self._removed = self._extra = self._strongest = 0.0
        self._direction = self._sim.normal
        self._accounting, self._turns = True, 0
        self._spent = self._spoilt = False

    def end_contact(self) -> None:
        """Close the account."""
        self._accounting = False

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the led wrench, with the account's force added."""
        self.measured = self._with_onset(seen.wrench, seen)
        through = self._gated(seen.wrench, seen, trusted, expected)
        self._spoilt = self._spoilt or not trusted
        if self._accounting and through is NO_WRENCH and self._strongest > 0.0:
            self._lead.reset()
            self._extra = self._settle()
            return (scale(self._direction, self._extra), ZERO) if self._extra else NO_WRENCH
        led = self._lead.apply(through)
        if through is NO_WRENCH or not self._accounting:
            return led
        self._cycles_to_settle = round(_SETTLING_TIME / self._period)
        size = norm(through[0])
        self._strongest = max(self._strongest, size)
        if size > 0.2 * self._strongest:
            self._direction = scale(through[0], 1.0 / size)
        force = add(led[0], sub(self.measured[0], seen.wrench[0]))
        speed = dot(self._sim.velocity, self._direction)
        self._extra = self._damp(speed)
        along = dot(force, self._direction) + self._extra
        self._extra += max(-along, self._withhold(along, speed))  # A push never becomes a pull.
        return add_scaled(force, self._direction, self._extra), led[1]

    def _damp(self, speed: float) -> float:
        """Return a force, N, that takes the surplus out within about one delay."""
        energy, history, period = self._energy, self._history, self._period
        self._removed -= self._extra * speed * period
        history.appendleft(energy.simulated.total + self._removed)
        # The hardware is where the simulation was one delay ago.
        whole, part = divmod(self._cycles_late, 1.0)
        then = (1.0 - part) * history[int(whole)] + part * history[int(whole) + 1]
        surplus = then - self._removed - energy.measured.total
        self._turns += (speed > 0.0) != (self._turns % 2 == 1)
        if surplus <= 0.0 or speed * speed == 0.0 or self._turns < 2:  # It would distort a bounce.
            return 0.0
        time = max(self._delay, 4.0 * period)
        strongest = 0.25 / (self._sim.mobility() * time)
        return -min(strongest, surplus / (time * speed * speed)) * speed

    def _withhold(self, force: float, speed: float) -> float:
        """Return what to add to a force, N, so that it never gives back more than was put in."""
        simulated, measured = self._energy.simulated, self._energy.measured
        if speed <= 0.0 or measured.total >= 0.0 or simulated.lowest > 0.25 * measured.lowest:
            self._spent = False
            return 0.0
        if self._spent:
            return -force
        most = self._force_for(max(0.0, -simulated.total), speed, self._sim.mobility())
        self._spent = force > most
        return min(0.0, most - force)

    def _settle(self) -> float:
        """Return a force, N, that leaves the spacecraft what the hardware gave back."""
        simulated, measured = self._energy.simulated, self._energy.measured
        speed = dot(self._sim.velocity, self._direction)
        owed = measured.total
        if measured.lowest < 0.0 and (self._spoilt or owed < -_OUTSIDE_SHARE * measured.lowest):
            # The delay drives the probe a little deeper, so the hardware's loss counts as a share.
            owed = min(0.0, owed) * simulated.lowest / measured.lowest
        surplus = simulated.total - owed
        self._cycles_to_settle -= 1
        if speed <= 0.0:  # Thrust has turned the probe round already. It is only ever slowed.
            surplus = max(0.0, surplus)
        if abs(surplus) <= -_SETTLED * simulated.lowest or self._cycles_to_settle < 0:
            self._strongest = 0.0
            return 0.0
        force = self._force_for(-surplus, speed, self._sim.mobility_along(self._direction))
        most = 0.25 * self._strongest
        return max(-most, min(most, force))

    def _force_for(self, energy: float, speed: float, mobility: float) -> float:
        """Return the force, N, that adds an energy, J, within one cycle."""
        after = sqrt(max(0.0, speed * speed + 2.0 * mobility * energy))
        return (copysign(after, speed) - speed) / (mobility * self._period)
