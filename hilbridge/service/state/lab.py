"""Plan after plan on one bench: loading, starting and stopping."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import dist
from time import monotonic

from hilbridge.config.scenario import Scenario
from hilbridge.errors import HilbridgeError, InputError, SafetyError
from hilbridge.loop.job import Job
from hilbridge.readings import Readings
from hilbridge.service.messages import Plain, Request
from hilbridge.service.state.live import Live
from hilbridge.service.state.logbook import Logbook
from hilbridge.service.state.sessions import Sessions
from hilbridge.service.state.tended_bench import LOST, POLL_INTERVAL, Setup, TendedBench
from hilbridge.service.state.worker import Worker
from hilbridge.signals import Event, Signal

_LONGEST_STOP = 30.0
_STILL = 1e-3
"""A robot that moves further during its rehearsal has to be rehearsed again, m or rad."""


class Lab:
    """The commands that concern the robots. All but `stop` must be given one at a time."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.live = Live(setup.connected, setup.virtual, serving=True)
        self._bench = TendedBench(setup)
        self.sessions = Sessions(self._bench, self.live)
        self._planner, self._checker = (Worker(self._on_progress) for _ in range(2))
        self.mounted: Scenario | None = None
        """Of the last plan with robots: its mock-ups are taken to be on them still."""
        self.last_load: Request | None = None
        self._flight: Plain | None = None
        self._job: Job | None = None
        self._packed: Plain | None = None
        self._signals: list[Signal] = []
        self._preamble: list[Event] = []
        """What the next session's log begins with."""
        self.stops = 0
        """How many stops have been asked for."""
        self.following: asyncio.Task[None] | None = None
        """Passes the loop's output on to the log and the listeners. It ends only by `close`."""

    async def open(self) -> None:
        """Start the loop and the emulators."""
        with self._busy("Starting the loop"):
            await self._planner.start()
            await asyncio.to_thread(self.live.devices.mount, None)
            await self._bench.open()
        self.following = asyncio.create_task(self.sessions.follow())

    async def close(self) -> None:
        """Stop a plan that is under way, finish its protocol, and end every process."""
        try:
            with suppress(HilbridgeError):
                await self.stop("The service was shut down.")
            deadline = monotonic() + _LONGEST_STOP
            while self.sessions.under_way and monotonic() < deadline:
                await asyncio.sleep(POLL_INTERVAL)
        finally:
            following = [self.following] if self.following else []
            for task in following:
                task.cancel()
            self.sessions.finish()
            await self._bench.close()
            await self.sessions.close()
            for worker in (self._planner, self._checker):
                await worker.close()
            with suppress(asyncio.CancelledError):
                await asyncio.gather(*following)

    async def stop(self, cause: str) -> None:
        """Stop the robots, and cancel whatever was about to move them. This waits for nothing."""
        self.stops += 1
        self._planner.cancel()
        self._checker.cancel()
        await self._bench.stop(cause)

    async def load(self, request: Request) -> list[str]:
        """Admit a plan and make it the next one. Return the warnings about it."""
        self._require_free()
        stops = self.stops
        with self._busy("Loading the plan"):
            prepared = await self._planner.call("prepare", source=self.setup.source(request))
            job = await asyncio.to_thread(Job.unpack, prepared["job"])
            self.require_no_stop_since(stops)
            events = await self._load(job)
            if job.plan and job.facility:
                self.mounted, self._flight = job.plan.scenario, prepared["flight"]
                await asyncio.to_thread(self.live.devices.mount, self.mounted)
        self._job, self._packed, self.last_load = job, prepared["job"], request
        self.live.last_plan = {"plan": request.plan, "set": request.set}
        events = [*(Event(*fields) for fields in prepared["events"]), *events]
        self._show(job, request.plan, events, prepared["flight"])
        self.live.say("operator", f"'{job.title}' was loaded by {request.client}.")
        return [event.text for event in events if event.kind == "warning"]

    async def check(self, request: Request) -> Plain:
        """Rehearse a plan or the loaded one: from where the robots stand, if they do."""
        source = self.setup.source(request) if request.plan or request.text else None
        if source is None and (self._packed is None or request.set):
            raise InputError("Name a plan to check, or load one first.")
        if self._checker.busy:
            raise InputError("Another check is under way. Wait for it; a stop cancels it.")
        at_rest = not self.sessions.under_way and self.live.state != "stopping"
        start = self.live.devices.readings if at_rest and not self.live.devices.unready() else None
        try:
            return await self._checker.call("check", source=source, job=self._packed, start=start)
        finally:
            await self._checker.close()

    async def begin(self, command: str, request: Request) -> None:
        """Engage or start. The first of these begins the session."""
        if self.sessions.under_way:
            await self.command(command, request)
            return
        self._require_free()
        job, stops = self._job, self.stops
        if job is None:
            again = "That plan has been run. Load it again" if self.live.phase == "ended" else ""
            again = "A motion has unloaded it. Load it again" if self.live.motion else again
            raise InputError(f"'{command}' needs a plan. {again or 'Load one first'}.")
        if self.setup.moves_steel and job.facility is not None:
            with self._busy("Rehearsing from where the robots stand"):
                await self._rehearse()
        await self._record(job, command, request, stops)

    async def move(self, job: Job, request: Request, warnings: list[str]) -> None:
        """Begin the session of a motion. It takes the place of a plan that is loaded."""
        self._require_free()
        stops = self.stops
        with self._busy("Preparing the motion"):
            await self._standing()
            events = await self._load(job)
        self._show(job, "", [*(Event(0, 0.0, "warning", text, {}) for text in warnings), *events])
        await self._record(job, "start", request, stops)

    async def retreat(self, request: Request) -> None:
        """Back out of a contact, in a session of its own."""
        if self._bench.lost:
            raise SafetyError(LOST)
        live = self.live
        if "retreat" not in live.brief()["allowed"]:
            raise InputError("'retreat' follows a plan with robots, before a load or a reset.")
        scenario = self.mounted and self.mounted.model_dump(mode="json", by_alias=True)
        options = {"motion": "retreat", "after": live.session, "scenario": scenario}
        state, cause = live.state, live.cause
        job = Job(self.setup.connected, live.period, title="Retreat", options=options)
        self._show(job, "", [])
        live.phase, live.state, live.cause = "ended", state, cause
        await self._record(job, "retreat", request, self.stops)

    async def command(self, name: str, request: Request) -> None:
        """Give a command to the session that is under way."""
        if self._bench.lost:
            raise SafetyError(LOST)
        if self.live.motion and self.sessions.under_way:
            raise InputError(f"'{name}' is for plans. A motion can only be stopped.")
        await self._bench.command(name, request.attribution)

    async def steer(self, text: str) -> None:
        """Pass a word on to the program that is running."""
        await self._bench.command("steer", text)

    async def note(self, text: str) -> None:
        """Write a remark into the log of the session, or of the plan that is loaded."""
        if self.sessions.under_way:
            await self._bench.command("note", text)
        elif self._job is not None and len(self._preamble) < 1000:
            self._preamble.append(Event(0, 0.0, "note", text, {}))
            self.live.take(self._preamble[-1:])
        else:
            raise InputError("A note needs a plan. For a past session, use 'remark'.")

    async def reset(self, restart: bool) -> None:
        """Clear a fault. A lost loop, silent emulators or `restart` start the processes anew."""
        if self.sessions.under_way or (self.live.state == "stopping" and not self._bench.lost):
            raise InputError("'reset' needs the robots at rest. Stop the plan first.")
        silent = any(link["status"] == "silent" for link in self.live.devices.links().values())
        ours = not (self.setup.moves_steel or self.setup.shared)
        if restart or self._bench.lost or (silent and ours):
            self._job = None
            self.sessions.forget_warnings()
            with self._busy("Starting the loop"):
                await self._bench.open()
            self.live.devices.readings = None
        await self._bench.command("reset")
        self.live.state, self.live.cause, self.live.problem = "idle", "", ""
        if self._job is None and self.live.phase == "loaded":
            self.live.phase = "empty"

    def require_no_stop_since(self, stops: int) -> None:
        """Raise if a stop has come since `stops` was read."""
        if stops != self.stops:
            raise SafetyError("Cancelled by a stop.")

    async def _load(self, job: Job) -> list[Event]:
        self._job = None
        try:
            self._signals, events = await self._bench.load(job)
        except HilbridgeError:
            self.live.phase = "empty"
            raise
        return events

    def _show(
        self, job: Job, source: str, preamble: list[Event], flight: Plain | None = None
    ) -> None:
        self._preamble = preamble
        self.live.load(job, self._signals, flight if job.plan else self._flight, source)
        self.live.take(preamble)

    async def _record(self, job: Job, command: str, request: Request, stops: int) -> None:
        """Open a session's log, and give its first command unless a stop has come meanwhile."""
        log = Logbook(self.setup)
        try:
            await log.open(job, self._signals, request.operator)
            await self._bench.ask(lambda bench: bench.cameras.save_to(log.folder))
            if stops != self.stops:
                log.discard()
                self.require_no_stop_since(stops)
        except HilbridgeError:
            if job.plan is None and self.live.phase == "loaded":
                self.live.phase = "empty"
            raise
        self._job = None
        await self.sessions.begin(log, self._preamble, command, request, test=bool(job.plan))

    def _on_progress(self, text: str) -> None:
        self.live.progress = text

    async def _rehearse(self) -> None:
        before = await self._standing()
        rehearsed = await self._planner.call("rehearse", job=self._packed, start=before)
        after = await self._standing()
        for one, other in zip(before.robots, after.robots, strict=True):
            places = [(*r.mockup_in_lab[0], r.rail, *r.joints) for r in (one, other)]
            if not dist(*places) < _STILL:
                raise SafetyError("A robot moved during the rehearsal. Start again once it stands.")
        events = [Event(*fields) for fields in rehearsed["events"]]
        self._preamble = [e for e in self._preamble if e.kind != "preflight"] + events
        self.live.take(events)

    async def _standing(self) -> Readings:
        readings = await self._bench.call(lambda bench: bench.readings())
        self.live.devices.readings = readings
        if (unready := self.live.devices.unready()) or readings is None:
            raise SafetyError(f"{unready} Nothing has moved; start again once it is ready.")
        return readings

    def _require_free(self) -> None:
        if self._bench.lost:
            raise SafetyError(LOST)
        if self.sessions.under_way or self.live.state == "stopping":
            raise InputError("A plan is under way. Stop it, or wait for its end.")
        if self.live.state == "fault":
            raise SafetyError(f"A fault is latched: {self.live.cause} Reset it first.")

    @contextmanager
    def _busy(self, text: str) -> Iterator[None]:
        self.live.busy = text
        try:
            yield
        finally:
            self.live.busy = ""
