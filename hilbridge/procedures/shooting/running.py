"""Takes a frame at each stop that a data set still lacks."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from hilbridge.analysis.labels import Labels, label_poses
from hilbridge.analysis.stamps import Stamps
from hilbridge.config.cameras import Frame, Imager
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.errors import HilbridgeError, InputError, SafetyError
from hilbridge.formats.trajectory import Array
from hilbridge.launch.bench import Bench, Output
from hilbridge.launch.cameras import is_emulated
from hilbridge.launch.preflight.stand_ins import twin_of
from hilbridge.launch.running import Watcher, run_job
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.procedures.shooting import tour, triggers
from hilbridge.procedures.shooting.folder import Folder, Taken
from hilbridge.procedures.shooting.views import Stop, short_tour
from hilbridge.signals import Event, Signal, State

_VIRTUAL_POLL = 20
"""Cycles between two looks at a tour in virtual time."""
_WAIT = 0.05


@dataclass(frozen=True)
class Shooting:
    """How frames are taken."""

    facility: Facility
    scenario: Scenario
    sensor: Frame
    settle: float = 0.5
    """Seconds for which the robots stand before each trigger."""
    trigger: str | None = None
    """A URL; None for the emulated sensor."""
    timeout: float = 30.0
    """Seconds within which a trigger has to be acknowledged."""
    virtual: bool = False
    enable_motion: bool = False
    watcher: Watcher = field(default_factory=Watcher)

    def open(self, path: Path, stops: list[Stop]) -> Folder:
        """Return the folder of the data set with these stops."""
        order = {
            "sensor": self.sensor.name,
            "emulated": self.virtual or self.facility.emulated,
            "facility": {
                "name": self.facility.name,
                "length_scale": self.facility.length_scale,
                "robots": [
                    robot.model_dump(mode="json", include={"base", "mount"})
                    for robot in self.facility.robots.pair
                ],
            },
            # Without the defaults, to which a later release may add.
            "scenario": self.scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True),
            "poses": [[round(one, 9) for one in (*stop.seen[0], *stop.seen[1])] for stop in stops],
        }
        return Folder(path, order)

    def rehearse(self, stops: list[Stop]) -> float:
        """Go through a tour on the lab's twin, and return its seconds. Raises `SafetyError`."""
        twin, seconds = twin_of(self.facility, None), 0.0
        with VirtualBench(twin) as bench:
            job = self._job(twin, short_tour(stops), emulated=False)
            bench.load(job)
            bench.cycles_per_poll = _VIRTUAL_POLL
            pacer = _Pacer(bench)
            bench.command("start")
            while bench.in_session:
                output = bench.poll()
                seconds += _VIRTUAL_POLL * job.period
                if pacer.due(output) is not None:
                    self.watcher.waiting(f"Rehearsing: {pacer.last.text}")
                    pacer.go_on()
        if pacer.last.data["outcome"] != "completed":
            way = f"after pose {pacer.number}" if pacer.number else "to the first pose"
            raise SafetyError(f"The tour fails its preflight on the way {way}. {pacer.last.text}")
        return seconds

    def take(self, folder: Folder, stops: list[Stop]) -> list[tuple[Taken, Array]]:
        """Take the frames that are missing, and return what `Folder.taken` does.

        Raises:
            InputError: Nobody can take the frames. Nothing has moved.
            SafetyError: The tour was refused or stopped. The frames so far are kept.
        """
        taken = folder.taken()
        done = {one.shot for one, _ in taken}
        missing = [stop for stop in stops if stop.number not in done]
        if not missing:
            return taken
        with ExitStack() as stack:
            trigger = self._trigger()
            if trigger is not None:
                stack.callback(trigger.close)
            if not self.virtual:
                self.rehearse(missing)
            job = self._job(self.facility, short_tour(missing), emulated=trigger is None)
            shooter = _Shooter(self, folder, trigger)
            session = folder.new_session()
            result = run_job(job, session, self.virtual, self.enable_motion, shooter)
        taken = folder.taken()
        if len(taken) < len(stops):
            kept = f" {len(taken)} of {len(stops)} frames are in {folder.path}: the same command "
            raise SafetyError(result.cause + (kept + "takes the rest.") * bool(taken))
        return taken

    def labels(self, taken: list[tuple[Taken, Array]]) -> Labels:
        """Return the labels of what `take` has returned."""
        names, times = [one.filename for one, _ in taken], [one.time for one, _ in taken]
        stamps = Stamps(names, np.array(times), names.__getitem__)
        reported = np.stack([both for _, both in taken], axis=1)
        standing = np.zeros((2, len(taken), 2))
        return label_poses(self.facility, self.scenario, self.sensor, stamps, reported, standing)

    def _trigger(self) -> triggers.Trigger | None:
        if self.trigger is not None:
            return triggers.connect(self.trigger, self.timeout)
        name = self.sensor.name
        if isinstance(self.sensor, Imager) and is_emulated(self.facility, name, self.virtual):
            return None
        raise InputError(f"'{name}' is not emulated. Name who takes its frames with --trigger.")

    def _job(self, facility: Facility, stops: list[Stop], emulated: bool) -> Job:
        options = {
            "scenario": self.scenario.model_dump(mode="json", by_alias=True),
            "settle": self.settle,
            "numbers": [stop.number for stop in stops],
            "setpoints": [tour.flat(stop.setpoints) for stop in stops],
            "emulated_sensor": self.sensor.name if emulated else None,
        }
        return Job.of_procedure(facility, "Stop-and-shoot", tour.build, options)


