"""Preflight: rehearses a whole plan on the twin of its lab, in virtual time, and moves nothing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from statistics import median
from time import thread_time

from hilbridge.config.facility import Facility
from hilbridge.config.plan import Plan
from hilbridge.contact.stability.assessment import assess
from hilbridge.drivers.links import require_drivers
from hilbridge.guard.violation import Violation
from hilbridge.launch.bench import Output, Rows
from hilbridge.launch.preflight.dry_run import dry_run
from hilbridge.launch.preflight.margins import Margins
from hilbridge.launch.preflight.notes import notes_on
from hilbridge.launch.preflight.remedies import remedy
from hilbridge.launch.preflight.report import Finding, Report
from hilbridge.launch.preflight.stand_ins import standing_at, twin_of
from hilbridge.launch.preflight.way import Way
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.cycle import Cycle
from hilbridge.loop.job import Job
from hilbridge.loop.plan_program import PlanProgram
from hilbridge.loop.program import Inputs
from hilbridge.loop.station import Prepared
from hilbridge.protocol.checks import Judge
from hilbridge.readings import Readings
from hilbridge.signals import Event, Signal, State

_MOST_COMPUTE = 0.8
"""The share of the period that a cycle may take. The drivers and the recorder need the rest."""
_TIMED_CYCLES = 250
"""The median is taken over this many cycles, so that no single hiccup of the host counts."""


def preflight(
    plan: Plan,
    start: Readings | None = None,
    timer: Callable[[], float] = thread_time,
    progress: Callable[[str], None] = lambda text: None,
) -> Report:
    """Return whether a plan fits its lab, and by what margins; if not, what would make it fit.

    Args:
        plan: The plan. Its facility's `emulator` table is not looked at.
        start: Where the robots stand. Default: at home.
        timer: Gives this thread's CPU time, s.
        progress: Is told now and then how far the rehearsal has come.

    Raises:
        InputError: The plan names something that does not exist.
    """
    report = _report(plan, start, timer, progress)

    def passes(changed: Plan) -> bool:
        return _report(changed, start, float, lambda place: progress(f"another layout, {place}")).ok

    if not report.ok:
        progress("looking for a layout that fits")
        report.remedy = remedy(plan, report.violations[0].kind, passes)
    return report


def _report(
    plan: Plan, start: Readings | None, timer: Callable[[], float], progress: Callable[[str], None]
) -> Report:
    facility = plan.facility
    if facility is not None:
        require_drivers(facility)
    report = Report(plan.title, facility.name if facility else None, plan.period)
    _judge_stability(plan, report)
    if not report.ok:
        return report
    twin = emulated = facility and twin_of(facility, plan.scenario.contact)
    if twin is not None and start is not None:
        try:
            emulated = standing_at(twin, start, plan.period)
        except Violation as violation:
            report.violations.append(Finding(**violation.data, step=0, t=0.0))
            return report
    rehearsed = plan.model_copy(update={"facility": twin, "period_ms": 1000.0 * plan.period})
    _rehearse(rehearsed, emulated, report, timer, progress)
    return report


def _judge_stability(plan: Plan, report: Report) -> None:
    program = Prepared(Job.of_plan(plan)).cycle.program
    contact, facility = plan.scenario.contact, plan.facility
    if contact is None or not isinstance(program, PlanProgram):
        return
    stable, text, report.stability = assess(
        plan.scenario, facility, plan.period, program.flight.world
    )
    if stable or contact.allow_unstable:  # Only an emulated facility accepts that key.
        report.stability_text = text
        return
    problem, _, cure = text.partition(" It would be stable with ")
    cure = f"It would be stable with {cure.removesuffix('.')}" if cure else ""
    report.violations.append(Finding("stability", problem, cure))


def _rehearse(
    plan: Plan,
    emulated: Facility | None,
    report: Report,
    timer: Callable[[], float],
    progress: Callable[[str], None],
) -> None:
    with ExitStack() as stack:
        if emulated is None or _needs_emulators(plan):
            bench = stack.enter_context(VirtualBench(emulated))
            bench.load(Job.of_plan(plan))
            cycle, turns = bench.station.cycle, _on_emulators(bench)
            assert cycle is not None
        else:
            prepared = Prepared(Job.of_plan(plan))
            cycle, turns = (
                prepared.cycle,
                chain([prepared.events], dry_run(prepared.cycle, emulated)),
            )
        observer = _Observer(plan, cycle.signals, report, cycle, timer)
        for output in turns:
            for item in output:
                if isinstance(item, Event):
                    observer.add_event(item)
                else:
                    observer.add_rows(item)
            if not report.ok and cycle.outcome is None:
                cycle.command("stop")
            progress(observer.place)
        observer.finish()


def _needs_emulators(plan: Plan) -> bool:
    """Return whether what the lab answers bears on the plan's course."""
    return plan.scenario.contact is not None or plan.controller is not None


