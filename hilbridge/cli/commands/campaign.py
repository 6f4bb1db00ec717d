"""`hilbridge campaign`."""

import json
import os
import signal
import statistics
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from hilbridge.cli.listing import print_table, progress_bar
from hilbridge.cli.options import FacilityOption, JsonOption, SetOption
from hilbridge.errors import InputError

_MOST_RUNS_SHOWN = 40
_MOST_COLUMNS = 7
_INTERRUPTED = 130

_CAMPAIGN = typer.Argument(metavar="CAMPAIGN", help="A file, or a name from 'hilbridge list'.")
_OUT = typer.Option(metavar="DIR", help="Its folder, where it resumes. Default: campaigns/NAME.")
_WORKERS = typer.Option("--workers", "-j", min=1, max=1024, help="Default: one for each CPU.")
_SCHEDULER = typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
_REPEAT = typer.Option(metavar="RUN", help="Only print the command that repeats this run.")


def command(
    campaign: Annotated[str, _CAMPAIGN],
    out: Annotated[Path | None, _OUT] = None,
    workers: Annotated[int | None, _WORKERS] = None,
    scheduler: Annotated[str | None, _SCHEDULER] = None,
    samples: Annotated[int | None, typer.Option(help="In place of the file's.")] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the file's.")] = None,
    facility: FacilityOption = None,
    overrides: SetOption = None,
    repeat: Annotated[int | None, _REPEAT] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a plan many times in virtual time, over a grid of values or random ones."""
    from hilbridge.procedures.campaign.plots import draw_plots
    from hilbridge.procedures.campaign.running import run_campaign
    from hilbridge.procedures.campaign.study import Study

    given = {"samples": samples, "seed": seed}
    changes = {key: value for key, value in given.items() if value is not None}
    study = Study(campaign, overrides or (), facility, changes)
    if repeat is not None:
        if not 1 <= repeat <= len(study.runs):
            raise InputError(f"--repeat {repeat}: the runs are numbered 1 to {len(study.runs)}.")
        line = study.command(study.runs[repeat - 1])
        print(json.dumps({"command": line}) if as_json else line)
        return
    out = out or Path("campaigns") / study.name
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress_bar("Runs", len(study.runs)) as progress:
            results = run_campaign(study, out, workers or _cpus(), scheduler, progress, _say)
    except KeyboardInterrupt:
        _say(f"Interrupted. The finished runs are kept in {out}: the same command resumes.")
        raise typer.Exit(_INTERRUPTED) from None
    plots = draw_plots(study, results, out)
    if as_json:
        print(json.dumps(results | {"folder": str(out), "plots": list(map(str, plots))}))
    else:
        _print_results(results)
        print(f"Wrote results.csv, results.json and the plots to {out}")
    spoiling = set(results["verdicts"]) - {"pass"}
    raise typer.Exit(int(bool(spoiling if study.campaign.require_pass else "error" in spoiling)))


def _cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _print_results(results: dict[str, Any]) -> None:
    from hilbridge.protocol.wording import counted, number, printable, setting, shown

    runs = results["runs"]
    titles = [f"{name} [{unit}]" if unit else name for name, unit in results["units"].items()]
    print(printable(results["title"]))
    if len(runs) <= _MOST_RUNS_SHOWN and len(titles) + len(runs[0]["values"]) <= _MOST_COLUMNS:
        rows = [
            [
                str(run["run"]),
                *(setting(value)[:30] for value in run["values"].values()),
                shown(run),
                *(number(value, 5) for value in run["measures"].values()),
            ]
            for run in runs
        ]
        print_table(["Run", *runs[0]["values"], "Verdict", *titles], rows, _MOST_RUNS_SHOWN)
    else:
        rows = [
            [title, *_spread(runs, n)] for title, n in zip(titles, results["units"], strict=True)
        ]
        print_table(["Measure", "Runs", "Mean", "Sigma", "Lowest (run)", "Highest (run)"], rows)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in Counter(map(shown, runs)).items())
    print(f"\n{counted(len(runs), 'run')}: {counts}.")
    firsts = {shown(run): run for run in reversed(runs) if run["verdict"] != "pass"}
    for verdict, run in firsts.items():
        print(printable(f"Run {run['run']} ({verdict}): {run['cause']}"))
    first = next(iter(firsts.values()), runs[0])
    print(f"\nTo repeat run {first['run']} with a log and a protocol (--repeat RUN gives others):")
    print(printable(f"  {first['command']}\n"))


def _spread(runs: list[dict[str, Any]], name: str) -> list[str]:
    from hilbridge.protocol.wording import MISSING, number

    taken = [
        (run["measures"][name], run["run"]) for run in runs if run["measures"][name] is not None
    ]
    if not taken:
        return ["0", *[MISSING] * 4]
    values = [value for value, _ in taken]
    sigma = statistics.stdev(values) if len(values) > 1 else None
    ends = [f"{number(value, 5)} ({run})" for value, run in (min(taken), max(taken))]
    return [str(len(taken)), number(statistics.fmean(values), 5), number(sigma, 3), *ends]
