"""The protocol as HTML, PDF and JUnit XML. Users' text reaches each of them as data only."""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import jinja2

from hilbridge.protocol.wording import check_failure, check_title, check_value, printable

_TEMPLATES = Path(__file__).parent / "templates"


@cache
def _html_template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string((_TEMPLATES / "protocol.html").read_text(encoding="utf-8"))


def as_html(sheet: dict[str, Any]) -> str:
    """Return one page that needs no other file and runs no script."""
    return _html_template().render(sheet).lstrip()


def as_pdf(sheet: dict[str, Any]) -> bytes:
    """Return A4 pages, set in the DejaVu fonts that come with matplotlib."""
    import typst

    matplotlib = find_spec("matplotlib")
    fonts = Path((matplotlib and matplotlib.origin) or "").parent / "mpl-data" / "fonts" / "ttf"
    with TemporaryDirectory() as scratch:
        folder, blocks = Path(scratch), []
        for index, block in enumerate(sheet["blocks"]):
            if block["kind"] == "chart":
                (folder / f"{index}.svg").write_text(block["svg"], encoding="utf-8")
                block = {"kind": "chart", "file": f"{index}.svg"}
            blocks.append(block)
        (folder / "sheet.json").write_text(json.dumps(sheet | {"blocks": blocks}))
        (folder / "main.typ").write_bytes((_TEMPLATES / "protocol.typ").read_bytes())
        return typst.compile(str(folder / "main.typ"), root=scratch, font_paths=[str(fonts)])


def as_junit(protocol: dict[str, Any]) -> bytes:
    """Return a suite with a case for the session, one for each step, and one for each check."""
    name = protocol["id"] or protocol["title"]
    suite = _element(None, "testsuite", name=protocol["title"], hostname=protocol["host"])
    suite.set("timestamp", protocol["start"][:19])
    suite.set("time", f"{protocol['duration']:.3f}")
    properties = SubElement(suite, "properties")
    for key in ("id", "verdict", "label", "error_class"):
        _element(properties, "property", name=key, value=protocol[key] or "")
    _element(properties, "property", name="repeat", value=str(protocol["repeat"]).lower())
    _element(properties, "property", name="log_sha256", value=protocol["log"]["sha256"])
    whole = _element(suite, "testcase", classname=name, name="session", time="0")
    if protocol["verdict"] == "aborted":
        _element(whole, "error", type="FATAL", message=protocol["cause"])
    elif protocol["repeat"]:
        _element(whole, "failure", type="SEVERE", message=protocol["cause"])
    for step in protocol["steps"]:
        _add_step(suite, f"{name}.step {step['number']}", step, protocol["cause"])
    lines = [f"{error['class']}: {error['text']}" for error in protocol["errors"]]
    lines += [difference["text"] for difference in protocol["differences"]]
    SubElement(suite, "system-out").text = printable("\n".join(lines + protocol["remarks"]))
    tags = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    counts = {key: str(len(suite.findall(f".//{tag}"))) for key, tag in tags.items()}
    suite.attrib.update(counts)
    suites = Element("testsuites", counts)
    suites.append(suite)
    indent(suites)
    return bytes(tostring(suites, encoding="utf-8", xml_declaration=True)) + b"\n"


def _add_step(suite: Element, group: str, step: dict[str, Any], cause: str) -> None:
    seconds = f"{(step['end'] or 0.0) - (step['start'] or 0.0):.3f}"
    case = _element(suite, "testcase", classname=group, name=step["name"], time=seconds)
    judged = step["verdict"] in ("pass", "fail")
    if not judged:
        _element(case, "skipped", message=step["verdict"])
    elif step["timed_out"]:
        _element(case, "failure", type="FATAL", message=cause)
    for position, check in enumerate(step["checks"], 1):
        title = f"check {position}: {check_title(check)}"
        case = _element(suite, "testcase", classname=group, name=title, time="0")
        if not judged:
            _element(case, "skipped", message=step["verdict"])
        elif check["passed"]:
            SubElement(case, "system-out").text = f"{check_value(check)} {check['unit']}".strip()
        else:
            _element(case, "failure", type="SEVERE", message=check_failure(check))


def _element(parent: Element | None, tag: str, **attributes: str) -> Element:
    clean = {key: printable(value) for key, value in attributes.items()}
    return Element(tag, clean) if parent is None else SubElement(parent, tag, clean)
