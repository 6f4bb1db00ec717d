"""What a process needs to stand between the loop and a controller that speaks something else."""

from typing import Protocol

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
