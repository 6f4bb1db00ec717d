"""The contact loop: each cycle, from the sensors and the simulated pose to a kick."""

from collections.abc import Sequence
from math import isfinite

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.contact.rendering.compensation import DelayFree
from hilbridge.contact.rendering.energy import EnergyObserver
from hilbridge.contact.rendering.flight_contact import Spring
from hilbridge.contact.rendering.lab_view import surface_offset
from hilbridge.contact.rendering.lead import Lead
from hilbridge.contact.rendering.ledger import Ledger
from hilbridge.contact.rendering.requirements import checked_contact, reference_spring
from hilbridge.contact.rendering.sensed import Sensed
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.dynamics.world import World
from hilbridge.errors import SafetyError
from hilbridge.geometry import NO_WRENCH, ZERO, Pose, Wrench, add, sub
from hilbridge.readings import Readings, Setpoints
from hilbridge.signals import Emit, Signal, vector

SIGNALS = [
    *vector("contact.force", "N", "Contact force as applied to the chaser, scenario frame"),
    *vector("contact.torque", "Nm", "Its torque about the chaser's origin, scenario frame"),
    Signal("contact.restitution", "", "Of the last finished impact; 0 before the first"),
    Signal("contact.impacts", "", "Finished impacts so far"),
    Signal("contact.active", "", "1 from the start of a contact until the lab has left it too"),
    Signal("contact.depth", "m", "Of the probe in the rendered surface; 0 without geometry"),
    Signal("contact.energy", "J", "Work done on the spacecraft in the present or last contact"),
    Signal("contact.energy_gain", "J", "Energy that the loop has made, as the observer finds it"),
    Signal("contact.lab.force", "N", "Measured, in the scenario's scale: along the normal, if any"),
    Signal("contact.lab.through", "N", "Size of the force that the sensor adds to the simulation"),
    Signal("contact.lab.stiffness", "N/m", "Of the mock-ups, as calibrated or identified"),
    Signal("contact.lab.damping", "Ns/m", "Of the mock-ups, as calibrated or identified"),
    Signal("contact.held", "", "`passivity`: 1 while the hardware holds on, as a latch does"),
]
_NO_LAB = (0.0, 0.0, 0.0, 0.0, 0.0)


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
        self._period = period
        self._sim = sim = SimView(contact, world, surface_offset(facility))
        self._margin = contact.margin_mm / 1000.0
        reference = reference_spring(contact, facility)
        self._flight = DelayFree(reference or Spring(0.0, 0.0), contact.friction, sim, period)
        delay = 0.0 if facility is None else facility.calibration.loop_delay
        self._energy = EnergyObserver(delay, period)
        self._sensed: Sensed | None = None
        self._lead: Lead | None = None
        if facility is not None and cell is not None:
            self._sensed = Sensed(contact, facility, cell, sim, self._flight, self._energy, period)
            if horizon := self._sensed.mode.horizon:
                self._lead = Lead(contact, facility, world, sim, horizon, period)
        self._ledger = Ledger(contact, reference, sim, self._sensed, self._energy, period, emit)
        self._cycles = 0
        self._on_chaser = self._against_target = NO_WRENCH
        """In the scenario's axes, about the probe. The target gets the opposite of the second."""
        self._torque = ZERO

    @property
    def touching(self) -> bool:
        """Whether a contact is under way, in the simulation or still in the lab."""
        return self._ledger.impact is not None

    def values(self) -> list[float]:
        """Return the present values of `signals`."""
        ledger = self._ledger
        return [
            *self._on_chaser[0],
            *self._torque,
            ledger.restitution,
            ledger.count,
            float(ledger.impact is not None),
            self._sim.depth if self._sim.has_geometry else 0.0,
            ledger.work,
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
        sim, sensed, ledger = self._sim, self._sensed, self._ledger
        sim.locate()
        apart = ledger.impact is None and sim.depth < -self._margin
        if apart and not disturbed and (sensed is None or sensed.rest()):
            self._energy.simulated.lift()
            return
        if sensed is not None and readings is not None:
            sensed.check_timing(readings, disturbed)
        sim.measure_speed()
        self._energy.simulated.move(sim.point, sim.attitude)
        if sensed is not None:
            sensed.look()
        ledger.prepare()
        self._flight.acting = 0.0
        wrench = self._flight.wrench() if sensed is None else sensed.wrench()
        self._energy.simulated.load(wrench)
        self._hand_over(wrench, None if sensed is None else sensed.unbalanced)
        ledger.follow(self._cycles * self._period, wrench, self._flight.acting)

    def apply(self) -> None:
        """Give both spacecraft this cycle's impulse, equal and opposite."""
        self._cycles += 1
        if self._on_chaser is NO_WRENCH:
            self._sim.coast()
        else:
            self._sim.kick(self._on_chaser, self._against_target, self._period)

    def ahead(self, poses: Sequence[Pose], advance: bool) -> Sequence[Pose]:
        """Return the poses that the robots are to play, so that the lab is not late.

        Args:
            poses: Of what carries the probe, and of the target.
            advance: The world has gone on by a period since the last call.
        """
        return poses if self._lead is None else self._lead.ahead(poses, advance)

    def close(self) -> None:
        """Report what is still under way at the plan's end."""
        self._ledger.close()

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
