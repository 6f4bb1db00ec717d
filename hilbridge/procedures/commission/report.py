"""What commissioning has found, for people and for scripts."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

Level = Literal["ok", "note", "wrong"]


def shown(value: str | None) -> str:
    """Quote a value from a controller's file. It reads ASCII, so any other character is spelt."""
    return "missing" if value is None else ascii(value[:60])


class Finding(NamedTuple):
    """One thing that was looked at."""

    device: str
    subject: str
    level: Level
    text: str
    """What was found and, unless that is fine, the cure."""


@dataclass
class Report:
    """The result of one stage.

    Attributes:
        identified: Per robot, the settings and figures that were measured.
        cause: Why the motions were stopped or refused, if they were.
        folder: The log of the motions.
    """

    findings: list[Finding] = field(default_factory=list)
    identified: dict[str, dict[str, Any]] = field(default_factory=dict)
    cause: str = ""
    folder: Path | None = None

    def add(self, device: str, subject: str, level: Level, text: str) -> None:
        """Add a finding, unless it is there already."""
        finding = Finding(device, subject, level, text)
        if finding not in self.findings:
            self.findings.append(finding)

    def judge(self, device: str, subject: str, right: bool, found: str, cure: str) -> None:
        """Add what was found, and the cure if it is not right."""
        text = f"{found}." if right else f"{found}. {cure}."
        self.add(device, subject, "ok" if right else "wrong", text)

    @property
    def verdict(self) -> str:
        """`pass`, `fail` if anything is wrong, or `aborted`."""
        if self.cause:
            return "aborted"
        return "fail" if any(finding.level == "wrong" for finding in self.findings) else "pass"

    @property
    def data(self) -> dict[str, Any]:
        """The report as plain data."""
        return {
            "verdict": self.verdict,
            "cause": self.cause,
            "robots": self.identified,
            "findings": [finding._asdict() for finding in self.findings],
            "session": self.folder and str(self.folder),
        }

    @property
    def text(self) -> str:
        """The findings as lines under their devices."""
        width = max((len(finding.subject) for finding in self.findings), default=0)
        lines = []
        for device in dict.fromkeys(finding.device for finding in self.findings):
            lines.append(device)
            for owner, subject, level, text in self.findings:
                if owner == device:
                    mark = level.upper() if level == "wrong" else level
                    lines.append(f"  {mark:<5}  {subject:<{width}}  {text}")
        printable = ("".join(c if c.isprintable() else "?" for c in line) for line in lines)
        return "\n".join(printable)
