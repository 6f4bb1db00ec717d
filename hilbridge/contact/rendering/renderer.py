"""The contact loop: each cycle, from the sensors and the simulated pose to a kick."""

from math import isfinite

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.contact.rendering.compensation import DelayFree, lab_spring
from hilbridge.contact.rendering.energy import UNSTABLE_TOLERANCE, USUAL_TOLERANCE, EnergyObserver
from hilbridge.contact.rendering.flight_contact import FEWEST_CYCLES
from hilbridge.contact.rendering.impacts import Impact
from hilbridge.contact.rendering.requirements import checked_contact, reference_spring
from hilbridge.contact.rendering.sensed import Sensed
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.dynamics.world import World
from hilbridge.errors import SafetyError
from hilbridge.geometry import NO_WRENCH, ZERO, Wrench, add, dot, norm, sub
from hilbridge.readings import Readings, Setpoints
from hilbridge.signals import Emit, Signal, vector

SIGNALS = [
    *vector("contact.force", "N", "Contact force as applied to the chaser, scenario frame"),
    *vector("contact.torque", "Nm", "Its torque about the chaser's origin, scenario frame"),
    Signal("contact.restitution", "", "Of the last finished impact; 0 before the first"),
    Signal("contact.impacts", "", "Finished impacts so far"),
    Signal("contact.active", "", "1 from the start of a contact until the lab has left it too"),
    Signal("contact.depth", "m", "Of the simulated probe in the surface; negative: the gap"),
    Signal("contact.energy", "J", "Work done on the spacecraft in the present or last contact"),
    Signal("contact.energy_gain", "J", "Energy that the loop has made, as the observer finds it"),
    Signal("contact.lab.force", "N", "Measured force along the normal, in the scenario's scale"),
    Signal("contact.lab.through", "N", "Size of the force that the sensor adds to the simulation"),
    Signal("contact.lab.stiffness", "N/m", "Of the mock-ups, as calibrated or identified"),
    Signal("contact.lab.damping", "Ns/m", "Of the mock-ups, as calibrated or identified"),
]
_STOPPED = "the energy observer stopped the run"
_TOO_SHORT = "the cycle was too long to resolve it: shorten period_ms"
_NO_LAB = (0.0, 0.0, 0.0, 0.0)


