"""A campaign file, loaded and spelled out into runs."""

import hashlib
import json
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from hilbridge import __version__
from hilbridge.config.documents import Documents
from hilbridge.config.loading import load_plan
from hilbridge.config.plan import Plan
from hilbridge.config.shipped import shipped
from hilbridge.config.validation import validate
from hilbridge.errors import InputError
from hilbridge.loop.job import Job
from hilbridge.loop.sequencer import require_signal
from hilbridge.loop.station import Prepared
from hilbridge.procedures.campaign.model import Campaign, Measure

_TRIED_FIRST = 25


@dataclass(frozen=True)
class Run:
    """One run of a campaign."""

    number: int
    """From 1."""
    values: dict[str, Any]
    """The value of each varied key, by its label."""
    overrides: tuple[str, ...]
    """All its changes to the plan, as for `--set`."""


class Study:
    """A campaign whose plan, keys and signals are known to exist.

    Args:
        source: A campaign file, or the name of a shipped campaign.
        overrides: More changes to the plan of every run.
        facility: In place of the campaign's or the plan's.
        changes: Keys that replace those of the campaign file, such as `samples`.

    Raises:
        InputError: The campaign cannot be run; the message names the place.
    """

    def __init__(
        self,
        source: str | Path,
        overrides: Sequence[str] = (),
        facility: str | None = None,
        changes: dict[str, Any] | None = None,
    ) -> None:
        self._documents = documents = Documents()
        path = documents.find(str(source), "campaigns")
        table = documents.read(path)
        if "step" in table and "plan" not in table:
            raise InputError(f'{path}: this is a plan. A campaign file names one, as plan = "...".')
        for key, value in (changes or {}).items():
            table[key] = value
            documents.places.note((key,), f"--{key}")
        self.campaign = validate(Campaign, table, documents.places, documents.attachment)
        self.name = path.stem
        self.title = self.campaign.title or path.stem
        self._plan = self._locate(table["plan"], "plan", "plans")
        self._facility = facility or self.campaign.facility
        if facility is None and self._facility not in (None, "none"):
            self._facility = self._locate(table["facility"], "facility", "facilities")
        self.runs = list(self._runs((*self.campaign.set, *overrides)))
        plan, units = self._first_valid_plan()
        if plan.controller is not None:
            problem = "it waits for your own controller, which a campaign's workers cannot start."
            raise documents.places.error(("plan",), f"{problem} Loop over hilbridge.run() instead.")
        self.measures = list(self.campaign.measure) or _checks_as_measures(plan)
        self._require_measurable(plan, list(units))
        self.units = {measure.label: units[measure.signal] for measure in self.measures}
        self._measures = [measure.model_dump() for measure in self.measures]

    def _locate(self, name: str, key: str, kind: str) -> str:
        """Return a shipped name as it is, and a path so that it holds in any folder."""
        try:
            found = self._documents.find(name, kind)
        except InputError as error:
            raise self._documents.places.error((key,), str(error)) from None
        return str(name) if name in shipped(kind) else str(found.resolve())

    def _runs(self, fixed: tuple[str, ...]) -> Iterator[Run]:
        campaign = self.campaign
        grids = [vary.grid for vary in campaign.vary]
        points = product(product(*(grid or [None] for grid in grids)), range(campaign.samples or 1))
        for number, (point, sample) in enumerate(points, 1):
            values, overrides = {}, list(fixed)
            for vary, grid, given in zip(campaign.vary, grids, point, strict=True):
                value = given if grid else vary.draw(campaign.seed, sample)
                values[vary.label] = json.loads(json.dumps(value, default=str))
                overrides.append(f"{vary.key}={_toml(value)}")
                overrides += [f"{also.key}={_toml(also.follow(value))}" for also in vary.also]
            yield Run(number, values, tuple(overrides))

    def _load(self, run: Run) -> Plan:
        return load_plan(self._plan, self._facility, run.overrides)

    def _first_valid_plan(self) -> tuple[Plan, dict[str, str]]:
        """A bad value spoils its own runs only. A bad key spoils all, and is refused at once."""
        errors = []
        for run in self.runs[:: max(1, len(self.runs) // _TRIED_FIRST)]:
            try:
                plan = self._load(run)
                signals = Prepared(Job.of_plan(plan)).cycle.signals
                return plan, {signal.name: signal.unit for signal in signals}
            except InputError as error:
                errors.append(str(error))
        raise self._documents.places.error((), f"its runs are not valid. The first:\n{errors[0]}")

    def _require_measurable(self, plan: Plan, names: list[str]) -> None:
        for position, measure in enumerate(self.campaign.measure, 1):
            try:
                require_signal(f"measure[{position}].signal", measure.signal, names)
                if (measure.step or 1) > len(plan.step):
                    problem = f"the plan's last step is {len(plan.step)}."
                    raise InputError(f"measure[{position}].step: {problem}")
            except InputError as error:
                raise self._documents.places.locate(error) from None

    def task(self, run: Run) -> dict[str, Any]:
        """Return all that a worker needs, as plain data. Raises `InputError` for a bad value."""
        plan = Job.of_plan(self._load(run)).describe()
        return {"version": __version__, "plan": plan, "measures": self._measures}

    def command(self, run: Run) -> str:
        """Return the shell command that repeats a run, with a log and a protocol."""
        words = ["hilbridge", "run", self._plan, "--virtual"]
        words += ["--facility", self._facility] if self._facility else []
        return shlex.join(words + [word for item in run.overrides for word in ("--set", item)])


def fingerprint(task: dict[str, Any]) -> str:
    """Return what two tasks share if, and only if, their results are bound to be the same."""
    return hashlib.sha256(json.dumps(task, sort_keys=True).encode()).hexdigest()[:32]


def _checks_as_measures(plan: Plan) -> list[Measure]:
    measures = (
        Measure(signal=check.signal, stat=check.stat, step=number if len(plan.step) > 1 else None)
        for number, step in enumerate(plan.step, 1)
        for check in step.checks
    )
    return list({measure.label: measure for measure in measures}.values())


def _toml(value: Any) -> str:
    """Return a value as `--set` takes it. Numbers keep every bit."""
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    folder = getattr(value, "folder", None)
    if folder is not None and "." in value and len(value) < 200 and (folder / value).is_file():
        value = str((folder / value).resolve())  # A path is relative to the campaign file.
    return (
        repr(value) if type(value) is float else json.dumps(value, ensure_ascii=False, default=str)
    )
