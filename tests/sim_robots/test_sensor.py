"""The emulated Net F/T box, and the wrench that it measures, against closed forms.

The sensor of `emulated-epos` at home has x down, y to the lab's +y and z along the lab's +x.
"""

from xml.etree import ElementTree

import numpy as np
import pytest

from hilbridge.config.base import split_address
from hilbridge.config.contact import Contact
from hilbridge.twin.kinematics import Kinematics
from tests.support.emulators import QUIET, WEIGHTLESS, Lab, RdtHost, RsiHost

G = 9.80665
MOCKUP_TO_SENSOR = 0.1
SENSOR = "emulator.sensors.chaser"


def in_lab(wrench):
    """Return the force of a reading in lab axes."""
    return np.array([wrench[..., 2], wrench[..., 1], -wrench[..., 0]]).T


def gap_at_home(lab):
    """Return the target's mock-up as seen from the chaser's; their axes are the lab's."""
    robots = [Kinematics(robot) for robot in lab.facility.robots.pair]
    chaser, target = (np.array(r.mockup_in_lab(r.home, r.home_rail)[0]) for r in robots)
    return target - chaser


def contact_lab(motion, *overrides, cone=None, offset=(0.001, 0, 0), scale=1.0):
    """Mount a probe 0.5 m long, and a surface whose origin is `offset` away from its point."""
    lab = Lab(*WEIGHTLESS, f"length_scale={scale}", *overrides)
    origin = tuple((np.array([0.5, 0, 0]) + offset - gap_at_home(lab)) / scale)
    surface = {"plane": {"point": origin, "normal": (-1, 0, 0)}}
    if cone is not None:
        surface = {"cone": {"apex": origin, "axis": (-1, 0, 0), **cone}}
    lab.board.mount(Contact(probe=(0.5 / scale, 0, 0), stiffness=1.0, **surface))
    RsiHost(lab, correction=motion)
    return lab


def readings(lab, seconds, craft="chaser"):
    host = RdtHost(lab, craft)
    lab.run(seconds)
    return np.array(host.times), host.wrenches


def http_get(lab, request):
    stream = lab.reactor.connect(split_address(lab.facility.sensors["chaser"].http), lambda: None)
    for part in (request[:7], request[7:]):
        stream.write(part)
        lab.run(0.001)
    head, _, body = stream.read().partition(b"\r\n\r\n")
    return head, body


@pytest.mark.parametrize(("rate", "step"), [(1000, 7), (250, 28), (7000, 1), (3000, 2)])
def test_the_stream_counts_as_a_real_one(rate, step):
    lab = Lab(f"{SENSOR}.rate_hz={rate}")
    lab.run(0.1)
    host = RdtHost(lab)
    lab.run(0.1)
    records = host.records
    assert len(records) == 700 // step
    assert list(records[:, 0]) == list(range(1, len(records) + 1))
    assert records[0, 1] == 700
    assert set(np.diff(records[:, 1])) == {step}
    assert not records[:, 2].any()


def test_counted_buffered_and_stopped_streams():
    lab = Lab()
    host = RdtHost(lab, request="1234 0003 00000019")
    lab.run(0.1)
    assert [len(datagram) for datagram in host.datagrams] == [360, 360, 180]
    host.send("1234 0002 00000000")
    lab.run(0.01)
    for request in ("1234 0000 00000000", "4321 0002 00000000", "1234 0002"):
        host.send(request)
    lab.run(0.1)
    assert list(host.records[25:, 0]) == list(range(1, 11))


def test_a_second_client_takes_the_stream_away():
    lab = Lab()
    first = RdtHost(lab)
    lab.run(0.01)
    second = RdtHost(lab)
    lab.run(0.02)
    assert (len(first.records), len(second.records)) == (10, 20)


def test_the_bias_command_tares_for_later_clients():
    lab = Lab("emulator.force_noise=0")
    RdtHost(lab, request="1234 0042 00000000")
    assert not readings(lab, 0.01)[1].any()


def test_the_calibration_page_scales_the_counts():
    units = "force_unit='lbf', torque_unit='Nmm', counts_per_force=1000, counts_per_torque=50"
    lab = Lab(f"{SENSOR}={{{units}}}", *QUIET)
    head, body = http_get(lab, b"GET /netftapi2.xml HTTP/1.0\r\n\r\n")
    page = {element.tag: element.text for element in ElementTree.fromstring(body)}
    assert head.startswith(b"HTTP/1.1 200")
    assert f"Content-Length: {len(body)}".encode() in head
    wanted = ("cfgcpf", "cfgcpt", "scfgfu", "scfgtu", "cfgfu", "cfgtu", "comrdtrate")
    assert [page[key] for key in wanted] == ["1000", "50", "lbf", "Nmm", "1", "4", "1000"]
    host = RdtHost(lab)
    lab.run(0.01)
    # 12 kg are 26.455 lb, and at 0.15 m they make 17,652 Nmm.
    assert list(host.records[-1, 3:]) == [26_455, 0, 0, 0, 882_598, 0]


