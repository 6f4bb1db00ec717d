"""`hilbridge commission`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hilbridge.cli.options import JsonOption, SetOption, VirtualOption
from hilbridge.errors import InputError

if TYPE_CHECKING:
    from hilbridge.procedures.commission.report import Report

_FACILITY = typer.Option("--facility", metavar="F", help="A facility file or a shipped name.")
_OUT = typer.Option("--out", "-o", metavar="DIR", help="Write the controllers' files, and no more.")
_COMPARE = typer.Option(metavar="XML", help="Check an RSI context or Ethernet file, and no more.")
_CRAFT = typer.Option(help="Only this robot. Default: both.")
_MOTION = typer.Option("--enable-motion", help="Move each axis by 2 mm or 1 degree, and back.")
_SESSION = typer.Option(metavar="DIR", help="The motions' log. Default: a new one in ./sessions.")
_OVERWRITE = typer.Option("--overwrite", help="With --out: replace files that differ.")
_FIRST = typer.Option("--first-contact", help="With --out: RSI contexts that clamp at 5 mm and 5°.")

_TWO_PENDANTS = 180.0
"""Seconds in which to start two programs in T1, with their BCO runs and confirmations."""

_NEXT = {
    "files": "Next: put them on the controllers, and run this command without --out to listen.",
    "compare": "Next: run this command without --compare to listen.",
    "listen": "Nothing has moved. Next: clear the cell, and add --enable-motion.",
    "move": "Next: hilbridge calibrate.",
}


def command(
    facility: Annotated[str, _FACILITY] = "emulated-epos",
    out: Annotated[Path | None, _OUT] = None,
    compare: Annotated[Path | None, _COMPARE] = None,
    craft: Annotated[Literal["chaser", "target"] | None, _CRAFT] = None,
    enable_motion: Annotated[bool, _MOTION] = False,
    virtual: VirtualOption = False,
    overrides: SetOption = None,
    session: Annotated[Path | None, _SESSION] = None,
    overwrite: Annotated[bool, _OVERWRITE] = False,
    as_json: JsonOption = False,
    first_contact: Annotated[bool, _FIRST] = False,
) -> None:
    """Connect a lab: write or check the controllers' files, listen, then move a little.

    Without --out, --compare or --enable-motion it only listens.
    """
    from hilbridge.config.loading import load_facility
    from hilbridge.readings import CRAFTS

    if (out is not None) + (compare is not None) + enable_motion > 1:
        raise InputError("--out, --compare and --enable-motion are separate stages. Give one.")
    if session is not None and not enable_motion:
        raise InputError("--session is for the log of the motions. Add --enable-motion.")
    if first_contact and out is None:
        raise InputError("--first-contact is for the controllers' files. Add --out.")
    lab = load_facility(facility, overrides or [])
    if not (virtual or lab.emulated or "connect_timeout" in lab.model_fields_set):
        lab = lab.model_copy(update={"connect_timeout": _TWO_PENDANTS})
    crafts = [name for name in CRAFTS if not getattr(lab.robots, name).fixed]
    if craft and craft not in crafts:
        raise InputError(f"--craft {craft}: its mock-up is fixed, so it has no controller.")
    crafts = [craft] if craft else crafts
    if out is not None:
        from hilbridge.procedures.commission.files import write_files

        stage, report = "files", write_files(lab, crafts, out, overwrite, first_contact)
    elif compare is not None:
        from hilbridge.procedures.commission.compare import compare as compare_file

        stage, report = "compare", compare_file(compare, lab, crafts)
    elif enable_motion:
        from hilbridge.cli.progress import Progress
        from hilbridge.procedures.commission.first_contact import move

        _invite(virtual or lab.emulated, lab.connect_timeout)
        with Progress() as progress:
            stage, report = "move", move(lab, crafts, session, virtual, progress)
    else:
        from hilbridge.procedures.commission.listen import listen

        _invite(virtual or lab.emulated, lab.connect_timeout)
        stage, report = "listen", listen(lab, crafts, virtual)
    print(json.dumps({"stage": stage} | report.data) if as_json else _summary(stage, report))
    raise typer.Exit({"pass": 0, "fail": 1, "aborted": 3}[report.verdict])


def _invite(emulated: bool, seconds: float) -> None:
    start = f"Start the robots' programs now, within {seconds:g} s."
    print("These are emulators, and not a lab." if emulated else start, file=sys.stderr)


def _summary(stage: str, report: "Report") -> str:
    wrong = sum(finding.level == "wrong" for finding in report.findings)
    closing = {
        "pass": _NEXT[stage],
        "fail": f"{wrong} wrong. Mend {'it' if wrong == 1 else 'them'}, and repeat this stage.",
        "aborted": f"Stopped: {report.cause}",
    }[report.verdict]
    log = f"The log is in {report.folder}.\n" if report.folder else ""
    return f"{report.text}\n\n{log}{closing}".lstrip()
