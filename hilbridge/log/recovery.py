"""Makes a whole log from one that was cut short or damaged."""

from collections import deque
from pathlib import Path

from hilbridge.log.layout import ALTERED, NO_END
from hilbridge.log.reader import Session
from hilbridge.log.recorder import Recorder
from hilbridge.signals import Event


def needs_recovery(session: Session) -> bool:
    """Return whether a log is unfinished, or differs from its seal."""
    return not (session.finished and session.digest().sealed)


def recover(session: Session, out: Path) -> int:
    """Copy all that can be read into `out/session.mcap`, and return the number of cycles.

    The new log is indexed and sealed, and says what it was made from and what was wrong with that.
    If the session's end was never logged, it ends as aborted.
    """
    source = session.all_cycles
    column = {signal.name: index for index, signal in enumerate(source.signals)}
    events = deque(source.events)
    ended = any(event.kind == "end" for event in events)
    recorder = Recorder(
        out, source.plan, source.signals, source.period, source.virtual, source.head
    )
    count, cycle, t = 0, 0, 0.0
    try:
        for rows in source.blocks():
            count += len(rows)
            cycle = int(rows[-1, column["loop.cycle"]]) if "loop.cycle" in column else count - 1
            t = float(rows[-1, column["t"]])
            while events and events[0].cycle <= cycle:
                recorder.add_event(events.popleft())
            recorder.add_rows(rows)
        for event in events:
            recorder.add_event(event)
            cycle, t = event.cycle, event.t
        if not ended:
            recorder.add_event(Event(cycle, t, "end", NO_END, {"outcome": "aborted"}))
    finally:
        sha256, sealed = source.digest()
        defects = source.defects() + [ALTERED] * (sealed is False)
        defects += source.seal.get("recovered", {}).get("defects", [])
        origin = {"sha256": sha256, "bytes": source.path.stat().st_size, "defects": defects}
        recorder.close({"end": source.end.isoformat(), "recovered": origin})
    return count
