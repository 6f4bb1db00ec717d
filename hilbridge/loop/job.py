"""One session's work, in a form that can be sent to the loop's process and kept in a log."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.config.plan import Plan, default_period_ms
from hilbridge.loop.plan_program import PlanProgram
from hilbridge.loop.program import Builder, Context, Program

Responder = Callable[[dict[str, Any]], dict[str, Any]]
"""Turns a state message into an answer message."""


@dataclass(frozen=True)
class Job:
    """A plan, or one of hilbridge's own procedures."""

    facility: Facility | None
    period: float
    plan: Plan | None = None
    title: str = ""
    builder: str = ""
    """For a procedure: its `Builder`, as `module:function`. It never comes from a user's file."""
    options: dict[str, Any] = field(default_factory=dict)
    contact: Contact | None = None
    """The probe and the surface that the mock-ups carry."""
    responder: Responder | None = None
    """The user's controller, if it is to be called in the loop's own process: in virtual time."""

    @classmethod
    def of_plan(cls, plan: Plan) -> Self:
        """Return the job of running `plan`."""
        return cls(plan.facility, plan.period, plan, plan.title, contact=plan.scenario.contact)

    @classmethod
    def of_procedure(
        cls,
        facility: Facility,
        title: str,
        builder: Builder,
        options: dict[str, Any],
        contact: Contact | None = None,
    ) -> Self:
        """Return the job of running what a module-level function builds from plain options."""
        name = f"{builder.__module__}:{builder.__name__}"
        period = default_period_ms(facility) / 1000.0
        return cls(facility, period, None, title, name, options, contact)

    def build(self, context: Context) -> Program:
        """Return the program."""
        if self.plan is not None:
            return PlanProgram(self.plan, context)
        builder: Builder = pkgutil.resolve_name(self.builder)
        return builder(context, self.options)

    def describe(self) -> dict[str, Any]:
        """Return what the log keeps as its plan."""
        if self.plan is not None:
            return self.plan.model_dump(mode="json", by_alias=True)
        facility = self.facility and self.facility.model_dump(mode="json", by_alias=True)
        return {"title": self.title, "facility": facility, "step": [], "options": self.options}

    def pack(self) -> dict[str, Any]:
        """Return the job as plain data."""
        return {"builder": self.builder, "period": self.period, "plan": self.describe()}

    @classmethod
    def unpack(cls, packed: dict[str, Any]) -> Self:
        """Return the job that `pack` made this of, in another process of the same run."""
        table = packed["plan"]
        if not packed["builder"]:
            return cls.of_plan(Plan.model_validate(table))
        facility = Facility.model_validate(table["facility"])
        period, builder = packed["period"], packed["builder"]
        return cls(facility, period, None, table["title"], builder, table["options"])
