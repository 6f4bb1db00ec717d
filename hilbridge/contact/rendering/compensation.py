"""The ways from what the lab measures to the wrench that the spacecraft get.

Every mode adds to, or takes from, the measured wrench; none replaces it. So a force that no model
knows comes through in all of them. `predictor` and `passivity` have modules of their own.
"""

from hilbridge.config.contact import Calibration, Contact
from hilbridge.config.facility import Facility
from hilbridge.contact.rendering.flight_contact import Spring
from hilbridge.contact.rendering.impacts import Impact, Roles
from hilbridge.contact.rendering.lab_spring import LabSpring
from hilbridge.contact.rendering.lab_view import LabView, Sighting
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.rendering.threshold import Gate
from hilbridge.geometry import NO_WRENCH, ZERO, Wrench, add_scaled, dot, norm, scale

_FAR_OFF = 2.0
"""A lab whose force differs from the calibrated one by this factor is not the calibrated lab."""


def flight_spring(contact: Contact) -> Spring | None:
    """Return the flight contact, if the scenario gives one."""
    return None if contact.stiffness is None else Spring(contact.stiffness, contact.damping)


def lab_spring(calibration: Calibration) -> Spring:
    """Return the mock-ups' contact where the calibration found it stiffest."""
    return Spring(calibration.contact.stiffest, calibration.contact.damping)


def epsilon(contact: Contact, calibration: Calibration) -> float:
    """Return the damping that `virtual-force` adds against the delay, Ns/m."""
    if contact.epsilon is not None:
        return contact.epsilon
    return (contact.stiffness or 0.0) * calibration.loop_delay


class DelayFree:
    """The flight contact at the simulated pose."""

    def __init__(self, spring: Spring, friction: float, sim: SimView, period: float) -> None:
        self.acting = 0.0
        """For how long the force acts in this cycle, s."""
        self._spring, self._friction, self._sim, self._period = spring, friction, sim, period

    def wrench(self) -> Wrench:
        """Return the mean wrench on the chaser of the cycle that is centred on now."""
        sim, period = self._sim, self._period
        self.acting = 0.0
        if sim.depth + 0.5 * period * abs(sim.rate) <= 0.0:
            return NO_WRENCH
        impulse, self.acting = self._spring.impulse(sim.depth, sim.rate, sim.mobility(), period)
        if impulse <= 0.0:
            return NO_WRENCH
        force = scale(sim.normal, impulse / period)
        if self._friction > 0.0:
            slip = add_scaled(sim.velocity, sim.normal, sim.rate)
            speed = norm(slip)
            if speed > 1e-12:
                along = scale(slip, 1.0 / speed)
                to_stick = speed / sim.mobility_along(along)
                force = add_scaled(force, along, -min(self._friction * impulse, to_stick) / period)
        return force, ZERO


