"""The user's own controller in the loop: what it sees, what it commands, and its route."""

import ipaddress
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from hilbridge.config.base import Address, Model, Number, split_address
from hilbridge.errors import InputError

VALUE = "value."
"""What stands before the name of one of the controller's own values, in an answer."""

_ROUTES = ("udp", "ros2", "fmu", "example")
_WORD = "[A-Za-z][A-Za-z0-9_]{0,39}"


class Value(Model):
    """A value of the controller's own, such as an estimate: the signal `controller.value.NAME`."""

    name: Annotated[str, Field(pattern=f"^{_WORD}$")]
    """Answers carry it as `value.NAME`."""
    size: Annotated[int, Field(strict=True, ge=1, le=36)] = 1
    """How many numbers it has. Several are logged as `.1`, `.2` ..."""
    unit: Annotated[str, Field(max_length=20)] = ""
    """Shown in plots and in the protocol."""
    description: Annotated[str, Field(max_length=200)] = ""
    """What it is."""
    initial: Number | None = None
    """What is logged until the first answer. Default: NaN, which fails a statistic of step 1."""


class Udp(Model):
    """Datagrams of doubles on `listen`. `hilbridge layout PLAN` prints what they hold."""

    peer: Address | None = None
    """Where states go; only this host is heard. Default: whoever on loopback says hello first."""
    byte_order: Literal["little", "big"] = "little"
    """Of each double."""

    @field_validator("peer")
    @classmethod
    def _one_host(cls, peer: str | None) -> str | None:
        if peer is not None:
            host, port = _host(peer), split_address(peer)[1]
            if host.is_unspecified or host.is_multicast or host.is_reserved or not port:
                raise ValueError("must be one host's own address, and the port it receives on")
        return peer


class Ros2(Model):
    """ROS 2 topics, on this host only. Needs the extra `ros2`, and no ROS installation."""

    domain: Annotated[int, Field(strict=True, ge=0, le=232)] | None = None
    """Default: the environment's `ROS_DOMAIN_ID`, or 0."""
    namespace: Annotated[str, Field(pattern=f"^(/{_WORD}){{1,4}}$")] = "/hilbridge"
    """Stands before every topic but `/clock` and `/tf`."""


class Fmu(Model):
    """A co-simulation FMU (FMI 2 or 3) as the controller. Needs the extra `fmu`."""

    file: str
    """The `.fmu`, relative to this file. It is native code, and runs with your rights."""
    inputs: dict[str, str] = Field(default_factory=dict)
    """For each of its input variables, a signal or vector such as `chaser.position`."""
    outputs: dict[str, str] = Field(min_length=1)
    """For each of its output variables, a command, one part of a command, or `value.NAME`."""
    parameters: dict[str, bool | Number | tuple[Number, ...]] = Field(default_factory=dict)
    """Start values for its parameters."""

    @field_validator("file", mode="before")
    @classmethod
    def _located(cls, name: Any, info: ValidationInfo) -> Any:
        """Make the path absolute. The file is not opened: a log replays without it."""
        locate = (info.context or {}).get("locate")
        try:
            return str(locate(name).absolute()) if locate and isinstance(name, str) else name
        except InputError as error:
            raise ValueError(str(error)) from None


@dataclass
class _Origin:
    own_file: bool = field(default=False, compare=False)


class Controller(Model):
    """Guidance, arm control or dynamics from outside: a Python function, or another process."""

    listen: Address = "127.0.0.1:9875"
    """Where the bridge waits for another process. On loopback, unless `udp.peer` is given."""
    period_ms: Annotated[float, Field(strict=True, ge=1, le=10_000)] = 20.0
    """How often the controller gets the state; rounded to whole cycles."""
    deadline_ms: Annotated[float, Field(strict=True, ge=1, le=10_000)] = 250.0
    """An answer that takes longer brings the robots to a controlled stop."""
    connect_timeout: Annotated[float, Field(strict=True, gt=0, le=3600)] = 30.0
    """Seconds to wait for the process to connect and, in virtual time, for each answer."""
    signals: tuple[str, ...] = Field(default=(), max_length=1000)
    """The signals or groups that it gets. Default: all of spacecraft, arms and contact."""
    sees: Literal["truth", "navigation"] = "truth"
    """With `navigation` it can get only what flight software would know: its sensors' readings."""
    averaged: tuple[str, ...] = Field(default=(), max_length=1000)
    """Those of its signals that it gets as their mean since the last state, such as a force."""
    commands: tuple[str, ...] = Field(default=(), max_length=100)
    """The commands that it may give. Over UDP and ROS 2, those that every answer has."""
    values: tuple[Value, ...] = Field(default=(), max_length=100)
    """Its own values. They are logged, and can be checked, waited for and plotted."""
    udp: Udp | None = None
    """Plain UDP in place of ZeroMQ."""
    ros2: Ros2 | None = None
    """ROS 2 in place of ZeroMQ."""
    fmu: Fmu | None = None
    """An FMU in place of a process of yours."""
    example: Literal["visual-approach"] | None = None
    """A controller of hilbridge's own. This one flies on the first camera's images."""

    _origin: _Origin = PrivateAttr(default_factory=_Origin)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        routes = [route for route in _ROUTES if getattr(self, route) is not None]
        if len(routes) > 1:
            raise ValueError(f"a controller has one route: keep '{routes[0]}' or '{routes[1]}'")
        if self.udp is not None and not self.signals:
            raise ValueError("'udp' needs 'signals', as their order is that of the datagram")
        if self.fmu is not None and (self.signals or self.commands):
            raise ValueError("an FMU's 'inputs' and 'outputs' replace 'signals' and 'commands'")
        for key in ("commands", "values"):
            names = [getattr(item, "name", item) for item in getattr(self, key)]
            if twice := next((name for name in names if names.count(name) > 1), None):
                raise ValueError(f"'{key}' has '{twice}' twice; remove one")
        self._require_one_peer()
        return self

    def _require_one_peer(self) -> None:
        ours, peer = _host(self.listen), self.udp and self.udp.peer
        if not ours.is_loopback and not peer:
            raise ValueError(
                "'listen' must be a loopback address. Reach it through a tunnel or, over UDP, "
                "name the one host that may talk to it in 'udp.peer'"
            )
        if peer and (ours.is_unspecified or ours.is_loopback != _host(peer).is_loopback):
            raise ValueError("'listen' must be this host's own address on the peer's network")
        if peer == self.listen:
            raise ValueError("'udp.peer' is where the controller receives; give it another port")

    @property
    def place(self) -> str:
        """Where the controller is expected, for a message."""
        if self.ros2 is not None:
            return f"on the ROS 2 topics below {self.ros2.namespace}"
        if self.fmu is not None:
            return f"from {PurePath(self.fmu.file).name}"
        return f"on {'UDP ' if self.udp else ''}{self.listen}"

    @property
    def reach(self) -> str | None:
        """The key by which it runs code or sends to an address, if it has one."""
        if self.fmu is not None:
            return "fmu"
        return "udp.peer" if self.udp is not None and self.udp.peer else None

    @property
    def trusted(self) -> bool:
        """Whether it is from a file that the user has named, and not from a log or a client."""
        return self._origin.own_file

    def trust(self) -> None:
        """Note that it is from a file that the user has named."""
        self._origin.own_file = True


def _host(address: str) -> ipaddress.IPv4Address:
    return ipaddress.IPv4Address(split_address(address)[0])
