import json
import socket

import pytest

from hilbridge.config.loading import load_facility
from hilbridge.procedures.doctor.examination import WakeUps, examine
from hilbridge.procedures.doctor.time_of_day import KernelClock, clock_finding
from tests.support.running import as_options, free_ports, hilbridge

TUNED = {
    "proc/sys/kernel/osrelease": "6.12.0-rt",
    "proc/sys/kernel/version": "#1 SMP PREEMPT_RT",
    "proc/cpuinfo": "processor : 0\nflags : fpu\nprocessor : 1\nflags : fpu",
    "sys/devices/system/cpu/isolated": "1",
    "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor": "performance",
    "sys/fs/cgroup/cpu.max": "max 100000",
}


def diagnose(root, files=None, worst=20e-6, denied=(), facility=None):
    for name, text in (TUNED | (files or {})).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return examine(facility, 1, root, lambda *_: WakeUps([5e-6] * 249 + [worst], list(denied)))


def complaints(diagnosis):
    assert all(finding.cure for finding in diagnosis.findings if finding.status != "ok")
    return {f.topic: f.status for f in diagnosis.findings if f.status != "ok"}


def test_a_clock_that_nothing_steers_is_a_warning_with_a_cure():
    assert clock_finding(KernelClock(True, 0.0123))[1:3] == (
        "ok",
        "The clock is synchronised, to within 12.3 ms at worst.",
    )
    for state in (KernelClock(False, 16.0), None):
        assert clock_finding(state).status == "warn"
        assert "chrony" in clock_finding(state).cure
    own = examine(None, 1, trial=lambda *_: WakeUps([0.0], []))
    assert "clock" in [finding.topic for finding in own.findings]


def test_a_tuned_host_is_fit(tmp_path):
    diagnosis = diagnose(tmp_path)
    assert diagnosis.fit
    assert complaints(diagnosis) == {}
    assert diagnosis.lateness == {
        "median": 5e-6,
        "p99": 5e-6,
        "max": 2e-5,
        "cycles": 250,
        "stalls": 0,
    }


@pytest.mark.parametrize(
    ("changes", "topic", "status"),
    [
        ({"files": {"proc/sys/kernel/version": "#1 SMP PREEMPT_DYNAMIC"}}, "kernel", "warn"),
        ({"files": {"proc/sys/kernel/osrelease": ""}}, "kernel", "fail"),
        ({"files": {"proc/cpuinfo": "processor : 0"}}, "cpus", "fail"),
        ({"files": {"proc/cpuinfo": TUNED["proc/cpuinfo"] + " hypervisor"}}, "machine", "warn"),
        ({"files": {"sys/devices/system/cpu/isolated": ""}}, "cpus", "warn"),
        ({"files": {"sys/fs/cgroup/cpu.max": "200000 100000"}}, "quota", "warn"),
        (
            {"files": {"sys/devices/system/cpu/cpu1/cpufreq/scaling_governor": "powersave"}},
            "governor",
            "warn",
        ),
        ({"denied": ["real-time priority"]}, "priority", "fail"),
        ({"denied": ["locked memory"]}, "memory", "warn"),
        ({"denied": ["a CPU of its own"]}, "pinning", "warn"),
        ({"worst": 0.001}, "lateness", "warn"),
        ({"worst": 0.003}, "lateness", "fail"),
    ],
)
def test_each_defect_is_named_with_its_cure(tmp_path, changes, topic, status):
    diagnosis = diagnose(tmp_path, **changes)
    assert complaints(diagnosis) == {topic: status}
    assert diagnosis.fit == (status == "warn")
    assert (topic in diagnosis.verdict) == (status == "fail")


@pytest.mark.parametrize(
    ("name", "key", "kind"),
    [
        ("emulated-epos", "robots.target.listen", socket.SOCK_DGRAM),
        ("emulated-epos", "sensors.chaser.http", socket.SOCK_STREAM),
        ("emulated-zmq", "sensors.chaser.address", socket.SOCK_STREAM),
        ("emulated-ur", "robots.chaser.controller", socket.SOCK_STREAM),
    ],
)
def test_a_busy_port_is_named(tmp_path, name, key, kind):
    with socket.socket(socket.AF_INET, kind) as holder:
        holder.bind(("127.0.0.1", 0))
        if kind == socket.SOCK_STREAM:
            holder.listen()
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        facility = load_facility(name, [*free_ports(name), f"{key}={address}"])
        (busy,) = [f for f in diagnose(tmp_path, facility=facility).findings if f.status == "fail"]
    assert address in busy.text
    assert key in busy.text
    assert diagnose(tmp_path, facility=facility).fit


@pytest.mark.realtime
def test_command_prints_one_object_and_exits_by_its_verdict():
    done = hilbridge("doctor", "--seconds", 0.2, "--json", *as_options(free_ports()))
    result = json.loads(done.stdout)
    assert done.returncode == (0 if result["fit"] else 1)
    assert result["lateness"]["cycles"] == 50
    assert {"kernel", "priority", "lateness", "ports"} <= {f["topic"] for f in result["findings"]}