class ContactLoop:
    """Renders a scenario's contact, through the lab or, without a facility, free of delay.

    Raises:
        InputError: The contact cannot be rendered; the message starts with the key.
    """

    def __init__(
        self,
        scenario: Scenario,
        facility: Facility | None,
        period: float,
        world: World,
        cell: LoadCell | None,
        emit: Emit,
    ) -> None:
        contact = checked_contact(scenario, facility, world)
        self.signals = SIGNALS
        self._period, self._emit = period, emit
        self._sim = sim = SimView(contact, world)
        self._margin = contact.margin_mm / 1000.0
        self._reference = reference_spring(contact, facility)
        self._rendered = self._reference
        if facility is not None and contact.compensation == "none":
            self._rendered = lab_spring(facility.calibration)
        self._flight = DelayFree(self._reference, contact.friction, sim, period)
        delay = 0.0 if facility is None else facility.calibration.loop_delay
        self._energy = EnergyObserver(delay, period)
        self._sensed: Sensed | None = None
        if facility is not None and cell is not None:
            self._sensed = Sensed(contact, facility, cell, sim, self._flight, self._energy, period)
        self._exact_edges = self._sensed is None or contact.compensation == "predictor"
        usual = UNSTABLE_TOLERANCE if contact.allow_unstable else USUAL_TOLERANCE
        self._tolerance = contact.energy_tolerance or usual
        self._cycles = 0
        self._impact: Impact | None = None
        self._impacts = 0
        self._restitution = self._work = 0.0
        self._pushed = False
        """Whether the last cycle applied a wrench."""
        self._on_chaser = self._against_target = NO_WRENCH
        """In the scenario's axes, about the probe. The target gets the opposite of the second."""
        self._torque = ZERO

    @property
    def touching(self) -> bool:
        """Whether a contact is under way, in the simulation or still in the lab."""
        return self._impact is not None

    def values(self) -> list[float]:
        """Return the present values of `signals`."""
        return [
            *self._on_chaser[0],
            *self._torque,
            self._restitution,
            self._impacts,
            float(self._impact is not None),
            self._sim.depth,
            self._work,
            self._energy.gain,
            *(_NO_LAB if self._sensed is None else self._sensed.values()),
        ]

    def update(
        self, readings: Readings | None, commands: Setpoints | None, disturbed: bool
    ) -> None:
        """Work out the wrench of the present time.

        Args:
            readings: None without a facility. The load cell has already taken them in.
            commands: The setpoints for the present time. The load cell has had these too.
            disturbed: Whether the loop has just stalled.

        Raises:
            SafetyError: The loop is making energy, or the wrench is not a number.
        """
        sim, sensed = self._sim, self._sensed
        sim.locate()
        apart = self._impact is None and not self._pushed and sim.depth < -self._margin
        if apart and not disturbed and (sensed is None or sensed.rest()):
            self._energy.simulated.lift()
            return
        if sensed is not None and readings is not None:
            sensed.check_timing(readings, disturbed)
        sim.measure_speed()
        self._energy.simulated.move(sim.point, sim.attitude())
        if sensed is not None:
            sensed.look()
        closing = sim.depth + 0.5 * self._period * max(0.0, sim.rate) > 0.0
        if self._impact is None and (closing or (sensed is not None and sensed.touching)):
            self._begin()
        wrench = self._flight.wrench() if sensed is None else sensed.wrench()
        loaded = wrench is not NO_WRENCH and sim.depth > -self._margin
        if self._impact is None and loaded:
            self._begin()
        self._energy.simulated.load(wrench)
        self._hand_over(wrench, None if sensed is None else sensed.unbalanced)
        if self._impact is not None:
            lingering = sensed is not None and sensed.touching
            self._follow(self._impact, wrench, closing or loaded or lingering)
        self._pushed = wrench is not NO_WRENCH

    def apply(self) -> None:
        """Give both spacecraft this cycle's impulse, equal and opposite."""
        self._cycles += 1
        if self._on_chaser is not NO_WRENCH:
            self._sim.kick(self._sim.carrier, self._on_chaser, self._period)
            self._sim.kick("target", self._against_target, -self._period)

    def _hand_over(self, wrench: Wrench, unbalanced: Wrench | None) -> None:
        sim = self._sim
        self._on_chaser = self._against_target = NO_WRENCH
        self._torque = ZERO
        if wrench is NO_WRENCH and unbalanced is None:
            return
        on_chaser = against_target = sim.in_scenario(wrench)
        if unbalanced is not None:
            (force, torque), (extra_force, extra_torque) = on_chaser, sim.in_scenario(unbalanced)
            on_chaser = (add(force, extra_force), add(torque, extra_torque))
            against_target = (sub(force, extra_force), sub(torque, extra_torque))
        if not isfinite(sum(on_chaser[0]) + sum(on_chaser[1])):
            raise SafetyError("The contact wrench is not a number. Check the force/torque sensor.")
        self._on_chaser, self._against_target = on_chaser, against_target
        self._torque = sim.torque_on_bus(on_chaser)

    def _begin(self) -> None:
        sim = self._sim
        sim.forget_mobility()
        self._impact = Impact(self._cycles * self._period, sim.rate, sim.mobility())
        if self._rendered.half_period(1.0 / self._impact.mass) < FEWEST_CYCLES * self._period:
            self._impact.flaw = _TOO_SHORT
        self._energy.begin()
        if self._sensed is not None:
            self._sensed.begin_contact()

    def _follow(self, impact: Impact, wrench: Wrench, going_on: bool) -> None:
        """Keep the impact's record and the energy account, and close them when it is over."""
        sim, sensed, energy = self._sim, self._sensed, self._energy
        if self._pushed:
            impact.speed_out = max(0.0, -sim.rate)
        pushing = dot(wrench[0], sim.normal)
        impact.impulse += pushing * self._period
        if self._exact_edges and self._flight.acting > 0.0:
            impact.duration += self._flight.acting
        elif pushing > 0.0 and not (self._exact_edges and impact.touched):
            impact.duration += self._period
        if pushing > 0.0:
            impact.peak_force = max(impact.peak_force, norm(wrench[0]))
        impact.touched = impact.touched or sim.depth > 0.0
        if sensed is not None and not impact.flaw:
            impact.flaw = sensed.flaw
        self._work = energy.simulated.total
        energy.balance(0.0 if sensed is None else sensed.stored)
        tripped = energy.share > self._tolerance
        if tripped and going_on:
            impact.flaw = impact.flaw or _STOPPED
        if tripped or not (going_on or (self._pushed and wrench is NO_WRENCH)):
            self._finish(impact)
        if tripped:
            raise SafetyError(
                f"The contact loop gains energy: {1000.0 * energy.gain:.3g} mJ, "
                f"{energy.share:.0%} of what went into the contact, and {self._tolerance:.0%} is "
                f"allowed. {self._cure(impact)}"
            )

    def _cure(self, impact: Impact) -> str:
        if self._sensed is None or impact.flaw == _TOO_SHORT:
            return "Shorten period_ms, or soften the contact."
        if impact.flaw not in ("", _STOPPED):
            return f"During the impact {impact.flaw}: check the network and 'hilbridge doctor'."
        other = "" if self._exact_edges else ', or use compensation = "predictor"'
        return f"Run 'hilbridge calibrate'{other}."

    def _finish(self, impact: Impact) -> None:
        self._impact = None
        if self._sensed is not None:
            self._sensed.end_contact()
        if not impact.happened:
            return
        self._impacts += 1
        self._restitution = impact.restitution
        self._emit("impact", *impact.report(self._impacts, self._work, self._reference))
        if USUAL_TOLERANCE < self._energy.share <= self._tolerance:
            gain = f"{1000.0 * self._energy.gain:.3g} mJ"
            text = f"The contact loop has gained {gain}. This would not happen in orbit."
            self._emit("warning", text, {"energy_gain": self._energy.gain})
