"""An arm's first mode. The sensor and its tool are the accelerometer that shows it."""

from math import tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.optimize import least_squares

from hilbridge.config.base import Craft
from hilbridge.contact.sensing.tool_fit import Rows
from hilbridge.procedures.calibration.motion import SWEEP_HZ, Phase
from hilbridge.procedures.calibration.samples import Samples

Spectrum = NDArray[np.complex128]

TRIED_HZ = np.geomspace(*SWEEP_HZ, 50)
LIMITS_HZ = (0.8 * SWEEP_HZ[0], 1.2 * SWEEP_HZ[1])
CLEAR_GAIN = 0.9
"""A mode is there if it leaves less than this share of the squared residuals."""
_RINGING = 3.0
"""Seconds of padding, in which a mode dies away."""
_LEAST_SENSOR_DELAY = 1e-4
"""A smaller delay of the sensor behind the poses cannot be told from none, s."""


class Mode(NamedTuple):
    """The tip follows the encoders through a spring and a dashpot."""

    hz: float
    damping: float

    def yielding(self, s: Spectrum) -> Spectrum:
        """Return the deflection over the static one."""
        rate = tau * self.hz
        return np.asarray(rate * rate / (s * s + 2.0 * self.damping * rate * s + rate * rate))

    def bending(self, s: Spectrum) -> Spectrum:
        """Return the deflection per acceleration of the encoders, s²."""
        return -self.yielding(s) / (tau * self.hz) ** 2


class Band:
    """Fourier transforms of evenly sampled signals, padded so that filters do not wrap round."""

    def __init__(self, count: int, period: float) -> None:
        self._count, self._period = count, period
        self._size = fft.next_fast_len(count + round(_RINGING / period), real=True)
        self.s: Spectrum = np.asarray(1j * tau * fft.rfftfreq(self._size, period))

    def of(self, values: Rows) -> Spectrum:
        """Return a signal's spectrum."""
        return np.asarray(fft.rfft(values, self._size))

    def acceleration(self, places: Rows) -> Spectrum:
        """Return the spectrum of the second derivative."""
        differences = np.r_[0.0, np.diff(places, 2), 0.0] / self._period**2
        return self.of(differences) / np.sinc(self.s.imag * self._period / tau) ** 2

    def back(self, spectrum: Spectrum) -> Rows:
        """Return the signal."""
        return np.asarray(fft.irfft(spectrum, self._size)[: self._count])

    def at_tip(self, acceleration: Spectrum, mode: Mode | None) -> Spectrum:
        """Return the free tip's acceleration, from the encoders'."""
        return acceleration * (1.0 + self.s**2 * mode.bending(self.s)) if mode else acceleration


class Swing(NamedTuple):
    """What shaking a tool has shown."""

    mode: Mode | None
    mass: float
    """kg."""
    sensor_delay: float | None
    """Behind the poses, s; None if the tool is too light to tell."""


def fit_swing(samples: Samples, craft: Craft) -> Swing:
    """Fit the force of the shaken tool: its mass times the tip's acceleration, a little late."""
    usable = samples.during(Phase.SHAKING, Phase.SWEEPING)
    first, last = np.flatnonzero(usable)[[0, -1]]
    rows = slice(max(0, first - round(1.0 / samples.period)), last + 1)
    usable = usable[rows]
    force = samples.sensor_axes(craft)[first].apply(samples.wrench(craft)[rows, :3]) @ samples.axis
    force = force[usable] - force[usable].mean()
    places = samples.position(craft, samples.axis, samples.sensor_age(craft))[rows]
    band = Band(len(places), samples.period)
    encoders = band.acceleration(places) * (np.abs(band.s) < 1.6 * tau * SWEEP_HZ[1])

    def fitted(delay_ms: float, mode: Mode | None) -> tuple[Rows, float]:
        push = -band.back(band.at_tip(encoders, mode) * np.exp(-1e-3 * delay_ms * band.s))[usable]
        mass = float(push @ force / (push @ push))
        return force - mass * push, mass

    def misses(x: Rows) -> Rows:
        return fitted(x[0], Mode(*x[1:]) if len(x) > 1 else None)[0]

    given = samples.facility.calibration.sensor_delay_ms
    best = least_squares(misses, [given], bounds=(-50.1, 50.1))
    hz = min(TRIED_HZ, key=lambda f: np.sum(fitted(given, Mode(f, 0.05))[0] ** 2))
    bounds = ([-50.1, LIMITS_HZ[0], 0.003], [50.1, LIMITS_HZ[1], 0.5])
    swinging = least_squares(misses, [given, hz, 0.05], bounds=bounds, x_scale="jac")
    mode = None
    if swinging.cost < CLEAR_GAIN * best.cost and not swinging.active_mask[1]:
        best, mode = swinging, Mode(*swinging.x[1:].tolist())
    delay, sigma = 1e-3 * float(best.x[0]), 1e-3 * float(sigmas(np.asarray(best.jac), best.fun)[0])
    if abs(delay) < max(_LEAST_SENSOR_DELAY, 3.0 * sigma):
        delay = 0.0
    known = sigma < 5.0 * _LEAST_SENSOR_DELAY and abs(delay) < 0.05
    return Swing(mode, max(0.0, fitted(best.x[0], mode)[1]), delay if known else None)


def sigmas(jacobian: Rows, misses: Rows) -> Rows:
    """Return one sigma of each parameter of a least-squares fit."""
    normal = jacobian.T @ jacobian
    normal += np.diag(1e-10 * np.diag(normal) + 1e-30)
    return np.asarray(np.sqrt(np.abs(np.diag(np.linalg.inv(normal))) * np.mean(misses**2)))
