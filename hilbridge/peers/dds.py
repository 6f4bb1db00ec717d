"""A DDS participant that ROS 2 takes for one of its own, and that never leaves loopback."""

import os
import socket
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from cyclonedds.core import DDSException, Listener
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.idl import make_idl_struct, types
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from hilbridge.errors import InputError
from hilbridge.peers.ros_messages import typestore

_LOOPBACK_ONLY = """
<CycloneDDS><Domain Id="any">
  <General>
    <Interfaces><NetworkInterface address="127.0.0.1" multicast="false"/></Interfaces>
    <AllowMulticast>false</AllowMulticast>
    <DontRoute>true</DontRoute>
  </General>
  <Discovery>
    <ParticipantIndex>auto</ParticipantIndex>
    <MaxAutoParticipantIndex>31</MaxAutoParticipantIndex>
    <Peers><Peer Address="127.0.0.1"/></Peers>
  </Discovery>
</Domain></CycloneDDS>
"""
_DEPTH = 100


@cache
def message_class(name: str) -> Any:
    """Return the class of a standard message, under the name that ROS 2 gives it in DDS."""
    package, _, short = name.split("/")
    fields = {field: _field_type(*kind) for field, kind in typestore().fielddefs[name][1]}
    return make_idl_struct(short, f"{package}::msg::dds_::{short}_", fields)


def _field_type(node: Any, detail: Any) -> Any:
    if node.name == "NAME":
        return message_class(detail)
    if node.name == "SEQUENCE":
        return types.sequence.__class_getitem__(_field_type(*detail[0]))
    return str if detail[0] == "string" else getattr(types, detail[0])


class Participant:
    """Its settings are its own: `CYCLONEDDS_URI` cannot widen them.

    Raises:
        InputError: The domain cannot be joined.
    """

    def __init__(self, domain: int) -> None:
        try:
            before = _sockets()
            self._domain = Domain(domain, _LOOPBACK_ONLY)
            self._participant = DomainParticipant(domain)
            for descriptor in _sockets() - before:
                _hear_loopback_only(descriptor)
        except (DDSException, OSError) as error:
            problem = f"domain {domain} cannot be joined on loopback ({error}). Choose another."
            raise InputError(f"controller.ros2.domain: {problem}") from None

    def writer(self, topic: str, message_type: str) -> Any:
        """Return a reliable writer, which suits subscriptions of either reliability."""
        qos = _qos(message_type, Policy.Reliability.Reliable(0))
        return DataWriter(self._participant, self._topic(topic, message_type), qos)

    def reader(self, topic: str, message_type: str, on_data: Callable[[], object]) -> Any:
        """Return a best-effort reader, which suits publishers of either reliability."""
        qos = _qos(message_type, Policy.Reliability.BestEffort)
        listener = Listener(on_data_available=lambda _: on_data())
        return DataReader(self._participant, self._topic(topic, message_type), qos, listener)

    def _topic(self, topic: str, message_type: str) -> Any:
        return Topic(self._participant, f"rt{topic}", message_class(message_type))


def _sockets() -> set[int]:
    """Return this process's file descriptors that are sockets."""
    return {int(path.name) for path in Path("/proc/self/fd").iterdir() if path.is_socket()}


def _hear_loopback_only(descriptor: int) -> None:
    """Cyclone DDS sends on the chosen interface alone, but would receive on every one."""
    with socket.socket(fileno=os.dup(descriptor)) as opened:
        if opened.family == socket.AF_INET:
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")


def _qos(message_type: str, reliability: Any) -> Qos:
    return Qos(
        reliability,
        Policy.History.KeepLast(_DEPTH),
        Policy.Userdata(f"typehash={typestore().hash_rihs01(message_type)};".encode()),
    )
