"""Whether this host is fit to run the loop against real robots, and how to mend it."""

import gc
from collections.abc import Callable, Iterator
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

from hilbridge.config.base import split_address
from hilbridge.config.facility import Facility
from hilbridge.config.plan import default_period_ms
from hilbridge.errors import InputError
from hilbridge.loop.clock import Pacer
from hilbridge.loop.realtime import LOOP_PRIORITY, claim_real_time, pin, release_real_time
from hilbridge.procedures.doctor.host import FAIL, OK, WARN, Finding, host_findings
from hilbridge.procedures.doctor.time_of_day import clock_finding, kernel_clock
from hilbridge.wire.real import RealReactor

_SPIN = 250e-6
"""The loop polls for this long before each deadline, s."""
_COMFORTABLE, _TOLERABLE = 0.125, 0.5
"""Shares of the period by which the worst wake-up may be late."""


class WakeUps(NamedTuple):
    """What a trial of the loop's clock has shown."""

    lateness: list[float]
    """Of each cycle, s."""
    denied: list[str]
    """What the operating system would not grant."""


class Diagnosis(NamedTuple):
    """All findings about a host."""

    findings: list[Finding]
    lateness: dict[str, float]
    """`median`, `p99` and `max` in seconds, and the numbers of `cycles` and `stalls`."""

    @property
    def fit(self) -> bool:
        """Whether nothing speaks against real robots."""
        return all(finding.status != FAIL for finding in self.findings)

    @property
    def data(self) -> dict[str, Any]:
        """All of it, ready for JSON."""
        return {
            "format": 1,
            "verdict": "pass" if self.fit else "fail",
            "fit": self.fit,
            "findings": [finding._asdict() for finding in self.findings],
            "lateness": self.lateness,
        }

    @property
    def verdict(self) -> str:
        """The conclusion, in a sentence or two."""
        failed = list(dict.fromkeys(f.topic for f in self.findings if f.status == FAIL))
        if not failed:
            return "This host is fit for real time, as far as this trial shows."
        emulated = "" if "ports" in failed else " Emulated and virtual runs work all the same."
        return f"This host is not fit for real robots: mend {', '.join(failed)}.{emulated}"


def try_clock(period: float, seconds: float) -> WakeUps:
    """Wait for deadlines as the loop does, with its priority, and note how late each is met."""
    reactor = RealReactor(spin=_SPIN)
    gc.disable()
    try:
        denied = claim_real_time(LOOP_PRIORITY, lock_memory=True) + pin()
        pacer = Pacer(reactor, period)
        return WakeUps([pacer.wait() for _ in range(ceil(seconds / period))], denied)
    finally:
        release_real_time()
        gc.enable()
        reactor.close()


def examine(
    facility: Facility | None,
    seconds: float,
    root: Path = Path("/"),
    trial: Callable[[float, float], WakeUps] = try_clock,
) -> Diagnosis:
    """Examine this host. Nothing is changed, and no packet is sent.

    Args:
        facility: The lab whose period and ports are to be tried.
        seconds: How long to try the clock.
        root: Where `proc` and `sys` are. The time of day is examined only for this host's own.
        trial: Tries the clock, given the period and the seconds.
    """
    period = default_period_ms(facility) / 1000.0
    wake_ups = trial(period, seconds)
    ordered = sorted(wake_ups.lateness)
    lateness = {
        "median": ordered[len(ordered) // 2],
        "p99": ordered[ceil(0.99 * len(ordered)) - 1],
        "max": ordered[-1],
        "cycles": len(ordered),
        "stalls": sum(late >= period for late in ordered),
    }
    findings = [
        *host_findings(root),
        *([clock_finding(kernel_clock())] if root == Path("/") else []),
        *_rights(wake_ups.denied),
        _punctuality(lateness, period),
        *(_ports(facility) if facility else ()),
    ]
    return Diagnosis(findings, lateness)


def _rights(denied: list[str]) -> Iterator[Finding]:
    limits = "to /etc/security/limits.d/hilbridge.conf and log in again"
    if "real-time priority" in denied:
        cure = (
            f"Add '<user> - rtprio 90' {limits}. In Docker: --cap-add SYS_NICE --ulimit rtprio=90."
        )
        yield Finding("priority", FAIL, "Real-time priority is denied.", cure)
    else:
        yield Finding("priority", OK, f"The loop gets SCHED_FIFO at priority {LOOP_PRIORITY}.")
    if "locked memory" in denied:
        cure = f"Add '<user> - memlock unlimited' {limits}. In Docker: --ulimit memlock=-1."
        yield Finding("memory", WARN, "Memory cannot be locked, so it may be paged out.", cure)
    else:
        yield Finding("memory", OK, "Memory can be locked.")
    if "a CPU of its own" in denied:
        cure = "Include the isolated CPU in this process's cpuset. In Docker: --cpuset-cpus."
        yield Finding("pinning", WARN, "The loop cannot be pinned to its CPU.", cure)


def _punctuality(lateness: dict[str, float], period: float) -> Finding:
    median, p99, worst = (1e6 * lateness[key] for key in ("median", "p99", "max"))
    stalls = lateness["stalls"]
    text = (
        f"Wake-up lateness over {lateness['cycles']:.0f} cycles of {1000 * period:g} ms: median "
        f"{median:.0f} µs, 99 % {p99:.0f} µs, worst {worst:.0f} µs; stalls: {stalls:.0f}."
    )
    if lateness["max"] <= _COMFORTABLE * period:
        return Finding("lateness", OK, text)
    cure = (
        f"The worst should stay below {1e6 * _COMFORTABLE * period:.0f} µs. Mend the other "
        "findings, close other programs, and switch off deep C-states in the firmware."
    )
    return Finding("lateness", WARN if lateness["max"] <= _TOLERABLE * period else FAIL, text, cure)


def _ports(facility: Facility) -> Iterator[Finding]:
    """Open each port that a run would open on this host, all at once, and close them again."""
    reactor = RealReactor()
    opened, problems = [], []
    try:
        for key, protocol, address in _addresses(facility):
            endpoint = split_address(address)
            try:
                (reactor.udp if protocol == "UDP" else reactor.listen)(endpoint, lambda: None)
                opened.append(f"{protocol} {address}")
            except InputError as error:
                problem, _, cure = str(error).partition(". ")
                problems.append(Finding("ports", FAIL, f"{problem} (facility.{key}).", cure))
    finally:
        reactor.close()
    yield from problems or [Finding("ports", OK, f"Free: {', '.join(opened) or 'none needed'}.")]


def _addresses(facility: Facility) -> Iterator[tuple[str, str, str]]:
    for craft, robot in zip(("chaser", "target"), facility.robots.pair, strict=True):
        if robot.driver == "ur-rtde":
            if robot.emulated:
                yield f"robots.{craft}.controller", "TCP", robot.controller
        elif robot.listen:
            yield f"robots.{craft}.listen", "TCP" if robot.driver == "zmq" else "UDP", robot.listen
    for name, sensor in facility.sensors.items():
        if sensor.driver == "zmq" and sensor.address:
            yield f"sensors.{name}.address", "TCP", sensor.address
        elif sensor.driver == "ati-rdt" and sensor.emulated and sensor.address and sensor.http:
            yield f"sensors.{name}.address", "UDP", sensor.address
            yield f"sensors.{name}.http", "TCP", sensor.http
