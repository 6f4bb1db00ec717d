"""TOML documents: finding and parsing them, following their references, and `--set`."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hilbridge.config.base import SourcedText
from hilbridge.config.places import Change, Key, Places, format_key, parse_key
from hilbridge.config.shipped import CONFIGS, shipped
from hilbridge.errors import InputError, suggest
from hilbridge.formats.textfiles import read_text

Table = dict[str, Any]

FILE_LIMIT_MB = 2
MOST_KEY_PARTS = 32
_LONGEST_CHAIN = 16
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(
    rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MOST_KEY_PARTS}}}", re.M
)
"""Python's parser takes a time that grows with the square of a key's parts."""
_REFERENCES: dict[Key, str] = {
    ("facility",): "facilities",
    ("scenario",): "scenarios",
    ("facility", "calibration"): "calibrations",
}
"""The keys that may name another file, and the shipped folder in which to look for it."""
_TYPOGRAPHY = re.compile("[\u201c\u201d\u2018\u2019\u201e\u2212\u2013\u00a0]")


class Documents:
    """Reads the files of one plan, and remembers where each key came from.

    Args:
        root: If given, only files below this folder and shipped files may be read.
    """

    def __init__(self, root: Path | None = None) -> None:
        self.places = Places()
        self._root = root

    def find(self, name: str, kind: str) -> Path:
        """Return the file that `name` stands for: a path, or the name of a shipped file."""
        known = shipped(kind)
        if name in known:
            return known[name]
        path = self._beside_its_source(name)
        if re.fullmatch(r"[\w-]*", name) and not path.is_file():
            nearby = [other.name for other in path.parent.glob("*.toml")]
            problem = f"'{name}' is neither a file nor one of the shipped {kind}."
            raise InputError(f"{problem} {suggest(name, [*known, *nearby])}")
        return path

    def attachment(self, name: str) -> Path:
        """Return an attached file: beside the file that names it, or among the shipped models."""
        path = self._beside_its_source(name)
        model = CONFIGS / "models" / Path(name).name
        return model if model.name == name and model.is_file() and not path.exists() else path

    def read(self, path: Path, prefix: Key = ()) -> Table:
        """Return the table of a file that stands under the key `prefix`."""
        text = read_text(path, FILE_LIMIT_MB)
        name = f"shipped {path.name}" if path.is_relative_to(CONFIGS) else str(path)
        return self.parse(text, name, path.parent, prefix)

    def parse(self, text: str, name: str, folder: Path, prefix: Key = ()) -> Table:
        """Return the table of a TOML text, whose paths are relative to `folder`."""
        if deep := _DEEP_KEY.search(text):
            line = text.count("\n", 0, deep.end()) + 1
            raise InputError(
                f"{name}, line {line}: a key has more than the limit of {MOST_KEY_PARTS} parts."
            )
        try:
            table: Table = sourced(tomllib.loads(text), folder)
        except (ValueError, RecursionError) as error:
            raise InputError(_syntax_message(name, text, error)) from None
        self.places.note_file(prefix, name, text)
        return table

    def resolve(self, table: Table) -> None:
        """Replace each reference in a plan's table by what it refers to."""
        for key, kind in _REFERENCES.items():
            parent = table if len(key) == 1 else table.get(str(key[0]))
            name = str(key[-1])
            if isinstance(parent, dict) and name in parent:
                nothing = key == ("facility",) and parent[name] == "none"
                parent[name] = None if nothing else self._expand(parent[name], key, kind, 0)

    def override(self, table: Table, assignment: str, folder: Path) -> None:
        """Carry out one `KEY=VALUE` on a plan's resolved table."""
        written, equals, text = assignment.partition("=")
        key = parse_key(written.strip())
        if not equals or key is None or len(key) > MOST_KEY_PARTS:
            raise InputError(
                f"--set {assignment[:200]}: write KEY=VALUE, as in scenario.chaser.mass=600."
            )
        if len(key) > 1 and key[0] == "facility" and table.get("facility") is None:
            raise InputError(f"--set {written}: the plan has no facility. Add --facility.")
        parent: Any = table
        for depth, part in enumerate(key):
            _check_step(parent, key[: depth + 1], written)
            if depth == len(key) - 1:
                filed = parent[part] if isinstance(part, int) else parent.get(part)
                self.places.changes.append(Change(format_key(key), text.strip(), filed))
                parent[part] = sourced(_value(text.strip()), folder)
            else:
                parent = parent[part] if isinstance(part, int) else parent.setdefault(part, {})
        self.places.note(key, "--set")
        self.resolve(table)

    def _expand(self, value: Any, key: Key, kind: str, depth: int) -> Any:
        if isinstance(value, str):
            self.places.forget_below(key)
            value = {"extends": value}
        if not isinstance(value, dict) or "extends" not in value:
            return value
        name = value.pop("extends")
        if not isinstance(name, str) or depth > _LONGEST_CHAIN:
            problem = "must name one file, and files must not extend each other in a circle."
            raise self.places.error((*key, "extends"), problem)
        try:
            path = self.find(name, kind)
            read_text(path, FILE_LIMIT_MB)
        except InputError as error:
            raise self.places.error(key, str(error)) from None
        base = self._expand(self.read(path, key), key, kind, depth + 1)
        if isinstance(base.get("calibration"), str) and isinstance(value.get("calibration"), dict):
            base["calibration"] = {"extends": base["calibration"]}
        return _merged(base, value)

    def _beside_its_source(self, name: str) -> Path:
        if "\0" in name or len(name) > 1000 or max(map(len, name.encode().split(b"/"))) > 250:
            raise InputError("this is not a usable file name.")
        path: Path = getattr(name, "folder", self._root or Path()) / name.replace("\\", "/")
        if self._root is not None:
            real = path.resolve()
            if not (real.is_relative_to(self._root.resolve()) or real.is_relative_to(CONFIGS)):
                raise InputError(f"'{name}' is outside the lab folder. Put the file there.")
        return path


