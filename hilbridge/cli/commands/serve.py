"""`hilbridge serve`."""

from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import EnableMotionOption, VirtualOption

_FACILITY = typer.Option(
    metavar="F",
    help="A file, a shipped name or 'none'. Default: the lab's facility.toml, or emulated-epos.",
)
_LAB = typer.Option(
    metavar="DIR", help="Holds the plans, keys/, service.toml and sessions/. Default: this folder."
)
_SET = typer.Option(
    "--set", metavar="KEY=VALUE", help="Change a key of the facility, or one of 'service.'."
)
_COMMANDS = typer.Option(metavar="HOST:PORT", help="For clients. Default: 127.0.0.1:9871.")
_TELEMETRY = typer.Option(metavar="HOST:PORT", help="For subscribers. Default: 127.0.0.1:9872.")
_DASHBOARD = typer.Option(metavar="HOST:PORT", help="For browsers. Default: 127.0.0.1:9870.")
_MQTT = typer.Option(metavar="HOST[:PORT]", help="Publish to this MQTT broker.")
_SPEED = typer.Option(metavar="N", help="With --virtual: run plans N times as fast as real time.")
_SHARED = typer.Option(metavar="FILE", help="Use the emulators of 'emulate --shared FILE'.")
_MAKE_KEYS = typer.Option("--make-keys", help="First write the keys that the lab folder lacks.")
_JSON = typer.Option("--json", help="Once ready, print the addresses as one JSON object.")


def command(
    facility: Annotated[str | None, _FACILITY] = None,
    lab: Annotated[Path, _LAB] = Path(),
    overrides: Annotated[list[str] | None, _SET] = None,
    commands: Annotated[str | None, _COMMANDS] = None,
    telemetry: Annotated[str | None, _TELEMETRY] = None,
    dashboard: Annotated[str | None, _DASHBOARD] = None,
    mqtt: Annotated[str | None, _MQTT] = None,
    enable_motion: EnableMotionOption = False,
    virtual: VirtualOption = False,
    speed: Annotated[float, _SPEED] = 1.0,
    shared: Annotated[Path | None, _SHARED] = None,
    make_keys: Annotated[bool, _MAKE_KEYS] = False,
    as_json: Annotated[bool, _JSON] = False,
) -> None:
    """Keep the robots connected, and run plan after plan for clients and the dashboard."""
    import json

    from hilbridge.cli.journal import Journal, print_addresses
    from hilbridge.config.loading import load_facility
    from hilbridge.config.service import load_service
    from hilbridge.errors import InputError
    from hilbridge.service import keys
    from hilbridge.service.serving import serve
    from hilbridge.service.state.plans import facility_changes
    from hilbridge.service.state.tended_bench import Setup

    if not 0.01 <= speed <= 1000 or (speed != 1.0 and not virtual):
        raise InputError("--speed needs --virtual, and lies between 0.01 and 1000.")
    ours = [one for one in overrides or () if one.strip().startswith("service.")]
    theirs = [one for one in overrides or () if one not in ours]
    addresses = {"commands": commands, "telemetry": telemetry, "dashboard": dashboard}
    ours += [f"service.{key}={json.dumps(value)}" for key, value in addresses.items() if value]
    if mqtt:
        host, _, port = mqtt.partition(":")
        ours += [f"service.mqtt.host={json.dumps(host)}"]
        ours += [f"service.mqtt.port={port}"] if port else []
    settings = load_service(lab, ours)
    own = lab / "facility.toml"
    name = facility or (str(own) if own.exists() else "emulated-epos")
    served = None if name == "none" and not theirs else load_facility(name, theirs)
    if make_keys:
        keys.generate(lab)
    origin, changes = Path(name).resolve(), tuple(facility_changes(name, theirs))
    setup = Setup(lab.resolve(), served, enable_motion, virtual, speed, shared, origin, changes)
    with Journal() as journal:
        serve(setup, settings, lambda found: print_addresses(setup, found, as_json), journal)
