"""`hilbridge report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import JsonOption, SessionArgument, SignOption
from hilbridge.errors import InputError


def command(
    session: SessionArgument,
    remark: Annotated[
        list[str] | None,
        typer.Option("--remark", "--remarks", metavar="TEXT", help="Add a remark, for good."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="Where to write. [the session's folder]"),
    ] = None,
    pdf: Annotated[bool, typer.Option(help="Whether to write protocol.pdf.")] = True,
    verify: Annotated[
        bool, typer.Option("--verify", help="Write nothing; exit 1 if log or protocol was altered.")
    ] = False,
    sha256: Annotated[
        str | None,
        typer.Option(metavar="HEX", help="Verify against the SHA-256 on a signed protocol too."),
    ] = None,
    key: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Verify that the key of this signing.pub has signed it."),
    ] = None,
    sign: SignOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rebuild a session's protocol from its log, as HTML, PDF, JSON and JUnit XML."""
    from hilbridge.protocol.wording import printable, shown
    from hilbridge.protocol.writing import write_protocol

    if verify or sha256 is not None or key is not None:
        if remark or out or sign:
            raise InputError("--verify writes nothing. Leave out --remark, --out and --sign.")
        _verify(session, sha256, key, as_json)
        return
    if sign is not None:
        from hilbridge.protocol.signing import private_key

        private_key(sign)
    protocol = write_protocol(
        session, out, pdf=pdf, junit=True, remarks=remark or (), rebuild=True, key=sign
    )
    if as_json:
        print(json.dumps(protocol))
        return
    print(printable(f"{shown(protocol).upper()}: {protocol['title']}"))
    if protocol["cause"]:
        print(printable(protocol["cause"]))
    folder = out or (session if session.is_dir() else session.parent)
    print(f"Wrote {folder / 'protocol.html'}, {'.pdf, ' if pdf else ''}.json and .xml")
    if sign is not None:
        print(f"Signed with {sign}")


def _verify(session: Path, sha256: str | None, key: Path | None, as_json: bool) -> None:
    from hilbridge.protocol.verification import verify
    from hilbridge.protocol.wording import printable

    result = verify(session, sha256, key)
    if as_json:
        print(json.dumps(result))
    elif result["intact"]:
        *others, last = result["checked"]
        print(f"Intact: the log matches {', '.join(others)} and {last}.")
    else:
        print("NOT INTACT:", *map(printable, result["problems"]), sep="\n  ")
    if result["unverified"] and not as_json:
        print("Not verified:", *map(printable, result["unverified"]), sep="\n  ")
    if result["sha256"] and not as_json:
        print(f"SHA-256 {result['sha256']}")
    raise typer.Exit(0 if result["intact"] else 1)
