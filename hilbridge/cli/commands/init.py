"""`hilbridge init`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(help="Where to put the files.")] = Path("my-lab"),
) -> None:
    """Write a commented starter lab: a plan, a scenario, a facility and keys for the service."""
    import shlex

    from hilbridge.service.starter import write_starter

    for path in write_starter(folder):
        print(f"Wrote {path}")
    plan = shlex.quote(str(folder / "plan.toml"))
    print(f"\nNext: hilbridge run {plan} --virtual")
