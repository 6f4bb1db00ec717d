"""`hilbridge connect`."""

import typer

from hilbridge.cli.options import FacilityOption, PlanArgument, SetOption
from hilbridge.errors import InputError, SafetyError


def command(
    plan: PlanArgument, facility: FacilityOption = None, overrides: SetOption = None
) -> None:
    """Be a plan's ROS 2 side, or run its FMU, for one session of the service on this host."""
    from hilbridge.config.loading import load_plan
    from hilbridge.launch.peers import peer_process

    loaded = load_plan(plan, facility, overrides or ())
    settings = loaded.controller
    if settings is None or not (settings.ros2 or settings.fmu):
        raise InputError(f"{plan}: has neither controller.ros2 nor controller.fmu. Add one.")
    with peer_process(loaded) as child:
        typer.echo(f"Serving the session at {settings.listen}. Ctrl-C ends it.", err=True)
        failed = child.process.wait()
    if failed:
        raise SafetyError(f"The {child.name} {child.fate()}.")
