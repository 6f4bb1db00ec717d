"""Runs a campaign, or what is left of it, and writes its table."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from hilbridge import __version__
from hilbridge.errors import InputError
from hilbridge.log.outputs import csv_text, write_file
from hilbridge.procedures.campaign.outcome import Journal, Outcome, without_figures
from hilbridge.procedures.campaign.pools import Task, on_dask, on_processes
from hilbridge.procedures.campaign.study import Study, fingerprint
from hilbridge.protocol.results import finite

RESULTS_FORMAT = 1


def run_campaign(
    study: Study,
    out: Path,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda done: None,
    say: Callable[[str], None] = lambda text: None,
) -> dict[str, Any]:
    """Carry out the runs that `out` does not hold yet, and write `results.json` and `results.csv`.

    Args:
        study: The campaign.
        out: Its folder. Each run is kept there as it finishes.
        workers: How many processes to use.
        scheduler: The address of a Dask scheduler to use instead.
        progress: Told the number of finished runs.
        say: Told what the user should know meanwhile.

    Returns:
        The content of `results.json`, which does not depend on where or in what order runs ran.
    """
    journal = Journal(out)
    outcomes: dict[int, Outcome] = {}
    started: dict[int, str] = {}
    kept: list[int] = []

    def open_tasks() -> Iterator[Task]:
        for run in study.runs:
            try:
                task = study.task(run)
            except InputError as error:
                outcomes[run.number] = without_figures("invalid", str(error))
                continue
            if known := journal.known.get(key := fingerprint(task)):
                outcomes[run.number] = known
                kept.append(run.number)
                progress(len(outcomes))
            else:
                started[run.number] = key
                yield run.number, task

    tasks = open_tasks()
    pool = on_dask(tasks, scheduler, say) if scheduler else on_processes(tasks, workers)
    with closing(pool):
        for number, outcome in pool:
            journal.add(started[number], outcome)
            outcomes[number] = outcome
            progress(len(outcomes))
    if kept:
        say(f"Resumed: {len(started)} of {len(outcomes)} runs were still to do.")
    results = _results(study, outcomes)
    write_file(out / "results.json", json.dumps(results, indent=1) + "\n")
    write_file(out / "results.csv", _csv(results))
    return results


def _results(study: Study, outcomes: dict[int, Outcome]) -> dict[str, Any]:
    runs = [
        {
            "run": run.number,
            "values": finite(run.values),
            "verdict": outcomes[run.number]["verdict"],
            "repeat": outcomes[run.number]["repeat"],
            "measures": {
                label: outcomes[run.number]["measures"].get(label) for label in study.units
            },
            "cause": outcomes[run.number]["cause"],
            "command": study.command(run),
        }
        for run in study.runs
    ]
    return {
        "format": RESULTS_FORMAT,
        "title": study.title,
        "hilbridge": __version__,
        "seed": study.campaign.seed,
        "units": study.units,
        "verdicts": dict(Counter(run["verdict"] for run in runs)),
        "runs": runs,
    }


def _csv(results: dict[str, Any]) -> str:
    def cell(value: Any) -> str:
        if value is None:
            return ""
        if type(value) in (int, float):
            return repr(value)
        return csv_text(value if isinstance(value, str) else json.dumps(value))

    measures = [f"{name} [{unit}]" if unit else name for name, unit in results["units"].items()]
    rows = [
        ["run", *results["runs"][0]["values"], "verdict", *measures, "cause", "command", "repeat"]
    ]
    for run in results["runs"]:
        figures = (*run["values"].values(), run["verdict"], *run["measures"].values())
        cause = " ".join(run["cause"].split())
        rows.append([run["run"], *figures, cause, run["command"], run["repeat"]])
    return "".join(",".join(map(cell, row)) + "\n" for row in rows)
