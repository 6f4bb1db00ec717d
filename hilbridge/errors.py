"""The exceptions that users meet. Each carries the exit code of the command line."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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


@contextmanager
def needing_extra(extra: str, what: str) -> Iterator[None]:
    """Turn a failed import of an optional package into the command that mends it."""
    try:
        yield
    except ModuleNotFoundError as error:
        cure = f"Install it: pip install 'hilbridge[{extra}]'"
        raise InputError(f"{what} needs the extra '{extra}', for {error.name}. {cure}") from None
    except ImportError as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        cure = f"In a fresh environment, run: pip install 'hilbridge[{extra}]'"
        raise InputError(
            f"{what} needs the extra '{extra}', which cannot be loaded: {reason}. {cure}"
        ) from None
