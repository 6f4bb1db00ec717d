"""Operates one arm: its mode, its reference, and its hand."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import copysign, inf, radians, sqrt
from operator import mul

import numpy as np

from hilbridge.config import arm_actions as actions
from hilbridge.config.arms import Arm as ArmConfig
from hilbridge.control.approach import ARRIVED, Approach, shortfall
from hilbridge.control.cuts import Cuts
from hilbridge.control.goals import TipGoal, goal_of
from hilbridge.control.ik import survey
from hilbridge.control.jacobian_transpose import JacobianTranspose
from hilbridge.control.joint_moves import Limits, Reference, at_rest, follow, glide, pursue, travel
from hilbridge.dynamics.arm import Arm
from hilbridge.dynamics.inertia import Array
from hilbridge.dynamics.world import World
from hilbridge.signals import Emit, Signal

HARDEST = 0.5
"""No planned move accelerates a joint by more, rad/s^2 or m/s^2."""
FULL_TORQUE_AT = radians(1.0)
"""By default, a servo reaches its torque limit at this error."""
SERVO_BANDWIDTH = 5.0
"""Of a servo without a torque limit, rad/s."""
DETOURS = 3
"""How often a tip whose goal has led it into a joint's stop seeks another way."""


class ArmControl:
    """One arm's controller. It starts by holding the joints.

    Attributes:
        computed: Whether the joints track their reference by computed torque, not by servos.
        reference: For this instant; after `steer`, for the next, and `previous` for this one.
    """

    def __init__(self, config: ArmConfig, arm: Arm, world: World, emit: Emit) -> None:
        self.arm, self._world, self._emit = arm, world, emit
        self._kp = self._kd = None
        if config.servo:
            self._kp = arm.chain.each(config.servo.kp, f"{arm.key}.servo.kp")
            if config.servo.kd:
                self._kd = arm.chain.each(config.servo.kd, f"{arm.key}.servo.kd")
        self._zeros = [0.0] * len(arm.dofs)
        self.computed = self._tracking = self._commanded = False
        self.reference: Reference = []
        self.previous: Reference = []
        self._move: Iterator[Reference] = iter(())
        self._pull: JacobianTranspose | None = None
        self._goal: TipGoal | None = None
        self._approach: Approach | None = None
        self._time_left = 0.0
        self._cuts, self._default_limit = Cuts("chaser", emit), config.max_torque is None
        self._cut_at = 0.999 * min(arm.max_efforts)
        self.signals = [
            Signal(f"{arm.name}.goal_distance", "m", "From the tip to its goal; 0 without one"),
            Signal(f"{arm.name}.moving", "", "1 until the time of the last move is over"),
        ]
        self.hold()

    @property
    def holding(self) -> bool:
        """Whether the hand is closed on the target."""
        grip = self._world.grips.get(self.arm.name)
        return grip is not None and grip.held is not None

    def validate(self, action: actions.ArmAction) -> None:
        """Raise InputError if the action does not fit the arm."""
        chain = self.arm.chain
        if isinstance(action, actions.MoveJoints):
            chain.positions(action.joints_deg, "joints_deg")
        if isinstance(action, actions.DampJoints | actions.MoveTip) and action.damping:
            chain.each(action.damping, "damping")
        if isinstance(action, actions.MoveTip):
            survey(chain)

    def preview(self, action: actions.ArmAction) -> None:
        """Show the goal of an action that is about to start, without acting on it."""
        if isinstance(action, actions.MoveJoints | actions.MoveTip):
            self._goal, self._time_left = self._goal_of(action), inf

    def _goal_of(self, action: actions.MoveJoints | actions.MoveTip) -> TipGoal:
        if isinstance(action, actions.MoveTip):
            return goal_of(action, self._world)
        chain, base = self.arm.chain, self.arm.base
        return TipGoal(
            base, base, chain.tip(chain.positions(action.joints_deg, "joints_deg"))[0], None
        )

    def apply(self, action: actions.ArmAction) -> None:
        """Start a move, or change the mode."""
        arm = self.arm
        match action:
            case actions.MoveJoints():
                limits, goal = self._track(), arm.chain.positions(action.joints_deg, "joints_deg")
                self._move = travel(
                    self.reference, goal, limits, partial(self._timing, action.time)
                )
                self._goal = self._goal_of(action)
            case actions.MoveTip(method="jacobian-transpose"):
                self._pull_to(action)
            case actions.MoveTip(time=time):
                self._pursue(self._goal_of(action), time, DETOURS)
            case actions.HoldJoints():
                self.hold()
            case actions.LockJoints():
                self._let_go(None, locked=True)
            case actions.DampJoints():
                self._let_go(arm.chain.each(action.damping, "damping"))
            case actions.ArmOff():
                self._let_go(None)

    def hold(self) -> None:
        """Brake, and hold the joints."""
        limits = self._track()
        rest, self._time_left = limits.stop(self.reference)
        self._move = glide(self.reference, rest, self._time_left, limits.period)

    def carry(self, attitude: bool) -> TipGoal:
        """Make the tip follow a goal in the bus's frame, which starts where the tip is to be."""
        limits = self._track()
        rest, time = limits.stop(self.reference)
        point, turn = self.arm.chain.tip(rest)
        self._goal = TipGoal(self.arm.base, self.arm.base, point, turn if attitude else None)
        self._move = follow(self.reference, rest, time, self._goal, limits)
        return self._goal

    def command(self, torques: Sequence[float] | None) -> bool:
        """Apply an outside controller's torques, or end them. Return whether the mode changed."""
        changed = self._commanded != (torques is not None)
        if torques is not None:
            if changed:
                self._let_go(None)
            self._commanded = True
            self.arm.drive([self.cut(i, float(t), "the controller") for i, t in enumerate(torques)])
        elif changed:
            self.hold()
        return changed

    def cut(self, index: int, torque: float, who: str) -> float:
        """Return a joint's torque within its limit, and report it if that is less."""
        arm, limit = self.arm, self.arm.max_efforts[index]
        if abs(torque) <= limit:
            return torque
        joint = arm.chain.joints[index]
        unit, key = f"{'N' if joint.slides else 'Nm'} at '{joint.name}'", f"{arm.key}.max_torque"
        self._cuts.report(key, abs(torque), limit, unit, who, self._default_limit)
        return copysign(limit, torque)

    def grip_changed(self) -> None:
        """After a grasp or release: an arm that was tracking or pulling holds where it is.

        The servos then act as springs and dampers, which add no energy to a capture.
        """
        if self._tracking or self._pull:
            self._tracking = False
            self._track()
            self.reference = at_rest(self.arm.positions)

    def _pursue(self, goal: TipGoal, time: float | None, detours: int) -> None:
        limits = self._track()
        self._goal, self._time_left = goal, inf
        self._approach = Approach(self.arm, goal, detours)
        self._move = pursue(self.reference, goal, limits, partial(self._timing, time), self._found)

    def _found(self, distance: float, angle: float) -> None:
        if distance > ARRIVED[0] or angle > ARRIVED[1]:
            self._give_up("finds no pose that reaches its goal, and makes for one", distance, angle)

    def _watch(self, approach: Approach) -> None:
        if self._goal is None or not approach.stalled(self._world.period):
            return
        stops = approach.stops()
        if stops and approach.detours:
            self._pursue(self._goal, None, approach.detours - 1)
        else:
            stopped = f", with '{stops[0]}' at its stop," if stops else ""
            self._give_up(f"gets no nearer to its goal{stopped} and is", *approach.miss())

    def _give_up(self, problem: str, distance: float, angle: float) -> None:
        self._approach = None
        text = f"The arm '{self.arm.name}' {problem} {shortfall(distance, angle)} from it."
        self._emit("warning", text, {"arm": self.arm.name, "distance": distance})

    def _timing(self, asked: float | None, shortest: float, delay: float, wait: float) -> float:
        if asked is not None and asked < shortest:
            text = (
                f"The arm '{self.arm.name}' takes {shortest:.3g} s for its move, not {asked:g} s, "
                "to keep within its joints' limits."
            )
            self._emit("warning", text, {"arm": self.arm.name, "time": shortest})
        duration = max(shortest, (asked or 0.0) - delay)
        self._time_left = wait + duration
        return duration

    def _track(self) -> Limits:
        """Make the joints follow `reference`, which stays continuous if they already do."""
        arm, world = self.arm, self._world
        inertia = self._loaded_inertia()
        self._inertia: list[list[float]] = inertia.tolist()
        if not self._tracking:
            self.reference = list(zip(arm.positions, arm.speeds, self._zeros, strict=True))
            self.computed = not (arm.flexible or self.holding or self._kp)
            arm.configure(None if self.computed else self._gains(np.diag(inertia).tolist()))
        self._tracking, self._commanded, self._pull, self._goal = True, False, None, None
        self._move, self._time_left, self._approach = iter(()), 0.0, None
        # Half of each torque limit is enough even if all joints accelerate at once.
        hardest = float(np.min(0.5 * np.array(arm.max_efforts) / np.abs(inertia).sum(axis=1)))
        allowed = (joint.max_acceleration for joint in arm.chain.joints)
        return Limits(arm.chain, min(hardest, HARDEST, *allowed), world.period)

    def _loaded_inertia(self) -> Array:
        grip = self._world.grips.get(self.arm.name)
        if grip is None or grip.held is None:
            return self.arm.rigid_inertia(None)
        return self.arm.rigid_inertia(self._world.target, grip.held.config.grip == "fixed")

    def _gains(self, moments: list[float]) -> tuple[list[float], list[float]]:
        kp = self._kp or [
            effort / FULL_TORQUE_AT if effort < inf else moment * SERVO_BANDWIDTH**2
            for effort, moment in zip(self.arm.max_efforts, moments, strict=True)
        ]
        return kp, self._kd or [1.4 * sqrt(k * m) for k, m in zip(kp, moments, strict=True)]

    def _let_go(self, damping: list[float] | None, locked: bool = False) -> None:
        self._tracking = self.computed = self._commanded = False
        self._pull = self._goal = None
        self._move, self._time_left, self._approach = iter(()), 0.0, None
        self.arm.configure((self._zeros, damping) if damping else None, locked)
        self.arm.drive(list(self._zeros))
        if damping:
            self.arm.servo(*[self._zeros] * 4)

    def _pull_to(self, action: actions.MoveTip) -> None:
        arm, world = self.arm, self._world
        goal = goal_of(action, world)
        inertia = self._loaded_inertia()
        pull = JacobianTranspose(action, arm, goal, inertia, world.period)
        self._let_go(pull.damping)
        self._pull, self._goal, self._time_left = pull, goal, pull.duration
        self._approach = Approach(arm, goal, 0)

    def steer(self) -> None:
        """Drive the servos for the coming cycle, and move `reference` on to its end."""
        if self._approach and self._time_left < 0.0:
            self._watch(self._approach)
        self.previous = now = self.reference
        self.reference = next(self._move, now)
        self._time_left -= self._world.period
        if self.computed:
            return
        if self.arm.peak >= self._cut_at:
            for index, torque in enumerate(self.arm.demands):
                self.cut(index, torque, "joint control")
        if self._pull:
            self.arm.servo(self._zeros, self._zeros, self._zeros, self._pull.torques())
        elif self._tracking:
            positions, speeds, gains = zip(*now, strict=True)
            torques = [sum(map(mul, row, gains)) for row in self._inertia]
            self.arm.servo(positions, speeds, gains, torques)

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        distance = self._goal.distance(self.arm.tip.position) if self._goal else 0.0
        return [distance, 1.0 if self._time_left > 1e-9 else 0.0]
