"""Carries states to the user's controller and its answers back: the only part that does I/O."""

from collections.abc import Callable, Sequence
from typing import Any

import msgpack

from hilbridge.config.base import split_address
from hilbridge.errors import SafetyError
from hilbridge.loop.guidance import Guidance
from hilbridge.loop.job import Responder
from hilbridge.wire.reactor import Reactor
from hilbridge.wire.real import RealReactor

PROTOCOL_VERSION = 1


class ControllerLink:
    """A controller in this process, called in lockstep.

    Attributes:
        answer: The newest answer, as `Inputs.guidance` holds it.
        failure: What was wrong with an answer, until the loop has acted on it.
    """

    def __init__(self, guidance: Guidance, responder: Responder | None) -> None:
        self._guidance = guidance
        self._responder = responder
        self.answer = guidance.no_answer(connected=responder is not None)
        self.failure: str | None = None

    def await_hello(self) -> None:
        """In lockstep: wait for the controller to connect."""

    def publish(self, row: Sequence[float]) -> None:
        """Give the controller a running cycle's state, if one is due."""
        state = self._guidance.state(row)
        if state is not None:
            self._deliver(state)

    def close(self, outcome: str) -> None:
        """Tell the controller that the session is over."""

    def _deliver(self, state: dict[str, Any]) -> None:
        if self._responder is not None:
            self._take(self._responder(state))

    def _take(self, answer: Any) -> None:
        try:
            self.answer = self._guidance.parse(answer)
        except SafetyError as error:
            self.failure = str(error)


class SocketLink(ControllerLink):
    """A controller in another process. In virtual time, the loop waits for each of its answers."""

    def __init__(self, guidance: Guidance, reactor: Reactor) -> None:
        super().__init__(guidance, None)
        self._lockstep = None if isinstance(reactor, RealReactor) else RealReactor()
        address = split_address(guidance.settings.listen)
        self._socket = (self._lockstep or reactor).zmq_bind(address, self._on_readable)

    def await_hello(self) -> None:
        """In lockstep: wait for the controller to connect."""
        self._wait(lambda: bool(self.answer[0]), "did not connect")

    def close(self, outcome: str) -> None:
        """Tell the controller that the session is over, and release the port."""
        self._socket.send(msgpack.packb({"end": outcome}))
        self._socket.close()
        if self._lockstep is not None:
            self._lockstep.close()

    def _deliver(self, state: dict[str, Any]) -> None:
        self._socket.send(msgpack.packb(state))
        self._wait(lambda: self.answer[1] == state["t"], "went silent: it did not answer")

    def _wait(self, done: Callable[[], bool], problem: str) -> None:
        reactor, settings = self._lockstep, self._guidance.settings
        if reactor is None:
            return
        deadline = reactor.now() + settings.connect_timeout
        while not (done() or self.failure):
            if reactor.now() > deadline:
                waited = f"within {settings.connect_timeout:g} s"
                self.failure = f"The controller {problem} on {settings.listen} {waited}."
            reactor.run_until(reactor.now() + 0.0002)

    def _on_readable(self) -> None:
        for packed in self._socket.drain():
            try:
                message = msgpack.unpackb(packed)
            except (ValueError, TypeError, msgpack.UnpackException):
                message = None
            if not (isinstance(message, dict) and "hello" in message):
                self._take(message)
            elif message["hello"] == PROTOCOL_VERSION:
                self.answer = (1.0, *self.answer[1:])
            else:
                self.failure = f"The controller must say hello with version {PROTOCOL_VERSION}."