def sourced(value: Any, folder: Path) -> Any:
    """Return a copy of a table in which every string knows the folder that it was written in."""
    if isinstance(value, dict):
        return {key: sourced(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [sourced(item, folder) for item in value]
    if isinstance(value, str):
        value = SourcedText(value)
        value.folder = folder
    return value


def _merged(base: Table, changes: Table) -> Table:
    """Merge tables key by key; anything else, lists included, is replaced."""
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _value(text: str) -> Any:
    try:
        return text if _DEEP_KEY.search(text) else tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _check_step(parent: Any, key: Key, written: str) -> None:
    part, above = key[-1], format_key(key[:-1])
    if isinstance(parent, list):
        if not (isinstance(part, int) and 0 <= part < len(parent)):
            cure = f"name an item from {above}[1] to {above}[{len(parent)}]"
            raise InputError(f"--set {written}: {above} is a list; {cure}, or set all of it.")
    elif isinstance(part, int) or not isinstance(parent, dict):
        raise InputError(f"--set {written}: {above or 'the plan'} has no such part. Set all of it.")


def _syntax_message(name: str, text: str, error: Exception) -> str:
    found = re.search(r"(.*) \(at line (\d+), column \d+\)", str(error))
    if found is None:
        reason = (
            "it is nested too deeply" if isinstance(error, RecursionError) else str(error)[:120]
        )
        return f"{name}: not valid TOML: {reason}. Check its quotes and brackets."
    line = text.split("\n")[int(found[2]) - 1].strip()
    if _TYPOGRAPHY.search(line):
        cure = "Replace typographic quotes, dashes and spaces by plain ones."
    elif re.search(r"=\s*-?\d+,\d", line):
        cure = "Write decimals with a point."
    elif "\\" in line:
        cure = "Write paths with forward slashes."
    else:
        cure = "Text needs quotes, and a number takes no unit."
    return f"{name}, line {found[2]}: not valid TOML ({found[1]}): {line[:80]}\n{cure}"
