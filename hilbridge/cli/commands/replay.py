"""`hilbridge replay`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hilbridge.cli.listing import print_table, progress_bar
from hilbridge.cli.options import JsonOption, SessionArgument, SetOption
from hilbridge.errors import InputError

if TYPE_CHECKING:
    from hilbridge.log.reader import Session
    from hilbridge.procedures.replay.running import Difference

_SOURCES = {
    "log": "No command changes, so this rests on the logged inputs.",
    "emulators": "The logged inputs are no answer to what the changed plan does. "
    "So this comes from the emulated facility, in virtual time, without the session's stalls.",
    "simulation": "The plan has no robots, so it was simulated again.",
}
_OUT = typer.Option(metavar="DIR", help="With --set: keep the changed session in this new folder.")


def command(
    session: SessionArgument,
    overrides: SetOption = None,
    out: Annotated[Path | None, _OUT] = None,
    as_json: JsonOption = False,
) -> None:
    """Repeat a session from its logged inputs; exit 1 if anything differs. --set asks 'what if'."""
    from hilbridge.log.reader import open_session

    if out and not overrides:
        raise InputError("--out keeps the answer to a 'what if'. Add --set KEY=VALUE.")
    log = open_session(session)
    same = _what_if(log, overrides, out, as_json) if overrides else _replay(log, as_json)
    raise typer.Exit(0 if same else 1)


def _replay(log: "Session", as_json: bool) -> bool:
    from hilbridge.procedures.replay.running import replay
    from hilbridge.protocol.results import finite

    with progress_bar("Replaying", log.seal.get("rows")) as progress:
        result = replay(log, progress)
    if as_json:
        found = {"identical": result.identical, "difference": _plain(result.difference)}
        print(json.dumps(finite(asdict(result)) | found))
    elif result.identical:
        done = f"IDENTICAL: {result.cycles} cycles of {result.signals} signals, bit for bit."
        print(done, *result.notes, sep="\n")
    else:
        print(
            "DIFFERS.",
            *filter(None, [result.difference]),
            *result.problems,
            *result.notes,
            sep="\n",
        )
    return result.identical


def _plain(difference: "Difference | None") -> dict[str, Any] | None:
    """JSON has no NaN, so such a value becomes null."""
    from hilbridge.protocol.results import finite

    return dict(finite(asdict(difference)), text=str(difference)) if difference else None


def _what_if(log: "Session", overrides: list[str], out: Path | None, as_json: bool) -> bool:
    from hilbridge.procedures.replay.what_if import what_if
    from hilbridge.protocol.wording import printable

    with progress_bar("Replaying", None):
        answer = what_if(log, overrides, out)
    before, after = answer.before, answer.after
    same = answer.difference is None and before["verdict"] == after["verdict"]
    if as_json:
        found = {"identical": same, "difference": _plain(answer.difference)}
        print(json.dumps(found | {"source": answer.source, "before": before, "after": after}))
        return same
    print(answer.difference or "No logged value changes.")
    print(_SOURCES[answer.source])
    was, would = _figures(before), _figures(after)
    rows = [[name, was.get(name, ""), would.get(name, "")] for name in was | would]
    print_table(["", "Logged", "What if"], rows, most=60)
    if after["cause"]:
        print(f"\n{printable(after['cause'])}")
    if out and "steps" in after:
        print(f"\nOverlay the two with: hilbridge compare {log.path.parent} {out}")
    return same


def _figures(protocol: dict[str, Any]) -> dict[str, str]:
    from hilbridge.protocol.wording import check_title, check_value, number, shown

    figures = {"Verdict": shown(protocol).upper()}
    for step in protocol.get("steps", ()):
        for check in step["checks"] if step["verdict"] in ("pass", "fail") else ():
            value = f"{check_value(check)} {check['unit']} {'' if check['passed'] else 'FAIL'}"
            figures[f"Step {step['number']}: {check_title(check)}"] = value
    for impact in protocol.get("impacts", ()):
        figures[f"Impact {impact['number']}"] = (
            f"restitution {number(impact['restitution'])}, peak {number(impact['peak_force'])} N"
        )
    return figures
