"""Compares a lab's RSI Ethernet file, and its context, with what the facility file expects."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree
from xml.parsers.expat import ErrorString

from hilbridge.config.base import split_address
from hilbridge.config.facility import Facility, Robot
from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text
from hilbridge.procedures.commission import compare_context as contexts
from hilbridge.procedures.commission.report import Report, shown
from hilbridge.procedures.commission.rsi_context import ETHERNET
from hilbridge.procedures.commission.rsi_files import Channel, channels, keywords

_MOST_ELEMENTS = 200
"""Per list. A controller takes 64 channels and a few keywords."""
_WITHOUT = {
    "DEF_RSol": "a restart of the program can go unseen",
    "DEF_ESPos": "the bridge cannot join a program that has already moved",
    "DEF_Delay": "late or rejected replies go unseen",
}
"""Keywords that the bridge can do without, and at what price."""

Elements = dict[str, dict[str, str]]
"""Attributes by tag."""


def compare(path: Path, facility: Facility, crafts: Sequence[str]) -> Report:
    """Return the findings for that one of `crafts` whose port the file names, or else the first.

    A context is compared together with its Ethernet file, if that lies beside it.

    Raises:
        InputError: The file is neither of the two, or none of these robots speaks RSI.
    """
    robots: dict[str, Robot] = {craft: getattr(facility.robots, craft) for craft in crafts}
    robots = {craft: robot for craft, robot in robots.items() if robot.driver == "kuka-rsi"}
    if not robots:
        who = " or ".join(crafts)
        raise InputError(f"--compare: '{facility.name}' has no {who} with driver 'kuka-rsi'.")
    root, report = _parse(path), Report()
    if root.tag == "ROOT":
        _compare_ethernet(report, robots, path, root)
        return report
    context = contexts.read_context(path, root)
    link = contexts.first_of(context, ETHERNET)
    name = PureWindowsPath(link.parameters.get("ConfigFile", "") if link else "").name
    if 0 < len(name.encode()) < 256 and (beside := path.parent / name).is_file():
        craft, ports = _compare_ethernet(report, robots, beside, _parse(beside))
    else:
        craft, ports = next((c for c in robots if c in path.name), next(iter(robots))), {}
        text = f"{shown(name)} is not beside the context, so hilbridge's own channels are assumed."
        report.add(craft, "Ethernet file", "note", text)
    contexts.compare_context(report, craft, robots[craft], context, ports)
    return report


def _compare_ethernet(
    report: Report, robots: dict[str, Robot], path: Path, root: ElementTree.Element
) -> tuple[str, dict[str, int]]:
    """Add the findings. Return whose file it is, and the index of each channel's port."""
    config = {child.tag: (child.text or "").strip() for child in root.findall("CONFIG/*")}
    port = config.get("PORT", "")
    named = (craft for craft, robot in robots.items() if str(_listen(robot)[1]) == port)
    craft = next(named, next(iter(robots)))
    sent, received = _elements(path, root, "SEND"), _elements(path, root, "RECEIVE")
    _compare_config(report, craft, robots[craft], config)
    _compare_send(report, craft, robots[craft], sent)
    _compare_receive(report, craft, robots[craft], received)
    numbers = {tag: each.get("INDX", "") for tag, each in (sent | received).items()}
    return craft, {tag: int(n) - 1 for tag, n in numbers.items() if re.fullmatch("[0-9]{1,2}", n)}


