"""The weight and the inertia of what a force/torque sensor carries."""

from hilbridge.compiled import Floats, Record, Table, jitable
from hilbridge.config.emulator import TrueTool
from hilbridge.geometry import (
    NO_ROTATION,
    ZERO,
    Matrix,
    Pose,
    Quat,
    Vec3,
    Wrench,
    add,
    cross,
    matrix_times,
    norm,
    quat_mul,
    rotate_back,
    rotation_between,
    scale,
    sub,
    transform,
)
from sim_robots.physics.board import OUTPUT, RING, TIME
from sim_robots.physics.motion import KEPT, Track, pose_of

GRAVITY_IN_LAB: Vec3 = (0.0, 0.0, -9.80665)
"""m/s²."""
_SHORTEST_SPAN = 0.0035
"""Seconds between the poses from which accelerations are taken."""
_LONGEST_EXTRAPOLATION = 2.1
"""In spans: the newest wrench is two cycles old at the most, unless the robot has stalled."""
_STANDING = 1e-6
"""A robot that goes less far from knot to knot stands, m."""
HISTORY = (512, 7)
"""Shape of the ring of wrenches at the knots: a time, then force and torque."""


class Payload(Record):
    """The tool's wrench on the sensor, worked out at the robot's knots and interpolated between.

    Args:
        tool: Its mass, centre and inertia.
        sensor_in_tcp: The sensor frame in the frame of the controller's TCP.
        gravity_in_base: m/s²; zero for a sensor that takes the weight out by itself.
        swings: The TCP does not go where the knots say, so its own acceleration is left to `swing`.
    """

    mass: float
    centre: Vec3
    inertia: Matrix
    centre_in_tcp: Vec3
    sensor_in_tcp: Quat
    gravity: Vec3
    swings: bool
    moving: bool
    """Whether the robot moved between its last two knots."""
    seen: int
    """Knots."""
    time: float
    """Of the newest knot that was used, which the next fields describe."""
    tcp: Pose
    centre_in_base: Vec3
    sensor_in_base: Quat
    span: float
    velocity: Vec3
    spin: Vec3
    oldest: int
    stored: int
    """Wrenches so far, of which those before `oldest` are done with."""
    until: float
    """Up to this time no new knot is looked for."""

    def __init__(
        self, tool: TrueTool, sensor_in_tcp: Pose, gravity_in_base: Vec3, swings: bool
    ) -> None:
        self.mass, self.centre, self.inertia = tool.mass, tool.centre, tool.inertia
        self.centre_in_tcp = transform(sensor_in_tcp, tool.centre)
        self.sensor_in_tcp, self.sensor_in_base = sensor_in_tcp[1], NO_ROTATION
        self.gravity, self.swings, self.span = gravity_in_base, swings, _SHORTEST_SPAN


@jitable
def weigh(tool: Payload, history: Table, track: Track, time: float, wrench: Floats) -> None:
    """Write the wrench in the sensor frame at `time`.

    Behind a short dead time the next knots are not known yet. The last piece then goes on.
    """
    size = len(history)
    if time >= tool.until:
        written = int(track.written[0])
        for number in range(max(tool.seen, written - KEPT), written):
            knot = track.knots[number % RING]
            then, tcp = knot[TIME], pose_of(knot, OUTPUT)
            if track.written[0] - number < RING:  # Or else it was overwritten meanwhile.
                _follow(tool, history, then, tcp)
        tool.seen, tool.oldest = written, max(tool.oldest, tool.stored - size)
        while tool.stored - tool.oldest > 2 and history[(tool.oldest + 1) % size, 0] <= time:
            tool.oldest += 1
    first, second = history[tool.oldest % size], history[(tool.oldest + 1) % size]
    share, tool.until = 0.0, time
    if tool.stored - tool.oldest > 1 and time >= first[0]:
        share, tool.until = (time - first[0]) / (second[0] - first[0]), second[0]
        if share > 1.0 + _LONGEST_EXTRAPOLATION:
            share = 1.0
    for axis in range(1, 7):
        wrench[axis - 1] = first[axis] + (second[axis] - first[axis]) * share


@jitable
def swing(tool: Payload, acceleration_in_base: Vec3) -> Wrench:
    """Return the wrench in the sensor frame that an acceleration of the TCP adds."""
    force = rotate_back(tool.sensor_in_base, scale(acceleration_in_base, -tool.mass))
    return force, cross(tool.centre, force)


@jitable
def _follow(tool: Payload, history: Table, time: float, tcp: Pose) -> None:
    """Take the robot's next knot, which settles the acceleration at the one before."""
    span = time - tool.time
    if tool.stored and span < _SHORTEST_SPAN:
        return
    centre = transform((ZERO if tool.swings else tcp[0], tcp[1]), tool.centre_in_tcp)
    turn = quat_mul(tcp[1], tool.sensor_in_tcp)
    if not tool.stored:
        span, tool.time, tool.tcp = _SHORTEST_SPAN, time - 1.0, tcp
        tool.centre_in_base, tool.sensor_in_base = centre, turn
    velocity = scale(sub(centre, tool.centre_in_base), 1.0 / span)
    spin = scale(rotation_between(tool.sensor_in_base, turn), 1.0 / span)
    rate = 2.0 / (span + tool.span)
    force, torque = _wrench(
        tool,
        scale(sub(velocity, tool.velocity), rate),
        rotate_back(tool.sensor_in_base, scale(add(spin, tool.spin), 0.5)),
        rotate_back(tool.sensor_in_base, scale(sub(spin, tool.spin), rate)),
    )
    row = history[tool.stored % len(history)]
    row[0], tool.stored = tool.time, tool.stored + 1
    for axis in range(3):
        row[1 + axis], row[4 + axis] = force[axis], torque[axis]
    tool.moving = norm(sub(tcp[0], tool.tcp[0])) + 0.5 * span * norm(spin) > _STANDING
    tool.time, tool.tcp, tool.centre_in_base, tool.sensor_in_base = time, tcp, centre, turn
    tool.span, tool.velocity, tool.spin = span, velocity, spin


@jitable
def _wrench(tool: Payload, acceleration_in_base: Vec3, spin: Vec3, spin_up: Vec3) -> Wrench:
    """Newton and Euler, at the centre of mass. Spin and its rate are in sensor axes."""
    force, torque = swing(tool, sub(acceleration_in_base, tool.gravity))
    momentum = matrix_times(tool.inertia, spin)
    turning = add(matrix_times(tool.inertia, spin_up), cross(spin, momentum))
    return force, sub(torque, turning)
