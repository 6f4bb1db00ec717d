"""The one gate between the simulation and the robots.

A setpoint passes only if the devices can be trusted and a stop from it would stay within every
limit. Otherwise the guard latches the cause and makes that stop, from the last setpoint it passed.
"""

from collections.abc import Iterator
from math import degrees, inf
from operator import truediv

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import NO_WRENCH, Wrench, dot, norm, sub
from hilbridge.guard.clearance import Clearance
from hilbridge.guard.devices import Devices
from hilbridge.guard.envelope import Envelope, Motion
from hilbridge.guard.motion import glide, stop
from hilbridge.guard.tracking import Tracking
from hilbridge.guard.violation import Violation
from hilbridge.readings import CRAFTS, Readings, Setpoint, Setpoints
from hilbridge.signals import Emit, Signal, group

_GAP_SLACK = 0.002
"""Mock-ups that are taken over inside the clearance may come this much closer, m."""


def _signals(craft: str) -> list[Signal]:
    name = f"guard.{craft}"
    return [
        *group(f"robot.{craft}.command.joint", range(1, 7), "rad", "Joint angle of the command"),
        Signal(f"{name}.joint_margin_deg", "deg", "From the nearest joint limit"),
        Signal(f"{name}.singularity_margin_deg", "deg", "From the nearest singular posture"),
        Signal(f"{name}.joint_speed_share", "", "Largest ratio of a joint's speed to its limit"),
        Signal(f"{name}.tracking_share", "", "Distance from the commanded path over its limit"),
    ]


