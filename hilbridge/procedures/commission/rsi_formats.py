"""Writes an RSI context in the file formats of RSI 3, and of RSI 4 and later."""

from uuid import NAMESPACE_OID, uuid5
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hilbridge.procedures.commission.rsi_context import (
    AXISCORREXT,
    ENUMS,
    ETHERNET,
    SET_AT_START,
    Block,
    Kind,
    rsi3_numbers,
)

_SCHEMA = {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance"}
_ENUM_TYPES = {"RefCorrSys": "TrafoCosys", "Mode": "StopType", "Type": "StatusType"}
_WHOLE = ("Timeout", "Flag", "Precision")
_SIGNAL_TYPES = {"Stat": "Int", "In1": "Bool"}
_CONNECTOR_CLASS = "e3f2b7da-330d-4daf-bd29-4d4ed734c0af"
"""By which RSIVisual knows a wire."""


def _add(parent: Element, tag: str, /, **attributes: object) -> Element:
    """Add an element. An attribute that is None is left out."""
    given = {key: value for key, value in attributes.items() if value is not None}
    texts = {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in given.items()}
    return SubElement(parent, tag, texts)


def _text(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _number(name: str, value: int | str) -> int | str:
    return ENUMS[name].index(str(value)) if name in ENUMS else value


def _runtime(name: str) -> bool | None:
    return False if name in SET_AT_START else None


def _type(name: str) -> str:
    if name in ENUMS:
        return "Enum"
    return "String" if name == "ConfigFile" else "Int" if name in _WHOLE else "Double"


def _old_name(kind: Kind) -> str:
    return f"{kind.name.upper()}1"


def _ports(block: Block, context: list[Block]) -> tuple[list[str], list[str]]:
    """Return the inputs and outputs that an editor shows: of ETHERNET's, those in use."""
    if block.kind is not ETHERNET:
        return list(block.kind.inputs), list(block.kind.outputs)
    used = sum(wire.source is ETHERNET for each in context for wire in each.inputs.values())
    return list(ETHERNET.inputs[: len(block.inputs)]), list(ETHERNET.outputs[:used])


def rsi3_objects(context: list[Block]) -> str:
    """Return the `.rsi.xml`, which an RSI 3 controller loads."""
    schema = "/Roboter/Config/System/Common/Schemes/RSIContext.xsd"
    root = Element("RSIObjects", _SCHEMA | {"xsi:noNamespaceSchemaLocation": schema})
    for kind, parameters, inputs in context:
        number, first, indices = rsi3_numbers(kind)
        name = _old_name(kind)
        node = _add(root, "RSIObject", ObjType=name[:-1], ObjTypeID=number, ObjID=name)
        wires = _add(node, "Inputs") if inputs else node
        for index, (source, output) in inputs.items():
            _add(wires, "Input", InIdx=first + index, OutObjID=_old_name(source), OutIdx=output + 1)
        listed = _add(node, "Parameters")
        for key, value in parameters.items():
            values = {"ParamValue": _number(key, value), "IsRuntime": _runtime(key)}
            _add(listed, "Parameter", Name=key, ParamID=indices[key], **values)
    return _text(root)


def rsi3_model(context: list[Block]) -> str:
    """Return the `.rsi`, which RSIVisual edits."""
    space = "http://schemas.microsoft.com/dsltools/RSIVisual"
    root = Element("rSIModel", dslVersion="1.0.0.0", name="", xmlns=space)
    objects = _add(root, "rSIObjects")
    for block in context:
        kind, name = block.kind, _old_name(block.kind)
        number, first, indices = rsi3_numbers(kind)
        most = 64 * (kind is ETHERNET)
        sizes = {"maxInputs": most, "maxOutputs": most}
        sizes |= {"inputOffset": first, "outputOffset": first + 1} if kind is AXISCORREXT else {}
        node = _add(objects, "rSIElement", name=name, objType=name[:-1], objTypeID=number, **sizes)
        inputs, outputs = _ports(block, context)
        ports = _add(node, "rSIInPorts") if inputs else node
        for index, port in enumerate(inputs):
            signal = None if most else _SIGNAL_TYPES.get(port)
            added = _add(ports, "rSIInPort", name=port, signalType=signal, mandatory=bool(signal))
            if wire := block.inputs.get(index):
                source = f"//{_old_name(wire.source)}/{wire.source.outputs[wire.output]}"
                _add(_add(added, "source"), "rSIOutPortMoniker", name=source)
        ports = _add(node, "rSIOutPorts") if outputs else node
        for port in outputs:
            _add(ports, "rSIOutPort", name=port, signalType=_SIGNAL_TYPES.get(port))
        listed = _add(node, "rSIParameters")
        for key, value in block.parameters.items():
            types = {"String": "System.FileName", "Int": "System.Int32", "Double": "System.Double"}
            enum = f"KUKA.RSIVisual.RSI_{_ENUM_TYPES.get(key)}"
            facts = {"paramType": types.get(_type(key), enum), "minVal": -(2**31)}
            more = {"maxVal": 2**31 - 1, "isEnum": key in ENUMS, "isRuntime": _runtime(key)}
            _add(listed, "rSIParameter", name=key, value=value, **facts, **more, index=indices[key])
    return _text(root)


def rsi3_diagram(context: list[Block]) -> str:
    """Return the `.rsi.diagram`: where RSIVisual draws the objects, in inches."""
    root = Element("rSIObjectDiagram", dslVersion="1.0.0.0", absoluteBounds="0, 0, 11, 18", name="")
    _add(root, "rSIModelMoniker", name="/")
    shapes = _add(root, "nestedChildShapes")
    ends: dict[str, tuple[str, str]] = {}

    def shape(parent: Element, tag: str, path: str, *bounds: float) -> Element:
        identity = str(uuid5(NAMESPACE_OID, tag + path))
        ends[path] = (identity, f"({bounds[0]:g} : {bounds[1]:g})")
        box = ", ".join(f"{value:g}" for value in bounds)
        node = _add(parent, f"{tag}Shape", Id=identity, absoluteBounds=box)
        _add(node, f"{tag}Moniker", name=path)
        return _add(node, "relativeChildShapes")

    for place, block in enumerate(context):
        x, y = 1.0 + 3.0 * min(place, 2), 0.5 + 3.5 * max(place - 2, 0)
        path = f"//{_old_name(block.kind)}"
        children = shape(shapes, "rSIElement", path, x, y, 1.5, 3.0)
        sides = zip(("rSIInPort", "rSIOutPort"), (-0.4, 1.5), _ports(block, context), strict=True)
        for tag, side, ports in sides:
            for row, port in enumerate(ports, 1):
                shape(children, tag, f"{path}/{port}", x + side, y + 0.23 * row, 0.4, 0.075)
    for kind, _, inputs in context:
        for index, (source, output) in inputs.items():
            to = ends[f"//{_old_name(kind)}/{kind.inputs[index]}"]
            start = ends[f"//{_old_name(source)}/{source.outputs[output]}"]
            line = _add(shapes, "rSISignalConnector", edgePoints=f"[{to[1]}; {start[1]}]")
            line.set("TargetRelationshipDomainClassId", _CONNECTOR_CLASS)
            nodes = _add(line, "nodes")
            _add(nodes, "rSIInPortShapeMoniker", Id=to[0])
            _add(nodes, "rSIOutPortShapeMoniker", Id=start[0])
    return _text(root)


def rsi4_context(context: list[Block]) -> str:
    """Return the `.rsix`: the objects for the controller, then their types and their drawing."""
    head = {"xsi:schemaLocation": "RsiContext RsiContext.xsd", "SchemaVersion": "2.0.0"}
    root = Element("RsiContext", head | _SCHEMA | {"xmlns": "RsiContext"})
    objects = _add(root, "RsiObjects", xmlns="RsiDriver")
    types = _add(root, "BlueprintCollections", SchemaVersion="2.0.0", xmlns="RsiBlueprint")
    subset = _add(_add(types, "BlueprintCollection", Name="RSI", Version="2.0.3"), "Subset")
    subset.set("Name", "hilbridge")
    drawing = _add(root, "Constructs", xmlns="RsiConstruct")
    for place, block in enumerate(context):
        _rsi4_object(objects, block)
        _rsi4_type(subset, block.kind)
        _rsi4_drawing(drawing, block, f"{400 * min(place, 2)},{400 * max(place - 2, 0)}")
    return _text(root)


def _rsi4_object(parent: Element, block: Block) -> None:
    kind, parameters, inputs = block
    name = kind.name
    node = _add(parent, "RsiObject", ObjTypeId=kind.number, ObjType=name, ObjId=f"{name}_1")
    wires = _add(node, "Inputs") if inputs else node
    for index, (source, output) in inputs.items():
        _add(wires, "Input", InIdx=index, OutObjId=f"{source.name}_1", OutIdx=output)
    listed = _add(node, "Parameters")
    for key, value in parameters.items():
        values = {"ParamId": kind.parameters[key], "ParamValue": _number(key, value)}
        _add(listed, "Parameter", IsRuntime=_runtime(key), Name=key, **values)


def _rsi4_type(parent: Element, kind: Kind) -> None:
    node = _add(parent, "Element", Name=kind.name, Id=kind.number)
    for tag, ports in (("Input", kind.inputs), ("Output", kind.outputs)):
        listed = _add(node, f"{tag}s") if ports else node
        for index, port in enumerate(ports[:1] if kind is ETHERNET else ports):
            added = _add(listed, tag, Name=port, Index=index, IsMandatory=False)
            if kind is ETHERNET:
                added.attrib |= {"IsDynamic": "true", "DynamicCopiesCount": "64"}
    listed = _add(node, "Parameters")
    for key, index in kind.parameters.items():
        facts = {"CanBeSetAtRuntime": _runtime(key), "EnumType": _ENUM_TYPES.get(key)}
        added = _add(listed, f"{_type(key)}Parameter", Name=key, Index=index, **facts)
        values = _add(added, "EnumValues") if key in ENUMS else added
        for value in ENUMS.get(key, ()):
            _add(values, "Value").text = value


def _rsi4_drawing(parent: Element, block: Block, location: str) -> None:
    kind, parameters, inputs = block
    names = {"BlueprintName": kind.name, "BlueprintCollection": "RSI"}
    node = _add(parent, "Construct", Name=f"{kind.name}_1", **names, Location=location)
    wires = _add(node, "Inputs") if inputs else node
    for index, (source, output) in inputs.items():
        feed = {"SourceObject": f"{source.name}_1", "SourcePort": source.outputs[output]}
        _add(wires, "Input", Name=kind.inputs[index], **feed)
    listed = _add(node, "Parameters")
    for key, value in parameters.items():
        _add(listed, f"{_type(key)}Parameter", Name=key, Value=value)
