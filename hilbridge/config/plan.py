"""A test plan: a facility, a scenario, and steps with their actions and checks."""

from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from hilbridge.config.actions import Action
from hilbridge.config.base import Model, NonNegative, Number
from hilbridge.config.controller import Controller
from hilbridge.config.facility import Facility
from hilbridge.config.places import Places
from hilbridge.config.playback import REMAINING, playing_time
from hilbridge.config.scenario import Scenario

LONGEST_STEP = 7 * 24 * 3600
Seconds = Annotated[float, Field(strict=True, gt=0, le=LONGEST_STEP)]


class Band(Model):
    """A signal, and the range it is to lie in. Both ends count as inside; NaN never does."""

    signal: str
    """The signal's name."""
    min: Number | None = None
    """Lowest value."""
    max: Number | None = None
    """Highest value."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give 'min', 'max' or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"'min' ({self.min:g}) is above 'max' ({self.max:g}); swap them")
        return self

    def holds(self, value: float) -> bool:
        """Return whether `value` lies in the range."""
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)


class Check(Band):
    """A statistic of one signal over a step, and its limits."""

    stat: Literal["final", "min", "max", "max-abs", "mean", "rms"] = "final"
    """What is taken of the signal, over the step."""
    name: str = ""
    """What the check shows, for the protocol."""


class Until(Band):
    """Ends a step when a signal enters a range."""

    dwell: NonNegative = 0.0
    """Seconds for which the signal has to stay in the range."""
    timeout: Seconds | None = None
    """The step's `timeout`, which may also be written here."""


class Step(Model):
    """Actions that start together, then a wait, and checks on what happened meanwhile."""

    name: str = Field(min_length=1, max_length=200)
    """Shown in the progress display and the protocol."""
    description: str = ""
    """Shown in the protocol."""
    duration: Seconds | None = None
    """Seconds, rounded to whole cycles. Give this or `until`, unless the step plays a file."""
    until: Until | None = None
    timeout: Seconds | None = None
    """Seconds after which a step that waits on `until` fails and ends the plan."""
    actions: tuple[Action, ...] = ()
    """Carried out in order, as the step begins."""
    checks: tuple[Check, ...] = ()

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        limits = [self.duration, self.timeout, self.until and self.until.timeout]
        given = sum(limit is not None for limit in limits)
        if playing_time(self.actions) is not None and self.until is None and not given:
            return self
        if self.until is None and (self.duration is None or given > 1):
            raise ValueError("give either 'duration', or 'until' with a 'timeout'")
        if self.until is not None and given != 1:
            raise ValueError("a step with 'until' needs one 'timeout', in seconds")
        return self

    @property
    def longest(self) -> float:
        """The most that the step can take, s."""
        return self.duration or self.timeout or (self.until and self.until.timeout) or 0.0


class Plan(Model):
    """A test plan, with its facility and scenario resolved."""

    format: Literal[1] = 1
    """Version of the file format."""
    title: str = Field(default="Untitled plan", max_length=200)
    """Shown in the protocol."""
    id: str = Field(default="", max_length=200)
    """The test ID on the protocol sheet. Default: the plan's file name."""
    description: str = ""
    """What the test is for."""
    period_ms: Annotated[float, Field(strict=True, ge=1, le=12)] | None = None
    """The cycle. Default: 4, or what the facility's robots need."""
    facility: Facility | None
    """A shipped name, a path, a table (which may have `extends`), or "none" for no robots."""
    scenario: Scenario
    """A shipped name, a path, or a table (which may have `extends`)."""
    controller: Controller | None = None
    """Your own guidance or arm controller in the loop."""
    plots: tuple[str, ...] = ()
    """Signals, or groups such as `chaser.position`, to plot besides those that are checked."""
    retreat: bool = False
    """Back the robots out of contact after the last step."""
    step: tuple[Step, ...] = Field(min_length=1, max_length=10_000)

    _places: Places = PrivateAttr(default_factory=Places)

    @field_validator("step")
    @classmethod
    def _files_end_their_steps(cls, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        ended = list(steps)
        for index, step in enumerate(steps):
            if not step.longest:
                timeout = (playing_time(step.actions, first_step=not index) or 0.0) + 0.1
                if timeout > LONGEST_STEP:
                    raise ValueError(f"step {index + 1} plays for over a week; set its 'stop'")
                end = {"until": Until(signal=REMAINING, max=0.0), "timeout": timeout}
                ended[index] = step.model_copy(update=end)
        return tuple(ended)

    @property
    def places(self) -> Places:
        """Where each key was written."""
        return self._places

    @property
    def period(self) -> float:
        """The cycle, s."""
        return (self.period_ms or default_period_ms(self.facility)) / 1000.0


def default_period_ms(facility: Facility | None) -> float:
    """Return 4, or 12 if both robots are on RSI's slow cycle."""
    if facility and all(
        robot.driver == "kuka-rsi" and robot.rsi.cycle_ms == 12 for robot in facility.robots.pair
    ):
        return 12.0
    return 4.0
