"""Compares a lab's own RSI context with the one that the facility file calls for."""

from math import isfinite, nan
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from hilbridge.config.facility import Robot
from hilbridge.errors import InputError
from hilbridge.procedures.commission import rsi_context as rsi
from hilbridge.procedures.commission.report import Report, shown
from hilbridge.procedures.commission.rsi_files import channels

ROOTS = ("RSIOBJECTS", "RSICONTEXT", "RSIMODEL")
"""Of `.rsi.xml`, `.rsix` and `.rsi`, in capitals."""

_MOST_OBJECTS = 1000
_TOO_TIGHT = 10.0
"""No plan fits within a limit of so many millimetres or degrees."""
_FINE_PRECISION = 3


class Found(NamedTuple):
    """An object of a lab's context. Indices count from 0."""

    kind: str
    """In capitals."""
    parameters: dict[str, str]
    misnumbered: list[str]
    """The parameters whose ids are those of others."""
    inputs: dict[int, tuple[str, int]]
    """The name of the object that feeds each, and its output."""


Context = dict[str, Found]
"""By name."""


def read_context(path: Path, root: Element) -> Context:
    """Return the objects of a parsed context whose tags are in capitals."""
    nodes = [node for node in root.iter() if node.tag in ("RSIOBJECT", "RSIELEMENT")]
    if len(nodes) > _MOST_OBJECTS:
        raise InputError(f"{path}: has more than {_MOST_OBJECTS} objects. Shorten it.")
    for node in root.iter():
        node.attrib = {key.upper(): value.strip() for key, value in node.attrib.items()}
    try:
        return dict(_read_object(node, old=root.tag != "RSICONTEXT") for node in nodes)
    except (KeyError, ValueError) as error:
        problem = f"an object lacks an attribute or a number ({str(error)[:80]})"
        raise InputError(f"{path}: {problem}. Save it again from KUKA's editor.") from None


def _read_object(node: Element, old: bool) -> tuple[str, Found]:
    name = node.attrib["OBJTYPE"].upper()
    kind = next((each for each in rsi.KINDS if each.name.upper() == name), None)
    found = Found(name, {}, [], {})
    if kind is not None:
        _, first, indices = rsi.rsi3_numbers(kind) if old else (0, 0, kind.parameters)
        for each in (*node.iter("PARAMETER"), *node.iter("RSIPARAMETER")):
            key, value = each.attrib["NAME"], each.get("PARAMVALUE", each.get("VALUE", ""))
            names = dict(enumerate(rsi.ENUMS.get(key, ())))
            found.parameters[key] = names.get(int(value), value) if value.isdecimal() else value
            if key in indices and int(each.get("PARAMID") or each.attrib["INDEX"]) != indices[key]:
                found.misnumbered.append(key)
        for each in node.iter("INPUT"):
            source = (each.attrib["OUTOBJID"], int(each.attrib["OUTIDX"]) - old)
            found.inputs[int(each.attrib["INIDX"]) - first] = source
        for port in node.iter("RSIINPORT"):
            for each in port.iter("RSIOUTPORTMONIKER"):
                *_, feeder, output = each.attrib["NAME"].split("/")
                index = int(output[3:]) - 1 if output.startswith("Out") else 0
                found.inputs[kind.inputs.index(port.attrib["NAME"])] = (feeder, index)
    return node.get("OBJID") or node.attrib["NAME"], found


def first_of(context: Context, kind: rsi.Kind) -> Found | None:
    """Return the context's first object of a kind."""
    return next((each for each in context.values() if each.kind == kind.name.upper()), None)


