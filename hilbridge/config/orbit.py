"""The orbit of the scenario frame, and the Earth that it goes round."""

from math import cos, radians, sin, sqrt
from typing import Annotated, Self

from pydantic import Field, model_validator

from hilbridge.config.base import Craft, Model, Number
from hilbridge.geometry import Quat, Vec3, quat_from_rpy, quat_mul, rotate

EARTH_MU = 3.986004418e14
"""m^3/s^2."""
EARTH_RADIUS = 6378137.0
"""At the equator, m."""
EARTH_J2 = 1.08262668e-3

Altitude = Annotated[float, Field(strict=True, ge=100, le=1e6)]


class Orbit(Model):
    """An orbit about the Earth, osculating at the start. The scenario frame is its LVLH frame."""

    altitude_km: Altitude | None = None
    """Of a circular orbit, above the equatorial radius of 6378.137 km."""
    perigee_km: Altitude | None = None
    """The lowest altitude. Give it with `apogee_km`, in place of `altitude_km`."""
    apogee_km: Altitude | None = None
    """The highest altitude."""
    inclination_deg: Annotated[float, Field(strict=True, ge=0, le=180)] = 0.0
    """To the equator."""
    node_deg: Number = 0.0
    """Right ascension of the ascending node."""
    argument_of_perigee_deg: Number = 0.0
    """From the ascending node."""
    true_anomaly_deg: Number = 0.0
    """At the start, from the perigee."""
    j2: bool = False
    """Whether the Earth's flattening acts, with J2 = 1.08262668e-3."""
    gravity_gradient: bool = True
    """Whether the torque on each body acts."""
    follow: Craft | None = None
    """The scenario frame's origin stays on this spacecraft, whatever burns do to its orbit."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        apsides = [self.perigee_km, self.apogee_km]
        if apsides.count(None) != (0 if self.altitude_km is None else 2):
            raise ValueError("give either 'altitude_km', or 'perigee_km' and 'apogee_km'")
        if self.radii[0] > self.radii[1]:
            raise ValueError("'perigee_km' is the lowest altitude: swap it with 'apogee_km'")
        return self

    @property
    def radii(self) -> tuple[float, float]:
        """Of perigee and apogee, from the Earth's centre, m."""
        low, high = (self.altitude_km or km or 0.0 for km in (self.perigee_km, self.apogee_km))
        return (EARTH_RADIUS + 1000.0 * low, EARTH_RADIUS + 1000.0 * high)

    @property
    def axes(self) -> Quat:
        """The scenario frame's attitude at the start, in the Earth's inertial equatorial axes."""
        plane = quat_from_rpy(radians(self.inclination_deg), 0.0, radians(self.node_deg))
        latitude = radians(self.argument_of_perigee_deg + self.true_anomaly_deg)
        return quat_mul(plane, quat_from_rpy(0.0, 0.0, latitude))

    def start_in_own_axes(self) -> tuple[Vec3, Vec3]:
        """Return position and velocity from the Earth's centre at the start, in `axes`."""
        low, high = self.radii
        eccentricity, anomaly = (high - low) / (high + low), radians(self.true_anomaly_deg)
        parameter, nearness = low * (1.0 + eccentricity), 1.0 + eccentricity * cos(anomaly)
        speed = sqrt(EARTH_MU / parameter)
        velocity = (speed * eccentricity * sin(anomaly), speed * nearness, 0.0)
        return (parameter / nearness, 0.0, 0.0), velocity

    def start(self) -> tuple[Vec3, Vec3]:
        """Return the same in the Earth's inertial equatorial axes."""
        position, velocity = self.start_in_own_axes()
        return rotate(self.axes, position), rotate(self.axes, velocity)
