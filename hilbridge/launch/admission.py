"""Decides whether a job may run at all, before anything is started."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from hilbridge.config.plan import Step
from hilbridge.contact.stability.assessment import assess
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch.devices import all_emulated, without_pretend_sensors
from hilbridge.launch.preflight.notes import arm_notes
from hilbridge.loop.job import Job
from hilbridge.loop.plan_program import PlanProgram
from hilbridge.loop.station import Prepared
from hilbridge.readings import Readings
from hilbridge.signals import Event

_LONGEST_SENSIBLE_SILENCE = 0.1


@dataclass
class Admission:
    """A job that may run, and the findings that belong in its log."""

    job: Job
    events: list[Event] = field(default_factory=list)
    progress: Callable[[str], None] = lambda place: None
    """Is told how far a rehearsal has come."""

    @property
    def moves_steel(self) -> bool:
        """Whether a robot is not emulated."""
        return self.job.facility is not None and not self.job.facility.emulated

    def rehearse(self, start: Readings | None = None) -> None:
        """Run the plan's preflight, from the robots' home or from `start`.

        Raises:
            SafetyError: The plan does not fit the lab.
        """
        from hilbridge.launch.preflight.rehearsal import preflight  # It builds on `simulate`.

        plan = self.job.plan
        if plan is None:
            return
        if plan.controller is not None:
            # A rehearsal would use up the controller's state, so only its own user may start one.
            start_only = (Step(name="Start", duration=plan.period),)
            plan = plan.model_copy(update={"controller": None, "plots": (), "step": start_only})
        report = preflight(plan, start=start, progress=self.progress)
        if not report.ok:
            raise SafetyError(f"The plan fails its preflight.\n{report.text}")
        self.events = [event for event in self.events if event.kind != "preflight"]
        self.events.append(Event(0, 0.0, "preflight", report.text, report.data))


def admit(
    job: Job,
    virtual: bool,
    enable_motion: bool,
    progress: Callable[[str], None] = lambda place: None,
) -> Admission:
    """Check a job's keys, its contact stability, and the leave to move real robots.

    Raises:
        InputError: The job names something that does not exist.
        SafetyError: It is refused.
    """
    admission = replace(_with_usable_devices(job, virtual), progress=progress)
    job = admission.job
    program = Prepared(job).cycle.program
    if admission.moves_steel and not enable_motion:
        raise SafetyError(
            "This facility has robots that are not emulated. Clear the cell, then add "
            "--enable-motion; or rehearse with --virtual."
        )
    if job.plan and job.contact and job.facility and isinstance(program, PlanProgram):
        stability = assess(job.plan.scenario, job.facility, job.period, program.flight.world)
        if not stability.stable and not job.contact.allow_unstable:
            raise SafetyError(stability.text)
        if not stability.stable and admission.moves_steel:
            raise SafetyError(f"{stability.text} 'allow_unstable' is for emulated facilities only.")
        admission.events.append(Event(0, 0.0, "stability", stability.text, stability.data))
    if isinstance(program, PlanProgram) and program.guidance is not None:
        admission.events += [Event(0, 0.0, "warning", t, {}) for t in program.guidance.cautions()]
    if admission.moves_steel:
        admission.rehearse()
        admission.events += [Event(0, 0.0, "warning", text, {}) for text in _cautions(job)]
    return admission


def _cautions(job: Job) -> Iterator[str]:
    """Yield what an operator should know before real robots move."""
    if job.plan and job.plan.controller:
        yield (
            "Preflight has rehearsed only the move to start, as the rest depends on your "
            "controller. Rehearse that with 'hilbridge check' or --virtual."
        )
    silence = job.period * job.facility.limits.silence_cycles if job.facility else 0.0
    if silence > _LONGEST_SENSIBLE_SILENCE:
        yield (
            f"A silent robot is noticed only after {silence:g} s (facility.limits.silence_cycles). "
            "The emulated facilities' limits do not suit real robots: start from 'lab-template'."
        )


def _with_usable_devices(job: Job, virtual: bool) -> Admission:
    if job.facility is None:
        return Admission(job)
    try:
        facility = all_emulated(job.facility) if virtual else job.facility
        facility, warnings = without_pretend_sensors(facility, job.contact is not None)
    except InputError as error:
        raise job.plan.places.locate(error) if job.plan else error from None
    warnings += arm_notes(facility)
    plan = job.plan and job.plan.model_copy(update={"facility": facility})
    events = [Event(0, 0.0, "warning", text, {}) for text in warnings]
    return Admission(replace(job, facility=facility, plan=plan), events)
