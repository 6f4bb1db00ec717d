"""Parses the XML form of CCSDS Orbit and Attitude Ephemeris Messages into the same segments."""

from hilbridge.errors import InputError
from hilbridge.formats.trajectory.arcs import require_few
from hilbridge.formats.trajectory.ccsds_text import Segment, major_version
from hilbridge.formats.xmltree import Node, parse_xml

MOST_TAGS = 1_000_000

_GROUPS = {
    "X Y Z": "km",
    "X_DOT Y_DOT Z_DOT": "km/s",
    "X_DDOT Y_DDOT Z_DDOT": "km/s**2",
    "Q1 Q2 Q3 QC": "",
    "Q1_DOT Q2_DOT Q3_DOT QC_DOT": "1/s",
    "ANGLE_1 ANGLE_2 ANGLE_3": "deg",
    "ROTATIONANGLES.ROTATION1 ROTATIONANGLES.ROTATION2 ROTATIONANGLES.ROTATION3": "deg",
    "ANGLE_1_DOT ANGLE_2_DOT ANGLE_3_DOT ANGVEL_X ANGVEL_Y ANGVEL_Z": "deg/s",
    "ROTATIONRATES.ROTATION1 ROTATIONRATES.ROTATION2 ROTATIONRATES.ROTATION3": "deg/s",
    "SPIN_ALPHA SPIN_DELTA SPIN_ANGLE": "deg",
    "SPIN_ANGLE_VEL": "deg/s",
    "NUTATION": "deg",
    "NUTATION_PER": "s",
    "NUTATION_PHASE MOMENTUM_ALPHA MOMENTUM_DELTA": "deg",
    "NUTATION_VEL": "deg/s",
}
_UNITS = {key: unit for keys, unit in _GROUPS.items() for key in keys.split()}
"""Every number of a state, in the order of a data line, and the one unit that it may have."""
_ORDER = {key: rank for rank, key in enumerate(_UNITS)}


def parse_xml_segments(text: str, name: str) -> list[Segment]:
    """Return the segments of the one OEM or AEM in a document. Covariances are skipped."""
    try:
        root = parse_xml(text, MOST_TAGS)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for node in root.walk():
        node.tag = node.tag.rpartition(":")[2].upper()
    messages = [node for node in (root, *root.children) if node.tag in ("OEM", "AEM")]
    if len(messages) != 1:
        raise InputError(
            f"{name}: this XML file holds {len(messages)} ephemerides. Export one OEM or AEM."
        )
    kind = messages[0].tag
    version = major_version(kind, messages[0].attrib.get("version", ""), name)
    segments = []
    for node in (node for body in messages[0].all("BODY") for node in body.all("SEGMENT")):
        segments.append(segment := Segment(name, node.line, kind, version))
        require_few(len(segments), name)
        for entry in (entry for part in node.all("METADATA") for entry in part.children):
            if entry.tag != "COMMENT":
                segment.add_key(entry.line, entry.tag, entry.text.strip().upper())
        segment.keys["QUATERNION_TYPE"] = (node.line, "LAST")  # Here each part has its name.
        for state in (state for part in node.all("DATA") for state in part.children):
            if state.tag not in ("COMMENT", "COVARIANCEMATRIX"):
                segment.data.append((state.line, _words(state, name)))
    if not segments:
        raise InputError(f"{name}: has no <segment>, and so no data. Check that it is whole.")
    return segments


def _words(state: Node, name: str) -> list[str]:
    """Return a state as the words of a data line."""
    words: dict[str, str] = {}
    for parent in state.walk():
        for leaf in (leaf for leaf in parent.children if not leaf.children):
            key = f"{parent.tag}.{leaf.tag}" if leaf.tag.startswith("ROTATION") else leaf.tag
            if key in words or not (key in _UNITS or key == "EPOCH"):
                raise InputError(f"{name}, line {leaf.line}: <{leaf.tag[:40]}> has no place here.")
            unit = _UNITS.get(key, "")
            if leaf.attrib.get("units", unit).lower() != unit:
                problem = f"the unit of <{leaf.tag}> has to be '{unit}'. Convert it."
                raise InputError(f"{name}, line {leaf.line}: {problem}")
            words[key] = leaf.text.strip()
    return [words.pop("EPOCH", ""), *(words[key] for key in sorted(words, key=_ORDER.__getitem__))]
