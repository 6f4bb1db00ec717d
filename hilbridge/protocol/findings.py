"""The errors of a session, and the rules that class them."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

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


def find_errors(protocol: dict[str, Any], events: list[Event]) -> list[dict[str, str]]:
    """Return each error's `class` and `text`, the gravest first."""
    found = [
        *_of_the_run(protocol),
        *_of_the_checks(protocol),
        *_of_the_events(protocol, events),
        *_of_the_timing(protocol),
    ]
    found.sort(key=lambda finding: list(CLASSES).index(finding[0]))
    return [{"class": grade, "text": text} for grade, text in dict.fromkeys(found)]


def _of_the_run(protocol: dict[str, Any]) -> Iterator[Finding]:
    log = protocol["log"]
    if protocol["outcome"] != "completed":
        yield "FATAL", protocol["cause"]
    for defect in log["defects"]:
        yield "FATAL", defect
    if protocol["outcome"] != "aborted" and (log["sealed"] is None or log["recovered"]):
        yield "SEVERE", "The log was cut short after the test's end, before it was sealed."


def _of_the_checks(protocol: dict[str, Any]) -> Iterator[Finding]:
    for step in protocol["steps"]:
        for check in step["checks"]:
            if step["verdict"] == "fail" and not check["passed"]:
                yield "SEVERE", f"Step {step['number']}: {check_failure(check)}"
    for impact in protocol["impacts"]:
        if not impact.get("valid", True):
            flaw = impact.get("flaw") or "the loop stalled"
            yield "SEVERE", f"Impact {impact['number']} is invalid: {flaw}."


def _of_the_events(protocol: dict[str, Any], events: list[Event]) -> Iterator[Finding]:
    warnings = Counter(event.text for event in events if event.kind == "warning")
    for text, count in warnings.items():
        yield "MINOR", text + (f" ({count} times)" if count > 1 else "")
    for event in events:
        if event.kind == "stability" and event.data.get("stable") is False:
            yield "SEVERE", event.text
        elif event.kind == "fault" and event.text not in protocol["cause"]:
            yield "FATAL" if protocol["outcome"] == "aborted" else "SEVERE", event.text


def _of_the_timing(protocol: dict[str, Any]) -> Iterator[Finding]:
    timing = protocol["timing"]
    if timing["stalls"]:
        robots = (protocol["facility"] or {}).get("robots", {}).values()
        grade = "MINOR" if all(robot["emulated"] for robot in robots) else "SEVERE"
        longest = f"{1000 * timing['longest_stall']:.0f} ms"
        yield grade, f"The loop had {counted(timing['stalls'], 'stall')}, of up to {longest}."
    if timing["late"] > timing["stalls"]:
        yield "MINOR", f"{timing['late']} of {timing['cycles']} cycles started late."
    for device, counters in protocol["links"].items():
        bad = [f"{counters[name]:.0f} {name}" for name in _BAD_PACKETS if counters.get(name)]
        if bad:
            yield "MINOR", f"Packets of {device}: {', '.join(bad)}."
