"""A bench's cameras and lidars: emulated in this process in virtual time, else in their own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from time import monotonic, time
from typing import TYPE_CHECKING, Any

import sim_robots
from hilbridge.config.camera_lab import CameraLink
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError
from hilbridge.launch.children import Child
from hilbridge.loop.job import Job
from hilbridge.signals import Event, State
from hilbridge.wire.reactor import Reactor

if TYPE_CHECKING:
    from hilbridge.launch.controller_client import ControllerFunction
    from hilbridge.vision.frames import Shot


def is_emulated(facility: Facility, name: str, virtual: bool) -> bool:
    """Return whether a camera or lidar is emulated.

    Raises:
        InputError: It is to be, but a robot is not.
    """
    wish = facility.cameras.get(name, CameraLink()).emulated
    if wish and not (virtual or facility.emulated):
        raise InputError(
            f"facility.cameras.{name}.emulated: an emulated camera cannot see robots that are not "
            "emulated. Remove the key."
        )
    return virtual or (facility.emulated and wish is not False)


class Cameras(ABC):
    """Those of the job that is loaded. A job without any starts and imports nothing."""

    virtual: bool

    def __init__(self) -> None:
        self._started = ExitStack()
        self._addresses: dict[str, str] = {}
        self._events: list[Event] = []
        self._emulating = self._running = False

    def mount(self, job: Job) -> Job:
        """Start a job's emulated sensors, and return it with its example controller if it has one.

        Raises:
            InputError: They cannot be emulated, or the example lacks something.
        """
        self.close()
        plan, facility, triggered = job.plan, job.facility, job.options.get("emulated_sensor")
        scenario = plan.scenario if plan else None
        if triggered:
            scenario = Scenario.model_validate(job.options["scenario"])
        if scenario is not None and facility is not None:
            self._start_sensors(facility, scenario, triggered)
        if plan is None or plan.controller is None or not plan.controller.example or job.responder:
            return job
        camera = plan.scenario.camera[0].name if plan.scenario.camera else ""
        if facility is None or camera not in self._addresses:
            raise InputError(
                "controller.example: it needs images. Give it a facility, and the scenario a "
                "camera with 'rate_hz'; for a real one, also facility.cameras.<name>.address."
            )
        from hilbridge.vision.pilot import Pilot

        return self._steered(job, Pilot(plan.scenario, facility, self._watch(camera)))

    def save_to(self, session: Path) -> None:
        """Have the frames of the session that is about to begin written into its folder."""
        if self._emulating:
            self._call("save_to", str(session.absolute()))

    def follow(self, event: Event) -> None:
        """Let the sensors run while the plan does."""
        if self._emulating and event.kind == "state":
            running = event.data["state"] == State.RUNNING.label
            if running:
                self._call("run", self._utc_offset())
            elif self._running:
                self._call("stop", event.data["now"])
            self._running = running

    def shoot(self, name: str, stem: Path) -> Path:
        """Have an emulated sensor take one frame, and return its file."""
        return Path(self._call("shoot", name, str(stem.absolute()), self._utc_offset(), reply=True))

    def messages(self) -> list[Event]:
        """Return what there is to log."""
        events, self._events = self._events, []
        return events

    def close(self) -> None:
        """End all that was started."""
        self._started.close()
        self._addresses, self._emulating, self._running = {}, False, False

    def _start_sensors(self, facility: Facility, scenario: Scenario, triggered: str | None) -> None:
        emulated, sensors = [], (*scenario.camera, *scenario.lidar)
        for text in sim_robots.unused_cameras(facility, [sensor.name for sensor in sensors]):
            self._events.append(Event(0, 0.0, "warning", text, {}))
        for sensor in sensors:
            name, link = sensor.name, facility.cameras.get(sensor.name, CameraLink())
            if not is_emulated(facility, name, self.virtual):
                self._addresses |= {} if link.address.endswith(":0") else {name: link.address}
            elif name == triggered or (sensor.rate_hz is not None and not triggered):
                emulated.append(name)
        if emulated:
            import_module("hilbridge.vision.opencv")
            self._addresses |= self._emulate(facility, scenario, emulated)
            self._emulating = True
        for name, address in self._addresses.items():
            text = f"The {'emulated ' * (name in emulated)}sensor '{name}' publishes on {address}."
            self._events.append(Event(0, 0.0, "camera", text, {"name": name, "address": address}))

    @abstractmethod
    def _emulate(self, facility: Facility, scenario: Scenario, names: list[str]) -> dict[str, str]:
        """Start a `Studio`, and return its addresses."""

    @abstractmethod
    def _call(self, method: str, *arguments: Any, reply: bool = False) -> Any:
        """Call one of its methods."""

    @abstractmethod
    def _utc_offset(self) -> float:
        """Return `loop.utc` minus the reactor's time."""

    @abstractmethod
    def _watch(self, name: str) -> Callable[[], "Shot | None"]:
        """Return a function that gives a sensor's newest frame."""

    @abstractmethod
    def _steered(self, job: Job, pilot: "ControllerFunction") -> Job:
        """Make a function the job's controller."""


