"""`predictor`: the flight contact at the simulated pose, from where the hardware says it begins.

The robots are sent a little ahead, so that the touch has been felt by the time that the simulated
probe gets there. The lab's spring is taken out of the measured wrench, and the rest goes through.
"""

from math import hypot

from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.contact.rendering.compensation import DelayFree, Uncompensated
from hilbridge.contact.rendering.flight_contact import Spring
from hilbridge.contact.rendering.identification import (
    POSE_ERROR,
    TIMING_ERROR,
    TOUCH_SHARE,
    VERDICT_SAMPLES,
    SpringTracker,
)
from hilbridge.contact.rendering.impacts import Impact, Roles
from hilbridge.contact.rendering.lab_view import LabView, Sighting
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.geometry import NO_WRENCH, Wrench, add, add_scaled, dot

REACH = 4.0
"""A touch is looked for this many margins in front of the surface."""
_MODEL_ERROR = 0.03
"""The share of the lab's force that may act sideways unnoticed: a tilt, or cross-talk."""
USUAL_SPEED = 0.02
"""The lead is made for this speed of approach, m/s."""
_USUAL_THRESHOLD = 0.7
"""N."""
_LONGEST_TOE = 0.06
"""The most that is added to the lead for a spring whose force takes long to show, s."""
_SAMPLING_ERROR = 0.002
"""Of the restitution, at 20 cycles per impact."""


class Predictor(Uncompensated):
    """The flight contact now, plus all that is not the lab's spring."""

    def __init__(
        self,
        contact: Contact,
        facility: Facility,
        lab: LabView,
        sim: SimView,
        flight: DelayFree,
        period: float,
    ) -> None:
        super().__init__(contact, facility, lab, period)
        calibration = facility.calibration
        self._sim, self._flight = sim, flight
        self._friction = calibration.contact.friction
        self._calibrated_offset = sim.offset
        self._tracker: SpringTracker | None = None
        self._armed = not contact.identify
        """Whether the flight contact acts, once the simulated probe is in the surface."""
        self._found: float | None = None
        self._late = 0.0
        if contact.identify:
            self._tracker = SpringTracker(self.spring, REACH * self._margin)
            threshold = (calibration.force_threshold or _USUAL_THRESHOLD) / facility.length_scale
            toe = self.spring.depth_at(TOUCH_SHARE * threshold) / USUAL_SPEED
            waiting = (VERDICT_SAMPLES + 1) * period + min(toe, _LONGEST_TOE)
            self.horizon = calibration.loop_delay + waiting

    @property
    def model(self) -> Spring:
        """What the lab's contact is believed to be."""
        return self._tracker.fit.spring if self._tracker else super().model

    def rest(self) -> None:
        """Note a cycle far from the surface that has only noise."""
        super().rest()
        if self._tracker is not None:
            self._tracker.rest()

    def wrench(self, seen: Sighting, trusted: bool, expected: bool) -> Wrench:
        """Return the flight contact at the simulated pose, plus the residual."""
        tracker, pressing = self._tracker, dot(seen.wrench[0], seen.normal)
        if tracker is None:
            own = self.spring.force(seen.depth, seen.rate)
            self.touching = seen.depth > 0.0
            self._compare(seen.depth, seen.rate, pressing)
        else:
            if trusted:
                own = tracker.update(seen.depth, seen.rate, pressing, self._lab.thresholds()[0])
            else:
                own = tracker.coast(seen.depth, pressing)
            self._arm(tracker, trusted)
            self.touching = tracker.touching
            if tracker.touching and trusted:
                self._compare(seen.depth - tracker.surface, seen.rate, own)
        self.measured = self.through = self._residual(seen, own, trusted, expected)
        ideal = self._flight.wrench() if self._armed else NO_WRENCH
        if self.through is NO_WRENCH:
            return ideal
        return add(ideal[0], self.through[0]), self.through[1]

    def is_closing(self) -> bool:
        """Return whether the simulated probe's depth counts as contact."""
        return self._armed

    def roles(self, impact: Impact) -> Roles:
        """Say who decided what."""
        self._judge_spring()
        self._judge_place(self._found)
        hardware = "Only forces that are not its spring's"
        model = "The flight contact's force, from where the calibration puts the surface"
        if self._found is not None:
            hardware = "Where and when the probe touched, and any force but its spring's"
            model = "The flight contact's force"
            if self._late > 1e-5:
                model += f", from {1000.0 * self._late:.2g} mm deeper, where the touch was felt"
        elif self._tracker is not None and self.flaw:
            hardware = "Nothing"
        cycles = max(impact.duration / self._period, 1.0)
        sampling = _SAMPLING_ERROR * max(0.25, 20.0 / cycles)
        outside = impact.through / (impact.mass * impact.speed_in)
        offset = None if self._found is None else self._calibrated_offset + self._found
        return Roles(hardware, model, sampling + outside, offset)

    def end_contact(self) -> None:
        """Note that it is over."""
        super().end_contact()
        self._found = None

    def _arm(self, tracker: SpringTracker, trusted: bool) -> None:
        """Let the flight contact begin at the hardware's surface, or here if that lies behind."""
        sim = self._sim
        if self._armed:
            self._armed = tracker.touching or sim.depth + self._period * abs(sim.rate) > 0.0
            if not self._armed:
                sim.move_surface(self._calibrated_offset + tracker.surface)
            return
        reached = sim.depth + sim.offset - self._calibrated_offset
        reached += 0.5 * self._period * max(0.0, sim.rate)
        if tracker.touching:
            self._found = tracker.surface
        elif not trusted and reached > 0.0:
            tracker.assume_touch()
        elif reached > self._margin:
            self.flaw = self._absent()
        else:
            return
        self._armed, self._late = True, max(0.0, reached - tracker.surface)
        sim.move_surface(self._calibrated_offset + tracker.surface + self._late)

    def _judge_place(self, found: float | None) -> None:
        if found is not None and abs(found) > self._margin and not self.flaw:
            self.flaw = (
                f"the mock-ups touched {1000.0 * abs(found):.3g} mm from where the plan and the "
                "calibration put the surface: check their mounts, then run 'hilbridge calibrate'"
            )

    def _residual(self, seen: Sighting, own: float, trusted: bool, expected: bool) -> Wrench:
        (force, torque), normal, slack = seen.wrench, seen.normal, 0.0
        if self.touching:
            force, pressure = add_scaled(force, normal, -own), max(0.0, own)
            if self._friction > 0.0:
                sideways = add_scaled(force, normal, -dot(force, normal))
                held = min(1.0, self._friction * pressure / max(hypot(*sideways), 1e-12))
                force = add_scaled(force, sideways, -held)
            slack = _MODEL_ERROR * pressure + self._lab.leaked()
            if self._tracker is None:
                slack += self.spring.stiffness * (TIMING_ERROR * abs(seen.rate) + POSE_ERROR)
        return self.gate.let_through(
            (force, torque), seen.lever, slack, expected=expected, trusted=trusted
        )
