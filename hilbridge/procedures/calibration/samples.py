"""The log of a calibration's motions, with all devices brought onto one even time base."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from hilbridge.config.base import Craft
from hilbridge.config.contact import Calibration
from hilbridge.config.facility import Facility
from hilbridge.contact.sensing.sensor import sensor_in_mockup
from hilbridge.contact.sensing.tool_fit import Rows
from hilbridge.errors import SafetyError
from hilbridge.log.reader import Session
from hilbridge.procedures.calibration.motion import Phase

CRAFTS: tuple[Craft, Craft] = ("chaser", "target")
Mask = NDArray[np.bool_]


@dataclass
class Findings:
    """A calibration, and what else the measurements have shown."""

    calibration: Calibration
    details: dict[str, float] = field(default_factory=dict)
    """Named figures, each with its unit in its name or else in SI."""
    warnings: list[str] = field(default_factory=list)


class Samples:
    """The program's rows, read once.

    Attributes:
        t: Loop time, s.
        calm: The cycles in which neither the loop nor a device was late.
        moving: The crafts whose mock-ups are on a robot.
        axis: From the chaser's mock-up to the target's, along which they are shaken.
    """

    def __init__(self, session: Session, facility: Facility) -> None:
        self.facility, self.period = facility, session.period
        self._names = session.names(["t", "loop.disturbed", "calibration", "robot"])
        self._names += session.names(["sensor"]) if "sensor" in session else []
        self._rows = session.read(self._names)
        self.t = self["t"]
        ages = [self[name] for name in self._names if name.endswith(".age")]
        late = np.any([age > np.median(age) + 2.0 * session.period for age in ages], axis=0)
        jolts = late | (self["loop.disturbed"] > 0.0)
        ringing = np.ones(round(0.1 / session.period))
        self.calm: Mask = np.convolve(jolts, ringing)[: len(jolts)] == 0.0
        self.moving = [craft for i, craft in enumerate(CRAFTS) if i != facility.robots.fixed]
        apart = self["robot.target.command.position"][0] - self["robot.chaser.command.position"][0]
        self.axis: Rows = apart / np.linalg.norm(apart)

    def __getitem__(self, name: str) -> Rows:
        if name in self._names:
            return self._rows[:, self._names.index(name)]
        return self._rows[:, [known.startswith(f"{name}.") for known in self._names]]

    def during(self, *phases: Phase) -> Mask:
        """Return the calm cycles of some phases."""
        planned = np.isin(self["calibration.phase"], phases)
        usable: Mask = planned & self.calm
        if np.count_nonzero(usable) < 0.1 * np.count_nonzero(planned):
            raise SafetyError(
                "The host stalled during most of the calibration, so nothing could be measured. "
                "Run 'hilbridge doctor', then calibrate again."
            )
        return usable

    def sensor_age(self, craft: Craft) -> float:
        """Return how old a sensor's samples usually are, s."""
        return float(np.median(self[f"sensor.{craft}.age"]))

    def position(self, craft: Craft, direction: Rows, age: float) -> Rows:
        """Return a mock-up's measured place along a direction, `age` seconds before each cycle."""
        times = self.t - self[f"robot.{craft}.age"]
        places = self[f"robot.{craft}.measured.position"] @ direction
        new = np.r_[True, times[1:] > np.maximum.accumulate(times)[:-1] + 4e-4]
        times = times[new]
        spline = CubicSpline(times, places[new])
        return np.asarray(spline(np.clip(self.t - age, times[0], times[-1])), dtype=np.float64)

    def wrench(self, craft: Craft) -> Rows:
        """Return a sensor's raw readings, its usual age before each cycle, without jolts."""
        name, calm = f"sensor.{craft}", self.calm
        times = np.maximum.accumulate(self.t - self[f"{name}.age"])[calm]
        columns = np.hstack([self[f"{name}.force"], self[f"{name}.torque"]])[calm].T
        grid = self.t - self.sensor_age(craft)
        return np.column_stack([np.interp(grid, times, column) for column in columns])

    def mockup_axes(self, craft: Craft) -> Rotation:
        """Return a mock-up's measured attitude in each cycle."""
        return Rotation.from_quat(self[f"robot.{craft}.measured.quaternion"][:, [1, 2, 3, 0]])

    def sensor_axes(self, craft: Craft) -> Rotation:
        """Return a sensor's measured attitude in each cycle."""
        w, x, y, z = sensor_in_mockup(self.facility, craft)[1]
        return self.mockup_axes(craft) * Rotation.from_quat([x, y, z, w])


def spread(misses: Rows) -> float:
    """Return one sigma of residuals, whatever a few outliers do."""
    return 1.4826 * float(np.median(np.abs(misses)))
