"""Flies one spacecraft: the sum of its attitude control, position control and thrust."""

from collections.abc import Iterator
from itertools import chain, count, islice
from math import degrees, hypot
from weakref import WeakSet

from hilbridge.config import craft_actions as actions
from hilbridge.config.spacecraft import Spacecraft
from hilbridge.control import thrust
from hilbridge.control.actuation import Actuation
from hilbridge.control.attitude import (
    AttitudeController,
    AttitudeLoop,
    AttitudeTracker,
    RateController,
    gentle_turn,
)
from hilbridge.control.cuts import OUTSIDE, Cuts, Limit
from hilbridge.control.navigation import Navigator
from hilbridge.control.position import Line, PositionController
from hilbridge.control.proximity import Circle, Corridor, Pointing
from hilbridge.control.stack import Stack
from hilbridge.control.transfer import LONGEST, Route
from hilbridge.dynamics.craft import Craft
from hilbridge.dynamics.frames import Orbiting
from hilbridge.dynamics.orbits import predict
from hilbridge.dynamics.world import World
from hilbridge.errors import InputError
from hilbridge.geometry import (
    ZERO,
    Vec3,
    Wrench,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    sub,
    transform_back,
    unit,
)
from hilbridge.signals import Emit, Signal, vector

GENTLE = 0.25
"""The default force limit gives this acceleration, m/s^2, which a lab's robots can follow."""
GENTLE_TURN = 0.1
"""The default torque limit gives this about the axis of most inertia, rad/s^2."""
SMOOTH = 0.05
"""A fly-around or an approach is planned with no more than this, m/s^2."""


