"""`hilbridge check`."""

import typer

from hilbridge.cli.options import FacilityOption, JsonOption, PlanArgument, SetOption
from hilbridge.errors import SafetyError


def command(
    plan: PlanArgument,
    facility: FacilityOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rehearse a plan on the twin of its lab, and show its margins. Nothing moves."""
    import json

    from hilbridge.cli.listing import rehearsal_progress
    from hilbridge.cli.summary import plain
    from hilbridge.config.loading import load_plan
    from hilbridge.launch.peers import controlled_job
    from hilbridge.launch.preflight.rehearsal import preflight

    loaded = load_plan(plan, facility, overrides or ())
    with controlled_job(loaded) as job, rehearsal_progress() as progress:
        report = preflight(job.plan or loaded, progress=progress)
    print(json.dumps(report.data) if as_json else plain(report.text))
    raise typer.Exit(0 if report.ok else SafetyError.exit_code)
