"""Turns a table into a model, and pydantic's complaints into short messages with a cure."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hilbridge.config.places import Key, Places
from hilbridge.errors import InputError, suggest

ModelT = TypeVar("ModelT", bound=BaseModel)

_MOST_ERRORS = 5
_EXPECTED = {
    "float_type": "a number, without quotes or a unit",
    "int_type": "a whole number, without quotes",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list in square brackets",
    "list_type": "a list in square brackets",
    "model_type": "a table",
    "model_attributes_type": "a table",
    "dict_type": "a table",
    "finite_number": "a finite number",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def validate(
    model: type[ModelT],
    table: dict[str, Any],
    places: Places,
    locate: Callable[[str], Path],
    prefix: Key = (),
) -> ModelT:
    """Return `table` as a model.

    Args:
        model: What the table should be.
        table: Its content.
        places: Where its keys were written.
        locate: Finds an attached file.
        prefix: The key under which the table stands in `places`.

    Raises:
        InputError: With one line for each of the first few mistakes.
    """
    try:
        return model.model_validate(table, context={"locate": locate})
    except ValidationError as failure:
        problems: dict[Key, str] = {}
        for error in failure.errors():
            key, problem = _describe(error, table)
            # A list whose only item is wrong is also reported as too short: the item is the cause.
            if not any(known[: len(key)] == key for known in problems):
                problems[key] = problem
            if len(problems) == _MOST_ERRORS:
                break
        lines = (str(places.error(prefix + key, problem)) for key, problem in problems.items())
        raise InputError("\n".join(lines)) from None


def _describe(error: ErrorDetails, table: dict[str, Any]) -> tuple[Key, str]:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    key = _key_in(table, error["loc"])
    shown = repr(value) if len(repr(value)) < 60 else "this"
    if kind == "unknown_key":
        return (*key, context["key"]), error["msg"]
    if kind == "missing":
        missing = error["loc"][-1]
        if isinstance(missing, int):
            return key, f"the list is too short: it has {len(value)} items. Add the rest."
        return (*key, missing), "this key is missing. Add it."
    if kind == "union_tag_not_found":
        return key, f"the key {context['discriminator']} is missing. Add it."
    if kind == "union_tag_invalid":
        choices = _quoted(context["expected_tags"])
        problem = f"'{context['tag']}' is not known. {suggest(context['tag'], choices)}"
        return (*key, context["discriminator"].strip("'")), problem
    if kind == "literal_error" and key[-1:] == ("format",):
        return key, f"format {shown} is not one that this release reads. Upgrade hilbridge."
    if kind == "literal_error" and (choices := _quoted(context["expected"])):
        return key, f"{shown} is not known. {suggest(str(value), choices)}"
    if isinstance(value, float) and value - value != 0.0:
        return key, f"must be a finite number, not {shown}."
    if kind in _EXPECTED:
        return key, f"must be {_EXPECTED[kind]}, not {shown}."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return key, f"must be {words} {context[bound]:g}, not {shown}."
    if kind == "too_long":
        problem = f"the list has {len(value)} items and takes at most {context['max_length']}."
        return key, f"{problem} Decimals are written with a point."
    if kind == "too_short":
        return key, f"the list needs at least {context['min_length']} item(s)."
    message = error["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    return key, message if message.endswith((".", "?")) else f"{message}."


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)


def _key_in(table: Any, location: Key) -> Key:
    """Return the parts of pydantic's location that are keys of the table, not names of types."""
    key: Key = ()
    for part in location:
        in_list = isinstance(table, list | tuple) and isinstance(part, int) and part < len(table)
        if in_list or (isinstance(table, dict) and part in table):
            key, table = (*key, part), table[part]
    return key
