"""The protocol's section on contact: each impact as rendered, as measured, and as it should be."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hilbridge.protocol.blocks import Block, Cell, facts, heading, table, text
from hilbridge.protocol.charts import Chart, Line
from hilbridge.protocol.survey import Survey
from hilbridge.protocol.wording import MISSING, number

_MOST_ROWS = 200
_VALUES = (
    ("speed_in", "Speed in\n[mm/s]", 1e3),
    ("speed_out", "Speed out\n[mm/s]", 1e3),
    ("restitution", "Restitution", 1),
    ("peak_force", "Peak force\n[N]", 1),
    ("duration", "Duration\n[ms]", 1e3),
    ("energy", "Energy\ngained [mJ]", 1e3),
)
_BESIDE = (("measured", "measured in the lab"), ("reference", "delay-free"))

Impact = dict[str, Any]


def contact_section(protocol: dict[str, Any], survey: Survey) -> Iterator[Block]:
    """Yield the stability check, the impacts' figures, who decided what, and their forces."""
    found = protocol["impacts"]
    if not found and not protocol["stability"]:
        return
    yield heading("Contact")
    if protocol["stability"]:
        yield facts(("Stability check", protocol["stability"]["text"]))
    if not found:
        yield text("No impact was completed.")
        return
    shown = found[:_MOST_ROWS]
    titles = ["Impact*", "Result", *(f"{title}>" for _, title, _ in _VALUES)]
    yield table(titles, [row for impact in shown for row in _rows(impact)])
    if roles := [_roles(impact) for impact in shown if "hardware" in impact]:
        yield table(["Impact", "The hardware decided*", "The model gave*"], roles)
    if len(found) > _MOST_ROWS:
        yield text(f"All {len(found)} impacts are listed in protocol.json.")
    for impact, envelope in zip(found, survey.impact_forces, strict=False):
        lines = [Line("as rendered", *envelope.line(1)), *_curves(impact)]
        invalid = "" if impact.get("valid", True) else " (INVALID)"
        chart = Chart(f"Impact {impact['number']}{invalid}: contact force [N]", lines)
        yield {"kind": "chart", "svg": chart.svg()}


def _scaled(value: object, factor: float, digits: int = 4) -> str:
    return number(value * factor, digits) if isinstance(value, int | float) else MISSING


def _rows(impact: Impact) -> Iterator[list[str | Cell]]:
    name = f"{impact['number']}, at {number(impact.get('start'), 6)} s"
    state = "captured" if impact.get("captured") else "as rendered"
    values = {key: _scaled(impact.get(key), factor) for key, _, factor in _VALUES}
    if impact.get("uncertainty") is not None:
        values["restitution"] += f" ± {_scaled(impact['uncertainty'], 1, 2)}"
    yield [name, state if impact.get("valid", True) else Cell("INVALID", "fail"), *values.values()]
    for key, label in _BESIDE:
        if other := impact.get(key):
            cells = (_scaled(other[k], factor) if k in other else "" for k, _, factor in _VALUES)
            yield [Cell(cell, "muted") for cell in ("", label, *cells)]


def _roles(impact: Impact) -> list[str | Cell]:
    hardware, model = impact["hardware"], impact["model"]
    note = f"Forces of {_scaled(hardware['impulse'], 1, 3)} Ns in all"
    if (offset := hardware["touch_offset"]) is not None:
        side = "further" if offset >= 0.0 else "nearer"
        note += f". The surface was {1e3 * abs(offset):.2f} mm {side} than planned"
    given = f"Forces of {_scaled(model['impulse'], 1, 3)} Ns in all"
    return [
        str(impact["number"]),
        Cell(hardware["decided"], "", note),
        Cell(model["did"], "", given),
    ]


def _curves(impact: Impact) -> Iterator[Line]:
    for key, label in reversed(_BESIDE):
        if curve := (impact.get(key) or {}).get("curve"):
            times, forces = np.array(curve, dtype=np.float64).T
            yield Line(label, (impact.get("start") or 0.0) + times, forces, key == "reference")
