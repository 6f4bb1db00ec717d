"""Runs the emulated cameras and lidars of one scenario on a reactor's clock."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from hilbridge.config.camera_lab import CameraLink
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError
from hilbridge.vision.frames import FOLDER, Publisher, Shot
from hilbridge.wire.reactor import Reactor
from sim_robots.camera.sensors import EmulatedCamera, EmulatedLidar, Sensor
from sim_robots.physics.board import Board

_LAST_MOMENTS = 0.05
"""Frames this near to a plan's end are not kept: the log may have no later pose of a robot; s."""


class Studio:
    """Sensors with a rate take frames while a plan runs, if anybody saves or watches them.

    Args:
        facility: The lab.
        scenario: Has the sensors and the mock-ups' looks.
        names: The sensors that are emulated.
        reactor: The clock.
        board: Where the robots are.
        warn: Takes a sentence for the log.

    Attributes:
        addresses: Where each sensor publishes.
        watched: The sensors that somebody in this process looks at, with their newest frames.

    Raises:
        InputError: A port is taken, or a sensor cannot be emulated as it is described.
    """

    def __init__(
        self,
        facility: Facility,
        scenario: Scenario,
        names: Sequence[str],
        reactor: Reactor,
        board: Board,
        warn: Callable[[str], None],
    ) -> None:
        self._reactor, self._warn = reactor, warn
        self._links = {name: facility.cameras.get(name, CameraLink()) for name in names}
        lab = (facility, scenario, board)
        sensors: list[Sensor] = [
            *(EmulatedCamera(*lab, own) for own in scenario.camera if own.name in names),
            *(EmulatedLidar(*lab, own) for own in scenario.lidar if own.name in names),
        ]
        self._sensors = {sensor.settings.name: sensor for sensor in sensors}
        self._publishers: dict[str, Publisher] = {}
        with ExitStack() as on_failure:
            for name, link in self._links.items():
                self._publishers[name] = Publisher(link.address, f"facility.cameras.{name}.address")
                on_failure.callback(self._publishers[name].close)
            on_failure.pop_all()
        self.addresses = {name: one.address for name, one in self._publishers.items()}
        self.watched: dict[str, Shot | None] = {}
        self._folder: Path | None = None
        self._recent: list[tuple[float, Path]] = []
        self._utc_offset = 0.0
        self._run = 0
        """Counts starts and stops, so that the timers of an earlier run come to nothing."""

    def save_to(self, session: str) -> None:
        """Write the frames to come into a session's folder."""
        self._folder = Path(session) / FOLDER

    def run(self, utc_offset: float) -> None:
        """Start to take frames. Their stamps are the reactor's time plus `utc_offset`."""
        self._run += 1
        self._utc_offset = utc_offset
        for name, sensor in self._sensors.items():
            if sensor.settings.rate_hz is not None:
                period = 1.0 / sensor.settings.rate_hz
                self._expose(self._run, name, self._reactor.now(), period)

    def stop(self, time: float) -> None:
        """Take no more frames, since the plan has stopped running at this reactor time."""
        self._run += 1
        for exposed, path in self._recent:
            if exposed > time - _LAST_MOMENTS:
                path.unlink(missing_ok=True)
        self._recent.clear()

    def shoot(self, name: str, stem: str, utc_offset: float) -> str:
        """Take one frame now, and return the file that it went to. Raises `InputError`."""
        sensor, time = self._sensors[name], self._reactor.now()
        shot = Shot(name, time + utc_offset, sensor.capture(time))
        self._publishers[name].send(shot)
        return str(_write(Path(stem + sensor.suffix), sensor.encode(shot.values)))

    def close(self) -> None:
        """Release the ports."""
        self._run += 1
        for publisher in self._publishers.values():
            publisher.close()

    def _expose(self, run: int, name: str, time: float, period: float) -> None:
        if run != self._run:
            return
        sensor, reactor = self._sensors[name], self._reactor
        time += max(reactor.now() - time, 0.0) // period * period  # A slow host drops frames.
        if self._saves(name) or name in self.watched or self._publishers[name].wanted:
            due = time + 1e-3 * sensor.viewpoint.hidden.latency_ms
            reactor.call_at(due, partial(self._deliver, run, name, time, sensor.capture(time)))
        reactor.call_at(time + period, partial(self._expose, run, name, time + period, period))

    def _saves(self, name: str) -> bool:
        return self._folder is not None and self._links[name].save

    def _deliver(self, run: int, name: str, time: float, values: Any) -> None:
        if run != self._run:
            return
        sensor, shot = self._sensors[name], Shot(name, time + self._utc_offset, values)
        self._publishers[name].send(shot)
        if name in self.watched:
            self.watched[name] = shot
        if self._folder is not None and self._saves(name):
            path = self._folder / name / f"{shot.time:.6f}{sensor.suffix}"
            try:
                self._recent = [*self._recent[-999:], (time, _write(path, sensor.encode(values)))]
            except InputError as error:
                self._folder = None
                self._warn(f"{error} No more frames are saved.")


def _write(path: Path, content: bytes) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        with suppress(OSError):
            path.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    return path
