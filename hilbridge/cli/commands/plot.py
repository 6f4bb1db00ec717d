"""`hilbridge plot`."""

from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import SessionArgument


def command(
    session: SessionArgument,
    signals: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SIGNAL]...",
            help="Signals, groups or wildcards, e.g. chaser.position. [those that are checked]",
        ),
    ] = None,
    more: Annotated[
        list[str] | None, typer.Option("--signals", "--signal", "-s", hidden=True)
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="A .png, .svg or .pdf file. [SESSION/plot.png]"
        ),
    ] = None,
    start: Annotated[float | None, typer.Option(metavar="T", help="From this time, s.")] = None,
    end: Annotated[float | None, typer.Option(metavar="T", help="Up to this time, s.")] = None,
    all_cycles: Annotated[
        bool, typer.Option("--all-cycles", help="Also the cycles before, after and in holds.")
    ] = False,
) -> None:
    """Draw a session's signals against time, with the steps marked."""
    from hilbridge.analysis.plotting import plot
    from hilbridge.log.reader import open_session, split_names

    log = open_session(session, all_cycles)
    out = out or log.path.parent / "plot.png"
    plot([log], out, split_names([*(signals or ()), *(more or ())]), (start, end))
    print(f"Wrote {out}")
    for warning in log.warnings():
        typer.echo(f"Warning: {warning}", err=True)
