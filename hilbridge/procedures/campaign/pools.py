"""Where runs are carried out: in processes on this machine, or on a Dask cluster."""

import json
import os
import selectors
import subprocess
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from hilbridge.errors import InputError, needing_extra
from hilbridge.procedures.campaign.outcome import Outcome, without_figures

Task = tuple[int, dict[str, Any]]
"""A run's number and its task."""
Outcomes = Generator[tuple[int, Outcome], None, None]
"""In the order in which they finish. Closing it ends the work."""

_ATTEMPTS = 3
_IN_FLIGHT = 512
_CONNECT_TIMEOUT = 10.0
_WORKER = "hilbridge.procedures.campaign.worker"


class _Process:
    """One worker. Its death costs no other worker its run, which a shared pool's would."""

    def __init__(self) -> None:
        path = os.pathsep.join(filter(None, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the campaign, which then ends its workers.
        )
        assert self._process.stdin and self._process.stdout
        self._tasks, self.answers = self._process.stdin, self._process.stdout

    def give(self, task: dict[str, Any]) -> None:
        with suppress(BrokenPipeError):  # Its death is noticed when its answer is read.
            self._tasks.write(json.dumps(task).encode() + b"\n")
            self._tasks.flush()

    def end(self) -> int:
        self._process.kill()
        with suppress(BrokenPipeError):
            self._tasks.close()
        self.answers.close()
        return self._process.wait()


def on_processes(tasks: Iterator[Task], workers: int) -> Outcomes:
    """Carry out tasks in up to `workers` processes. A run whose process dies is tried again."""
    processes: list[_Process] = []
    selector = selectors.DefaultSelector()

    def start(task: Task, attempt: int = 1, process: _Process | None = None) -> None:
        if process is None:
            processes.append(process := _Process())
        selector.register(process.answers, selectors.EVENT_READ, (process, task, attempt))
        process.give(task[1])

    try:
        for task in islice(tasks, workers):
            start(task)
        while selector.get_map():
            for key, _ in selector.select():
                process, task, attempt = key.data
                selector.unregister(key.fileobj)
                if (line := process.answers.readline()).endswith(b"\n"):
                    yield task[0], json.loads(line)
                else:
                    processes.remove(process)
                    code, process = process.end(), None
                    if attempt < _ATTEMPTS:
                        start(task, attempt + 1)
                        continue
                    cause = f"Its worker died {_ATTEMPTS} times, last with exit code {code}."
                    yield task[0], without_figures("error", cause)
                if following := next(tasks, None):
                    start(following, 1, process)
    finally:
        selector.close()
        for process in processes:
            process.end()


def on_dask(tasks: Iterator[Task], scheduler: str, say: Callable[[str], None]) -> Outcomes:
    """Carry out tasks on a Dask cluster, whose scheduler hands a dead worker's runs to another.

    Raises:
        InputError: Dask is not installed, or the scheduler cannot be reached or is lost.
    """
    with needing_extra("dask", "--scheduler"):
        from distributed import Client, as_completed
    from hilbridge.procedures.campaign.worker import carry_out

    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there. "
            "Give the address that 'dask scheduler' printed, as tcp://HOST:PORT."
        ) from None
    with client:
        if not client.nthreads():
            say(f"The scheduler has no worker yet. Start one with: dask worker {scheduler}")
        finished, numbers = as_completed(loop=client.loop), {}

        def submit(count: int) -> None:
            for number, task in islice(tasks, count):
                future = client.submit(carry_out, json.dumps(task), pure=False)
                numbers[future.key] = number
                finished.add(future)

        submit(_IN_FLIGHT)
        for future in finished:
            if future.cancelled():
                raise InputError(
                    f"The scheduler {scheduler} was lost. Repeat the command to resume."
                )
            try:
                outcome = future.result()
            except Exception as error:
                outcome = without_figures("error", f"Its worker failed: {error!r:.300}")
            yield numbers.pop(future.key), outcome
            submit(1)