class Pilot:
    """One spacecraft's controllers. All are off at the start.

    Attributes:
        actuation: Its thrusters and wheels, if it has any.
        navigator: Its sensors, if it has any.
    """

    def __init__(self, config: Spacecraft, craft: Craft, world: World, emit: Emit) -> None:
        self._config, self._craft, self._world, self._emit = config, craft, world, emit
        self.stack = Stack(world, craft)
        cuts, key = Cuts(craft.name, emit), f"scenario.{craft.name}"
        force = config.max_force or GENTLE * craft.mass
        torque = config.max_torque or GENTLE_TURN * max(craft.inertia().principal()[0])
        self.navigator = Navigator(config.navigation, self.stack) if config.navigation else None
        lag = self.navigator.lag if self.navigator else 0.0
        limits = (
            Limit(cuts, f"{key}.max_force", "N", not config.max_force, force, force),
            Limit(cuts, f"{key}.max_torque", "Nm", not config.max_torque, torque, torque, lag),
        )
        self.actuation = None
        if config.thruster or config.wheel:
            self.actuation = Actuation(config, self.stack, cuts, emit)
            limits = self.actuation.limits(*limits)
        self._forces, self._torques = limits
        self._attitude: AttitudeController | AttitudeTracker | RateController | None = None
        self._position: PositionController | None = None
        self._by_the_other: WeakSet[object] = WeakSet()
        self._pushes: dict[str | int, Iterator[Wrench]] = {}
        self._manoeuvres = count()
        self._outside: Wrench | None = None
        self._active = self.actuation is not None
        self._force = self._torque = ZERO
        self._tank = thrust.Tank(config.engine) if config.engine else None
        room = craft.bus_mass
        for table, tank in (("engine", config.engine), ("propulsion", config.propulsion)):
            if tank and tank.propellant:
                if tank.propellant >= room:
                    raise InputError(
                        f"{key}.{table}.propellant: it is part of the bus's mass, so it has to be "
                        f"less than {room:g} kg."
                    )
                room -= tank.propellant
        self.signals = self._signals(craft.name)

    def _signals(self, name: str) -> list[Signal]:
        signals = [
            *vector(f"{name}.control.force", "N", "Of all thrusters, body axes"),
            *vector(f"{name}.control.torque", "Nm", "Of attitude control, body axes"),
            Signal(f"{name}.attitude_error_deg", "deg", "To the goal; 0 without one"),
            Signal(f"{name}.position_error", "m", "The way to the goal; 0 without one"),
            Signal(f"{name}.rate_deg", "deg/s", "The length of the angular velocity"),
            Signal(f"{name}.delta_v", "m/s", "The thrusters' force over the mass, summed so far"),
        ]
        if self._tank:
            signals += [
                Signal(f"{name}.propellant", "kg", "Left for the main engine"),
                Signal(f"{name}.thrust_offset", "m", "From its line to the centre of all it moves"),
            ]
        return signals

    def validate(self, action: actions.CraftAction) -> None:
        """Raise InputError if the action can never be carried out."""
        name = self._craft.name
        if getattr(action, "frame", None) == name and not isinstance(action, actions.Spin):
            raise InputError(f"frame: the {name} cannot move in its own frame. Use 'scenario'.")
        if isinstance(action, actions.Burn) and self._tank is None:
            raise InputError(f"craft: the {name} has no engine. Add scenario.{name}.engine.")
        if self._config.thruster and getattr(action, "burn_time", None) == 0.0:
            raise InputError(f"burn_time: the {name}'s thrusters cannot give a jump. Leave it out.")
        if isinstance(action, actions.Transfer):
            if action.burn_time and 2.0 * action.burn_time > action.time:
                raise InputError("burn_time: two such burns do not fit into 'time'. Shorten them.")
            if isinstance(self._world.frame, Orbiting):
                if action.time > LONGEST:
                    raise InputError(
                        f"time: in orbit, a transfer can take {LONGEST:,.0f} s at most."
                    )
                predict.load()

    def preview(self, action: actions.CraftAction) -> None:
        """Take the goals of an action that is about to start, and change nothing else.

        Raises:
            Impossible: It has no solution from the present state.
        """
        self._control(action)
        if isinstance(action, actions.Transfer):
            Route(self.stack, action.position, action.time).burns(action.burn_time or 0.0)

    def apply(self, action: actions.CraftAction) -> None:
        """Start an action."""
        stack, name = self.stack, self._craft.name
        if path := self._control(action):
            text = f"The {name} {path.summary} in {path.duration:.1f} s."
            self._emit("manoeuvre", text, {"craft": name, "duration": path.duration})
        if path or isinstance(action, actions.PositionHold | actions.Transfer):
            self._end_manoeuvres()
        match action:
            case actions.Thrust():
                self._pushes["thrust"] = thrust.thrust(action, stack)
            case actions.Burn() if self._tank:
                self._pushes["burn"] = self._tank.burn(action, stack, self._emit)
            case actions.Impulse():
                self._manoeuvre(thrust.impulse(action, stack, self._forces, self._emit))
            case actions.Transfer():
                self._manoeuvre(thrust.transfer(action, stack, self._forces, self._emit))
            case actions.ThrustOff():
                self._pushes.clear()

    def _control(self, action: actions.CraftAction) -> Circle | Corridor | None:
        """Set the controllers that an action asks for. Return its path by the other spacecraft."""
        stack = self.stack
        stack.measure()
        self._active = True
        turning = (stack, self._config.attitude_gains, self._torques)
        moving = (stack, self._config.position_gains, self._forces)
        match action:
            case actions.AttitudeHold():
                self._attitude = AttitudeController(action, *turning)
            case actions.Detumble() | actions.Spin():
                self._attitude = RateController(action, *turning)
            case actions.PointAt():
                self._attitude = AttitudeTracker(Pointing(action, stack).aim, action.time, *turning)
                if action.frame != "scenario":
                    self._by_the_other.add(self._attitude)
            case actions.AttitudeOff():
                self._attitude = None
            case actions.PositionHold():
                self._position = PositionController(Line(action, stack, self._forces), *moving)
            case actions.PositionOff() | actions.Impulse() | actions.Transfer():
                self._position = None
            case actions.FlyAround() | actions.Approach():
                pace = (
                    min(0.5 * self._forces.usable / stack.mass, SMOOTH),
                    gentle_turn(stack, self._torques),
                )
                path = (
                    Circle(action, stack, *pace)
                    if isinstance(action, actions.FlyAround)
                    else Corridor(action, stack, *pace)
                )
                self._position = PositionController(path, *moving)
                if action.face:
                    self._attitude = AttitudeTracker(path.aim, None, *turning)
                    self._by_the_other.add(self._attitude)
                self._by_the_other.add(self._position)
                return path
        return None

    def _manoeuvre(self, pushes: Iterator[Wrench]) -> None:
        """Start one. A jump in velocity happens here and now."""
        self._pushes[next(self._manoeuvres)] = chain(list(islice(pushes, 1)), pushes)

    def _end_manoeuvres(self) -> None:
        self._pushes = {key: push for key, push in self._pushes.items() if isinstance(key, str)}

    def command(self, wrench: Wrench | None) -> None:
        """Add an outside controller's wrench: body axes, through the centre of mass, limited."""
        if wrench is not None:
            if not self._active:
                self.stack.measure()
            self._active = True
            wrench = (self._forces.cut(wrench[0], OUTSIDE), wrench[1])
        self._outside = wrench

    def switch_off(self) -> None:
        """End attitude control, position control and thrust."""
        self._attitude = self._position = None
        self._pushes.clear()

    def tune(self) -> None:
        """Adapt to a grasp or a release. What flies by the other spacecraft ends as they join."""
        self.stack.measure()
        if self._world.joined:
            self._attitude = None if self._attitude in self._by_the_other else self._attitude
            self._position = None if self._position in self._by_the_other else self._position
        for controller in (self._attitude, self._position):
            if controller is not None:
                controller.tune()

    def steer(self) -> None:
        """Set the thrusters for the coming cycle."""
        if not self._active:
            return
        stack = self.stack
        stack.tick()
        force = self._position.force() if self._position else ZERO
        self._torque = self._attitude.torque() if self._attitude else ZERO
        if self._outside:
            force = self._forces.cut(add(force, self._outside[0]), OUTSIDE)
            self._torque = self._torques.cut(add(self._torque, self._outside[1]), OUTSIDE)
        if self.actuation:
            force, torque = self._actuate(self.actuation, force)
        else:
            torque = self._torque if force is ZERO else add(self._torque, cross(stack.com, force))
        if self._pushes:
            force, torque = self._pushed(force, torque, str if self.actuation else object)
        elif not (self._attitude or self._position or self._outside or self.actuation):
            self._active = False
        if force is not ZERO:
            stack.delta_v += norm(force) * self._world.period / stack.mass
        self._force = force
        self._craft.push(force, torque)

    def _pushed(self, force: Vec3, torque: Vec3, kind: type) -> Wrench:
        """Add the coming cycle of the pushes whose keys are of a kind: manoeuvres have numbers."""
        for key, pushes in list(self._pushes.items()):
            if isinstance(key, kind):
                if push := next(pushes, None):
                    force, torque = add(force, push[0]), add(torque, push[1])
                else:
                    del self._pushes[key]
        return force, torque

    def _actuate(self, actuation: Actuation, force: Vec3) -> Wrench:
        if self._pushes:
            force = self._pushed(force, ZERO, int)[0]
        push = actuation.deliver(force, self._torque, bool(self._attitude or self._outside))
        if actuation.short_of_force and self._position:
            self._position.pid.hold_back()
        if actuation.short_of_torque and isinstance(self._attitude, AttitudeLoop):
            self._attitude.pid.hold_back()
        return push

    def thrust_offset(self) -> Vec3:
        """Return from the thrust line to the centre of mass of all it moves, m, body axes."""
        if self._tank is None:
            return ZERO
        craft, world, engine = self._craft, self._world, self._tank.engine
        centre = world.engine.data.subtree_com[0].tolist() if world.joined else craft.centre
        lever, along = (
            sub(transform_back(craft.in_engine, centre), engine.position),
            unit(engine.direction),
        )
        return add_scaled(lever, along, -dot(lever, along))

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        if not (self._active or self._tank):
            rate = degrees(hypot(*self._craft.rates))
            return [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, rate, self.stack.delta_v]
        values = [
            *self._force,
            *self._torque,
            degrees(self._attitude.error()) if self._attitude else 0.0,
            self._position.error() if self._position else 0.0,
            degrees(hypot(*self._craft.rates)),
            self.stack.delta_v,
        ]
        if self._tank:
            values += [self._tank.propellant, norm(self.thrust_offset())]
        return values
