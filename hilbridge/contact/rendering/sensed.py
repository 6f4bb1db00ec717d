"""The lab's part in the contact loop: the chosen mode, fed with data that can be trusted."""

from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.contact.rendering.compensation import DelayFree, Uncompensated, VirtualForce
from hilbridge.contact.rendering.energy import EnergyObserver
from hilbridge.contact.rendering.lab_view import LabView, Sighting
from hilbridge.contact.rendering.passivity import Passivity
from hilbridge.contact.rendering.predictor import Predictor
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.rendering.threshold import Gate
from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.geometry import NO_ROTATION, NO_WRENCH, ZERO, Wrench, dot, norm
from hilbridge.readings import Readings

_RINGING = 0.04
"""For how long, beyond the loop's delay, a robot is still jolted by a gap in its setpoints, s."""
_NOTHING_SEEN = Sighting(NO_WRENCH, None, ZERO, NO_ROTATION, -1.0, 0.0, ZERO, ZERO)


class Sensed:
    """Turns the load cell's wrench into the one that the spacecraft get."""

    def __init__(
        self,
        contact: Contact,
        facility: Facility,
        cell: LoadCell,
        sim: SimView,
        flight: DelayFree,
        energy: EnergyObserver,
        period: float,
    ) -> None:
        calibration = facility.calibration
        self._lab = lab = LabView(contact, facility, cell, period)
        self.mode: Uncompensated
        if contact.compensation == "predictor":
            self.mode = Predictor(contact, facility, lab, sim, flight, period)
        elif contact.compensation == "virtual-force":
            self.mode = VirtualForce(contact, facility, lab, period)
        elif contact.compensation == "passivity":
            self.mode = Passivity(contact, facility, lab, sim, energy, period)
        else:
            self.mode = Uncompensated(contact, facility, lab, period)
        self.flaw = ""
        """Why the lab cannot be trusted at present; empty if it can."""
        self.force = 0.0
        """The size of the measured force, N."""
        self.loaded = False
        """Whether the measured wrench is more than noise."""
        self.stored = 0.0
        """Energy in the lab's spring, J, where the mode has a model of it."""
        self.unbalanced: Wrench | None = None
        """What both spacecraft get alike, so that each gets what its own sensor reads."""
        self._cell, self._energy, self._period = cell, energy, period
        self._unbalance = Gate(calibration.filter_ms / 1000.0, period, lab)
        self._seen = _NOTHING_SEEN
        self._distrust = calibration.loop_delay + _RINGING
        self._trusted_from = 0.0
        self._last_time: float | None = None

    def values(self) -> tuple[float, ...]:
        """Return the normal force, what goes through, the model of the lab, and if it holds."""
        seen, mode = self._seen, self.mode
        if seen is _NOTHING_SEEN:
            return (0.0, 0.0, *mode.model, 0.0)
        pressing = self.force if seen.normal == ZERO else dot(seen.wrench[0], seen.normal)
        return (pressing, norm(mode.through[0]), *mode.model, float(mode.held))

    def check_timing(self, readings: Readings, disturbed: bool) -> None:
        """Set `flaw`. Call in each cycle that `rest` has not skipped."""
        now, flaw, lasting = self._cell.time, "", self._distrust
        if disturbed:
            flaw = "the loop stalled"
        elif self._lab.is_stale(readings):
            flaw = "a robot's or sensor's data came late"
        elif self._last_time is not None and now - self._last_time > 1.5 * self._period:
            flaw = "the run was held"
        elif self._lab.is_jolted():
            flaw, lasting = "a robot jolted, as after a lost or late setpoint", _RINGING
        self._last_time = now
        if now >= self._trusted_from:
            self.flaw = ""
        if flaw:
            self.flaw = self.flaw or flaw
            self._trusted_from = max(self._trusted_from, now + lasting)

    def rest(self) -> bool:
        """Far from the surface, skip a cycle that has only noise. Return whether it did."""
        gate = self.mode.gate
        if not self._cell.quiet or gate.filtering or gate.is_open or self._unbalance.is_open:
            return False
        self._last_time = self._cell.time
        if self._seen is not _NOTHING_SEEN:
            self.mode.rest()
            self._unbalance.rest()
            self._energy.measured.lift()
            self._seen = _NOTHING_SEEN
        return True

    def look(self) -> None:
        """Take in the lab's newest instant."""
        self._seen = seen = self._lab.look()
        self._energy.measured.move(seen.point, seen.attitude)
        self.force, self.loaded = norm(seen.wrench[0]), not self._cell.quiet

    def begin_contact(self) -> None:
        """Note that a contact has begun."""
        self._cell.clear = False

    def end_contact(self) -> None:
        """Note that it is over."""
        self._cell.clear = True
        self.mode.end_contact()

    def wrench(self) -> Wrench:
        """Return the wrench on the chaser, in the target's axes and about the probe."""
        seen, mode, trusted = self._seen, self.mode, not self.flaw
        self.unbalanced = None
        if seen.unbalanced is not None:
            self.unbalanced = self._gate_unbalance(seen, seen.unbalanced, trusted)
        wrench = mode.wrench(seen, trusted, self.unbalanced is not None)
        self._energy.measured.load(mode.measured)
        self.stored = mode.stored(seen)
        return wrench

    def _gate_unbalance(self, seen: Sighting, half_sum: Wrench, trusted: bool) -> Wrench | None:
        slack = 0.02 * norm(seen.wrench[0])  # The sensors are not sampled at the same instant.
        passed = self._unbalance.let_through(half_sum, seen.lever, slack, trusted=trusted)
        return None if passed is NO_WRENCH else passed
