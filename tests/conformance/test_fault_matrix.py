"""Each fault, on each device, in free motion and in contact, for every driver.

A case either rides through or ends aborted with its cause named. In both, no command is past a
limit, nor is anything that a controller takes; the robots end at rest, and the log and the protocol
are whole. Stalls, links that come back and the retreat after each fault are in `test_gaps`.
"""

import json
import re
from typing import NamedTuple

import pytest

from hilbridge.launch import run, simulate
from hilbridge.log.reader import open_session
from hilbridge.readings import CRAFTS
from tests.support.conformance import (
    FAULT_AT,
    FREE_PORTS,
    RIGS,
    assert_within_limits,
    contact,
    free_motion,
    plan_on,
    read_once,
)
from tests.support.wire_audit import Taken

RIDES = "rides through"
SILENT = "silent for"
TRACKING = "[Tt]racking error"


class Case(NamedTuple):
    """A fault, and the cause that has to be named: by default, and for some drivers."""

    fault: dict
    cause: str
    unless: dict | None = None


def either(*causes):
    return "|".join(causes)


LINK = {
    "silence": Case({"kind": "silence"}, SILENT),
    "brief-silence": Case({"kind": "silence", "duration": 0.008}, RIDES),
    "loss": Case({"kind": "loss", "probability": 0.05}, RIDES),
    "late": Case({"kind": "late", "duration": 0.008, "delay_ms": 5}, RIDES),
    "duplicate": Case({"kind": "duplicate"}, RIDES),
    "reorder": Case({"kind": "reorder", "probability": 0.05}, RIDES),
    "garbage": Case({"kind": "garbage"}, "garbage"),
    "restart": Case({"kind": "restart"}, SILENT, {"rtde": "closed the connection"}),
    "drift": Case({"kind": "drift"}, RIDES),
}
ROBOT = LINK | {
    # RSI does not show an emergency stop, and EGM confirms no reply.
    "pause": Case({"kind": "pause"}, "paused"),
    "clamp": Case({"kind": "clamp", "limit_mm": 0, "limit_deg": 0}, "clamped"),
    "emergency-stop": Case({"kind": "emergency-stop"}, "emergency", {"rsi": SILENT}),
    "quick-restart": Case(
        {"kind": "restart", "duration": 0.008}, "restarted", {"rtde": "closed the connection"}
    ),
    "deaf": Case(
        {"kind": "silence", "direction": "from-bridge"},
        "replies",
        {"egm": TRACKING, "zmq": either("replies", "reports a fault")},
    ),
}
SENSOR = LINK | {
    "saturation": Case({"kind": "saturation"}, "saturated", {"rtde": "protective stop"}),
    "freeze": Case({"kind": "freeze"}, "frozen"),
}
PLANS = {"free": free_motion, "contact": contact}

IN_CI = {
    "rsi-relative chaser loss contact",
    "rsi-relative chaser pause free",
    "rsi-relative target quick-restart free",
    "rsi-12ms chaser silence contact",
    "rsi-12ms target loss free",
    "egm chaser silence contact",
    "egm chaser pause free",
    "egm target loss contact",
    "egm target quick-restart free",
    "rtde chaser restart free",
    "rtde chaser emergency-stop contact",
    "rtde target deaf free",
    "rtde target-sensor freeze contact",
    "zmq chaser garbage free",
    "zmq target reorder contact",
    "zmq target pause contact",
    "zmq chaser-sensor saturation free",
}
"""CI runs all of `rsi` in virtual time, and these of the other rigs."""
IN_CI_OVER_SOCKETS = {
    "rsi chaser silence free",
    "egm target emergency-stop free",
    "rtde chaser restart contact",
    "zmq chaser-sensor saturation contact",
}


def once_per_protocol(rig, name, phase):
    """Over sockets the code is that of virtual time, so each fault runs once for each protocol."""
    device, fault = name.split()
    wanted = "chaser" if fault in ROBOT else "chaser-sensor"
    is_in_ci = f"{rig} {name} {phase}" in IN_CI_OVER_SOCKETS
    return is_in_ci or ("-" not in rig and (device, phase) == (wanted, "free"))


def cases(in_ci, chosen=lambda *_: True):
    for rig in RIGS:
        sensors = ["chaser-sensor", "target-sensor"] if rig == "rtde" else ["chaser-sensor"]
        for device in ["chaser", "target", *sensors]:
            for name, case in (SENSOR if device in sensors else ROBOT).items():
                for phase in PLANS:
                    marks = [] if in_ci(rig, f"{device} {name}", phase) else [pytest.mark.full]
                    label = f"{rig}-{device}-{name}-{phase}"
                    if chosen(rig, f"{device} {name}", phase):
                        yield pytest.param(rig, device, case, phase, marks=marks, id=label)


