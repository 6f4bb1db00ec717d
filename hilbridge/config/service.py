"""The settings of `hilbridge serve`: `service.toml` in the lab folder."""

import ipaddress
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Address, Model, Positive, split_address
from hilbridge.config.documents import Documents, Table
from hilbridge.config.validation import validate

FILE_NAME = "service.toml"
COMMANDS = "127.0.0.1:9871"
DASHBOARD = "127.0.0.1:9870"

Rate = Annotated[float, Field(strict=True, ge=0.01, le=1000)]


def is_loopback(host: str) -> bool:
    """Return whether a host's name or address can only be this computer."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Mqtt(Model):
    """The link to a broker that speaks MQTT 5. Paths are relative to the lab folder."""

    host: str = Field(default="127.0.0.1", pattern=r"^[\w:-]+(\.[\w:-]+)*$", max_length=253)
    """The broker's name or address."""
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] | None = None
    """Default: 1883, or 8883 with `tls`."""
    topic: str = Field(default="hilbridge", pattern=r"^[\w.-]+(/[\w.-]+)*$", max_length=200)
    """The start of every topic. Give each lab its own."""
    username: str | None = None
    """For the broker's login."""
    password_file: str | None = None
    """A file below `keys/` that holds the password."""
    tls: bool = False
    """Encrypt, and check the broker's certificate and name."""
    ca_file: str | None = None
    """The authority that signed the broker's certificate, PEM. Default: the system's."""
    certificate_file: str | None = None
    """A file below `keys/` with this client's certificate and private key, PEM."""
    commands: bool = False
    """Obey `<topic>/command`. Whoever may publish there can move the robots."""
    telemetry_hz: Rate = 5.0
    """Messages per second on `<topic>/telemetry`."""
    signals: tuple[str, ...] = ()
    """The signals or groups to publish. Default: all."""

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if (self.ca_file or self.certificate_file) and not self.tls:
            raise ValueError("'ca_file' and 'certificate_file' need 'tls = true'")
        if self.password_file and not self.username:
            raise ValueError("'password_file' needs a 'username'")
        for key in ("password_file", "certificate_file"):
            parts = Path((getattr(self, key) or "keys").replace("\\", "/")).parts
            if parts[:1] != ("keys",) or ".." in parts:
                raise ValueError(f"put '{key}' below keys/, the one folder that no plan can read")
        known = self.password_file or self.certificate_file
        if self.commands and not is_loopback(self.host) and not (self.tls and known):
            raise ValueError(
                "'commands' from a broker on another computer need 'tls', and a 'password_file' "
                "or a 'certificate_file'"
            )
        return self


class Service(Model):
    """Where the service listens. Port 0 stands for any free port."""

    format: Literal[1] = 1
    """Version of the file format."""
    commands: Address = COMMANDS
    """ZeroMQ, for `hilbridge ctl` and the Python client."""
    telemetry: Address = "127.0.0.1:9872"
    """ZeroMQ, for PlotJuggler and other subscribers."""
    dashboard: Address = DASHBOARD
    """HTTP."""
    require_keys: bool = False
    """Ask for keys on loopback too. On any other address they are always asked for."""
    hosts: tuple[str, ...] = ()
    """The names by which browsers reach the dashboard, besides `localhost` and addresses."""
    telemetry_hz: Rate = 50.0
    """Rows per second of loop time on the telemetry socket; 1000 sends every cycle."""
    control_timeout: Positive = 60.0
    """Between plans, control lapses when its holder has been silent for this long, s."""
    sign: bool = False
    """Sign each session's log and protocol with `keys/signing.pem`."""
    mqtt: Mqtt | None = None
    """Without this table there is no MQTT."""

    def needs_key(self, address: str) -> bool:
        """Return whether clients of one of the service's addresses have to show a key."""
        return self.require_keys or not is_loopback(split_address(address)[0])


def load_service(lab: Path, overrides: Sequence[str] = ()) -> Service:
    """Load a lab folder's settings, if it has any. Keys of overrides start with `service.`."""
    documents, path = Documents(), lab / FILE_NAME
    table: Table = {"service": documents.read(path, ("service",)) if path.exists() else {}}
    for assignment in overrides:
        documents.override(table, assignment, lab)
    return validate(Service, table["service"], documents.places, documents.attachment, ("service",))