@pytest.mark.parametrize("request_line", [b"GET /other HTTP/1.1", b"PUT /netftapi2.xml", b"\xff"])
def test_other_pages_are_not_found(request_line):
    assert http_get(Lab(), request_line + b"\r\n\r\n")[0].startswith(b"HTTP/1.1 404")


def test_bias_drift_and_noise_are_as_set_and_follow_the_seed():
    settings = (*WEIGHTLESS, f"{SENSOR}.bias=[1,2,3,4,5,6]", f"{SENSOR}.drift=[0,0,2,0,0,0]")
    noisy = (*settings, "emulator.force_noise=0.2")
    times, wrenches = readings(Lab(*noisy), 2.0)
    errors = wrenches - [1, 2, 3, 4, 5, 6] - np.outer(times, [0, 0, 2, 0, 0, 0])
    assert errors.mean(axis=0) == pytest.approx(0, abs=0.02)
    assert errors.std(axis=0) == pytest.approx([0.2] * 3 + [0.01] * 3, rel=0.07)
    assert (readings(Lab(*noisy), 0.01)[1] == wrenches[:10]).all()
    assert (readings(Lab(*noisy, "emulator.seed=2"), 0.01)[1] != wrenches[:10]).any()


def test_a_coarse_converter_quantises():
    wrenches = readings(Lab(f"{SENSOR}={{force_resolution=0.25, torque_resolution=0.01}}"), 0.1)[1]
    steps = wrenches / ([0.25] * 3 + [0.01] * 3)
    assert steps == pytest.approx(steps.round(), abs=1e-6)
    assert np.ptp(steps[:, 0]) >= 1


@pytest.mark.parametrize("setting", ["force_range=100", "counts_per_force=100000000"])
def test_saturation_clips_and_sets_the_status_word(setting):
    lab = Lab(f"{SENSOR}.{setting}")
    host = RdtHost(lab)
    lab.run(0.01)
    assert set(host.records[:, 2]) == {0x80020000}
    assert set(host.records[:, 3]) <= {100 * 100_000, 2**31 - 1}


def test_the_weight_turns_with_the_tool():
    lab = Lab(*QUIET)
    RsiHost(lab, correction=lambda time: (0, 0, 0, 0, 0, 90 * min(time / 2, 1)))
    wrenches = readings(lab, 2.3)[1]
    assert wrenches[0] == pytest.approx([12 * G, 0, 0, 0, 12 * G * 0.15, 0], abs=1e-3)
    assert wrenches[-1] == pytest.approx([0, -12 * G, 0, 12 * G * 0.15, 0, 0], abs=1e-3)


@pytest.mark.parametrize("delay_ms", [12, 3])
def test_an_accelerated_tool_pushes_back_smoothly(delay_ms):
    lab = Lab(*QUIET, f"emulator.delay_ms={delay_ms}")
    RsiHost(lab, correction=lambda time: (1000 * 0.5 * 2.0 * time**2,))
    wrenches = readings(lab, 0.3)[1]
    assert wrenches[100:, 2] == pytest.approx(-12 * 2.0, abs=0.01)


@pytest.mark.parametrize("delay_ms", [12, 4, 0])
def test_the_inertia_is_in_phase_whatever_the_dead_time(delay_ms):
    lab = Lab(*QUIET, f"emulator.delay_ms={delay_ms}")
    omega = 10.0
    RsiHost(lab, correction=lambda time: (10 * np.sin(omega * time),))
    times, wrenches = (values[200:] for values in readings(lab, 0.83))
    waves = np.column_stack([np.sin(omega * times), np.cos(omega * times)])
    (in_phase, quadrature), *_ = np.linalg.lstsq(waves, wrenches[:, 2], rcond=None)
    assert in_phase == pytest.approx(12 * 0.01 * omega**2, rel=0.03)
    assert -1e3 * np.arctan2(quadrature, in_phase) / omega == pytest.approx(delay_ms + 4, abs=0.1)


def test_a_tool_that_is_spun_up_needs_its_torque():
    lab = Lab(*QUIET)
    RsiHost(lab, correction=lambda time: (0, 0, 0, 0, 0, np.degrees(0.5 * 3.0 * time**2)))
    wrenches = readings(lab, 0.3)[1]
    assert wrenches[100:, 5] == pytest.approx(-0.2 * 3.0, abs=0.002)