class VirtualCameras(Cameras):
    """On the virtual clock, so that a run is the same every time."""

    virtual = True

    def __init__(
        self, reactor: Reactor, board: sim_robots.Board, utc_offset: Callable[[], float]
    ) -> None:
        super().__init__()
        self._reactor, self._board, self._offset = reactor, board, utc_offset

    def _emulate(self, facility: Facility, scenario: Scenario, names: list[str]) -> dict[str, str]:
        from sim_robots.camera.studio import Studio

        def warn(text: str) -> None:
            self._events.append(Event(0, 0.0, "warning", text, {}))

        self._studio = Studio(facility, scenario, names, self._reactor, self._board, warn)
        self._started.callback(self._studio.close)
        return self._studio.addresses

    def _call(self, method: str, *arguments: Any, reply: bool = False) -> Any:
        return getattr(self._studio, method)(*arguments)

    def _utc_offset(self) -> float:
        return self._offset()

    def _watch(self, name: str) -> Callable[[], "Shot | None"]:
        self._studio.watched[name] = None
        return partial(self._studio.watched.get, name)

    def _steered(self, job: Job, pilot: "ControllerFunction") -> Job:
        from hilbridge.launch.controller_client import respond

        return replace(job, responder=partial(respond, pilot))


class RealCameras(Cameras):
    """Against the wall clock.

    Args:
        board: The descriptor of the file in which the emulated robots say where they are.
    """

    virtual = False

    def __init__(self, board: int) -> None:
        super().__init__()
        self._board = board
        self._child: Child | None = None

    def messages(self) -> list[Event]:
        """Return what there is to log."""
        if self._emulating and self._child is not None:
            self._child.receive()
            inbox = self._child.inbox
            self._events += [Event(*frame["event"]) for frame in inbox if isinstance(frame, dict)]
            inbox.clear()
        return super().messages()

    def casualty(self) -> str | None:
        """Return a sentence if the process has died, once."""
        if not (self._emulating and self._child is not None and self._child.gone):
            return None
        self._emulating = False
        return f"The {self._child.name} {self._child.fate()}."

    def _emulate(self, facility: Facility, scenario: Scenario, names: list[str]) -> dict[str, str]:
        self._child = Child("hilbridge.launch.camera_main", "camera emulator", [self._board])
        self._started.callback(self._child.end, patience=2.0)
        settings: dict[str, Any] = {"board": self._board, "names": names}
        for key, model in (("facility", facility), ("scenario", scenario)):
            settings[key] = model.model_dump(mode="json", by_alias=True)
        self._child.send(settings)
        return self._child.reply()

    def _call(self, method: str, *arguments: Any, reply: bool = False) -> Any:
        assert self._child is not None
        self._child.send({"call": method, "arguments": arguments, "reply": reply})
        return self._child.reply()["result"] if reply else None

    def _utc_offset(self) -> float:
        return time() - monotonic()

    def _watch(self, name: str) -> Callable[[], "Shot | None"]:
        from hilbridge.vision.frames import Subscriber

        return self._started.enter_context(Subscriber(self._addresses[name])).newest

    def _steered(self, job: Job, pilot: "ControllerFunction") -> Job:
        from hilbridge.launch.controller_client import controller_thread

        assert job.plan is not None and job.plan.controller is not None
        self._started.enter_context(controller_thread(pilot, job.plan.controller.listen))
        return job
