"""Judges the steps of a plan from a stream of rows and events."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hilbridge.config import angles
from hilbridge.log.codec import Rows
from hilbridge.signals import Event, Signal, State


class Statistic:
    """One statistic of one signal, gathered block by block. A NaN that enters it stays."""

    def __init__(self, stat: str) -> None:
        self._stat = stat
        self._value = math.nan
        self.samples = 0

    def add(self, values: Rows) -> None:
        """Take in the next values, of which there is at least one."""
        first = self.samples == 0
        self.samples += len(values)
        with np.errstate(all="ignore"):
            if self._stat == "final":
                value = values[-1]
            elif self._stat in ("mean", "rms"):
                terms = values * values if self._stat == "rms" else values
                # Summed in order, so that the result does not depend on where the blocks end.
                value = np.cumsum(np.append(0.0 if first else self._value, terms))[-1]
            else:
                extreme = np.min if self._stat == "min" else np.max
                value = extreme(np.abs(values) if self._stat == "max-abs" else values)
                value = value if first else extreme([self._value, value])
        self._value = float(value)

    @property
    def value(self) -> float:
        """The statistic so far; NaN without a sample."""
        if self._stat not in ("mean", "rms") or not self.samples:
            return self._value
        mean = self._value / self.samples
        return math.sqrt(mean) if self._stat == "rms" else mean


class AngleStatistic(Statistic):
    """A statistic of an angle that wraps. The angle is followed on from its first value."""

    def __init__(self, stat: str, low: float | None, high: float | None) -> None:
        super().__init__(stat)
        self._limits = low, high
        self._last, self._least, self._most = math.nan, math.inf, -math.inf

    def add(self, values: Rows) -> None:  # noqa: D102
        with np.errstate(all="ignore"):
            turns = np.nan_to_num(np.round(np.diff(values, prepend=self._last) / angles.TURN))
            followed = values - angles.TURN * np.cumsum(turns)
        self._last = followed[-1]
        self._least, self._most = min(self._least, followed.min()), max(self._most, followed.max())
        super().add(followed)

    @property
    def value(self) -> float:
        """The statistic on the limits' turn, unless it is of a sweep of half a turn or more."""
        if self._stat == "final" or self._most - self._least < 0.5 * angles.TURN:
            return angles.against(super().value, *self._limits)
        return super().value


def statistic_of(
    signal: str, stat: str, low: float | None = None, high: float | None = None
) -> Statistic:
    """Return what gathers a statistic of a signal, to be held against some limits."""
    if angles.wraps(signal) and stat not in ("max-abs", "rms"):
        return AngleStatistic(stat, low, high)
    return Statistic(stat)


class _Step:
    def __init__(self, number: int, step: dict[str, Any], wrapping: bool) -> None:
        self.number = number
        self.step = step
        self.checks: list[tuple[dict[str, Any], Statistic]] = []
        for check in step.get("checks", ()):
            stat, limits = check.get("stat", "final"), (check.get("min"), check.get("max"))
            gathers = statistic_of(check["signal"], stat, *limits) if wrapping else Statistic(stat)
            self.checks.append((check, gathers))
        self.start: float | None = None
        self.end: float | None = None
        self.outcome: str | None = None

    def cover(self, start: float, end: float) -> None:
        self.start = start if self.start is None else min(self.start, start)
        self.end = end if self.end is None else max(self.end, end)


class Judge:
    """Gives each check its value and each step its verdict.

    Rows and events may come in any interleaving. A check sees the rows of its step in which the
    loop was running. It fails on a value that is not finite, and if there was no row at all.
    Without `wrapping`, angles are plain numbers, as they were for the logs of release 0.1.0.
    """

    def __init__(
        self, steps: Sequence[dict[str, Any]], signals: Sequence[Signal], wrapping: bool = True
    ) -> None:
        self._steps = [_Step(number, step, wrapping) for number, step in enumerate(steps, 1)]
        self._column = {signal.name: index for index, signal in enumerate(signals)}
        self._units = {signal.name: signal.unit for signal in signals}
        self.end: Event | None = None
        """The session's last event, once it has come."""

    def add_rows(self, rows: Rows) -> None:
        """Take in the next rows."""
        if not self._steps or not len(rows):
            return
        numbers = rows[:, self._column["step"]]
        if "loop.state" in self._column:
            numbers = np.where(rows[:, self._column["loop.state"]] == State.RUNNING, numbers, 0)
        for number in set(numbers.tolist()):
            if not 1 <= number <= len(self._steps):
                continue
            step, chosen = self._steps[int(number) - 1], numbers == number
            times = rows[chosen, self._column["t"]]
            step.cover(float(times[0]), float(times[-1]))
            for check, statistic in step.checks:
                if check["signal"] in self._column:
                    statistic.add(rows[chosen, self._column[check["signal"]]])

    def add_event(self, event: Event) -> None:
        """Take in the next event."""
        if event.kind == "end":
            self.end = event
        elif event.kind in ("step", "step-end") and 1 <= event.data["step"] <= len(self._steps):
            step = self._steps[int(event.data["step"]) - 1]
            step.cover(event.t, event.t)
            if event.kind == "step-end":
                step.outcome = event.data.get("outcome", "done")

    @property
    def steps(self) -> list[dict[str, Any]]:
        """The results so far. A step that has begun and not ended counts as `aborted`."""
        return [self._result(step) for step in self._steps]

    @property
    def outcome(self) -> str:
        """How the plan ended: `completed`, `timeout` or `aborted`."""
        return str(self.end.data.get("outcome", "aborted")) if self.end else "aborted"

    @property
    def verdict(self) -> str:
        """`pass`, `fail` or `aborted`."""
        if self.outcome not in ("completed", "timeout"):
            return "aborted"
        passed = all(step["verdict"] == "pass" for step in self.steps)
        return "pass" if passed and self.outcome == "completed" else "fail"

    def _result(self, step: _Step) -> dict[str, Any]:
        checks = [self._check(check, statistic) for check, statistic in step.checks]
        if step.outcome is None:
            verdict = "not run" if step.start is None else "aborted"
        else:
            passed = step.outcome == "done" and all(check["passed"] for check in checks)
            verdict = "pass" if passed else "fail"
        return {
            "number": step.number,
            "name": step.step.get("name", ""),
            "description": step.step.get("description", ""),
            "verdict": verdict,
            "timed_out": step.outcome == "timeout",
            "start": step.start,
            "end": step.end,
            "checks": checks,
        }

    def _check(self, check: dict[str, Any], statistic: Statistic) -> dict[str, Any]:
        low, high, value = check.get("min"), check.get("max"), statistic.value
        margins = [] if low is None else [value - low]
        margins += [] if high is None else [high - value]
        finite = math.isfinite(value)
        return {
            "signal": check["signal"],
            "stat": check.get("stat", "final"),
            "name": check.get("name", ""),
            "value": value if finite else None,
            "unit": self._units.get(check["signal"], ""),
            "min": low,
            "max": high,
            "margin": min(margins) if finite and margins else None,
            "passed": finite and all(margin >= 0 for margin in margins),
            "samples": statistic.samples,
        }
