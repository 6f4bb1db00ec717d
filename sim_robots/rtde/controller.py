"""A Universal Robots controller that runs the bridge's URScript program, with its own sensor."""

from collections.abc import Sequence

from hilbridge.config.emulator import Fault
from hilbridge.geometry import (
    ZERO,
    Pose,
    Quat,
    between,
    cross,
    quat_from_rotvec,
    quat_mul,
    rotate,
    rotate_back,
    rotation_between,
    rotvec_from_quat,
    scale,
    sub,
    vec3,
)
from sim_robots.controller import Controller, robot_of, true_robot
from sim_robots.device import Bench, endpoint, has_own_sensor
from sim_robots.physics.gauge import Gauge
from sim_robots.rtde.fields import Value
from sim_robots.rtde.server import RtdeServer

_HOLD, _FOLLOW, _END = 0, 1, 2
_STARTING, _HOLDING, _FOLLOWING = 0, 1, 2
_POWER_OFF, _RUNNING = 3, 7
_NORMAL, _REDUCED, _PROTECTIVE_STOP, _EMERGENCY_STOP = 1, 2, 3, 7
_REDUCED_SPEED = 0.25
_STOPPED, _PLAYING, _PAUSED = 1, 2, 4
_LARGEST = 1e6


def _six(pose: Pose) -> Sequence[float]:
    return pose[0] + rotvec_from_quat(pose[1])


