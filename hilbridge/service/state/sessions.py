"""Session after session: the loop's output goes to the log and the listeners, and is concluded."""

import asyncio
from collections import OrderedDict, deque
from contextlib import suppress
from time import monotonic

from hilbridge.errors import HilbridgeError
from hilbridge.launch.bench import Output
from hilbridge.service.messages import Plain, Request
from hilbridge.service.state.live import Live
from hilbridge.service.state.logbook import Logbook
from hilbridge.service.state.retreat import Retreat
from hilbridge.service.state.tended_bench import LOST, POLL_INTERVAL, TendedBench
from hilbridge.service.state.worker import Worker
from hilbridge.signals import Event

_KEPT = 20
"""How many results are remembered, and how many warnings from between sessions."""
_SURVEY_INTERVAL = {True: 1.0, False: 0.2}
"""Seconds between questions to the loop, in a session and outside one."""


class Sessions:
    """Follows one bench, within sessions and between them.

    Attributes:
        results: Of the newest sessions, by name; None until the protocol is written.
        newest_test: The name of the newest session that is no motion.
    """

    def __init__(self, bench: TendedBench, live: Live) -> None:
        self.results: OrderedDict[str, Plain | None] = OrderedDict()
        self.newest_test = ""
        self._bench, self._live = bench, live
        self._scribe = Worker()
        self._log: Logbook | None = None
        self._retreat: Retreat | None = None
        self._warnings: deque[Event] = deque(maxlen=_KEPT)
        self._aborted = False
        self._closing: set[asyncio.Task[None]] = set()

    @property
    def under_way(self) -> bool:
        """Whether a session has begun, and not ended."""
        return self._log is not None

    async def begin(
        self, log: Logbook, preamble: list[Event], command: str, request: Request, test: bool
    ) -> None:
        """Record into an open log, from the `preamble` on, and give the loop its first command."""
        log.take([*self._warnings, *preamble])
        # That the loop was denied its priority holds for every session.
        self._warnings = deque((e for e in self._warnings if "denied" in e.data), maxlen=_KEPT)
        self._log, self._aborted = log, False
        self._retreat = Retreat() if command == "retreat" else None
        self._live.phase, self._live.session = "session", log.folder.name
        self.results[log.folder.name] = None
        if test:
            self.newest_test = log.folder.name
        try:
            await self._bench.command(command, request.attribution)
        except HilbridgeError as error:
            self._end_aborted(str(error))
            raise
        await self._scribe.start()

    async def follow(self) -> None:
        """Pass the loop's output on, until this is cancelled."""
        surveyed = 0.0
        while True:
            began = monotonic()
            output = await self._poll()
            in_session = self.under_way
            due = began - surveyed > _SURVEY_INTERVAL[in_session]
            if due and not self._bench.lost and (output or not in_session):
                surveyed = began
                await self._survey(in_session)
            await asyncio.sleep(max(0.001, began + POLL_INTERVAL - monotonic()))

    def forget_warnings(self) -> None:
        """Keep what an earlier loop warned of out of the next log."""
        self._warnings.clear()

    def finish(self) -> None:
        """End the recording, if there is one. Its protocol is written in the background."""
        log, self._log, self._retreat = self._log, None, None
        if log is not None:
            title = self._live.plan["title"] if self._live.plan else ""
            task = asyncio.create_task(self._conclude(log, title, bool(self._live.motion)))
            self._closing.add(task)
            task.add_done_callback(self._closing.discard)

    async def close(self) -> None:
        """Wait for the protocols that are being written, and end the process that writes them."""
        await asyncio.gather(*self._closing)
        await self._scribe.close()

    async def _poll(self) -> list[Output]:
        output = await self._bench.poll()
        self._take(output)
        if self._log is not None and self._log.failure and not self._aborted:
            self._aborted = True
            with suppress(HilbridgeError):
                await self._bench.command("abort", self._log.failure)
        if self._bench.lost and not self._bench.occupied and not self._live.problem:
            self._live.state, self._live.problem = "fault", LOST
            self._live.devices.readings = None
            self._live.say("fault", LOST)
            if self._retreat is not None:
                self._end_aborted(LOST)
        return output

    def _take(self, output: list[Output]) -> None:
        output = self._retreat.with_end(output) if self._retreat else output
        events = [item for item in output if isinstance(item, Event)]
        if self._log is None:
            self._warnings.extend(e._replace(cycle=0, t=0.0) for e in events if e.kind == "warning")
        else:
            self._log.take(output)
        self._live.take(output)
        if any(event.kind == "end" for event in events):
            self.finish()

    def _end_aborted(self, cause: str) -> None:
        self._take([Event(0, 0.0, "end", cause, {"outcome": "aborted"})])

    async def _conclude(self, log: Logbook, title: str, motion: bool) -> None:
        result = await log.close(self._scribe)
        self.results[log.folder.name] = self._live.conclude(result, title, motion)
        while len(self.results) > _KEPT:
            self.results.popitem(last=False)

    async def _survey(self, in_session: bool) -> None:
        devices = self._live.devices
        if in_session and self._retreat is None:
            devices.counters = await self._bench.ask(lambda bench: bench.statistics()) or {}
        if not (in_session and self._live.with_robots) and not self._bench.lost:
            devices.readings = await self._bench.ask(lambda bench: bench.readings())
