"""`hilbridge ctl`."""

from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import JsonOption, OperatorOption, SetOption

_ACTION = typer.Argument(metavar="COMMAND", show_default=False)
_WORDS = typer.Argument(metavar="[ARGUMENT]", show_default=False)
_ADDRESS = typer.Option(
    metavar="HOST:PORT", envvar="HILBRIDGE_ADDRESS", help="Default: as in the lab's service.toml."
)
_KEYS = typer.Option(
    metavar="DIR", envvar="HILBRIDGE_KEYS", help="Holds server.key and client.key_secret."
)
_LAB = typer.Option(metavar="DIR", help="Take the address and the keys from this lab folder.")
_NAME = typer.Option("--name", metavar="NAME", help="Who holds control. Default: user@host.")
_SEND = typer.Option("--send", help="PLAN is a file on this computer: send its text.")
_FORCE = typer.Option("--force", help="With take: even from another client.")
_RESTART = typer.Option("--restart", help="With reset: start the loop and the emulators anew.")
_SESSION = typer.Option(metavar="NAME", help="With remark: another session than the last test.")
_SPEED = typer.Option(metavar="SHARE", help="With jog: 0.01 to 1 of the facility's jog speed.")


def command(
    action: Annotated[str, _ACTION] = "status",
    words: Annotated[list[str] | None, _WORDS] = None,
    overrides: SetOption = None,
    send: Annotated[bool, _SEND] = False,
    force: Annotated[bool, _FORCE] = False,
    restart: Annotated[bool, _RESTART] = False,
    session: Annotated[str, _SESSION] = "",
    speed: Annotated[float | None, _SPEED] = None,
    address: Annotated[str | None, _ADDRESS] = None,
    keys: Annotated[Path | None, _KEYS] = None,
    lab: Annotated[Path, _LAB] = Path(),
    name: Annotated[str | None, _NAME] = None,
    operator: OperatorOption = "",
    as_json: JsonOption = False,
) -> None:
    """Give a command to a running 'hilbridge serve'.

    \b
    status, plans, sessions    Look.
    check [PLAN], load PLAN    PLAN is a path in the service's lab folder, or a shipped name.
    parameters PLAN            The keys that it states, for --set.
    engage, start              Move to the plan's start; run it.
    hold, resume               Freeze the simulation and brake; go on.
    stop [REASON]              A controlled stop, taken from anyone.
    retreat, reset             After a plan: back out of contact; clear a fault.
    note TEXT                  Write into the log and the protocol.
    wait [SESSION], run PLAN   Wait for the verdict; load, start and wait.
    again                      Run the last plan once more, and wait.
    remark TEXT                Add to the protocol after the run.
    home [ROBOT], park NAME    Move to the ready posture or a park pose, and wait.
    jog ROBOT AXIS SECONDS     AXIS is x, y, z, rx, ry, rz or rail, with a sign: x+
    take, release              Control, which one client holds at a time.
    """  # noqa: D301
    from hilbridge.cli.remote import Order, carry_out, connect

    order = Order(action, words or [], overrides or [], send, force, restart, session, speed)
    raise typer.Exit(carry_out(connect(address, keys, lab, name, operator), order, as_json))