class _Pacer:
    """Moves a `Tour` on.

    Attributes:
        number: Of the pose at which the robots last settled.
        last: The newest `shot` or `end` event.
    """

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.number = 0
        self.last = Event(0, 0.0, "", "", {})

    def due(self, output: list[Output]) -> int | None:
        """Take in a bench's output, and return the number of a pose that has just settled."""
        before = self.number
        for event in output:
            if isinstance(event, Event) and event.kind in ("shot", "end"):
                self.last, self.number = event, event.data.get("number", self.number)
            elif isinstance(event, Event) and event.data.get("state") == State.HOLDING.label:
                self.command("resume")
        return self.number if self.number != before and self.last.kind == "shot" else None

    def go_on(self) -> None:
        """Leave for the next stop."""
        self.command("hold")

    def command(self, name: str, text: str = "") -> None:
        """Give a command, unless a fault or the operator has ended the tour meanwhile."""
        with suppress(HilbridgeError):
            self._bench.command(name, text)


class _Shooter(Watcher):
    """Triggers and keeps the journal. Virtual time all but stands while an answer is awaited."""

    def __init__(self, how: Shooting, folder: Folder, trigger: triggers.Trigger | None) -> None:
        self._how, self._folder, self._trigger = how, folder, trigger
        self._utc, self._state = 0.0, 0.0
        self._asked: tuple[Taken, float] | None = None
        """The frame that is awaited, and until when."""

    def waiting(self, text: str) -> None:
        self._how.watcher.waiting(text)

    def begin(self, job: Job, signals: list[Signal], folder: Path, bench: Bench) -> None:
        self._how.watcher.begin(job, signals, folder, bench)
        self._bench, self._pacer, self._session = bench, _Pacer(bench), folder.name
        names = [signal.name for signal in signals]
        self._columns = [names.index("loop.utc"), names.index("loop.state")]

    def update(self, output: list[Output]) -> None:
        self._how.watcher.update(output)
        for rows in output:
            if not isinstance(rows, Event):
                self._utc, self._state = rows[-1, self._columns].tolist()
        number = self._pacer.due(output)
        if number is not None:
            self._attempt(self._ask, number)
        elif self._state >= State.STOPPING:
            self._asked = None  # The robots are no longer known to stand.
        elif self._asked is not None:
            self._attempt(self._listen, *self._asked)
        if isinstance(self._bench, VirtualBench):
            self._bench.cycles_per_poll = 1 if self._asked else _VIRTUAL_POLL

    def _attempt(self, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        except (HilbridgeError, OSError) as error:
            self._asked = None
            self._pacer.command("stop", f"Pose {self._pacer.number} was not taken: {error}")

    def _ask(self, number: int) -> None:
        name, stem = self._how.sensor.name, self._folder.frames.absolute() / f"{number:06d}"
        frame = Taken(number, f"{stem.name}.png", self._utc, self._session)
        if self._trigger is None:
            self._done(frame._replace(filename=self._bench.cameras.shoot(name, stem).name))
        else:
            self._trigger.ask(
                {"shot": number, "camera": name, "stem": str(stem), "time": self._utc}
            )
            self._asked = (frame, monotonic() + self._how.timeout)

    def _listen(self, frame: Taken, deadline: float) -> None:
        assert self._trigger is not None
        reply = self._trigger.answer(_WAIT if self._bench.virtual else 0.0)
        if reply is None and monotonic() > deadline:
            waited = f"within {self._how.timeout:g} s (--timeout)"
            raise InputError(f"{self._trigger.url} did not acknowledge it {waited}.")
        if reply is not None and reply.get("error"):
            raise InputError(f"{self._trigger.url} failed: {str(reply['error'])[:300]}.")
        if reply is not None:
            self._done(frame._replace(filename=str(reply.get("filename") or frame.filename)))

    def _done(self, frame: Taken) -> None:
        self._folder.note(frame)
        self._asked = None
        self._pacer.go_on()
