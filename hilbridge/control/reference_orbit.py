"""The orbit that a `play` action's reference states, beside the one that the scenario does."""

from math import atan2, degrees, hypot

from pydantic import ValidationError

from hilbridge import geometry as g
from hilbridge.config.orbit import EARTH_MU, EARTH_RADIUS, Orbit
from hilbridge.config.playback import Play
from hilbridge.dynamics.frames import frame_of
from hilbridge.signals import Emit

_SAME, _ALIKE = 1e-5, 0.01
"""Shares by which the two frames' rates may differ: for one orbit, and without a warning."""


def orbit_for(play: Play, stated: Orbit | None, emit: Emit) -> Orbit | None:
    """Return the orbit of a scenario whose first step has this action."""
    reference, start = play.recording.reference, _start(play)
    if not (reference and start and reference.centre == "EARTH"):
        return stated
    if _agree(frame_of(stated).rate, start, _SAME):
        return stated
    kept = stated.model_dump(include={"j2", "gravity_gradient", "follow"}) if stated else {}
    try:
        orbit = Orbit.model_validate(_elements(*start) | kept)
    except ValidationError:
        return stated
    size = f"{orbit.perigee_km:.6g} by {orbit.apogee_km:.6g} km"
    text = f"The orbit is that of {reference.name}, {size}"
    if stated:
        emit("warning", f"{text}, and not scenario.orbit, which differs from it.", {})
    else:
        emit("playback", f"{text}.", {"craft": play.craft})
    return orbit


def mismatch(play: Play, frame_rate: float) -> list[str]:
    """Return a warning if the scenario frame does not turn as the action's reference does."""
    start = _start(play)
    if start is None or play.reference is None or _agree(frame_rate, start, _ALIKE):
        return []
    return [
        f"{play.reference.name}: its frame turns at {degrees(_rate(*start)):.4g} deg/s, and the "
        f"scenario's at {degrees(frame_rate):.4g}. Poses are right, but inertial rates and free "
        "flight are off. Give scenario.orbit that orbit."
    ]


def _start(play: Play) -> tuple[g.Vec3, g.Vec3] | None:
    recording = play.recording
    track = next(iter(recording.tracks.values()))
    return recording.reference.state(track, recording.start) if recording.reference else None


def _rate(position: g.Vec3, velocity: g.Vec3) -> float:
    return g.norm(g.cross(position, velocity)) / g.dot(position, position)


def _agree(rate: float, state: tuple[g.Vec3, g.Vec3], share: float) -> bool:
    return abs(rate - _rate(*state)) <= share * rate


def _elements(position: g.Vec3, velocity: g.Vec3) -> dict[str, float]:
    """Return the keys of the osculating orbit. Those of an open orbit are not valid."""
    normal, radius = g.cross(position, velocity), g.norm(position)
    parameter = g.dot(normal, normal) / EARTH_MU
    e_cos = parameter / radius - 1.0
    e_sin = g.dot(position, velocity) / radius * g.norm(normal) / EARTH_MU
    eccentricity, anomaly = hypot(e_cos, e_sin), atan2(e_sin, e_cos)
    tilt = hypot(normal[0], normal[1])
    node = g.unit((-normal[1], normal[0], 0.0)) if tilt else (1.0, 0.0, 0.0)
    latitude = atan2(g.dot(g.cross(node, position), g.unit(normal)), g.dot(node, position))
    return {
        "perigee_km": (parameter / (1.0 + eccentricity) - EARTH_RADIUS) / 1000.0,
        "apogee_km": (parameter / max(1.0 - eccentricity, 1e-12) - EARTH_RADIUS) / 1000.0,
        "inclination_deg": degrees(atan2(tilt, normal[2])),
        "node_deg": degrees(atan2(node[1], node[0])),
        "argument_of_perigee_deg": degrees(latitude - anomaly),
        "true_anomaly_deg": degrees(anomaly),
    }
