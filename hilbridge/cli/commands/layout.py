"""`hilbridge layout`."""

from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import FacilityOption, PlanArgument, SetOption
from hilbridge.errors import InputError


def command(
    plan: PlanArgument,
    c_header: Annotated[bool, typer.Option("--c", help="Print the C header instead.")] = False,
    matlab: Annotated[
        bool, typer.Option("--matlab", help="Print the MATLAB and Octave function instead.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="DIR", help="Also write hilbridge_udp.h and hilbridge_udp.m."
        ),
    ] = None,
    facility: FacilityOption = None,
    overrides: SetOption = None,
) -> None:
    """Print the datagrams of a plan's UDP controller: as a table, for C, or for MATLAB."""
    from hilbridge.config.loading import load_plan
    from hilbridge.launch.peers import guidance_of
    from hilbridge.log.outputs import write_file
    from hilbridge.peers import udp_sources
    from hilbridge.peers.udp import Datagrams

    if c_header and matlab:
        raise InputError("Give --c or --matlab. --out DIR writes both.")
    loaded = load_plan(plan, facility, overrides or ())
    settings = loaded.controller
    if settings is None or settings.udp is None:
        raise InputError(
            f"{plan}: has no controller on UDP. Add a [controller] table with "
            'udp = {}, signals = ["chaser.position"] and commands = ["chaser.force"].'
        )
    datagrams = Datagrams(guidance_of(loaded).layout, settings.udp.byte_order)
    sources = {
        "h": udp_sources.c_header(datagrams, settings),
        "m": udp_sources.matlab_function(datagrams, settings),
    }
    table = udp_sources.table(datagrams, settings)
    print(sources["h"] if c_header else sources["m"] if matlab else table, end="")
    if out is not None:
        for suffix, text in sources.items():
            path = out / f"{udp_sources.MATLAB_FUNCTION}.{suffix}"
            write_file(path, text)
            typer.echo(f"Wrote {path}", err=True)
