"""The robots' true motion, against closed forms, and the board that shares it."""

import mmap
import multiprocessing
from math import exp

import numpy as np
import pytest

from hilbridge.config.contact import Contact
from sim_robots import Board
from sim_robots.physics.motion import Servo, Shadow
from tests.support.emulators import Lab, RsiHost, T


def new_board():
    return Board(bytearray(Board.SIZE))


def state(x):
    return (x, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, *[0.0] * 7)


def x_at(track, time):
    (position, _), _, _ = track.at(time)
    return position[0]


def test_a_ramp_from_rest_follows_the_closed_form_between_setpoints():
    delay, lag, speed = 0.012, 0.005, 0.3
    servo = Servo(new_board(), 0, T, delay, lag)
    for k in range(30):
        servo.follow(k * T, state(speed * k * T))
    for time in np.linspace(0.0, 0.12, 241):
        s = max(0.0, time - delay)
        assert x_at(servo, time) == pytest.approx(
            speed * (s - lag + lag * exp(-s / lag)), abs=1e-14
        )


@pytest.mark.parametrize(
    ("delay_ms", "lag_ms"), [(12, 4), (28, 4), (0, 0), (3, 0), (3.5, 0), (4, 0), (1, 2.3), (7.7, 0)]
)
def test_the_effective_delay_is_dead_time_plus_lag(delay_ms, lag_ms):
    lab = Lab(f"emulator.delay_ms={delay_ms}", f"emulator.lag_ms={lag_ms}", names=["chaser"])
    omega = 18.85  # The contact of Li et al.: sqrt(106590 / 300).
    host = RsiHost(lab, correction=lambda t: (5.0 * np.sin(omega * t),))
    lab.run(1.0)
    times, moved = np.array(host.times[50:]), host.moved("X")[50:]
    waves = np.column_stack([np.sin(omega * times), np.cos(omega * times)])
    (in_phase, quadrature), *_ = np.linalg.lstsq(waves, moved, rcond=None)
    measured_ms = -1e3 * np.arctan2(quadrature, in_phase) / omega
    assert measured_ms == pytest.approx(delay_ms + lag_ms, abs=0.03)


def test_a_robot_whose_process_is_gone_comes_to_a_stand():
    servo = Servo(new_board(), 0, T, 0.012, 0.004)
    for k in range(10):
        servo.follow(k * T, state(k * T))
    assert servo.at(1.0) == servo.at(100.0)
    assert x_at(servo, 100.0) < 0.05


def test_a_shadow_sees_the_same_motion_even_after_missing_a_whole_ring():
    board = new_board()
    servo, shadow = Servo(board, 1, T, 0.012, 0.004), Shadow(board.motion(1), 0.004)
    for k in range(5000):
        servo.follow(k * T, state(np.sin(k * T)))
    assert shadow.at(19.9911) == servo.at(19.9911)


def test_a_new_controller_on_the_same_board_starts_where_it_stands():
    board = new_board()
    Servo(board, 0, T, 0.012, 0.004).follow(0.0, state(1.0))
    servo = Servo(board, 0, T, 0.012, 0.004)
    servo.follow(5.0, state(2.0))
    assert x_at(servo, 5.0) == 2.0


def test_a_plan_origin_of_zero_differs_from_none():
    board = new_board()
    assert board.plan_time(2.0) is None
    board.set_plan_origin(0.0)
    assert board.plan_time(2.0) == 2.0
    board.set_plan_origin(None)
    assert board.plan_time(2.0) is None


def test_the_mounted_shape_can_be_changed_and_removed():
    board = new_board()
    assert board.shape() is None
    cone = {"apex": (1, 2, 3), "axis": (0, 0, 2), "half_angle_deg": 30, "depth": 0.2}
    board.mount(Contact(probe=(4, 5, 6), cone=cone, stiffness=1e3))
    assert board.shape() == (True, (4, 5, 6), (1, 2, 3), (0, 0, 1), np.radians(30), 0.2)
    board.mount(None)
    assert board.shape() is None


def _publish(servo, count):
    for n in range(1, count + 1):
        servo.follow(float(n), (n, n, n, 1.0, 0.0, 0.0, 0.0, *[n] * 7))


def test_knots_from_another_process_are_never_torn():
    board, count = Board(mmap.mmap(-1, Board.SIZE)), 100_000
    servo, shadow = Servo(board, 0, T, 0.0, 0.0), Shadow(board.motion(0), 0.0, 0.0)
    writer = multiprocessing.get_context("fork").Process(target=_publish, args=(servo, count))
    writer.start()
    last = 0.0
    while last < count and writer.exitcode in (None, 0):
        if shadow.started:
            for time in (0.0, 2.0 * count):  # The oldest knot, which is overwritten first, too.
                (position, _), rail, joints = shadow.at(time)
                assert {*position, *joints} == {rail}
            assert rail >= last
            last = rail
    writer.join()
    assert last == count
