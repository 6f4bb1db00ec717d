"""The one place where a run gets its verdict. Every output only shows what is ruled here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hilbridge.log.layout import NO_END
from hilbridge.protocol.checks import Judge
from hilbridge.protocol.findings import spoilers
from hilbridge.protocol.wording import check_failure, counted
from hilbridge.signals import Event


class Ruling(NamedTuple):
    """How a run is judged."""

    verdict: str
    """`pass`, `fail` or `aborted`."""
    repeat: bool
    """Whether it fails because it is no valid test, whatever its checks say."""
    cause: str
    """Why it did not pass."""


def rule(
    judge: Judge, events: Sequence[Event], real_robots: bool, log: dict[str, Any] | None = None
) -> Ruling:
    """Judge a whole run.

    Args:
        judge: Has seen all its rows and events.
        events: All its events.
        real_robots: Whether a robot was not emulated.
        log: The protocol's `log`; None for a run that kept none.
    """
    cause = cause_of(judge, events)
    defects = log["defects"] if log else []
    if defects or judge.verdict == "aborted":
        return Ruling("aborted", False, cause or " ".join(defects))
    reasons = list(spoilers(events, real_robots, log, aborted=False))
    if not reasons:
        return Ruling(judge.verdict, False, cause)
    more = f"There are {counted(len(reasons), 'reason')} in all." if len(reasons) > 1 else ""
    return Ruling("fail", True, " ".join(filter(None, [reasons[0], more, "Repeat the test."])))


def cause_of(judge: Judge, events: Sequence[Event]) -> str:
    """Return why the steps did not pass; nothing if they did."""
    if judge.end is None:
        return NO_END
    if judge.end.text and judge.verdict != "pass":
        return judge.end.text
    if judge.outcome != "completed":
        timeouts = [e.text for e in events if e.data.get("outcome") == "timeout"]
        return next(filter(None, timeouts), "The session was ended early.")
    failures = [
        f"Step {step['number']}: {check_failure(check)}"
        for step in judge.steps
        for check in step["checks"]
        if not check["passed"]
    ]
    more = f" {len(failures)} checks failed in all." if len(failures) > 1 else ""
    return failures[0] + more if failures else ""
