"""A KUKA controller that runs `RSI_MOVECORR()`."""

from collections.abc import Sequence
from math import degrees, inf

from hilbridge.geometry import Pose, rpy_from_quat
from sim_robots.controller import Controller, robot_of, true_robot
from sim_robots.device import Bench
from sim_robots.rsi.codec import RsiCodec
from sim_robots.rsi.context import Context, true_settings

_FIRST_IPOC = 4_711_000
_RUN_ON = 0.1
"""Seconds for which telegrams go on after the stop channel has ended the motion."""
_NO_CORRECTION = (0.0,) * 7
_DEG = degrees(1.0)


def _in_kuka_units(tcp: Pose, rail: float, joints: Sequence[float]) -> tuple[float, ...]:
    """Return X to C, A1 to A6, and E1."""
    (x, y, z), turn = tcp
    c, b, a = rpy_from_quat(turn)
    a1, a2, a3, a4, a5, a6 = joints
    a, b, c, a1, a2, a3 = _DEG * a, _DEG * b, _DEG * c, _DEG * a1, _DEG * a2, _DEG * a3
    return (
        1e3 * x,
        1e3 * y,
        1e3 * z,
        a,
        b,
        c,
        a1,
        a2,
        a3,
        _DEG * a4,
        _DEG * a5,
        _DEG * a6,
        1e3 * rail,
    )


class KukaRsi(Controller):
    """Sends one telegram per cycle, and takes the first valid reply within that cycle."""

    def __init__(self, bench: Bench) -> None:
        robot, self._true = robot_of(bench), true_robot(bench)
        self._settings = settings = true_settings(robot.rsi, self._true)
        super().__init__(bench, 1e-3 * settings.cycle_ms)
        self._cycle_ms: int = settings.cycle_ms
        self._holdon = settings.mode == "absolute" if settings.holdon is None else settings.holdon
        self._timeout = settings.timeout_cycles
        stop_tag = settings.stop_tag if settings.stop_object else None
        tags = (settings.pose_tag, settings.rail_tag if robot.rail else None, stop_tag)
        state_tag = settings.state_element if self._true.state_wired else None
        self._codec = RsiCodec(settings.sentype, tags, self._true.precision, state_tag)
        self._ignores = settings.stop_object and self._true.stop_disables_corrections
        self._ipoc = _FIRST_IPOC
        self._sent_at: float | None = None
        """Time stamp of the telegram that still waits for its reply."""
        self._outgoing = self.path("to-bridge", self._send)
        self._incoming = self.path("from-bridge", self._take)
        self._socket, self._host = self.open_udp(bench, self._receive)
        self.start_program()

    def start_program(self) -> None:
        """Take the start pose, and zero the corrections."""
        arm = self.arm
        self._context = Context(self._settings, self._true, arm)
        self._codec.begin(_in_kuka_units(arm.tcp, arm.rail * self._settings.rail_scale, arm.joints))
        self._confirmed_at = self.reactor.now() + self._true.confirm_after
        self._channels: Sequence[float] = _NO_CORRECTION
        self._late = 0
        """Telegrams in a row without a valid reply."""
        self._delay = 0
        """`Delay`: the same in cycles, which are more if this process has stalled meanwhile."""
        self._ends_at = inf
        self._sent_at = None
        self._owes_empty_telegram = self._true.empty_first_telegram
        self._waited = self._paused = False

    def exchange(self, time: float) -> None:
        """Close the last cycle, and open the next one with a telegram."""
        if self._sent_at is not None:
            self._receive()
        if self._sent_at is not None and self.running:
            if self.stalled and not self._waited:
                # The host has probably stalled too: it gets one more period for its reply.
                self._waited = True
                return
            self._miss(self._sent_at)
        self._waited = False
        previous, self._ipoc = self._ipoc, _FIRST_IPOC + self.ticks * self._cycle_ms
        if self._sent_at is not None and self._late:
            self._delay += (self._ipoc - previous) // self._cycle_ms
        if self.running and time >= self._ends_at:
            self.end_program()
        if not self.running or (self._true.silent_until_confirmed and time < self._confirmed_at):
            self._sent_at = None
            self.arm.brake(time)
        elif self._owes_empty_telegram:
            self._owes_empty_telegram, self._sent_at = False, time
            self._outgoing.carry(b'<Rob Type="KUKA"><IPOC>%d</IPOC></Rob>' % self._ipoc)
        else:
            self._sent_at = time
            tcp, rail, joints = self.arm.actual(time)
            actual = _in_kuka_units(tcp, rail * self._settings.rail_scale, joints)
            self._paused = paused = "pause" in self.faults or time < self._confirmed_at
            self._outgoing.carry(self._codec.telegram(actual, self._delay, self._ipoc, paused))

    def _miss(self, time: float) -> None:
        """Finish a cycle that had no valid reply."""
        if not self._holdon:
            self._channels = _NO_CORRECTION
        if self._guided() and self._holdon == (self._settings.mode == "absolute"):
            self.arm.hold(time)
        else:
            self._move(time)
        if self.contacted and self._ends_at == inf:
            self._late += 1
            if self._late >= self._timeout:
                self.end_program(f"no valid reply came for {self._late} cycles (KSS29002)")

    def _guided(self) -> bool:
        return self._ends_at == inf and not (self._paused or self._ignores)

    def _move(self, time: float) -> None:
        if not self._guided():
            self.arm.brake(time)
        elif failure := self._context.apply(time, self._channels):
            self.end_program(failure)

    def _send(self, data: bytes) -> None:
        self._socket.send(data, self._host)

    def _receive(self) -> None:
        for data, _ in self._socket.drain():
            self._incoming.carry(data)

    def _take(self, data: bytes) -> None:
        time = self._sent_at
        if time is None or not self.running:
            return
        self.contacted = True
        reply = self._codec.reply(data)
        if reply is None or reply.ipoc != str(self._ipoc):
            return
        self._sent_at, self._late, self._delay, self._channels = None, 0, 0, reply.channels
        self._move(time)
        if reply.stop and self._ends_at == inf:
            self._ends_at = time + _RUN_ON
