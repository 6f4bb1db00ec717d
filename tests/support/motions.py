"""A seeded motion in closed form, and every file format that it can be written in."""

import numpy as np
from scipy.spatial.transform import Rotation

from tests.support.trajectories import START, aem, csv, oem, orbit, stamp, wxyz

UNIX = 1.7e9
"""What files with time stamps add to the motion's time."""


class Motion:
    """A drift with a swing, and a coning spin about the body's z axis."""

    def __init__(self, seed, spin=0.1):
        random = np.random.default_rng(seed)
        self._origin, self._drift, self._swing = random.normal(0, [[5], [0.05], [0.3]], (3, 3))
        self._pace = random.uniform(0.1, 0.3, 3)
        self.tilt, self.cone = (
            Rotation.from_rotvec(random.normal(0, 0.3, 3)),
            random.uniform(0.1, 0.3),
        )
        self.circling, self.spin = random.uniform(0.02, 0.08), spin * random.choice([-1, 1])
        self.times = np.round(np.cumsum(np.append(0, random.uniform(0.3, 0.6, 50))), 3)

    def position(self, t):
        return (
            self._origin + np.outer(t, self._drift) + self._swing * np.sin(np.outer(t, self._pace))
        )

    def velocity(self, t):
        return self._drift + self._swing * self._pace * np.cos(np.outer(t, self._pace))

    def attitude(self, t):
        angles = np.column_stack([self.circling * t, self.cone + 0 * t, self.spin * t])
        return self.tilt * Rotation.from_euler("ZXZ", angles)

    def rates(self, t, in_body=True):
        """In deg/s."""
        turn = self.attitude(t)
        spin = self.tilt.apply([0, 0, self.circling]) + turn.apply([0, 0, self.spin])
        return np.degrees(turn.inv().apply(spin) if in_body else spin)

    def slope(self, rows):
        """The derivative of a function of time at the samples."""
        return (rows(self.times + 1e-6) - rows(self.times - 1e-6)) / 2e-6


def spaced(*columns):
    return csv("", *columns).replace(",", " ").lstrip()


def stk(form, times, rows, **keys):
    kind = "Ephemeris" if form.startswith("E") else "Attitude"
    frame = "CoordinateSystem" if kind == "Ephemeris" else "CoordinateAxes"
    usual = {
        f"NumberOf{kind}Points": len(times),
        "ScenarioEpoch": f"{START:%d %b %Y %H:%M:%S}.000",
        "CentralBody": "Earth",
        frame: keys.pop("frame", "AWB RIC Satellite/Target"),
    }
    head = "".join(f"    {key}\t\t {value}\n" for key, value in (usual | keys).items())
    data = spaced(times, rows)
    return f"stk.v.12.0\n\n# WrittenBy me\nBEGIN {kind}\n{head}\n    {form}\n\n{data}END {kind}\n"


def xml(message, names, state="stateVector"):
    """Return a keyword = value message as XML, with each state's numbers in reverse order."""
    first, *lines = message.splitlines()
    kind, meta, data = first[6:9].lower(), "", ""
    for line in lines:
        key, equals, value = line.partition(" = ")
        if equals:
            meta += f"<{key}>{value}</{key}>\n"
        elif line[0].isdigit():
            time, *words = line.split()
            pairs = [("EPOCH", time), *list(zip(names.split(), words, strict=True))[::-1]]
            data += f"<{state}>{''.join(f'<{n}>{w}</{n}>' for n, w in pairs)}</{state}>\n"
    return (
        f'<?xml version="1.0"?>\n<{kind} id="{first[:14]}" version="{first[-3:]}"><body><segment>\n'
        f"<metadata>{meta}</metadata><data>{data}</data></segment></body></{kind}>\n"
    )


def _pole(vectors):
    x, y, z = np.atleast_2d(vectors).T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z))


def _spin(m):
    """Right ascension and declination of the spin axis, its phase and its rate."""
    node, tilt, phase = m.attitude(m.times).as_euler("ZXZ", degrees=True).T
    return np.column_stack([node - 90, 90 - tilt, phase, np.degrees(m.spin) + 0 * phase])


def _nutation(m):
    momentum = m.attitude(m.times).inv().apply(m.tilt.apply([0, 0, 1]))
    steady = np.tile([np.degrees(m.cone), 2 * np.pi / m.circling], (len(m.times), 1))
    return np.column_stack([_spin(m), steady, -_pole(momentum)[0]])


def _momentum(m):
    steady = np.append(_pole(m.tilt.apply([0, 0, 1])), np.degrees(m.circling))
    return np.hstack([_spin(m), np.tile(steady, (len(m.times), 1))])


def _euler(m, sequence):
    def angles(t):
        return m.attitude(t).as_euler(sequence, degrees=True)

    return np.hstack([angles(m.times), (m.slope(angles) * 2e-6 + 180) % 360 / 2e-6 - 180 / 2e-6])


