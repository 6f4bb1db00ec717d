"""Puts the service together, and takes it apart in the order that a controlled stop needs."""

import asyncio
import signal
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

from hilbridge.config.base import split_address
from hilbridge.config.service import Service, is_loopback
from hilbridge.errors import InputError, SafetyError
from hilbridge.protocol.signing import private_key
from hilbridge.service import keys
from hilbridge.service.messages import Plain
from hilbridge.service.state.archive import Archive
from hilbridge.service.state.clerk import Clerk
from hilbridge.service.state.desk import Desk
from hilbridge.service.state.lab import Lab
from hilbridge.service.state.live import Listener
from hilbridge.service.state.tended_bench import Setup
from hilbridge.service.transports.mqtt import Broker
from hilbridge.service.transports.web import Dashboard
from hilbridge.service.transports.zeromq import Sockets

_LONGEST_GOODBYE = 2.0


class Running(NamedTuple):
    """A service that is up."""

    addresses: Plain
    """`commands`, `telemetry`, `dashboard` and `mqtt`, and which of them ask for `keys`."""
    lab: Lab
    tasks: list[asyncio.Task[None]]
    """None of them ends while the service is well."""


def serve(
    setup: Setup, settings: Service, on_ready: Callable[[Plain], None], listener: Listener
) -> None:
    """Run the service until SIGINT, SIGTERM or SIGHUP."""

    async def main() -> None:
        leave = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, leave.set)
        async with running(setup, settings, [listener]) as service:
            on_ready(service.addresses)
            signalled: asyncio.Task[Any] = asyncio.create_task(leave.wait())
            await asyncio.wait([signalled, *service.tasks], return_when=asyncio.FIRST_COMPLETED)

    asyncio.run(main())


@asynccontextmanager
async def running(
    setup: Setup, settings: Service, listeners: Sequence[Listener] = ()
) -> AsyncIterator[Running]:
    """Start the service. On leaving, a plan under way is stopped and gets its protocol.

    Raises:
        InputError: A key is missing, or a port is taken.
        SafetyError: A robot is not emulated, and motion is not enabled.
    """
    _require_usable(setup)
    if settings.sign:
        setup = replace(setup, key=setup.folder / keys.FOLDER / keys.SIGNING)
        private_key(setup.folder / keys.FOLDER / keys.SIGNING)
    lab, archive, key_folder = Lab(setup), Archive(setup.sessions), setup.folder / keys.FOLDER
    clerk = Clerk(archive, setup.key)
    desk = Desk(lab, clerk, settings.control_timeout)
    broker = settings.mqtt and Broker(settings.mqtt, setup.folder, lab.live)
    dashboard = Dashboard(settings, key_folder, lab.live, clerk, desk.handle)
    sockets = Sockets(settings, key_folder, lab.live)
    lab.live.listeners += [sockets, *listeners, *([broker] if broker else [])]
    tasks: list[asyncio.Task[None]] = []
    async with AsyncExitStack() as stack:

        def keep(work: Coroutine[Any, Any, None]) -> None:
            tasks.append(asyncio.create_task(work))
            stack.push_async_callback(_end, tasks[-1])

        stack.push_async_callback(sockets.close)
        await dashboard.open()
        stack.push_async_callback(dashboard.close)
        keep(dashboard.feed.serve())
        keep(sockets.serve(desk.handle))
        if broker:
            keep(broker.serve(desk.handle))
            stack.push_async_callback(asyncio.wait, tasks[-1:], timeout=_LONGEST_GOODBYE)
            stack.callback(broker.leave)
        stack.push_async_callback(lab.close)
        await lab.open()
        tasks += [lab.following] if lab.following else []
        stack.callback(setattr, desk, "closed", True)
        addresses = {**sockets.addresses, "dashboard": dashboard.address}
        secured = [name for name, address in addresses.items() if settings.needs_key(address)]
        extra = {"url": dashboard.url, "mqtt": broker and broker.address, "keys": secured}
        yield Running({**addresses, **extra}, lab, tasks)


async def _end(task: asyncio.Task[None]) -> None:
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task


def _require_usable(setup: Setup) -> None:
    if not setup.folder.is_dir():
        raise InputError(f"{setup.folder}: no such folder. 'hilbridge init' writes a lab folder.")
    if setup.moves_steel and not setup.enable_motion:
        raise SafetyError(
            "This facility has robots that are not emulated, and clients of the service can move "
            "them. Add --enable-motion to allow that; or practise with --virtual."
        )
    if setup.shared is not None:
        robots = setup.facility.robots.pair if setup.facility and not setup.virtual else ()
        addresses = [one for robot in robots for one in (robot.listen, robot.controller) if one]
        local = all(is_loopback(host) and port for host, port in map(split_address, addresses))
        if not robots or setup.moves_steel or not local:
            raise InputError(
                "--shared is for a facility whose robots are emulated, on fixed ports of loopback, "
                "in real time."
            )
