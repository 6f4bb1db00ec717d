"""The variables of an FMU, matched with the names that a plan gives them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

from hilbridge.errors import InputError, suggest
from hilbridge.peers.layout import Entry, names_of

_ELEMENT = re.compile(r"(.+)\[(\d+(?:, ?\d+)*)\]")
_NOT_NUMBERS = ("String", "Binary", "Clock")


class Variable(NamedTuple):
    """One variable: a number or, in FMI 3, an array."""

    name: str
    reference: int
    kind: str
    """What follows `get` and `set` in the names of FMI's functions, such as `Float64`."""
    size: int


class Port(NamedTuple):
    """The variables that one key of the plan stands for, and the name of each of their numbers."""

    variables: list[Variable]
    names: list[str]


class Variables:
    """Finds variables by their own names, and `r[1]`, `r[2]` ... together as `r`."""

    def __init__(self, description: Any) -> None:
        enumeration = "Integer" if description.fmiVersion == "2.0" else "Int64"
        self._by_causality: dict[str, dict[str, list[Variable]]] = defaultdict(dict)
        elements = []
        for found in description.modelVariables:
            kind = enumeration if found.type == "Enumeration" else found.type
            variable = Variable(found.name, found.valueReference, kind, prod(found.shape or ()))
            self._by_causality[found.causality][found.name] = [variable]
            if element := _ELEMENT.fullmatch(found.name):
                index = [int(part) for part in element[2].split(",")]
                elements.append((found.causality, element[1], index, variable))
        for causality, stem, _, variable in sorted(elements):
            self._by_causality[causality].setdefault(stem, []).append(variable)

    def find(self, causality: str, name: str, size: int, what: str) -> list[Variable]:
        """Return the variables for `size` numbers, which `what` describes."""
        key, known = f"controller.fmu.{causality}s.{name}", self._by_causality[causality]
        if name not in known:
            stems = (one for one in known if "[" in name or "[" not in one)
            raise InputError(f"{key}: the FMU has no {causality} '{name}'. {suggest(name, stems)}")
        variables = known[name]
        if variables[0].kind in _NOT_NUMBERS:
            raise InputError(f"{key}: is a {variables[0].kind}; only numbers can be exchanged.")
        if (theirs := sum(variable.size for variable in variables)) != size:
            raise InputError(f"{key}: has {theirs} number(s) in the FMU, but {what} has {size}.")
        return variables

    def ports(
        self, causality: str, mapping: dict[str, str], entries: Sequence[Entry]
    ) -> list[Port]:
        """Return the ports of the plan's `inputs` or `outputs`."""
        meant = {name: [name] for name in names_of(entries)}
        meant |= {entry.key: entry.names for entry in entries}
        ports = []
        for variable, wanted in mapping.items():
            if wanted not in meant:  # The loop has vouched for signals and commands.
                key = f"controller.fmu.{causality}s.{variable}"
                raise InputError(f"{key}: '{wanted}' is not among controller.values. Declare it.")
            names = meant[wanted]
            ports.append(Port(self.find(causality, variable, len(names), f"'{wanted}'"), names))
        return ports

    def unconnected(self, inputs: Sequence[Port]) -> list[str]:
        """Return the FMU's inputs that keep their start values."""
        every = (one for variables in self._by_causality["input"].values() for one in variables)
        fed = {variable for port in inputs for variable in port.variables}
        return list(dict.fromkeys(variable.name for variable in every if variable not in fed))


def require_each_once(outputs: Sequence[Port], entries: Sequence[Entry]) -> None:
    """Raise `InputError` unless exactly one output gives each number of an answer."""
    given = [name for port in outputs for name in port.names]
    for name in names_of(entries):
        if given.count(name) != 1:
            problem = f"{given.count(name) or 'no'} variables give '{name}'. Map exactly one to it."
            raise InputError(f"controller.fmu.outputs: {problem}")
