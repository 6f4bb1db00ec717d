"""Runs a plan again while its verdict is "repeat", and keeps every attempt."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hilbridge.errors import InputError
from hilbridge.launch.recording import Result
from hilbridge.signals import Event

MOST_ATTEMPTS = 100

Attempt = Callable[[list[Event]], Result]
"""Runs the plan once, into a log that begins with the given events."""


def attempt_until_valid(attempt: Attempt, most: int, out: Path | None) -> Result:
    """Return the result of the last of up to `most` attempts. Its log names the earlier ones.

    A failed check, a stop or a fault is never tried again.

    Args:
        attempt: The run.
        most: How many attempts there may be in all.
        out: The folder of every attempt, if they share one. Earlier ones move to `attempt-N` in it.
    """
    if not 1 <= most <= MOST_ATTEMPTS:
        raise InputError(f"--repeat {most}: give 1 to {MOST_ATTEMPTS} attempts.")
    earlier: list[Result] = []
    while True:
        result = attempt([_event(number, one) for number, one in enumerate(earlier, 1)])
        if not result.repeat or result.stopped or len(earlier) + 1 == most:
            return replace(result, attempts=tuple(earlier))
        if out is not None:
            result = replace(result, folder=_set_aside(out, len(earlier) + 1))
        earlier.append(result)


def _set_aside(out: Path, number: int) -> Path:
    """Move the session in `out` into a folder of its own, and leave whatever else is there."""
    while (folder := out / f"attempt-{number}").exists():
        number += 1
    try:
        folder.mkdir()
        for name in ("session.mcap", "protocol.json", "protocol.html"):
            (out / name).rename(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    return folder


def _event(number: int, result: Result) -> Event:
    name, sha256 = result.folder and result.folder.name, result.protocol["log"]["sha256"]
    cause = result.cause.partition(". ")[0]
    text = f"Attempt {number} ({name}, log {sha256[:16]}) had to be repeated: {cause}."
    return Event(0, 0.0, "attempt", text, {"number": number, "session": name, "sha256": sha256})
