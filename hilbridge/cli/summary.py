"""Prints how a run ended: a table of steps and checks, or one JSON object."""

import json
import sys
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hilbridge.launch.recording import Result
from hilbridge.protocol.differences import force_text
from hilbridge.protocol.wording import shown

_COLOURS = {"pass": "green", "fail": "red", "repeat": "red", "aborted": "red", "not run": "dim"}


def plain(text: str) -> str:
    """Return users' text without the control characters that could steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def print_json(result: Result) -> None:
    """Print the protocol, with the verdict, its cause and the session's folder."""
    folder = result.folder and str(result.folder)
    attempts = [{**one.summary, "session": str(one.folder)} for one in result.attempts]
    print(json.dumps(result.protocol | result.summary | {"session": folder, "attempts": attempts}))


def print_summary(result: Result) -> None:
    """Print the steps and checks, the timing, the verdict and where the protocol is."""
    if result.folder is None:
        print(f"Refused: {plain(result.cause)}", file=sys.stderr)
        return
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 140)
    if result.protocol.get("steps"):
        console.print(_table(result.protocol["steps"]))
    if timing := _timing(result.protocol):
        console.print(Text(timing, "dim"), soft_wrap=True)
    for difference in result.protocol.get("differences", ()):
        changed = "Changed: " if difference["kind"] == "set" else ""
        console.print(Text(plain(changed + difference["text"]), "yellow"), soft_wrap=True)
    if result.protocol.get("impacts") and (force := result.protocol["largest_force"]):
        console.print(Text(f"Largest measured force: {force_text(force)}.", "dim"), soft_wrap=True)
    word = shown(result.summary)
    verdict = (word.upper(), f"bold {_COLOURS[word]}")
    console.print(Text.assemble(verdict, f"  {plain(result.cause)}".rstrip()), soft_wrap=True)
    if result.repeat and not (result.attempts or result.protocol["virtual"]):
        console.print(Text("With --repeat N, up to N attempts are made and kept.", "dim"))
    if result.protocol:
        console.print(Text(f"Protocol: {result.folder / 'protocol.html'}"), soft_wrap=True)


def _table(steps: list[dict[str, Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("Step and checks", overflow="fold")
    table.add_column("Value", justify="right", no_wrap=True)
    table.add_column("Limits", no_wrap=True)
    table.add_column("Verdict", no_wrap=True)
    for step in steps:
        name = Text(plain(f"{step['number']}  {step['name']}"), "bold")
        table.add_row(name, "", "", _verdict(step["verdict"], "bold "))
        for check in step["checks"] if step["verdict"] != "not run" else ():
            value = "none" if check["value"] is None else f"{check['value']:.6g} {check['unit']}"
            what = Text(plain(f"   {check['stat']} {check['signal']}"))
            outcome = "pass" if check["passed"] else "fail"
            verdict = _verdict("cut short" if step["verdict"] == "aborted" else outcome)
            table.add_row(what, Text(value.strip()), _limits(check), verdict)
    return table


def _verdict(verdict: str, weight: str = "") -> Text:
    return Text(verdict, weight + _COLOURS.get(verdict, "dim"))


def _limits(check: dict[str, Any]) -> str:
    low, high = check["min"], check["max"]
    if low is None or high is None:
        return f"<= {high:g}" if low is None else f">= {low:g}"
    return f"{low:g} to {high:g}"


def _timing(protocol: dict[str, Any]) -> str:
    timing = protocol.get("timing")
    if not timing or protocol.get("virtual"):
        return ""
    return f"{timing['cycles']} cycles, {timing['late']} late, {timing['stalls']} host stalls."
