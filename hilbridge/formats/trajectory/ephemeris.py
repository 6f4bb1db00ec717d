"""Brings the arcs of CCSDS and STK files into the scenario frame, as one track for each file."""

import re
from dataclasses import replace

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats.trajectory.arcs import Arc
from hilbridge.formats.trajectory.attitudes import same_sign, without_jumps
from hilbridge.formats.trajectory.ccsds import ccsds_arcs
from hilbridge.formats.trajectory.ccsds_text import is_ccsds, parse_segments
from hilbridge.formats.trajectory.ccsds_xml import parse_xml_segments
from hilbridge.formats.trajectory.knots import resampled, vetted
from hilbridge.formats.trajectory.reference import Reference
from hilbridge.formats.trajectory.stk import is_stk, stk_arcs
from hilbridge.formats.trajectory.track import (
    CCSDS_LVLH_IN_SCENARIO,
    SHORTEST_STEP,
    Fault,
    Track,
    gap_problem,
)

MOST_LINES = 1_000_000

_RADIAL = re.compile(r"(RTN|RSW|RIC|QSW)(_ROTATING|_INERTIAL)?")
_CCSDS_LVLH = re.compile(r"LVLH_(ROTATING|INERTIAL)|VVLH")
_INERTIAL = re.compile(r"EME2000|J2000|MEME2000|[GI]CRF\d?|MCI|MOD(_\w+)?|TOD(_\w+)?|TEME\w*")
_SEAM = 0.01
"""The largest jump where two arcs meet, m or rad."""
_ROUNDING = 0.5
"""Seconds on either side of a seam within which a burn there is rounded off."""


def read_arcs(text: str, name: str, max_gap: float | None) -> list[Arc] | None:
    """Return the arcs of a CCSDS or STK file; None if the text is neither."""
    if re.match(r"\s*<[?!A-Za-z]", text) and re.search(r"CCSDS_|[<:](oem|aem|ndm)\b", text[:5000]):
        return ccsds_arcs(parse_xml_segments(text, name), max_gap)
    if not (is_ccsds(text) or is_stk(text)):
        return None
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{name}: has more than the limit of {MOST_LINES} lines. Thin it out.")
    if is_ccsds(text):
        return ccsds_arcs(parse_segments(text, name), max_gap)
    return stk_arcs(text, name, max_gap)


def placed(
    arcs: list[Arc], name: str, reference: Reference | None, axes: str | None, max_gap: float | None
) -> Track:
    """Return a file's positions or attitudes in the scenario frame."""
    parts: list[Track] = []
    for arc in arcs:
        if arc.track.turns:
            arc = replace(arc, track=without_jumps(vetted(arc.track)))
        track = _in_scenario(arc, reference, axes)
        if len(track.times) < 2:
            continue
        first, last = replace(arc, track=track).span
        if last - first >= 1e-3:
            parts.append(_trimmed(track if track.turns else vetted(track), first, last))
    if not parts:
        cure = "Check its useable times" + (" and those of the reference" if reference else "")
        raise InputError(f"{name}: fewer than two of its times can be used. {cure}.")
    return _joined([part.counted_from(parts[0].epoch) for part in parts], max_gap)


def _in_scenario(arc: Arc, reference: Reference | None, axes: str | None) -> Track:
    track, (frame, where) = arc.track, arc.frame
    if reference and _INERTIAL.fullmatch(frame):
        return reference.relative(arc)
    if frame.endswith("_INERTIAL") and track.rates is not None and track.rates.any():
        note = f"{where}: rates in {frame} leave out the frame's turning, and are not used."
        track = replace(track, rates=None).noting(note)
    settled = (
        "scenario" if _RADIAL.fullmatch(frame) else _CCSDS_LVLH.fullmatch(frame) and "ccsds-lvlh"
    )
    if settled and axes not in (None, settled):
        track = track.noting(f'{where}: the frame {frame} counts, and not axes = "{axes}".')
    if settled == "scenario":
        return track
    if settled or axes == "ccsds-lvlh":
        return track.turned(CCSDS_LVLH_IN_SCENARIO)
    if axes == "scenario":
        return track
    if frame == "LVLH":
        problem = (
            'means different axes to different tools. Set axes = "ccsds-lvlh" if z points down, '
            'or axes = "scenario" if x points up'
        )
    elif _INERTIAL.fullmatch(frame):
        problem = (
            "is inertial. Name the target's ephemeris as 'reference', "
            'or set axes = "scenario" to take the axes as they are'
        )
    else:
        problem = "has no known place in the scenario. Export the file in J2000, ICRF or RTN"
    raise InputError(f"{where}: the frame {frame} {problem}.")


def _trimmed(track: Track, first: float, last: float) -> Track:
    """Return a part of an arc with its rates, and with a sample near either end."""
    margin = 0.25 * min(np.diff(track.times).min(), last - first)
    times = track.times[(track.times > first + margin) & (track.times < last - margin)]
    times = np.concatenate([[first], times, [last]])
    ends = ((first + _ROUNDING, times[1] - first), (last - _ROUNDING, last - times[-2]))
    extra = [time for time, step in ends if step > 3.0 * _ROUNDING]
    return resampled(track, np.sort(np.concatenate([times, extra])))


def _joined(parts: list[Track], max_gap: float | None) -> Track:
    faults = [fault for part in parts for fault in part.faults]
    whole = replace(
        parts[0],
        lines=np.concatenate([part.lines for part in parts]),
        times=np.concatenate([part.times for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        rates=np.concatenate([part.rates for part in parts if part.rates is not None]),
        notes=tuple(note for part in parts for note in part.notes),
    )
    whole = same_sign(whole) if whole.turns else whole
    times, rates, keep = whole.times, whole.rates, np.ones(len(whole.times), bool)
    assert rates is not None
    longest = [float(np.diff(part.times).max()) + 2.0 * _ROUNDING for part in parts]
    for number, at in enumerate(np.cumsum([len(part.times) for part in parts[:-1]]).tolist()):
        pause, where = times[at] - times[at - 1], whole.where(at)
        jump = np.linalg.norm(whole.values[at] - whole.values[at - 1]) * (2 if whole.turns else 1)
        if pause < -1e-3:
            cure = "Set USEABLE_START_TIME and USEABLE_STOP_TIME so that they do not overlap."
            raise InputError(f"{where}: time goes backwards between segments. {cure}")
        if pause > (max_gap or 2.0 * max(longest[number : number + 2])):
            faults.append(Fault(times[at - 1], times[at], f"{where}: {gap_problem(pause)}"))
        elif pause <= 1e-3 and jump > _SEAM:
            times[at] = times[at - 1] + 2.0 * SHORTEST_STEP
            text = (
                f"{where}: this is {jump:.3g} {'rad' if whole.turns else 'm'} from where the "
                "segment before it ends. Play them in steps of their own."
            )
            faults.append(Fault(times[at - 1], times[at], text))
        elif pause <= 1e-3:
            rates[at - 1], keep[at] = 0.5 * (rates[at - 1] + rates[at]), False
    whole = replace(whole.only(keep), faults=tuple(faults))
    return without_jumps(whole) if whole.turns else whole
