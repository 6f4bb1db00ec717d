"""The one gate between the simulation and the robots.

A setpoint passes only if the devices can be trusted and a stop from it would stay within every
limit. Otherwise the guard latches the cause and makes that stop, from the last setpoint it passed.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import NO_WRENCH, Wrench, dot, norm, sub
from hilbridge.guard import refusal, stage
from hilbridge.guard.clearance import Clearance
from hilbridge.guard.devices import Devices
from hilbridge.guard.envelope import Envelope
from hilbridge.guard.loads import Loads
from hilbridge.guard.motion import glide, stop
from hilbridge.guard.room import Room, place_of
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
        excuse: Is asked about a refused setpoint. If it agrees, the stop is made without a latch.
    """

    command: Setpoints
    """The last command."""

    def __init__(
        self, facility: Facility, scenario: Scenario | None, period: float, emit: Emit
    ) -> None:
        self.facility, self.period, self._emit = facility, period, emit
        self.clearance, self.room = Clearance(facility, scenario), Room(facility, scenario)
        self.excuse: Callable[[Violation], bool] = lambda violation: False
        self._devices = Devices(facility, period)
        self._loads = [Loads(facility.limits, period, craft) for craft in (None, "target")]
        robots = list(zip(CRAFTS, facility.robots.pair, self._devices.silences, strict=True))
        self.envelopes = [Envelope(c, robot, facility.limits, period) for c, robot, _ in robots]
        self._tracking = [Tracking(c, robot, facility, period, s) for c, robot, s in robots]
        self.bounds = [envelope.bounds for envelope in self.envelopes]
        self.ramp = max(envelope.ramp for envelope in self.envelopes)
        self._readings: Readings | None = None
        self._load = NO_WRENCH
        self._stop: Iterator[Setpoints] | None = None
        self.fault: str | None = None
        self.violation: Violation | None = None
        self.at_rest, self.under_way, self._tripped = True, False, False
        self.signals = [
            *_signals("chaser"),
            *_signals("target"),
            Signal("guard.clearance", "m", "Gap between the commanded mock-ups' shapes"),
            Signal("guard.tripped", "", "1 while a fault is latched"),
        ]
        self._question, self._answer = stage.Question(), stage.Answer()
        self._ask = self._question.filler()
        self._answer.wanted_gap = self._answer.least_gap = facility.limits.clearance
        self._values = np.zeros(len(self.signals) - 1)
        watched = [
            stage.Watched(envelope, tracking, tracking.path, tracking.seen)
            for envelope, tracking in zip(self.envelopes, self._tracking, strict=True)
        ]
        parts = (self._question, watched[0], watched[1], self.clearance.shapes)
        self._judge = stage.judge.bound(*parts, self.room.tables, self._answer, self._values)
        self._follow = stage.follow.bound(*parts, self._values)
        self._stand()

    def values(self) -> list[float]:
        """Return the values of `signals`, for the last command."""
        return [*self._values.tolist(), float(self._tripped)]

    def arm(self, readings: Readings) -> Setpoints:
        """Take over at the measured poses, at rest, and let setpoints pass again.

        After a fault that is for a retreat only: `guard.tripped` stays 1.

        Raises:
            Violation: A device is not ready, or a robot is not where its joints say.
        """
        self._devices.check(readings)
        pairs = list(zip(self.envelopes, readings.robots, strict=True))
        stands = [self._devices.stand(envelope, reading) for envelope, reading in pairs]
        self.room.take_over(place_of([s.rail for s, _ in stands], [angles for _, angles in stands]))
        for envelope, stand in zip(self.envelopes, stands, strict=True):
            envelope.rest_at(*stand)
        self._stand()
        gap = self.clearance.gap(*(setpoint.mockup_in_lab for setpoint in self.command))
        self._answer.least_gap = min(self._answer.wanted_gap, gap - _GAP_SLACK)
        self._readings, self._stop, self.at_rest = readings, None, True
        self.fault = self.violation = None
        return self.command

    def trip(self, cause: str | Violation) -> None:
        """Latch a fault. Only the first one is kept."""
        if self.fault is None:
            self.fault, self._tripped = str(cause), True
            if isinstance(cause, Violation):
                self.violation = cause
                self._emit("guard", f"The guard has tripped: {cause.kind}.", cause.data)

    def tolerate(self, load: Wrench, which: int = 0) -> None:
        """Accept the first or second load of `check` beyond the limits, to leave a contact."""
        self._loads[which].tolerate(load)

    def check(
        self,
        proposed: Setpoints | None,
        readings: Readings,
        load: Wrench,
        second: Wrench = NO_WRENCH,
    ) -> Setpoints:
        """Return the next command: `proposed` itself, or else a step of a stop.

        Args:
            proposed: The wish. None asks for a stop, which is no fault.
            readings: The devices, at the start of this cycle.
            load: The contact's wrench on the chaser's mock-up, in lab axes.
            second: What the target's sensor reads, if both robots have one.
        """
        if self._readings is None:
            raise Violation("unarmed", "The guard has not taken over the robots", "")
        self._readings, self._load = readings, load
        unfit = self._unfit(readings, load, second)
        if proposed is None or unfit is not None or self.fault is not None:
            self._tell(self.command, readings)
            self._judge(False)
        elif self._pass(proposed, readings):
            return proposed
        violation = None if self.fault else unfit or self._refused()
        if violation is not None and not self.excuse(violation):
            self.trip(violation)
        return self._brake(readings)

    def _pass(self, proposed: Setpoints, readings: Readings) -> bool:
        """Make `proposed` the command, unless the stage refuses it."""
        self._tell(proposed, readings)
        if not self._judge(True):
            return False
        self.command = proposed
        self._stop, self.at_rest, self.under_way = None, False, True
        return True

    def _unfit(self, readings: Readings, load: Wrench, second: Wrench) -> Violation | None:
        """Return what speaks against the devices."""
        try:
            if self.fault is None:
                self._devices.check(readings)
                self._loads[0].check(load)
                if second is not NO_WRENCH:
                    self._loads[1].check(second)
        except Violation as violation:
            return violation.with_traceback(None)
        return None

    def _tell(self, setpoints: Setpoints, readings: Readings) -> None:
        """Fill in the stage's question."""
        ((p0, q0), rail0), ((p1, q1), rail1) = setpoints
        chaser, target = readings.robots
        (p2, q2), (p3, q3) = chaser.mockup_in_lab, target.mockup_in_lab
        self._ask(
            *(*p0, *q0, rail0, *p1, *q1, rail1),
            *(*p2, *q2, chaser.rail, *p3, *q3, target.rail),
            *(chaser.age + chaser.lag, target.age + target.lag),
        )

    def _refused(self) -> Violation | None:
        """Return what the stage has refused in this cycle, in words."""
        refused, robot = self._answer.refused, self._answer.robot
        if refused.code == refusal.NONE:
            return None
        if refused.code == refusal.TRACKING:
            return self._tracking[robot].violation()
        if refused.code == refusal.COLLISION:
            return self.room.gap(refused.part, refused.value).violation()
        if refused.code != refusal.CLEARANCE:
            return self.envelopes[robot].violation(refused, self._question.proposed[robot])
        problem = (
            f"The mock-ups would collide: their clearance would shrink to {refused.value:.3f} m, "
            f"and the limit is {self._answer.wanted_gap:g} m"
        )
        cure = "End the approach earlier, or correct the spacecraft's size or the shapes"
        return Violation("clearance", problem, cure)

    def _stand(self) -> None:
        """Begin the paths where the envelopes rest."""
        chaser, target = (envelope.motion.setpoint for envelope in self.envelopes)
        self.command = self._question.proposed = (chaser, target)
        for tracking in self._tracking:
            tracking.forget()
        self._follow()

    def _brake(self, readings: Readings) -> Setpoints:
        """Take one step of the stop. A step past a joint's or rail's true limit is not taken."""
        if self._stop is None:
            self._stop = iter(()) if self.at_rest else self._stopping()
        step = next(self._stop, None)
        self.at_rest = step is None
        wanted = step or self.command
        self._tell(wanted, readings)
        command = list(self.command)
        for index, taken in enumerate(self._follow()):
            if taken:
                command[index] = wanted[index]
            else:
                self._stop = iter(())
                self.trip(f"The {CRAFTS[index]}'s robot was halted at the end of its range.")
        self.command = (command[0], command[1])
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
