"""The names and versions that make an MCAP file a session log."""

import zlib
from typing import Any

LOG_FORMAT = 1
LOG_NAME = "session.mcap"
DIGESTS, SIGNATURE = "signed.sha256", "signed.sig"
"""Beside a signed log: the SHA-256 of it and its protocol, and the signature of that list."""

HEAD = "hilbridge.session"
"""The metadata record at the start: format, plan, signals, period, versions."""
SEAL = "hilbridge.seal"
"""The metadata record at the end: the end time, and the SHA-256 of every byte before it."""

SIGNALS_TOPIC = "/signals"
EVENTS_TOPIC = "/events"

EVENT_SCHEMA: dict[str, Any] = {
    "type": "object",
    "properties": {
        "cycle": {"type": "integer", "description": "The loop's cycle, as in loop.cycle"},
        "t": {"type": "number", "description": "Plan time [s]"},
        "kind": {"type": "string"},
        "text": {"type": "string"},
        "data": {"type": "string", "description": "A JSON object, whose keys depend on the kind"},
    },
}


def checksum(table: dict[str, str]) -> str:
    """Return the CRC-32 of the other entries of the first record, as MCAP gives metadata none."""
    lines = (f"{key}={text}\n" for key, text in sorted(table.items()) if key != "crc32")
    return str(zlib.crc32("".join(lines).encode()))


NO_END = "The log ends before the session did, as after a crash or a power cut."
ALTERED = "The log does not match its seal: it was changed after it was recorded."
