"""Keeps each contact's record and energy account, and stops a loop that makes energy."""

from hilbridge.config.contact import Contact
from hilbridge.contact.rendering.energy import UNSTABLE_TOLERANCE, USUAL_TOLERANCE, EnergyObserver
from hilbridge.contact.rendering.flight_contact import FEWEST_CYCLES, Spring
from hilbridge.contact.rendering.impacts import SIMULATED, Impact
from hilbridge.contact.rendering.predictor import REACH
from hilbridge.contact.rendering.sensed import Sensed
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.errors import SafetyError
from hilbridge.geometry import NO_WRENCH, Wrench, dot
from hilbridge.signals import Emit

_STOPPED = "the energy observer stopped the run"
_TOO_SHORT = "the cycle was too long to resolve it: shorten period_ms"
_CAPTURE_TIME = 0.5
"""For how long hardware that holds on has to be at rest before that is reported, s."""


class Ledger:
    """Any wrench opens a record and an account, wherever the probe is.

    Attributes:
        impact: The contact or push that is under way.
        count: Of the impacts that have been reported.
        restitution: Of the last one.
        work: Done on the spacecraft in the present or last contact, J.
    """

    def __init__(
        self,
        contact: Contact,
        reference: Spring | None,
        sim: SimView,
        sensed: Sensed | None,
        energy: EnergyObserver,
        period: float,
        emit: Emit,
    ) -> None:
        self.impact: Impact | None = None
        self.count = 0
        self.restitution = self.work = 0.0
        self._reference, self._sim, self._sensed, self._energy = reference, sim, sensed, energy
        self._period, self._emit = period, emit
        self._margin = contact.margin_mm / 1000.0
        self._exact_edges = sensed is None or contact.compensation == "predictor"
        self._modelless = sensed is not None and contact.compensation == "passivity"
        usual = UNSTABLE_TOLERANCE if contact.allow_unstable else USUAL_TOLERANCE
        self._tolerance = contact.energy_tolerance or usual
        self._pushed = False
        """Whether the last cycle applied a wrench."""
        self._resting = 0.0

    def prepare(self) -> None:
        """Call before a cycle's wrench is worked out, so that a new account starts from zero."""
        if self.impact is None:
            self._energy.begin()

    def follow(self, time: float, wrench: Wrench, acting: float) -> None:
        """Take a cycle's wrench, and for how long the flight contact acts in it, s.

        Raises:
            SafetyError: The loop is making energy.
        """
        sim, sensed, energy = self._sim, self._sensed, self._energy
        closing = sim.depth + 0.5 * self._period * max(0.0, sim.rate) > 0.0
        touching = closing and (sensed is None or sensed.mode.is_closing())
        loaded, was_pushed = wrench is not NO_WRENCH, self._pushed
        self._pushed = loaded
        going_on = touching or loaded or (sensed is not None and sensed.mode.touching)
        impact = self.impact
        if impact is not None and touching and not (impact.touched or self._modelless):
            impact = self._after_push(impact)
        if impact is None:
            if not going_on:
                return
            impact = self._begin()
        impact.touched = impact.touched or (touching and sim.depth > 0.0)
        self._record(impact, time, wrench, acting)
        self.work = energy.simulated.total
        energy.balance(0.0 if sensed is None else sensed.stored)
        tripped = energy.share > self._tolerance
        if tripped and going_on:
            impact.flaw = impact.flaw or _STOPPED
        if tripped or not (going_on or was_pushed):
            self._finish(impact)
        elif sensed is not None and not impact.reported:
            self._report_early(impact, sensed)
        if tripped:
            raise SafetyError(
                f"The contact loop gains energy: {1000.0 * energy.gain:.3g} mJ, "
                f"{energy.share:.0%} of what went into the contact, and {self._tolerance:.0%} is "
                f"allowed. {self._cure(impact)}"
            )

    def close(self) -> None:
        """Report a capture, a push or faulty hardware that lasts until the plan's end."""
        impact, sensed = self.impact, self._sensed
        if impact is None or sensed is None or impact.reported:
            return
        if impact.conclude():
            sensed.mode.roles(impact)
            if impact.captured or (sensed.mode.flaw and not self._modelless):
                self._report(impact)
        elif push := impact.push_report():
            self._emit("warning", *push)

    def _begin(self) -> Impact:
        self._sim.forget_mobility()
        self.impact = Impact(self._sim, self._period)
        if self._sensed is not None:
            self._sensed.begin_contact()
        return self.impact

    def _after_push(self, impact: Impact) -> Impact:
        """Begin a new record at the touch if a push has been under way. The account goes on."""
        if impact.nearest < -self._margin or impact.duration < 0.1:
            return impact
        if push := impact.push_report():
            self._emit("warning", *push)
        return self._begin()

    def _record(self, impact: Impact, time: float, wrench: Wrench, acting: float) -> None:
        sim, sensed = self._sim, self._sensed
        if sensed is None:
            impact.add(time, wrench, NO_WRENCH, acting)
            return
        if not (self._exact_edges and (acting > 0.0 or impact.touched)):
            pushing = impact.touched and dot(wrench[0], sim.normal) > 0.0
            acting = self._period if sensed.loaded or (pushing and not self._modelless) else 0.0
        impact.add(time, wrench, sensed.mode.through, acting)
        impact.measure(time, sensed.force, self._energy.measured.total)
        impact.flaw = impact.flaw or sensed.flaw
        impact.captured = impact.captured or sensed.mode.held

    def _report_early(self, impact: Impact, sensed: Sensed) -> None:
        """Report what has no end: a capture, or a probe that goes on into nothing."""
        at_rest = sensed.mode.held and impact.is_at_rest()
        self._resting = self._resting + self._period if at_rest else 0.0
        endless = self._resting > _CAPTURE_TIME or (sensed.mode.flaw and not self._exact_edges)
        if endless and impact.conclude():
            self._report(impact)

    def _finish(self, impact: Impact) -> None:
        self.impact = None
        if not impact.reported:
            near = self._modelless or impact.nearest > -REACH * self._margin
            felt = impact.peak_force > 0.0
            if impact.conclude() and near and felt:
                self._report(impact)
            elif push := impact.push_report():
                self._emit("warning", *push)
        if self._sensed is not None:
            self._sensed.end_contact()
        if USUAL_TOLERANCE < self._energy.share <= self._tolerance and impact.reported:
            gain = f"{1000.0 * self._energy.gain:.3g} mJ"
            text = f"The contact loop has gained {gain}. This would not happen in orbit."
            self._emit("warning", text, {"energy_gain": self._energy.gain})

    def _report(self, impact: Impact) -> None:
        sensed, roles, lasts = self._sensed, SIMULATED, impact.duration
        if sensed is not None:
            roles = sensed.mode.roles(impact)
            impact.flaw = impact.flaw or sensed.mode.flaw
        if self._exact_edges and self._reference is not None:
            lasts = self._reference.half_period(1.0 / impact.mass)
        if 0.0 < lasts < FEWEST_CYCLES * self._period and impact.flaw in ("", _STOPPED):
            impact.flaw = _TOO_SHORT
        impact.reported = True
        self.count += 1
        self.restitution = impact.restitution
        self._emit("impact", *impact.report(self.count, self.work, self._reference, roles))

    def _cure(self, impact: Impact) -> str:
        if self._sensed is None or impact.flaw == _TOO_SHORT:
            return "Shorten period_ms, or soften the contact."
        if impact.flaw not in ("", _STOPPED):
            return f"During the impact {impact.flaw}: check the network and 'hilbridge doctor'."
        other = "" if self._exact_edges else ', or use compensation = "predictor"'
        return f"Run 'hilbridge calibrate'{other if self._sim.has_geometry else ''}."
