"""What is known of the lab right now, and who wants to hear of it. It lives in the event loop."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from time import monotonic, time
from typing import Literal

from hilbridge import __version__
from hilbridge.config.facility import Facility
from hilbridge.launch.bench import Output, Rows
from hilbridge.launch.recording import Result
from hilbridge.launch.waiting import ARMED, waiting_for
from hilbridge.loop.job import Job
from hilbridge.loop.record import readings_of
from hilbridge.protocol.checks import Judge
from hilbridge.protocol.differences import differences
from hilbridge.protocol.punctuality import HICCUPS, length_of
from hilbridge.service.dashboard.scene import describe_lab, describe_plan
from hilbridge.service.messages import Plain
from hilbridge.service.state.health import Devices, Pace
from hilbridge.signals import Event, Signal, State

Phase = Literal["empty", "loaded", "session", "ended"]
"""Of the present plan. A session lasts from `engage` or `start` until the robots are at rest."""

_IN_SESSION = {
    "idle": ["start"],
    "moving to start": ["start"],
    "engaged": ["start"],
    "running": ["hold"],
    "holding": ["resume"],
}
_MOTIONS = ["home", "park", "jog"]
_MOST_DIFFERENCES = 100
_log = logging.getLogger(__name__)


class Listener:
    """Hears what happens. Neither method may wait."""

    def on_rows(self, rows: Rows) -> None:
        """Hear a session's next cycles."""

    def on_message(self, kind: str, message: Plain) -> None:
        """Hear of a new `plan`, an `event` or a `verdict`."""


