"""Answers "what if": a logged session with a changed plan.

Logged readings are the lab's answer to the logged commands. They hold for the changed plan only for
as long as it commands the same. If it does to the end, the answer comes from the logged readings.
Otherwise the changed plan is run against the emulators, so that robots and contact respond to it.
"""

import shutil
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np

from hilbridge.config.plan import Plan
from hilbridge.errors import InputError
from hilbridge.launch.bench import Bench, Output
from hilbridge.launch.running import Watcher, run
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.log.layout import LOG_NAME
from hilbridge.log.reader import Session
from hilbridge.log.recorder import Recorder
from hilbridge.loop.job import Job
from hilbridge.loop.record import TRAILING, device_signals
from hilbridge.procedures.replay.running import Difference, Player, logged_plan
from hilbridge.protocol.results import results
from hilbridge.protocol.survey import Survey
from hilbridge.protocol.writing import write_protocol
from hilbridge.signals import Event, Signal, State


@dataclass(frozen=True)
class WhatIf:
    """A session as it was, and as it would have been."""

    difference: Difference | None
    source: Literal["log", "emulators", "simulation"]
    """Where the changed plan's readings came from; `simulation` if it has no robots."""
    before: dict[str, Any]
    """The logged session's protocol."""
    after: dict[str, Any]
    """The changed plan's protocol; if it was refused, only `verdict` and `cause`."""


def what_if(session: Session, overrides: list[str], out: Path | None = None) -> WhatIf:
    """Run a session's plan with `KEY=VALUE` changes; keep the new session in `out`, if given.

    Raises:
        InputError: A change is not valid, or `out` holds a session.
    """
    plan = logged_plan(session, overrides)
    note = f"What if {', '.join(overrides)}, in the session of {session.start:%Y-%m-%d %H:%M:%S}."
    about = {"title": f"What if: {plan.title}"[:200], "description": f"{note}\n{plan.description}"}
    plan = plan.model_copy(update=about)
    if out is not None and (out / LOG_NAME).exists():
        raise InputError(f"{out} holds a session, which is never overwritten. Name another.")
    before = results(Survey(session.all_cycles))
    with TemporaryDirectory() as scratch:
        draft, folder = Path(scratch, "draft"), out or Path(scratch, "answer")
        difference, holds = _on_logged_readings(session, plan, draft)
        if holds:
            try:
                shutil.copytree(draft, folder, dirs_exist_ok=True)
            except OSError as error:
                raise InputError(f"{folder}: cannot be written: {error}.") from None
            return WhatIf(difference, "log", before, write_protocol(folder))
        result = run(plan, folder, virtual=True, watcher=_Operator(session.events))
    after = result.protocol or {"verdict": result.verdict, "cause": result.cause}
    return WhatIf(difference, "emulators" if plan.facility else "simulation", before, after)


def _on_logged_readings(
    session: Session, plan: Plan, folder: Path
) -> tuple[Difference | None, bool]:
    """Record `plan` on the logged readings. Return the first difference, and whether they held."""
    events: list[Event] = []
    player = Player(session, plan, events.append)
    cycle, first = player.cycle, None
    logged_names = [signal.name for signal in session.signals]
    devices = [signal.name for signal in device_signals(plan.facility)] if plan.facility else []
    decisive = ["t", "step", "loop.state", *devices]
    if not set(decisive) <= set(player.names):
        return None, False
    ours = [[signal.name for signal in cycle.signals].index(name) for name in decisive]
    theirs = [logged_names.index(name) for name in decisive]
    timing = [logged_names.index(signal.name) for signal in TRAILING]
    head = {"what_if": session.digest().sha256}
    recorder = Recorder(folder, cycle.job.describe(), cycle.signals, plan.period, True, head)
    try:
        for logged, replayed in player.blocks():
            first = first or player.difference(logged, replayed)
            if not np.array_equal(logged[:, theirs], replayed[:, ours], equal_nan=True):
                return first, False
            while events:
                recorder.add_event(events.pop(0))
            recorder.add_rows(np.hstack([replayed, logged[:, timing]]))
        recorder.add_event(
            Event(cycle.count, cycle.t, "end", cycle.cause, {"outcome": cycle.outcome})
        )
    finally:
        recorder.close()
    # With the same commands the robots would have answered the same; a controller might not.
    answers_hold = first is None or (plan.facility is not None and plan.controller is None)
    return first, answers_hold and cycle.outcome is not None


class _Operator(Watcher):
    """Holds, resumes and stops at the plan times at which the session's operator did."""

    def __init__(self, events: list[Event]) -> None:
        self._waiting = deque(
            event
            for event in events
            if event.kind == "operator" and event.data["command"] in ("hold", "resume", "stop")
        )

    def begin(self, job: Job, signals: list[Signal], folder: Path, bench: Bench) -> None:
        self._bench, self._period = bench, job.period

    def update(self, output: list[Output]) -> None:
        bench = self._bench
        if not (isinstance(bench, VirtualBench) and bench.in_session and bench.station.cycle):
            return
        cycle, cycles = bench.station.cycle, 250
        while self._waiting:
            event = self._waiting[0]
            name = event.data["command"]
            cycles = 0 if name == "resume" else round((event.t - cycle.t) / self._period)
            ready = {"hold": State.RUNNING, "resume": State.HOLDING}.get(name, cycle.state)
            if cycles > 0 or cycle.state is not ready:
                break
            bench.command(name, self._waiting.popleft().data.get("reason", ""))
        bench.cycles_per_poll = min(250, max(1, cycles)) if self._waiting else 250
