"""The exceptions that users meet. Each carries the exit code of the command line."""

from collections.abc import Iterable
from difflib import get_close_matches


class HilbridgeError(Exception):
    """Root of every error that hilbridge raises on purpose. The message is written for the user."""

    exit_code = 2


class InputError(HilbridgeError):
    """A file, key, value or port cannot be used. Nothing has been started."""


class SafetyError(HilbridgeError):
    """Motion was refused, or has to stop."""

    exit_code = 3


class SimulationError(SafetyError):
    """The simulation cannot go on: it diverged, or an action could not be carried out."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the valid choice nearest to `name`, or lists the choices."""
    known = sorted(set(choices))
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.55)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    if not known:
        return "There is none to choose from."
    more = ", ..." if len(known) > 20 else "."
    return f"Choose from: {', '.join(known[:20])}{more}"
