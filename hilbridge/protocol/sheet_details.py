"""The protocol's sections on timing, links, configuration and events."""

from collections.abc import Iterator
from typing import Any

from hilbridge.protocol.blocks import Block, Cell, facts, heading, table, text
from hilbridge.protocol.figures import timing_chart
from hilbridge.protocol.punctuality import HICCUPS, LATE_SHARE, length_of
from hilbridge.protocol.survey import Survey
from hilbridge.protocol.wording import MISSING, counted, number, setting
from hilbridge.signals import Event

_MOST_ROWS = 200
_MOST_STALLS = 10
_SHOWN_ELSEWHERE = ("links", "step-end", "preflight", "stability", "change", "attempt")


def _scaled(value: object, factor: float, digits: int = 4) -> str:
    return number(value * factor, digits) if isinstance(value, int | float) else MISSING


def timing(protocol: dict[str, Any], survey: Survey) -> Iterator[Block]:
    """Yield the loop's timing, with its stalls."""
    data = protocol["timing"]
    cycles = f"{data['cycles']}, one every {_scaled(data['period'], 1e3)} ms"
    stalls = str(data["stalls"])
    if data["stalls"]:
        longest, total = (_scaled(data[key], 1e3, 3) for key in ("longest_stall", "stalled_time"))
        stalls += f", the longest {longest} ms, {total} ms in all; simulated time stood still"
    yield heading("Timing")
    if protocol["virtual"]:
        note = "Virtual time: this run says nothing of the host's real-time behaviour."
        yield facts(("Cycles", cycles), ("Stalls", stalls), ("Clock", note))
        return

    def spread(name: str) -> str:
        median, p99, most = (_scaled(data[name][key], 1e6, 3) for key in ("median", "p99", "max"))
        return f"median {median} µs, 99th percentile {p99} µs, maximum {most} µs"

    late = _scaled(data["period"], 1e3 * LATE_SHARE)
    yield facts(
        ("Cycles", cycles),
        ("Late cycles", f"{data['late']} started more than {late} ms after their deadline"),
        ("Stalls", stalls),
        ("Lateness", spread("lateness")),
        ("Compute time", spread("compute")),
    )
    yield {"kind": "chart", "svg": timing_chart(survey).svg()}


def links(protocol: dict[str, Any]) -> Iterator[Block]:
    """Yield each device's packet counters."""
    devices = protocol["links"]
    if not devices:
        return
    names = list(dict.fromkeys(n for device in devices.values() for n in device if n != "max_age"))
    rows = [
        [device, *(number(data.get(n), 10) for n in names), _scaled(data.get("max_age"), 1e3, 3)]
        for device, data in devices.items()
    ]
    titles = [f"{name.replace('_', ' ').capitalize()}>" for name in names]
    yield heading("Link quality")
    yield table(["Device*", *titles, "Oldest reading [ms]>"], rows)


def configuration(protocol: dict[str, Any], plan: dict[str, Any]) -> Iterator[Block]:
    """Yield the devices, the calibration, the scenario's main figures and the versions."""
    pairs: list[tuple[str, str]] = []
    for kind in ("robot", "sensor"):
        for craft, device in (protocol["facility"] or {}).get(f"{kind}s", {}).items():
            real = "emulated" if device["emulated"] or protocol["virtual"] else "hardware"
            parts = filter(None, [device["model"], device["driver"], real])
            pairs.append((f"{craft.capitalize()} {kind}", ", ".join(parts)))
    pairs += _calibration(protocol["calibration"] or {})
    if protocol["preflight"]:
        pairs.append(("Preflight", protocol["preflight"]["text"]))
    pairs += _scenario(plan.get("scenario") or {})
    if plan.get("options"):
        pairs.append(("Options", setting(plan["options"])))
    software = ", ".join(f"{name} {version}" for name, version in protocol["software"].items())
    pairs += [("Software", software), ("Host", protocol["host"])]
    if recovered := protocol["log"]["recovered"]:
        pairs.append(
            ("Recovered from", f"{recovered['bytes']} bytes, SHA-256 {recovered['sha256']}")
        )
    yield heading("Configuration")
    yield text("The log holds the whole resolved plan, with its facility and models.")
    yield facts(*pairs, ("Protocol by", protocol["written_by"]))


def _calibration(calibration: dict[str, Any]) -> Iterator[tuple[str, str]]:
    rest = {key: value for key, value in calibration.items() if key != "format"}
    if not rest:
        return
    yield "Calibration", rest.pop("source", "") or "Its source is not stated."
    if contact := rest.pop("contact", None):
        yield "Calibrated contact", _spring(contact)
    for craft, tool in (rest.pop("tools", None) or {}).items():
        yield f"{craft.capitalize()} tool", setting(tool)
    yield "Calibrated loop", setting(rest)


def _scenario(scenario: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def some(part: dict[str, Any], *keys: str) -> str:
        return setting({key: part.get(key) for key in keys})

    start = ("position", "velocity", "rpy_deg", "angular_velocity_deg")
    for craft in ("chaser", "target"):
        if body := scenario.get(craft):
            given = [key for key in start if any(body.get(key) or ())]
            yield craft.capitalize(), some(body, "mass", "urdf", "size", "inertia", *given)
    for arm in scenario.get("arm") or ():
        yield "Virtual arm", some(arm, "name", "urdf", "joints_deg")
    if scenario.get("orbit"):
        yield "Orbit", setting(scenario["orbit"])
    if contact := scenario.get("contact"):
        spring = [_spring(contact)] if contact.get("stiffness") else []
        yield "Flight contact", ", ".join([some(contact, "compensation", "arm"), *spring])


def _spring(contact: dict[str, Any]) -> str:
    stiffness, damping, friction = (
        number(contact.get(key), 6) for key in ("stiffness", "damping", "friction")
    )
    return f"stiffness = {stiffness} N/m, damping = {damping} Ns/m, friction = {friction}"


def events(logged: list[Event]) -> Iterator[Block]:
    """Yield the session's course. Of many stalls the longest are kept, of many events both ends."""
    hiccups = sorted((e for e in logged if e.kind in HICCUPS), key=length_of, reverse=True)
    dropped = set(map(id, hiccups[_MOST_STALLS:]))
    shown = [e for e in logged if e.kind not in _SHOWN_ELSEWHERE and id(e) not in dropped]
    left_out = len(dropped) + max(0, len(shown) - _MOST_ROWS)
    del shown[_MOST_ROWS // 2 : -_MOST_ROWS // 2]
    if not shown:
        return
    yield heading("Events")
    if left_out:
        yield text(f"The log holds {counted(left_out, 'more event')}, such as shorter stalls.")
    tones = {"fault": "fail", **dict.fromkeys(("warning", "limit", *HICCUPS), "warn")}
    rows: list[list[str | Cell]] = [
        [
            f"{event.t:.3f}",
            str(event.cycle),
            Cell(event.kind, tones.get(event.kind, "")),
            event.text or f"Outcome: {event.data.get('outcome', MISSING)}.",
        ]
        for event in shown
    ]
    yield table(["t [s]>", "Cycle>", "Kind", "Event*"], rows)
