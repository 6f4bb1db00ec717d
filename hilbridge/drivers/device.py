"""What all drivers share: counters, status, the device's clock and the age of its newest sample."""

from abc import ABC, abstractmethod
from math import inf
from typing import NamedTuple

from hilbridge.config.base import split_address
from hilbridge.config.facility import Facility
from hilbridge.drivers.clocks import DeviceClock, Timeline
from hilbridge.errors import InputError
from hilbridge.readings import SensorReading, Status
from hilbridge.signals import Emit
from hilbridge.wire.reactor import Endpoint, Reactor

_GARBLED_AFTER = 3
"""Messages in a row that cannot be decoded."""
_PORT_RELEASED_AFTER = 0.25
"""Silence after which a controller may speak from another port, s."""
_INTRUSION, _INTRUSION_LASTS = 3, 0.5
"""This many messages, each within this many seconds of the last, show a second sender."""


def retry_pause(failures: int) -> float:
    """Return the seconds to wait before connecting again: short at first, then half a second."""
    return min(0.5, 0.005 * (1 + failures) ** 2)


class Context(NamedTuple):
    """What a driver is given besides its own settings."""

    name: str
    """`chaser`, `target`, `chaser-sensor` or `target-sensor`."""
    key: str
    """Where its settings are, for messages: `facility.robots.chaser`."""
    facility: Facility
    reactor: Reactor
    timeline: Timeline
    emit: Emit

    def endpoint(self, setting: str, address: str | None, example: str) -> Endpoint:
        """Return the host and port of a setting that this driver cannot do without."""
        if address is None:
            raise InputError(f'{self.key}.{setting}: missing. Add {setting} = "{example}".')
        return split_address(address)


class Device(ABC):
    """A robot or sensor at the other end of a link. No method may block.

    Attributes:
        condition: What the device last said of itself.
        latched: A status that outlasts its cause until the operator's reset, or READY.
        counters: Messages that were `received` (valid and new), `lost`, `invalid`, `stale` (old
            or repeated) and `foreign` (from another address); a driver may add more.
        only_sender: For an emulated device on UDP: its emulator, the only sender that is believed.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.clock = DeviceClock()
        self.condition = Status.ABSENT
        self.latched = Status.READY
        self.counters = dict.fromkeys(("received", "lost", "invalid", "stale", "foreign"), 0)
        self.timeline = context.timeline
        self.sender: Endpoint | None = None
        self.only_sender: Endpoint | None = None
        self._intrusions, self._intruded = 0, -inf
        self._sampled = context.timeline.sync(context.timeline.now())
        self._placed = -inf
        self._invalid_run = 0
        self._received_at_invalid = -1
        self._warned: set[str] = set()

    @property
    def status(self) -> Status:
        """The gravest thing that is known of the device."""
        if self.latched:
            return self.latched
        if (
            self._intrusions >= _INTRUSION
            and self.timeline.now() - self._intruded < _INTRUSION_LASTS
        ):
            return Status.SECOND_SENDER
        if (
            self._invalid_run >= _GARBLED_AFTER
            and self._received_at_invalid == self.counters["received"]
        ):
            return Status.GARBLED
        return self.condition

    def sampled(self, loop_time: float) -> float:
        """Return the loop time at which the newest sample was taken, s."""
        if self.clock.sampled != self._placed:
            self._placed = self.clock.sampled
            self._sampled = max(self._sampled, min(self._placed - self.timeline.shift, loop_time))
        return self._sampled

    def reject(self, reason: str) -> None:
        """Count a message that cannot be used; `reason` follows the words 'a message'."""
        self.counters["invalid"] += 1
        if self._received_at_invalid != self.counters["received"]:
            self._received_at_invalid, self._invalid_run = self.counters["received"], 0
        self._invalid_run += 1
        if self._invalid_run == _GARBLED_AFTER:
            self.warn("invalid", f"sent a message that {reason}.")

    def is_foreign(self, sender: Endpoint, host: str, setting: str, now: float) -> bool:
        """Judge a sender other than `self.sender`, and count it if it is to be ignored."""
        where = f"{sender[0]}:{sender[1]}"
        if self.only_sender is not None:
            if sender != self.only_sender:
                self.second_sender(where, now)
            return sender != self.only_sender
        if sender[0] != host:
            self.counters["foreign"] += 1
            cure = f"If that is the device, correct {self.context.key}.{setting}."
            self.warn("foreign", f"is expected at {host}; {where} is ignored. {cure}")
            return True
        in_use = self.sender is not None and now - self.clock.sampled < _PORT_RELEASED_AFTER
        if in_use:
            self.second_sender(where, now)
        return in_use

    def second_sender(self, who: str, now: float) -> None:
        """Count a message of someone who might be taken for the device. A few stop the run."""
        self.counters["foreign"] += 1
        goes_on = now - self._intruded < _INTRUSION_LASTS
        self._intrusions, self._intruded = self._intrusions * goes_on + 1, now
        self.warn("foreign", f"has a second sender on its port, {who}, which is not answered.")

    def warn(self, topic: str, text: str) -> None:
        """Tell the operator, once per topic until the next reset. `text` follows the name."""
        if topic not in self._warned:
            self._warned.add(topic)
            name = self.context.name
            label = name.replace("-", " ") if name.endswith("sensor") else f"{name} robot"
            self.context.emit("warning", f"The {label} {text}", {"device": name, "topic": topic})

    def reset(self) -> None:
        """Clear what was latched."""
        self.latched = Status.READY
        self._warned.clear()

    def finish(self) -> None:  # noqa: B027 - many protocols have no goodbye.
        """Begin the protocol's clean end."""

    @property
    def finished(self) -> bool:
        """After `finish`: whether the link may be closed."""
        return True

    def statistics(self) -> dict[str, float]:
        """Return the counters."""
        return dict(self.counters)

    @abstractmethod
    def close(self) -> None:
        """Release the sockets."""


class SensorDriver(Device):
    """The base of force/torque drivers, built as `Driver(context, sensor, robot_driver)`."""

    @abstractmethod
    def read(self, loop_time: float) -> SensorReading:
        """Return the newest sample. This is called once per cycle."""