def fault_of(rig, device, case):
    """A brief fault lasts two cycles of the device, also where those are longer."""
    fault = {"at": FAULT_AT, "device": device, **case.fault}
    if rig == "rsi-12ms" and "duration" in fault and "sensor" not in device:
        fault["duration"] *= 3
    return fault


def judge(result, plan, rig, device, case):
    """Check all that a case promises, and return the session."""
    cause = (case.unless or {}).get(rig.partition("-")[0], case.cause)
    log = open_session(result.folder)
    session = read_once(log)
    if cause is RIDES:
        assert result.protocol["outcome"] == "completed", result.cause
    else:
        assert (result.verdict, result.exit_code) == ("aborted", 3)
        assert re.search(cause, result.cause), result.cause
        assert device.partition("-")[0] in result.cause
        assert session["t"][-1] >= FAULT_AT
    assert_within_limits(session.all_cycles, plan)
    assert log.finished
    assert not log.defects()
    counted = session.all_cycles["loop.cycle"]
    assert list(counted) == list(range(len(counted)))
    written = json.loads((result.folder / "protocol.json").read_text())
    assert (written["verdict"], written["cause"]) == (result.verdict, result.cause)
    assert (result.folder / "protocol.html").read_text().rstrip().endswith("</html>")
    return session


@pytest.mark.parametrize(
    ("rig", "device", "case", "phase"),
    list(cases(lambda rig, name, phase: rig == "rsi" or f"{rig} {name} {phase}" in IN_CI)),
)
def test_in_virtual_time(rig, device, case, phase, tmp_path, caplog, monkeypatch):
    taken = Taken(monkeypatch)
    fault = fault_of(rig, device, case)
    plan = plan_on(rig, PLANS[phase](0.9), [fault], ["facility.limits.silence_cycles=5"])
    result = run(plan, tmp_path / "session", virtual=True)
    session = judge(result, plan, rig, device, case)
    for craft in CRAFTS:
        # A clamp stops the robot dead, and one that ends with the run lets the offset through.
        # On RTDE, 5 ms late is three cycles, after which the held-up setpoints still arrive.
        kind = case.fault["kind"] if device.startswith(craft) else None
        if kind != "clamp" and (rig, kind) != ("rtde", "late"):
            taken.of(craft, plan.facility).assert_within_limits()
    if phase == "contact":
        assert abs(session["contact.force.x"][session["t"] <= FAULT_AT][-1]) > 5
    if case.cause is RIDES:
        assert not caplog.text
        assert len(result.protocol["impacts"]) == (phase == "contact")
        for impact in result.protocol["impacts"]:
            assert not impact["valid"] or impact["restitution"] == pytest.approx(0.8653, abs=0.01)
    elif case.fault["kind"] != "clamp":  # A clamp that ends with the run lets the offset through.
        assert not re.search("steps by|limit|reach", caplog.text)


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("rig", "device", "case", "phase"),
    list(
        cases(
            lambda rig, name, phase: f"{rig} {name} {phase}" in IN_CI_OVER_SOCKETS,
            once_per_protocol,
        )
    ),
)
def test_over_sockets(rig, device, case, phase, tmp_path):
    """The shipped facilities bear a second of silence, so a restart is seen when it is over."""
    fault = fault_of(rig, device, case)
    if fault["kind"] == "restart" and not (rig == "rtde" and "sensor" not in device):
        case = case._replace(cause=either("restarted", SILENT))
        fault["duration"] = 1.5 if device.endswith("sensor") else fault.get("duration", 0.5)
    duration = 0.9 if case.cause is RIDES else 4.0
    plan = plan_on(rig, PLANS[phase](duration), [fault], FREE_PORTS[rig])
    judge(run(plan, tmp_path / "session"), plan, rig, device, case)


@pytest.mark.parametrize(("device", "cycles"), [("target", 2), ("sensor", 5), ("chaser", 20)])
def test_silence_is_acted_on_within_the_set_number_of_cycles(device, cycles):
    fault = {"at": FAULT_AT, "device": device, "kind": "silence"}
    limit = [f"facility.limits.silence_cycles={cycles}"]
    trace = simulate(plan_on("rsi", contact(0.9), [fault], limit))
    (tripped,) = (event.t for event in trace.events if event.kind == "fault")
    assert cycles - 1 <= round((tripped - FAULT_AT) / 0.004) <= cycles
