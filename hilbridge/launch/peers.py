"""Starts what a plan's controller needs on this side: a thread, or a process for an FMU or ROS 2.

Only this module starts an FMU, and only for a plan that `load_plan` has read from the user's file.
"""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import Any

from hilbridge.config.controller import Controller
from hilbridge.config.plan import Plan
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch.children import Child
from hilbridge.launch.controller_client import (
    HELLO_INTERVAL,
    ControllerFunction,
    connected,
    controller_thread,
    respond,
)
from hilbridge.launch.devices import free_address
from hilbridge.loop.guidance import Guidance
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared

_GOODBYE = 2.0
"""Seconds that an FMU gets to finish after its session."""


def guidance_of(plan: Plan) -> Guidance:
    """Return the controller's side of the cycle that a plan would have."""
    guidance = Prepared(Job.of_plan(plan)).cycle.guidance
    if guidance is None:
        raise InputError("The plan has no [controller] table. Add one.")
    return guidance


@contextmanager
def controlled_job(
    plan: Plan, function: ControllerFunction | None = None, virtual: bool = True
) -> Iterator[Job]:
    """Yield a plan's job while its controller is served. A function replaces the plan's route.

    Raises:
        InputError: The controller cannot be started, or the plan's origin does not allow it.
    """
    settings = plan.controller
    if settings is None:
        yield Job.of_plan(plan)
    elif function is not None:
        if settings.fmu is not None:
            raise InputError("controller.fmu: the plan has an FMU, so it takes no function.")
        address = settings.listen if virtual and not settings.udp else free_address()
        plan = _with(plan, settings, listen=address, udp=None, ros2=None)
        job = replace(Job.of_plan(plan), responder=partial(respond, function))
        if virtual:
            yield job
        else:
            with controller_thread(function, address):
                yield job
    elif settings.reach and not settings.trusted:
        raise InputError(
            f"controller.{settings.reach}: this needs the controller again, and a plan from a log "
            "never runs an FMU or calls a host. Use 'hilbridge run' on the plan's file, with --set."
        )
    elif settings.fmu is None and settings.ros2 is None:
        yield Job.of_plan(plan)
    else:
        if "listen" not in settings.model_fields_set:
            plan = _with(plan, settings, listen=free_address())
        with peer_process(plan):
            yield Job.of_plan(plan)


@contextmanager
def peer_process(plan: Plan) -> Iterator[Child]:
    """Run a plan's FMU, or its ROS 2 participant, for one session of the bridge at `listen`."""
    guidance = guidance_of(plan)
    settings = guidance.settings
    name = "FMU's process" if settings.fmu else "ROS 2 process"
    order = {"layout": guidance.layout, "interval": guidance.interval}
    with TemporaryDirectory(prefix="hilbridge-") as folder:
        child, over = Child("hilbridge.launch.peer_main", name), Event()
        watch = Thread(target=_report_death, args=(child, settings.listen, over), daemon=True)
        try:
            child.send({**order, "controller": settings.model_dump(mode="json"), "folder": folder})
            try:
                child.reply()
            except (InputError, SafetyError) as error:
                raise plan.places.locate(InputError(str(error))) from None
            watch.start()
            yield child
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(_GOODBYE)
        finally:
            over.set()
            child.end(patience=0.5)
            if watch.is_alive():
                watch.join()


def _with(plan: Plan, settings: Controller, **changes: Any) -> Plan:
    return plan.model_copy(update={"controller": settings.model_copy(update=changes)})


def _report_death(child: Child, address: str, over: Event) -> None:
    """Tell the loop of a crash, which it would otherwise know only as a silence."""
    if child.process.wait() == 0 or over.is_set():
        return
    with connected(address) as loop:
        while not over.wait(HELLO_INTERVAL / 10):
            if loop.offer({"error": f"the {child.name} {child.fate()}."}):
                return
