"""What a preflight has found, as text and as plain data."""

import shlex
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hilbridge.launch.preflight.margins import Margin


class Finding(NamedTuple):
    """A reason to refuse a plan."""

    kind: str
    problem: str
    cure: str
    robot: str | None = None
    joint: int | None = None
    step: int | None = None
    """From 1; 0 for the move to start; None if it does not depend on the time."""
    step_name: str = ""
    t: float | None = None

    @property
    def text(self) -> str:
        """Where and when, what, and the cure."""
        sentence = self.problem.removesuffix(".") + "."
        if self.step == 0:
            sentence = f"In the move to start (step 0, t = 0 s): {sentence}"
        elif self.step is not None:
            sentence = f"In step {self.step} ({self.step_name}) at t = {self.t:.3f} s: {sentence}"
        return f"{sentence}\nCure: {self.cure}." if self.cure else sentence


@dataclass
class Report:
    """The result of a preflight."""

    title: str
    facility: str | None
    period: float
    violations: list[Finding] = field(default_factory=list)
    margins: list[Margin] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stability: dict[str, Any] | None = None
    stability_text: str = ""
    move_to_start: float = 0.0
    """Seconds."""
    pieces: int = 1
    unwinding: float = 0.0
    """Seconds of moving between the pieces."""
    way: str = ""
    """How far a refused plan got."""
    remedy: list[str] = field(default_factory=list)
    """Assignments for `--set` with which a refused plan has passed."""
    duration: float = 0.0
    """Of the plan, as far as it was rehearsed, s."""
    compute: float | None = None
    """CPU time of a cycle, as the median over the plan's slowest second, s."""

    @property
    def ok(self) -> bool:
        """Whether the plan may run."""
        return not self.violations

    @property
    def data(self) -> dict[str, Any]:
        """All of it, ready for JSON."""
        return {
            "format": 1,
            "verdict": "pass" if self.ok else "refused",
            "ok": self.ok,
            "title": self.title,
            "facility": self.facility,
            "cause": " ".join(self._reasons).replace("\n", " "),
            "violations": [one._asdict() for one in self.violations],
            "margins": [margin._asdict() for margin in self.margins],
            "stability": self.stability,
            "notes": self.notes,
            "move_to_start": self.move_to_start,
            "pieces": self.pieces,
            "unwinding": self.unwinding,
            "remedy": self.remedy,
            "duration": self.duration,
            "period": self.period,
            "compute": self.compute,
        }

    @property
    def text(self) -> str:
        """The margins, then the verdict."""
        facts = [self.stability_text] if self.stability_text else []
        if self.compute is not None:
            move = f"{self.move_to_start:.1f} s of moving to start and " if self.facility else ""
            facts.append(
                f"Rehearsed {move}{self.duration:.1f} s of the plan. A cycle takes "
                f"{1000 * self.compute:.2f} ms of CPU time, out of {1000 * self.period:g} ms."
            )
        if self.pieces > 1:
            facts.append(
                f"No wrist can follow this in one go, so it is flown in {self.pieces} pieces. "
                f"Between them the plan is held, and the robots unwind for {self.unwinding:.0f} s."
            )
        facts += [f"Note: {note}" for note in self.notes]
        verdict = ["PASS  The plan fits."]
        if self.violations:
            verdict = ["REFUSED", *self._reasons]
        heading = f"Preflight of {self.title}, on {self.facility or 'no robots'}"
        blocks = ([heading], _table(self.margins), facts, verdict)
        return "\n\n".join("\n".join(lines) for lines in blocks if lines)

    @property
    def _reasons(self) -> list[str]:
        flags = " ".join(f"--set {shlex.quote(assignment)}" for assignment in self.remedy)
        lines = [*(one.text for one in self.violations), self.way]
        return [*filter(None, lines), *([f"It fits with: {flags}"] if flags else [])]


def _table(margins: list[Margin]) -> list[str]:
    lines = [f"{'Robot':8}{'Quantity':24}{'Worst':>9}{'':7}{'Limit':11}When"] if margins else []
    for margin in margins:
        name = margin.name if not margin.at_least or not margin.robot else f"to {margin.name}"
        name += f" ({margin.joint})" if margin.joint else ""
        limit = f"{'>=' if margin.at_least else '<='} {round(margin.limit, 4):g}"
        when = f"step {margin.step}, {margin.t:.2f} s"
        if not margin.step:
            when = f"a stop or unwinding at {margin.t:.2f} s" if margin.t else "move to start"
        value = f"{margin.value:9.{3 if margin.unit.startswith('m') else 1}f} {margin.unit:6}"
        lines.append(f"{margin.robot or 'both':8}{name:24}{value}{limit:11}{when}")
        lines += [f"{'':10}between {margin.bodies}"] if margin.bodies else []
    return lines
