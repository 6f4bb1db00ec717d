"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

PlanArgument = Annotated[
    str, typer.Argument(metavar="PLAN", help="A plan file, or a name from 'hilbridge list'.")
]
SessionArgument = Annotated[Path, typer.Argument(metavar="SESSION", help="A session's folder.")]
FacilityOption = Annotated[
    str | None,
    typer.Option("--facility", metavar="F", help="A facility file, a shipped name, or 'none'."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, e.g. scenario.chaser.mass=600."),
]
VirtualOption = Annotated[
    bool, typer.Option("--virtual", help="Run in virtual time, against emulators in this process.")
]
EnableMotionOption = Annotated[
    bool, typer.Option("--enable-motion", help="Allow robots that are not emulated to move.")
]
OperatorOption = Annotated[
    str,
    typer.Option(
        metavar="NAME", envvar="HILBRIDGE_OPERATOR", help="For the protocol's first page."
    ),
]
SignOption = Annotated[
    Path | None,
    typer.Option(metavar="KEY", help="Sign log and protocol with the lab's keys/signing.pem."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
