"""What a cycle runs. A test plan is one program; calibration and commissioning are others."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.readings import Readings, Setpoints
from hilbridge.signals import Emit, Signal


class Inputs(NamedTuple):
    """All that enters a cycle from outside, besides the operator's commands. It is all logged."""

    readings: Readings | None
    """None without a facility."""
    disturbed: bool = False
    """Whether the loop has just stalled."""
    guidance: Sequence[float] = ()
    """What the user's own controller asks for; empty if the plan has none."""
    restarting: bool = False
    """Whether the robots are starting again from rest, after a gap."""
    utc: float = 0.0
    """When the cycle began, in Unix seconds."""


class Context(NamedTuple):
    """What a program is built with."""

    facility: Facility | None
    period: float
    cell: LoadCell | None
    """The conditioned force/torque sensors, updated before each `observe`."""
    emit: Emit


class Program(Protocol):
    """A source of setpoints. It may raise `SafetyError` at any time, for a controlled stop."""

    signals: list[Signal]
    scenario: Scenario | None
    """For the guard, which takes the mock-ups' shapes from it."""
    step: int
    """The present step, from 1."""
    outcome: str | None
    """None until the program has ended; then `completed` or `timeout`."""
    retreat: bool
    """Whether to back out of contact once it has ended."""

    @property
    def interruptible(self) -> bool:
        """Whether a hold may begin now. During an impact it may not."""

    def bind(self, row_signals: Sequence[Signal]) -> None:
        """Learn the columns of the rows that `advance` will get. Raises `InputError`."""

    def run_up(self, standing: Setpoints) -> tuple[Setpoints, Setpoints]:
        """Return the setpoints to start or resume from, and those one period later.

        Args:
            standing: Where the robots stand now.
        """

    def values(self) -> list[float]:
        """Return the present values of `signals`."""

    def observe(self, inputs: Inputs, commands: Setpoints | None) -> None:
        """Take in this cycle's inputs, and the setpoints that stand for the present time."""

    def advance(self, row: Sequence[float]) -> Setpoints | None:
        """Return the setpoints for one period later; None without robots, or at the end."""


@runtime_checkable
class Steered(Protocol):
    """A program that an operator steers. It has no move to start: it begins where robots stand."""

    def steer(self, text: str) -> None:
        """Take a word from the operator, between two cycles. Raises `InputError`."""


Builder = Callable[[Context, dict[str, Any]], Program]
"""Makes a program from its options, which are plain data."""
