"""Child processes, from both sides: how a parent starts and ends one, and how one begins."""

import os
import signal
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from select import select
from time import monotonic
from typing import Any

from hilbridge.errors import SafetyError
from hilbridge.launch.channel import Frames, message_frame, raise_if_error

_PATIENCE = 60.0
"""Seconds to wait for a reply. Starting Python on a busy laptop can take a good part of that."""
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Child:
    """A process of this package, with a private channel to it.

    It runs in a session of its own, so that Ctrl-C reaches only the parent, which then ends its
    children in the order that a controlled stop needs.

    Args:
        module: What to run.
        name: What to call it in messages.
        descriptors: Files that it inherits.
    """

    def __init__(self, module: str, name: str, descriptors: Sequence[int] = ()) -> None:
        self.name = name
        self.inbox: deque[bytes | dict[str, Any]] = deque()
        """Rows and events, oldest first."""
        self.gone = False
        self._replies: deque[dict[str, Any]] = deque()
        self._frames = Frames()
        self._socket, theirs = socket.socketpair()
        path = os.pathsep.join(entry for entry in sys.path if entry)
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno()), name],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=(theirs.fileno(), *descriptors),
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": path},
                start_new_session=True,
            )

    def send(self, message: dict[str, Any]) -> None:
        """Send a request. If the child has died, `reply` says so."""
        with suppress(OSError):
            self._socket.sendall(message_frame(message))

    def reply(self) -> dict[str, Any]:
        """Wait for the answer to the oldest open request, and raise it if it is an error."""
        deadline = monotonic() + _PATIENCE
        while not self._replies:
            if self.gone or monotonic() > deadline:
                raise SafetyError(f"The {self.name} {self.fate()}.")
            self.receive(0.1)
        reply = self._replies.popleft()
        raise_if_error(reply)
        return reply

    def receive(self, timeout: float = 0.0) -> None:
        """Move what has arrived into `inbox`, waiting up to `timeout` seconds for it."""
        while not self.gone and select([self._socket], (), (), timeout)[0]:
            timeout = 0.0
            try:
                data = self._socket.recv(1 << 18)
            except OSError:
                data = b""
            self.gone = not data
            for frame in self._frames.feed(data):
                if isinstance(frame, bytes) or "event" in frame:
                    self.inbox.append(frame)
                else:
                    self._replies.append(frame)

    def fate(self) -> str:
        """Say what has become of a child that no longer answers."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(0.2 if self.gone else 0.0)
        code = self.process.returncode
        if code is None:
            return "does not answer"
        return f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"

    def end(self, patience: float) -> None:
        """Close the channel, give the child `patience` seconds to leave, and then kill it."""
        self._socket.close()
        self.gone = True
        try:
            self.process.wait(patience)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def greet_parent(on_terminate: Callable[[], None]) -> tuple[socket.socket, dict[str, Any]]:
    """In a child: return the channel and the parent's first message, which holds the settings."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: on_terminate())
    channel = socket.socket(fileno=int(sys.argv[1]))
    frames = Frames()
    while data := channel.recv(1 << 18):
        for frame in frames.feed(data):
            if isinstance(frame, dict):
                return channel, frame
    sys.exit(0)
