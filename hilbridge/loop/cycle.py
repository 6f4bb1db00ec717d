"""One session, cycle by cycle.

A `Cycle` has no clock and no socket. Its rows follow from its job, its inputs and the operator's
commands alone, which is what lets a log be replayed bit for bit.
"""

from collections.abc import Callable
from typing import Any

from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.errors import HilbridgeError, InputError
from hilbridge.guard.guard import Guard
from hilbridge.loop.job import Job
from hilbridge.loop.machine import IDLE, RUNNING, Machine
from hilbridge.loop.plan_program import PlanProgram
from hilbridge.loop.program import Context, Inputs
from hilbridge.loop.record import LEADING, TRAILING
from hilbridge.loop.rig import NoRig, Rig, internal_error
from hilbridge.mapping.pieces import Pieces
from hilbridge.readings import Setpoints
from hilbridge.signals import Event, State


class Cycle:
    """The order of work within one period.

    Raises:
        InputError: The job cannot be run; the message names the key.
    """

    def __init__(self, job: Job, on_event: Callable[[Event], None]) -> None:
        self.job = job
        self.t = 0.0
        self.count = 0
        """Cycles so far."""
        self.on_event = on_event
        self._ticks = 0
        try:
            self._assemble(job)
        except InputError as error:
            raise job.plan.places.locate(error) if job.plan else error from None

    def step(self, inputs: Inputs) -> list[float]:
        """Run one cycle, and return its row up to `loop.lateness`. Then `rig.commands` is new."""
        move = self._condition(inputs)
        row = self._row(inputs)
        running = self.machine.state is RUNNING
        proposed = self._advance_and_map(row) if running else move
        self.rig.gate(proposed)
        self._conclude(running, int(row[1]))
        return row

    @property
    def state(self) -> State:
        """The session's state."""
        return self.machine.state

    @property
    def outcome(self) -> str | None:
        """None until the session has ended; then `completed`, `timeout` or `aborted`."""
        return self.machine.outcome

    @property
    def cause(self) -> str:
        """Why the session was aborted."""
        return self.machine.cause

    def command(self, name: str, text: str = "") -> None:
        """Take an operator's command between two cycles; see `Machine.command`."""
        self.machine.command(name, text)

    def emit(self, kind: str, text: str, data: dict[str, Any]) -> None:
        """Report an event of the present cycle."""
        self.on_event(Event(self.count, self.t, kind, text, data))

    def _condition(self, inputs: Inputs) -> Setpoints | None:
        """Take in the readings. Return the setpoints of a move, if the program is not running."""
        machine, move = self.machine, None
        self.rig.sense(inputs.readings, machine.state is IDLE)
        if machine.state is not RUNNING or machine.wanted is not RUNNING:
            move = self._attempt(machine.between_runs, inputs)
        if machine.state is RUNNING:
            self._attempt(self._observe, inputs)
        return move

    def _row(self, inputs: Inputs) -> list[float]:
        """Return the state of everything at `t`."""
        state = self.machine.state
        step = self.program.step if state is RUNNING else self.machine.stop_step
        row = [self.t, step, state, self.count, inputs.disturbed, inputs.restarting, inputs.utc]
        row += self._values
        row += self.rig.values()
        row += inputs.guidance
        return row

    def _advance_and_map(self, row: list[float]) -> Setpoints | None:
        """Go on with the program by one period, and return where that puts the robots."""
        return self._attempt(self.program.advance, row) if self.rig.fault is None else None

    def _conclude(self, was_running: bool, step: int) -> None:
        """Act on a fault or on the program's end, and count the cycle."""
        machine = self.machine
        if self.rig.fault is not None or (was_running and self.program.outcome is not None):
            machine.wind_down(step)
        if machine.state is RUNNING or machine.stop_step:
            self._ticks += 1
            self.t = self._ticks * self.job.period
        if self.rig.pieces and self.rig.pieces.ended and machine.state is RUNNING:
            machine.end_piece()
        self.count += 1

    def _time_if_free(self) -> float | None:
        """Return the plan's time, if it is running and may be held."""
        return self.t if self.machine.state is RUNNING and self.program.interruptible else None

    def _assemble(self, job: Job) -> None:
        facility, period = job.facility, job.period
        cell = None if facility is None else LoadCell(facility, period)
        self.program = program = job.build(Context(facility, period, cell, self.emit))
        self.rig = NoRig()
        if facility is not None and cell is not None:
            guard = Guard(facility, program.scenario, period, self.emit)
            self.rig = Rig(facility, cell, guard)
            if facility.mapping.pieces and isinstance(program, PlanProgram) and program.mapping:
                pieces = Pieces(
                    guard, program.mapping, program.course, self._time_if_free, self.emit
                )
                self.rig.pieces, guard.excuse = pieces, pieces.excuse
        self.guidance = program.guidance if isinstance(program, PlanProgram) else None
        answers = self.guidance.signals if self.guidance else []
        self.signals = [*LEADING, *program.signals, *self.rig.signals, *answers, *TRAILING]
        self.machine = Machine(job, program, self.rig, self.guidance, self.emit)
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
        if inputs.restarting:  # To a program that is no better than a stall.
            inputs = inputs._replace(disturbed=True)
        try:
            self.program.observe(inputs, self.rig.commands)
        finally:
            self._values = self.program.values()
