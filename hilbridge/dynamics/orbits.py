"""Motion about the Earth: its field, the conic through a state, and a prediction of two bodies.

States are from the Earth's centre, in axes that do not rotate. `pole` is the Earth's axis in them,
or zero for an Earth that is a point mass.
"""

from math import asinh, atan2, hypot, inf, pi, sqrt

from hilbridge.compiled import Stage, jitable
from hilbridge.config.orbit import EARTH_J2, EARTH_MU, EARTH_RADIUS
from hilbridge.geometry import Vec3, add, add_scaled, cross, dot, norm, scale, unit

State = tuple[Vec3, Vec3]
"""Position, then velocity."""

FLATTENING = 1.5 * EARTH_J2 * EARTH_MU * EARTH_RADIUS**2
ARC = 0.01
"""A step of the prediction covers about this much of a circular orbit, rad."""


@jitable
def bulge(position: Vec3, pole: Vec3) -> Vec3:
    """Return the acceleration by J2, m/s^2."""
    squared, north = dot(position, position), dot(position, pole)
    strength = FLATTENING / (squared * squared * sqrt(squared))
    outward = 5.0 * north * north / squared - dot(pole, pole)
    return add_scaled(scale(position, strength * outward), pole, -2.0 * strength * north)


def conic(position: Vec3, velocity: Vec3) -> tuple[float, float, float]:
    """Return the radii of perigee and apogee, m, and the seconds to the next perigee.

    An escape orbit's apogee is infinite, and so is the time once its perigee has passed.
    """
    radius, climb = hypot(*position), dot(position, velocity)
    inverse_axis = 2.0 / radius - dot(velocity, velocity) / EARTH_MU
    if inverse_axis * radius > 1e-8:
        axis = 1.0 / inverse_axis
        e_cos, e_sin = 1.0 - radius / axis, climb / sqrt(EARTH_MU * axis)
        eccentricity = hypot(e_cos, e_sin)
        to_go = (e_sin - atan2(e_sin, e_cos)) % (2.0 * pi) * sqrt(axis**3 / EARTH_MU)
        return (axis * (1.0 - eccentricity), axis * (1.0 + eccentricity), to_go)
    parameter = norm(cross(position, velocity)) ** 2 / EARTH_MU
    eccentricity = sqrt(1.0 - parameter * inverse_axis)
    if climb > 0.0:
        to_go = inf
    elif inverse_axis * radius < -1e-8:
        e_sinh = -climb * sqrt(-inverse_axis / EARTH_MU)
        to_go = (e_sinh - asinh(e_sinh / eccentricity)) / sqrt(-EARTH_MU * inverse_axis**3)
    else:  # Barker's equation: both of Kepler's lose their digits near the parabola.
        anomaly = -climb / sqrt(EARTH_MU)
        to_go = anomaly * (3.0 * parameter + anomaly * anomaly) / (6.0 * sqrt(EARTH_MU))
    return (parameter / (1.0 + eccentricity), inf, to_go)


@jitable
def _slope(state: State, pole: Vec3, push: Vec3) -> State:
    position, velocity = state
    pull = add_scaled(bulge(position, pole), position, -EARTH_MU / norm(position) ** 3)
    return (velocity, add(pull, push))


@jitable
def _moved(state: State, slope: State, time: float) -> State:
    return (add_scaled(state[0], slope[0], time), add_scaled(state[1], slope[1], time))


@Stage
def predict(origin: State, body: State, pole: Vec3, push: Vec3, time: float) -> tuple[State, State]:
    """Return two states after `time`, by RK4: one coasts, the other is pushed in its LVLH axes."""
    while time > 0.0:
        step = min(time, ARC * sqrt(norm(origin[0]) ** 3 / EARTH_MU))
        time -= step
        origin_then, body_then, origin_sum, body_sum = origin, body, origin, body
        for weight, ahead in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            x, z = unit(origin_then[0]), unit(cross(origin_then[0], origin_then[1]))
            turned = add_scaled(add_scaled(scale(x, push[0]), cross(z, x), push[1]), z, push[2])
            origin_slope = _slope(origin_then, pole, scale(push, 0.0))
            body_slope = _slope(body_then, pole, turned)
            origin_sum = _moved(origin_sum, origin_slope, weight * step / 6.0)
            body_sum = _moved(body_sum, body_slope, weight * step / 6.0)
            origin_then = _moved(origin, origin_slope, ahead * step)
            body_then = _moved(body, body_slope, ahead * step)
        origin, body = origin_sum, body_sum
    return origin, body
