"""A campaign's plots: each measure along the grid, and its spread over the random values."""

from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from hilbridge.analysis.plotting import new_figure, plain, save_figure
from hilbridge.procedures.campaign.model import Measure, Vary
from hilbridge.procedures.campaign.study import Study
from hilbridge.protocol.charts import COLOURS, FAILED
from hilbridge.protocol.wording import setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PLOTS = 24
_MOST_CAUSES = 3
_MOST_LEGEND = 16
_MARKERS = "os^Dv<>P"
_Runs = list[dict[str, Any]]


def draw_plots(study: Study, results: dict[str, Any], out: Path) -> list[Path]:
    """Write one PNG image for each measure that has a value, and return their paths."""
    grid = [vary for vary in study.campaign.vary if len(vary.grid or ()) > 1]
    random = [vary for vary in study.campaign.vary if vary.grid is None]
    paths = []
    for position, measure in enumerate(study.measures[:MOST_PLOTS], 1):
        runs = [run for run in results["runs"] if run["measures"][measure.label] is not None]
        if not runs:
            continue
        unit = study.units[measure.label]
        label = plain(measure.label + (f" [{unit}]" if unit else ""))
        if grid or not random:
            figure, panels = new_figure(1)
            _along_grid(panels[0], grid or list(study.campaign.vary), measure, runs)
        else:
            causes = _by_influence(random, measure, runs)[:_MOST_CAUSES]
            figure, panels = new_figure(1, 1 + len(causes), share_x=False)
            _spread(panels, causes, measure, runs)
        figure.set_size_inches(11, 5)
        panels[0].set_ylabel(label)
        missing = len(results["runs"]) - len(runs)
        note = f" ({missing} of {len(results['runs'])} runs gave no value)" if missing else ""
        figure.suptitle(plain(study.title[:100] + note))
        paths.append(out / f"plot-{position}.png")
        save_figure(figure, paths[-1])
    return paths


def _is_numeric(vary: Vary) -> bool:
    return all(type(value) in (int, float) and np.isfinite(value) for value in vary.grid or ())


def _along_grid(panel: "Axes", grid: list[Vary], measure: Measure, runs: _Runs) -> None:
    """One line for each combination of the other axes; samples give a mean and their range."""
    across = max(grid, key=lambda vary: (_is_numeric(vary), len(vary.grid or ())))
    numeric = _is_numeric(across)
    names = [] if numeric else list(dict.fromkeys(setting(r["values"][across.label]) for r in runs))
    others = [vary.label for vary in grid if vary is not across]
    lines: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        x = run["values"][across.label]
        line = ", ".join(f"{label} = {setting(run['values'][label])}" for label in others)
        lines[line][x if numeric else names.index(setting(x))].append(
            run["measures"][measure.label]
        )
    for index, (line, points) in enumerate(lines.items()):
        xs, colour = sorted(points), COLOURS[index % len(COLOURS)]
        low, mean, high = np.array([[f(points[x]) for x in xs] for f in (min, fmean, max)])
        style = _MARKERS[index % len(_MARKERS)] + ("-" if numeric else "")
        panel.plot(xs, mean, style, color=colour, mfc="none", label=plain(line[:80]))
        panel.vlines(xs, low, high, color=colour, lw=1)
    if not numeric:
        panel.set_xticks(range(len(names)), [plain(name[:30]) for name in names])
    elif min(across.grid or [0]) > 0 and max(across.grid or [0]) >= 100 * min(across.grid or [0]):
        panel.set_xscale("log")
    _mark_reference(panel, measure)
    panel.set_xlabel(plain(across.label))
    if 0 < len(panel.get_legend_handles_labels()[1]) <= _MOST_LEGEND:
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _mark_reference(panel: "Axes", measure: Measure) -> None:
    if measure.reference is not None:
        label = f"reference: {measure.reference:g}"
        panel.axhline(measure.reference, color="#374151", ls="--", lw=1, label=label, zorder=1)


def _by_influence(random: list[Vary], measure: Measure, runs: _Runs) -> list[tuple[Vary, float]]:
    """Return the random variables with their correlation to the measure, the strongest first."""
    figures = np.array([run["measures"][measure.label] for run in runs])
    found = []
    for vary in random:
        values = np.array([run["values"][vary.label] for run in runs], dtype=np.float64)
        varies = np.std(values) > 0 and np.std(figures) > 0
        found.append((vary, float(np.corrcoef(values, figures)[0, 1]) if varies else 0.0))
    return sorted(found, key=lambda pair: -abs(pair[1]))


def _spread(
    panels: list["Axes"], causes: list[tuple[Vary, float]], measure: Measure, runs: _Runs
) -> None:
    figures = [run["measures"][measure.label] for run in runs]
    bins = min(40, max(5, round(len(runs) ** 0.5 * 1.5)))
    low, high = min(figures), max(figures)
    room = 0.0 if high - low > 1e-9 * max(-low, high) else max(1e-6 * abs(high), 1e-12)
    span = (low - room, high + room)
    panels[0].hist(figures, bins, range=span, orientation="horizontal", rwidth=0.9)
    panels[0].set_xlabel("runs")
    colours = [COLOURS[0] if run["verdict"] == "pass" else FAILED for run in runs]
    for panel, (vary, correlation) in zip(panels[1:], causes, strict=True):
        panel.scatter([run["values"][vary.label] for run in runs], figures, 12, colours)
        panel.set_title(f"correlation {correlation:+.2f}", fontsize=10)
        panel.set_xlabel(plain(vary.label))
        panel.sharey(panels[0])
        panel.tick_params(labelleft=False)
        panel.locator_params(axis="x", nbins=4)
    if FAILED in colours:
        panels[0].set_title("red points did not pass", fontsize=10, color=FAILED)
    for panel in panels:
        _mark_reference(panel, measure)
