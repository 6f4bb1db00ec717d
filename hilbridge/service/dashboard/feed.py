"""What open dashboards are sent: JSON messages, and rows as little-endian doubles."""

import asyncio
from collections import deque
from contextlib import suppress
from math import ceil
from time import monotonic

import numpy as np
from aiohttp import web

from hilbridge.launch.bench import Rows
from hilbridge.service.messages import Plain, json_bytes
from hilbridge.service.state.live import Decimator, Listener, Live

_TICK = 0.04
_TICKS_PER_STATUS = 5
_MOST_ROWS = 50
"""Per tick. In real time that is every cycle; fast virtual time is thinned out."""
_HISTORY_HZ, _HISTORY_ROWS = 50.0, 3000
"""The plan's last minute, for a page that is opened in the middle of a session."""
_MOST_UNSENT = 16_000_000
"""Bytes, about half a minute's worth. A page that is further behind is dropped, and comes back."""


class Viewer:
    """One page. It asks for each batch, so a slow one gets fewer batches and not older ones."""

    def __init__(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        self._request, self._socket = request, socket
        self._queue: list[bytearray | str] = []
        self._newest: dict[str, str] = {}
        self._unsent = 0
        self._offered = asyncio.Event()
        self.asked = asyncio.Event()
        """Set when the page has taken in the last batch."""

    def offer(self, message: bytes | str, replaces: str = "") -> None:
        """Queue rows or a message. Of those that `replaces` the same thing, the last is sent."""
        self._offered.set()
        if replaces and isinstance(message, str):
            self._newest[replaces] = message
        elif self._unsent > _MOST_UNSENT:
            self.drop()
        else:
            self._unsent += len(message)
            if isinstance(message, str):
                self._queue.append(message)
            elif self._queue and isinstance(self._queue[-1], bytearray):
                self._queue[-1] += message
            else:
                self._queue.append(bytearray(message))

    def drop(self) -> None:
        """Cut the connection."""
        if self._request.transport is not None:
            self._request.transport.abort()

    async def send(self) -> None:
        """Send batch after batch, for as long as the page is there."""
        with suppress(ConnectionError, RuntimeError):
            while True:
                await self._offered.wait()
                batch = [*self._queue, *self._newest.values(), _text("over", monotonic())]
                self._queue, self._newest, self._unsent = [], {}, 0
                self._offered.clear()
                self.asked.clear()
                for message in batch:
                    if isinstance(message, str):
                        await self._socket.send_str(message)
                    else:
                        await self._socket.send_bytes(bytes(message))
                await self.asked.wait()


class Feed(Listener):
    """Encodes each message once, for all pages."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self.viewers: set[Viewer] = set()
        self._unsent: list[Rows] = []
        self._events: deque[Plain] = deque(maxlen=200)
        self._history: deque[bytes] = deque(maxlen=_HISTORY_ROWS)
        self._newest = b""
        self._decimator = Decimator()
        self._steps = ""
        self._steps_due = 0.0

    def welcome(self, viewer: Viewer) -> None:
        """Bring a new page up to date."""
        live = self._live
        self.flush()
        viewer.offer(_text("hello", {"lab": live.lab, "events": list(live.events)}))
        viewer.offer(_text("plan", live.plan))
        viewer.offer(_text("status", live.status()))
        viewer.offer(_text("steps", live.steps()))
        if self._newest:
            viewer.offer(b"".join((*self._history, self._newest)))
        self.viewers.add(viewer)

    def on_rows(self, rows: Rows) -> None:
        """Keep rows for the next tick, and for pages yet to be opened."""
        stride = max(1, round(1.0 / (_HISTORY_HZ * self._live.period)))
        of_plan = rows[rows[:, 1] >= 1]
        self._history.extend(_doubles(row) for row in self._decimator.pick(of_plan, stride))
        self._newest = _doubles(rows[-1])
        if self.viewers:
            self._unsent.append(rows)

    def on_message(self, kind: str, message: Plain) -> None:
        """Pass on a plan and the status at once, and events with the next tick."""
        if kind == "event":
            self._events.append(message)
            return
        if kind == "plan":
            self._unsent.clear()
            self._history.clear()
            self._steps, self._steps_due, self._newest = "", 0.0, b""
            self._to_all(_text(kind, message))
        self.send_status()

    async def serve(self) -> None:
        """Send rows 25 times a second and the status 5 times, until cancelled."""
        while True:
            for _ in range(_TICKS_PER_STATUS):
                await asyncio.sleep(_TICK)
                self.flush()
            self.send_status()

    def flush(self) -> None:
        """Send the rows and events that have gathered."""
        if self._unsent:
            rows = np.concatenate(self._unsent)
            stride = ceil(len(rows) / _MOST_ROWS)
            self._to_all(_doubles(rows[(len(rows) - 1) % stride :: stride]))
        if self._events:
            self._to_all(_text("events", list(self._events)))
        self._unsent.clear()
        self._events.clear()

    def send_status(self) -> None:
        """Send the status, and the steps if they have changed."""
        if not self.viewers:
            return
        self._to_all(_text("status", self._live.status()), "status")
        began = monotonic()
        if began >= self._steps_due:
            steps = _text("steps", self._live.steps())
            # A plan may have thousands of steps. They never get more than 5 % of the time.
            self._steps_due = began + 20.0 * (monotonic() - began)
            if steps != self._steps:
                self._steps = steps
                self._to_all(steps, "steps")

    def _to_all(self, message: bytes | str, replaces: str = "") -> None:
        for viewer in self.viewers:
            viewer.offer(message, replaces)


def _text(kind: str, content: object) -> str:
    return json_bytes({"kind": kind, "content": content}).decode()


def _doubles(rows: Rows) -> bytes:
    return rows.astype("<f8", copy=False).tobytes()
