"""`hilbridge stability`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import JsonOption
from hilbridge.errors import InputError

_MASS = typer.Option(metavar="M", help="Effective mass, kg: m1 m2 / (m1 + m2) if central.")
_STIFFNESS = typer.Option(metavar="K", help="Of the contact, N/m.")
_DAMPING = typer.Option(metavar="B", help="Of the contact, Ns/m.")
_DELAY = typer.Option(metavar="D", help="Of the whole loop, ms.")
_ORDER = typer.Option(metavar="N", help="Order of the Padé approximation, 1 to 10.")
_PLOT = typer.Option(metavar="FILE", help="Draw the stable region: a .png, .svg or .pdf file.")


def command(
    mass: Annotated[float, _MASS],
    stiffness: Annotated[float, _STIFFNESS],
    damping: Annotated[float, _DAMPING],
    delay_ms: Annotated[float, _DELAY],
    pade_order: Annotated[int, _ORDER] = 1,
    plot: Annotated[Path | None, _PLOT] = None,
    as_json: JsonOption = False,
) -> None:
    """Judge a delayed contact that is not compensated. The exit code is 1 if it is unstable."""
    from hilbridge.contact.stability.delayed_spring import HIGHEST_PADE_ORDER
    from hilbridge.contact.stability.margins import Margins

    _require("--mass", mass, 1e-6, 1e12)
    _require("--stiffness", stiffness, 1e-6, 1e15)
    _require("--damping", damping, 1e-9, 1e15, or_zero=True)
    _require("--delay-ms", delay_ms, 1e-6, 1e6, or_zero=True)
    _require("--pade-order", pade_order, 1, HIGHEST_PADE_ORDER)
    loop = Margins(mass, stiffness, damping, delay_ms / 1000.0, pade_order)
    if plot is not None:
        from hilbridge.contact.stability.region_plot import FORMATS, draw_region
        from hilbridge.log.outputs import write_file

        file_format = plot.suffix.lower().lstrip(".")
        if file_format not in FORMATS:
            raise InputError(f"--plot {plot}: end the name in .png, .svg or .pdf.")
        write_file(plot, draw_region(loop, file_format))
    if as_json:
        print(json.dumps(loop.data() | {"delay_ms": delay_ms}))
    else:
        hint = "Add --plot FILE.png to draw the stable region."
        print(f"{loop.text()}\n\n{f'The stable region is drawn in {plot}.' if plot else hint}")
    raise typer.Exit(0 if loop.stable else 1)


def _require(option: str, value: float, least: float, most: float, or_zero: bool = False) -> None:
    if not (least <= value <= most or (or_zero and value == 0.0)):
        zero = "0, or " if or_zero else ""
        raise InputError(f"{option} {value:g}: give {zero}a number from {least:g} to {most:g}.")