class UniversalRobot(Controller):
    """Each step, the program reads the registers; then the server sends the outputs."""

    def __init__(self, bench: Bench) -> None:
        robot, facility = robot_of(bench), bench.facility
        rtde, first = robot.rtde, robot.rtde.first_register
        super().__init__(bench, 1e-3 * rtde.cycle_ms)
        self._counter_in, self._mode_in = (f"input_int_register_{first + n}" for n in (0, 1))
        self._phase_out, self._echo_out = (f"output_int_register_{first + n}" for n in (0, 1))
        self._pose_in = [f"input_double_register_{first + n}" for n in range(6)]
        self._watchdog = 1.0 / rtde.watchdog_hz
        self._tcp_offset = _six(robot.tool.pose)
        self._gauge: Gauge | None = None
        if has_own_sensor(facility, bench.craft):
            self._gauge = Gauge(bench, self.faults)
            mount = facility.sensors[bench.craft].mount.pose
            usual = "tcp" if rtde.cycle_ms == 8 else "flange"
            point = true_robot(bench).torque_about or rtde.torque_about or usual
            about = robot.tool.position if point == "tcp" else ZERO
            self._lever_in_sensor = rotate_back(mount[1], sub(mount[0], about))
        self._echo = 0
        self._slider, self._lookahead = true_robot(bench).speed_slider, rtde.lookahead
        self._last: tuple[float, Pose] = (self.reactor.now() - self.period, self.arm.tcp)
        address = endpoint(robot.controller, f"robots.{bench.craft}.controller")
        self._server = self.own(RtdeServer(self, address, true_robot(bench).registers_in_use))
        self.start_program()

    def start_program(self) -> None:
        """Wait for the counter to change, because the registers may be left over."""
        self._phase, self._unanswered = _STARTING, 0
        self._counter = self._server.registers.get(self._counter_in, 0)

    def fault_changed(self, fault: Fault, begins: bool) -> None:
        """A restart drops the clients and clears the registers."""
        super().fault_changed(fault, begins)
        if fault.kind == "restart":
            self._server.hang_up()
            self._server.registers.clear()

    def exchange(self, time: float) -> None:
        """Run one step of the program, then report."""
        for session in self._server.sessions:
            session.receive()
        # The registers answer the last outputs, so they are the setpoint of that moment.
        if self.running and "pause" not in self.faults:
            self._run_program(self._last[0])
        else:
            self.arm.brake(self._last[0])
        tcp, _, joints = self.arm.actual(time)
        if self._server.sessions:
            values = self._outputs(time, tcp, joints)
            for session in self._server.sessions:
                session.publish(self.ticks, values)
        self._last = (time, tcp)

    def _run_program(self, time: float) -> None:
        registers = self._server.registers
        counter, mode = registers.get(self._counter_in, 0), registers.get(self._mode_in, _HOLD)
        fresh, self._counter = counter != self._counter, counter
        if self._phase == _STARTING and not (fresh and mode == _HOLD):
            self.arm.brake(time)
            return
        self._echo = int(counter)
        self._unanswered = 0 if fresh else self._unanswered + 1
        self._phase = _FOLLOWING if mode == _FOLLOW else _HOLDING
        if mode != _FOLLOW:
            self.arm.brake(time)
        elif not fresh:
            self.arm.hold(time)
        elif failure := self._follow(time, [registers.get(name, 0.0) for name in self._pose_in]):
            self.end_program(failure)
        if mode == _END:
            self.end_program()
        elif self._unanswered * self.period > self._watchdog:
            self.end_program(f"its watchdog saw no input for {self._watchdog:g} s")

    def _follow(self, time: float, target: list[float]) -> str:
        if not all(abs(value) < _LARGEST for value in target):
            return "the target is not a pose"
        tcp = (vec3(target[:3]), quat_from_rotvec(vec3(target[3:])))
        if (speed := self._slider * self._scaling()) < 1.0:  # The look-ahead takes longer.
            longer = self._lookahead * (1.0 / speed - 1.0)
            tcp = between(self.arm.tcp, tcp, self.period / (self.period + longer))
        return self.arm.command(time, tcp, 0.0)

    def _scaling(self) -> float:
        return _REDUCED_SPEED if "reduced-mode" in self.faults else 1.0

    def _outputs(self, time: float, tcp: Pose, joints: Sequence[float]) -> dict[str, Value]:
        force = self._force(time, tcp[1])
        stopped = "emergency-stop" in self.faults
        usual = _REDUCED if "reduced-mode" in self.faults else _NORMAL
        safety = _EMERGENCY_STOP if stopped else _PROTECTIVE_STOP if self.failure else usual
        runtime = _STOPPED if not self.running else _PAUSED if "pause" in self.faults else _PLAYING
        last_time, last_tcp = self._last
        rate = 1.0 / (time - last_time)
        velocity = scale(sub(tcp[0], last_tcp[0]), rate)
        return {
            **self._server.registers,
            "timestamp": self.uptime,
            "actual_TCP_pose": _six(tcp),
            "actual_TCP_speed": velocity + scale(rotation_between(last_tcp[1], tcp[1]), rate),
            "actual_TCP_force": force,
            "actual_q": joints,
            "target_TCP_pose": _six(self.arm.tcp),
            "target_q": self.arm.joints,
            "tcp_offset": self._tcp_offset,
            "robot_mode": _POWER_OFF if stopped else _RUNNING,
            "safety_mode": safety,
            "safety_status": safety,
            "runtime_state": runtime,
            "speed_scaling": (runtime == _PLAYING) * self._scaling(),
            "target_speed_fraction": self._slider,
            self._phase_out: self._phase if self.running else _STARTING,
            self._echo_out: self._echo,
        }

    def _force(self, time: float, tcp_turn: Quat) -> Sequence[float]:
        """Return the load in base axes. RTDE has no flag for saturation: the robot stops."""
        gauge = self._gauge
        if gauge is None:
            return ZERO + ZERO
        fx, fy, fz, tx, ty, tz = gauge.sample(time)
        if gauge.saturated:
            self.end_program("its force sensor is overloaded")
        x, y, z = cross(self._lever_in_sensor, (fx, fy, fz))
        turn = quat_mul(tcp_turn, gauge.sensor_in_tcp[1])
        return rotate(turn, (fx, fy, fz)) + rotate(turn, (tx + x, ty + y, tz + z))
