"""The campaign file."""

import hashlib
import math
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hilbridge.config.base import Count, Model, Number, Positive
from hilbridge.config.places import parse_key

MOST_RUNS = 100_000


def _checked_key(key: str) -> str:
    if parse_key(key) is None:
        raise ValueError("write a plan key, such as 'scenario.chaser.velocity[1]'")
    return key


PlanKey = Annotated[str, AfterValidator(_checked_key)]
Label = Annotated[str, Field(max_length=100)]
Runs = Annotated[int, Field(strict=True, ge=1, le=MOST_RUNS)]


class Follower(Model):
    """Another key that moves with a varied one: `scale` times its value, plus `offset`."""

    key: PlanKey
    """The plan key."""
    scale: Number = 1.0
    """Factor on the value."""
    offset: Number = 0.0
    """Added after scaling, in the key's unit."""

    @model_validator(mode="before")
    @classmethod
    def _from_key(cls, value: Any) -> Any:
        return {"key": value} if isinstance(value, str) else value

    def follow(self, value: Any) -> Any:
        """Return this key's value."""
        return value if (self.scale, self.offset) == (1, 0) else value * self.scale + self.offset


class Range(Model):
    """Evenly spaced values, with both ends."""

    first: Number
    """The first value."""
    last: Number
    """The last value."""
    count: Annotated[int, Field(strict=True, ge=2, le=MOST_RUNS)]
    """How many."""


class Normal(Model):
    """A Gaussian distribution."""

    mean: Number
    """In the key's unit."""
    sigma: Positive
    """Standard deviation, in the key's unit."""


class Vary(Model):
    """A plan key and its values: an axis of the grid, or a random variable."""

    key: PlanKey
    """The plan key, as for `--set`."""
    name: Label = ""
    """For the table and the plots. Default: the key."""
    values: Annotated[tuple[Any, ...], Field(min_length=1, max_length=MOST_RUNS)] | None = None
    """Grid: these values, of whatever type the key takes."""
    range: Range | None = None
    """Grid: evenly spaced values."""
    uniform: tuple[Number, Number] | None = None
    """Random: evenly distributed between two values."""
    log_uniform: tuple[Positive, Positive] | None = None
    """Random: its logarithm is evenly distributed."""
    normal: Normal | None = None
    """Random: Gaussian."""
    integers: tuple[Count, Count] | None = None
    """Random: a whole number between two, ends included; for seeds."""
    also: tuple[Follower, ...] = ()
    """Keys that get the same value, or tables with `key`, `scale` and `offset`."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        bounds = (self.uniform, self.log_uniform, self.integers)
        if sum(way is not None for way in (self.values, self.range, self.normal, *bounds)) != 1:
            raise ValueError(
                "give one of 'values', 'range', 'uniform', 'log_uniform', 'normal' and 'integers'"
            )
        if any(pair and pair[0] > pair[1] for pair in bounds):
            raise ValueError("write the lower bound first")
        scaled = any((other.scale, other.offset) != (1, 0) for other in self.also)
        if scaled and not all(type(value) in (int, float) for value in self.values or ()):
            raise ValueError("'scale' and 'offset' need values that are numbers")
        return self

    @property
    def label(self) -> str:
        """The name shown to users."""
        return self.name or self.key

    @property
    def grid(self) -> tuple[Any, ...] | None:
        """The values of a grid axis; None for a random variable."""
        if self.range is None:
            return self.values
        first, last, steps = self.range.first, self.range.last, self.range.count - 1
        values = (
            float(f"{(first * (steps - n) + last * n) / steps:.14g}") for n in range(steps + 1)
        )
        return tuple(int(value) if value.is_integer() else value for value in values)

    def draw(self, seed: int, sample: int) -> float:
        """Return a random value that depends on the seed, the sample's number and the key alone."""
        digest = hashlib.sha256(f"{seed} {sample} {self.key}".encode()).digest()
        share = ((int.from_bytes(digest[:8], "big") >> 12) + 0.5) / 2**52
        if self.integers:
            return self.integers[0] + int(share * (self.integers[1] - self.integers[0] + 1))
        if self.normal:
            return NormalDist(self.normal.mean, self.normal.sigma).inv_cdf(share)
        if self.log_uniform:
            low, high = map(math.log, self.log_uniform)
            return math.exp(low + share * (high - low))
        low, high = self.uniform or (0.0, 0.0)
        return low + share * (high - low)


class Measure(Model):
    """A figure to take from every run."""

    signal: str
    """The signal's name."""
    stat: Literal["final", "min", "max", "max-abs", "mean", "rms"] = "final"
    """What is taken of it."""
    step: Runs | None = None
    """The step to take it over, from 1. Default: the whole plan."""
    name: Label = ""
    """For the table and the plots. Default: statistic and signal."""
    reference: Number | None = None
    """A value to mark in the plot, in the signal's unit."""

    @property
    def label(self) -> str:
        """The name shown to users."""
        where = f" in step {self.step}" if self.step else ""
        return self.name or f"{self.stat} of {self.signal}{where}"


class Campaign(Model):
    """A plan, what to vary in it, and what to measure."""

    format: Literal[1] = 1
    """Version of the file format."""
    title: str = Field(default="", max_length=200)
    """Shown above the table and the plots. Default: the file's name."""
    description: str = ""
    """What the campaign is for."""
    plan: str
    """A shipped name, or a path relative to this file."""
    facility: str | None = None
    """In place of the plan's: a shipped name, a path, or "none" for no robots."""
    set: tuple[str, ...] = ()
    """Changes for every run, each `KEY=VALUE` as for `--set`."""
    samples: Runs | None = None
    """Random samples at each point of the grid. Needed if a key is random."""
    seed: Count = 1
    """Seed of the random values."""
    require_pass: bool = True
    """Whether a run that does not pass makes the exit code 1. Turn it off to map out failures."""
    vary: tuple[Vary, ...] = Field(min_length=1, max_length=100)
    """The grid is every combination of the grid axes; the last changes fastest."""
    measure: tuple[Measure, ...] = Field(default=(), max_length=100)
    """Default: the value of each of the plan's checks."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if any(vary.grid is None for vary in self.vary) != (self.samples is not None):
            raise ValueError("give 'samples' if, and only if, a key is random")
        if self.size > MOST_RUNS:
            raise ValueError(f"this makes {self.size} runs, and the limit is {MOST_RUNS}")
        keys = [parse_key(vary.key) for vary in self.vary]
        keys += [parse_key(other.key) for vary in self.vary for other in vary.also]
        if len(frozenset(keys)) < len(keys):
            raise ValueError("a key is varied twice. Keep one")
        labels = [vary.label for vary in self.vary] + [measure.label for measure in self.measure]
        if len(frozenset(labels)) < len(labels):
            raise ValueError("two columns have the same name. Give each its own 'name'")
        return self

    @property
    def size(self) -> int:
        """The number of runs."""
        return math.prod(len(vary.grid or [0]) for vary in self.vary) * (self.samples or 1)
