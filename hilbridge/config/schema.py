"""JSON Schemas of the files as users write them, for editors."""

import ast
import inspect
import json
import re
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core.core_schema import ModelSchema

from hilbridge.config.base import Model
from hilbridge.config.facility import Facility
from hilbridge.config.plan import Plan
from hilbridge.config.scenario import Scenario

MODELS: dict[str, type[BaseModel]] = {"plan": Plan, "scenario": Scenario, "facility": Facility}
_MAY_BE_A_FILE = ("Facility", "Scenario", "Calibration")
_FILE = {"type": "string", "description": "A file, relative to this one, or a shipped name."}


class _WithDocstrings(GenerateJsonSchema):
    """Describes each key by the docstring below it.

    Pydantic can do that as it makes the classes, but reading their source slows every start.
    """

    def model_schema(self, schema: ModelSchema) -> dict[str, Any]:
        described = super().model_schema(schema)
        for model in (base for base in reversed(schema["cls"].__mro__) if issubclass(base, Model)):
            (definition,) = ast.parse(inspect.getsource(model)).body
            for pair in pairwise(getattr(definition, "body", ())):
                match pair:
                    case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                        described["properties"].get(key, {})["description"] = inspect.cleandoc(text)
        return described


def model_schema(kind: str) -> dict[str, Any]:
    """Return the schema of the model of a `plan`, `scenario` or `facility`, once it is loaded."""
    return MODELS[kind].model_json_schema(schema_generator=_WithDocstrings)


def schema_text(kind: str) -> str:
    """Return the schema of a `plan`, `scenario` or `facility` file.

    It differs from the model where loading does: a table may be a file's name or may extend one,
    and a table that can be merged into another needs none of its keys.
    """
    schema = model_schema(kind)
    tables: dict[str, dict[str, Any]] = schema.get("$defs", {})
    list_items = set(re.findall(r'"items": \{"\$ref": "#/\$defs/(\w+)"', json.dumps(schema)))
    for name, table in [*tables.items(), (schema["title"], schema)]:
        if name not in (*list_items, "Plan") and "do" not in table.get("properties", ()):
            table.pop("required", None)
        if name in _MAY_BE_A_FILE:
            table["properties"]["extends"] = _FILE
            table["type"] = "object" if table is schema else ["object", "string"]
    if "Attachment" in tables:
        tables["Attachment"] = {"type": "string", "description": "A file, relative to this one."}
    if "Opw" in tables:
        tables["Opw"]["type"] = ["object", "string"]
    if "UrdfFile" in tables:
        tables["UrdfFile"] = {
            "type": ["string", "object"],
            "description": "A URDF or xacro file, or { file, args } for xacro's arguments.",
        }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | _without_titles(schema), separators=(",", ":")) + "\n"


def _without_titles(node: Any) -> Any:
    """Drop the titles that pydantic makes from key names, and defaults that are whole tables."""
    if isinstance(node, list):
        return [_without_titles(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: _without_titles(value)
        for key, value in node.items()
        if not (key == "title" and isinstance(value, str))
        and not (key == "default" and "$ref" in node)
    }
