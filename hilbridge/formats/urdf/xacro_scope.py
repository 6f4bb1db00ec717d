"""xacro's properties, and the `${...}` and `$(...)` that put them into text."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hilbridge.errors import InputError
from hilbridge.formats.urdf.expressions import evaluate
from hilbridge.formats.urdf.xacro_files import Files

_PIECE = re.compile(r"\$\$+[{(]|\$\{[^}]*\}|\$\([^)]*\)|\$[{(]|[^$]+|\$+")


@dataclass
class Lazy:
    """A property's text, which is worked out when it is first used."""

    text: str
    busy: bool = False


class Scope(Mapping[str, Any]):
    """The properties and macros of a file, a namespace or one call of a macro.

    Attributes:
        args: The document's `$(arg ...)`, shared by all its scopes.
        used: The names of those that it has declared or asked for.
    """

    def __init__(
        self, files: Files, args: dict[str, str], used: set[str], parent: "Scope | None" = None
    ) -> None:
        self.files, self.args, self.used, self.parent = files, args, used, parent
        self.own: dict[str, Any] = {}
        self.macros: dict[str, Any] = {}
        self.is_namespace = False
        if parent is None:
            tools = {
                "load_yaml": files.table,
                "abs_filename": lambda name: str(files.folder / name),
                "dotify": lambda table: table,
            }
            more = {"arg": self._argument, "fatal": _fatal, "error": _fatal, "tokenize": _tokens}
            silent = dict.fromkeys(("message", "warning", "print_location"), lambda *_: "")
            self.own = tools | {"xacro": tools | more | silent}

    def inner(self) -> "Scope":
        """Return a new scope within this one."""
        return Scope(self.files, self.args, self.used, self)

    def outwards(self) -> Iterator["Scope"]:
        """Yield this scope and those around it."""
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.parent

    def __iter__(self) -> Iterator[str]:
        return iter(self.own)

    def __len__(self) -> int:
        return len(self.own)

    def __contains__(self, name: object) -> bool:
        return any(name in scope.own for scope in self.outwards())

    def __getitem__(self, name: str) -> Any:
        scope = next((scope for scope in self.outwards() if name in scope.own), self)
        value = scope.own[name]
        if isinstance(value, Lazy):
            if value.busy:
                raise InputError(f"the property '{name}' is defined by itself.")
            value.busy = True
            value = scope.own[name] = literal(scope.value(value.text))
        return value

    def text(self, text: str) -> str:
        """Return a text with everything put in."""
        return str(self.value(text))

    def value(self, text: str) -> Any:
        """Like `text`, but a lone expression keeps its type."""
        self.files.budget.spend(1 + text.count("$") + len(text) // 100)
        parts = [self._piece(piece[0]) for piece in _PIECE.finditer(text)]
        return parts[0] if len(parts) == 1 else "".join(map(str, parts))

    def _piece(self, piece: str) -> Any:
        if piece in ("${", "$("):
            raise InputError(f"a '{piece}' is never closed.")
        if piece.startswith("${"):
            return evaluate(self.text(piece[2:-1]), self, self.files.budget)
        if piece.startswith("$("):
            return self.files.budget.weigh(self._substitution(self.text(piece[2:-1])))
        return piece[1:] if piece.startswith("$$") and piece[-1] in "{(" else piece

    def _substitution(self, text: str) -> str:
        match text.split():
            case ["arg", name]:
                return self._argument(name)
            case ["find" | "find-pkg-share", name]:
                return self.files.package(name)
            case ["dirname"]:
                return str(self.files.folder)
            case ["optenv", name, *default] if name not in self.args and name not in os.environ:
                return " ".join(default)
            case ["env" | "optenv", name, *_]:
                # A plan must mean the same on every host, and must not copy secrets into logs.
                return self._argument(name, "the environment is not read, so ")
        raise InputError(f"$({text[:60]}) is not known. Use arg, find, dirname, env or optenv.")

    def _argument(self, name: str, reason: str = "") -> str:
        self.used.add(name)
        if name not in self.args:
            raise InputError(
                f"{reason}'{name}' has no value. "
                f'Write urdf = {{ file = "...", args = {{ {name} = "..." }} }}.'
            )
        return self.args[name]


def literal(value: Any) -> Any:
    """Return the number or truth that a text spells; else the text, without single quotes."""
    if not isinstance(value, str):
        return value
    if len(value) > 1 and value[0] == value[-1] == "'":
        return value[1:-1]
    if "_" not in value:
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
    return {"true": True, "True": True, "false": False, "False": False}.get(value, value)


def _fatal(*words: object) -> None:
    raise InputError(" ".join(map(str, words))[:300])


def _tokens(text: str) -> list[str]:
    return re.findall(r"[^,; ]+", text)
