"""A navigation result's errors against the labels: statistics, checks and plots."""

import re
from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

from hilbridge.analysis.labels import Labels
from hilbridge.analysis.plotting import new_figure, plain
from hilbridge.errors import InputError, suggest
from hilbridge.formats.trajectory import Array
from hilbridge.vision import poses

ERRORS = {"position": "m", "per_metre": "m/m", "angle_deg": "deg", "score": ""}
"""With their units. `score` is that of SPEED+: the angle in radians plus `per_metre`."""
STATISTICS: dict[str, Callable[[Array], Any]] = {
    "mean": np.mean,
    "rms": lambda values: np.sqrt(np.mean(np.square(values))),
    "median": np.median,
    "p95": lambda values: np.quantile(values, 0.95),
    "max": np.max,
}


class Limit(NamedTuple):
    """The most that a statistic of an error may be."""

    error: str
    stat: str
    most: float


def parse_limit(text: str) -> Limit:
    """Return the limit that `position.rms=0.02` stands for."""
    match = re.fullmatch(r"\s*(\w+)\.(\w+)\s*=\s*(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?\s*", text)
    if match is None:
        raise InputError(f"--limit {text}: write it as in position.rms=0.02.")
    for word, known in ((match[1], ERRORS), (match[2], STATISTICS)):
        if word not in known:
            raise InputError(f"--limit {text}: '{word}' is not known. {suggest(word, known)}")
    return Limit(match[1], match[2], float(match[3] + (match[4] or "")))


def errors_of(labels: Labels, estimates: Array) -> dict[str, Array]:
    """Return each kind of error for each estimate."""
    distance, angle = poses.lengths(poses.difference(labels.poses, estimates))
    per_metre = distance / np.maximum(np.linalg.norm(labels.poses[:, :3], axis=1), 1e-9)
    return dict(
        zip(ERRORS, (distance, per_metre, np.degrees(angle), angle + per_metre), strict=True)
    )


def summarise(labels: Labels, estimates: Array, limits: Sequence[Limit]) -> dict[str, Any]:
    """Return the statistics, and the limits as checks in the protocol's form."""
    table = {
        error: {stat: float(function(values)) for stat, function in STATISTICS.items()}
        for error, values in errors_of(labels, estimates).items()
    }
    checks = [
        {
            "signal": f"navigation.{labels.camera}.{error}",
            "stat": stat,
            "name": "",
            "value": table[error][stat],
            "unit": ERRORS[error],
            "min": None,
            "max": most,
            "margin": most - table[error][stat],
            "passed": table[error][stat] <= most,
            "samples": len(estimates),
        }
        for error, stat, most in limits
    ]
    position, angle = np.sqrt(np.square(labels.sigmas).mean(axis=0)).tolist()
    return {
        "camera": labels.camera,
        "verdict": "pass" if all(check["passed"] for check in checks) else "fail",
        "count": len(estimates),
        "errors": table,
        "bias": (estimates - labels.poses)[:, :3].mean(axis=0).tolist(),
        "labels": {"sigma_position": position, "sigma_angle_deg": float(np.degrees(angle))},
        "checks": checks,
    }


def plot(labels: Labels, estimates: Array, title: str) -> bytes:
    """Return a PNG file of the errors over time and over range, beside the labels' own."""
    figure, panels = new_figure(2, 2, share_x=False)
    steps = poses.difference(labels.poses, estimates) * np.repeat([1e3, 180 / np.pi], 3)
    sigmas = labels.sigmas * (1e3, 180 / np.pi)
    seconds, ranges = labels.times - labels.times.min(), np.linalg.norm(labels.poses[:, :3], axis=1)
    dots: dict[str, Any] = {"marker": ".", "markersize": 4, "linestyle": ""}
    for row, (name, unit) in enumerate((("Position", "mm"), ("Attitude", "deg"))):
        over_time, over_range = panels[2 * row : 2 * row + 2]
        parts = steps[:, 3 * row : 3 * row + 3]
        over_time.plot(seconds, parts, label=list("xyz"), **dots)
        over_time.set_ylabel(f"{name} error [{unit}]")
        over_time.set_xlabel("Time since the first frame [s]")
        over_range.plot(ranges, np.linalg.norm(parts, axis=1), label="estimate", **dots)
        over_range.plot(ranges, sigmas[:, row], label="labels' uncertainty", color="0.6", **dots)
        over_range.set_xlabel("Range [m]")
        over_range.set_ylim(bottom=0.0)
    for panel in panels[:2]:
        panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, frameon=False)
    figure.suptitle(plain(title))
    file = BytesIO()
    figure.savefig(file, format="png", dpi=110)
    return file.getvalue()
