"""Runs one job from its admission to its protocol."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.config.plan import Plan
from hilbridge.errors import HilbridgeError, InputError, SafetyError
from hilbridge.launch.admission import Admission, admit
from hilbridge.launch.attempts import attempt_until_valid
from hilbridge.launch.bench import Bench, Output
from hilbridge.launch.controller_client import ControllerFunction
from hilbridge.launch.interrupts import collected_interrupts
from hilbridge.launch.peers import controlled_job
from hilbridge.launch.real_bench import RealBench
from hilbridge.launch.recording import Recording, Result, new_session_folder
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.log.layout import LOG_NAME
from hilbridge.loop.job import Job
from hilbridge.loop.program import Builder
from hilbridge.protocol.differences import change_events
from hilbridge.protocol.writing import sign_session
from hilbridge.readings import CRAFTS, Readings, Status
from hilbridge.signals import Event, Signal

_POLL_INTERVAL = 0.02


class Watcher:
    """Follows a run, and may steer it. All methods are called in the thread that records."""

    def waiting(self, text: str) -> None:
        """Hear what the run is busy with, before its session begins."""

    def begin(self, job: Job, signals: list[Signal], folder: Path, bench: Bench) -> None:
        """Hear that the session begins."""

    def update(self, output: list[Output]) -> None:
        """Hear the newest rows and events. It is also called when there are none."""


def run(
    plan: Plan,
    out: Path | None = None,
    virtual: bool = False,
    enable_motion: bool = False,
    watcher: Watcher | None = None,
    controller: ControllerFunction | None = None,
    *,
    repeat: int = 1,
    operator: str = "",
    sign: Path | None = None,
) -> Result:
    """Run a plan, and write its session to `out` or to a new folder below `sessions`.

    While the verdict is "repeat", up to `repeat` attempts are made in all. `sign` is the
    lab's private key.

    Raises:
        InputError: The plan, the folder or a port cannot be used. Nothing has moved.
    """

    def attempt(earlier: list[Event]) -> Result:
        events = [*change_events(plan.places.changes), *earlier]
        with controlled_job(plan, controller, virtual) as job:
            return run_job(job, out, virtual, enable_motion, watcher, events, operator)

    if sign is None:
        return attempt_until_valid(attempt, repeat, out)
    from hilbridge.protocol.signing import private_key

    private_key(sign)  # A bad key is refused before anything moves.
    result = attempt_until_valid(attempt, repeat, out)
    for one in (*result.attempts, result):
        if one.folder is not None and one.protocol:
            sign_session(one.folder / LOG_NAME, sign)
    return result


def run_program(
    facility: Facility,
    title: str,
    builder: Builder,
    options: dict[str, Any],
    out: Path | None = None,
    virtual: bool = False,
    enable_motion: bool = False,
    contact: Contact | None = None,
    watcher: Watcher | None = None,
) -> Result:
    """Run a procedure's program as `run` runs a plan. See `Job.of_procedure`."""
    job = Job.of_procedure(facility, title, builder, options, contact)
    return run_job(job, out, virtual, enable_motion, watcher)


def run_job(
    job: Job,
    out: Path | None,
    virtual: bool,
    enable_motion: bool,
    watcher: Watcher | None,
    events: Sequence[Event] = (),
    operator: str = "",
) -> Result:
    """Run any job, into a log that begins with `events`. A refusal for safety is a result."""
    watcher = watcher or Watcher()
    folder = out or new_session_folder(Path("sessions"), job)
    if (folder / LOG_NAME).exists():
        raise InputError(f"{folder} holds a session, which is never overwritten. Name another.")

    def rehearsing(place: str) -> None:
        watcher.waiting(f"Rehearsing: {place}")

    try:
        watcher.waiting("Checking the plan")
        admission = admit(job, virtual, enable_motion, rehearsing)
        admission.events[:0] = events
        job = admission.job
        watcher.waiting("Starting the loop")
        with VirtualBench(job.facility) if virtual else RealBench(job.facility, job) as bench:
            signals = bench.load(job)
            if admission.moves_steel and job.facility and job.plan:
                watcher.waiting("Waiting for the robots: start their programs now")
                start = wait_for_robots(bench, job.facility, admission.events)
                watcher.waiting("Rehearsing from where the robots stand")
                admission.rehearse(start)
            recording = Recording(folder, job, signals, virtual, operator)
            with collected_interrupts() as interrupts:
                try:
                    bench.cameras.save_to(folder)
                    watcher.begin(job, signals, folder, bench)
                    _record(bench, admission, recording, watcher, interrupts)
                except BaseException:
                    _record_stop(bench, recording)
                    raise
                bench.close()
                result = recording.close()
                return replace(result, stopped=recording.stopped or bool(interrupts))
    except SafetyError as error:
        return Result("refused", str(error))
    except KeyboardInterrupt:
        return Result("refused", "Interrupted before anything moved.")


def wait_for_robots(
    bench: Bench, facility: Facility, events: list[Event] | None = None
) -> Readings:
    """Return the readings once both robots are ready.

    Args:
        bench: Where they are to connect.
        facility: The lab.
        events: If given, the bench is polled meanwhile, and its events are added here.

    Raises:
        SafetyError: They are not, within the facility's `connect_timeout`.
    """
    deadline = monotonic() + facility.connect_timeout
    while True:
        if events is not None:
            events += [item for item in bench.poll() if isinstance(item, Event)]
        readings = bench.readings()
        statuses = [robot.status for robot in readings.robots] if readings else [Status.ABSENT] * 2
        late = [pair for pair in zip(CRAFTS, statuses, strict=True) if pair[1] != Status.READY]
        if readings is not None and not late:
            return readings
        if monotonic() > deadline:
            waited = f"Gave up after {facility.connect_timeout:g} s (facility.connect_timeout)."
            hints = [event.text for event in events or () if "device" in event.data]
            cause = f"The {late[0][0]}'s robot {late[0][1].cause}. {waited}"
            raise SafetyError("\n".join([cause, *hints]))
        sleep(0.05)


def _record(
    bench: Bench,
    admission: Admission,
    recording: Recording,
    watcher: Watcher,
    interrupts: list[str],
) -> None:
    watcher.update(recording.take(list(admission.events)))
    bench.command("start")
    aborted = False
    while not recording.ended:
        if not bench.virtual:
            sleep(_POLL_INTERVAL)
        with suppress(SafetyError):  # If the loop has died, `poll` ends the session.
            if interrupts:
                bench.command("stop", f"Stopped by {interrupts.pop()}.")
            if recording.failure and not aborted:
                aborted = True
                bench.command("abort", recording.failure)
        watcher.update(recording.take(bench.poll()))


def _record_stop(bench: Bench, recording: Recording) -> None:
    """After an exception in this process: stop the robots, and still leave a whole session."""
    with suppress(HilbridgeError):
        bench.command("abort", "The recording process failed.")
        deadline = monotonic() + 30.0
        while bench.in_session and monotonic() < deadline:
            recording.take(bench.poll())
    recording.close()
