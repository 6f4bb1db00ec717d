"""The simulation as the loop sees it: actions go in, time advances, signals come out."""

import re
from collections.abc import Callable, Mapping, Sequence
from math import dist, isfinite
from typing import TypeVar

from hilbridge.config import arm_actions
from hilbridge.config.actions import Action
from hilbridge.config.craft_actions import CraftAction, Impulse
from hilbridge.config.playback import Play
from hilbridge.config.scenario import Scenario
from hilbridge.control.actuation import Channel
from hilbridge.control.alignment import Alignment
from hilbridge.control.arm_control import ArmControl
from hilbridge.control.computed_torque import ComputedTorque
from hilbridge.control.navigation import Navigator
from hilbridge.control.pilot import Pilot
from hilbridge.control.playback import Playback
from hilbridge.control.servo_robots import ServoLoop
from hilbridge.control.transfer import Impossible
from hilbridge.dynamics.grips import Handle
from hilbridge.dynamics.modes import natural_modes
from hilbridge.dynamics.urdf import urdf_notes
from hilbridge.dynamics.world import Source, World
from hilbridge.errors import InputError, SimulationError, suggest
from hilbridge.geometry import Pose, Twist, Wrench
from hilbridge.signals import Emit, Signal, group, ignore

_ONBOARD = re.compile(r"(chaser|target)\.(nav\.|wheel\.|(thruster\.)?propellant)")
Item = TypeVar("Item")
Motion = Callable[[float], tuple[Pose, Twist] | None]
"""Gives a bus's state for the seconds since it was prescribed, or None once that has ended."""


def _pick(items: Mapping[str, Item], name: str | None, kind: str) -> Item:
    """Return the named item, or the only one."""
    if name is not None and name in items:
        return items[name]
    if not items:
        raise InputError(f"{kind}: the scenario has no {kind}. Add a [[scenario.{kind}]].")
    if name is not None:
        raise InputError(f"{kind}: no {kind} is called '{name}'. {suggest(name, items)}")
    if len(items) > 1:
        raise InputError(f"{kind}: say which {kind}. {suggest('', items)}")
    return next(iter(items.values()))


