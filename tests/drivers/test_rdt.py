"""ATI RDT: calibration, units, status word, and the age of a record."""

import random

import pytest

from hilbridge.readings import Status
from tests.support.drivers import WEB_PORT, Lab, Peer, facility
from tests.support.scripted_devices import SI, Box, page, record

START, STOP = bytes.fromhex("1234000200000000"), bytes.fromhex("1234000000000000")


def test_each_axis_keeps_its_sign_and_the_published_example_reads_right():
    box = Box()
    assert box.requests == [START]
    example = "00000001 00001b58 00000000 000f4240 ffe17b80 00000000 00000000 00000000 0007a120"
    assert box.send(bytes.fromhex(example)).wrench_in_sensor == ((1, -2, 0), (0, 0, 0.5))
    force, torque = box.send(record(251, (1, -2, 3, -4, 5, -6))).wrench_in_sensor
    assert force + torque == pytest.approx([1e-6, -2e-6, 3e-6, -4e-6, 5e-6, -6e-6])


@pytest.mark.parametrize(
    ("units", "newtons", "newton_metres"),
    [
        ({"scfgfu": "lbf", "scfgtu": "N-mm"}, 4.448222, 0.001),
        ({"scfgfu": "kgf", "scfgtu": "kg-cm"}, 9.80665, 0.0980665),
        ({"scfgfu": "kN", "scfgtu": "lbf-ft"}, 1000, 1.355818),
        ({"cfgfu": 3, "cfgtu": 1}, 4448.222, 0.1129848),
        ({"cfgfu": 6, "cfgtu": 6}, 0.00980665, 1000),
    ],
)
def test_counts_and_units_become_si(units, newtons, newton_metres):
    box = Box(page({"cfgcpf": 640, "cfgcpt": 8000} | units))
    force, torque = box.send(record(1, (640, 0, 0, 0, 0, -16000))).wrench_in_sensor
    assert (force[0], torque[2]) == pytest.approx((newtons, -2 * newton_metres), rel=1e-6)


@pytest.mark.parametrize(
    ("response", "reason"),
    [
        (b"HTTP/1.0 404 Not Found\r\n\r\n", "HTTP 404"),
        (page(SI | {"cfgcpf": 0}), "cfgcpf"),
        (page(SI | {"cfgcpt": "nan"}), "cfgcpt"),
        (page(SI | {"scfgtu": "oz-in"}), "scfgtu"),
        (page(SI)[:-20], "cut short"),
        (b"SSH-2.0", "not that of an ATI"),
    ],
)
def test_without_a_calibration_there_is_an_error_and_no_guess(response, reason):
    box = Box(response)
    assert (box.requests, box.lab.sensor.status) == ([], Status.DEVICE_FAULT)
    assert reason in box.lab.warnings[0]


def test_a_web_server_that_is_not_there_is_named():
    lab = Lab(facility(sensor={}), emulate=False).run(3.0)
    assert lab.sensor.status == Status.ABSENT
    assert f"127.0.0.1:{WEB_PORT} (facility.sensors.chaser.http)" in lab.warnings[0]


@pytest.mark.parametrize("per_datagram", [1, 7])
def test_a_step_in_a_7_khz_stream_is_seen_within_one_cycle(per_datagram):
    box = Box()
    for cycle in range(5):
        numbers = range(28 * cycle + 1, 28 * cycle + 29)
        records = [record(n, (10**6 * (n >= 140), 0, 0, 0, 0, 0), step=1) for n in numbers]
        groups = [records[at : at + per_datagram] for at in range(0, 28, per_datagram)]
        assert box.send(*map(b"".join, groups)).wrench_in_sensor[0][0] == (cycle == 4)


@pytest.mark.parametrize(
    ("word", "status"),
    [
        (0x80020000, Status.SATURATED),
        (0xC0000000, Status.SATURATED),
        (0x80010000, Status.READY),
        (0x00010000, Status.READY),
        (0x80000004, Status.DEVICE_FAULT),
    ],
)
def test_a_status_word_counts_even_if_a_newer_record_is_healthy(word, status):
    box = Box()
    assert box.send(record(1, status=word), record(2)).status == status
    assert box.send(record(3)).status == Status.READY


def test_losses_repeats_wraps_and_strangers_are_counted():
    box = Box()
    for number in (1, 2, 2, 5, 4, 6):
        reading = box.send(record(number, (number, 0, 0, 0, 0, 0), first=2**32 - 100))
    Peer(box.lab, to=box.port.to).send(record(7))
    box.send(b"short")
    counters = box.lab.links.statistics()["chaser-sensor"]
    assert [counters[k] for k in ("received", "lost", "stale", "foreign", "invalid")] == [
        4,
        2,
        2,
        1,
        1,
    ]
    assert (reading.status, reading.wrench_in_sensor[0][0]) == (Status.READY, 6e-6)


def test_the_stream_is_asked_for_again_after_silence_and_stopped_at_the_end():
    box = Box()
    box.send(record(500))
    assert box.lab.run(0.15).sensor.age == pytest.approx(0.156)
    assert box.port.received() == [START]
    assert box.send(record(1, first=14000 + 1092)).age == pytest.approx(0.004, abs=1e-4)
    box.lab.links.close()
    assert box.port.received() == [STOP]


def test_a_box_that_was_switched_off_latches():
    box = Box()
    box.send(record(90_000))
    box.send(record(1))
    assert box.send(record(2)).status == Status.RESTARTED


def test_values_that_stick_are_frozen_but_a_sensor_without_noise_is_not():
    noise = random.Random(1)
    for sigma, status in ((1e5, Status.FROZEN), (0, Status.READY)):
        box = Box()
        for number in range(1, 60):
            if number < 40:
                counts = [round(noise.gauss(5000 * number, sigma)) for _ in range(6)]
            reading = box.send(record(number, counts))
            assert number > 45 or reading.status == Status.READY
        assert reading.status == status
        assert box.send(record(60)).status == Status.READY


def test_a_sample_counter_that_stands_is_frozen():
    box = Box()
    assert box.send(*(record(n, step=0) for n in range(1, 6))).status == Status.FROZEN


def test_the_age_is_exact_against_the_emulator_and_a_stall_does_not_age_it():
    lab = Lab(facility(sensor={}, emulator={"sensors": {"chaser": {"rate_hz": 350}}})).run(0.2)
    ages = [lab.tick().sensor.age for _ in range(5)]
    assert sorted(age - min(ages) for age in ages) == pytest.approx(
        [n / 350 / 5 for n in range(5)], abs=1e-9
    )
    lab.stall_the_bridge(0.2)
    assert max(lab.tick().sensor.age for _ in range(10)) < 0.0045
    assert lab.sensor.status == Status.READY
