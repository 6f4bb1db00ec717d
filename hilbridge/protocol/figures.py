"""The protocol's charts: signals with steps and limits, and timing."""

from collections.abc import Iterator
from typing import Any

from hilbridge.log.reader import Session
from hilbridge.protocol.charts import Chart, Limit, Line, Span
from hilbridge.protocol.survey import Survey


def plot_title(session: Session, names: list[str]) -> tuple[str, list[str]]:
    """Return the title of a plot of one group's signals, and each line's label."""
    unit = session.unit(names[0])
    stem = names[0] if len(names) == 1 else names[0].rpartition(".")[0]
    return stem + (f" [{unit}]" if unit else ""), [name[len(stem) + 1 :] for name in names]


def signal_charts(survey: Survey, steps: list[dict[str, Any]]) -> Iterator[Chart]:
    """Yield a chart for each group of plotted signals."""
    begun = [step for step in steps if step["start"] is not None]
    spans = [Span(step["start"], step["end"], str(step["number"])) for step in begun]
    for names in survey.plots if survey.plan_rows else ():
        title, labels = plot_title(survey.session, names)
        lines = [Line(label, *survey.line(n)) for label, n in zip(labels, names, strict=True)]
        limits = [
            limit
            for step in begun
            for check in step["checks"]
            if check["signal"] in names and step["verdict"] != "aborted"
            for limit in _limits(step, check, names.index(check["signal"]))
        ]
        yield Chart(title, lines, spans=spans, limits=limits)


def _limits(step: dict[str, Any], check: dict[str, Any], line: int) -> Iterator[Limit]:
    """Limits on a mean or an RMS are left out: the line may cross them in a check that passes."""
    values = [limit for limit in (check["min"], check["max"]) if limit is not None]
    if check["stat"] == "max-abs":
        values += [-value for value in values]
    start = step["end"] if check["stat"] == "final" else step["start"]
    if check["stat"] not in ("mean", "rms"):
        yield from (Limit(start, step["end"], value, line, check["passed"]) for value in values)


def timing_chart(survey: Survey) -> Chart:
    """Return lateness and compute time over the whole session, with the period as the limit."""
    lines = []
    for column, label in ((1, "lateness"), (2, "compute time")):
        times, seconds = survey.timing.envelope.line(column)
        lines.append(Line(label, times, 1000 * seconds))
    end = float(lines[0].x.max(initial=0.0))
    period = Limit(0.0, end, 1000 * survey.session.period, -1, True)
    return Chart("Loop timing [ms]", lines, "time since the first cycle [s]", limits=[period])
