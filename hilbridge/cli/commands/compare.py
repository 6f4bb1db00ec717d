"""`hilbridge compare`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from hilbridge.cli.listing import print_table
from hilbridge.cli.options import JsonOption


def command(
    first: Annotated[Path, typer.Argument(metavar="A", help="A session's folder.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another session's folder.")],
    signals: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SIGNAL]...", help="Signals, groups or wildcards. [those that are checked]"
        ),
    ] = None,
    more: Annotated[
        list[str] | None, typer.Option("--signals", "--signal", "-s", hidden=True)
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="A .png, .svg or .pdf file. [B/compare.png]"
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Overlay two sessions, and list how their plans, checks and signals differ."""
    from hilbridge.analysis.comparison import compare
    from hilbridge.analysis.plotting import default_signals, plot, require_image_name
    from hilbridge.log.reader import open_session, split_names

    a, b = open_session(first), open_session(second)
    out = out or b.path.parent / "compare.png"
    require_image_name(out)
    wanted = split_names([*(signals or ()), *(more or ())])
    result = compare(a, b, wanted)
    shown = a.names(wanted) or default_signals(a)
    plot([a, b], out, shown)
    if as_json:
        print(json.dumps(result | {"plot": str(out)}))
        return
    print(f"A: {first} ({result['verdicts'][0]})\nB: {second} ({result['verdicts'][1]})")
    _print_differences(result, shown)
    print(f"\nWrote {out}")


def _print_differences(result: dict[str, Any], shown: list[str]) -> None:
    from hilbridge.protocol.wording import number, setting

    changes = [[c["key"], *(setting(v)[:40] for v in c["values"])] for c in result["plan"]]
    print_table(["Plan key", "A", "B"], changes)
    if not changes:
        print("\nThe plans are the same.")
    checks = [
        [f"step {check['step']}: {check['stat']} of {check['signal']}"]
        + [
            number(value, 6) + ("" if passed else " FAIL")
            for value, passed in zip(check["values"], check["passed"], strict=True)
        ]
        + [check["unit"]]
        for check in result["checks"]
    ]
    print_table(["Check", "A", "B", "Unit"], checks)
    differing = [signal for signal in result["signals"] if signal["max"] != 0]
    rows = [
        [s["name"], number(s["max"]), number(s["at"], 7), number(s["rms"]), s["unit"]]
        for s in differing
        if s["name"] in shown
    ]
    print_table(["Signal", "Largest difference", "at t [s]", "RMS", "Unit"], rows)
    total, cycles = len(result["signals"]), result["rows"]
    print(f"\n{len(differing)} of {total} signals differ, over the {cycles} cycles in common.")
