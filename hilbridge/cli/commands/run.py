"""`hilbridge run`."""

from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import (
    EnableMotionOption,
    FacilityOption,
    JsonOption,
    OperatorOption,
    PlanArgument,
    SetOption,
    SignOption,
    VirtualOption,
)

_OUT = typer.Option(metavar="DIR", help="The session's folder. Default: a new one in ./sessions.")
_DASHBOARD = typer.Option("--dashboard", help="Show the run in a browser, with a stop button.")
_DASHBOARD_AT = typer.Option(metavar="HOST:PORT", help="The same, elsewhere than 127.0.0.1:9870.")
_REPEAT = typer.Option(
    metavar="N", help="Make up to N attempts in all while the verdict is 'repeat'. Each is kept."
)


def command(
    plan: PlanArgument,
    facility: FacilityOption = None,
    virtual: VirtualOption = False,
    overrides: SetOption = None,
    out: Annotated[Path | None, _OUT] = None,
    enable_motion: EnableMotionOption = False,
    dashboard: Annotated[bool, _DASHBOARD] = False,
    dashboard_address: Annotated[str | None, _DASHBOARD_AT] = None,
    repeat: Annotated[int, _REPEAT] = 1,
    operator: OperatorOption = "",
    sign: SignOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a test plan, and write its log and protocol. Ctrl-C is a controlled stop."""
    from hilbridge.cli.progress import Progress
    from hilbridge.cli.summary import print_json, print_summary
    from hilbridge.config.loading import load_plan
    from hilbridge.launch.recording import Result
    from hilbridge.launch.running import Watcher, run

    loaded = load_plan(plan, facility, overrides or ())
    report = print_json if as_json else print_summary

    def watched_by(watcher: Watcher) -> Result:
        return run(
            loaded,
            out,
            virtual,
            enable_motion,
            watcher,
            repeat=repeat,
            operator=operator,
            sign=sign,
        )

    if dashboard or dashboard_address:
        from hilbridge.cli.watched_run import run_watched

        result = run_watched(loaded, virtual, dashboard_address, watched_by, report)
    else:
        with Progress() as progress:
            result = watched_by(progress)
        report(result)
    raise typer.Exit(result.exit_code)
