"""The compiled part of `LabView`: the arms' tips and the loads, seen from the target's mock-up."""

from typing import NamedTuple

from hilbridge.compiled import Record, Stage, jitable
from hilbridge.contact.rendering.surfaces import Approach, from_the_front
from hilbridge.contact.screws import plus, times
from hilbridge.contact.sensing.arms import Observed, tip_at
from hilbridge.geometry import (
    NO_WRENCH,
    ZERO,
    Pose,
    Quat,
    Vec3,
    Wrench,
    add_scaled,
    cross,
    dot,
    norm,
    quat_inverse,
    quat_mul,
    rotate_back,
    scale,
    sub,
    transform,
)


class Loads(Record):
    """Of the main sensor and of the second one, as `Conditioner.load`."""

    time: float
    main: Wrench
    second: Wrench


class _Place(NamedTuple):
    time: float
    point: Vec3


class View(Record):
    """Where probe and sensors are on their mock-ups, in lab lengths, and the last sighting."""

    probe: Vec3
    origins: tuple[Vec3, Vec3]
    """Of the main sensor and of the second one."""
    on_target: bool
    """Whether the main sensor is the target's."""
    both: bool
    shrink: float
    """From lab lengths to the scenario's."""
    offset: float
    period: float
    longest_pause: float
    axes: Quat
    """The target's."""
    lever: Vec3
    places: int
    """How many of `trail`, from its end, are known."""
    trail: tuple[_Place, _Place, _Place]


@Stage
def look(
    view: View, approach: Approach, chaser: Observed, target: Observed, loads: Loads
) -> tuple[Wrench, Wrench, Vec3, Quat, float, float, Vec3, Vec3, float]:
    """Return the fields of a `Sighting`, then the distance between two sensors."""
    carrier, surface = tip_at(chaser, loads.time), tip_at(target, loads.time)
    probe, view.axes = transform(carrier, view.probe), surface[1]
    point = _seen(view, sub(probe, surface[0]))
    depth, normal = from_the_front(approach, point)
    view.lever = lever = _lever(view, surface if view.on_target else carrier, 0, probe)
    wrench, unbalanced, span = on_chaser(view, loads.main), NO_WRENCH, 0.0
    if view.both:
        other_lever = _lever(view, surface, 1, probe)
        unbalanced = times(plus(wrench, _at_probe(view, loads.second, other_lever), 1.0), 0.5)
        wrench, span = plus(wrench, unbalanced, -1.0), norm(sub(lever, other_lever))
    attitude = quat_mul(quat_inverse(surface[1]), carrier[1])
    rate = -dot(_velocity(view, _Place(loads.time, point)), normal)
    return wrench, unbalanced, point, attitude, depth - view.offset, rate, normal, lever, span


@jitable
def on_chaser(view: View, load: Wrench) -> Wrench:
    """Return a load of the main sensor as the wrench of the last sighting."""
    return times(_at_probe(view, load, view.lever), -1.0 if view.on_target else 1.0)


@jitable
def _seen(view: View, in_lab: Vec3) -> Vec3:
    return scale(rotate_back(view.axes, in_lab), view.shrink)


@jitable
def _lever(view: View, mockup: Pose, sensor: int, probe_in_lab: Vec3) -> Vec3:
    return _seen(view, sub(probe_in_lab, transform(mockup, view.origins[sensor])))


@jitable
def _at_probe(view: View, load: Wrench, lever: Vec3) -> Wrench:
    force = _seen(view, load[0])
    return force, sub(scale(_seen(view, load[1]), view.shrink), cross(lever, force))


@jitable
def _velocity(view: View, place: _Place) -> Vec3:
    """Return the probe's velocity, from a parabola through its last three places."""
    since = place.time - view.trail[2].time
    if since > view.longest_pause:
        view.places = 0
    if view.places == 0 or since > 0.25 * view.period:
        view.trail, view.places = (view.trail[1], view.trail[2], place), min(view.places + 1, 3)
    if view.places < 2:
        return ZERO
    (t0, p0), (t1, p1), (t2, p2) = view.trail
    late = scale(sub(p2, p1), 1.0 / (t2 - t1))
    if view.places < 3:
        return late
    bend = add_scaled(late, sub(p1, p0), -1.0 / (t1 - t0))
    return add_scaled(late, bend, (t2 - t1) / (t2 - t0))