class Guard:
    """Checks every command, and stops both robots when anything is wrong.

    Attributes:
        fault: The first cause since `arm`, with its cure.
        violation: The same with its details, if it is one of the guard's own.
        at_rest: Whether the robots stand, and the guard has finished any stop.
        ramp: Time in which the jerk limits allow the full acceleration to build up, s.
        under_way: Whether any setpoint has passed yet.
    """

    def __init__(
        self, facility: Facility, scenario: Scenario | None, period: float, emit: Emit
    ) -> None:
        self.facility, self.period, self._emit = facility, period, emit
        self.clearance = Clearance(facility, scenario)
        self._devices = Devices(facility, period)
        robots = list(zip(CRAFTS, facility.robots.pair, self._devices.silences, strict=True))
        self.envelopes = [Envelope(c, robot, facility.limits, period) for c, robot, _ in robots]
        self._tracking = [Tracking(c, robot, facility, period, s) for c, robot, s in robots]
        self.bounds = [envelope.bounds for envelope in self.envelopes]
        self.ramp = max(envelope.ramp for envelope in self.envelopes)
        self._accelerations = self.bounds[0].acceleration + self.bounds[1].acceleration
        self._least_gap = self._wanted_gap = facility.limits.clearance
        self._gap = self._gap_between(self.command)
        self._readings: Readings | None = None
        self._load = NO_WRENCH
        self._stop: Iterator[Setpoints] | None = None
        self.fault: str | None = None
        self.violation: Violation | None = None
        self.at_rest, self.under_way = True, False
        self.signals = [
            *_signals("chaser"),
            *_signals("target"),
            Signal("guard.clearance", "m", "Gap between the commanded mock-ups' shapes"),
            Signal("guard.tripped", "", "1 while a fault is latched"),
        ]

    @property
    def command(self) -> Setpoints:
        """The last command."""
        return (self.envelopes[0].motion.setpoint, self.envelopes[1].motion.setpoint)

    def values(self) -> list[float]:
        """Return the values of `signals`, for the last command."""
        row: list[float] = []
        for envelope, tracking in zip(self.envelopes, self._tracking, strict=True):
            joint, singularity = envelope.margins()
            row += envelope.angles[:6]
            row += (degrees(joint), degrees(singularity), envelope.speed_share, tracking.share)
        row += (self._gap, float(self.fault is not None))
        return row

    def arm(self, readings: Readings) -> Setpoints:
        """Take over at the measured poses, at rest, and clear the latch.

        Raises:
            Violation: A device is not ready, or a robot is not where its joints say.
        """
        self._devices.check(readings)
        pairs = list(zip(self.envelopes, readings.robots, strict=True))
        stands = [self._devices.stand(envelope, reading) for envelope, reading in pairs]
        for envelope, tracking, stand in zip(self.envelopes, self._tracking, stands, strict=True):
            envelope.rest_at(*stand)
            tracking.start(stand[0])
        self._gap = self._gap_between(self.command)
        self._least_gap = min(self._wanted_gap, self._gap - _GAP_SLACK)
        self._readings, self._stop, self.at_rest = readings, None, True
        self.fault = self.violation = None
        return self.command

    def trip(self, cause: str | Violation) -> None:
        """Latch a fault. Only the first one is kept."""
        if self.fault is None:
            self.fault = str(cause)
            if isinstance(cause, Violation):
                self.violation = cause
                self._emit("guard", f"The guard has tripped: {cause.kind}.", cause.data)

    def tolerate(self, load: Wrench) -> None:
        """Accept a load beyond the limits until it has fallen below them, to leave a contact."""
        self._devices.tolerate(load)

    def check(self, proposed: Setpoints | None, readings: Readings, load: Wrench) -> Setpoints:
        """Return the next command: `proposed` itself, or else a step of a stop.

        Args:
            proposed: The wish. None asks for a stop, which is no fault.
            readings: The devices, at the start of this cycle.
            load: The contact's wrench on the chaser's mock-up, in lab axes.
        """
        if self._readings is None:
            raise Violation("unarmed", "The guard has not taken over the robots", "")
        self._readings, self._load = readings, load
        shares = list(map(Tracking.update, self._tracking, readings.robots))
        if self.fault is None:
            try:
                self._devices.check(readings)
                self._devices.check_load(load)
                for tracking, share in zip(self._tracking, shares, strict=True):
                    if not share <= 1.0:
                        raise tracking.violation()
                if proposed is not None:
                    return self._sent(self._pass(proposed))
            except Violation as violation:
                self.trip(violation.with_traceback(None))
        return self._sent(self._brake())

    def _pass(self, proposed: Setpoints) -> Setpoints:
        """Make `proposed` the command, or raise and change nothing."""
        chaser, target = self.envelopes
        first, second = chaser.measure(proposed[0]), target.measure(proposed[1])
        chaser.check_rates(first.accelerations, "acceleration")
        target.check_rates(second.accelerations, "acceleration")
        effort = max(map(truediv, first.accelerations + second.accelerations, self._accelerations))
        braking = max(map(truediv, first.speeds + second.speeds, self._accelerations))
        fade = effort * self.ramp
        horizon = self.period + 1.25 * fade + 0.5 * (braking + self.ramp)
        postures = chaser.check(first, fade, horizon), target.check(second, fade, horizon)
        self._gap = self._check_gap(first, second, fade, horizon)
        chaser.motion, target.motion = first, second
        (chaser.angles, chaser.speed_share), (target.angles, target.speed_share) = postures
        self._stop, self.at_rest, self.under_way = None, False, True
        return proposed

    def _check_gap(self, chaser: Motion, target: Motion, fade: float, horizon: float) -> float:
        """Return the gap between the mock-ups, if what a stop would leave of it is enough."""
        (a, _), va, _, (_, wa, _), (aa, ba, _) = chaser
        (b, _), vb, _, (_, wb, _), (ab, bb, _) = target
        ra, rb = self.clearance.radii
        # How fast a corner can close in by turning, and by the speed that a stop still gains.
        swing = ra * wa + rb * wb + 0.5 * fade * (aa + ab + ra * ba + rb * bb)
        vx, vy, vz = va[0] - vb[0], va[1] - vb[1], va[2] - vb[2]
        smallest = left = inf
        for gap, (x, y, z) in self.clearance.gaps(a, b):
            smallest = min(gap, smallest)
            left = min(gap - horizon * max(swing + vx * x + vy * y + vz * z, 0.0), left)
        if not left >= self._least_gap:
            problem = (
                f"The mock-ups would collide: their clearance would shrink to {left:.3f} m, and "
                f"the limit is {self._wanted_gap:g} m"
            )
            cure = "End the approach earlier, or correct the spacecraft's size or the shapes"
            raise Violation("clearance", problem, cure)
        if left >= self._wanted_gap:
            self._least_gap = self._wanted_gap
        return smallest

    def _brake(self) -> Setpoints:
        """Take one step of the stop. A step past a joint's or rail's true limit is not taken."""
        if self._stop is None:
            self._stop = iter(()) if self.at_rest else self._stopping()
        step = next(self._stop, None)
        self.at_rest = step is None
        for envelope, setpoint in zip(self.envelopes, step or self.command, strict=True):
            if not envelope.follow(setpoint):
                self._stop = iter(())
                self.trip(f"The {envelope.craft}'s robot was halted at the end of its range.")
        self._gap = self._gap_between(self.command)
        return self.command

    def _stopping(self) -> Iterator[Setpoints]:
        """Brake, wait for the robots, and take back what should not have been travelled."""
        start, load = self.command, self._load[0]
        velocities = [envelope.motion.velocity for envelope in self.envelopes]
        accelerations = [envelope.motion.acceleration for envelope in self.envelopes]
        cycles = self._tracking[0].settling + 2
        for step in stop(start, velocities, accelerations, self.bounds, self.period):
            cycles += 1
            yield step
        end = self.command
        for _ in range(self._tracking[0].settling + 2):
            yield end
        ways = [sub(b[0][0], a[0][0]) for a, b in zip(start, end, strict=True)]
        before, after = norm(load), norm(self._load[0])
        touch = self.facility.limits.touch_force
        pushed = after > before + touch or (before > touch and dot(load, sub(*ways)) < 0.0)
        goal = list(start if pushed else end)
        assert self._readings is not None
        for index, reading in enumerate(self._readings.robots):
            # A paused controller takes the whole pending offset at once when it resumes.
            if self._tracking[index].is_stuck():
                goal[index] = Setpoint(reading.mockup_in_lab, reading.rail)
        if goal != list(end):
            unhurried = 2.0 * cycles * self.period
            yield from glide(end, (goal[0], goal[1]), self.bounds, self.period, unhurried)

    def _sent(self, command: Setpoints) -> Setpoints:
        self._tracking[0].record(command[0])
        self._tracking[1].record(command[1])
        return command

    def _gap_between(self, setpoints: Setpoints) -> float:
        return self.clearance.gap(setpoints[0].mockup_in_lab, setpoints[1].mockup_in_lab)
