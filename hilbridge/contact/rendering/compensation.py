"""The ways from what the lab measures to the wrench that the spacecraft get.

Every mode adds to, or takes from, the measured wrench; none replaces it. So a force that no model
knows comes through in all of them. `passivity` is in a module of its own.
"""

from math import hypot

from hilbridge.config.contact import Calibration, Contact
from hilbridge.contact.rendering.flight_contact import Spring
from hilbridge.contact.rendering.identification import POSE_ERROR, TIMING_ERROR, LabIdentifier
from hilbridge.contact.rendering.lab_view import LabView, Sighting
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.rendering.threshold import Gate
from hilbridge.geometry import NO_WRENCH, ZERO, Wrench, add, add_scaled, dot, norm, scale

_MODEL_ERROR = 0.01
"""The share of the lab's force that its linear model is not expected to explain."""


def flight_spring(contact: Contact) -> Spring | None:
    """Return the flight contact, if the scenario gives one."""
    return None if contact.stiffness is None else Spring(contact.stiffness, contact.damping)


def lab_spring(calibration: Calibration) -> Spring:
    """Return the mock-ups' contact as calibrated."""
    return Spring(calibration.contact.stiffness, calibration.contact.damping)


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

    def __init__(self, calibration: Calibration, lab: LabView, period: float) -> None:
        self.gate = Gate(calibration.filter_ms / 1000.0, period, lab)
        self.model = lab_spring(calibration)
        """What the lab's contact is believed to be."""
        self.through = NO_WRENCH
        """The part of the last wrench that came from the sensor."""
        self.measured = NO_WRENCH
        """The last measured wrench, as it enters the energy account."""
        self._lab, self._period = lab, period
        self._was_touching = False
        self._onset: tuple[float, float] | None = None

    def begin_contact(self) -> None:
        """Prepare for a new contact."""

    def end_contact(self) -> None:
        """Note that the contact is over."""

    def stored(self, seen: Sighting) -> float:
        """Return the energy in the lab's spring, J, if the mode has a model of it."""
        return 0.0

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the wrench on the chaser: in the target's axes, with its torque about the probe.

        Args:
            seen: The lab's newest instant.
            trusted: Whether the loop and the devices have lately been on time.
            expected: Whether a second sensor has already told a load from noise.
        """
        self.measured = self._with_onset(seen.wrench, seen)
        return self._gated(self.measured, seen, trusted, expected)

    def _gated(self, wrench: Wrench, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        expected = expected or seen.depth > 0.0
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

    def __init__(
        self, contact: Contact, calibration: Calibration, lab: LabView, period: float
    ) -> None:
        super().__init__(calibration, lab, period)
        damping = contact.damping + epsilon(contact, calibration)
        self._wanted = Spring(contact.stiffness or 0.0, damping)

    def stored(self, seen: Sighting) -> float:
        """Return the energy in the lab's spring, J."""
        return 0.5 * self.model.stiffness * max(0.0, seen.depth) ** 2

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the measured wrench with the virtual spring and dashpot added."""
        self.measured = force, torque = seen.wrench
        depth, rate = seen.depth, seen.rate
        virtual = self._wanted.force(depth, rate) - self.model.force(depth, rate)
        total = self._with_onset((add_scaled(force, seen.normal, virtual), torque), seen)
        return self._gated(total, seen, trusted, expected)


class Predictor(Uncompensated):
    """`predictor`: the flight contact now, plus what the lab's model fails to explain."""

    def __init__(
        self,
        contact: Contact,
        calibration: Calibration,
        lab: LabView,
        flight: DelayFree,
        period: float,
    ) -> None:
        super().__init__(calibration, lab, period)
        self._flight = flight
        self._friction = calibration.contact.friction
        revocable = round(lab.hindsight / period) + 1
        self._identifier = LabIdentifier(self.model, revocable) if contact.identify else None
        self._outside = ZERO
        """The force that was there before the mock-ups touched."""

    def begin_contact(self) -> None:
        """Let the identification move again."""
        if self._identifier is not None:
            self._identifier.begin_impact()

    def stored(self, seen: Sighting) -> float:
        """Return the energy in the lab's spring, J."""
        return 0.5 * self.model.stiffness * max(0.0, seen.depth) ** 2

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the flight contact at the simulated pose, plus the residual."""
        self.measured = seen.wrench
        self._update_residual(seen, trusted, expected)
        ideal = self._flight.wrench()
        if self.through is NO_WRENCH:
            return ideal
        return add(ideal[0], self.through[0]), self.through[1]

    def _update_residual(self, seen: Sighting, trusted: bool, expected: bool) -> None:
        (force, torque), normal, slack = seen.wrench, seen.normal, 0.0
        if seen.depth > 0.0:
            if self._identifier is not None:
                self._identify(self._identifier, seen, trusted)
            explained = self.model.force(seen.depth, seen.rate)
            force = add_scaled(force, normal, -explained)
            if self._friction > 0.0:
                sideways = add_scaled(force, normal, -dot(force, normal))
                held = min(1.0, self._friction * explained / max(hypot(*sideways), 1e-12))
                force = add_scaled(force, sideways, -held)
            unsure = TIMING_ERROR * abs(seen.rate) + POSE_ERROR
            slack = self.model.stiffness * unsure + _MODEL_ERROR * explained
        self.through = self.gate.let_through(
            (force, torque), seen.lever, slack, expected=expected, trusted=trusted
        )
        if seen.depth <= 0.0 and trusted:
            self._outside = self.through[0]

    def _identify(self, identifier: LabIdentifier, seen: Sighting, trusted: bool) -> None:
        if trusted:
            pressing = dot(seen.wrench[0], seen.normal) - dot(self._outside, seen.normal)
            identifier.update(seen.depth, seen.rate, pressing, self._lab.noise())
        else:
            identifier.take_back()
        self.model = identifier.spring
