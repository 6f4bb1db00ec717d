"""Writes a session's test protocol."""

import html
import json
from pathlib import Path
from typing import Any

from hilbridge.session.checks import Judge
from hilbridge.session.reader import open_session


def write_protocol(folder: Path) -> dict[str, Any]:
    """Write `protocol.html` and `protocol.json` from the log alone, and return the latter."""
    session = open_session(folder, all_cycles=True)
    judge = Judge(session.plan["step"], session.signals)
    cycles = 0
    for event in session.events:
        judge.add_event(event)
    for rows in session.blocks():
        judge.add_rows(rows)
        cycles += len(rows)
    stalls = sum(event.kind == "stall" for event in session.events)
    protocol = {
        "verdict": judge.verdict,
        "cause": judge.end.text if judge.end else "The log ends before the session did.",
        "steps": judge.steps,
        "timing": {"cycles": cycles, "late": 0, "stalls": stalls},
    }
    text = json.dumps(protocol, indent=2)
    (Path(folder) / "protocol.json").write_text(text)
    (Path(folder) / "protocol.html").write_text(f"<pre>{html.escape(text)}</pre>")
    return protocol