class Uncompensated:
    """`none`: the measured wrench. The other modes build on it."""

    def __init__(self, contact: Contact, facility: Facility, lab: LabView, period: float) -> None:
        calibration = facility.calibration
        self.gate = Gate(calibration.filter_ms / 1000.0, period, lab)
        self.spring = LabSpring(calibration.contact, facility.length_scale)
        self.horizon = 0.0
        """By how much the robots are to be sent ahead, s."""
        self.through = NO_WRENCH
        """The part of the last wrench that came from the sensor."""
        self.measured = NO_WRENCH
        """The last measured wrench, as it enters the energy account."""
        self.touching = self.held = False
        """Whether the mock-ups touch, and whether they have latched."""
        self.flaw = ""
        """Why the hardware makes the present impact invalid."""
        self._lab, self._period = lab, period
        self._margin = contact.margin_mm / 1000.0
        self._was_touching = self._felt = False
        self._onset: tuple[float, float] | None = None
        self._found_sum = self._expected_sum = self._expected_peak = 0.0

    @property
    def model(self) -> Spring:
        """What the lab's contact is believed to be."""
        return Spring(self.spring.stiffness, self.spring.damping)

    def rest(self) -> None:
        """Note a cycle far from the surface that has only noise."""
        self.gate.rest()
        self.touching = False

    def is_closing(self) -> bool:
        """Return whether the simulated probe's depth counts as contact."""
        return True

    def end_contact(self) -> None:
        """Note that the contact is over."""
        self.flaw, self._felt = "", False
        self._found_sum = self._expected_sum = self._expected_peak = 0.0

    def stored(self, seen: Sighting) -> float:
        """Return the energy in the lab's spring, J, if `measured` holds that spring's force."""
        return 0.0

    def roles(self, impact: Impact) -> Roles:
        """Say who decided what. It may set `flaw`."""
        return Roles("The whole wrench, one delay late", "Nothing", None, None)

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the wrench on the chaser: in the target's axes, with its torque about the probe.

        Args:
            seen: The lab's newest instant.
            trusted: Whether the loop and the devices have lately been on time.
            expected: Whether a second sensor has already told a load from noise.
        """
        self.measured = self._with_onset(seen.wrench, seen)
        self._notice_absence(seen, not self.gate.is_noise(seen.wrench, seen.lever))
        return self._gated(self.measured, seen, trusted, expected)

    def _absent(self) -> str:
        return (
            f"the lab felt nothing within {1000.0 * self._margin:g} mm of the surface: check that "
            "the mock-ups are mounted, and that the sensor works"
        )

    def _notice_absence(self, seen: Sighting, loaded: bool) -> None:
        self._felt = self._felt or (loaded and seen.depth > -self._margin)
        if seen.depth > self._margin and not self._felt:
            self.flaw = self._absent()

    def _compare(self, depth: float, rate: float, force: float) -> None:
        """Take the lab's force along the normal, N, beside the calibrated one."""
        if 0.0 < depth < self.spring.known_to:
            expected = self.spring.force(depth, rate)
            self._found_sum += force
            self._expected_sum += expected
            self._expected_peak = max(self._expected_peak, expected)

    def _judge_spring(self) -> None:
        """Set `flaw` if the samples of `_compare` are not those of the calibrated spring."""
        share = self._found_sum / max(self._expected_sum, 1e-12)
        clear = self._expected_peak * max(1.0, share) > self._lab.thresholds()[0]
        if clear and not 1.0 / _FAR_OFF < share < _FAR_OFF and not self.flaw:
            self.flaw = (
                f"the lab's force was {max(0.0, share):.2g} times the calibrated one: check that "
                "the mock-ups are mounted and do not bottom out, then run 'hilbridge calibrate'"
            )

    def _gated(self, wrench: Wrench, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        self.touching = seen.depth > 0.0
        expected = expected or self.touching
        self.through = self.gate.let_through(wrench, seen.lever, expected=expected, trusted=trusted)
        return self.through

    def _with_onset(self, wrench: Wrench, seen: Sighting) -> Wrench:
        """Count the first sample of a contact for as long as the contact had really lasted.

        A dashpot's force begins with a step, so otherwise the result would depend on where between
        two samples the probe touched. The correction comes with the second sample.
        """
        touching, was_touching = seen.depth > 0.0, self._was_touching
        self._was_touching = touching
        onset, self._onset = self._onset, None
        if touching and not was_touching and seen.depth < seen.rate * self._period * 1.5:
            self._onset = (dot(wrench[0], seen.normal), seen.depth / (seen.rate * self._period))
        elif touching and onset is not None:
            first, cycles = onset
            between = first - (dot(wrench[0], seen.normal) - first) * 0.5 * (cycles + 0.5)
            return add_scaled(wrench[0], seen.normal, (cycles - 0.5) * between), wrench[1]
        return wrench


class VirtualForce(Uncompensated):
    """`virtual-force`: measured plus virtual, both at the measured pose (Antonello, eq. 19-22)."""

    def __init__(self, contact: Contact, facility: Facility, lab: LabView, period: float) -> None:
        super().__init__(contact, facility, lab, period)
        damping = contact.damping + epsilon(contact, facility.calibration)
        self._wanted = Spring(contact.stiffness or 0.0, damping)

    def stored(self, seen: Sighting) -> float:
        """Return the energy in the lab's spring, J."""
        return self.spring.energy(seen.depth)

    def roles(self, impact: Impact) -> Roles:
        """Say who decided what."""
        self._judge_spring()
        model = "The flight contact less the calibrated spring, one delay late"
        return Roles("Its own part of the wrench", model, None, None)

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the measured wrench with the virtual spring and dashpot added."""
        self.measured = force, torque = seen.wrench
        depth, rate = seen.depth, seen.rate
        self._compare(depth, rate, dot(force, seen.normal))
        virtual = self._wanted.force(depth, rate) - self.spring.force(depth, rate)
        total = self._with_onset((add_scaled(force, seen.normal, virtual), torque), seen)
        applied = self._gated(total, seen, trusted, expected)
        if applied is not NO_WRENCH:
            self.through = (add_scaled(applied[0], seen.normal, -virtual), applied[1])
        return applied
