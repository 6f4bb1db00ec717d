"""The datagrams of the plain UDP route: doubles, and nothing else."""

from struct import Struct, pack, unpack_from
from typing import Literal
from zlib import crc32

from hilbridge.errors import SafetyError
from hilbridge.peers.layout import Entry, Layout, Message, flattened, grouped, names_of

STATUSES = ("waiting", "running", "completed", "timeout", "aborted")

_VERSION = 1
_ID = Entry("id", (), "", "The layout's number")
_STATE_HEAD = [
    _ID,
    Entry("count", (), "", "Of the states, from 1; 0 before the first and after the last"),
    Entry("status", (), "", ", ".join(f"{n} {word}" for n, word in enumerate(STATUSES))),
]
_ANSWER_HEAD = [_ID, Entry("count", (), "", "Of the state that is answered; 0 says hello")]
_CURE = "'hilbridge layout PLAN' prints what the plan expects."


class Datagrams:
    """The two datagrams of one layout.

    Attributes:
        state: The entries of the datagram that the bridge sends.
        answer: Those of the one that it takes.
        id: Follows from the names and their order, so a program for another layout is noticed.
    """

    def __init__(self, layout: Layout, byte_order: Literal["little", "big"]) -> None:
        self._layout = layout
        self.byte_order = byte_order
        self.state, self.answer = _STATE_HEAD + layout.state, _ANSWER_HEAD + layout.answer
        sent, taken = names_of(self.state), names_of(self.answer)
        # Six digits survive a single-precision constant, and are easily typed into a block.
        self.id = 100_000 + crc32(" ".join([str(_VERSION), *sent, *taken]).encode()) % 900_000
        order = "<" if byte_order == "little" else ">"
        self._state, self._answer = Struct(f"{order}{len(sent)}d"), Struct(f"{order}{len(taken)}d")
        self._blank = [0.0] * (len(sent) - len(_STATE_HEAD))

    def of_state(self, count: int, state: Message) -> bytes:
        """Return the datagram of a running plan's state."""
        running = STATUSES.index("running")
        return self._state.pack(self.id, count, running, *flattened(self._layout.state, state))

    def of_status(self, status: str) -> bytes:
        """Return a datagram that has no state."""
        return self._state.pack(self.id, 0, STATUSES.index(status), *self._blank)

    def read(self, data: bytes) -> tuple[float, Message]:
        """Return an answer's count, and its commands and values.

        Raises:
            SafetyError: The datagram is not of this layout.
        """
        size = self._answer.size
        if len(data) != size:
            problem = f"{len(data)} bytes, and an answer has {size} ({size // 8} doubles)"
            raise SafetyError(f"The controller sent a datagram of {problem}. {_CURE}")
        number, count, *numbers = self._answer.unpack(data)
        if number == self.id:
            return count, grouped(self._layout.answer, numbers)
        if unpack_from(">d", pack("<d", number))[0] == self.id:
            raise SafetyError(
                f"The controller's doubles are not {self.byte_order}-endian. "
                "Change its byte order, or controller.udp.byte_order."
            )
        problem = f"starts with {number:g}, not with this layout's number {self.id}"
        raise SafetyError(f"The controller's datagram {problem}. {_CURE}")
