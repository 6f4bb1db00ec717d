"""Walks through a plan's steps."""

from collections.abc import Callable, Sequence

from hilbridge.config import angles
from hilbridge.config.actions import Action
from hilbridge.config.plan import Step
from hilbridge.errors import InputError, suggest
from hilbridge.signals import Emit

_AFTER_THE_CYCLE = ("loop.lateness", "loop.compute")


class Sequencer:
    """Starts each step's actions, and ends the step by its duration or its `until`.

    The row in which a step ends belongs to that step. The next step's actions start in the same
    cycle, and show from the following row on.
    """

    def __init__(
        self, steps: Sequence[Step], period: float, apply: Callable[[Action], object], emit: Emit
    ) -> None:
        self._steps = steps
        self._period = period
        self._apply = apply
        self._emit = emit
        self._columns: dict[str, int] = {}
        self._begun = False
        self._cycles_left = self._cycles_inside = 0
        self._until = steps[0].until
        self._angle: float | None = None
        """The awaited signal followed through its wraps, if it is an angle."""
        self.step = 1
        self.outcome: str | None = None

    def bind(self, names: Sequence[str]) -> None:
        """Learn the row's columns, and refuse steps that name any other signal."""
        self._columns = {name: column for column, name in enumerate(names)}
        for number, step in enumerate(self._steps, start=1):
            for position, check in enumerate(step.checks, start=1):
                require_signal(f"step[{number}].checks[{position}].signal", check.signal, names)
            if step.until is not None:
                key = f"step[{number}].until.signal"
                require_signal(key, step.until.signal, names)
                if step.until.signal in _AFTER_THE_CYCLE:
                    problem = "is known only after its cycle, so no step can wait for it"
                    raise InputError(f"{key}: '{step.until.signal}' {problem}. Use a check.")

    def update(self, row: Sequence[float]) -> None:
        """Judge the present row, and go on to the next step if this one is over."""
        if not self._begun:
            self._begun = True
            self._begin(row)
            return
        self._cycles_left -= 1
        until = self._until
        if until is not None:
            value = row[self._columns[until.signal]]
            if self._angle is not None:
                self._angle = angles.nearest(value, self._angle)
                value = angles.against(self._angle, until.min, until.max)
            inside = until.holds(value)
            self._cycles_inside = self._cycles_inside + 1 if inside else 0
            if self._cycles_inside > round(until.dwell / self._period):
                self._end("done", row)
            elif self._cycles_left <= 0:
                self._end("timeout", row)
        elif self._cycles_left <= 0:
            self._end("done", row)

    def _begin(self, row: Sequence[float]) -> None:
        step = self._steps[self.step - 1]
        self._cycles_left = max(1, round(step.longest / self._period))
        self._cycles_inside = 0
        self._until = until = step.until
        self._angle = (
            row[self._columns[until.signal]] if until and angles.wraps(until.signal) else None
        )
        self._emit("step", f"Step {self.step}: {step.name}", {"step": self.step, "name": step.name})
        for action in step.actions:
            self._apply(action)

    def _end(self, outcome: str, row: Sequence[float]) -> None:
        text = f"Step {self.step} is done."
        if outcome == "timeout" and self._until is not None:
            waited = f"{self._steps[self.step - 1].longest:g} s"
            text = f"Step {self.step} timed out: {self._until.signal} was not in range in {waited}."
        self._emit("step-end", text, {"step": self.step, "outcome": outcome})
        if outcome == "timeout":
            self.outcome = "timeout"
        elif self.step == len(self._steps):
            self.outcome = "completed"
        else:
            self.step += 1
            self._begin(row)


def require_group(key: str, wanted: str, names: Sequence[str]) -> list[str]:
    """Return the signals that a name such as `chaser.position` stands for; raise if none."""
    members = [name for name in names if name.startswith(f"{wanted}.")]
    if not members:
        require_signal(key, wanted, names)
    return members or [wanted]


def require_signal(key: str, signal: str, names: Sequence[str]) -> None:
    """Raise an `InputError` that starts with `key` unless `signal` is one of `names`."""
    if signal in names:
        return
    parts = [name for name in names if name.rpartition(".")[0] == signal]
    cure = f"Name one of its parts, such as '{parts[0]}'." if parts else suggest(signal, names)
    raise InputError(f"{key}: this plan has no signal '{signal}'. {cure}")