class Flight:
    """The world and its controllers.

    Attributes:
        actuators: What a user's controller can command one by one, by the command's name.
        onboard: The names of the signals that flight software could know.

    Raises:
        InputError: The scenario is not a possible mechanism. The message starts with the key.
    """

    def __init__(self, scenario: Scenario, period: float, emit: Emit = ignore) -> None:
        self.world = world = World(scenario, period)
        self._emit = emit
        for note in urdf_notes(scenario):
            emit("warning", note, {})
        self._has_engine = scenario.chaser.engine is not None
        self._pilots = {
            "chaser": Pilot(scenario.chaser, world.chaser, world, emit),
            "target": Pilot(scenario.target, world.target, world, emit),
        }
        self._arms = {
            arm.name: ArmControl(arm, world.arms[arm.name], world, emit) for arm in scenario.arm
        }
        self._controls: list[Pilot | ArmControl] = [*self._pilots.values(), *self._arms.values()]
        self._grasps: dict[str, tuple[Handle, float, int]] = {}
        self._motions: dict[str, tuple[Motion, int]] = {}
        self._alignment: Alignment | None = None
        self._cycle = 0
        self._computed_torque: ComputedTorque | None = None
        self._settle()
        self._frequencies = _frequencies(world, scenario.log_modes)
        self._playback = Playback(scenario, world, self.prescribe, emit)
        pilots = self._pilots.values()
        actuations = [pilot.actuation for pilot in pilots if pilot.actuation]
        self._actuations = {key: each for each in actuations for key in each.channels}
        self.actuators: dict[str, Channel] = {k: a.channels[k] for k, a in self._actuations.items()}
        self._followers: list[ServoLoop | Navigator] = [
            *(ServoLoop(robot, n, world) for n, robot in enumerate(scenario.servo_robot, 1)),
            *(pilot.navigator for pilot in pilots if pilot.navigator),
        ]
        self._equipment: list[Source] = [*self._followers]
        self._equipment += [each.thrusters for each in actuations if each.thrusters]
        modes = range(1, scenario.log_modes + 1)
        self.signals = [
            *world.signals,
            *(signal for control in self._controls for signal in control.signals),
            Signal("relative.distance", "m", "Between the two buses' frames"),
            Signal("relative.speed", "m/s", "Of one bus's frame relative to the other's"),
            *group("mode", modes, "Hz", "Natural frequency at the start, with motors locked"),
            *self._playback.signals,
            *(signal for part in self._equipment for signal in part.signals),
        ]
        joints = tuple(f"{arm}.{part}." for arm in self._arms for part in ("q", "dq"))
        self.onboard = [
            name for name, _, _ in self.signals if _ONBOARD.match(name) or name.startswith(joints)
        ]

    def values(self) -> list[float]:
        """Return the values of `signals` for the present state."""
        values = self.world.values()
        for control in self._controls:
            values += control.values()
        chaser, target = self.world.chaser, self.world.target
        values += (dist(chaser.pose[0], target.pose[0]), dist(chaser.velocity, target.velocity))
        values += self._frequencies
        values += self._playback.values()
        for part in self._equipment:
            values += part.values()
        return values

    def validate(self, action: Action) -> None:
        """Raise InputError, starting with the action's key, if it does not fit the scenario."""
        world = self.world
        if isinstance(action, CraftAction):
            self._pilots[action.craft].validate(action)
        elif isinstance(action, arm_actions.ArmAction):
            _pick(self._arms, action.arm, "arm").validate(action)
        match action:
            case Play():
                self._playback.validate(action)
            case arm_actions.Grasp():
                _pick(world.handles, action.fixture, "fixture")
            case arm_actions.MoveTip(fixture=str(name)):
                if _pick(world.handles, name, "fixture").config.position is None:
                    raise InputError(f"fixture: '{name}' has no 'position' to go to. Give it one.")
            case arm_actions.Release() if not world.handles:
                raise InputError("do: there is nothing to release. Add a [[scenario.fixture]].")
            case arm_actions.SwitchClamp():
                _pick(world.clamps, action.clamp, "clamp")
            case arm_actions.AlignCom() if not (self._has_engine and world.grips):
                raise InputError(
                    "do: align-com needs scenario.chaser.engine, an arm and a fixture."
                )

    def preview(self, actions: Sequence[Action]) -> None:
        """Take the goals of the first step's actions, so that the first row has the errors to them.

        Raises:
            InputError: One has no solution. The message starts with `actions[N]` and the key.
        """
        for position, action in enumerate(actions, start=1):
            if isinstance(action, Play):
                self._pilots[action.craft].switch_off()
                self._playback.preview(action)
            elif isinstance(action, arm_actions.ArmAction):
                _pick(self._arms, action.arm, "arm").preview(action)
            elif isinstance(action, CraftAction):
                try:
                    self._pilots[action.craft].preview(action)
                except Impossible as error:
                    if all(map(_leaves_the_state, actions[:position])):
                        raise InputError(f"actions[{position}].{error.key}: {error}") from None

    def apply(self, action: Action) -> None:
        """Start an action that has been validated.

        Raises:
            SimulationError: It cannot be carried out from the present state.
        """
        if isinstance(action, CraftAction):
            self._motions.pop(action.craft, None)
            self._pilots[action.craft].apply(action)
            return
        if isinstance(action, Play):
            self._playback.apply(action)
        elif isinstance(action, arm_actions.ArmAction):
            self._apply_to_arm(_pick(self._arms, action.arm, "arm"), action)
        elif isinstance(action, arm_actions.SwitchClamp):
            _pick(self.world.clamps, action.clamp, "clamp").switch(action.do == "close-clamp")
            self._retune()
        else:
            arms = list(self._arms.values())
            self._alignment = Alignment(action.speed, self.world, self._pilots["chaser"], arms)
        self._settle()

    def _apply_to_arm(self, control: ArmControl, action: arm_actions.ArmAction) -> None:
        name = control.arm.name
        if self._alignment and control in self._alignment.arms:
            self._alignment = None
        if isinstance(action, arm_actions.Grasp):
            if control.holding:
                raise SimulationError(f"The arm '{name}' already holds the target. Release first.")
            handle = _pick(self.world.handles, action.fixture, "fixture")
            last_cycle = self._cycle + round(action.timeout / self.world.period)
            self._grasps[name] = (handle, action.restitution, last_cycle)
            self._try_grasps()
        elif isinstance(action, arm_actions.Release):
            self._grasps.pop(name, None)
            if control.holding:
                self.world.grips[name].open()
                self._emit("release", f"The arm '{name}' lets go.", {"arm": name})
                control.grip_changed()
                self._retune()
        else:
            control.apply(action)

    def _try_grasps(self) -> None:
        for name, (handle, restitution, last_cycle) in list(self._grasps.items()):
            grip, fixture = self.world.grips[name], handle.config.name
            if misfit := grip.misfit(handle):
                if self._cycle < last_cycle:
                    continue
                del self._grasps[name]
                raise SimulationError(
                    f"The arm '{name}' could not grasp '{fixture}' before its timeout: {misfit}."
                )
            del self._grasps[name]
            impulse, loss = grip.close(handle, self.world.target.dof, restitution)
            verb = "rebounds from" if restitution else "grasps"
            self._emit(
                "grasp",
                f"The arm '{name}' {verb} '{fixture}': {impulse:.4g} Ns, {loss:.4g} J lost.",
                {"arm": name, "fixture": fixture, "impulse": impulse, "energy_loss": loss},
            )
            self._arms[name].grip_changed()
            self._retune()
            self._settle()

    def _retune(self) -> None:
        for pilot in self._pilots.values():
            pilot.tune()

    def _settle(self) -> None:
        """Bring everything up to date after a change of mode."""
        self.world.refresh()
        arms = [control for control in self._arms.values() if control.computed]
        self._computed_torque = ComputedTorque(self.world.engine, arms) if arms else None

    def command(
        self,
        wrenches: Mapping[str, Wrench | None] | None = None,
        torques: Mapping[str, Sequence[float] | None] | None = None,
        actuators: Mapping[str, Sequence[float] | None] | None = None,
    ) -> None:
        """Take an outside controller's commands. Each stays in force until it is replaced.

        Args:
            wrenches: By spacecraft: a force through the centre of mass and a torque, in body
                axes. They add to its own controllers, within its limits. None ends the command.
            torques: By arm: one for each joint, in place of its own controller and within its
                limits. None makes the arm brake and hold.
            actuators: By the keys of `actuators`: a value for each thruster or wheel, in place of
                the built-in control and within its limits. None gives them back to that.

        Raises:
            InputError: A name or a count is wrong, or a number is not finite. Nothing is applied.
        """
        wrenches, torques, actuators = wrenches or {}, torques or {}, actuators or {}
        for name, values in actuators.items():
            if name not in self.actuators:
                raise InputError(f"There is no command '{name}'. {suggest(name, self.actuators)}")
            if values is not None:
                _check_numbers(values, self.actuators[name].count, name)
        for name, wrench in wrenches.items():
            _pick(self._pilots, name, "craft")
            for vector in wrench or ():
                _check_numbers(vector, 3, name)
        for name, values in torques.items():
            count = len(_pick(self._arms, name, "arm").arm.dofs)
            if values is not None:
                _check_numbers(values, count, name)
        for name, values in actuators.items():
            self._actuations[name].command(name, values)
        for name, wrench in wrenches.items():
            self._pilots[name].command(wrench)
        for name, values in torques.items():
            control = self._arms[name]
            if control.command(values):
                self._alignment = None
                self._settle()

    def prescribe(self, craft: str, motion: Motion | None) -> None:
        """Make a bus follow a motion from now on, in place of its controllers and thrust.

        It flies freely again when the motion ends, with None, or with its next action.
        """
        self._motions.pop(craft, None)
        if motion is not None:
            self._pilots[craft].switch_off()
            self._motions[craft] = (motion, self._cycle)
            self._follow_motions()

    def _follow_motions(self) -> None:
        for craft, (motion, start) in list(self._motions.items()):
            if state := motion((self._cycle - start) * self.world.period):
                self.world.prescribe(craft, *state)
            else:
                del self._motions[craft]

    def advance(self) -> None:
        """Run the controllers, then integrate over one period.

        Raises:
            SimulationError: The state diverged, or a grasp timed out.
        """
        if self._alignment:
            self._alignment.steer()
        for control in self._controls:
            control.steer()
        if self._computed_torque:
            self._computed_torque.drive()
        self.world.step()
        self._cycle += 1
        if self._motions:
            self._follow_motions()
        for part in self._followers:
            part.advance()
        if self._grasps:
            self._try_grasps()


def _leaves_the_state(action: Action) -> bool:
    """Return whether the next action of the same step finds the spacecraft as they were."""
    if isinstance(action, Impulse):
        return action.burn_time != 0.0
    return isinstance(action, CraftAction)


def _frequencies(world: World, count: int) -> list[float]:
    modes = natural_modes(world) if count else []
    if len(modes) < count:
        raise InputError(f"scenario.log_modes: the model has only {len(modes)} elastic modes.")
    return [mode.frequency for mode in modes[:count]]


def _check_numbers(values: Sequence[float], count: int, name: str) -> None:
    if len(values) != count or not all(map(isfinite, values)):
        raise InputError(f"{name}: the command needs {count} finite numbers.")
