"""All that a program can rely on, one line each. `python -m tests.support.offered` prints it."""

import inspect
from importlib import import_module

import typer.main

import hilbridge
from hilbridge.cli.app import build_app
from hilbridge.config.loading import load_plan
from hilbridge.config.schema import MODELS
from hilbridge.config.service import Service
from hilbridge.config.shipped import shipped
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared
from hilbridge.procedures.campaign.model import Campaign
from hilbridge.service.messages import COMMANDS

DOCUMENTED = (
    *(f"hilbridge.{name}" for name in hilbridge.__all__),
    "hilbridge.drivers.robot.RobotDriver",
    "hilbridge.drivers.device.SensorDriver",
    "hilbridge.drivers.open_protocol.OpenRobot",
    "hilbridge.drivers.open_protocol.OpenSensor",
)


def commands():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"command {name}"
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield from (f"command {name} argument {n}" for n in range(1, len(arguments) + 1))
        for option in (one for one in command.params if one not in arguments):
            yield from (f"command {name} {flag}" for flag in option.opts + option.secondary_opts)


def requests():
    for name, fields in COMMANDS.items():
        yield from (f"request {name} {field}".strip() for field in ("", *fields))


def keys():
    for kind, model in (MODELS | {"service": Service, "campaign": Campaign}).items():
        schema = model.model_json_schema()
        yield from (f"key {key}" for key in _keys(schema, kind, schema.get("$defs", {})))


def _keys(schema, path, tables):
    name = schema.get("$ref", "").rpartition("/")[2]
    if name.lower() in MODELS or name in ("Attachment", "UrdfFile"):
        return
    schema = tables.get(name, schema)
    if verb := schema.get("properties", {}).get("do"):
        paths = [f"{path}({word})" for word in verb.get("enum") or [verb["const"]]]
    else:
        paths = [path]
    for path in paths:
        for key, field in schema.get("properties", {}).items():
            yield f"{path}.{key}"
            if key != "do":
                yield from _keys(field, f"{path}.{key}", tables)
    for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path} = {value}"
    inner = [schema.get("items"), schema.get("additionalProperties")]
    for part in [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *inner]:
        if isinstance(part, dict):
            yield from _keys(part, path, tables)


def files():
    for folder in ("plans", "scenarios", "facilities", "campaigns"):
        yield from (f"shipped {folder} {name}" for name in shipped(folder))


def signals(plans):
    for name in plans:
        plan = load_plan(name, overrides=["controller={}"] * (name == "saros"))
        yield from (
            f"signal {s.name} [{s.unit}]" for s in Prepared(Job.of_plan(plan)).cycle.signals
        )


def imports():
    for path in DOCUMENTED:
        module, _, name = path.rpartition(".")
        thing = getattr(import_module(module), name)
        yield from _callable(path, thing)
        if inspect.isclass(thing):
            ours = [base for base in thing.__mro__ if base.__module__.startswith("hilbridge")]
            for base in ours:
                for member in {*vars(base), *vars(base).get("__annotations__", ())}:
                    if not member.startswith("_"):
                        yield from _callable(f"{path}.{member}", getattr(thing, member, None))


def _callable(path, thing):
    yield f"import {path}"
    function = thing.__init__ if inspect.isclass(thing) else thing
    if inspect.isfunction(function):
        for place, one in enumerate(inspect.signature(function).parameters.values()):
            yield f"import {path}({one.name})"
            if one.kind is one.POSITIONAL_OR_KEYWORD:
                yield f"import {path}({one.name}) at {place}"
            if one.default is not one.empty:
                yield f"import {path}({one.name}) is optional"


def offered(plans):
    return {*commands(), *requests(), *keys(), *files(), *signals(plans), *imports()}


if __name__ == "__main__":
    print(*sorted(offered(shipped("plans"))), sep="\n")
