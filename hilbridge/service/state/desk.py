"""Takes every client's requests, whichever way they came, and decides who may do what."""

import asyncio

from hilbridge.errors import InputError
from hilbridge.service.messages import Plain, Request
from hilbridge.service.state.clerk import Clerk
from hilbridge.service.state.control import Control
from hilbridge.service.state.lab import Lab
from hilbridge.service.state.motions import Motions
from hilbridge.service.state.plans import list_parameters, list_plans

_MOST_WAITING = 32
"""Requests that may be under way at once. A stop and a status do not count."""


def stop_cause(request: Request) -> str:
    """Return what the log says of a stop."""
    reason = " ".join(request.text.split())
    return f"Stopped by {request.client}" + (f": {reason}" if reason else ".")


class Desk:
    """The service's one `Handler`."""

    def __init__(self, lab: Lab, clerk: Clerk, control_timeout: float) -> None:
        self._lab, self._archive, self._live = lab, clerk.archive, lab.live
        self._clerk, self._motions = clerk, Motions(lab)
        self._control = Control(control_timeout, self._at_work)
        self._live.controller = self._control.holder
        self._turn = asyncio.Lock()
        self._waiting = 0
        self.closed = False
        """Once set, only a stop and questions are taken."""

    async def handle(self, request: Request) -> Plain:
        """Carry out a request, and return its result."""
        self._control.hear(request.client)
        if request.command == "stop":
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
            case "parameters":
                folder = self._lab.setup.folder
                return {
                    "parameters": await asyncio.to_thread(list_parameters, folder, request.plan)
                }
            case "remark":
                session = request.session or self._lab.sessions.newest_test
                if self._lab.sessions.results.get(session, True) is None:
                    raise InputError(
                        "That session is under way. Write a note, or wait for its end."
                    )
                return await self._clerk.remark(request._replace(session=session))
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
        had_control, stops = self._control.holder() == request.client, self._lab.stops
        self._control.take(request.client)
        try:
            if self._live.busy:
                raise InputError(f"The service is busy: {self._live.busy.lower()}. Wait, or stop.")
            async with self._turn:
                if self.closed:
                    raise InputError("The service is shutting down.")
                self._lab.require_no_stop_since(stops)
                warnings = await self._give(request, stops)
        except Exception:
            if not had_control:
                self._control.release(request.client)
            raise
        return {**self._live.brief(), "warnings": warnings}

    async def _give(self, request: Request, stops: int) -> list[str]:
        lab, command = self._lab, request.command
        if command in ("load", "again", "reset", "retreat"):
            await self._motions.end_jog()
        match command:
            case "load":
                return await lab.load(request)
            case "again":
                wanted = request if request.plan or request.set else lab.last_load
                if wanted is None:
                    raise InputError("No plan has been loaded yet.")
                warnings = await lab.load(wanted._replace(client=request.client))
                lab.require_no_stop_since(stops)
                await lab.begin("start", request)
                return warnings
            case "home" | "park":
                return await self._motions.park(request)
            case "jog":
                return await self._motions.jog(request)
            case "reset":
                await lab.reset(request.restart)
            case "retreat":
                await lab.retreat(request)
            case "engage" | "start":
                await lab.begin(command, request)
            case _:
                await lab.command(command, request)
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
        results = self._lab.sessions.results
        if not (session := session or self._lab.sessions.newest_test):
            raise InputError("No plan has been started yet.")
        if session in results:
            return results[session] or {"session": session, "verdict": None}
        return await asyncio.to_thread(self._archive.result, session)

    def _at_work(self) -> bool:
        return self._live.phase == "session" or self._turn.locked()