@pytest.mark.parametrize("scale", [1.0, 0.25])
def test_a_plane_pushes_back_by_the_true_penetration(scale):
    lab = contact_lab(lambda time: (20 * time,), scale=scale)
    times, wrenches = readings(lab, 0.3)
    expected = 5000 * np.maximum(0.02 * (times - 0.016) - 0.001, 0)
    assert in_lab(wrenches)[:, 0] == pytest.approx(-expected, abs=1e-3)


def test_damping_acts_but_never_pulls():
    lab = contact_lab(lambda t: (20 * min(t, 0.6 - t),), "emulator.contact.damping=400")
    times, wrenches = readings(lab, 0.7)
    force, shifted = -in_lab(wrenches)[:, 0], times - 0.016
    depth = 0.02 * np.minimum(shifted, 0.6 - shifted) - 0.001
    expected = np.maximum(5000 * depth + 400 * 0.02 * np.sign(0.3 - shifted), 0) * (depth > 0)
    steady = abs(shifted - 0.31) > 0.03
    assert force[steady] == pytest.approx(expected[steady], abs=0.02)
    assert force.min() == 0


def test_a_sliding_probe_feels_coulomb_friction_with_its_lever():
    def motion(time):
        return (min(50 * time, 5), 20 * max(time - 0.2, 0))

    wrenches = readings(contact_lab(motion, "emulator.contact.friction=0.3"), 0.5)[1]
    assert in_lab(wrenches[-1]) == pytest.approx([-20, -6, 0], abs=1e-3)
    assert wrenches[-1, 3] == pytest.approx(6 * (0.5 + MOCKUP_TO_SENSOR), abs=1e-3)


@pytest.mark.parametrize(
    ("offset", "force"),
    [
        ((0.101, -0.1, 0), 5000 * 0.004 * 0.5 * np.array([-1, -1, 0])),
        ((0.001, 0, 0), [-20, 0, 0]),
        ((0.301, 0, 0.33), [-20, 0, 0]),
        ((0.301, 0, 0.36), [0, 0, 0]),
    ],
    ids=["wall", "apex", "lip", "beside"],
)
def test_a_cone_pushes_along_its_normal(offset, force):
    cone = {"half_angle_deg": 45, "depth": 0.3}
    lab = contact_lab(lambda time: (min(50 * time, 5),), cone=cone, offset=offset)
    assert in_lab(readings(lab, 0.2)[1][-1]) == pytest.approx(force, abs=1e-3)


def test_a_plate_that_is_mounted_behind_the_probe_does_not_throw_it_out():
    assert not readings(contact_lab(lambda time: (), offset=(-0.5, 0, 0)), 0.1)[1].any()


def test_two_sensors_feel_equal_and_opposite_forces():
    second = (
        "sensors.target={driver='ati-rdt', emulated=true, address='127.0.0.1:49156'}",
        "emulator.sensors.target={bias=[0,0,0,0,0,0], tool={mass=0}}",
    )
    lab = contact_lab(lambda time: (20 * time,), *second)
    chaser, target = RdtHost(lab), RdtHost(lab, "target")
    lab.run(0.2)
    # The flanges face each other, so both are pressed along their own -z.
    assert target.wrenches[:, 2] == pytest.approx(chaser.wrenches[:, 2], abs=1e-4)
    assert target.wrenches[-1, 2] < -10


def test_a_push_acts_in_lab_axes_for_its_time():
    push = "emulator.pushes=[{at=0.1, duration=0.1, force=[5, 2, 0]}]"
    times, wrenches = readings(Lab(*WEIGHTLESS, push), 0.3)
    during = (times >= 0.1) & (times < 0.2)
    assert in_lab(wrenches) == pytest.approx(np.outer(during, [5, 2, 0]), abs=1e-4)
    assert wrenches[during, 3] == pytest.approx(-2 * MOCKUP_TO_SENSOR, abs=1e-5)


def test_a_frozen_sensor_repeats_its_values_and_a_saturated_one_says_so():
    faults = (
        "emulator.faults=[{at=0.01, duration=0.01, device='sensor', kind='freeze'},"
        "{at=0.03, duration=0.01, device='chaser-sensor', kind='saturation'}]"
    )
    lab = Lab(faults)
    host = RdtHost(lab)
    lab.run(0.05)
    repeated = (np.diff(host.records[:, 3:], axis=0) == 0).all(axis=1)
    assert list(np.flatnonzero(repeated)) == list(range(9, 19))
    assert list(np.flatnonzero(host.records[:, 2])) == list(range(30, 40))


def test_a_restarted_box_has_to_be_asked_again():
    lab = Lab("emulator.faults=[{at=0.1, duration=0.1, device='sensor', kind='restart'}]")
    host = RdtHost(lab)
    lab.run(0.3)
    assert len(host.records) == 100
    host.send("1234 0002 00000000")
    lab.run(0.001)
    assert list(host.records[-1, :2]) == [1, 700]
