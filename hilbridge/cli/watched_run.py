"""`hilbridge run --dashboard`."""

import json
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import sleep

from hilbridge.cli.progress import Progress
from hilbridge.config.plan import Plan
from hilbridge.config.service import load_service
from hilbridge.launch.recording import Result
from hilbridge.launch.running import Watcher
from hilbridge.service.dashboard.watching import DashboardWatcher
from hilbridge.service.state.tended_bench import Setup


def run_watched(
    plan: Plan,
    virtual: bool,
    address: str | None,
    run: Callable[[Watcher], Result],
    report: Callable[[Result], None],
) -> Result:
    """Call `run` with a dashboard. On a terminal, the page then stays up until Ctrl-C."""
    settings = load_service(Path(), [f"service.dashboard={json.dumps(address)}"] if address else [])
    facility = Setup(Path(), plan.facility, virtual=virtual).connected
    progress = Progress()
    with DashboardWatcher(facility, virtual, settings, progress) as watcher:
        print(f"Dashboard: {watcher.url}", file=sys.stderr, flush=True)
        with progress:
            result = run(watcher)
        watcher.conclude(result)
        report(result)
        if result.folder is not None and sys.stdout.isatty():
            with suppress(KeyboardInterrupt):
                print(f"The dashboard stays up until Ctrl-C: {watcher.url}", file=sys.stderr)
                while True:
                    sleep(60)
    return result
