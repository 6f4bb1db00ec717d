"""Which command an operator may give in which state."""

from hilbridge.errors import InputError, suggest
from hilbridge.signals import State

_ALLOWED = {
    "engage": {State.IDLE},
    "start": {State.IDLE, State.MOVING_TO_START, State.ENGAGED},
    "hold": {State.RUNNING},
    "resume": {State.HOLDING},
    "stop": set(State),
    "abort": set(State),
    "retreat": {State.STOPPED, State.FAULT},
    "note": set(State),
    "steer": {State.RUNNING},
}


def require_allowed(command: str, state: State) -> None:
    """Raise an `InputError` unless `command` makes sense in `state`."""
    if command not in _ALLOWED:
        raise InputError(f"'{command}' is not a command. {suggest(command, _ALLOWED)}")
    if state not in _ALLOWED[command]:
        states = " or ".join(allowed.label for allowed in sorted(_ALLOWED[command]))
        raise InputError(f"'{command}' needs the state {states}, and the state is {state.label}.")
