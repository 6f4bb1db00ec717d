"""Takes every client's requests, whichever way they came, and decides who may do what."""

import asyncio

from hilbridge.errors import InputError, SafetyError
from hilbridge.service.messages import Plain, Request
from hilbridge.service.state.archive import Archive
from hilbridge.service.state.control import Control
from hilbridge.service.state.lab import Lab
from hilbridge.service.state.plans import list_plans

_MOST_WAITING = 32
"""Requests that may be under way at once. A stop and a status do not count."""


def stop_cause(request: Request) -> str:
    """Return what the log says of a stop."""
    reason = " ".join(request.text.split())
    return f"Stopped by {request.client}" + (f": {reason}" if reason else ".")


class Desk:
    """The service's one `Handler`."""

    def __init__(self, lab: Lab, archive: Archive, control_timeout: float) -> None:
        self._lab, self._archive, self._live = lab, archive, lab.live
        self._control = Control(control_timeout, self._at_work)
        self._live.controller = self._control.holder
        self._turn = asyncio.Lock()
        self._waiting = self._stops = 0
        self.closed = False
        """Once set, only a stop and questions are taken."""

    async def handle(self, request: Request) -> Plain:
        """Carry out a request, and return its result."""
        self._control.hear(request.client)
        if request.command == "stop":
            self._stops += 1
            await self._lab.stop(stop_cause(request))
            return self._live.brief()
        if request.command == "status":
            return {**self._live.status(), "steps": self._live.steps()}
        if self._waiting >= _MOST_WAITING:
            raise InputError("Too many requests are under way. Try again in a moment.")
        self._waiting += 1
        try:
            return await self._carry_out(request)
        finally:
            self._waiting -= 1

    async def _carry_out(self, request: Request) -> Plain:
        match request.command:
            case "plans":
                return {"plans": await asyncio.to_thread(list_plans, self._lab.setup.folder)}
            case "sessions":
                return {"sessions": await asyncio.to_thread(self._archive.sessions)}
            case "result":
                return await self._result(request.session)
            case "check" if not self.closed:
                return await self._lab.check(request)
            case "take":
                await self._take(request)
            case "release":
                self._control.release(request.client)
            case "note":
                await self._note(request)
            case _:
                return await self._steer(request)
        return self._live.brief()

    async def _steer(self, request: Request) -> Plain:
        """Carry out a command that needs control. A refused one does not win it."""
        had_control, stops = self._control.holder() == request.client, self._stops
        self._control.take(request.client)
        try:
            if self._live.busy:
                raise InputError(f"The service is busy: {self._live.busy.lower()}. Wait, or stop.")
            async with self._turn:
                if self.closed:
                    raise InputError("The service is shutting down.")
                if stops != self._stops:
                    raise SafetyError("Cancelled by a stop.")
                warnings = await self._give(request)
        except Exception:
            if not had_control:
                self._control.release(request.client)
            raise
        return {**self._live.brief(), "warnings": warnings}

    async def _give(self, request: Request) -> list[str]:
        text = f"Command: {request.command}, by {request.client}."
        if request.command == "load":
            return await self._lab.load(request)
        if request.command == "reset":
            await self._lab.reset(request.restart)
        elif request.command in ("engage", "start"):
            await self._lab.begin(request.command, text)
        else:
            await self._lab.command(request.command, text)
        return []

    async def _take(self, request: Request) -> None:
        if loser := self._control.take(request.client, request.force):
            text = f"{request.client} took control from {loser}."
            if self._live.phase == "session":
                await self._lab.note(text)
            else:
                self._live.say("operator", text)

    async def _note(self, request: Request) -> None:
        if not request.text.strip():
            raise InputError("A note needs a text.")
        async with self._turn:  # So that a flood of notes never stands before a stop.
            await self._lab.note(f"{' '.join(request.text.split())} ({request.client})")

    async def _result(self, session: str) -> Plain:
        results = self._lab.results
        if not (session or results):
            raise InputError("No plan has been started yet.")
        session = session or next(reversed(results))
        if session in results:
            return results[session] or {"session": session, "verdict": None}
        return await asyncio.to_thread(self._archive.result, session)

    def _at_work(self) -> bool:
        return self._live.phase == "session" or self._turn.locked()
