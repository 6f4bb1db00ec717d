"""Writes a session's test protocol from its log, and checks the two against each other."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text
from hilbridge.log.outputs import write_file
from hilbridge.log.reader import find_log, open_session
from hilbridge.protocol.results import results
from hilbridge.protocol.sheet import make_sheet
from hilbridge.protocol.survey import Survey
from hilbridge.protocol.typesetting import as_html, as_junit, as_pdf

REMARKS = "remarks.txt"
"""Beside the protocol: one remark a line, kept from one rebuild to the next."""


def write_protocol(
    folder: Path,
    out: Path | None = None,
    *,
    pdf: bool = False,
    junit: bool = False,
    remarks: Sequence[str] = (),
    rebuild: bool = False,
) -> dict[str, Any]:
    """Write `protocol.html` and `protocol.json` in one pass over the log, and return the latter.

    Args:
        folder: The session's folder, or its log.
        out: Where to write. Default: beside the log.
        pdf: Also write `protocol.pdf`.
        junit: Also write `protocol.xml`.
        remarks: Added to those in `remarks.txt`.
        rebuild: Refuse to replace a protocol that was made from another sealed log.

    Raises:
        InputError: The log cannot be read, or the protocol cannot or must not be written.
    """
    survey = Survey(open_session(folder, all_cycles=True))
    out = out or survey.session.path.parent
    kept = _remarks(survey.session.path.parent) + _remarks(out)
    added = [" ".join(remark.split()) for remark in remarks if remark.strip()]
    every = list(dict.fromkeys(kept + added))
    protocol = results(survey, every)
    earlier = _stored(out).get("log", {}) if rebuild else {}
    if earlier.get("sealed") and earlier.get("sha256") != protocol["log"]["sha256"]:
        raise InputError(
            f"{out / 'protocol.json'} was made from a log with another SHA-256, so this is another "
            "log or an altered one. That protocol is kept as evidence: choose a new --out DIR."
        )
    if added:
        write_file(out / REMARKS, "".join(f"{remark}\n" for remark in every))
    sheet = make_sheet(protocol, survey)
    write_file(out / "protocol.json", json.dumps(protocol, indent=2) + "\n")
    write_file(out / "protocol.html", as_html(sheet))
    if junit:
        write_file(out / "protocol.xml", as_junit(protocol))
    if pdf:
        write_file(out / "protocol.pdf", as_pdf(sheet))
    return protocol


def verify(folder: Path, sha256: str | None = None) -> dict[str, Any]:
    """Check a log against its CRCs, its seal, its `protocol.json` and a given SHA-256.

    Returns:
        `intact`, the log's `sha256`, what it was `checked` against, and the `problems` found.
    """
    path = find_log(folder)
    try:
        survey = Survey(open_session(path, all_cycles=True))
    except InputError as error:
        return {"intact": False, "sha256": None, "checked": [], "problems": [str(error)]}
    protocol, stored = results(survey), _stored(path.parent)
    log = protocol["log"]
    checked, problems = ["its CRCs", "its seal"], list(log["defects"])
    if log["sealed"] is None or not survey.session.finished:
        problems.append("The log was not closed, or its end was cut off or damaged.")
    if stored:
        checked.append("protocol.json")
        if stored["log"].get("sha256") != log["sha256"]:
            problems.append(f"protocol.json names another SHA-256: {stored['log'].get('sha256')}.")
        elif _findings(stored) != _findings(protocol):
            problems.append("The results in protocol.json are not those that the log gives.")
    if sha256 is not None:
        checked.append("the given SHA-256")
        if "".join(sha256.lower().split()) != log["sha256"]:
            problems.append("The log does not have the given SHA-256.")
    intact = not problems
    return {"intact": intact, "sha256": log["sha256"], "checked": checked, "problems": problems}


def _findings(protocol: dict[str, Any]) -> object:
    """Return what no later version of hilbridge may find otherwise."""
    keys = ("signal", "stat", "value", "min", "max", "passed")
    try:
        return protocol["verdict"], [
            (step["verdict"], [[check[key] for key in keys] for check in step["checks"]])
            for step in protocol["steps"]
        ]
    except (KeyError, TypeError):
        return None


def _remarks(folder: Path) -> list[str]:
    if not (folder / REMARKS).exists():
        return []
    return [line.strip() for line in read_text(folder / REMARKS).split("\n") if line.strip()]


def _stored(folder: Path) -> dict[str, Any]:
    """Return the folder's protocol; an empty one if there is none that can be read."""
    try:
        stored = json.loads((folder / "protocol.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return stored if isinstance(stored, dict) and isinstance(stored.get("log"), dict) else {}
