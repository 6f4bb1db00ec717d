"""The service's motions outside a plan. Each is a session of its own, with a log."""

import asyncio
from contextlib import suppress
from time import monotonic
from typing import Any

from hilbridge.config.facility import Facility
from hilbridge.errors import InputError, SafetyError
from hilbridge.loop.job import Job
from hilbridge.loop.program import Builder
from hilbridge.procedures.motions.jogging import END, RELEASE, Jog, checked_order
from hilbridge.procedures.motions.parking import Parking, home_pose, park_pose
from hilbridge.readings import CRAFTS
from hilbridge.service.messages import Request
from hilbridge.service.state.lab import Lab
from hilbridge.service.state.tended_bench import POLL_INTERVAL

_PATIENCE = 30.0
"""Seconds for a jog session to be ready, or to end."""


class Motions:
    """Like `Lab`'s commands, these must be given one at a time. Each returns its warnings."""

    def __init__(self, lab: Lab) -> None:
        self._lab, self._live = lab, lab.live

    async def park(self, request: Request) -> list[str]:
        """Begin the move to `home`, or to a park pose."""
        facility, home = self._facility(), request.command == "home"
        pose = home_pose(facility, request.robot) if home else park_pose(facility, request.pose)
        if self._lab.setup.moves_steel and (unknown := self._unknown_shapes()):
            raise SafetyError(unknown)
        title = f"Home {request.robot}".strip() if home else f"Park at {request.pose}"
        await self.end_jog()
        return await self._begin(title, Parking, {"pose": pose.model_dump()}, request)

    async def jog(self, request: Request) -> list[str]:
        """Take the press of a jog button, word that it is still held, or its release."""
        if not request.axis:
            if self._jogging:
                with suppress(InputError):
                    await self._lab.steer(RELEASE)
            return []
        order = checked_order(self._facility(), request.robot, request.axis, request.speed)
        warnings = []
        if request.press and not self._jogging:
            await self.end_jog()
            warnings = await self._begin("Jog", Jog, {}, request)
            await self._wait_while("idle", "moving to start", "engaged")
        if not self._jogging:  # So a button that is still held never undoes a stop.
            raise SafetyError(f"The jog has ended. {self._live.cause}".strip())
        try:
            await self._lab.steer(order.text(request.press))
        except InputError:  # It lapsed, or the loop has stopped since its state was last heard.
            raise SafetyError(
                "The jog has ended: it was stopped, or no word came in time."
            ) from None
        return warnings

    async def end_jog(self) -> None:
        """End a jog session, if there is one, and wait until the robots rest."""
        stops = self._lab.stops
        if self._jogging:
            with suppress(InputError):  # It has just ended by itself.
                await self._lab.steer(END)
        if self._live.motion == "jog":
            await self._wait_while("running", "stopping", "stopped", "fault")
        self._lab.require_no_stop_since(stops)

    @property
    def _jogging(self) -> bool:
        live = self._live
        return (live.phase, live.motion, live.state) == ("session", "jog", "running")

    async def _wait_while(self, *states: str) -> None:
        deadline = monotonic() + _PATIENCE
        while self._live.phase == "session" and self._live.state in states:
            if monotonic() > deadline:
                await self._lab.stop("The jog did not get ready, or did not end.")
                return
            await asyncio.sleep(POLL_INTERVAL)

    async def _begin(
        self, title: str, builder: Builder, options: dict[str, Any], request: Request
    ) -> list[str]:
        mounted = self._lab.mounted
        scenario = mounted and mounted.model_dump(mode="json", by_alias=True)
        options = {"motion": request.command, **options, "scenario": scenario}
        contact = mounted.contact if mounted else None
        warnings = [unknown] if (unknown := self._unknown_shapes()) else []
        job = Job.of_procedure(self._facility(), title, builder, options, contact)
        await self._lab.move(job, request, warnings)
        return warnings

    def _facility(self) -> Facility:
        if (facility := self._lab.setup.connected) is None:
            raise InputError("This service has no robots.")
        return facility

    def _unknown_shapes(self) -> str:
        robots = zip(CRAFTS, self._facility().robots.pair, strict=True)
        unknown = [craft for craft, robot in robots if not robot.shapes]
        if not unknown or self._lab.mounted is not None:
            return ""
        return (
            f"The guard does not know the size of the {unknown[0]}'s mock-up. Load a plan for it "
            f"first, or state facility.robots.{unknown[0]}.shapes."
        )
