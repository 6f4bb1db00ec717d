"""Carries out one run. As a program, it answers each line of JSON on its input with another."""

import json
import math
import os
import sys
import threading
from queue import SimpleQueue

from hilbridge import __version__
from hilbridge.config.plan import Plan
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch.admission import Admission, admit
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.procedures.campaign.model import Measure
from hilbridge.procedures.campaign.outcome import Outcome, without_figures
from hilbridge.protocol.checks import Judge, statistic_of
from hilbridge.protocol.verdict import rule
from hilbridge.signals import Event, State


def carry_out(text: str) -> Outcome:
    """Run the JSON of a `Study.task` in virtual time, without files. Any failure is a result."""
    task = json.loads(text)
    if task["version"] != __version__:
        problem = f"A worker has hilbridge {__version__}; install {task['version']} on all."
        return without_figures("error", problem)
    try:
        admission = admit(Job.of_plan(Plan.model_validate(task["plan"])), True, False)
        return _simulate(admission, [Measure.model_validate(entry) for entry in task["measures"]])
    except SafetyError as error:
        return without_figures("refused", str(error))
    except InputError as error:
        return without_figures("invalid", str(error))
    except Exception as error:
        return without_figures("error", f"Internal error: {type(error).__name__}: {error}.")


def _simulate(admission: Admission, measures: list[Measure]) -> Outcome:
    statistics = [statistic_of(measure.signal, measure.stat) for measure in measures]
    job, events = admission.job, list(admission.events)
    with VirtualBench(job.facility) as bench:
        signals = bench.load(job)
        column = {signal.name: index for index, signal in enumerate(signals)}
        judge = Judge(job.describe()["step"], signals)
        bench.command("start")
        while bench.in_session:
            for item in bench.poll():
                if isinstance(item, Event):
                    judge.add_event(item)
                    events.append(item)
                    continue
                judge.add_rows(item)
                running = item[item[:, column["loop.state"]] == State.RUNNING]
                steps = running[:, column["step"]]
                for measure, statistic in zip(measures, statistics, strict=True):
                    rows = running[steps == measure.step] if measure.step else running
                    if len(rows) and measure.signal in column:
                        statistic.add(rows[:, column[measure.signal]])
    # A figure over a stretch that was cut short would pass for one over all of it.
    whole = {step["number"]: step["verdict"] in ("pass", "fail") for step in judge.steps}
    figures = {
        measure.label: statistic.value
        for measure, statistic in zip(measures, statistics, strict=True)
        if whole.get(measure.step, judge.outcome == "completed") and math.isfinite(statistic.value)
    }
    verdict, repeat, cause = rule(judge, events, real_robots=False)
    return {"verdict": verdict, "repeat": repeat, "cause": cause, "measures": figures}


def _main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What a library prints must not get between the answers.
    tasks: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            tasks.put(line)
        os._exit(0)  # The campaign has ended or was killed, so nobody waits for the present run.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        print(json.dumps(carry_out(tasks.get())), file=answers, flush=True)


if __name__ == "__main__":
    _main()
