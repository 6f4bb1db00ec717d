"""The emulators without a bridge, for any host program to drive."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from time import monotonic, sleep

import sim_robots
from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.errors import InputError, SafetyError, suggest
from hilbridge.launch.devices import all_emulated, with_ports
from hilbridge.launch.emulators import Emulators
from hilbridge.launch.interrupts import collected_interrupts


def emulate(
    facility: Facility,
    devices: Sequence[str],
    contact: Contact | None,
    shared: Path | None,
    say: Callable[[str], None],
) -> None:
    """Run emulators until a signal comes. Their faults count time from when they are ready.

    Args:
        facility: The lab. Its devices are emulated whether or not it marks them so.
        devices: Which of them; all if empty.
        contact: The geometry of the mock-ups, if they are to touch.
        shared: See `Emulators`.
        say: Takes a line for the user.
    """
    facility = with_ports(all_emulated(facility), virtual=False, apart=shared is not None)
    known = sim_robots.device_names(facility)
    for name in devices:
        if name not in known:
            raise InputError(f"--device {name}: not in this facility. {suggest(name, known)}")
    names = list(dict.fromkeys(devices or known))
    with collected_interrupts() as caught, closing(Emulators(facility, names, shared)) as emulators:
        emulators.wait_until_ready()
        if contact is not None:
            emulators.board.mount(contact)
        emulators.board.set_plan_origin(monotonic())
        for name in names:
            say(f"{name}: {_whereabouts(facility, name)}")
        say("Ready. Ctrl-C ends the emulators.")
        while not caught:
            sleep(0.1)
            for event in emulators.messages():
                say(event.text)
            if (casualty := emulators.casualty()) and not caught:
                raise SafetyError(casualty)


def _whereabouts(facility: Facility, name: str) -> str:
    for craft, sensor in facility.sensors.items():
        if name == f"{craft}-sensor":
            web = f", calibration on http://{sensor.http}" if sensor.http else ""
            return f"{sensor.driver} at {sensor.address}{web}"
    robot = facility.robots.chaser if name == "chaser" else facility.robots.target
    where = f"sends to {robot.listen}" if robot.listen else f"listens on {robot.controller}"
    return f"{robot.driver}, {where}"
