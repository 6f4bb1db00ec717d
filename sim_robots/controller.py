"""What all robot controllers share: an arm, a program that can end, and a patient operator."""

from abc import abstractmethod
from math import inf

from hilbridge.config.emulator import Fault, TrueRobot
from hilbridge.config.facility import Robot
from hilbridge.readings import CRAFTS
from hilbridge.wire.reactor import Callback, Datagrams, Endpoint
from sim_robots.arm import Arm
from sim_robots.device import Bench, Device, endpoint, log

OPERATOR_TIME = 0.5
"""Seconds after which the operator starts a program that has ended again."""
_PHASE_MS = {"chaser": 1.3, "target": 2.9}


def robot_of(bench: Bench) -> Robot:
    """Return the facility's description of a bench's robot."""
    return bench.facility.robots.pair[CRAFTS.index(bench.craft)]


def true_robot(bench: Bench) -> TrueRobot:
    """Return its hidden settings."""
    return bench.facility.emulator.robots.get(bench.craft, TrueRobot())


class Controller(Device):
    """A controller whose program is started again whenever it has ended.

    A program that has not yet heard from a host waits for one and does not time out, as if the
    operator had started it just after the bridge.

    Attributes:
        running: Whether the program runs, paused or not.
        contacted: Whether the program has heard from a host.
        failure: Why the program ended, if that was a fault, until it starts again.
    """

    spacing = 0.75

    def __init__(self, bench: Bench, period: float) -> None:
        true = true_robot(bench)
        phase_ms = _PHASE_MS[bench.craft] if true.phase_ms is None else true.phase_ms
        super().__init__(bench, bench.craft, period, 1e-3 * phase_ms, true.drift_ppm)
        self.arm = Arm(bench, period)
        self.running = self.contacted = False
        self.failure = ""
        self._start_at = -inf

    @abstractmethod
    def start_program(self) -> None:
        """Begin anew from where the arm stands."""

    @abstractmethod
    def exchange(self, time: float) -> None:
        """Do one cycle, whether or not the program runs. It gives the arm one setpoint."""

    def cycle(self, time: float) -> None:
        """Start the program if it is time to, then do the protocol's work."""
        if not self.running and time >= self._start_at and not self._blocked():
            self.running, self.contacted, self.failure = True, False, ""
            self.start_program()
        self.exchange(time)

    def end_program(self, failure: str = "") -> None:
        """End the program, with a fault if `failure` says why."""
        if failure and self.running:
            log.warning("The emulated %s robot has stopped: %s.", self.name, failure)
        self.running, self.failure = False, failure
        self._start_at = self.reactor.now() + OPERATOR_TIME

    def fault_changed(self, fault: Fault, begins: bool) -> None:
        """Clamp, or end the program for an emergency stop or a restart."""
        super().fault_changed(fault, begins)
        if fault.kind == "clamp":
            self.arm.cage(fault if begins else None)
        elif fault.kind == "emergency-stop":
            self.end_program()
        elif fault.kind == "restart":
            self.end_program()
            self.ticks, self._start_at = 0, -inf

    def open_udp(self, bench: Bench, on_readable: Callback) -> tuple[Datagrams, Endpoint]:
        """Return a socket at the controller's address, and where the bridge listens."""
        robot, key = robot_of(bench), f"robots.{bench.craft}"
        host = endpoint(robot.listen, f"{key}.listen", to_send=True)
        own = endpoint(robot.controller, f"{key}.controller")
        return self.own(self.reactor.udp(own, on_readable)), host

    def _blocked(self) -> bool:
        return "restart" in self.faults or "emergency-stop" in self.faults