def compare_context(
    report: Report, craft: str, robot: Robot, context: Context, ports: dict[str, int]
) -> None:
    """Add the findings. `ports` has the ETHERNET ports' indices by tag, where known."""
    wanted = rsi.blocks(robot, "")
    tags = [channel.tag for channel in channels(robot)]
    for block in wanted:
        name, found = block.kind.name.upper(), first_of(context, block.kind)
        if found is None:
            _missing(report, craft, block.kind)
            continue
        before = len(report.findings)
        for key in found.misnumbered:
            text = f"The id of {key} is not KUKA's, so it would set another parameter."
            report.add(craft, name, "wrong", f"{text} Save the context again from KUKA's editor.")
        _compare_parameters(report, craft, block, found)
        for index, wire in block.inputs.items() if block.kind is not rsi.ETHERNET else ():
            tag = tags[wire.output]
            port, (feeder, output) = ports.get(tag, wire.output), found.inputs.get(index, ("", 0))
            if feeder not in context or (context[feeder].kind, output) != ("ETHERNET", port):
                cure = f"Wire it to ETHERNET Out{port + 1}."
                text = f"{block.kind.inputs[index]} is not fed by {tag}. {cure}"
                report.add(craft, name, "wrong", text)
        if len(report.findings) == before:
            report.add(craft, name, "ok", "Its parameters and wires fit.")
    _compare_state(report, craft, robot, context, ports)
    if first_of(context, rsi.AXISCORREXT) and not robot.rail:
        text = "The facility gives this robot no rail, and without one the object fails. Remove it."
        report.add(craft, "AXISCORREXT", "wrong", text)


def _missing(report: Report, craft: str, kind: rsi.Kind) -> None:
    name = kind.name.upper()
    if kind is rsi.STOP:
        cure = f"Add it, or set facility.robots.{craft}.rsi.stop_object = false."
        report.add(craft, name, "wrong", f"There is none, so the program cannot be ended. {cure}")
    elif kind in (rsi.POSCORRMON, rsi.AXISCORRMON):
        text = "There is none, so the program stops after 6 mm. Add it, with raised limits."
        report.add(craft, name, "wrong", text)
    elif kind is not rsi.STATUS:
        report.add(craft, name, "wrong", "There is none. Add it, as 'commission --out' does.")


def _compare_parameters(report: Report, craft: str, block: rsi.Block, found: Found) -> None:
    name = block.kind.name.upper()
    tight: dict[str, float] = {}
    for key, wanted in block.parameters.items():
        value = found.parameters.get(key)
        number = _float(value)
        if key == "Timeout" and number != wanted:
            cure = f"Make it agree with facility.robots.{craft}.rsi.timeout_cycles, {wanted}."
            report.add(craft, name, "wrong", f"Timeout is {shown(value)}. {cure}")
        elif key == "Precision" and not number >= _FINE_PRECISION:
            text = f"Precision is {shown(value)}, which rounds the feedback. Set it to {wanted}."
            report.add(craft, name, "note", text)
        elif key == "RefCorrSys" and value not in ("World", wanted, None):
            report.add(craft, name, "wrong", f"RefCorrSys is {shown(value)}. Set it to Base.")
        elif key == "Mode" and value not in (wanted, None):
            report.add(craft, name, "wrong", f"Mode is {shown(value)}. Set it to {wanted}.")
        elif isinstance(wanted, int) and ("Lim" in key or "Max" in key) and abs(wanted) > 6:
            size = number * (wanted / abs(wanted)) if isfinite(number) else 5.0
            tight |= {key: size} if size < abs(wanted) else {}
    if tight:
        key = min(tight, key=tight.__getitem__)
        effect = "ends the program" if name.endswith("MON") else "is clamped in silence"
        text = (
            f"{', '.join(tight)}: a correction beyond {tight[key]:g} {effect}. The facility's "
            f"whole workspace takes {key} = {block.parameters[key]}."
        )
        useless = tight[key] <= _TOO_TIGHT
        only = " As it is, it suits the first motions only." * useless
        report.add(craft, name, "wrong" if useless else "note", text + only)


def _compare_state(
    report: Report, craft: str, robot: Robot, context: Context, ports: dict[str, int]
) -> None:
    ethernet, tag = first_of(context, rsi.ETHERNET), robot.rsi.state_element
    feeder = context.get(ethernet.inputs.get(ports.get(tag, 0), ("", 0))[0]) if ethernet else None
    if feeder is None or (feeder.kind, feeder.parameters.get("Type")) != ("STATUS", "ProState_R"):
        misleads = robot.rsi.state_tag is not None or tag in ports
        text = (
            f"No STATUS of Type ProState_R feeds {tag}, so a pause is noticed late and can end in "
            f"a step. Wire one to ETHERNET In{ports.get(tag, 0) + 1}."
        )
        report.findings[:] = [f for f in report.findings if f[:3] != (craft, "STATUS", "ok")]
        report.add(craft, "STATUS", "wrong" if misleads else "note", text)


def _float(value: str | None) -> float:
    try:
        return float(value or "")
    except ValueError:
        return nan
