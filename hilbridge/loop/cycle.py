"""One session, cycle by cycle.

A `Cycle` has no clock and no socket. Its rows follow from its job, its inputs and the operator's
commands alone, which is what lets a log be replayed bit for bit.
"""

from collections.abc import Callable, Iterator
from typing import Any

from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.errors import HilbridgeError, InputError
from hilbridge.guard.guard import Guard
from hilbridge.loop.job import Job
from hilbridge.loop.plan_program import PlanProgram
from hilbridge.loop.program import Context, Inputs
from hilbridge.loop.record import LEADING, TRAILING
from hilbridge.loop.rig import NoRig, Rig, internal_error
from hilbridge.loop.states import require_allowed
from hilbridge.readings import Setpoints
from hilbridge.signals import Event, State

IDLE, MOVING_TO_START, ENGAGED, RUNNING, HOLDING, STOPPING, STOPPED, FAULT = State

_LONGEST_IMPACT = 2.0
"""Seconds that a hold waits for a contact to end. A longer one is a steady push."""


class Cycle:
    """The state machine of a session, and the order of work within one period.

    Raises:
        InputError: The job cannot be run; the message names the key.
    """

    def __init__(self, job: Job, on_event: Callable[[Event], None]) -> None:
        self.job = job
        self.state = IDLE
        self.t = 0.0
        self.count = 0
        """Cycles so far."""
        self.outcome: str | None = None
        """None until the session has ended; then `completed`, `timeout` or `aborted`."""
        self.cause = ""
        self.on_event = on_event
        self._wanted = IDLE
        """The state that the operator is waiting for."""
        self._waited = self._ticks = self._stop_step = 0
        self._ending = "aborted"
        self._retreat_next = False
        self._move: Iterator[Setpoints] | None = None
        self._move_reaches = ENGAGED
        try:
            self._assemble(job)
        except InputError as error:
            raise job.plan.places.locate(error) if job.plan else error from None

    def step(self, inputs: Inputs) -> list[float]:
        """Run one cycle, and return its row up to `loop.lateness`. Then `rig.commands` is new."""
        rig, program = self.rig, self.program
        rig.sense(inputs.readings, self.state is IDLE)
        proposed = None
        if self.state is not RUNNING or self._wanted is not RUNNING:
            proposed = self._attempt(self._between_runs, inputs)
        running = self.state is RUNNING
        if running:
            self._attempt(self._observe, inputs)
        step = program.step if running else self._stop_step
        row = [self.t, step, self.state, self.count, inputs.disturbed, *self._values]
        row += rig.values()
        row += inputs.guidance
        if running and rig.fault is None:
            proposed = self._attempt(program.advance, row)
        rig.gate(proposed)
        if rig.fault is not None or (running and program.outcome is not None):
            self._wind_down(step)
        if self.state is RUNNING or self._stop_step:
            self._ticks += 1
            self.t = self._ticks * self.job.period
        self.count += 1
        return row

    def command(self, name: str, text: str = "") -> None:
        """Take an operator's command between two cycles.

        Args:
            name: `engage`, `start`, `hold`, `resume`, `stop`, `retreat` or `note`; or `abort`, with
                which the bridge's other processes report a fault.
            text: The note, or the reason for a stop.

        Raises:
            InputError: The command makes no sense in the present state.
        """
        require_allowed(name, self.state)
        if name == "note":
            self.emit("note", text, {})
            return
        self.emit("operator", text or f"Command: {name}.", {"command": name, "reason": text})
        if name == "abort":
            self.rig.trip(text)
        elif name == "retreat":
            self.rig.take_over()
            self._enter(STOPPING)
            self._move = self.rig.retreat()
        elif name != "stop":
            self._wanted = {"engage": ENGAGED, "hold": HOLDING}.get(name, RUNNING)
        elif self.state < STOPPING:
            step = self.program.step if self.state is RUNNING else 0
            self._stop("aborted", text or "Stopped by the operator.", step)
        else:
            self._move = None

    def emit(self, kind: str, text: str, data: dict[str, Any]) -> None:
        """Report an event of the present cycle."""
        self.on_event(Event(self.count, self.t, kind, text, data))

    def _assemble(self, job: Job) -> None:
        facility, period = job.facility, job.period
        cell = None if facility is None else LoadCell(facility, period)
        self.program = program = job.build(Context(facility, period, cell, self.emit))
        self.rig = NoRig()
        if facility is not None and cell is not None:
            self.rig = Rig(facility, cell, Guard(facility, program.scenario, period, self.emit))
        self.guidance = program.guidance if isinstance(program, PlanProgram) else None
        answers = self.guidance.signals if self.guidance else []
        self.signals = [*LEADING, *program.signals, *self.rig.signals, *answers, *TRAILING]
        program.bind(self.signals)
        self._values = program.values()

    def _attempt(self, work: Callable[..., Setpoints | None], *arguments: Any) -> Setpoints | None:
        """Do some work. Whatever goes wrong in it becomes a fault, and so a controlled stop."""
        try:
            return work(*arguments)
        except HilbridgeError as error:
            self.rig.trip(str(error))
        except Exception as error:
            self.rig.trip(internal_error(error))
        return None

    def _observe(self, inputs: Inputs) -> None:
        try:
            self.program.observe(inputs, self.rig.commands)
        finally:
            self._values = self.program.values()

    def _between_runs(self, inputs: Inputs) -> Setpoints | None:
        """Work towards the wanted state, and return the setpoints of a move that is under way."""
        rig = self.rig
        if self.state is RUNNING:
            self._hold_when_free()
        elif self.state is IDLE and self._wanted is not IDLE:
            self._take_over_when_ready(inputs)
        elif self.state in (ENGAGED, HOLDING) and self._wanted is RUNNING and rig.at_rest:
            self._begin_move()
        if self._move is not None:
            proposed = next(self._move, None)
            if proposed is not None:
                return proposed
            self._move = None
            if self.state is MOVING_TO_START:
                self._enter(ENGAGED)
                self._enter(self._move_reaches)
        elif self.state is STOPPING and rig.at_rest:
            self._come_to_rest()
        return None

    def _hold_when_free(self) -> None:
        self._waited += 1
        if self.program.interruptible or self._waited * self.job.period > _LONGEST_IMPACT:
            self._enter(HOLDING)

    def _take_over_when_ready(self, inputs: Inputs) -> None:
        obstacle, facility = self.rig.obstacle(), self.job.facility
        patience = facility.connect_timeout if facility else 0.0
        if obstacle is None and self.guidance is not None and not inputs.guidance[0]:
            obstacle = f"No controller has connected to {self.guidance.settings.listen}."
            patience = self.guidance.settings.connect_timeout
        self._waited += 1
        if obstacle is None:
            self.rig.take_over()
            self._begin_move()
        elif self._waited * self.job.period > patience:
            self.rig.trip(f"{obstacle} Gave up after {patience:g} s.")

    def _begin_move(self) -> None:
        self._move = self.rig.move_to(self.program, moving=self._wanted is RUNNING)
        self._move_reaches = self._wanted
        self._enter(MOVING_TO_START)

    def _wind_down(self, step: int) -> None:
        """Act on a fault, or on the end of the program."""
        fault = self.rig.fault
        if fault is None:
            self._stop(self.program.outcome or "aborted", "", 0)
            return
        self._move = None
        if self.state < STOPPING or (self.state is STOPPING and self._ending != "aborted"):
            self.emit("fault", fault, {})
            self._stop("aborted", fault, step)
        elif self.state is STOPPED:
            self.cause = fault
            self._enter(FAULT)

    def _stop(self, ending: str, cause: str, step: int) -> None:
        self._ending, self.cause, self._stop_step = ending, cause, step
        self._wanted, self._move = STOPPED, None
        self._retreat_next = self.program.retreat and ending != "aborted"
        self._enter(STOPPING)

    def _come_to_rest(self) -> None:
        if self._retreat_next:
            self._retreat_next = False
            self._move = self.rig.retreat()
            return
        self._stop_step = 0
        self._enter(STOPPED if self.rig.fault is None else FAULT)
        self.outcome = self.outcome or self._ending

    def _enter(self, state: State) -> None:
        if state is not self.state:
            self.state, self._waited = state, 0
            self.emit("state", f"State: {state.label}.", {"state": state.label})
