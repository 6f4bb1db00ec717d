"""The errors of a session, and the rules that class them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from hilbridge.protocol.punctuality import length_of
from hilbridge.protocol.wording import check_failure, counted
from hilbridge.signals import Event

CLASSES = {
    "FATAL": "The test could not be completed: it was aborted, a step timed out, "
    "or its log is damaged or altered.",
    "SEVERE": "The test was completed, and must be repeated after correction: a check failed, "
    "an impact is invalid, the contact loop is unstable, real robots met a stall, "
    "or the log is not sealed.",
    "MINOR": "The test was completed, and its results stand: stalls with emulated robots, "
    "late cycles, lost or rejected packets, warnings.",
}
_BAD_PACKETS = ("lost", "invalid", "foreign", "late")

Finding = tuple[str, str]


def find_errors(
    protocol: dict[str, Any], events: Sequence[Event], ending: str, real_robots: bool
) -> list[dict[str, str]]:
    """Return each error's `class` and `text`, the gravest first.

    Args:
        protocol: All but its errors.
        events: The session's.
        ending: Why the steps were not completed, if they were not.
        real_robots: Whether a robot was not emulated.
    """
    aborted = protocol["outcome"] == "aborted"
    found = [
        *_of_the_run(protocol, events, ending),
        *_of_the_checks(protocol),
        *(("SEVERE", text) for text in spoilers(events, real_robots, protocol["log"], aborted)),
        *_warnings(events),
        *(("MINOR", text) for text in _stalls(events) if not real_robots),
        *_of_the_timing(protocol),
    ]
    found.sort(key=lambda finding: list(CLASSES).index(finding[0]))
    return [{"class": grade, "text": text} for grade, text in dict.fromkeys(found)]


def spoilers(
    events: Sequence[Event], real_robots: bool, log: dict[str, Any] | None, aborted: bool
) -> Iterator[str]:
    """Yield the SEVERE errors other than failed checks. Each makes a run one to repeat."""
    if log and not aborted and (log["sealed"] is None or log["recovered"]):
        yield "The log was cut short after the test's end, before it was sealed."
    impacts = (event.data for event in events if event.kind == "impact")
    for number, impact in enumerate(impacts, 1):
        if not impact.get("valid", True):
            yield f"Impact {number} is invalid: {impact.get('flaw') or 'the loop stalled'}."
    for event in events:
        unstable = event.kind == "stability" and event.data.get("stable") is False
        if unstable or (event.kind == "fault" and not aborted):
            yield event.text
    if real_robots:
        yield from _stalls(events)


def _of_the_run(
    protocol: dict[str, Any], events: Sequence[Event], ending: str
) -> Iterator[Finding]:
    if protocol["outcome"] != "completed":
        yield "FATAL", ending
    for defect in protocol["log"]["defects"]:
        yield "FATAL", defect
    for event in events if protocol["outcome"] == "aborted" else ():
        if event.kind == "fault" and event.text not in ending:
            yield "FATAL", event.text


def _of_the_checks(protocol: dict[str, Any]) -> Iterator[Finding]:
    for step in protocol["steps"]:
        for check in step["checks"]:
            if step["verdict"] == "fail" and not check["passed"]:
                yield "SEVERE", f"Step {step['number']}: {check_failure(check)}"


def _warnings(events: Sequence[Event]) -> Iterator[Finding]:
    for text, count in Counter(event.text for event in events if event.kind == "warning").items():
        yield "MINOR", text + (f" ({count} times)" if count > 1 else "")


def _stalls(events: Sequence[Event]) -> Iterator[str]:
    if stalls := [length_of(event) for event in events if event.kind == "stall"]:
        yield f"The loop had {counted(len(stalls), 'stall')}, of up to {1000 * max(stalls):.0f} ms."
    if gaps := sum(event.kind == "gap" for event in events):
        yield f"The setpoints stalled {counted(gaps, 'time')}, and the robots restarted from rest."


def _of_the_timing(protocol: dict[str, Any]) -> Iterator[Finding]:
    timing = protocol["timing"]
    if timing["late"] > timing["stalls"]:
        yield "MINOR", f"{timing['late']} of {timing['cycles']} cycles started late."
    for device, counters in protocol["links"].items():
        bad = [f"{counters[name]:.0f} {name}" for name in _BAD_PACKETS if counters.get(name)]
        if bad:
            yield "MINOR", f"Packets of {device}: {', '.join(bad)}."
