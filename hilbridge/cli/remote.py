"""The work of `hilbridge ctl`. It imports little, so that a stop leaves quickly."""

import re
import sys
from pathlib import Path
from typing import NamedTuple

from hilbridge.errors import InputError, SafetyError, suggest
from hilbridge.formats.textfiles import read_text
from hilbridge.protocol.wording import number, shown
from hilbridge.service import keys as key_files
from hilbridge.service.client import Client, user_at_host
from hilbridge.service.messages import COMMANDS, Plain, json_bytes

_ACTIONS = (*(name for name in COMMANDS if name != "result"), "wait", "run")
_WITH_PLAN = ("check", "load", "run")
_EXIT_CODES = {"pass": 0, "fail": 1}


class Order(NamedTuple):
    """What was written on the command line."""

    action: str
    words: list[str]
    overrides: list[str]
    send: bool
    force: bool
    restart: bool


def connect(address: str | None, keys: Path | None, lab: Path, name: str | None) -> Client:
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
    return Client(address or "127.0.0.1:9871", keys, name or user_at_host())


def carry_out(client: Client, order: Order, as_json: bool) -> int:
    """Give the command, print its result, and return the exit code."""
    action = order.action
    fields = _fields(order)
    if action == "run":
        _warn(client.request("load", **fields))
        result = _start_and_wait(client)
    elif action == "wait":
        result = client.wait(order.words[0] if order.words else "")
    else:
        result = client.request(action, **fields)
        _warn(result)
    if as_json:
        print(json_bytes(result).decode())
    else:
        print(_plain("\n".join(_lines(action, result))))
    if action in ("run", "wait"):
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
    }
    if stray := [flag for flag, is_stray in flags.items() if is_stray]:
        raise InputError(f"{stray[0]} has no meaning here. See 'hilbridge ctl --help'.")
    if extra := words[1 if action in (*_WITH_PLAN, "wait") else 0 :]:
        cure = "Use 'run PLAN', or 'load PLAN' first." if action in ("start", "engage") else ""
        raise InputError(f"'{action}' does not take '{extra[0]}'. {cure}".strip())
    if action not in _WITH_PLAN:
        return {key: True for key in ("force", "restart") if getattr(order, key)}
    plan = words[0] if words else ""
    if order.send:
        return {
            "plan": Path(plan).name,
            "text": read_text(Path(plan)) or " ",
            "set": order.overrides,
        }
    return {"plan": plan, "set": order.overrides}


def _start_and_wait(client: Client) -> Plain:
    try:
        return client.wait(client.start()["session"])
    except KeyboardInterrupt:
        session = client.stop("Ctrl-C.")["session"]
        if session is None:
            raise SafetyError("Interrupted before anything moved.") from None
        return client.wait(session)


def _warn(result: Plain) -> None:
    for text in result.get("warnings", ()):
        print(_plain(f"Warning: {text}"), file=sys.stderr)


def _lines(action: str, result: Plain) -> list[str]:
    if action == "plans":
        width = max((len(plan["plan"]) for plan in result["plans"]), default=0)
        return [f"{plan['plan']:<{width}}  {plan['title']}" for plan in result["plans"]]
    if action == "sessions":
        lines = [line for one in result["sessions"] for line in _session(one)]
        return lines or ["There is no session yet."]
    if action == "check":
        return [result["text"]]
    if action in ("run", "wait"):
        verdict = f"{shown(result).upper()}  {result['cause']}".rstrip()
        return [
            *_steps(result["steps"]),
            *_differences(result),
            verdict,
            f"Session: {result['session']}",
        ]
    if action == "load":
        return [f"Loaded '{result['plan']['title']}'. Next: hilbridge ctl start"]
    if action in ("engage", "start"):
        return [f"Taken. Session: {result['session']}"]
    return _status(result) if action == "status" else ["Taken."]


def _status(status: Plain) -> list[str]:
    lab = status["facility"] or "no robots"
    lab += " (virtual time)" if status["virtual"] else " (emulated)" * status["emulated"]
    state = ". ".join(filter(None, (status["state"], status["busy"])))
    timing, last = status["timing"], status["result"]
    facts = {
        "Facility": lab,
        "State": f"{state}  {status['problem'] or status['cause']}".rstrip(),
        "Control": status["control"] or "free",
        "Plan": status["plan"] and f"{status['plan']['title']}, t = {status['t']:.2f} s",
        "Session": status["session"],
        "Timing": timing["cycles"]
        and f"{timing['cycles']} cycles, {timing['late']} late, {timing['stalls']} stalls",
        "Links": ", ".join(f"{name} {link['status']}" for name, link in status["links"].items()),
        "Last": last and f"{shown(last)}  {last['session']}",
    }
    return [f"{name:<9} {text}" for name, text in facts.items() if text] + _steps(status["steps"])


def _session(listed: Plain) -> list[str]:
    force = listed.get("largest_force")
    line = f"{shown(listed) if listed['verdict'] else '-':<8} {listed['session']}"
    line += f"  largest force {number(force['value'], 3)} N" if force else ""
    reason = [listed["cause"]] if listed.get("repeat") else []
    return [line, *(f"{'':<10} {text}" for text in (*reason, *_differences(listed)))]


def _differences(result: Plain) -> list[str]:
    found = result.get("differences") or ()
    return [("Changed: " if one["kind"] == "set" else "") + one["text"] for one in found]


def _steps(steps: list[Plain]) -> list[str]:
    lines = []
    for step in steps:
        lines.append(f"{step['verdict']:>9} {step['number']}  {step['name']}")
        for check in step["checks"] if step["verdict"] in ("pass", "fail") else ():
            value = "none" if check["value"] is None else f"{check['value']:.6g} {check['unit']}"
            verdict = "pass" if check["passed"] else "fail"
            lines.append(f"{verdict:>9}      {check['stat']} {check['signal']} = {value}".rstrip())
    return lines


def _plain(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
