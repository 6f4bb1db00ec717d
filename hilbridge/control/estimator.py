"""A fixed-gain navigation filter. It works in axes that do not rotate.

Each part is a tracker of a value and its rate, with both poles at one bandwidth. A late sample is
compared with the estimate as it was when the sample was taken.
"""

from math import exp

from hilbridge.control.references import FreeBody
from hilbridge.geometry import (
    ZERO,
    Pose,
    Quat,
    Vec3,
    add_scaled,
    quat_from_rotvec,
    quat_inverse,
    quat_mul,
    quat_normalized,
    rotate,
    rotvec_from_quat,
    scale,
    sub,
)


def _gains(bandwidth: float, gap: float, age: float) -> tuple[float, float]:
    """Return how much of an error goes into the present value, and into its rate."""
    fading = exp(-bandwidth * gap)
    into_rate = (1.0 - fading) ** 2 / gap
    return 1.0 - fading * fading + into_rate * age, into_rate


def _spun(attitude: Quat, rates: Vec3, time: float) -> Quat:
    return quat_mul(attitude, quat_from_rotvec(scale(rates, time)))


class AttitudeFilter:
    """An attitude, its body rates, and the correction that measurements have made to those."""

    def __init__(self, attitude: Quat, rates: Vec3, bandwidth: float) -> None:
        self.attitude, self.rates, self._bandwidth = attitude, rates, bandwidth
        self.correction = ZERO

    def predict(self, rates: Vec3, period: float) -> None:
        """Go on at new rates."""
        self.rates = rates
        self.attitude = quat_normalized(_spun(self.attitude, rates, period))

    def before(self, age: float) -> Quat:
        """Return the attitude some seconds ago."""
        return _spun(self.attitude, self.rates, -age)

    def correct(self, measured: Quat, gap: float, age: float) -> None:
        """Take a sample that is `age` seconds old, and `gap` newer than the last."""
        error = rotvec_from_quat(quat_mul(quat_inverse(self.before(age)), measured))
        into_value, into_rate = _gains(self._bandwidth, gap, age)
        self.attitude = _spun(self.attitude, error, into_value)
        self.rates = add_scaled(self.rates, error, into_rate)
        self.correction = add_scaled(self.correction, error, into_rate)


class RelativeFilter:
    """The other spacecraft, which is expected to tumble freely.

    Attributes:
        line: From this bus's origin to the other's, m.
        drift: Its rate.
        other: The other's attitude.
    """

    def __init__(
        self, line: Vec3, drift: Vec3, other: AttitudeFilter, body: FreeBody, bandwidth: float
    ) -> None:
        self.line, self.drift, self.other = line, drift, other
        self._body, self._bandwidth = body, bandwidth

    def predict(self, own_acceleration: Vec3, period: float) -> None:
        """Go on by a cycle."""
        other = self.other
        spin_up, swing = self._body.accelerations(other.rates)
        acceleration = sub(rotate(other.attitude, swing), own_acceleration)
        self.line = add_scaled(
            self.line, add_scaled(self.drift, acceleration, 0.5 * period), period
        )
        self.drift = add_scaled(self.drift, acceleration, period)
        other.predict(add_scaled(other.rates, spin_up, period), period)

    def correct(self, measured: Pose, own_attitude: Quat, gap: float, age: float) -> None:
        """Take the other's pose in this bus's frame, which had `own_attitude` then."""
        error = sub(rotate(own_attitude, measured[0]), add_scaled(self.line, self.drift, -age))
        into_value, into_rate = _gains(self._bandwidth, gap, age)
        self.line = add_scaled(self.line, error, into_value)
        self.drift = add_scaled(self.drift, error, into_rate)
        self.other.correct(quat_mul(own_attitude, measured[1]), gap, age)