class Live:
    """Digests a bench's output.

    Args:
        facility: The lab, or None.
        virtual: Whether time is virtual.
        serving: Whether further plans can be loaded; not so under `hilbridge run`.
    """

    def __init__(self, facility: Facility | None, virtual: bool, serving: bool) -> None:
        self.listeners: list[Listener] = []
        self.devices = Devices(facility)
        self.lab = describe_lab(facility)
        self.phase: Phase = "empty"
        self.state = State.IDLE.label
        self.cause = ""
        self.busy = ""
        """The slow work that is under way, if any."""
        self.problem = ""
        """Why no plan can run until a reset."""
        self.controller: Callable[[], str | None] = lambda: None
        self.session: str | None = None
        self.result: Plain | None = None
        """Of the newest test. A motion's never takes its place."""
        self.motion: str | None = None
        """The command, such as `jog`, if the present session is a motion outside a plan."""
        self.motion_result: Plain | None = None
        self.progress = ""
        """How far a rehearsal has come."""
        self.last_plan: Plain | None = None
        """The `plan` and the `set` that `again` would run."""
        self.plan: Plain | None = None
        self.events: deque[Plain] = deque(maxlen=200)
        self.names: list[str] = []
        self.period = 0.004
        self.with_robots = False
        """Whether the plan moves them."""
        self._serving = serving
        self._fixed = {
            "version": __version__,
            "facility": facility and facility.name,
            "emulated": facility is None or facility.emulated,
            "virtual": virtual,
            "serving": serving,
        }
        self._judge = Judge([], [])
        self._pace = Pace(self.period)
        self._newest: Rows | None = None
        self._stability: Plain | None = None
        self._differences: list[dict[str, str]] = []
        self._merged: dict[str, Plain] = {}
        """The entry of `events` that stands for all the session's events of a kind."""
        self._heard = monotonic()

    def load(self, job: Job, signals: Sequence[Signal], flight: Plain | None, source: str) -> None:
        """Show a new plan, whose spacecraft are `flight`, and which was asked for as `source`."""
        steps = job.plan.step if job.plan else ()
        self._judge = Judge([step.model_dump(exclude={"actions"}) for step in steps], signals)
        self._pace = Pace(job.period)
        self.names, self.period = [signal.name for signal in signals], job.period
        self.with_robots = job.facility is not None
        self.phase, self.state, self.cause = "loaded", State.IDLE.label, ""
        self._newest = self._stability = self.session = None
        self._merged = {}
        self.motion, self._differences = job.options.get("motion"), []
        self.devices.counters = {}
        self.plan = describe_plan(job, signals, flight, source)
        self._tell("plan", self.plan)

    def take(self, output: Sequence[Output]) -> None:
        """Take in a bench's newest rows and events."""
        for item in output:
            self._heard = monotonic()
            if isinstance(item, Event):
                self._on_event(item)
            elif self.phase == "session" and item.shape[1] == len(self.names):
                self._newest = item[-1].copy()
                self._judge.add_rows(item)
                self._pace.add(item)
                self._each_listener("on_rows", item)

    def say(self, kind: str, text: str) -> None:
        """Report an event of the service itself."""
        self._on_event(Event(0, self.newest().get("t", 0.0), kind, text, {}))

    def conclude(self, result: Result, title: str, motion: bool = False) -> Plain:
        """Announce a test's verdict, or note a motion's, and return it as clients get it."""
        told = {
            "session": result.folder and result.folder.name,
            "title": title,
            **result.summary,
            "differences": result.protocol.get("differences", []),
            "largest_force": result.protocol.get("largest_force"),
            "protocol": bool(result.protocol),
            "steps": result.protocol.get("steps", []),
            "timing": result.protocol.get("timing"),
        }
        if motion:
            self.motion_result = told
        else:
            self.result = told
            self._tell("verdict", told)
        return told

    def newest(self) -> dict[str, float]:
        """Return the session's newest row, by signal."""
        if self._newest is None:
            return {}
        return dict(zip(self.names, self._newest.tolist(), strict=True))

    def steps(self) -> list[Plain]:
        """Return the steps and their checks so far. The one under way is `running`."""
        steps = self._judge.steps
        for step in steps:
            if step["verdict"] == "aborted" and self.phase == "session":
                step["verdict"] = "running"
        return steps

    def brief(self) -> Plain:
        """Return the part of the status that changes only now and then."""
        last, last_motion = (
            result and {k: v for k, v in result.items() if k not in ("steps", "timing")}
            for result in (self.result, self.motion_result)
        )
        return {
            **self._fixed,
            "state": ARMED if self._armed else self.state,
            "waiting": waiting_for(self.newest() or dict.fromkeys(self.names, 0.0))
            if self._armed
            else "",
            "phase": self.phase,
            "cause": self.cause,
            "busy": self.busy,
            "problem": self.problem,
            "control": self.controller(),
            "allowed": self._allowed(),
            "plan": self.plan
            and {key: self.plan[key] for key in ("id", "title", "source", "robots")},
            "session": self.session,
            "differences": list(self._differences),
            "last_plan": self.last_plan,
            "result": last,
            "motion": self.motion,
            "motion_result": last_motion,
        }

    def status(self) -> Plain:
        """Return the status, without the steps."""
        row = self.newest()
        if row and self.phase == "session" and self.with_robots:
            self.devices.readings = readings_of(row)
        margins = {k.removeprefix("guard."): v for k, v in row.items() if k.startswith("guard.")}
        commanded = self.phase == "session" and self.with_robots and not self._armed
        if not commanded and self.state != State.FAULT.label:  # A fault's last margins tell of it.
            margins = self.devices.margins()
        return {
            **self.brief(),
            "progress": self.progress,
            "t": row.get("t", 0.0),
            "step": int(row.get("step", 0)),
            "silence": monotonic() - self._heard if self.phase == "session" else 0.0,
            "links": self.devices.links(),
            "robots": self.devices.robots(),
            "timing": self._pace.summary(),
            "guard": margins,
            "stability": self._stability,
        }

    @property
    def _armed(self) -> bool:
        return self.phase == "session" and self.state == State.IDLE.label

    def _allowed(self) -> list[str]:
        """Return the commands that make sense now, of those that have a button."""
        again = ["again"] if self.last_plan else []
        if self.phase == "session" and self.motion:
            between_jogs = self.motion == "jog" and self.state == State.RUNNING.label
            return [*([*_MOTIONS, "load", *again] if between_jogs else ()), "note", "stop"]
        if self.phase == "session":
            return [*_IN_SESSION.get(self.state, ()), "note", "stop"]
        if not self._serving or self.busy or self.state == State.STOPPING.label:
            return ["stop"]
        if self.problem:
            return ["reset", "stop"]
        allowed = ["engage", "start", "note"] if self.phase == "loaded" else []
        if self.state != State.FAULT.label:
            allowed += ["load", *again, *(_MOTIONS if self.lab else ())]
        allowed += ["retreat"] if self.with_robots and self.state in ("stopped", "fault") else []
        return [*allowed, "check", "reset", "stop"]

    def _on_event(self, event: Event) -> None:
        if self.phase == "session":
            self._judge.add_event(event)
        if len(self._differences) < _MOST_DIFFERENCES:
            self._differences += differences([event])
        self._pace.stalls += event.kind == "stall"
        if event.kind == "state":
            self.state = event.data["state"]
        elif event.kind == "stability":
            self._stability = {**event.data, "text": event.text}
        elif event.kind == "links":
            self.devices.counters = event.data
        elif event.kind == "end":
            self.phase, self.cause = "ended", event.text or self.cause
        message = {"timestamp": time(), **event._asdict()}
        if event.kind in HICCUPS:
            self._merge(event, message)
        self.events.append(message)
        self._tell("event", message)

    def _merge(self, event: Event, message: Plain) -> None:
        """Let a stall's message stand for the session's earlier ones, which would bury the rest."""
        earlier, self._merged[event.kind] = self._merged.get(event.kind), message
        so_far = earlier["merged"] if earlier else {"count": 0, "longest": 0.0}
        message["merged"] = {
            "of": f"{event.kind} {self.session}",
            "count": so_far["count"] + 1,
            "longest": max(so_far["longest"], length_of(event)),
        }
        if earlier and earlier in self.events:
            self.events.remove(earlier)

    def _tell(self, kind: str, message: Plain) -> None:
        self._each_listener("on_message", kind, message)

    def _each_listener(self, method: str, *arguments: object) -> None:
        for listener in tuple(self.listeners):
            try:
                getattr(listener, method)(*arguments)
            except Exception:  # No display is worth a session's log.
                _log.exception("Internal error in %s. Please report it.", type(listener).__name__)


class Decimator:
    """Keeps every n-th row across blocks."""

    def __init__(self) -> None:
        self._skip = 0

    def pick(self, rows: Rows, stride: int) -> Rows:
        """Return those of the next rows that are kept."""
        first = min(self._skip, stride - 1)
        self._skip = (first - len(rows)) % stride
        return rows[first::stride]
