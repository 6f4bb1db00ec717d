"""A real-time hardware-in-the-loop bridge for labs where two robots play two satellites.

The names exported here are the public Python API. Each is imported on first use, which keeps the
command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hilbridge.api import run
    from hilbridge.errors import HilbridgeError, InputError, SafetyError
    from hilbridge.launch.controller_client import serve_controller
    from hilbridge.launch.recording import Result
    from hilbridge.log.reader import Session, open_session
    from hilbridge.service.client import Client

__version__ = "0.2.0"

__all__ = [
    "Client",
    "HilbridgeError",
    "InputError",
    "Result",
    "SafetyError",
    "Session",
    "open_session",
    "run",
    "serve_controller",
]

_HOMES = {
    "Client": "service.client",
    "HilbridgeError": "errors",
    "InputError": "errors",
    "Result": "launch.recording",
    "SafetyError": "errors",
    "Session": "log.reader",
    "open_session": "log.reader",
    "run": "api",
    "serve_controller": "launch.controller_client",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hilbridge' has no attribute '{name}'")
    return getattr(import_module(f"hilbridge.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
