"""The state machine of a session: what the operator's commands, a fault and the end lead to."""

from collections.abc import Iterator

from hilbridge.loop.guidance import Guidance
from hilbridge.loop.job import Job
from hilbridge.loop.program import Inputs, Program, Steered
from hilbridge.loop.rig import NoRig
from hilbridge.loop.states import require_allowed
from hilbridge.readings import Setpoints
from hilbridge.signals import Emit, State

IDLE, MOVING_TO_START, ENGAGED, RUNNING, HOLDING, STOPPING, STOPPED, FAULT = State

_LONGEST_IMPACT = 2.0
"""Seconds that a hold waits for a contact to end. A longer one is a steady push."""


class Machine:
    """Decides the state, and proposes the moves that are no part of the program.

    Attributes:
        outcome: None until the session has ended; then `completed`, `timeout` or `aborted`.
        cause: Why it was aborted.
        stop_step: The step that a stop under way has cut short, or 0.
    """

    def __init__(
        self, job: Job, program: Program, rig: NoRig, guidance: Guidance | None, emit: Emit
    ) -> None:
        self._job, self._program, self._rig = job, program, rig
        self._guidance, self._emit = guidance, emit
        self.state = IDLE
        self.outcome: str | None = None
        self.cause = ""
        self.wanted = IDLE
        """The state that the operator is waiting for."""
        self._waited = self.stop_step = 0
        self._ending = "aborted"
        self._retreat_next = self._latched = False
        self._move: Iterator[Setpoints] | None = None
        self._move_reaches = ENGAGED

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
        if name == "steer":  # The program logs what comes of it.
            if isinstance(self._program, Steered):
                self._program.steer(text)
            return
        if name == "note":
            self._emit("note", text, {})
            return
        self._emit("operator", text or f"Command: {name}.", {"command": name, "reason": text})
        if name == "abort":
            self._rig.trip(text)
        elif name == "retreat":
            self._rig.take_over()
            self._enter(STOPPING)
            self._move = self._rig.retreat()
        elif name != "stop":
            self.wanted = {"engage": ENGAGED, "hold": HOLDING}.get(name, RUNNING)
        elif self.state < STOPPING:
            step = self._program.step if self.state is RUNNING else 0
            self._stop("aborted", text or "Stopped by the operator.", step)
        else:
            self._move = None

    def between_runs(self, inputs: Inputs) -> Setpoints | None:
        """Work towards the wanted state, and return the setpoints of a move that is under way."""
        rig = self._rig
        if self.state is RUNNING:
            self._hold_when_free()
        elif self.state is IDLE and self.wanted is not IDLE:
            self._take_over_when_ready(inputs)
        elif self.state in (ENGAGED, HOLDING) and self.wanted is RUNNING and rig.at_rest:
            self._begin_move()
        if self._move is not None:
            proposed = next(self._move, None)
            if proposed is not None:
                return proposed
            self._move = None
            if self.state is MOVING_TO_START:
                self._enter(ENGAGED)
                self._enter(self._move_reaches)
        elif self.state is STOPPING:
            self._waited += 1
            if rig.at_rest and self._is_witnessed():
                self._come_to_rest()
        return None

    def _is_witnessed(self) -> bool:
        """A run completes only once every device has been heard from since its last motion."""
        return self._ending == "aborted" or self._rig.has_heard(self._waited * self._job.period)

    def end_piece(self) -> None:
        """Hold. As running is still wanted, the next move begins once the robots are at rest."""
        self._enter(HOLDING)

    def _hold_when_free(self) -> None:
        self._waited += 1
        if self._program.interruptible or self._waited * self._job.period > _LONGEST_IMPACT:
            self._enter(HOLDING)

    def _take_over_when_ready(self, inputs: Inputs) -> None:
        obstacle, facility = self._rig.obstacle(), self._job.facility
        patience = facility.connect_timeout if facility else 0.0
        if obstacle is None and self._guidance is not None and not inputs.guidance[0]:
            obstacle = f"No controller has connected {self._guidance.settings.place}."
            patience = self._guidance.settings.connect_timeout
        self._waited += 1
        if obstacle is None:
            self._rig.take_over()
            self._begin_move()
        elif self._waited * self._job.period > patience:
            self._rig.trip(f"{obstacle} Gave up after {patience:g} s.")

    def _begin_move(self) -> None:
        self._move = self._rig.move_to(self._program, moving=self.wanted is RUNNING)
        self._move_reaches = self.wanted
        self._enter(MOVING_TO_START)

    def wind_down(self, step: int) -> None:
        """Act on a fault, or on the end of the program."""
        fault = self._rig.fault
        if fault is None:
            self._stop(self._program.outcome or "aborted", "", 0)
            return
        moving, self._move, self._latched = self._move is not None, None, True
        if self.state < STOPPING or (
            self.state is STOPPING and (moving or self._ending != "aborted")
        ):
            self._emit("fault", fault, {})
            self._stop("aborted", fault, step)
        elif self.state is STOPPED:
            self.cause = fault
            self._enter(FAULT)

    def _stop(self, ending: str, cause: str, step: int) -> None:
        self._ending, self.cause, self.stop_step = ending, cause, step
        self.wanted, self._move = STOPPED, None
        self._retreat_next = self._program.retreat and ending != "aborted"
        self._enter(STOPPING)

    def _come_to_rest(self) -> None:
        if self._retreat_next:
            self._retreat_next = False
            self._move, self._waited = self._rig.retreat(), 0
            return
        self.stop_step = 0
        self._enter(FAULT if self._latched else STOPPED)
        self.outcome = self.outcome or self._ending

    def _enter(self, state: State) -> None:
        if state is not self.state:
            self.state, self._waited = state, 0
            self._emit("state", f"State: {state.label}.", {"state": state.label})
