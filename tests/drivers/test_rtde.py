"""Universal Robots: the RTDE conversation, the program's phases, and the built-in sensor."""

import struct
from math import pi

import pytest

from hilbridge.errors import InputError
from hilbridge.readings import Status
from tests.support.drivers import PLAIN_FRAMES, Lab, climb, facility
from tests.support.scripted_devices import Controller, data, package


def test_the_set_up_asks_for_the_documented_recipe():
    version, controller, outputs, inputs, start = Controller().requests
    assert (version.hex(), controller.hex(), start.hex()) == ("0005560002", "000376", "000353")
    assert outputs[2:11] == b"O" + struct.pack(">d", 500)
    assert outputs[11:] == (
        b"timestamp,actual_TCP_pose,actual_q,actual_TCP_force,robot_mode,safety_mode,"
        b"runtime_state,output_int_register_24,output_int_register_25,"
        b"speed_scaling,target_speed_fraction"
    )
    doubles = b"".join(b",input_double_register_%d" % n for n in range(24, 30))
    assert inputs == package(b"I", b"input_int_register_24,input_int_register_25" + doubles)


def test_the_first_input_is_a_hold_at_the_measured_pose():
    controller = Controller()
    controller.send(data(0, (0.4, 0.1, 0.5, 0, 1.5 * pi, 0), phase=0))
    expected = (60, ord("U"), 9, 1, 0, 0.4, 0.1, 0.5, 0, -0.5 * pi, 0)
    assert controller.last_input() == pytest.approx(expected)
    assert controller.lab.robot.status == Status.PAUSED


def test_merged_and_split_packages_are_all_parsed_and_then_the_end_is_a_link_fault():
    controller = Controller()
    last = data(3, (0.7, 0, 0.5, 0, 0, 0))
    lab = controller.send(data(0) + data(1) + data(2) + last[:2], last[2:40])
    assert (lab.counters["received"], lab.robot.status) == (3, Status.READY)
    controller.stream.write(last[40:])
    controller.stream.close()
    lab.tick()
    assert (lab.counters["received"], lab.robot.mockup_in_lab[0][0]) == (4, 0.7)
    assert lab.robot.status == Status.LINK_LOST


@pytest.mark.parametrize("word", [b"IN_USE", b"NOT_FOUND"])
def test_a_refused_register_is_named(word):
    lab = Controller(inputs=b"\0INT32,INT32,DOUBLE,DOUBLE," + word + b",DOUBLE" * 3).lab
    assert lab.robot.status == Status.DEVICE_FAULT
    assert "input_double_register_26" in lab.warnings[0]


def test_a_register_in_use_at_the_emulator_is_named():
    true = {"robots": {"chaser": {"registers_in_use": ["input_int_register_25"]}}}
    (warning,) = Lab(facility("ur-rtde", emulator=true)).run(0.3).warnings
    assert "input_int_register_25 is IN_USE" in warning


def test_a_cb3_needs_its_own_cycle():
    assert "rtde.cycle_ms = 8" in Controller(major=3).lab.warnings[0]
    assert not Controller({"rtde": {"cycle_ms": 8}}, major=3).lab.warnings


@pytest.mark.parametrize(
    ("modes", "status"),
    [
        ((7, 2, 2), Status.READY),
        ((7, 3, 2), Status.EMERGENCY_STOP),
        ((3, 7, 1), Status.EMERGENCY_STOP),
        ((7, 9, 1), Status.DEVICE_FAULT),
        ((7, 1, 4), Status.PAUSED),
        ((5, 1, 2), Status.PAUSED),
    ],
)
def test_only_a_playing_robot_is_told_to_follow(modes, status):
    controller = Controller()
    controller.send(data(0)).arm(climb(0.01))
    lab = controller.send(data(2), data(4), data(6, modes=modes))
    assert (lab.robot.status, controller.last_input()[4]) == (status, status == Status.READY)


def test_a_stream_that_is_out_of_step_is_given_up():
    controller = Controller()
    controller.send(data(0)).arm(climb(0.01))
    lab = controller.send(data(1)[:90], data(2), data(3))
    assert lab.robot.status == Status.GARBLED
    assert lab.robot.mockup_in_lab[0] == (0.4, 0, 0.5)


@pytest.mark.parametrize("kind", ["restart", "silence"])
def test_after_a_restart_or_the_watchdog_the_robot_stands_until_it_is_reset(kind):
    fault = {"device": "chaser", "kind": kind, "at": 0.3, "duration": 0.3}
    lab = Lab(facility("ur-rtde", emulator={"faults": [fault]})).ready(climb(0.02)).run(1.5)
    assert lab.robot.status in (Status.LINK_LOST, Status.RESTARTED)
    assert lab.robot.mockup_in_lab[0][2] - lab.start[0].mockup_in_lab[0][2] < 0.005
    lab.path = None
    lab.links.reset()
    assert lab.run(0.1).robot.status == Status.READY


def test_the_clean_end_ends_the_program():
    lab = Lab(facility("ur-rtde")).ready(climb(0.02)).run(0.1)
    lab.links.finish()
    assert not lab.links.finished
    assert lab.run(0.2).links.finished
    assert lab.robot.status == Status.PAUSED  # Not a protective stop by the watchdog.


@pytest.mark.parametrize(("about", "torque"), [("flange", 0.5), ("tcp", -1.5)])
def test_the_built_in_sensor_is_turned_into_its_own_frame(about, torque):
    # The flange's x points along the base's y. A push of 10 N along the base's x acts 0.1 m
    # beyond the reference point; the sensor sits 0.05 m out of the flange, the TCP at -0.2 m.
    robot = {"tool": {"position": [0, 0, -0.2]}, "rtde": {"torque_about": about}}
    sensor = {"driver": "ur-rtde", "mount": {"position": [0, 0, 0.05]}}
    controller = Controller(
        PLAIN_FRAMES | robot | {"tool": robot["tool"] | {"rpy_deg": [0, 0, 0]}}, sensor
    )
    lab = controller.send(data(0, (0.4, 0, 0.5, 0, 0, pi / 2), (10, 0, 0, 0, 1, 0)))
    force, moment = lab.sensor.wrench_in_sensor
    assert (*force, *moment) == pytest.approx((0, -10, 0, torque, 0, 0), abs=1e-12)
    assert (lab.sensor.status, lab.sensor.age) == (Status.READY, lab.robot.age)


def test_a_built_in_sensor_that_sticks_is_frozen_although_the_tool_turns():
    freeze = {"device": "chaser-sensor", "kind": "freeze", "at": 0.2}
    lab = Lab(facility("ur-rtde", sensor={"driver": "ur-rtde"}, emulator={"faults": [freeze]}))
    lab.ready(lambda time: ((0, 0, 0), (0.1 * time * time, 0, 0), 0))
    assert (lab.run(0.2).sensor.status, lab.run(0.1).sensor.status) == (Status.READY, Status.FROZEN)


def test_settings_that_cannot_work_are_refused():
    with pytest.raises(InputError, match=r"robots\.chaser\.rail"):
        Lab(facility("ur-rtde", {"rail": {"travel": [0, 1]}}))
    with pytest.raises(InputError, match=r"sensors\.chaser\.driver"):
        Lab(facility(sensor={"driver": "ur-rtde"}))
