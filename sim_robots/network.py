"""What a bad network does to the packets between one device and the bridge."""

from collections.abc import Callable, Mapping
from functools import partial
from random import Random

from hilbridge.config.emulator import Fault
from hilbridge.wire.reactor import Reactor

Deliver = Callable[[bytes], None]

_DEFAULT_PROBABILITY = {"loss": 0.01}


class Path:
    """One direction of a link.

    Args:
        reactor: Gives the timers for late packets.
        direction: `to-bridge` or `from-bridge`, as in a fault.
        faults: The device's active faults by kind. It is read anew for each packet.
        random: Decides which packets are hit.
        deliver: Takes the packets that get through.
        is_open: Whether the device still runs when a late packet arrives.
        ordered: The link is TCP, which never duplicates or reorders.
    """

    def __init__(
        self,
        reactor: Reactor,
        direction: str,
        faults: Mapping[str, Fault],
        random: Random,
        deliver: Deliver,
        is_open: Callable[[], bool],
        ordered: bool = False,
    ) -> None:
        self._reactor = reactor
        self._direction = direction
        self._faults = faults
        self._random = random
        self._deliver = deliver
        self._ordered = ordered
        self._is_open = is_open
        self._overtaken: bytes | None = None
        self._in_flight = 0
        self._last_arrival = 0.0

    def carry(self, data: bytes) -> None:
        """Pass one packet on, or not."""
        if not self._faults and self._overtaken is None and not self._in_flight:
            self._deliver(data)
            return
        if self._hit("silence") or self._hit("loss"):
            return
        if self._hit("garbage"):
            data = self._garbled(data)
        if self._overtaken is not None:
            overtaken, self._overtaken = self._overtaken, None
            self._delay(data)
            self._delay(overtaken)
        elif self._ordered:
            self._delay(data)
        elif self._hit("reorder"):
            self._overtaken = data
        else:
            self._delay(data)
            if self._hit("duplicate"):
                self._delay(data)

    def _hit(self, kind: str) -> Fault | None:
        fault = self._faults.get(kind)
        if fault is None or fault.direction not in ("both", self._direction):
            return None
        probability = fault.probability
        if probability is None:
            probability = _DEFAULT_PROBABILITY.get(kind, 1.0)
        return fault if self._random.random() < probability else None

    def _garbled(self, data: bytes) -> bytes:
        """Return a packet that is cut short, or noise of another length."""
        random = self._random
        if len(data) > 2 and random.random() < 0.5:
            return data[: random.randrange(1, len(data) - 1)]
        return random.randbytes(random.randrange(1, 2 * len(data) + 2))

    def _delay(self, data: bytes) -> None:
        late = self._hit("late")
        queued = self._ordered and self._in_flight > 0
        if late is None and not queued:
            self._deliver(data)
            return
        arrival = self._reactor.now() + (1e-3 * late.delay_ms if late else 0.0)
        if queued:
            arrival = max(arrival, self._last_arrival + 1e-9)
        self._last_arrival = arrival
        self._in_flight += 1
        self._reactor.call_at(arrival, partial(self._arrive, data))

    def _arrive(self, data: bytes) -> None:
        self._in_flight -= 1
        if self._is_open():
            self._deliver(data)
