"""What a process needs to stand between the loop and a controller that speaks something else."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from hilbridge.errors import InputError
from hilbridge.peers.layout import Message


class Peer(Protocol):
    """A controller behind a translation. Any method may raise `SafetyError`."""

    name: str
    """What the log says of it."""
    wakers: list[int]
    """File descriptors that become readable when `answers` has something new."""

    def ready(self) -> bool:
        """Return whether the plan may begin."""

    def take(self, state: Message) -> None:
        """Pass a state on."""

    def answers(self) -> list[Message]:
        """Return the answers that have become complete, oldest first."""

    def close(self, outcome: str) -> None:
        """Pass on that the session is over."""


@contextmanager
def needing_extra(extra: str, what: str) -> Iterator[None]:
    """Turn a failed import into the command that mends it."""
    try:
        yield
    except ModuleNotFoundError as error:
        cure = f"Install it: pip install 'hilbridge[{extra}]'"
        raise InputError(f"{what} needs the extra '{extra}', for {error.name}. {cure}") from None
