"""What the programs of all motions share."""

from collections.abc import Sequence
from typing import Any

from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError
from hilbridge.loop.program import Context, Inputs
from hilbridge.readings import Setpoints
from hilbridge.signals import Signal


class Motion:
    """A program without spacecraft. The option `scenario` gives the guard the mock-ups' shapes."""

    def __init__(self, context: Context, options: dict[str, Any]) -> None:
        if context.facility is None:
            raise InputError("facility: a motion needs robots.")
        self.facility, self.period, self.emit = context.facility, context.period, context.emit
        self.signals: list[Signal] = []
        mounted = options.get("scenario")
        self.scenario = Scenario.model_validate(mounted) if mounted else None
        self.step = 1
        self.outcome: str | None = None
        self.retreat = False
        self.interruptible = True

    def bind(self, row_signals: Sequence[Signal]) -> None:
        """Do nothing, unless the motion looks at the rows."""

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        return []

    def observe(self, inputs: Inputs, commands: Setpoints | None) -> None:
        """Do nothing: the guard watches the readings."""
