"""The work of `hilbridge ctl`. It imports little, so that a stop leaves quickly."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from threading import Event, Thread
from typing import NamedTuple

from hilbridge.cli.remote_text import lines
from hilbridge.errors import HilbridgeError, InputError, SafetyError, suggest
from hilbridge.formats.textfiles import read_text
from hilbridge.service import keys as key_files
from hilbridge.service.client import Client, user_at_host
from hilbridge.service.messages import COMMANDS, Plain, json_bytes

_ACTIONS = (*(name for name in COMMANDS if name != "result"), "wait", "run")
_WITH_PLAN = ("check", "load", "run")
_WITH_WORD = {"parameters": "plan", "home": "robot", "park": "pose"}
_AWAITED = ("again", "home", "park")
_PROGRESS_INTERVAL = 2.0
_EXIT_CODES = {"pass": 0, "fail": 1}


class Order(NamedTuple):
    """What was written on the command line."""

    action: str
    words: list[str]
    overrides: list[str]
    send: bool
    force: bool
    restart: bool
    session: str = ""
    speed: float | None = None


def connect(
    address: str | None, keys: Path | None, lab: Path, name: str | None, operator: str = ""
) -> Client:
    """Return a client for the given address, or else for the service of a lab folder."""
    if address is None and (lab / "service.toml").exists():
        # Not the whole file: a mistake elsewhere in it must not keep a stop from leaving.
        text = re.split(r"(?m)^\s*\[", read_text(lab / "service.toml"))[0]
        found = re.search(r"""(?m)^\s*commands\s*=\s*["'](.*?)["']""", text)
        address = found[1] if found else None
        local = (address or "localhost").startswith(("127.", "localhost"))
        if keys is None and (not local or re.search(r"(?m)^\s*require_keys\s*=\s*true", text)):
            keys = lab / key_files.FOLDER
        address = address and address.replace("0.0.0.0:", "127.0.0.1:")
    return Client(address or "127.0.0.1:9871", keys, name or user_at_host(), operator=operator)


def carry_out(client: Client, order: Order, as_json: bool) -> int:
    """Give the command, print its result, and return the exit code."""
    action = order.action
    fields = _fields(order)
    if action == "run":
        _warn(client.request("load", **fields))
        result = _begin_and_wait(client, "start", {})
    elif action in _AWAITED:
        result = _begin_and_wait(client, action, fields)
    elif action == "wait":
        result = client.wait(order.words[0] if order.words else "")
    else:
        with _progress_of(client) if action == "check" else nullcontext():
            result = client.jog(**fields) if action == "jog" else client.request(action, **fields)
        _warn(result)
    if as_json:
        print(json_bytes(result).decode())
    else:
        print(_plain("\n".join(lines(action, result))))
    if action in ("run", "wait", *_AWAITED):
        return _EXIT_CODES.get(result["verdict"], 3)
    return 3 if action == "check" and not result["ok"] else 0


def _fields(order: Order) -> Plain:
    action, words = order.action, order.words
    if action not in _ACTIONS:
        raise InputError(f"'{action}' is not a command. {suggest(action, _ACTIONS)}")
    if action in ("stop", "note"):
        return {"text": " ".join(words)}
    flags = {
        "--set": order.overrides and action not in _WITH_PLAN,
        "--send": order.send and not (action in _WITH_PLAN and words),
        "--force": order.force and action != "take",
        "--restart": order.restart and action != "reset",
        "--session": order.session and action != "remark",
        "--speed": order.speed is not None and action != "jog",
    }
    if stray := [flag for flag, is_stray in flags.items() if is_stray]:
        raise InputError(f"{stray[0]} has no meaning here. See 'hilbridge ctl --help'.")
    if action == "remark":
        return {"text": " ".join(words), "session": order.session}
    if action == "jog":
        return _jog_fields(order)
    if extra := words[1 if action in (*_WITH_PLAN, *_WITH_WORD, "wait") else 0 :]:
        cure = "Use 'run PLAN', or 'load PLAN' first." if action in ("start", "engage") else ""
        raise InputError(f"'{action}' does not take '{extra[0]}'. {cure}".strip())
    word = words[0] if words else ""
    if action in _WITH_WORD:
        return {_WITH_WORD[action]: word}
    if action not in _WITH_PLAN:
        return {key: True for key in ("force", "restart") if getattr(order, key)}
    if order.send:
        text = read_text(Path(word)) or " "
        return {"plan": Path(word).name, "text": text, "set": order.overrides}
    return {"plan": word, "set": order.overrides}


def _jog_fields(order: Order) -> Plain:
    try:
        robot, axis, seconds = order.words
        speed = 1.0 if order.speed is None else order.speed
        return {"robot": robot, "axis": axis, "seconds": float(seconds), "speed": speed}
    except ValueError:
        raise InputError("Write 'jog ROBOT AXIS SECONDS', as in: jog chaser x- 1.5") from None


def _begin_and_wait(client: Client, command: str, fields: Plain) -> Plain:
    try:
        begun = client.request(command, **fields)
        _warn(begun)
        return client.wait(begun["session"])
    except KeyboardInterrupt:
        session = client.stop("Ctrl-C.")["session"]
        if session is None:
            raise SafetyError("Interrupted before anything moved.") from None
        return client.wait(session)


@contextmanager
def _progress_of(client: Client) -> Iterator[None]:
    """Say on standard error, now and then, how far the service's rehearsal has come."""
    done = Event()

    def report() -> None:
        with suppress(HilbridgeError):
            while not done.wait(_PROGRESS_INTERVAL):
                if place := client.status().get("progress"):
                    print(_plain(f"Rehearsing: {place}"), file=sys.stderr)

    Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _warn(result: Plain) -> None:
    for text in result.get("warnings", ()):
        print(_plain(f"Warning: {text}"), file=sys.stderr)


def _plain(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
