"""The differences between two sessions: in their plans, their checks and their signals."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hilbridge.errors import InputError
from hilbridge.log.codec import Rows
from hilbridge.log.reader import Session
from hilbridge.protocol.decimation import gathered
from hilbridge.protocol.results import ruling_of
from hilbridge.protocol.survey import Survey

HOST_SIGNALS = ("loop.cycle", "loop.disturbed", "loop.utc", "loop.lateness", "loop.compute")
"""They differ from run to run, so they are compared only if asked for."""


def compare(first: Session, second: Session, signals: Sequence[str] = ()) -> dict[str, Any]:
    """Compare two sessions over the plan time that both cover.

    Returns:
        `verdicts`; the `plan` keys that differ; the `checks` that both have; the number of `rows`
        compared; and for each of the `signals` its `max` and `rms` difference and `at`, the time of
        the former. `max` is None where only one session has a finite value. If the periods differ,
        the second session is interpolated to the times of the first.
    """
    names = second.names(first.names(signals)) if signals else _shared(first, second)
    surveys = [Survey(session.all_cycles) for session in (first, second)]
    judges = [survey.judge for survey in surveys]
    rows, differences = _differences(first, second, names)
    if not rows:
        raise InputError("The two sessions have no plan time in common: one never began its plan.")
    return {
        "verdicts": [ruling_of(survey).verdict for survey in surveys],
        "plan": [{"key": k, "values": [a, b]} for k, a, b in _changes(first.plan, second.plan)],
        "checks": [
            {"step": step["number"], "signal": a["signal"], "stat": a["stat"], "unit": a["unit"]}
            | {"values": [a["value"], b["value"]], "passed": [a["passed"], b["passed"]]}
            for step, other in zip(judges[0].steps, judges[1].steps, strict=False)
            for a, b in zip(step["checks"], other["checks"], strict=False)
            if (a["signal"], a["stat"]) == (b["signal"], b["stat"])
        ],
        "rows": rows,
        "signals": differences,
    }


def _shared(first: Session, second: Session) -> list[str]:
    others = {signal.name for signal in second.signals} - {"t", *HOST_SIGNALS}
    return [signal.name for signal in first.signals if signal.name in others]


def _changes(a: Any, b: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    if a == b:
        return
    if isinstance(a, dict) and isinstance(b, dict):
        if "text" in a and "text" in b:
            yield key, a.get("name"), f"{b.get('name')} (other content)"
            return
        for name in a | b:
            yield from _changes(a.get(name), b.get(name), f"{key}.{name}".lstrip("."))
    elif _are_tables(a) and _are_tables(b) and len(a) == len(b):
        for number, pair in enumerate(zip(a, b, strict=True), 1):
            yield from _changes(pair[0], pair[1], f"{key}[{number}]")
    else:
        yield key, _brief(a), _brief(b)


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict) for item in value)


def _brief(value: Any) -> Any:
    if isinstance(value, dict):
        return value.get("name", "a table")
    return f"{len(value)} tables" if _are_tables(value) else value


def _differences(
    first: Session, second: Session, names: list[str]
) -> tuple[int, list[dict[str, Any]]]:
    count = 0
    largest, when, squares = np.zeros((3, len(names)))
    for ours, theirs in _aligned(first, second, ["t", *names]):
        a, b = ours[:, 1:], theirs[:, 1:]
        with np.errstate(all="ignore"):
            gaps = np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0.0, np.abs(a - b))
            gaps[np.isnan(gaps)] = np.inf
            squares += (gaps * gaps).sum(axis=0)
        when = np.where(gaps.max(axis=0) > largest, ours[gaps.argmax(axis=0), 0], when)
        largest = np.maximum(largest, gaps.max(axis=0))
        count += len(ours)
    spreads = np.sqrt(squares / max(count, 1))
    return count, [
        {
            "name": name,
            "unit": first.unit(name),
            "max": _finite(most),
            "at": at,
            "rms": _finite(rms),
        }
        for name, most, at, rms in zip(
            names, largest.tolist(), when.tolist(), spreads.tolist(), strict=True
        )
    ]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _aligned(first: Session, second: Session, names: list[str]) -> Iterator[tuple[Rows, Rows]]:
    """Yield the first session's rows, and the second's at the same times."""
    supply, window = second.blocks(names), np.empty((0, len(names)))
    for rows in gathered(first.blocks(names)):
        while not len(window) or window[-1, 0] < rows[-1, 0]:
            more = next(supply, None)
            if more is None:
                break
            window = np.concatenate([window, more])
        if not len(window):
            return
        rows = rows[(rows[:, 0] >= window[0, 0]) & (rows[:, 0] <= window[-1, 0])]
        if not len(rows):
            continue
        before = np.searchsorted(window[:, 0], rows[:, 0], side="right") - 1
        left, right = window[before], window[np.minimum(before + 1, len(window) - 1)]
        with np.errstate(all="ignore"):
            share = (rows[:, :1] - left[:, :1]) / (right[:, :1] - left[:, :1])
            between = left + share * (right - left)
        yield rows, np.where(rows[:, :1] == left[:, :1], left, between)
        window = window[before[-1] :]