def attitude_files(m):
    """Return the motion's attitude by the name of the format. Names with `rates` state them."""
    t, turn = m.times, m.attitude(m.times)
    xyzw, rates = turn.as_quat(), m.rates(t)
    with_rates = np.hstack([xyzw, rates])
    derivative = m.slope(lambda at: m.attitude(at).as_quat())
    old = {"version": "1.0", "ATTITUDE_DIR": "B2A", "QUATERNION_TYPE": "FIRST"}
    angvel = aem(t, with_rates, ATTITUDE_TYPE="QUATERNION/ANGVEL", ANGVEL_FRAME="SC_BODY_1")
    momentum = aem(t, _momentum(m), ATTITUDE_TYPE="SPIN/NUTATION_MOM")
    spin_names = "SPIN_ALPHA SPIN_DELTA SPIN_ANGLE SPIN_ANGLE_VEL MOMENTUM_ALPHA MOMENTUM_DELTA"
    matrices = turn.inv().as_matrix().reshape(-1, 9)
    ypr = turn.as_euler("zxy", degrees=True)[:, [0, 2, 1]]
    return {
        "csv rates": csv("t,qx,qy,qz,qw,wx [deg/s],wy [deg/s],wz [deg/s]", t, with_rates),
        "aem rates in the body": angvel,
        "aem rates in the frame": aem(
            t,
            np.hstack([xyzw, m.rates(t, in_body=False)]),
            ATTITUDE_TYPE="QUATERNION/ANGVEL",
            ANGVEL_FRAME="REF_FRAME_A",
        ),
        "aem 1 rates backwards": aem(
            t,
            np.hstack([wxyz(turn.inv()), -rates]),
            **old | {"ATTITUDE_TYPE": "QUATERNION/RATE", "RATE_FRAME": "REF_FRAME_B"},
        ),
        "aem quaternion rates": aem(
            t, np.hstack([xyzw, derivative]), ATTITUDE_TYPE="QUATERNION/DERIVATIVE"
        ),
        "aem euler derivative": aem(
            t, _euler(m, "ZYX"), ATTITUDE_TYPE="EULER_ANGLE/DERIVATIVE", EULER_ROT_SEQ="ZYX"
        ),
        "aem spin/nutation rates": aem(t, _nutation(m), ATTITUDE_TYPE="SPIN/NUTATION"),
        "aem spin/momentum rates": momentum,
        "xml rates": xml(angvel, "Q1 Q2 Q3 QC ANGVEL_X ANGVEL_Y ANGVEL_Z", "attitudeState"),
        "xml spin rates": xml(momentum, f"{spin_names} NUTATION_VEL", "attitudeState"),
        "stk": stk("AttitudeTimeQuaternions", t, xyzw),
        "stk scalar first": stk("AttitudeTimeQuatScalarFirst", t, wxyz(turn)),
        "stk rates": stk("AttitudeTimeQuatAngVels", t, with_rates),
        "stk euler": stk("AttitudeTimeEulerAngles", t, _euler(m, "XYZ")[:, :3], Sequence=123),
        "stk euler derivative": stk(
            "AttitudeTimeEulerAnglesAndRates", t, _euler(m, "ZYX"), Sequence=321
        ),
        "stk ypr": stk("AttitudeTimeYPRAngles", t, ypr, Sequence=312),
        "stk matrix rates": stk("AttitudeTimeDCMAngVels", t, np.hstack([matrices, rates])),
    }


EUROC = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
    "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1], b_w_RS_S_x [rad s^-1]"
)


def pose_actions(m):
    """Return, by the name of the format, a file's text and the other keys that play the motion."""
    t, turn = m.times, m.attitude(m.times)
    position, velocity, xyzw = m.position(t), m.velocity(t), turn.as_quat()
    states, angles = np.hstack([position, velocity]), turn.as_euler("xyz", degrees=True)
    axes, origins, speeds = orbit(t)
    carried = np.cross(np.cross(origins, speeds) / (origins[0] @ origins[0]), axes.apply(position))
    inertial = origins + axes.apply(position), speeds + axes.apply(velocity) + carried
    spin = m.rates(t) + turn.inv().apply([0, 0, np.degrees(np.hypot.reduce(speeds[0]))]) / 6678137
    inertial_turn = np.hstack([(axes * turn).as_quat(), spin])
    sparse = np.arange(-300.0, 400, 60)
    names, in_aem = "X Y Z X_DOT Y_DOT Z_DOT", {"attitude": aem(t, xyzw)}
    dated = "".join(
        f"{stamp(s)};{row}\n" for s, row in zip(t, csv("", position, xyzw).split(), strict=True)
    )
    return {
        "tum": (
            "# a run, by hand\n# timestamp tx ty tz qx qy qz qw\n"
            + spaced(UNIX + t, position, xyzw),
            {},
        ),
        "euroc": (csv(EUROC, (UNIX + t) * 1e9, position, wxyz(turn), velocity, t, form=".19g"), {}),
        "named by a list": (
            csv("# my run", wxyz(turn), t, position * 1e3, t * 1e3),
            {"columns": ["qw", "qx", "qy", "qz", "", "x [mm]", "y_mm", "z (mm)", "t [ms]"]},
        ),
        "dates, by a list": (
            dated.replace(",", ";").replace(".", ","),
            {"columns": ["t", "x", "y", "z", "qx", "qy", "qz", "qw"]},
        ),
        "named by a map": (
            csv("Zeit,y [cm],x [cm],z [cm],A,B,C,t", t, position * 100, angles, 0 * t),
            {
                "columns": {
                    "t": "zeit",
                    "x": "y",
                    "y": 3,
                    "roll_deg": "A",
                    "pitch_deg": 6,
                    "yaw_deg": "C",
                }
            },
        ),
        "oem": (oem(t, position, velocity), in_aem),
        "xml": (xml(oem(t, position, velocity), names), in_aem),
        "stk": (stk("EphemerisTimePosVel", t, states / 1e3, DistanceUnit="Kilometers"), in_aem),
        "stk positions": (stk("EphemerisTimePos", t, position), in_aem),
        "stk inertial": (
            stk("EphemerisTimePosVel", t, np.hstack(inertial), frame="J2000"),
            {
                "attitude": stk("AttitudeTimeQuatAngVels", t, inertial_turn, frame="J2000"),
                "reference": xml(oem(sparse, *orbit(sparse)[1:], REF_FRAME="EME2000"), names),
            },
        ),
    }
