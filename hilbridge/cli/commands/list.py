"""`hilbridge list`."""

from typing import Annotated

import typer

from hilbridge.cli.options import FacilityOption, JsonOption

_PLAN = typer.Option("--signals", metavar="PLAN", help="List the signals of this plan instead.")
_KINDS = ("plans", "facilities", "scenarios", "campaigns")


def command(
    plan: Annotated[str | None, _PLAN] = None,
    facility: FacilityOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the shipped plans, facilities, scenarios and campaigns, or a plan's signals."""
    import json

    sections = {"signals": _signals(plan, facility)} if plan else {k: _shipped(k) for k in _KINDS}
    if as_json:
        print(json.dumps(sections))
        return
    width = max(len(name) for entries in sections.values() for name in entries)
    blocks = (
        "\n".join([kind.title(), *(f"  {name:{width}}  {text}" for name, text in entries.items())])
        for kind, entries in sections.items()
        if entries
    )
    print("\n\n".join(blocks))


def _shipped(kind: str) -> dict[str, str]:
    """Return what each shipped file says of itself: its title, description or opening comment."""
    import tomllib

    from hilbridge.config.shipped import shipped

    entries = {}
    for name, path in shipped(kind).items():
        text = path.read_text(encoding="utf-8")
        table = tomllib.loads(text)
        entries[name] = table.get("title") or table.get("description") or text.split("\n")[0][2:]
    return entries


def _signals(plan: str, facility: str | None) -> dict[str, str]:
    from hilbridge.config.loading import load_plan
    from hilbridge.loop.job import Job
    from hilbridge.loop.station import Prepared

    signals = Prepared(Job.of_plan(load_plan(plan, facility))).cycle.signals
    return {name: f"{meaning} [{unit}]" if unit else meaning for name, unit, meaning in signals}