def _on_emulators(bench: VirtualBench) -> Iterator[Sequence[Output]]:
    bench.command("start")
    while bench.in_session:
        yield bench.poll()


class _Observer:
    """Fills in a report from the rows and events of a rehearsal, and times its cycles."""

    def __init__(
        self,
        plan: Plan,
        signals: list[Signal],
        report: Report,
        cycle: Cycle,
        timer: Callable[[], float],
    ) -> None:
        self._plan, self._report, self._cycle, self._timer = plan, report, cycle, timer
        facility, scenario = plan.facility, cycle.program.scenario
        self._margins = Margins(facility, scenario, signals, plan.period) if facility else None
        self._judge = Judge([step.model_dump(mode="json") for step in plan.step], signals)
        self._step, self._way = 0, Way(signals)
        report.notes += notes_on(facility, scenario) if facility else []
        self._details: Event | None = None
        self._times: list[float] = []
        self._run_cycle = cycle.step
        # Timing the whole tick would count the twin's emulators, which a lab does not run.
        cycle.step = self._timed_cycle  # type: ignore[method-assign]

    @property
    def place(self) -> str:
        """How far the rehearsal has come."""
        steps = self._plan.step
        time = f"{self._report.duration:.0f} s of up to {sum(s.longest for s in steps):.0f}"
        return f"step {self._step} of {len(steps)}, {time}" if self._step else "move to start"

    def add_rows(self, rows: Rows) -> None:
        """Take in the next rows."""
        report, states = self._report, rows[:, 2]
        moving = rows[states == State.MOVING_TO_START, 0]
        report.move_to_start += float((moving == 0.0).sum()) * report.period
        report.unwinding += float((moving > 0.0).sum()) * report.period
        self._way.add_rows(rows)
        report.duration = float(rows[states == State.RUNNING, 0].max(initial=report.duration))
        self._judge.add_rows(rows)
        if self._margins is not None:
            self._margins.add_rows(rows)

    def add_event(self, event: Event) -> None:
        """Take in the next event."""
        self._judge.add_event(event)
        if event.kind == "step":
            self._step = event.data["step"]
        elif event.kind == "piece":
            self._report.pieces += 1
        elif event.kind == "guard":
            self._details = event
        elif event.kind == "fault":
            finding = Finding("fault", event.text, "")
            if self._details is not None:
                finding = Finding(**self._details.data)
            self._refuse(finding, self._step, event.t)
        elif event.kind == "step-end" and event.data["outcome"] == "timeout":
            self._report.notes.append(f"{event.text} The steps after it were not rehearsed.")
        elif event.kind == "warning" and event.text not in self._report.notes:
            self._report.notes.append(event.text)

    def finish(self) -> None:
        """Complete the report."""
        report = self._report
        if report.compute is None:
            self._judge_speed()
        if report.ok and self._judge.outcome == "aborted":
            self._refuse(Finding("fault", self._cycle.cause, ""), self._step, self._cycle.t)
        if not report.ok:
            report.way = self._way.text(report.duration, sum(s.longest for s in self._plan.step))
        report.margins = self._margins.worst if self._margins else []
        for step in self._judge.steps if report.ok else ():
            failed = [check["signal"] for check in step["checks"] if not check["passed"]]
            if failed and step["verdict"] == "fail":
                signals = ", ".join(dict.fromkeys(failed))
                report.notes.append(f"On the twin, step {step['number']} fails on {signals}.")

    def _timed_cycle(self, inputs: Inputs) -> list[float]:
        began = self._timer()
        row = self._run_cycle(inputs)
        if row[2] == State.RUNNING:
            self._times.append(self._timer() - began)
            if len(self._times) == _TIMED_CYCLES:
                self._judge_speed()
        return row

    def _judge_speed(self) -> None:
        report, times, self._times = self._report, self._times, []
        if not times:
            return
        compute = median(times)
        report.compute = max(compute, report.compute or 0.0)
        if compute > _MOST_COMPUTE * report.period and report.ok:
            problem = (
                f"The model is too slow for the period: a cycle takes {1000 * compute:.2f} ms of "
                f"CPU time, and may take {100 * _MOST_COMPUTE:g} % of {1000 * report.period:g} ms"
            )
            cure = "Raise period_ms, use fewer joints or flexible modes, or take a faster host"
            self._refuse(Finding("compute", problem, cure), self._cycle.program.step, self._cycle.t)

    def _refuse(self, finding: Finding, step: int, t: float) -> None:
        name = self._plan.step[step - 1].name if step else "Move to start"
        self._report.violations.append(finding._replace(step=step, step_name=name, t=t))
