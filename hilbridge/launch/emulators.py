"""The emulators' processes: one per device, with the shared memory in which they meet."""

import mmap
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import sim_robots
from hilbridge.compiled import compile_stages
from hilbridge.config.facility import Facility
from hilbridge.drivers.links import require_drivers
from hilbridge.errors import InputError
from hilbridge.launch.children import Child
from hilbridge.signals import Event


class Emulators:
    """Starts the processes; `wait_until_ready` then reports what they could not open.

    They live as long as anyone holds `lifeline`. The loop's process holds it too, so if the
    launcher is killed, the robots outlast the loop's controlled stop and then leave by themselves.

    Args:
        facility: What to emulate; None for nothing.
        names: The devices, of `sim_robots.device_names`.
        shared: A file to meet in, if other devices of the facility are started elsewhere.
    """

    def __init__(
        self, facility: Facility | None, names: Sequence[str], shared: Path | None = None
    ) -> None:
        if facility is not None and names:
            require_drivers(facility)
            compile_stages()  # A first run compiles here, once, and not in each child.
        try:
            memory = _open_memory(shared)
            os.ftruncate(memory.fileno(), sim_robots.Board.SIZE)
        except OSError as error:
            raise InputError(f"The emulators' shared file cannot be made: {error}.") from None
        their_end, self.lifeline = os.pipe()
        self.board_file = os.dup(memory.fileno())
        """For emulators that are started later."""
        self._children: list[Child] = []
        self._settings = {
            "facility": facility and facility.model_dump(mode="json", by_alias=True),
            "board": memory.fileno(),
            "lifeline": their_end,
        }
        with memory:
            self.board = sim_robots.Board(mmap.mmap(memory.fileno(), sim_robots.Board.SIZE))
            for name in names:
                module, inherited = "hilbridge.launch.emulator_main", (memory.fileno(), their_end)
                self._children.append(Child(module, f"{name} emulator", inherited))
        os.close(their_end)
        self._names = list(names)
        self._reported: set[str] = set()

    def wait_until_ready(self) -> None:
        """Let the devices start, and raise the first error that one of them reports."""
        for child, name in zip(self._children, self._names, strict=True):
            child.send({**self._settings, "device": name})
        for child in self._children:
            child.reply()

    def messages(self) -> list[Event]:
        """Return what the emulated controllers have shown on their pendants."""
        events = []
        for child in self._children:
            child.receive()
            events += [Event(*frame["event"]) for frame in child.inbox if isinstance(frame, dict)]
            child.inbox.clear()
        return events

    def casualty(self) -> str | None:
        """Return a sentence about an emulator that has died, once for each."""
        for child in self._children:
            if child.gone and child.name not in self._reported:
                self._reported.add(child.name)
                return f"The {child.name} {child.fate()}."
        return None

    def close(self) -> None:
        """End the processes."""
        if self.lifeline >= 0:
            os.close(self.lifeline)
            os.close(self.board_file)
            self.lifeline = -1
        for child in self._children:
            child.process.terminate()
        for child in self._children:
            child.end(patience=2.0)


def _open_memory(shared: Path | None) -> IO[bytes]:
    """Open `shared`, or a nameless file: not on a disk, whose write-back could stall a device."""
    if shared is not None:
        return shared.open("a+b")
    return tempfile.TemporaryFile(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None)
