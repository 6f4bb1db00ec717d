"""Runs a job in virtual time and keeps the result in memory: for rehearsals and tests."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hilbridge.config.plan import Plan
from hilbridge.errors import InputError, suggest
from hilbridge.launch.bench import Rows
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.signals import Event, Signal


@dataclass(frozen=True)
class Trace:
    """A session in memory."""

    signals: list[Signal]
    every_row: Rows
    events: list[Event]
    plan_only: bool = True

    @property
    def outcome(self) -> str:
        """`completed`, `timeout` or `aborted`."""
        return str(self.events[-1].data["outcome"])

    @property
    def cause(self) -> str:
        """Why it was aborted."""
        return self.events[-1].text

    @property
    def all_cycles(self) -> "Trace":
        """The same session, with the cycles before, between and after the plan's."""
        return replace(self, plan_only=False)

    def __getitem__(self, name: str) -> Rows:
        """Return one signal, or a column for each signal of a group such as `chaser.position`."""
        names = [signal.name for signal in self.signals]
        columns = [column for column, known in enumerate(names) if known.startswith(f"{name}.")]
        if name not in names and not columns:
            raise InputError(f"There is no signal '{name}'. {suggest(name, names)}")
        values = self.every_row[:, names.index(name) if name in names else columns]
        return values[self.every_row[:, 1] > 0] if self.plan_only else values


def simulate(work: Plan | Job, before_cycle: Callable[[VirtualBench], None] | None = None) -> Trace:
    """Run a plan or a job to its end. Nothing is admitted or refused first, and no file is written.

    Args:
        work: What to run.
        before_cycle: Called before every cycle, to give commands or to disturb the clock.
    """
    job = Job.of_plan(work) if isinstance(work, Plan) else work
    blocks: list[Rows] = []
    events: list[Event] = []
    with VirtualBench(job.facility) as bench:
        signals = bench.load(job)
        bench.command("start")
        if before_cycle is not None:
            bench.cycles_per_poll = 1
        while bench.in_session:
            if before_cycle is not None:
                before_cycle(bench)
            for item in bench.poll():
                if isinstance(item, Event):
                    events.append(item)
                else:
                    blocks.append(item)
    return Trace(signals, np.concatenate(blocks), events)
