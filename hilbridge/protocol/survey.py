"""The one pass over a log that gathers all that a protocol shows."""

from itertools import chain
from typing import Any

import numpy as np

from hilbridge.log.codec import Rows
from hilbridge.log.reader import Session
from hilbridge.protocol.checks import Judge
from hilbridge.protocol.decimation import Envelope, gathered
from hilbridge.protocol.punctuality import Timing
from hilbridge.readings import CRAFTS
from hilbridge.signals import Signal, State

MOST_PLOTS = 40
MOST_IMPACT_PLOTS = 8
_MOST_LINES = 8
_FORCE = ("contact.force.x", "contact.force.y", "contact.force.z")
_LOOP = ("t", "step", "loop.state", "loop.lateness", "loop.compute")


def group_signals(session: Session, names: list[str]) -> list[list[str]]:
    """Sort signals into plots: the parts of one vector share a plot, if they share a unit."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name in dict.fromkeys(names):
        stem, _, part = name.rpartition(".")
        is_part = len(part) == 1 or part.isdigit() or part in ("roll", "pitch", "yaw")
        groups.setdefault((stem if is_part else name, session.unit(name)), []).append(name)
    return [
        members[first : first + _MOST_LINES]
        for members in groups.values()
        for first in range(0, len(members), _MOST_LINES)
    ]


class Survey:
    """Verdicts, timing, the age of readings, and the lines to plot.

    Attributes:
        plots: The signals of each plot: those that are checked, awaited or asked for.
        impacts: The data of the `impact` events.
        impact_forces: For the first impacts, time and the contact force's magnitude around each.
        largest_force: `value` (N), `sensor` and `t` of the largest force that a tared sensor felt,
            without the tool's weight; None without sensors.
        oldest: For each `*.age` signal its highest value while the plan ran, s.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        steps = session.plan.get("step") or []
        known = {signal.name for signal in session.signals}
        checked = [check["signal"] for step in steps for check in step.get("checks", ())]
        awaited = [step["until"]["signal"] for step in steps if step.get("until")]
        self.impacts = [event.data for event in session.events if event.kind == "impact"]
        self.plots = self._choose_plots([name for name in checked + awaited if name in known])
        plotted = ["t", *(name for plot in self.plots for name in plot)]
        ages = [
            n for n in sorted(known) if n.endswith(".age") and n.startswith(("robot", "sensor"))
        ]
        force = _FORCE if self.impacts and known.issuperset(_FORCE) else ()
        loads = {craft: [f"sensor.{craft}.load.force.{a}" for a in "xyz"] for craft in CRAFTS}
        self._loads = {craft: axes for craft, axes in loads.items() if known.issuperset(axes)}
        wanted = chain(_LOOP, checked, plotted, ages, force, *self._loads.values())
        names = [name for name in dict.fromkeys(wanted) if name in known]
        self.largest_force: dict[str, Any] | None = None
        self._column = {name: index for index, name in enumerate(names)}
        self._plotted = plotted
        self._envelope = Envelope(len(plotted))
        self.oldest = dict.fromkeys(ages, 0.0)
        self.impact_forces = [Envelope(2) for _ in self.impacts[:MOST_IMPACT_PLOTS] if force]
        self.timing = Timing(session.period)
        wrapping = session.head.get("versions", {}).get("hilbridge") != "0.1.0"
        self.judge = Judge(steps, [Signal(n, session.unit(n), "") for n in names], wrapping)
        for event in session.events:
            self.judge.add_event(event)
        for rows in gathered(session.blocks(names)):
            self._add(rows)

    def line(self, name: str) -> tuple[Rows, Rows]:
        """Return times and values of a plotted signal."""
        return self._envelope.line(self._plotted.index(name))

    @property
    def plan_rows(self) -> int:
        """How many cycles belong to the plan."""
        return self._envelope.rows

    def _choose_plots(self, judged: list[str]) -> list[list[str]]:
        session = self.session
        wanted = list(session.plan.get("plots") or ())
        if not wanted and not judged:
            flown = "chaser.position" in session
            wanted = ["chaser.position" if flown else "robot.chaser.measured.position"]
        asked = session.names(name for name in wanted if name in session)
        names = [name for name in judged + asked if name not in ("t", "step")]
        order = {signal.name: index for index, signal in enumerate(session.signals)}
        return [sorted(plot, key=order.__getitem__) for plot in group_signals(session, names)][
            :MOST_PLOTS
        ]

    def _add(self, rows: Rows) -> None:
        def values(name: str, default: float = 0.0) -> Rows:
            known = name in self._column
            return rows[:, self._column[name]] if known else np.full(len(rows), default)

        self.judge.add_rows(rows)
        self.timing.add(values("loop.lateness"), values("loop.compute"))
        running = values("loop.state", State.RUNNING) == State.RUNNING
        for name, oldest in self.oldest.items():
            self.oldest[name] = float(np.fmax.reduce(values(name)[running], initial=oldest))
        self._note_force(rows[values("loop.state", State.RUNNING) != State.IDLE])
        rows = rows[values("step") >= 1]
        self._envelope.add(rows[:, [self._column[name] for name in self._plotted]])
        if self.impact_forces:
            times = values("t")
            force = np.hypot.reduce([values(name) for name in _FORCE], axis=0)
            for impact, envelope in zip(self.impacts, self.impact_forces, strict=False):
                first, last = _window(impact, self.session.period)
                envelope.add(np.column_stack([times, force])[(times >= first) & (times <= last)])

    def _note_force(self, rows: Rows) -> None:
        for craft, axes in self._loads.items() if len(rows) else ():
            forces = np.hypot.reduce(rows[:, [self._column[name] for name in axes]], axis=1)
            forces[~np.isfinite(forces)] = -1.0
            at, so_far = int(forces.argmax()), self.largest_force
            if forces[at] > (so_far["value"] if so_far else -1.0):
                t = float(rows[at, self._column["t"]])
                self.largest_force = {"value": float(forces[at]), "sensor": craft, "t": t}


def _window(impact: dict[str, Any], period: float) -> tuple[float, float]:
    durations = (impact.get("duration"), (impact.get("reference") or {}).get("duration"))
    start, duration = impact.get("start") or 0.0, max(value or 0.0 for value in durations)
    margin = max(0.2 * duration, 5 * period)
    return start - margin, start + duration + margin
