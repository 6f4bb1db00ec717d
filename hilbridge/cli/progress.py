"""Shows a run as it goes, on standard error: a live panel on a terminal, plain lines elsewhere."""

from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from types import TracebackType
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from hilbridge.cli.summary import plain
from hilbridge.launch.bench import Bench, Output
from hilbridge.launch.running import Watcher
from hilbridge.launch.waiting import ARMED, waiting_for
from hilbridge.loop.job import Job
from hilbridge.signals import Event, Signal, State

_STYLES = {
    **dict.fromkeys(("impact", "note", "piece"), "cyan"),
    **dict.fromkeys(("warning", "limit", "attempt"), "yellow"),
    **dict.fromkeys(("step", "shot"), ""),
    "fault": "red",
}
"""The kinds of event that get a line."""
_PATIENCE = 2.0
"""Seconds for which an armed cell waits before that gets a line."""


class Progress(Watcher):
    """A thread does all the printing, so a terminal that is paused never holds up the log."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False)
        self._lines: SimpleQueue[Text | None] = SimpleQueue()
        self._printer = Thread(target=self._print, daemon=True)
        self._activity = self._said = self._step = ""
        self._names: list[str] = []
        self._newest: list[float] = []
        self._t = self._length = self._period = self._began = 0.0
        self._virtual = False
        self._late = self._stalls = 0

    def __enter__(self) -> Self:
        self._printer.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._lines.put(None)
        self._printer.join()

    def waiting(self, text: str) -> None:
        """Show what the run is busy with."""
        self._activity = text
        if text.startswith("Waiting") and not self._console.is_terminal:
            self._lines.put(Text(f"{text}."))

    def begin(self, job: Job, signals: list[Signal], folder: Path, bench: Bench) -> None:
        """Print the heading."""
        self._period, self._virtual = job.period, bench.virtual
        self._late = self._stalls = 0
        self._names = [signal.name for signal in signals]
        self._newest, self._began = [0.0] * len(signals), monotonic()
        self._length = sum(step.longest for step in job.plan.step) if job.plan else 0.0
        lab = "no robots" if job.facility is None else job.facility.name
        clock = "virtual time" if bench.virtual else "real time"
        details = f"  {lab}, {clock}, {1000 * job.period:g} ms cycle"
        self._lines.put(Text.assemble((plain(job.title), "bold"), (plain(details), "dim")))

    def update(self, output: list[Output]) -> None:
        """Take in the newest rows and events."""
        for item in output:
            if isinstance(item, Event):
                self._on_event(item)
            else:
                self._t, self._activity = item[-1, 0], State(int(item[-1, 2])).label
                self._newest = item[-1].tolist()
                self._late += int((item[:, -2] > 0.25 * self._period).sum())
        if self._newest[2] == State.IDLE:
            self._show_armed(dict(zip(self._names, self._newest, strict=True)))

    def _show_armed(self, row: dict[str, float]) -> None:
        self._activity = f"{ARMED.capitalize()}. {waiting_for(row)}"
        long_wait = monotonic() - self._began > _PATIENCE
        if long_wait and self._activity != self._said and not self._console.is_terminal:
            self._said = self._activity
            self._lines.put(Text(f"{self._activity}."))

    def _on_event(self, event: Event) -> None:
        self._stalls += event.kind == "stall"
        if event.kind == "step":
            self._step = event.text
        pendant = event.kind == "emulator" and event.data["level"] != "info"
        if event.kind in _STYLES or pendant:
            text = plain(f"Emulator: {event.text}" if pendant else event.text)
            style = _STYLES.get(event.kind, "yellow")
            self._lines.put(Text.assemble((f"{event.t:8.2f} s  ", "dim"), (text, style)))

    def _print(self) -> None:
        try:
            with Live(console=self._console, get_renderable=self._panel, transient=True):
                while (line := self._lines.get()) is not None:
                    self._console.print(line, soft_wrap=True)
        except OSError:
            return  # The terminal has gone. The run goes on to its controlled stop without it.

    def _panel(self) -> RenderableType:
        if not self._period:
            return Text(f"{self._activity} ...", "dim")
        line = Table.grid(padding=(0, 2))
        clock = f"{self._t:.1f} s" + (f" of up to {self._length:g}" if self._length else "")
        timing = "" if self._virtual else f"late {self._late}, stalls {self._stalls}"
        bar = ProgressBar(self._length or None, self._t, width=20)
        line.add_row(bar, clock, Text(self._activity, "bold"), Text(timing, "dim"))
        return Group(line, Text("Ctrl-C brings the robots to a controlled stop.", "dim"))
