"""Small made-up sessions, and ways to cut and forge their logs."""

import json
import sys
from unittest.mock import patch

import numpy as np
from mcap.reader import make_reader
from mcap.writer import Writer

from hilbridge.cli.app import main
from hilbridge.log.recorder import Recorder
from hilbridge.signals import Event, Signal, State, pose

PERIOD = 0.004
SIGNALS = [
    Signal("t", "s", "Time"),
    Signal("step", "", "Step"),
    Signal("loop.state", "", "State"),
    Signal("loop.cycle", "", "Cycle"),
    *pose("chaser", "The chaser"),
    Signal("loop.lateness", "s", "Lateness"),
    Signal("loop.compute", "s", "Compute time"),
]
NAMES = [signal.name for signal in SIGNALS]
IDLE_CYCLES = 10


def made_up_rows(count=501):
    """Ten idle cycles, then `count` of a plan whose second step begins after t = 1. x is t / 2."""
    rows = np.zeros((IDLE_CYCLES + count, len(SIGNALS)))
    t = np.arange(count) * PERIOD
    rows[IDLE_CYCLES:, :3] = np.column_stack([t, 1 + (t > 1), np.full(count, State.RUNNING)])
    rows[:, 3] = np.arange(len(rows))
    rows[IDLE_CYCLES:, 4:6] = np.column_stack([t / 2, np.sin(7 * t)])
    rows[:, 7] = 1
    rows[:, -2:] = 50e-6, 200e-6
    return rows


def made_up_plan(limit=1.5, **keys):
    check = {"signal": "chaser.position.x", "stat": "final", "min": 0.25, "max": limit}
    steps = [{"name": "First", "checks": [check]}, {"name": "Second", "checks": [check]}]
    return {"title": "Made up", "id": "T-1", "facility": None, "step": steps, **keys}


def made_up_facility(chaser=True, target=True):
    robots = {"chaser": {"emulated": chaser}, "target": {"emulated": target}}
    return {"name": "Lab", "version": "B", "robots": robots, "calibration": {"delay_ms": 16}}


def record(folder, plan=None, rows=None, extra=(), outcome="completed", virtual=False):
    """Write a whole session. `extra` are (kind, text, data) of events at t = 0.4."""
    rows = made_up_rows() if rows is None else rows
    last, end = len(rows) - 1, float(rows[-1, 0])
    events = [
        Event(10, 0.0, "step", "Step 1", {"step": 1}),
        *(Event(110, 0.4, *event) for event in extra),
        Event(260, 1.0, "step-end", "", {"step": 1, "outcome": "done"}),
        Event(260, 1.0, "step", "Step 2", {"step": 2}),
    ]
    if outcome != "aborted":
        done = "timeout" if outcome == "timeout" else "done"
        events.append(Event(last, end, "step-end", f"Is {done}.", {"step": 2, "outcome": done}))
    events.append(Event(last, end, "end", "Broke." * (outcome == "aborted"), {"outcome": outcome}))
    recorder = Recorder(folder, plan or made_up_plan(), SIGNALS, PERIOD, virtual)
    for first in range(0, len(rows), 50):
        recorder.add_rows(rows[first : first + 50])
        while events and events[0].cycle < first + 50:
            recorder.add_event(events.pop(0))
    recorder.close()
    return folder


def rewrite(log, change=lambda topic, message: None):
    """Write a log again with the `mcap` library, with valid CRCs. `change` edits in place."""
    with log.open("rb") as file:
        reader = make_reader(file)
        metadata = list(reader.iter_metadata())
        messages = list(reader.iter_messages(log_time_order=False))
    with log.open("wb") as file:
        writer, channels = Writer(file), {}
        writer.start()
        for table in metadata:
            writer.add_metadata(table.name, table.metadata)
        for schema, channel, message in messages:
            if channel.topic not in channels:
                number = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.topic] = writer.register_channel(channel.topic, "json", number)
            body = json.loads(message.data)
            change(channel.topic, body)
            data = json.dumps(body).encode()
            writer.add_message(channels[channel.topic], message.log_time, data, message.log_time)
        writer.finish()


def cli(capsys, *arguments):
    """Run the command line in this process; return its exit code, output and error output."""
    code = 0
    with patch.object(sys, "argv", ["hilbridge", *map(str, arguments)]):
        try:
            main()
        except SystemExit as exit_:
            code = exit_.code
    return (code, *capsys.readouterr())
