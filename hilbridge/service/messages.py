"""Requests and replies. They are the same over ZeroMQ, MQTT and HTTP."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

import msgpack
import orjson

from hilbridge.errors import HilbridgeError, InputError, SafetyError, suggest

FORMAT = 1
LARGEST_REQUEST = 1_000_000
"""Bytes."""
TOO_LARGE = (
    f"A request may have at most {LARGEST_REQUEST // 1_000_000} MB. "
    "Put large files into the lab folder, and name them."
)

_PLAN = ("plan", "text", "set")
COMMANDS: dict[str, tuple[str, ...]] = {
    "status": (),
    "plans": (),
    "sessions": (),
    "result": ("session",),
    "parameters": ("plan",),
    "check": _PLAN,
    "load": _PLAN,
    "engage": ("operator",),
    "start": ("operator",),
    "again": ("plan", "set", "operator"),
    "hold": (),
    "resume": (),
    "stop": ("text",),
    "retreat": ("operator",),
    "home": ("robot", "operator"),
    "park": ("pose", "operator"),
    "jog": ("robot", "axis", "speed", "press", "operator"),
    "reset": ("restart",),
    "note": ("text",),
    "remark": ("session", "text", "operator"),
    "take": ("force",),
    "release": (),
}
"""Each command, and its fields besides `command`, `client`, `id` and `format`."""
_LONGEST = {"plan": 1000, "session": 255, "text": 2000}
"""Characters. Other texts may have 100."""
_MOST_OVERRIDES = 1000

Plain = dict[str, Any]


class Request(NamedTuple):
    """A command whose fields have been checked."""

    command: str
    client: str = "anonymous"
    plan: str = ""
    text: str = ""
    set: tuple[str, ...] = ()
    session: str = ""
    force: bool = False
    restart: bool = False
    operator: str = ""
    robot: str = ""
    pose: str = ""
    axis: str = ""
    speed: float = 1.0
    press: bool = False

    @property
    def attribution(self) -> str:
        """What the log says of the command."""
        return f"Command: {self.command}, by {self.client}."


Handler = Callable[[Request], Awaitable[Plain]]
"""Carries out a request and returns its result, or raises a `HilbridgeError`."""


def decode(data: bytes, as_json: bool) -> Plain:
    """Return the map in a msgpack or JSON message."""
    if len(data) > LARGEST_REQUEST:
        raise InputError(TOO_LARGE)
    try:
        if as_json:
            message = orjson.loads(data)
        else:
            message = msgpack.unpackb(data, max_array_len=_MOST_OVERRIDES, max_map_len=100)
    except (ValueError, TypeError, msgpack.UnpackException):
        message = None
    if not isinstance(message, dict):
        form = "JSON object" if as_json else "msgpack map"
        raise InputError(f'A request is one {form}, such as {{"command": "status"}}.')
    return message


def parse(message: Plain) -> Request:
    """Check a request's fields. A stop is taken whatever else it says."""
    command = message.get("command")
    if command == "stop":
        client, text = (message.get(key) for key in ("client", "text"))
        name = _one_line(client[:100]) if isinstance(client, str) else ""
        return Request(
            "stop", name or "anonymous", text=text[:2000] if isinstance(text, str) else ""
        )
    if message.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"This service speaks format {FORMAT}. Use the same release on both sides."
        )
    if not isinstance(command, str) or command not in COMMANDS:
        name = command[:40] if isinstance(command, str) else ""
        raise InputError(f"'{name}' is not a command. {suggest(name, COMMANDS)}")
    fields = {
        key: value for key, value in message.items() if key not in ("command", "id", "format")
    }
    known = ("client", *COMMANDS[command])
    for key, value in fields.items():
        if key not in known:
            name = str(key)[:40]
            raise InputError(f"'{command}' has no field '{name}'. {suggest(name, known)}")
        _check_field(command, key, value)
    fields["client"] = _one_line(fields.get("client", "")) or "anonymous"
    fields["operator"] = _one_line(fields.get("operator", ""))
    fields["set"] = tuple(fields.get("set", ()))
    return Request(command, **fields)


async def answer(data: bytes, as_json: bool, handle: Handler) -> Plain:
    """Return the reply to a message. No message makes this raise."""
    reply: Plain = {"format": FORMAT}
    try:
        message = decode(data, as_json)
        if isinstance(message.get("id"), int | str) and len(str(message["id"])) <= 100:
            reply["id"] = message["id"]
        return {**reply, "ok": True, "result": await handle(parse(message))}
    except HilbridgeError as error:
        return {**reply, **refusal(error)}
    except Exception as error:
        text = f"Internal error: {type(error).__name__}: {error}. Please report it."
        return {**reply, **refusal(HilbridgeError(text))}


def refusal(error: HilbridgeError) -> Plain:
    """Return the reply that `result_of` turns back into this error."""
    kind = "safety" if isinstance(error, SafetyError) else "input"
    return {"format": FORMAT, "ok": False, "error": str(error), "kind": kind}


def result_of(reply: Plain) -> Plain:
    """Return a reply's result, or raise its error."""
    if not reply["ok"]:
        raise (SafetyError if reply["kind"] == "safety" else InputError)(reply["error"])
    result: Plain = reply["result"]
    return result


def packed(message: Any) -> bytes:
    """Return a message as msgpack."""
    data: bytes = msgpack.packb(message, default=_plain, unicode_errors="replace")
    return data


def json_bytes(message: Any) -> bytes:
    """Return a message as JSON, in which numbers that are not finite are null."""
    try:
        return orjson.dumps(message, default=_plain, option=orjson.OPT_NON_STR_KEYS)
    except TypeError:  # A file name that is not valid Unicode.
        return json_bytes(msgpack.unpackb(packed(message), strict_map_key=False))


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text).strip()


def _check_field(command: str, key: str, value: Any) -> None:
    if key in ("force", "restart", "press"):
        valid, expected = isinstance(value, bool), "true or false"
    elif key == "speed":
        valid, expected = type(value) in (int, float), "a number"
    elif key == "set":
        valid = isinstance(value, list) and len(value) <= _MOST_OVERRIDES
        valid = valid and all(isinstance(item, str) for item in value)
        expected = f"a list of at most {_MOST_OVERRIDES} texts of the form KEY=VALUE"
    else:
        longest = (
            LARGEST_REQUEST
            if key == "text" and "plan" in COMMANDS[command]
            else _LONGEST.get(key, 100)
        )
        valid = isinstance(value, str) and len(value) <= longest
        expected = f"a text of at most {longest} characters"
    if not valid:
        raise InputError(f"'{key}' must be {expected}.")