def _parse(path: Path) -> ElementTree.Element:
    text = read_text(path)
    if declared := re.search(r"<!\s*(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        line = text.count("\n", 0, declared.start()) + 1
        raise InputError(f"{path}, line {line}: DTDs and entities are refused. Remove it.")
    # The text is decoded already, so a declaration could only contradict that.
    text = re.sub(r"\A\s*<\?xml[^>]*>", lambda match: "\n" * match[0].count("\n"), text)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        problem = f"this is not valid XML: {ErrorString(error.code)}"
        raise InputError(f"{path}, line {error.position[0]}: {problem}. Correct it.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].upper()
    if root.tag not in contexts.ROOTS and (root.tag != "ROOT" or root.find("CONFIG") is None):
        raise InputError(
            f"{path}: no ROOT with a CONFIG, so this is not an RSI Ethernet file, nor is it a "
            "context. Name a .rsix, a .rsi.xml, or the file that their ETHERNET object refers to."
        )
    return root


def _elements(path: Path, root: ElementTree.Element, section: str) -> Elements:
    listed = [
        {key.upper(): value.strip() for key, value in element.attrib.items()}
        for element in root.findall(f"{section}/ELEMENTS/ELEMENT")
    ]
    if len(listed) > _MOST_ELEMENTS:
        raise InputError(f"{path}: {section} has more than {_MOST_ELEMENTS} elements. Shorten it.")
    for tag, count in Counter(each.get("TAG", "") for each in listed).items():
        if count > 1 or not tag:
            problem = f"lists {shown(tag)} twice" if tag else "has an ELEMENT without a TAG"
            raise InputError(f"{path}: {section} {problem}. Correct it.")
    return {each["TAG"]: each for each in listed}


def _listen(robot: Robot) -> tuple[str, int]:
    return split_address(robot.listen or "0.0.0.0:0")


def _compare_config(report: Report, craft: str, robot: Robot, config: dict[str, str]) -> None:
    host, port = _listen(robot)
    key = f"facility.robots.{craft}"
    wanted = {
        "IP_NUMBER": (host, f"{key}.listen"),
        "PORT": (str(port), f"{key}.listen"),
        "SENTYPE": (robot.rsi.sentype, f"{key}.rsi.sentype"),
    }
    for name, (value, setting) in wanted.items():
        found = config.get(name)
        right = found == value or (value == "0.0.0.0" and bool(found))
        cure = f"Make it agree with {setting}, which has '{value}'"
        report.judge(craft, name, right, f"It is {shown(found)}", cure)
    for name, value in (("ONLYSEND", "FALSE"), ("PROTOCOL", "UDP")):
        if config.get(name, value).upper() != value:
            report.add(craft, name, "wrong", f"It is {shown(config[name])}. Set it to {value}.")


def _compare_send(report: Report, craft: str, robot: Robot, sent: Elements) -> None:
    optional = dict(_WITHOUT)
    if robot.rsi.mode == "relative":
        del optional["DEF_Delay"]
    state = robot.rsi.state_element
    if robot.rsi.state_tag is None:
        optional[state] = "a pause is noticed late and can end in a step"
    missing = [tag for tag in (*keywords(robot), state) if tag not in sent]
    for tag in missing:
        if tag in optional:
            report.add(craft, tag, "note", f"It is not sent, so {optional[tag]}. Add it to SEND.")
        else:
            report.add(craft, tag, "wrong", "The bridge needs it. Add it to SEND.")
    if not missing:
        report.add(craft, "SEND", "ok", "It has all that the bridge reads.")


def _compare_receive(report: Report, craft: str, robot: Robot, received: Elements) -> None:
    wanted, before = channels(robot), len(report.findings)
    tags = [channel.tag for channel in wanted]
    for channel in wanted:
        if problem := _channel_problem(channel, received.get(channel.tag), robot.rsi.mode):
            report.add(craft, channel.tag, "wrong", problem)
    if extra := [tag for tag in received if tag not in tags]:
        names = ", ".join(map(shown, extra[:8])) + (", ..." if len(extra) > 8 else "")
        text = f"The bridge does not send {names}, and a controller may reject such replies."
        cure = f"Remove them, or set the tags in facility.robots.{craft}.rsi."
        report.add(craft, "RECEIVE", "note", f"{text} {cure}")
    ports = Counter(each.get("INDX", "").upper() for each in received.values())
    if shared := [port for port, count in ports.items() if count > 1 and port != "INTERNAL"]:
        text = f"Several channels have INDX {shown(shared[0])}. Give each an output of its own."
        report.add(craft, "RECEIVE", "wrong", text)
    if [tag for tag in received if tag in tags] != [tag for tag in tags if tag in received]:
        text = f"The bridge sends in the order {', '.join(tags)}. That may matter: list them so."
        report.add(craft, "RECEIVE", "note", text)
    if len(report.findings) == before:
        report.add(craft, "RECEIVE", "ok", f"Tags, types and HOLDON fit {robot.rsi.mode} mode.")


def _channel_problem(channel: Channel, found: dict[str, str] | None, mode: str) -> str | None:
    if found is None:
        return f"It is not in RECEIVE. Add it, and wire it to {channel.wired_to}."
    if found.get("TYPE", "").upper() != channel.type:
        return f"TYPE is {shown(found.get('TYPE'))}. Set it to {channel.type}."
    index = found.get("INDX", "")
    if not (re.fullmatch("[0-9]{1,2}", index) and 1 <= int(index) <= 64):
        return f"INDX is {shown(found.get('INDX'))}. Give the ETHERNET output's number, 1 to 64."
    if channel.type == "DOUBLE" and found.get("HOLDON") != f"{channel.holdon:d}":
        danger = "jumps to its start pose" if channel.holdon else "keeps moving"
        return (
            f"HOLDON is {shown(found.get('HOLDON'))}: in {mode} mode the robot {danger} when a "
            f"reply is late. Set it to {channel.holdon:d}."
        )
    return None
