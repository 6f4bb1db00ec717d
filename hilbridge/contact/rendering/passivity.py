"""`passivity`: the lab's hardware is the flight contact, and no model of it is used.

The spacecraft get the measured wrench as it is, and the robots are sent one delay ahead. What that
misses, and what the arms add by bending and by their backlash, shows in an account: the work done
on the hardware at the arms' tips against the work done on the spacecraft. A damper along the wrench
keeps the two equal. The plan's geometry only tells when hardware is missing.
"""

from math import exp, hypot, pi, sqrt

from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.contact.rendering.compensation import Uncompensated
from hilbridge.contact.rendering.energy import EnergyObserver
from hilbridge.contact.rendering.impacts import Impact, Roles
from hilbridge.contact.rendering.lab_view import LabView, Sighting
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.screws import plus, power, size_of, times
from hilbridge.geometry import NO_WRENCH, Wrench, dot

_DAMPER_TIME = 0.045
"""Time constant with which the account is settled, s."""
_STRONGEST_DAMPER = 0.25
"""As a share of the strongest recent load."""
_MOST_SHARE = 1.25
_SOURCE = 0.02
"""What has taken less than this share of the energy that it gives is no passive hardware."""
_MEMORY = 1.0
"""Time constant with which that load is forgotten, s."""
_LONGEST_TURN = 0.2
"""A contact that stands for longer than this is no bounce, s."""
_REPAYMENTS = 4
"""The impulse from before the gate opened is made up in this many cycles."""
_LINGER, _LONGEST_LINGER = 0.03, 0.5
"""For how long the gate stays open after the load has sunk into the noise, s."""
_PARTED, _RELEASED = 4e-4, 3e-3
"""A way without load that shows a contact to be over, and a latch to have opened, m in the lab."""
_SETTLED = 2e-4
"""The account is closed within this share of the energy that the contact took."""
_SETTLING_TIME = 0.2
"""The longest that this may take, s."""

_UNKNOWN_BACKLASH = 1e-4
"""Of a robot that has not been calibrated, m."""
_TIMING_TOLERANCE = 2.5e-4
"""Between wrench and pose, s."""
_DISTORTION = 0.06
"""By what share the hardware's loss may differ because its motion is not quite the true one."""
_WORST_PEAK = 0.12
"""A peak force that is estimated to be off by more than this share makes an impact invalid."""
_BOTTOMING = 1.75
"""The slope near the peak, over the mean slope, from which a contact has bottomed out."""
_AMPLE_DELAYS = 20.0
"""A contact whose stiffest part would last this many delays is rendered well."""


