"""One client at a time may move the robots. Names keep colleagues apart; keys keep others out."""

from collections.abc import Callable
from time import monotonic

from hilbridge.errors import InputError


class Control:
    """Who holds control.

    Args:
        timeout: Seconds of silence after which the holder loses it.
        pinned: Whether work is under way, during which control never lapses.
        clock: Seconds.
    """

    def __init__(
        self, timeout: float, pinned: Callable[[], bool], clock: Callable[[], float] = monotonic
    ) -> None:
        self._timeout, self._pinned, self._clock = timeout, pinned, clock
        self._holder: str | None = None
        self._heard = 0.0

    def holder(self) -> str | None:
        """Return the holder's name; None if control is free."""
        if self._pinned():
            self._heard = self._clock()
        elif self._clock() - self._heard > self._timeout:
            self._holder = None
        return self._holder

    def hear(self, client: str) -> None:
        """Note a sign of life."""
        if self.holder() == client:
            self._heard = self._clock()

    def take(self, client: str, force: bool = False) -> str | None:
        """Give control to `client`, and return the client from which it was forced, if any."""
        before = self.holder()
        if before not in (None, client) and not force:
            raise InputError(
                f"{before} holds control. Ask them to release it, or take it by force "
                "('hilbridge ctl take --force'). A stop is taken from anyone."
            )
        self._holder, self._heard = client, self._clock()
        return None if before == client else before

    def release(self, client: str) -> None:
        """Free control, if `client` holds it."""
        if self._holder == client:
            self._holder = None
