"""ROS 2 nodes as the controller. DDS has threads of its own, so this runs in its own process."""

import os
from contextlib import suppress
from time import monotonic
from typing import Any

from hilbridge.config.controller import Ros2
from hilbridge.errors import InputError, SafetyError
from hilbridge.peers.dds import Participant, message_class
from hilbridge.peers.layout import Layout, Message, flattened, names_of
from hilbridge.peers.ros_commands import inlets
from hilbridge.peers.ros_messages import Messages, nanoseconds, topic

_TEXT = "std_msgs/msg/String"
_SETTLING = 1.0
"""Seconds without a new match before the plan begins: each side finds the other in its own time."""
_MOST_READS = 100


class RosPeer:
    """Publishes each state. An answer is one message on every inlet, with that state's stamp.

    Raises:
        InputError: The plan's commands do not fit ROS 2's messages, or DDS does not start.
    """

    def __init__(self, settings: Ros2, layout: Layout) -> None:
        namespace, domain = settings.namespace, _domain(settings)
        self._entries = layout.state
        self._inlets = inlets(layout.answer, namespace)
        self._messages = Messages(names_of(layout.state), namespace, message_class)
        self._participant = participant = Participant(domain)
        topics = self._messages.topics
        self._writers = {path: participant.writer(path, kind) for path, kind in topics.items()}
        self._outcome = participant.writer(topic(namespace, "outcome"), _TEXT)
        woken, self._waker = os.pipe2(os.O_NONBLOCK)
        self._readers = {
            path: participant.reader(path, inlet.message_type, self._wake)
            for path, inlet in self._inlets.items()
        }
        self._matches: tuple[list[int], list[int]] = ([], [])
        self._matched_at = monotonic()
        self._newest: int | None = None
        self._open: dict[int, tuple[Message, set[str]]] = {}
        """By stamp: the answer so far, and the topics that it still lacks."""
        self.wakers = [woken]
        self.name = f"on ROS 2, in domain {domain} below {namespace}"

    def ready(self) -> bool:
        """Return whether every inlet has a publisher and a node listens, or there is no inlet."""
        publishers = [len(reader.get_matched_publications()) for reader in self._readers.values()]
        listeners = [len(writer.get_matched_subscriptions()) for writer in self._writers.values()]
        if (publishers, listeners) != self._matches:
            self._matches, self._matched_at = (publishers, listeners), monotonic()
        complete = not publishers or (all(publishers) and any(listeners))
        return complete and monotonic() - self._matched_at > _SETTLING

    def take(self, state: Message) -> None:
        """Publish a state."""
        self._newest = stamp = nanoseconds(state["t"])
        self._open[stamp] = ({"t": state["t"]}, set(self._inlets))
        for path, message in self._messages.of_row(stamp, flattened(self._entries, state)):
            self._writers[path].write(message)

    def answers(self) -> list[Message]:
        """Return the newest answer that is complete. Older states need none then."""
        with suppress(BlockingIOError):
            os.read(self.wakers[0], 65_536)
        for path, reader in self._readers.items():
            try:
                samples = reader.take(_MOST_READS)
            except Exception as error:  # Whatever the decoder makes of bad bytes.
                raise SafetyError(f"a message on {path} cannot be read: {error}") from None
            for sample in samples:
                if sample.sample_info.valid_data and self._newest is not None:
                    self._hear(path, sample, self._newest)
        complete = [stamp for stamp, (_, lacking) in self._open.items() if not lacking]
        if not complete:
            return []
        answer = self._open[complete[-1]][0]
        self._open = {stamp: one for stamp, one in self._open.items() if stamp > complete[-1]}
        return [answer]

    def close(self, outcome: str) -> None:
        """Publish the outcome, and give it a moment to arrive."""
        self._outcome.write(message_class(_TEXT)(outcome))
        with suppress(AttributeError):  # What cyclonedds 11.0 raises when this times out.
            self._outcome.wait_for_acks(nanoseconds(0.5))

    def _wake(self) -> None:
        with suppress(BlockingIOError):
            os.write(self._waker, b"!")

    def _hear(self, path: str, sample: Any, newest: int) -> None:
        stamp = sample.header.stamp.sec * 10**9 + sample.header.stamp.nanosec
        if stamp in self._open:
            answer, lacking = self._open[stamp]
            answer.update(self._inlets[path].read(sample))
            lacking.discard(path)
        elif stamp > next(iter(self._open), newest):
            problem = f"a message on {path} is stamped {stamp / 1e9:.9g} s, and no state was"
            raise SafetyError(f"{problem}. Copy the stamp of the state that it answers.")


def _domain(settings: Ros2) -> int:
    if settings.domain is not None:
        return settings.domain
    written = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (written.isdecimal() and int(written) <= 232):
        raise InputError(f"ROS_DOMAIN_ID is '{written[:20]}'. Set it to a number from 0 to 232.")
    return int(written)
