"""`passivity`: the lab's hardware is the flight contact, and no model of it is used.

A lead term undoes most of the delay. An account of the work done in the simulation against the work
done on the hardware shows what it has missed; a damper takes that out as it arises, and the rest is
settled as the contact ends.
"""

from collections import deque
from math import sqrt

from hilbridge.config.contact import Calibration
from hilbridge.contact.energy import EnergyObserver
from hilbridge.contact.lab_view import LabView, Sighting
from hilbridge.contact.modes import Uncompensated
from hilbridge.contact.sim_view import SimView
from hilbridge.geometry import NO_WRENCH, ZERO, Wrench, add_scaled, dot, norm, scale, sub

_SETTLED = 2e-4
"""The account is closed within this share of the energy that the contact took."""
_SETTLING_TIME = 0.15
"""The longest that a settlement may take, s."""
_OUTSIDE_SHARE = 0.1
"""Hardware that seems to give back less than this share too much is taken to be passive."""


def lead_time_constant(delay: float, period: float) -> float:
    """Return the time constant of the filter on the lead term's derivative, s."""
    return max(0.5 * period, 0.125 * delay)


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
        smoothing = lead_time_constant(self._delay, period)
        self._share = period / (period + smoothing)
        self._lead = self._delay / smoothing
        self._smooth = NO_WRENCH
        self._cycles_late = calibration.delay_ms / 1000.0 / period
        self._history: deque[float] = deque(maxlen=int(self._cycles_late) + 2)
        """Work of the led wrench on the spacecraft, newest first, J."""
        self._removed = self._damper = self._strongest = 0.0
        self._direction = ZERO
        self._cycles_to_settle = 0
        self._accounting = False

    def begin_contact(self) -> None:
        """Open the account."""
        self._history.extend([0.0] * (int(self._cycles_late) + 2))
        self._removed = self._damper = self._strongest = 0.0
        self._direction = self._sim.normal
        self._accounting = True

    def end_contact(self) -> None:
        """Close the account."""
        self._accounting = False

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the led wrench, with the damper or the settlement added."""
        force, torque = self._led(super().wrench(seen, trusted, expected))
        leading = self._smooth is not NO_WRENCH
        extra = 0.0
        if self._accounting:
            size = norm(self.through[0])
            self._strongest = max(self._strongest, size)
            if size > 0.2 * self._strongest:
                self._direction = scale(self.through[0], 1.0 / size)
            if leading:
                self._cycles_to_settle = round(_SETTLING_TIME / self._period)
                extra = self._damp()
            elif self._strongest > 0.0:
                extra = self._settle()
        if not leading and extra == 0.0:
            return NO_WRENCH
        return add_scaled(force, self._direction, extra), torque

    def _led(self, wrench: Wrench) -> Wrench:
        """Return wrench + delay * d/dt. The added impulse sums to zero, so noise adds nothing."""
        if wrench is NO_WRENCH and self._smooth is NO_WRENCH:
            return wrench
        (force, torque), (smooth_force, smooth_torque) = wrench, self._smooth
        smooth_force = add_scaled(smooth_force, sub(force, smooth_force), self._share)
        smooth_torque = add_scaled(smooth_torque, sub(torque, smooth_torque), self._share)
        self._smooth = (smooth_force, smooth_torque)
        if wrench is NO_WRENCH and norm(smooth_force) + norm(smooth_torque) < 0.01:
            self._smooth = NO_WRENCH
        return (
            add_scaled(force, sub(force, smooth_force), self._lead),
            add_scaled(torque, sub(torque, smooth_torque), self._lead),
        )

    def _damp(self) -> float:
        """Return a force along the load that takes the surplus out within about one delay, N."""
        energy, history, period = self._energy, self._history, self._period
        speed = dot(self._sim.velocity, self._direction)
        self._removed -= self._damper * speed * period
        history.appendleft(energy.simulated.total + self._removed)
        # The hardware is where the simulation was one delay ago.
        whole, part = divmod(self._cycles_late, 1.0)
        then = (1.0 - part) * history[int(whole)] + part * history[int(whole) + 1]
        surplus = then - self._removed - energy.measured.total
        self._damper = 0.0
        if surplus > 0.0 and speed != 0.0:
            time = max(self._delay, 4.0 * period)
            strongest = 0.25 / (self._sim.mobility() * time)
            self._damper = -min(strongest, surplus / (time * speed * speed)) * speed
        return self._damper

    def _settle(self) -> float:
        """Return a force along the load that leaves the spacecraft what the hardware gave back."""
        simulated, measured = self._energy.simulated, self._energy.measured
        speed = dot(self._sim.velocity, self._direction)
        owed = measured.total
        if measured.lowest < 0.0 and owed < -_OUTSIDE_SHARE * measured.lowest:
            # The delay drives the probe a little deeper, so the hardware's loss counts as a share.
            owed = min(0.0, owed) * simulated.lowest / measured.lowest
        surplus = simulated.total - owed
        self._cycles_to_settle -= 1
        if abs(surplus) <= -_SETTLED * simulated.lowest or speed <= 0 or self._cycles_to_settle < 0:
            self._accounting, self._damper = False, 0.0
            return 0.0
        mobility = self._sim.mobility_along(self._direction)
        change = sqrt(max(0.0, speed * speed - 2.0 * mobility * surplus)) - speed
        most = 0.25 * self._strongest
        self._damper = max(-most, min(most, change / (mobility * self._period)))
        return self._damper
