"""A picture of the stable region of the uncompensated loop."""

from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hilbridge.contact.stability import delayed_spring as stability
from hilbridge.contact.stability.margins import Margins

FORMATS = ("png", "svg", "pdf")
_EXACT, _PADE, _STABLE, _UNSTABLE = "#1f5fa8", "#c77700", "#1a7f37", "#c62828"


def draw_region(loop: Margins, file_format: str) -> bytes:
    """Return a file with the delay margin and the minimum mass, each against the damping."""
    figure = Figure(figsize=(10.5, 4.4), dpi=130, layout="constrained")
    _draw_delays(figure.add_subplot(1, 2, 1), loop)
    _draw_masses(figure.add_subplot(1, 2, 2), loop)
    for axes in figure.axes:
        axes.set_xlabel("Damping, Ns/m")
        axes.grid(alpha=0.25)
        axes.legend(loc="best")
    file = BytesIO()
    figure.savefig(file, format=file_format)
    return file.getvalue()


def _draw_delays(axes: Axes, loop: Margins) -> None:
    mass, stiffness = loop.mass, loop.stiffness
    widest = max(3.0 * stability.best_damping(mass, stiffness), 1.2 * loop.damping)
    dampings = (widest * np.linspace(0.0, 1.0, 70) ** 1.5).tolist()
    exact = [1e3 * stability.critical_delay(mass, stiffness, b) for b in dampings]
    pade = [
        1e3 * stability.pade_critical_delay(mass, stiffness, b, loop.pade_order) for b in dampings
    ]
    axes.fill_between(dampings, exact, color=_EXACT, alpha=0.15, label="Stable")
    axes.plot(dampings, exact, color=_EXACT, label="Exact margin")
    axes.plot(dampings, pade, "--", color=_PADE, label=f"Padé, order {loop.pade_order}")
    _mark(axes, loop, 1e3 * loop.delay)
    axes.set(xlim=(0.0, widest), ylabel="Delay, ms", title=f"{mass:g} kg on {stiffness:g} N/m")
    axes.set_ylim(bottom=0.0)


def _draw_masses(axes: Axes, loop: Margins) -> None:
    least = loop.stiffness * loop.delay
    widest = max(5.0 * least, 1.5 * loop.damping) or 1.0
    dampings = (least + (widest - least) * np.linspace(0.02, 1.0, 150) ** 2).tolist()
    masses = [stability.minimum_mass(loop.stiffness, b, loop.delay) for b in dampings]
    top = max(1.5 * loop.mass, 4.0 * min(masses))
    axes.fill_between(dampings, masses, np.maximum(masses, top), color=_EXACT, alpha=0.15)
    axes.plot(dampings, masses, color=_EXACT, label="Minimum mass")
    _mark(axes, loop, loop.mass)
    title = f"{loop.stiffness:g} N/m with {1e3 * loop.delay:g} ms of delay"
    axes.set(xlim=(0.0, widest), ylim=(0.0, top), ylabel="Mass, kg", title=title)


def _mark(axes: Axes, loop: Margins, height: float) -> None:
    marker, colour, verdict = (
        ("o", _STABLE, "stable") if loop.stable else ("X", _UNSTABLE, "unstable")
    )
    label = f"This loop: {verdict}"
    axes.plot(loop.damping, height, marker, color=colour, ms=8, clip_on=False, label=label)