class Passivity(Uncompensated):
    """The measured wrench, held to the work that is done on the hardware."""

    def __init__(
        self,
        contact: Contact,
        facility: Facility,
        lab: LabView,
        sim: SimView,
        energy: EnergyObserver,
        period: float,
    ) -> None:
        super().__init__(contact, facility, lab, period)
        calibration = facility.calibration
        self.horizon = calibration.loop_delay
        self._sim, self._energy = sim, energy
        self._scale = facility.length_scale
        plays = [1e-3 * arm.backlash_tolerance_mm for arm in calibration.robots.values()]
        self._play = max(plays, default=_UNKNOWN_BACKLASH) / self._scale
        self._kept = exp(-period / _MEMORY)
        self._open = False
        self._reset()

    def _reset(self) -> None:
        self.held = False
        self._missed = self._direction = self._first = self._applied = NO_WRENCH
        """The impulse to make up; the load's direction now, and as the contact began."""
        self._repayments = self._turns = 0
        self._pulled = self._lasts = False
        self._strongest = self._fastest = self._extra = self._forgiven = self._debt = 0.0
        self._share = 1.0
        self._slow = 0.0
        """For how long the motion has all but stopped, s."""
        self._quiet = self._way = self._settling = 0.0
        """Since the last load: seconds, and metres along the first direction. Seconds settled."""

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the measured wrench, with the damper's added."""
        opposes = trusted and power(seen.wrench, self._sim.twist) < 0.0
        self.through = load = self.gate.let_through(
            seen.wrench, seen.lever, expected=expected or self._open, at_once=opposes
        )
        if load is not NO_WRENCH and not self._open:
            self._begin()
            self.through = load = self.gate.filtered
        self.touching = self._open
        self._notice_absence(seen, self._open)
        if self._open and self._is_over(load, seen):
            self.through = load = NO_WRENCH
        self.measured = load
        if not self._open:
            return NO_WRENCH
        if self._repayments:
            self._repayments -= 1
            applied = plus(load, self._missed, 1.0 / (_REPAYMENTS * self._period))
        else:
            applied = load
        self._extra = self._damper(load, applied, trusted)
        if load is NO_WRENCH and self._is_settled():
            self._open = self.held = False
            self.gate.is_open = False
            return NO_WRENCH
        self._applied = plus(applied, self._direction, self._extra)
        return self._applied

    def roles(self, impact: Impact) -> Roles:
        """Say who decided what, and how well."""
        hardware = "Where and when it touched, the whole wrench, and the energy lost"
        share = impact.added / max(impact.through, 1e-12)
        model = (
            f"A lead of {1000.0 * self.horizon:.3g} ms, and corrections of {share:.1%} of the force"
        )
        if impact.captured:
            return Roles(hardware, model, None, None)
        speed, peak, out = impact.speed_in, impact.measured_peak, max(0.0, impact.restitution)
        brought = 0.5 * impact.mass * speed * speed
        taken, (top, mean) = -self._energy.measured.lowest, impact.slopes()
        surplus = taken + self._energy.simulated.lowest
        peak_error = surplus * top / max(peak * peak, 1e-12)
        lasts = pi * sqrt(impact.mass / max(top, 1e-9))
        if top > _BOTTOMING * mean and lasts < _AMPLE_DELAYS * self.horizon:
            self.flaw = self.flaw or (
                f"the hardware bottomed out, at {top:.3g} N/m, which is too stiff for this mass "
                "and delay: approach more slowly"
            )
        elif abs(peak_error) > _WORST_PEAK:
            self.flaw = self.flaw or (
                f"it was too short for the delay, so its peak force is about {peak_error:+.0%} "
                "off: soften the contact"
            )
        samples = 0.5 * impact.duration / self._period + _LINGER / self._period
        doubt = hypot(
            self._play * peak,
            _TIMING_TOLERANCE * 0.5 * pi * peak * speed,
            2.5 * self._lab.noise() * speed * self._period * sqrt(samples),
            (_DISTORTION + 0.5 * abs(surplus) / brought) * brought * abs(1.0 - out * out),
            self._debt,
        )
        return Roles(hardware, model, sqrt(out * out + doubt / brought) - out, None)

    def _begin(self) -> None:
        """Open the account with what the hardware did while the load was still taken for noise."""
        self._reset()
        self._open = True
        self.gate.forget()
        self._missed, self._repayments = self._lab.lead_in(), _REPAYMENTS
        self._energy.measured.credit(power(self._missed, self._sim.twist))

    def _is_over(self, load: Wrench, seen: Sighting) -> bool:
        """Follow the contact, and return whether the mock-ups have parted."""
        speed = self._energy.simulated.speed_along(self._first, self._period)
        if (speed > 0.0) != (self._turns % 2 == 1):
            self._turns += 1
            self.held = self.held or (self._pulled and speed <= 0.0)
        if not self.gate.is_noise(load, seen.lever):
            self._quiet = self._way = self._settling = 0.0
            pull = -dot(load[0], self._first[0])
            self._pulled = self._pulled or (speed > 0.0 and pull > self._lab.thresholds()[0])
            return False
        self._quiet += self._period
        self._way += speed * self._period * self._scale
        if self.held:
            return abs(self._way) > _RELEASED
        return self._quiet > (_LINGER if abs(self._way) > _PARTED else _LONGEST_LINGER)

    def _damper(self, load: Wrench, applied: Wrench, trusted: bool) -> float:
        """Return the force along the load's direction, N, that works the debt off."""
        sim, energy, size = self._sim, self._energy, size_of(load)
        if size > self._strongest and self._turns == 0:
            self._first = times(load, 1.0 / size)
        self._strongest = max(size, self._strongest * self._kept)
        if size > 0.25 * self._strongest and self._quiet == 0.0:
            self._direction = times(load, 1.0 / size)
        speed = energy.simulated.speed_along(self._direction, self._period)
        self._fastest = max(abs(speed), self._fastest)
        self._slow = self._slow + self._period if abs(speed) < 0.1 * self._fastest else 0.0
        self._lasts = self._lasts or self._turns >= 2 or self._slow > _LONGEST_TURN
        given = energy.simulated.with_load(plus(applied, self._direction, self._extra))
        given += self._repayments * power(self._missed, sim.twist) / _REPAYMENTS
        taken, brought = -energy.measured.lowest, -energy.simulated.lowest
        if self._turns == 1 and taken > 0.0:
            # The hardware never gets quite what was brought, so its loss counts as a share.
            self._share = min(_MOST_SHARE, max(1.0 / _MOST_SHARE, brought / taken))
        work = energy.measured.with_load(load)
        debt = work + (self._share - 1.0) * min(work, 0.0) - given - self._forgiven
        if not trusted and debt > self._debt:  # A jolt's work is not made up for.
            self._forgiven, debt = self._forgiven + debt - self._debt, self._debt
        # In a contact that lasts, energy is only ever taken. A push that only gives needs no help.
        if (self._lasts and debt > 0.0) or (self._turns < 2 and taken < _SOURCE * max(work, given)):
            self._forgiven, debt = self._forgiven + debt, 0.0
        self._debt = debt
        spread = speed * speed + 0.15 * self._fastest**2
        if spread == 0.0:
            return 0.0
        most = _STRONGEST_DAMPER * self._strongest
        response = power(self._applied, sim.kicked) / max(size_of(self._applied) ** 2, 1e-12)
        time = max(_DAMPER_TIME, 2.0 * self._period)
        if response > 0.0:  # It never changes the speed faster than it settles the account.
            most = min(most, abs(speed) * self._period / (response * time))
        wanted = debt * speed / (time * spread)
        return max(-most, min(most, wanted))

    def _is_settled(self) -> bool:
        self._settling += self._period
        small = abs(self._debt) <= -_SETTLED * self._energy.simulated.lowest
        return small or self._settling > _SETTLING_TIME
