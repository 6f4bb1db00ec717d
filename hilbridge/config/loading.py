"""Loads plans and facilities. Every mistake is an `InputError` that names its place."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hilbridge.config.documents import Documents, Table, sourced
from hilbridge.config.facility import Facility
from hilbridge.config.places import Change
from hilbridge.config.plan import Plan
from hilbridge.config.validation import validate
from hilbridge.errors import InputError


def load_plan(
    plan: str | Path,
    facility: str | Path | None = None,
    overrides: Sequence[str] = (),
    *,
    root: Path | None = None,
) -> Plan:
    """Load a plan, with its facility, scenario and attached files.

    Args:
        plan: A file, or the name of a shipped plan.
        facility: A file, a shipped name or "none", to use in place of the plan's facility.
        overrides: Changes such as `scenario.chaser.mass=600`, with values written as in TOML.
        root: If given, paths are relative to this folder, and no file outside it is read.
    """
    documents = Documents(root)
    path = documents.find(str(plan), "plans")
    table = documents.read(path)
    table.setdefault("id", path.stem)
    table.setdefault("title", path.stem)
    loaded = _plan(documents, table, facility, overrides, root or Path())
    if loaded.controller is not None and root is None:
        loaded.controller.trust()
    return loaded


def plan_from_table(
    table: dict[str, Any], folder: Path = Path(), overrides: Sequence[str] = ()
) -> Plan:
    """Load a plan from nested dictionaries, such as the resolved plan of a log."""
    return _plan(Documents(), sourced(table, folder), None, overrides, folder)


def load_facility(facility: str | Path, overrides: Sequence[str] = ()) -> Facility:
    """Load a facility file or a shipped facility. Keys of overrides may omit `facility.`."""
    documents = Documents()
    table: Table = {"facility": str(facility)}
    documents.resolve(table)
    for assignment in overrides:
        if table["facility"] is not None:
            documents.override(table, f"facility.{assignment.removeprefix('facility.')}", Path())
    if table["facility"] is None:
        raise InputError("This needs a facility with robots, and 'none' has none.")
    places = documents.places
    return validate(Facility, table["facility"], places, documents.attachment, ("facility",))


def _plan(
    documents: Documents,
    table: Table,
    facility: str | Path | None,
    overrides: Sequence[str],
    folder: Path,
) -> Plan:
    if facility is not None:
        if (filed := table.get("facility")) != str(facility):
            documents.places.changes.append(Change("facility", str(facility), filed))
        table["facility"] = str(facility)
        documents.places.note(("facility",), "--facility")
    documents.resolve(table)
    for assignment in overrides:
        documents.override(table, assignment, folder)
    plan = validate(Plan, table, documents.places, documents.attachment)
    plan._places = documents.places
    return plan
