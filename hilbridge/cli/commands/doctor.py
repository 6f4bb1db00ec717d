"""`hilbridge doctor`."""

from typing import Annotated

import typer

from hilbridge.cli.options import JsonOption, SetOption
from hilbridge.errors import InputError

_FACILITY = typer.Option(metavar="F", help="The facility whose period and ports are tried.")
_SECONDS = typer.Option(metavar="S", help="How long to try the clock. Give a new host 600.")
_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}


def command(
    facility: Annotated[str, _FACILITY] = "emulated-epos",
    overrides: SetOption = None,
    seconds: Annotated[float, _SECONDS] = 3.0,
    as_json: JsonOption = False,
) -> None:
    """Say whether this host is fit for real time, and how to mend it. Exits with 1 if it is not."""
    import json

    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from hilbridge.config.loading import load_facility
    from hilbridge.procedures.doctor.examination import examine

    if not 0.1 <= seconds <= 3600:
        raise InputError(f"--seconds {seconds:g}: give a number from 0.1 to 3600.")
    lab = None if facility == "none" else load_facility(facility, overrides or ())
    if not as_json:
        print(f"Trying the clock for {seconds:g} s ...\n", flush=True)
    diagnosis = examine(lab, seconds)
    if as_json:
        print(json.dumps(diagnosis.data))
    else:
        table = Table.grid(padding=(0, 2))
        for topic, status, text, cure in diagnosis.findings:
            advice = (f"\n{cure}" if cure else "", "dim")
            table.add_row(Text(status, _COLOURS[status]), topic, Text.assemble(text, advice))
        Console(highlight=False).print(table)
        print(f"\n{diagnosis.verdict}")
    raise typer.Exit(0 if diagnosis.fit else 1)
