"""The process that reads plans, rehearses them and writes protocols for the service."""

import gc
import os
import sys
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from typing import Any, BinaryIO

import msgpack

from hilbridge.analysis.export import export
from hilbridge.config.facility import Facility
from hilbridge.config.places import Change
from hilbridge.errors import HilbridgeError, InputError, SafetyError
from hilbridge.launch.admission import Admission, admit
from hilbridge.log.layout import DIGESTS
from hilbridge.log.outputs import write_file
from hilbridge.log.reader import open_session
from hilbridge.loop.job import Job
from hilbridge.protocol.differences import change_events
from hilbridge.protocol.writing import write_protocol
from hilbridge.readings import Readings, RobotReading, SensorReading, Status
from hilbridge.service.dashboard.playback import playback
from hilbridge.service.dashboard.scene import describe_flight
from hilbridge.service.messages import Plain, json_bytes, refusal
from hilbridge.service.state.plans import confined_plan
from hilbridge.service.state.worker import HEADER, framed
from hilbridge.signals import Event

_PROGRESS_INTERVAL = 0.2


def prepare(source: Plain) -> Plain:
    """Read and admit a plan. Return its job, the first events of its log, and its shapes."""
    admission = _admitted(source)
    job = admission.job
    return {"job": job.pack(), "events": admission.events, "flight": describe_flight(job)}


def rehearse(job: Plain, start: Any) -> Plain:
    """Run an admitted job's preflight from where the robots stand, and return its events."""
    admission = Admission(Job.unpack(job), progress=_parent.progress)
    admission.rehearse(_readings(start))
    return {"events": admission.events}


def check(source: Plain | None, job: Plain | None, start: Any) -> Plain:
    """Return whether a plan, or else an admitted job, fits the lab."""
    try:
        if source:
            admission = _admitted(source)
        else:
            admission = Admission(Job.unpack(job or {}), progress=_parent.progress)
        if start or not any(event.kind == "preflight" for event in admission.events):
            admission.rehearse(_readings(start))
    except SafetyError as error:
        return {"ok": False, "text": str(error)}
    found = {e.kind: e.data for e in admission.events if e.kind in ("stability", "preflight")}
    lines = [event.text for event in admission.events if event.kind not in ("stability", "change")]
    if admission.job.plan and admission.job.plan.controller and not admission.moves_steel:
        lines.append("Only the move to start was rehearsed: the rest depends on the controller.")
    return {"ok": True, "text": "\n".join(lines), **found}


def protocol(folder: str, key: str | None) -> Plain:
    """Write a new session's protocol, signed if there is a key, and return it."""
    return write_protocol(Path(folder), key=Path(key) if key else None)


def remark(folder: str, text: str, key: str | None) -> Plain:
    """Add a remark to a protocol. Only a session that is signed already is signed again."""
    signed = (Path(folder) / DIGESTS).exists()
    if signed and not key:
        raise InputError("That session is signed. Use 'hilbridge report --remark TEXT --sign KEY'.")
    secret = Path(key) if key and signed else None
    written = write_protocol(Path(folder), remarks=[text], rebuild=True, key=secret)
    return {"remarks": written["remarks"]}


def make(log: str, out: str) -> Plain:
    """Make one of the clerk's files from a log."""
    path, session = Path(out), open_session(log, all_cycles=True)
    if path.suffix == ".pdf":
        write_protocol(session.path, path.parent, pdf=True)
    elif path.suffix == ".csv":
        export(open_session(log) if session.plan.get("step") else session, path)
    else:
        write_file(path, json_bytes(playback(session)))
    return {}


_TASKS: dict[str, Callable[..., Plain]] = {
    task.__name__: task for task in (prepare, rehearse, check, protocol, remark, make)
}


class _Parent:
    """The pipe to the service."""

    def __init__(self) -> None:
        self._pipe: BinaryIO | None = None
        self._told = 0.0

    def connect(self) -> None:
        self._pipe = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # Whatever a library prints must not end up among the replies.

    def send(self, message: Plain) -> None:
        if self._pipe is not None:
            self._pipe.write(framed(message))
            self._pipe.flush()

    def progress(self, text: str) -> None:
        if monotonic() - self._told > _PROGRESS_INTERVAL:
            self._told = monotonic()
            self.send({"progress": text})


_parent = _Parent()


def _admitted(source: Plain) -> Admission:
    facility = source["facility"] and Facility.model_validate(source["facility"])
    lab, origin = Path(source["lab"]), source["origin"] and Path(source["origin"])
    plan, remarks = confined_plan(
        lab, facility, source["plan"], source["text"], source["set"], origin
    )
    admission = admit(
        Job.of_plan(plan), source["virtual"], source["enable_motion"], _parent.progress
    )
    warnings = [Event(0, 0.0, "warning", text, {}) for text in remarks]
    served = map(Change._make, source["changes"] if plan.facility else ())
    admission.events[:0] = [*change_events([*plan.places.changes, *served]), *warnings]
    return admission


def _readings(plain: Any) -> Readings | None:
    if plain is None:
        return None
    robots, sensors = plain
    chaser, target = (RobotReading._make((*one[:-1], Status(one[-1]))) for one in robots)
    first, second = (one and SensorReading._make((*one[:-1], Status(one[-1]))) for one in sensors)
    return Readings((chaser, target), (first, second))


def _listen(requests: SimpleQueue[bytes]) -> None:
    """Pass on the parent's requests. When it has gone, so does this process, even mid-task."""
    while header := sys.stdin.buffer.read(HEADER):
        requests.put(sys.stdin.buffer.read(int.from_bytes(header)))
    os._exit(0)


def _carry_out(request: Plain) -> Plain:
    arguments = request["arguments"]
    if arguments.get("start"):
        arguments["start"] = msgpack.unpackb(msgpack.packb(arguments["start"]), use_list=False)
    try:
        return {"ok": True, "result": _TASKS[request["task"]](**arguments)}
    except HilbridgeError as error:
        return refusal(error)
    except Exception as error:
        text = f"Internal error: {type(error).__name__}: {error}. Please report it."
        return refusal(HilbridgeError(text))


def main() -> None:
    """Carry out the parent's tasks."""
    _parent.connect()
    os.nice(10)
    requests: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(requests,), daemon=True).start()
    gc.freeze()
    while True:
        _parent.send(_carry_out(msgpack.unpackb(requests.get(), strict_map_key=False)))
        gc.collect()


if __name__ == "__main__":
    main()
