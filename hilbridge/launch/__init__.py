"""Starts what a run needs, in real or virtual time, and leaves nothing behind."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hilbridge.launch.recording import Result
    from hilbridge.launch.running import run, run_program
    from hilbridge.launch.trace import Trace, simulate

__all__ = ["Result", "Trace", "run", "run_program", "simulate"]

_HOMES = {
    "Result": "recording",
    "Trace": "trace",
    "run": "running",
    "run_program": "running",
    "simulate": "trace",
}


def __getattr__(name: str) -> Any:
    """Import on first use: the loop's and the emulators' processes start from this package."""
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
