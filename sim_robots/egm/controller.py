"""An ABB controller that runs `EGMRunPose`."""

from collections import deque
from collections.abc import Sequence
from math import dist, exp, radians, tau

from hilbridge.geometry import Pose, add_scaled, quat_normalized, rotation_between, sub, turned
from sim_robots.controller import Controller, robot_of, true_robot
from sim_robots.device import Bench
from sim_robots.egm.codec import Condition, Correction, correction, robot_message

_AT_REST = (0.0,) * 7
_CONVERGED = 1e-3
"""m and rad."""
_STOPPED, _RUNNING = 2, 3


class AbbEgm(Controller):
    """Steers its reference by `gain * (target - reference) + speedRef`, through a low-pass filter.

    Without a new message the last target and the last speed reference stay in force.
    """

    def __init__(self, bench: Bench) -> None:
        robot = robot_of(bench)
        egm = robot.egm
        super().__init__(bench, 1e-3 * egm.cycle_ms)
        self._has_rail = robot.rail is not None
        self._gain = egm.position_gain
        self._smoothing = 1.0 - exp(-tau * egm.filter_hz * self.period)
        self._largest_joint_step = radians(egm.max_speed_deviation_deg) * self.period
        self._timeout = egm.timeout
        self._rapid_running = 0 if true_robot(bench).rapid_undefined else 2
        self._guided_at = self.reactor.now()
        self._queue: deque[Correction] = deque(maxlen=true_robot(bench).queue_length)
        self._outgoing = self.path("to-bridge", self._send)
        self._incoming = self.path("from-bridge", self._take)
        self._socket, self._host = self.open_udp(bench, self._receive)
        self.start_program()

    def start_program(self) -> None:
        """Count from zero, with no target."""
        self._first_tick, self._unanswered = self.ticks, 0
        self._forget_target()

    def exchange(self, time: float) -> None:
        """Move by the next message, then report."""
        self._receive()
        guided = self.running and "pause" not in self.faults
        if guided:
            self._guide(time)
        else:
            self._forget_target()
            self.arm.brake(time)
        self._guided_at = time
        stopped = "emergency-stop" in self.faults
        if "restart" in self.faults or not (self.running or stopped):
            return
        arm = self.arm
        tcp, rail, joints = arm.actual(time)
        feedback = (tcp, rail if self._has_rail else None, joints)
        planned = (arm.tcp, arm.rail if self._has_rail else None, arm.joints)
        converged = guided and max(map(abs, self._error)) < _CONVERGED
        state = _RUNNING if guided else _STOPPED
        rapid = self._rapid_running if guided else 1
        condition = Condition(not stopped, rapid, state, converged, self._utilization)
        seqno = self.ticks - self._first_tick
        self._outgoing.carry(robot_message(seqno, self.uptime, feedback, planned, condition))

    def _forget_target(self) -> None:
        self._queue.clear()
        self._target: Correction | None = None
        self._speed: Sequence[float] = _AT_REST
        self._error: Sequence[float] = _AT_REST
        self._utilization = 0.0

    def _guide(self, time: float) -> None:
        if self.stalled:
            # This process has stalled. A real controller would have gone on with what it had.
            for missed in range(round((time - self._guided_at) / self.period) - 1, 0, -1):
                self._cycle(time - missed * self.period)
        self._unanswered = 0 if self._queue else self._unanswered + 1
        self._cycle(time)
        if not self.contacted:
            self._unanswered = 0
        elif self._unanswered * self.period > self._timeout:
            self.end_program(f"no message came for {self._timeout:g} s (ERR_UDPUC_COMM)")

    def _cycle(self, time: float) -> None:
        if self._queue:
            self._target = self._queue.popleft()
        if self._target is None or not self.running:
            self.arm.brake(time)
        elif failure := self._steer(time, self._target):
            self.end_program(failure)

    def _steer(self, time: float, target: Correction) -> str:
        arm, gain, period = self.arm, self._gain, self.period
        error = (
            *sub(target.tcp[0], arm.tcp[0]),
            *rotation_between(arm.tcp[1], target.tcp[1]),
            target.rail - arm.rail if self._has_rail and target.rail is not None else 0.0,
        )
        self._error = error
        wanted = (*target.twist[0], *target.twist[1], target.rail_speed * self._has_rail)
        self._speed = speed = [
            v + self._smoothing * (gain * e + reference - v)
            for v, e, reference in zip(self._speed, error, wanted, strict=True)
        ]
        if dist(speed, _AT_REST) < 1e-12:
            return arm.command(time, arm.tcp, arm.rail)
        tcp, rail = self._moved(speed, period)
        joints = arm.solve(tcp, rail)
        if joints is not None:
            step = max(abs(new - old) for new, old in zip(joints, arm.joints, strict=True))
            self._utilization = 100.0 * step / self._largest_joint_step
            if self._utilization > 100.0:
                return arm.command(time, *self._moved(speed, period * 100.0 / self._utilization))
        return arm.command(time, tcp, rail, joints)

    def _moved(self, speed: Sequence[float], duration: float) -> tuple[Pose, float]:
        vx, vy, vz, wx, wy, wz, rail_speed = speed
        position, turn = self.arm.tcp
        turn = quat_normalized(turned(turn, (wx * duration, wy * duration, wz * duration)))
        tcp = (add_scaled(position, (vx, vy, vz), duration), turn)
        return tcp, self.arm.rail + rail_speed * duration

    def _send(self, data: bytes) -> None:
        self._socket.send(data, self._host)

    def _receive(self) -> None:
        for data, _ in self._socket.drain():
            self._incoming.carry(data)

    def _take(self, data: bytes) -> None:
        message = correction(data) if self.running else None
        if message is not None:
            self.contacted = True
            self._queue.append(message)
