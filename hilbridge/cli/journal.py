"""What `serve` prints."""

import json
import sys
from contextlib import suppress
from datetime import datetime
from queue import Full, Queue
from threading import Thread
from types import TracebackType
from typing import Self

from hilbridge.cli.summary import plain
from hilbridge.protocol.wording import shown
from hilbridge.service.messages import Plain
from hilbridge.service.state.live import Listener
from hilbridge.service.state.tended_bench import Setup

_UNSAID = ("step-end", "links", "stall", "gap", "end", "emulator", "guard")


class Journal(Listener):
    """Prints events on standard error from a thread, so a paused terminal holds up nothing."""

    def __init__(self) -> None:
        self._lines: Queue[str | None] = Queue(1000)
        self._printer = Thread(target=self._print, daemon=True)

    def __enter__(self) -> Self:
        self._printer.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with suppress(Full):
            self._lines.put_nowait(None)
        self._printer.join(1.0)

    def on_message(self, kind: str, message: Plain) -> None:
        """Queue a line."""
        if kind == "verdict":
            text = f"{shown(message).upper()}  {message['session']}  {message['cause']}"
        elif kind == "event" and message["kind"] not in _UNSAID:
            text = (
                message["text"].splitlines()[-1]
                if message["kind"] == "preflight"
                else message["text"]
            )
        else:
            return
        with suppress(Full):
            self._lines.put_nowait(f"{datetime.now():%H:%M:%S}  {plain(text)}".rstrip())

    def _print(self) -> None:
        with suppress(OSError):
            while (line := self._lines.get()) is not None:
                print(line, file=sys.stderr, flush=True)


def print_addresses(setup: Setup, found: Plain, as_json: bool) -> None:
    """Say what is served, and where."""
    if as_json:
        print(json.dumps(found), flush=True)
        return
    name = "no robots" if setup.facility is None else plain(setup.facility.name)
    how = "virtual time" if setup.virtual else "real time"
    how += ", MOTION ENABLED" if setup.moves_steel else ""
    token = "?token=<keys/token>" if "dashboard" in found["keys"] else ""
    lines = [f"Serving {name} ({how}) from {setup.folder}", f"  Dashboard  {found['url']}{token}"]
    for key, use in (("commands", "hilbridge ctl"), ("telemetry", "PlotJuggler")):
        use = "CURVE, with the keys in keys/" if key in found["keys"] else use
        lines.append(f"  {key.title():<10} tcp://{found[key]}  ({use})")
    if found["mqtt"]:
        lines.append(f"  MQTT       {found['mqtt']}")
    print("\n".join([*lines, "Ctrl-C stops the robots and ends the service."]), flush=True)
