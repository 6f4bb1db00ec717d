"""Draws signals of one session, or of two on top of each other, into an image file."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hilbridge.errors import InputError
from hilbridge.log.outputs import replacing
from hilbridge.log.reader import Session
from hilbridge.protocol.charts import COLOURS
from hilbridge.protocol.decimation import Envelope, gathered
from hilbridge.protocol.figures import plot_title
from hilbridge.protocol.survey import group_signals
from hilbridge.protocol.wording import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 24
_FORMATS = (".png", ".svg", ".pdf")
_STRETCHES = 4000


def default_signals(session: Session) -> list[str]:
    """Return what the plan checks or asks to have plotted; failing that, the chaser's position."""
    steps = session.plan.get("step") or ()
    wanted = [check["signal"] for step in steps for check in step.get("checks", ())]
    wanted += session.plan.get("plots") or ()
    usable = [name for name in wanted if name in session and name != "t"]
    fallback = [n for n in ("chaser.position", "robot.chaser.measured.position") if n in session]
    groups = group_signals(session, session.names(usable or fallback[:1] or ["t"]))
    return [name for group in groups[:MOST_PANELS] for name in group]


def require_image_name(path: Path) -> None:
    """Raise an `InputError` unless the name's ending is that of an image format."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: end the name in .png, .svg or .pdf, to choose the format.")


def new_figure(rows: int, columns: int = 1, share_x: bool = True) -> tuple["Figure", list["Axes"]]:
    """Return a figure with gridded panels, made without pyplot and so without a display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 1.4 + 2.3 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)
    for panel in panels:
        panel.grid(color="#e2e5ea")
        panel.set_axisbelow(True)
        panel.set_prop_cycle(color=COLOURS)
        panel.ticklabel_format(useOffset=False)
    return figure, panels


def plain(text: str) -> str:
    """Return text that matplotlib shows as it is, and does not take for mathematics."""
    return printable(text).replace("$", r"\$")


def save_figure(figure: "Figure", path: Path) -> None:
    """Write the image. Letters that the font lacks appear as boxes."""
    import warnings

    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=120)


def plot(
    sessions: Sequence[Session],
    path: Path,
    signals: Sequence[str] = (),
    span: tuple[float | None, float | None] = (None, None),
) -> None:
    """Draw one panel for each group of signals. A second session is drawn dashed.

    Args:
        sessions: One or two.
        path: A `.png`, `.svg` or `.pdf` file.
        signals: Names, groups or wildcards. Default: see `default_signals`.
        span: First and last time to show, s. With all cycles, time counts from the first cycle.

    Raises:
        InputError: A signal is unknown, there are too many, or nothing lies within `span`.
    """
    require_image_name(path)
    first = sessions[0]
    groups = group_signals(first, first.names(signals) or default_signals(first))
    if len(groups) > MOST_PANELS:
        raise InputError(f"That makes {len(groups)} panels, and {MOST_PANELS} fit. Name fewer.")
    figure, panels = new_figure(len(groups))
    for index, session in enumerate(sessions):
        names = ["t", *(name for group in groups for name in group if name in session)]
        envelope = _envelope(session, names, span)
        for panel, group in zip(panels, groups, strict=True):
            title, labels = plot_title(first, group)
            panel.set_title(title, loc="left", fontsize=10, fontweight="bold")
            for name, label, colour in zip(group, labels, COLOURS, strict=False):
                if name in names:
                    line = envelope.line(names.index(name, 1))
                    style = "--" if index else "-"
                    faint = len(sessions) > 1 and not index
                    width, alpha = (2.6, 0.4) if faint else (1.2, 1.0)
                    label = "" if index else label
                    panel.plot(*line, style, color=colour, lw=width, alpha=alpha, label=label)
            if len(group) > 1:
                panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    _mark_steps(first, panels)
    panels[-1].set_xlabel("time since the first cycle [s]" if first.has_all_cycles else "t [s]")
    figure.suptitle(plain(_heading(sessions)), fontsize=11)
    save_figure(figure, path)


def _envelope(
    session: Session, names: list[str], span: tuple[float | None, float | None]
) -> Envelope:
    envelope, seen = Envelope(len(names), _STRETCHES), 0
    for rows in gathered(session.blocks(names)):
        if session.has_all_cycles:
            rows[:, 0] = [(seen + index) * session.period for index in range(len(rows))]
        seen += len(rows)
        if span[0] is not None:
            rows = rows[rows[:, 0] >= span[0]]
        envelope.add(rows if span[1] is None else rows[rows[:, 0] <= span[1]])
    if not envelope.rows:
        cure = "Change --start and --end." if seen else "The plan never began; try --all-cycles."
        raise InputError(f"{session.path}: has no cycle to draw. {cure}")
    return envelope


def _mark_steps(session: Session, panels: list["Axes"]) -> None:
    for panel in panels:
        panel.margins(x=0)
    left, right = panels[0].get_xlim()
    steps = [event for event in session.events if event.kind == "step"]
    for event in steps if len(steps) <= 50 else ():
        at = event.cycle * session.period if session.has_all_cycles else event.t
        if left <= at < right:
            for panel in panels:
                panel.axvline(at, color="#9aa3af", lw=0.8)
            place = panels[0].get_xaxis_transform()
            label = f" {event.data['step']}"
            panels[0].text(at, 0.98, label, transform=place, va="top", color="#5b6472", size=8)


def _heading(sessions: Sequence[Session]) -> str:
    titles = [
        f"{str(s.plan.get('title', ''))[:60]} ({s.path.resolve().parent.name})" for s in sessions
    ]
    return titles[0] if len(titles) == 1 else f"solid: {titles[0]}\ndashed: {titles[1]}"
