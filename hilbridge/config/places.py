"""Where each key was written, so that an error can name the file and the line."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hilbridge.errors import InputError

Key = tuple[str | int, ...]
"""A path into nested tables. List positions count from 0 here, and from 1 for users."""

_NAME = r"[A-Za-z_][\w-]*(?:\.[\w-]+)*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_NAME})\s*\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(rf"\s*({_NAME})\s*=")
_WRITTEN_KEY = re.compile(r"[\w-]+(?:\[\d{1,9}\])*(?:\.[\w-]+(?:\[\d{1,9}\])*)*")


def format_key(key: Key) -> str:
    """Return a key as users write it: `step[2].checks[1].min`."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).lstrip(".")


def parse_key(text: str) -> Key | None:
    """Return the key that `step[2].name` or `step.2.name` stands for; None if it is not a key."""
    if not _WRITTEN_KEY.fullmatch(text):
        return None
    parts = re.findall(r"[\w-]+", text)
    return tuple(int(part) - 1 if re.fullmatch(r"[0-9]{1,9}", part) else part for part in parts)


class Change(NamedTuple):
    """A key that was set from outside the files."""

    key: str
    value: str
    """As it was written."""
    filed: Any
    """What it replaced; None if the files do not state it."""


@dataclass
class Places:
    """The origin of each key of a document that was merged from several files."""

    changes: list[Change] = field(default_factory=list, compare=False)
    _origins: dict[Key, str] = field(default_factory=dict, compare=False)

    def note(self, key: Key, place: str) -> None:
        """Record that `key` and everything below it now come from `place`."""
        self.forget_below(key)
        self._origins[key] = place

    def forget_below(self, key: Key) -> None:
        """Drop what is known of the parts of a table that has been replaced."""
        for below in [known for known in self._origins if known[: len(key)] == key != known]:
            del self._origins[below]

    def note_file(self, prefix: Key, name: str, text: str) -> None:
        """Record the keys of a TOML file, unless a file that extends it has set them already."""
        for key, line in _key_lines(text):
            self._origins.setdefault(prefix + key, f"{name}, line {line}")
        self._origins.setdefault(prefix, name)

    def error(self, key: Key, problem: str) -> InputError:
        """Return an error that starts with the place of `key` and the key itself."""
        nearest = (self._origins.get(key[:length]) for length in range(len(key), -1, -1))
        place = next(filter(None, nearest), "")
        return InputError(": ".join(filter(None, (place, format_key(key), problem))))

    def locate(self, error: InputError) -> InputError:
        """Return `error` with its place, if its message starts with a key."""
        written, colon, problem = str(error).partition(": ")
        key = parse_key(written) if colon else None
        return self.error(key, problem) if key and key[:1] in self._origins else error


def _key_lines(text: str) -> Iterator[tuple[Key, int]]:
    """Yield the tables, keys and one-per-line list items of a valid TOML text, with their lines."""
    lengths: Counter[Key] = Counter()
    table: Key = ()
    key: Key = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            table = ()
            names = header[2].split(".")
            for depth, name in enumerate(names, start=1):
                table += (name,)
                yield table, number
                if depth == len(names) and header[1] == "[[":
                    lengths[table] += 1
                if lengths[table]:
                    table += (lengths[table] - 1,)
            yield table, number
        elif assignment := _ASSIGNMENT.match(line):
            key = (*table, *assignment[1].split("."))
            yield key, number
        elif line.lstrip().startswith("{"):
            yield (*key, lengths[key]), number
            lengths[key] += 1
