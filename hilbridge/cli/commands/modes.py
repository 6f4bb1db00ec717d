"""`hilbridge modes`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from hilbridge.cli.options import JsonOption, SetOption
from hilbridge.errors import InputError

if TYPE_CHECKING:
    from hilbridge.config.plan import Plan

_SOURCE = typer.Argument(
    metavar="PLAN", help="A plan or scenario: a file, or a name from 'hilbridge list'."
)
_FREE = typer.Option("--free-joints", help="Leave the arms' motors free. Default: locked.")
_COUNT = typer.Option(metavar="N", min=1, help="How many modes to print. JSON has them all.")


def command(
    source: Annotated[str, _SOURCE],
    free_joints: Annotated[bool, _FREE] = False,
    count: Annotated[int, _COUNT] = 20,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """List a scenario's natural frequencies at its start, and the integrator that they call for."""
    from hilbridge.control.flight import Flight
    from hilbridge.dynamics.modes import natural_modes

    plan = _load(source, overrides or [])
    try:
        world = Flight(plan.scenario, plan.period).world
    except InputError as error:
        raise plan.places.locate(error) from None
    modes, engine = natural_modes(world, locked=not free_joints), world.engine
    integrator = "implicit" if engine.implicit else "rk4"
    if as_json:
        solver = {"integrator": integrator, "substeps": engine.substeps}
        print(json.dumps({"modes": [mode._asdict() for mode in modes], **solver}))
        return
    if modes:
        print("Mode  Frequency, Hz  Damping ratio  Mostly in")
    else:
        print("The scenario is rigid: it has no elastic mode.")
    for number, mode in enumerate(modes[:count], 1):
        print(f"{number:4}  {mode.frequency:13.5g}  {mode.damping_ratio:13.4f}  {mode.where}")
    if len(modes) > count:
        print(f"... and {len(modes) - count} more, up to {modes[-1].frequency:.5g} Hz (--count).")
    steps = "1 step" if engine.substeps == 1 else f"{engine.substeps} steps"
    print(f"\nIntegrator: {integrator}, {steps} per cycle of {1000 * plan.period:g} ms.")


def _load(source: str, overrides: list[str]) -> "Plan":
    """Return the plan, or for a scenario a plan that does nothing with it."""
    from hilbridge.config.documents import Documents
    from hilbridge.config.loading import load_plan, plan_from_table
    from hilbridge.config.shipped import shipped

    documents = Documents()
    only_a_scenario = source in shipped("scenarios") and source not in shipped("plans")
    if only_a_scenario or "chaser" in documents.read(documents.find(source, "plans")):
        table = {"facility": "none", "scenario": source, "step": [{"name": "-", "duration": 1}]}
        return plan_from_table(table, overrides=overrides)
    return load_plan(source, "none", overrides)
