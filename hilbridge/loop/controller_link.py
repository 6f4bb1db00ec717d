"""Carries states to the user's controller and its answers back: the only part that does I/O."""

from collections.abc import Callable, Sequence
from math import isnan
from typing import Any

import msgpack

from hilbridge.config.base import split_address
from hilbridge.config.controller import Udp
from hilbridge.errors import SafetyError
from hilbridge.loop.guidance import Guidance
from hilbridge.loop.job import Responder
from hilbridge.peers.layout import Message
from hilbridge.peers.udp import Datagrams
from hilbridge.signals import Emit
from hilbridge.wire.reactor import Endpoint, Reactor
from hilbridge.wire.real import RealReactor

PROTOCOL_VERSION = 1
_CALL_INTERVAL = 0.1
"""Seconds between the datagrams that tell a named peer that the bridge is waiting."""


class ControllerLink:
    """A controller in this process, called in lockstep.

    Attributes:
        answer: The newest answer, as `Inputs.guidance` holds it.
        failure: What was wrong with the first faulty answer.
    """

    def __init__(self, guidance: Guidance, responder: Responder | None) -> None:
        self._guidance = guidance
        self._responder = responder
        self._asked = -1.0
        self.answer = guidance.answers.before_the_first(connected=responder is not None)
        self.failure: str | None = None

    def await_hello(self) -> bool:
        """In lockstep: wait a moment for the controller, and return whether the wait is over."""
        return True

    def publish(self, row: Sequence[float]) -> None:
        """Give the controller a running cycle's state, if one is due."""
        state = self._guidance.state(row)
        if state is not None:
            self._asked = state["t"]
            self._deliver(state)

    def close(self, outcome: str) -> None:
        """Tell the controller that the session is over."""

    def _deliver(self, state: Message) -> None:
        if self._responder is not None:
            self._take(self._responder(state))

    def _take(self, message: Any) -> None:
        """Keep an answer, unless it is a repetition or has been overtaken."""
        try:
            answer = self._guidance.answers.parse(message, self._asked)
        except SafetyError as error:
            self._fail(str(error))
            return
        if isnan(self.answer[1]) or answer[1] > self.answer[1]:
            self.answer = answer

    def _fail(self, cause: str) -> None:
        self.failure = self.failure or cause


class _RemoteLink(ControllerLink):
    """A controller in another process. In virtual time, the loop waits for each of its answers."""

    def __init__(self, guidance: Guidance, reactor: Reactor, emit: Emit) -> None:
        super().__init__(guidance, None)
        self._emit = emit
        self._lockstep = None if isinstance(reactor, RealReactor) else RealReactor()
        self._reactor = self._lockstep or reactor
        self._address = split_address(guidance.settings.listen)
        self._closed = False
        self._awaited_since: float | None = None

    def await_hello(self) -> bool:
        """In lockstep: wait a moment for the controller, and return whether the wait is over."""
        now = self._reactor.now
        began = self._awaited_since = self._awaited_since or now()
        moment = now() + 0.05  # Between two of these, a stop is taken.
        self._wait(lambda: bool(self.answer[0]) or now() > moment, "did not connect", began)
        return self._lockstep is None or bool(self.answer[0] or self.failure)

    def close(self, outcome: str) -> None:
        """Tell the controller that the session is over, and release the port."""
        if not self._closed:
            self._closed = True
            self._hang_up(outcome)
            if self._lockstep is not None:
                self._lockstep.close()

    def _send(self, state: Message) -> None:
        raise NotImplementedError

    def _hang_up(self, outcome: str) -> None:
        raise NotImplementedError

    def _greet(self, name: str) -> None:
        if name and not self.answer[0]:
            self._emit("controller", f"The controller is {name[:500]}.", {})
        self.answer = (1.0, *self.answer[1:])

    def _deliver(self, state: Message) -> None:
        self._send(state)
        self._wait(lambda: self.answer[1] == state["t"], "went silent: it did not answer")

    def _wait(self, done: Callable[[], bool], problem: str, began: float | None = None) -> None:
        reactor, settings = self._lockstep, self._guidance.settings
        if reactor is None:
            return
        began = began or reactor.now()
        while not (done() or self.failure):
            waited = reactor.now() - began
            if waited > settings.connect_timeout:
                within = f"within {settings.connect_timeout:g} s"
                self._fail(f"The controller {problem} {settings.place} {within}.")
            reactor.run_until(reactor.now() + 0.0002 + min(0.02, 0.1 * waited))


