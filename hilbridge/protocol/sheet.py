"""What the protocol says, in order and in words. The HTML and PDF templates only set it in type.

A sheet is a list of blocks, each with a `kind` that both templates know.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from hilbridge.protocol import sheet_details as details
from hilbridge.protocol.blocks import Block, Cell, facts, heading, table, text
from hilbridge.protocol.differences import force_text
from hilbridge.protocol.figures import signal_charts
from hilbridge.protocol.findings import CLASSES
from hilbridge.protocol.impacts import contact_section
from hilbridge.protocol.survey import MOST_PLOTS, Survey
from hilbridge.protocol.wording import (
    MISSING,
    check_limits,
    check_value,
    counted,
    number,
    printable,
    setting,
    shown,
)

_MOST_ERRORS = 12
_MOST_DIFFERENCES = 40
_DIFFERENCES = {"set": "Changed", "attempt": "Attempts", "hold": "Holds", "limit": "Actuators"}
_TONES = {"FATAL": "fail", "SEVERE": "fail", "MINOR": "warn"}


def make_sheet(protocol: dict[str, Any], survey: Survey) -> dict[str, Any]:
    """Return the page headings and the blocks of a protocol."""
    blocks = [
        *_cover(protocol),
        *_differences(protocol),
        *_errors(protocol),
        *_signing(protocol),
        *_steps(protocol["steps"], survey.session.plan.get("step") or []),
        *contact_section(protocol, survey),
        *_plots(protocol, survey),
        *details.timing(protocol, survey),
        *details.links(protocol),
        *details.configuration(protocol, survey.session.plan),
        *details.events(survey.session.events),
    ]
    short_id = " ".join(protocol["id"].split())[:40]
    sheet = {
        "title": protocol["title"],
        "label": protocol["label"],
        "footer": " · ".join(filter(None, [short_id, protocol["start"].replace("T", " ")])),
        "log": f"log {protocol['log']['sha256'][:16]}",
        "blocks": blocks,
    }
    return dict(_printable(sheet))


def _printable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: item if key == "svg" else _printable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_printable(item) for item in value]
    return printable(value) if isinstance(value, str) else value


def _cover(protocol: dict[str, Any]) -> Iterator[Block]:
    start, end = (datetime.fromisoformat(protocol[key]) for key in ("start", "end"))
    until = f"{end:%H:%M:%S}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M:%S}"
    pace = "virtual time" if protocol["virtual"] else "real time"
    log, facility = protocol["log"], protocol["facility"]
    seal = {True: "seal intact", False: "SEAL BROKEN", None: "not sealed"}[log["sealed"]]
    seal = "recovered from a log that was not whole" if log["recovered"] else seal
    version = f", version {facility['version']}" if facility and facility["version"] else ""
    yield {"kind": "verdict", "verdict": shown(protocol), "text": _summary(protocol)}
    yield facts(
        ("Test ID", protocol["id"] or MISSING),
        ("Operator", protocol["operator"] or MISSING),
        ("Date", f"{start:%Y-%m-%d}"),
        ("Start and end", f"{start:%H:%M:%S} to {until} (UTC{start.isoformat()[-6:]})"),
        ("Simulated time", f"{number(protocol['duration'], 7)} s, run in {pace}"),
        ("Description", protocol["description"].strip() or MISSING),
        ("Facility", facility["name"] + version if facility else "none"),
        ("Software", f"hilbridge {protocol['software'].get('hilbridge', '')}"),
        ("Log file", f"{log['name']}, {log['bytes']} bytes, {seal}"),
        ("Log SHA-256", Cell(log["sha256"], "code")),
    )


def _summary(protocol: dict[str, Any]) -> str:
    steps = protocol["steps"]
    checks = [(step, check) for step in steps for check in step["checks"]]
    good = sum(check["passed"] and step["verdict"] != "aborted" for step, check in checks)
    done = sum(step["verdict"] in ("pass", "fail") and not step["timed_out"] for step in steps)
    parts = [f"{done} of {counted(len(steps), 'step')} completed."] if steps else []
    if steps:
        parts.append(
            f"{good} of {counted(len(checks), 'check')} passed."
            if checks
            else "The plan has no checks."
        )
    if protocol["repeat"]:
        parts.insert(0, f"Failed: {protocol['cause']}")
    elif protocol["verdict"] == "aborted":
        parts.append(protocol["cause"])
    return " ".join(parts) or "The procedure was completed."


def _differences(protocol: dict[str, Any]) -> Iterator[Block]:
    pairs: list[tuple[str, str | Cell]] = []
    for kind, name in _DIFFERENCES.items():
        lines = [one["text"] for one in protocol["differences"] if one["kind"] == kind]
        if len(lines) > _MOST_DIFFERENCES:
            lines[_MOST_DIFFERENCES:] = [f"All {len(lines)} are listed in protocol.json."]
        pairs += [(name, "\n".join(lines))] if lines else []
    if not pairs:
        pairs.append(("Differences", "None was logged."))
    if protocol["largest_force"]:
        pairs.append(("Largest force", force_text(protocol["largest_force"])))
    yield heading("Against the plan as filed")
    yield facts(*pairs)


def _errors(protocol: dict[str, Any]) -> Iterator[Block]:
    errors = protocol["errors"]
    yield heading("Errors")
    boxes = [{"ticked": not errors, "name": "NONE", "text": "No error was detected."}]
    boxes += [
        {"ticked": name == protocol["error_class"], "name": name, "text": rule}
        for name, rule in CLASSES.items()
    ]
    yield {"kind": "boxes", "boxes": boxes}
    if errors:
        rows = [[Cell(e["class"], _TONES[e["class"]]), e["text"]] for e in errors[:_MOST_ERRORS]]
        yield table(["Class", "Error description*"], rows)
    if len(errors) > _MOST_ERRORS:
        yield text(f"{len(errors) - _MOST_ERRORS} more are listed in protocol.json.")


def _signing(protocol: dict[str, Any]) -> Iterator[Block]:
    yield heading("Remarks")
    yield {"kind": "remarks", "remarks": protocol["remarks"]}
    yield {"kind": "signatures", "roles": ["Facility operator", "Test engineer"]}


def _steps(steps: list[dict[str, Any]], planned: Sequence[dict[str, Any]]) -> Iterator[Block]:
    if steps:
        yield heading("Steps and checks")
    for index, step in enumerate(steps):
        plan = planned[index] if index < len(planned) else {}  # A score is no step of the plan.
        begun = step["start"] is not None
        lines = [step["description"].strip()] if step["description"].strip() else []
        for action in plan.get("actions", ()):
            settings = setting({key: value for key, value in action.items() if key != "do"})
            lines.append(f"Action: {action.get('do')}" + (f" ({settings})" if settings else ""))
        if until := plan.get("until"):
            limits = check_limits({"min": None, "max": None} | until)
            missed = " The step timed out." if step["timed_out"] else ""
            lines.append(f"Ends when {until['signal']} is {limits}.{missed}")
        yield {
            "kind": "step",
            "name": f"{step['number']}. {step['name']}",
            "time": f"{number(step['start'], 7)} to {number(step['end'], 7)} s" if begun else "",
            "verdict": step["verdict"],
            "lines": lines,
            "checked": bool(step["checks"]),
        }
        if step["checks"]:
            titles = ["Check*", "Statistic", "Value>", "Limits>", "Margin>", "Unit", "Result"]
            rows = [_check_row(check, step["verdict"]) for check in step["checks"]]
            yield table(titles, rows, widths=[0, 10, 13, 19, 11, 8, 9])


def _check_row(check: dict[str, Any], verdict: str) -> list[str | Cell]:
    result = Cell("PASS", "pass") if check["passed"] else Cell("FAIL", "fail")
    if verdict in ("aborted", "not run"):
        result = Cell("open", "muted")
    return [
        Cell(check["name"], note=check["signal"]) if check["name"] else check["signal"],
        check["stat"],
        MISSING if verdict == "not run" else check_value(check),
        check_limits(check),
        number(check["margin"], 3),
        check["unit"],
        result,
    ]


def _plots(protocol: dict[str, Any], survey: Survey) -> Iterator[Block]:
    charts = list(signal_charts(survey, protocol["steps"]))
    if charts:
        yield heading("Signals")
        yield text(
            "Dotted lines are limits on a step's extreme value, short bars on its final value; red "
            "ones failed. Limits far from the signal, or on a mean or RMS, are not drawn."
            + (f" At most {MOST_PLOTS} plots are shown." if len(charts) == MOST_PLOTS else "")
        )
    yield from ({"kind": "chart", "svg": chart.svg()} for chart in charts)
