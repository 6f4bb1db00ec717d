"""`hilbridge export`."""

from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import SessionArgument
from hilbridge.errors import InputError, needing_extra


def command(
    session: SessionArgument,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            help="A .csv, .mat or .npz file, or a bag's folder. [SESSION/signals.csv]",
        ),
    ] = None,
    signals: Annotated[
        list[str] | None,
        typer.Option(
            "--signals",
            "--signal",
            "-s",
            metavar="NAMES",
            help="Signals, groups or wildcards, e.g. chaser.position,'contact.*'. [all]",
        ),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Rows per second. [every cycle]")
    ] = None,
    all_cycles: Annotated[
        bool, typer.Option("--all-cycles", help="Also the cycles before, after and in holds.")
    ] = False,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas.")
    ] = False,
    ros2: Annotated[
        bool, typer.Option("--ros2", help="Write a ROS 2 bag. [SESSION/rosbag]")
    ] = False,
    list_signals: Annotated[
        bool, typer.Option("--list", help="Only list the signals, with unit and meaning.")
    ] = False,
) -> None:
    """Write a session's signals in full precision: CSV, MATLAB, NumPy or a ROS 2 bag."""
    from hilbridge.analysis.export import export
    from hilbridge.log.reader import open_session, split_names

    log = open_session(session, all_cycles)
    wanted = split_names(signals or [])
    if list_signals:
        names = log.names(wanted or ["*"])
        width = max(map(len, names))
        for signal in log.signals:
            if signal.name in names:
                print(f"{signal.name:{width}}  {signal.unit:8}  {signal.meaning}")
        return
    out = out or log.path.parent / ("rosbag" if ros2 else "signals.csv")
    if not ros2:
        rows, columns = export(log, out, wanted, rate, decimal_comma)
    elif decimal_comma:
        raise InputError("--decimal-comma is for CSV, and a bag has no text. Leave it out.")
    else:
        with needing_extra("ros2", "A ROS 2 bag"):
            from hilbridge.analysis.bag import write_bag
        rows, columns = write_bag(log, out, wanted, rate)
    print(f"Wrote {rows} rows of {columns} signals to {out}")
    if not rows and not all_cycles:
        typer.echo("The plan never began. --all-cycles gives what was recorded.", err=True)
    for warning in log.warnings():
        typer.echo(f"Warning: {warning}", err=True)
