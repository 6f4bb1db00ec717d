"""Writes docs/reference/ from the models. `make docs` runs it, and a test keeps it current."""

import json
import re
from pathlib import Path

from hilbridge.config.loading import load_plan
from hilbridge.config.schema import MODELS, model_schema, schema_text
from hilbridge.config.shipped import shipped
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared
from hilbridge.procedures.calibration import motion as calibration
from hilbridge.procedures.commission import motion as commission
from hilbridge.procedures.motions import jogging
from hilbridge.procedures.shooting import tour

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Generated from the models by `make docs`. -->"
OWN_PAGES = {"Scenario": "scenario", "Facility": "facility"}
WORDS = {
    "number": "number",
    "integer": "whole number",
    "string": "text",
    "boolean": "true or false",
}
BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
UNSHIPPED = {
    "saros": ["controller={}", "scenario.lidar=[{name='scan'}]"],
    "thruster-approach": [
        "controller={}",
        "scenario.chaser.wheel=[{axis=[1,0,0], inertia=0.1, max_torque=1, max_speed_rpm=6000}]",
    ],
}
"""Parts with signals that no shipped plan has, by the plan to which they are added."""


def cell(text):
    """Return text that fits a cell of a Markdown table."""
    return " ".join(text.split()).replace("|", "\\|")


class Page:
    """The reference of one kind of file: a section per table, in the order of their use."""

    def __init__(self, kind):
        schema = model_schema(kind)
        self._kind = kind
        self._tables = schema["$defs"]
        self._sections = {"": ("Top level", schema)}

    def text(self):
        """Return the page."""
        lines = [NOTICE, f"# {self._kind.title()} keys", ""]
        lines += ["Units are SI unless a key's suffix says otherwise. `[]` marks a list.", ""]
        done = 0
        while done < len(self._sections):
            heading, table = list(self._sections.values())[done]
            lines += self._section(heading, table)
            done += 1
        return "\n".join(lines)

    def _section(self, heading, table):
        lines = [f"## {heading}", "", cell(table.get("description", "").split("\n\n")[0]), ""]
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        prefix = "" if heading == "Top level" else f"{heading.strip('`')}."
        for key, field in table["properties"].items():
            if key == "do":
                continue
            default = field.get("default")
            shown = "" if default in (None, "", []) or isinstance(default, dict) else default
            shown = "" if shown == "" else f"`{json.dumps(shown)}`"
            shown = "required" if key in table.get("required", ()) else shown
            value = self._value(field, prefix + key)
            lines.append(f"| `{key}` | {value} | {shown} | {cell(field.get('description', ''))} |")
        return [*lines, ""] if lines[-1] != "|---|---|---|---|" else lines[:-2]

    def _value(self, field, path):
        if "$ref" in field:
            return self._link(field["$ref"].rpartition("/")[2], path)
        if options := field.get("anyOf") or field.get("oneOf"):
            values = (self._value(one, path) for one in options if one.get("type") != "null")
            return (" or " if len(options) < 4 else ", ").join(dict.fromkeys(values))
        if "enum" in field or "const" in field:
            return ", ".join(f"`{one}`" for one in field.get("enum") or [field["const"]])
        if "prefixItems" in field:
            items = field["prefixItems"]
            return f"{len(items)} x {self._value(items[0], path)}"
        if field.get("type") == "array":
            return f"list of {self._value(field['items'], path + '[]')}"
        if field.get("type") == "object":
            inner = field.get("additionalProperties")
            return (
                f"by name: {self._value(inner, path + '.NAME')}"
                if isinstance(inner, dict)
                else "table"
            )
        limits = [
            f"{sign} {field[k]:g}" for k, sign in BOUNDS.items() if abs(field.get(k, 1e15)) < 1e15
        ]
        return " ".join([WORDS.get(field.get("type"), "any"), ", ".join(limits)]).strip()

    def _link(self, name, path):
        if name in ("Attachment", "UrdfFile"):
            return "file"
        if name in OWN_PAGES:
            return f"[{OWN_PAGES[name]}]({OWN_PAGES[name]}.md)"
        table = self._tables[name]
        verb = table.get("properties", {}).get("do")
        if verb:
            path = " or ".join(verb.get("enum") or [verb["const"]])
        heading = self._sections.setdefault(name, (f"`{path}`", table))[0]
        anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
        return f"[{path if verb else 'table'}](#{anchor})"


def general_names(scenario):
    """Return what stands in the reference for each name that a scenario gives."""
    names = {"chaser": "<craft>", "target": "<craft>"}
    for kind, parts in [*scenario, *scenario.chaser, *scenario.target]:
        if kind in ("arm", "clamp", "servo_robot", "part", "array", "camera", "lidar", "frame"):
            names |= {part.name: f"<{kind}>" for part in parts}
    return names


def all_signals():
    """Yield the signals of the shipped plans and the procedures, and their scenarios' names."""
    for name in shipped("plans"):
        plan = load_plan(name, overrides=UNSHIPPED.get(name, ()))
        yield Prepared(Job.of_plan(plan)).cycle.signals, general_names(plan.scenario)
    yield [*calibration.SIGNALS, commission.SIGNAL, jogging.SIGNAL, tour.SIGNAL], {}


def signal_rows():
    """Return parts, unit and meaning of each signal or group."""
    rows = {}
    for signals, names in all_signals():
        for signal, unit, meaning in signals:
            words = re.sub(r"\.\d+", ".N", signal).split(".")
            named = 1 if words[0] in names else 2
            words[:named] = [names.get(word, word) for word in words[:named]]
            part = words.pop() if re.fullmatch(r"[wxyzN]{1,2}|roll|pitch|yaw", words[-1]) else None
            parts = rows.setdefault(".".join(words), ({}, unit, meaning))[0]
            parts |= {part: None} if part else {}
    return sorted(rows.items(), key=lambda row: row[0].split(".")[0] if "." in row[0] else "")


def signals_page():
    """Return the page of signals."""
    lines = [NOTICE, "# Signals", ""]
    lines += [
        "The row at `t` holds the state at `t`. `<craft>` is `chaser` or `target`; other names in",
        "angle brackets come from the scenario; `N` counts from 1. A plan has the signals of",
        "the parts that it uses: `hilbridge list --signals PLAN` prints them. A controller's own",
        "values are `controller.value.NAME`, and a URDF's sprung joints `<craft>.springs.q.N`.",
        "",
        "| Signal | Parts | Unit | Meaning |",
        "|---|---|---|---|",
    ]
    for name, (parts, unit, meaning) in signal_rows():
        lines.append(
            f"| `{name}` | {' '.join(f'.{part}' for part in parts)} | {unit} | {cell(meaning)} |"
        )
    return "\n".join([*lines, ""])


def pages():
    """Return the content of each file, by name."""
    files = {f"{kind}.md": Page(kind).text() for kind in MODELS}
    files |= {f"{kind}.schema.json": schema_text(kind) for kind in MODELS}
    return files | {"signals.md": signals_page()}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
