"""The user's own controller in the loop. A plan names a port for it, and never any code."""

import ipaddress
from typing import Annotated

from pydantic import Field, field_validator

from hilbridge.config.base import Address, Model, split_address


class Controller(Model):
    """Guidance or arm control from outside: a Python function, or another process."""

    listen: Address = "127.0.0.1:9875"
    """Where the bridge waits for another process. Loopback only: tunnel to it from other hosts."""
    period_ms: Annotated[float, Field(strict=True, ge=1, le=10_000)] = 20.0
    """How often the controller gets the state; rounded to whole cycles."""
    deadline_ms: Annotated[float, Field(strict=True, ge=1, le=10_000)] = 250.0
    """An answer that takes longer brings the robots to a controlled stop."""
    connect_timeout: Annotated[float, Field(strict=True, gt=0, le=3600)] = 30.0
    """Seconds to wait for the process to connect and, in virtual time, for each answer."""
    signals: tuple[str, ...] = ()
    """The signals or groups that it gets. Default: all of spacecraft, arms and contact."""

    @field_validator("listen")
    @classmethod
    def _loopback_only(cls, address: str) -> str:
        if not ipaddress.ip_address(split_address(address)[0]).is_loopback:
            raise ValueError("must be a loopback address; reach it from elsewhere through a tunnel")
        return address
