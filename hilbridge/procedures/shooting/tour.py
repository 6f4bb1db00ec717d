"""A tour of stops, as a program for the loop.

It only ever stands. Whoever runs it holds and resumes it once a frame is taken, and the loop's own
move to start, with all its care for joints and clearance, then takes the robots to the next stop.
"""

from collections.abc import Sequence
from typing import Any

from hilbridge.config.scenario import Scenario
from hilbridge.loop.program import Context, Inputs
from hilbridge.readings import Setpoint, Setpoints
from hilbridge.signals import Signal

SIGNAL = Signal("shoot.number", "", "The number of the pose that is being taken")


def flat(setpoints: Setpoints) -> list[float]:
    """Return setpoints as plain data."""
    return [part for (position, turn), rail in setpoints for part in (*position, *turn, rail)]


def unflat(values: Sequence[float]) -> Setpoints:
    """Return the setpoints that `flat` made numbers of."""
    chaser, target = (
        Setpoint(((x, y, z), (w, i, j, k)), rail)
        for x, y, z, w, i, j, k, rail in (values[:8], values[8:])
    )
    return chaser, target


class Tour:
    """The options are `scenario`, `settle` (s), and the stops' `numbers` and `setpoints`."""

    def __init__(self, context: Context, options: dict[str, Any]) -> None:
        self.signals = [SIGNAL]
        self.scenario: Scenario | None = Scenario.model_validate(options["scenario"])
        self.step = 0
        self.outcome: str | None = None
        self.retreat = False
        self.interruptible = True
        self._emit = context.emit
        self._numbers, self._stops = options["numbers"], list(map(unflat, options["setpoints"]))
        self._settle = max(round(options["settle"] / context.period), 1)
        self._visit, self._stood = -1, 0

    def bind(self, row_signals: Sequence[Signal]) -> None:
        """Do nothing: a tour does not look at the rows."""

    def run_up(self, standing: Setpoints) -> tuple[Setpoints, Setpoints]:
        """Go on to the next stop."""
        self._visit, self._stood = self._visit + 1, 0
        self.step = min(self._visit + 1, len(self._stops))
        return self._stops[self.step - 1], self._stops[self.step - 1]

    def values(self) -> list[float]:
        """Return the pose's number."""
        return [self._numbers[self.step - 1] if self.step else 0]

    def observe(self, inputs: Inputs, commands: Setpoints | None) -> None:
        """Do nothing."""

    def advance(self, row: Sequence[float]) -> Setpoints | None:
        """Stand, and report a `shot` once the robots have settled."""
        if self._visit == len(self._stops):
            self.outcome = "completed"
            return None
        self._stood += 1
        if self._stood == self._settle:
            number = self._numbers[self._visit]
            text = f"Frame {self.step} of {len(self._stops)}: pose {number}"
            self._emit("shot", text, {"number": number})
        return self._stops[self._visit]


def build(context: Context, options: dict[str, Any]) -> Tour:
    """Return the program."""
    return Tour(context, options)