class _ZeroMqLink(_RemoteLink):
    """Msgpack maps. The processes for ROS 2 and for an FMU use it too."""

    def __init__(self, guidance: Guidance, reactor: Reactor, emit: Emit) -> None:
        super().__init__(guidance, reactor, emit)
        self._socket = self._reactor.zmq_bind(self._address, self._on_readable)

    def _send(self, state: Message) -> None:
        self._socket.send(msgpack.packb(state))

    def _hang_up(self, outcome: str) -> None:
        self._socket.send(msgpack.packb({"end": outcome}))
        self._socket.close()

    def _on_readable(self) -> None:
        for packed in self._socket.drain():
            try:
                message = msgpack.unpackb(packed)
            except (ValueError, TypeError, msgpack.UnpackException):
                message = None
            if not (isinstance(message, dict) and "hello" in message):
                self._take(message)
            elif message["hello"] == PROTOCOL_VERSION:
                self._greet(str(message.get("name", "")))
            else:
                self._fail(f"The controller must say hello with version {PROTOCOL_VERSION}.")


class _UdpLink(_RemoteLink):
    """Doubles, with one peer: the host that the plan names, or the first port to say hello."""

    def __init__(self, guidance: Guidance, udp: Udp, reactor: Reactor, emit: Emit) -> None:
        super().__init__(guidance, reactor, emit)
        self._datagrams = Datagrams(guidance.layout, udp.byte_order)
        self._named = udp.peer is not None
        self._peer: Endpoint | None = split_address(udp.peer) if udp.peer else None
        self._sent = 0
        self._open: dict[float, float] = {}
        """The time of each state that awaits its answer, by count."""
        self._warned = False
        self._socket = self._reactor.udp(self._address, self._on_readable)
        self._call()

    def _call(self) -> None:
        """Wake a named peer that only ever answers, or that repeats an old session's count."""
        if self._peer is not None and not (self.answer[0] or self._closed):
            self._socket.send(self._datagrams.of_status("waiting"), self._peer)
            self._reactor.call_at(self._reactor.now() + _CALL_INTERVAL, self._call)

    def _send(self, state: Message) -> None:
        self._sent += 1
        self._open[self._sent] = state["t"]
        if self._peer is not None:
            self._socket.send(self._datagrams.of_state(self._sent, state), self._peer)

    def _hang_up(self, outcome: str) -> None:
        if self._peer is not None:
            self._socket.send(self._datagrams.of_status(outcome), self._peer)
        self._socket.close()

    def _on_readable(self) -> None:
        for data, sender in self._socket.drain():
            peer = self._peer or sender
            if sender[0] != peer[0] or (sender[1] != peer[1] and not self._named):
                self._ignore(sender)
            elif self.failure is None:
                try:
                    self._hear(*self._datagrams.read(data), peer)
                except SafetyError as error:
                    self._fail(str(error))

    def _hear(self, count: float, message: Message, peer: Endpoint) -> None:
        if count == 0:
            self._peer = peer
            self._greet(f"{peer[0]}:{peer[1]} on UDP, with layout {self._datagrams.id}")
        elif count in self._open:
            self._take({**message, "t": self._open[count]})
            self._open = {later: t for later, t in self._open.items() if later > count}
        elif self._sent and not (count.is_integer() and 0 < count <= self._sent):
            self._fail(f"The controller answered state {count:g}, which it was not sent.")

    def _ignore(self, sender: Endpoint) -> None:
        if not self._warned:
            self._warned = True
            text = f"{sender[0]}:{sender[1]} sends to the controller's port, and is ignored."
            self._emit("warning", f"{text} Only one peer is heard: see controller.udp.peer.", {})


def open_link(
    guidance: Guidance, responder: Responder | None, reactor: Reactor, emit: Emit
) -> ControllerLink:
    """Return the link to a function in this process, or else the one that the plan chooses.

    Raises:
        InputError: The port cannot be opened.
    """
    if responder is not None:
        return ControllerLink(guidance, responder)
    if guidance.settings.udp is not None:
        return _UdpLink(guidance, guidance.settings.udp, reactor, emit)
    return _ZeroMqLink(guidance, reactor, emit)
