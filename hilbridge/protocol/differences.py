"""How a run differed from its plan as filed."""

from collections.abc import Iterable, Iterator
from typing import Any

from hilbridge.config.places import Change
from hilbridge.protocol.wording import MISSING, number, setting
from hilbridge.signals import Event, State

_LONGEST = 200
"""Characters of a changed value that are quoted. The log's plan has all of it."""


def change_events(changes: Iterable[Change]) -> Iterator[Event]:
    """Yield the events with which a log begins if keys were changed by `--set` or `--facility`."""
    for key, value, filed in changes:
        was = None if filed is None else _short(setting(filed))
        text = f"{key} = {_short(value)} ({'not in the file' if was is None else f'filed: {was}'})"
        yield Event(0, 0.0, "change", text, {"key": key, "value": _short(value), "filed": was})


def differences(events: Iterable[Event]) -> list[dict[str, str]]:
    """Return each difference's `kind`, which is `set`, `attempt`, `hold` or `limit`, and `text`."""
    found = []
    for event in events:
        when = f"t = {event.t:.3f} s"
        if event.kind in ("change", "attempt"):
            found.append(("set" if event.kind == "change" else "attempt", event.text))
        elif event.kind == "state" and event.data["state"] == State.HOLDING.label:
            found.append(("hold", f"Held at {when}."))
        elif event.kind == "limit":
            found.append(("limit", f"Saturated from {when}: {event.text or _limit(event.data)}"))
    return [{"kind": kind, "text": text} for kind, text in found]


def force_text(largest: dict[str, Any] | None) -> str:
    """Return the protocol's `largest_force` in words."""
    if largest is None:
        return MISSING
    where = f"the {largest['sensor']}'s sensor, t = {largest['t']:.3f} s"
    return f"{number(largest['value'])} N ({where})"


def _limit(data: dict[str, Any]) -> str:
    asked, limit = number(data.get("asked")), number(data.get("limit"))
    return f"{data.get('key')} is {limit}, and {asked} was asked for."


def _short(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ..."
