"""A test plan as a program: spacecraft, contact and steps, mapped into the lab."""

from collections.abc import Sequence

from hilbridge.config.plan import Plan
from hilbridge.config.scenario import Scenario
from hilbridge.contact.rendering.renderer import ContactLoop
from hilbridge.control.flight import Flight
from hilbridge.control.playback import starting_scenario
from hilbridge.errors import InputError
from hilbridge.geometry import extrapolate
from hilbridge.loop.guidance import Guidance
from hilbridge.loop.program import Context, Inputs
from hilbridge.loop.sequencer import Sequencer, require_group
from hilbridge.mapping.course import Course
from hilbridge.mapping.mapping import Mapping
from hilbridge.readings import Setpoints
from hilbridge.signals import Signal


class PlanProgram:
    """The `Program` of a plan."""

    def __init__(self, plan: Plan, context: Context) -> None:
        facility, period, cell, emit = context
        scenario = starting_scenario(plan.scenario, plan.step[0].actions, emit)
        self._plots = plan.plots
        self._period = period
        self.scenario: Scenario | None = scenario
        self.retreat = plan.retreat
        self.step = 1
        self.outcome: str | None = None
        self.flight = Flight(scenario, period, emit)
        self._world = world = self.flight.world
        self._validate_actions(plan)
        self._sequencer = Sequencer(plan.step, period, self.flight.apply, emit)
        self.guidance: Guidance | None = None
        if plan.controller is not None:
            self.guidance = Guidance(plan.controller, self.flight, period)
        self._answer: Sequence[float] = ()
        self.signals = list(self.flight.signals)
        self._contact: ContactLoop | None = None
        self._carried = "chaser"
        if scenario.contact is not None:
            self._contact = ContactLoop(scenario, facility, period, world, cell, emit)
            self.signals += self._contact.signals
            if scenario.contact.arm is not None:
                self._carried = f"{scenario.contact.arm}.tip"
        self._sightings = None
        mapping: type[Mapping] = Mapping
        if scenario.camera or scenario.lidar or scenario.frame or scenario.sun:
            from hilbridge.vision.placing import CameraMapping
            from hilbridge.vision.sightings import Sightings  # Only these plans load its stages.

            mapping = CameraMapping
            self._sightings = Sightings(scenario, facility, world, self._carried, emit)
            self.signals += self._sightings.signals
        self._mapping: Mapping | None = None
        if facility is not None:
            chaser, target = world.pose(self._carried), world.pose("target")
            length = sum(step.longest for step in plan.step)
            self._mapping = mapping(facility, scenario, chaser, target, length)

    @property
    def interruptible(self) -> bool:
        """Whether the spacecraft are out of contact."""
        return self._contact is None or not self._contact.touching

    def bind(self, row_signals: Sequence[Signal]) -> None:
        """Refuse checks, conditions and plots that name a signal which the rows lack."""
        names = [signal.name for signal in row_signals]
        self._sequencer.bind(names)
        for position, wanted in enumerate(self._plots, start=1):
            require_group(f"plots[{position}]", wanted, names)
        if self.guidance is not None:
            self.guidance.bind(row_signals, default=self.signals)

    def run_up(self, standing: Setpoints) -> tuple[Setpoints, Setpoints]:
        """Return the setpoints of the present state, and of that state coasting for a period."""
        if self._mapping is None:
            return standing, standing
        world, frames = self._world, (self._carried, "target")
        now = [world.pose(frame) for frame in frames]
        later = [extrapolate(world.pose(f), world.twist(f), self._period) for f in frames]
        if self._contact is not None:
            now, later = (list(self._contact.ahead(each, advance=False)) for each in (now, later))
        return self._mapping.place(*now), self._mapping.peek(*later)

    @property
    def mapping(self) -> Mapping | None:
        """How the plan is laid out in the lab; None without robots."""
        return self._mapping

    def course(self) -> Course:
        """Return where the two bodies that the robots play are heading."""
        pose, twist, carried = self._world.pose, self._world.twist, self._carried
        return Course((pose(carried), pose("target")), (twist(carried), twist("target")))

    def values(self) -> list[float]:
        """Return the spacecraft's signals, then the contact's, then the cameras'."""
        values = self.flight.values()
        if self._contact is not None:
            values = values + self._contact.values()
        return values if self._sightings is None else values + self._sightings.values()

    def observe(self, inputs: Inputs, commands: Setpoints | None) -> None:
        """Work out the contact wrench of the present time."""
        self._answer = inputs.guidance
        if self._sightings is not None:
            self._sightings.observe(inputs.readings)
        if self._contact is not None:
            self._contact.update(inputs.readings, commands, inputs.disturbed)

    def advance(self, row: Sequence[float]) -> Setpoints | None:
        """Go on with the plan by one period."""
        sequencer = self._sequencer
        sequencer.update(row)
        self.step, self.outcome = sequencer.step, sequencer.outcome
        if self.outcome is not None:
            if self._contact is not None:
                self._contact.close()
            return None
        if self.guidance is not None:
            self.guidance.apply(row[0], self._answer)
        if self._contact is not None:
            self._contact.apply()
        self.flight.advance()
        if self._mapping is None:
            return None
        carrier, target = self._world.pose(self._carried), self._world.pose("target")
        if self._contact is not None:
            carrier, target = self._contact.ahead((carrier, target), advance=True)
        return self._mapping.place(carrier, target)

    def _validate_actions(self, plan: Plan) -> None:
        for number, step in enumerate(plan.step, start=1):
            for position, action in enumerate(step.actions, start=1):
                try:
                    self.flight.validate(action)
                except InputError as error:
                    raise InputError(f"step[{number}].actions[{position}].{error}") from None
        try:
            self.flight.preview(plan.step[0].actions)
        except InputError as error:
            raise InputError(f"step[1].{error}") from None
