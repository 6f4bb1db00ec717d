"""`hilbridge recover`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import JsonOption, SessionArgument
from hilbridge.errors import InputError


def command(
    session: SessionArgument,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="A new folder. [SESSION/recovered]"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """After a crash or power cut, write a whole log and its protocol. The original is kept."""
    from hilbridge.log.reader import open_session
    from hilbridge.log.recovery import needs_recovery, recover
    from hilbridge.protocol.wording import printable, shown
    from hilbridge.protocol.writing import write_protocol

    log = open_session(session)
    if not needs_recovery(log):
        whole = "The log is whole: nothing to recover. 'hilbridge report' rebuilds its protocol."
        print(json.dumps({"recovered": False}) if as_json else whole)
        return
    out = out or log.path.parent / "recovered"
    try:
        cycles = recover(log, out)
    except OSError as error:
        raise InputError(
            f"{out}: cannot be written: {error.strerror}. Use another --out."
        ) from None
    protocol = write_protocol(out, junit=True)
    if as_json:
        result = {key: protocol[key] for key in ("verdict", "repeat", "cause", "duration")}
        print(json.dumps({"recovered": True, "folder": str(out), "cycles": cycles, **result}))
        return
    print(f"Recovered {cycles} cycles, up to t = {protocol['duration']:.3f} s, into {out}")
    print(printable(f"{shown(protocol).upper()}. {protocol['cause']}".strip()))
    print(f"Protocol: {out / 'protocol.html'}")
