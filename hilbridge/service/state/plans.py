"""Plans that come over the network. They get the served facility, and only the lab's files."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from hilbridge.config.base import SourcedText
from hilbridge.config.documents import FILE_LIMIT_MB, Documents, Table
from hilbridge.config.facility import Facility
from hilbridge.config.places import Change, Key, format_key, parse_key
from hilbridge.config.plan import Plan
from hilbridge.config.shipped import shipped
from hilbridge.config.validation import validate
from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text
from hilbridge.service import keys
from hilbridge.service.state.reach import confine_controller

_MOST_FILES = 500
_MOST_FOLDERS = 2000
_MOST_PARAMETERS = 500
_NO_PARAMETERS = ("format", "id", "title", "name", "description", "do", "signal", "stat", "plots")
_UNLISTED = (keys.FOLDER, "sessions", "node_modules")
_WITHOUT_ROBOTS = "The plan's facility is 'none', so it is only simulated. The robots do not move."


class _LabDocuments(Documents):
    """Reads files of the lab folder, but neither its keys nor anything hidden, such as `.git`."""

    def __init__(self, lab: Path) -> None:
        super().__init__(lab)
        self._lab = lab.resolve()

    def _beside_its_source(self, name: str) -> Path:
        if not name:
            raise InputError("a file's name cannot be empty.")
        try:
            path = super()._beside_its_source(name)
            real = path.resolve()
        except (OSError, RuntimeError):  # Links in a circle.
            raise InputError(f"'{name}' cannot be followed to a file.") from None
        inside = real.relative_to(self._lab).parts if real.is_relative_to(self._lab) else ()
        secret = real.is_relative_to((self._lab / keys.FOLDER).resolve())
        secret |= bool(inside) and inside[0].casefold() == keys.FOLDER
        if secret or any(part.startswith(".") for part in inside):
            raise InputError(f"'{name}': a plan cannot read the lab's keys or its hidden files.")
        return path


def confined_plan(
    lab: Path,
    facility: Facility | None,
    name: str,
    text: str = "",
    overrides: Sequence[str] = (),
    origin: Path | None = None,
) -> tuple[Plan, list[str]]:
    """Return a plan on the served facility, and remarks on what was ignored of it.

    A plan whose facility is "none" keeps that: its author never meant it to move a robot.

    Args:
        lab: The folder outside which no file is read.
        facility: The served one.
        name: A path in the lab folder or a shipped name; with `text`, only the plan's default ID.
        text: The plan as TOML, if it was sent.
        overrides: As for `--set`.
        origin: The served facility's file.
    """
    for assignment in overrides:
        written = assignment.partition("=")[0].strip()
        if (parse_key(written) or ("",))[0] == "facility":
            raise InputError(
                f"--set {written}: a client cannot change the served facility. "
                "Give this to 'hilbridge serve'."
            )
    if not (name or text):
        raise InputError("Name a plan, or send its text.")
    documents = _LabDocuments(lab)
    if text:
        table = documents.parse(text.lstrip("\ufeff"), name or "the plan", lab)
    else:
        table = documents.read(documents.find(name, "plans"))
    if name:
        table.setdefault("id", Path(name).stem[:200])
        table.setdefault("title", Path(name).stem[:200])
    named: object = table.get("facility")
    if isinstance(named, dict) and named.keys() == {"extends"}:
        named = named["extends"]
    remarks = _remarks(named, facility, origin)
    table["facility"] = None
    documents.resolve(table)
    for assignment in overrides:
        documents.override(table, assignment, lab)
    table["facility"] = None if named == "none" else facility
    plan = validate(Plan, table, documents.places, documents.attachment)
    plan._places = documents.places
    return plan, remarks + confine_controller(plan, bool(text), overrides)


def facility_changes(name: str, overrides: Sequence[str]) -> list[Change]:
    """Return what the overrides of `hilbridge serve` change in the facility that it has loaded."""
    documents, table = Documents(), {"facility": name}
    documents.resolve(table)
    for assignment in overrides:
        documents.override(table, f"facility.{assignment.removeprefix('facility.')}", Path())
    return documents.places.changes


def list_parameters(lab: Path, name: str) -> list[Table]:
    """Return each `key` that a plan's files state, and its `value` as `--set` would take it."""
    documents = _LabDocuments(lab)
    table = documents.read(documents.find(name, "plans"))
    table.pop("facility", None)
    documents.resolve(table)
    return list(islice(_parameters((), table), _MOST_PARAMETERS))


def _parameters(key: Key, value: object) -> Iterator[Table]:
    if isinstance(value, dict):
        for name, item in value.items():
            if name not in _NO_PARAMETERS:
                yield from _parameters((*key, name), item)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _parameters((*key, index), item)
    elif len(text := json.dumps(value, ensure_ascii=False, default=str)) <= 200:
        yield {"key": format_key(key), "value": text}


def list_plans(lab: Path) -> list[Table]:
    """Return `plan`, `title` and `shipped` of the lab's plans, and then of the shipped ones."""
    found = [(str(path.relative_to(lab)), path) for path in islice(_files(lab), _MOST_FILES)]
    ours, plans = len(found), []
    for index, (name, path) in enumerate([*found, *shipped("plans").items()]):
        try:
            text = read_text(path, FILE_LIMIT_MB)
        except InputError:
            continue
        if re.search(r"^[ \t]*(\[\[ *step *\]\]|step *=)", text, re.MULTILINE):
            title = re.search(r"""^title *= *(["'])(.{0,200}?)\1""", text, re.MULTILINE)
            shown = title[2] if title else path.stem
            plans.append({"plan": name, "title": shown, "shipped": index >= ours})
    return plans


def _files(lab: Path) -> Iterator[Path]:
    for folder, below, names in islice(os.walk(lab), _MOST_FOLDERS):
        below[:] = sorted(one for one in below if one[0] != "." and one not in _UNLISTED)
        for name in sorted(names):
            path = Path(folder, name)
            if name.endswith(".toml") and name[0] != "." and not path.is_symlink():
                yield path


def _remarks(written: object, served: Facility | None, origin: Path | None) -> list[str]:
    """Say what is ignored. A shipped name or the served file goes without saying."""
    place = "without robots" if served is None else f"on the served facility, '{served.name}'"
    if isinstance(written, dict):
        own = ", ".join(sorted(written.keys() - {"extends"}))[:200]
        return [f"The plan's own facility keys ({own}) are ignored. It runs {place}."]
    if not isinstance(written, SourcedText):
        return []
    if written == "none":
        return [] if served is None else [_WITHOUT_ROBOTS]
    path = Path(os.path.normpath(written.folder / written))
    usual = served is not None and (written in shipped("facilities") or path == origin)
    return [] if usual else [f"The plan names the facility '{written[:200]}', but runs {place}."]
