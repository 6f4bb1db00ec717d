"""The dashboard of `hilbridge run --dashboard`: a server in a thread beside the run."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from types import TracebackType
from typing import Any, Self

from hilbridge.config.facility import Facility
from hilbridge.config.service import Service
from hilbridge.errors import HilbridgeError, InputError, SafetyError
from hilbridge.launch.bench import Bench, Output
from hilbridge.launch.recording import Result
from hilbridge.launch.running import Watcher
from hilbridge.loop.job import Job
from hilbridge.service import keys
from hilbridge.service.dashboard.scene import describe_flight
from hilbridge.service.messages import Plain, Request
from hilbridge.service.state.archive import Archive
from hilbridge.service.state.clerk import Clerk
from hilbridge.service.state.desk import stop_cause
from hilbridge.service.state.live import Live
from hilbridge.service.transports.web import Dashboard
from hilbridge.signals import Signal

_SURVEY_INTERVAL = 1.0


class DashboardWatcher(Watcher):
    """Shows one run, and takes its stop, hold, resume and notes. Use it in a `with` statement.

    Args:
        facility: The run's.
        virtual: Whether it is in virtual time.
        settings: For the address, and whether it needs the token in `keys/`.
        inner: Another watcher, which hears everything too.
    """

    def __init__(
        self, facility: Facility | None, virtual: bool, settings: Service, inner: Watcher
    ) -> None:
        self._inner = inner
        self._live = Live(facility, virtual, serving=False)
        self._archive = Archive(Path("sessions"))
        self._clerk = Clerk(self._archive)
        self._dashboard = Dashboard(
            settings, Path(keys.FOLDER), self._live, self._clerk, self._handle
        )
        self._loop = asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, name="dashboard", daemon=True)
        self._commands: SimpleQueue[tuple[str, str, Future[None]]] = SimpleQueue()
        self._bench: Bench | None = None
        self._surveyed = 0.0
        self._concluded = False

    @property
    def url(self) -> str:
        """Where the page is, with a placeholder for the token if it needs one."""
        return self._dashboard.url + ("?token=<keys/token>" if self._dashboard.token else "")

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._run(self._dashboard.open())
        except BaseException:
            self._end_thread()
            raise
        self._feeding = asyncio.run_coroutine_threadsafe(self._dashboard.feed.serve(), self._loop)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._refuse_commands()
        self._feeding.cancel()
        self._run(self._dashboard.close())
        self._end_thread()

    def waiting(self, text: str) -> None:
        """Show what the run is busy with."""
        self._require_no_stop()
        self._inner.waiting(text)
        self._soon(setattr, self._live, "busy", text)

    def begin(self, job: Job, signals: list[Signal], folder: Path, bench: Bench) -> None:
        """Show the plan."""
        self._require_no_stop()
        self._inner.begin(job, signals, folder, bench)
        self._bench = bench
        if folder.parent != self._archive.folder:  # What lies beside --out is nobody's business.
            self._archive.folder, self._archive.only = (
                folder.resolve().parent,
                folder.resolve().name,
            )
        self._run(self._begin(job, signals, describe_flight(job), folder.resolve().name))

    def update(self, output: list[Output]) -> None:
        """Give the page's commands to the loop, and its output to the page."""
        self._inner.update(output)
        self._soon(self._live.take, output)
        bench = self._bench
        if bench is None or not bench.in_session:
            return
        while not self._commands.empty():
            name, text, done = self._commands.get()
            try:
                bench.command(name, text)
                done.set_result(None)
            except HilbridgeError as error:
                done.set_exception(error)
        if output and monotonic() - self._surveyed > _SURVEY_INTERVAL:
            self._surveyed = monotonic()
            with suppress(HilbridgeError):
                self._soon(setattr, self._live.devices, "counters", bench.statistics())

    def conclude(self, result: Result) -> None:
        """Show how the run has ended."""

        async def show() -> None:
            self._live.phase, self._live.busy, self._concluded = "ended", "", True
            self._live.conclude(result, self._live.plan["title"] if self._live.plan else "")

        self._run(show())
        self._refuse_commands()

    async def _begin(
        self, job: Job, signals: list[Signal], flight: Plain | None, name: str
    ) -> None:
        self._live.load(job, signals, flight, "")
        self._live.phase, self._live.session, self._live.busy = "session", name, ""

    async def _handle(self, request: Request) -> Plain:
        command, live = request.command, self._live
        if command == "status":
            return {**live.status(), "steps": live.steps()}
        if command == "sessions":
            return {"sessions": await asyncio.to_thread(self._archive.sessions)}
        if command == "remark":
            return await self._clerk.remark(request)
        texts = {
            "stop": stop_cause(request),
            "hold": request.attribution,
            "resume": request.attribution,
            "note": f"{' '.join(request.text.split())} ({request.client})",
        }
        if command not in texts:
            raise InputError(f"'{command}' needs 'hilbridge serve'. This is a single run.")
        if command != "stop" and (live.phase != "session" or self._commands.qsize() > 10):
            raise InputError(f"'{command}' needs a plan that is under way.")
        if not self._concluded:  # Between two attempts, a stop keeps the next from beginning.
            done: Future[None] = Future()
            self._commands.put((command, texts[command], done))
            if live.phase == "session":
                await asyncio.shield(asyncio.wrap_future(done))
        return live.brief()

    def _require_no_stop(self) -> None:
        """Before the session only stops are queued, and one of them keeps it from beginning."""
        if not self._commands.empty():
            raise SafetyError(f"{self._commands.get()[1]} Nothing has moved.")

    def _refuse_commands(self) -> None:
        while not self._commands.empty():
            self._commands.get()[2].set_exception(InputError("The run has ended."))

    def _soon(self, call: Callable[..., object], *arguments: object) -> None:
        self._loop.call_soon_threadsafe(call, *arguments)

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _end_thread(self) -> None:
        self._run(self._loop.shutdown_default_executor())
        self._soon(self._loop.stop)
        self._thread.join()
        self._loop.close()
