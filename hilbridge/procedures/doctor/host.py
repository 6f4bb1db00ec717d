"""What the kernel says of itself that bears on real time."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

OK, WARN, FAIL = "ok", "warn", "fail"


class Finding(NamedTuple):
    """One thing that was looked at."""

    topic: str
    status: str
    """`ok`; `warn` for what can make the loop late; `fail` for what rules real robots out."""
    text: str
    cure: str = ""


def host_findings(root: Path) -> Iterator[Finding]:
    """Yield the findings from the `proc` and `sys` folders under `root`."""

    def read(path: str | Path) -> str:
        try:
            return (root / path).read_text(errors="replace").strip()
        except OSError:
            return ""

    release = read("proc/sys/kernel/osrelease")
    if not release:
        yield Finding("kernel", FAIL, "This is not Linux.", "Run the loop on a Linux host.")
        return
    yield _kernel(release, read("proc/sys/kernel/version"), read("sys/kernel/realtime"))
    processors = read("proc/cpuinfo").split()
    if "hypervisor" in processors:
        text = "This is a virtual machine, which its host can stop at any time."
        yield Finding("machine", WARN, text, "Run the loop on bare metal.")
    yield _cpus(processors.count("processor"), read("sys/devices/system/cpu/isolated"))
    quota, _, interval = read("sys/fs/cgroup/cpu.max").partition(" ")
    if quota.isdigit() and interval.isdigit():
        text = (
            f"This container is stopped whenever it uses over {int(quota) / int(interval):g} CPUs."
        )
        yield Finding("quota", WARN, text, "Lift the quota. In Docker: --cpuset-cpus, not --cpus.")
    files = root.glob("sys/devices/system/cpu/cpu*/cpufreq/scaling_governor")
    if governors := sorted({read(file.relative_to(root)) for file in files}):
        text = f"The CPU frequency governor is {' and '.join(governors)}."
        cure = "" if governors == ["performance"] else "cpupower frequency-set -g performance"
        yield Finding("governor", WARN if cure else OK, text, cure and f"Run 'sudo {cure}'.")


def _kernel(release: str, version: str, realtime: str) -> Finding:
    if realtime == "1" or "PREEMPT_RT" in version:
        return Finding("kernel", OK, f"Linux {release} has PREEMPT_RT.")
    cure = "Boot a real-time kernel. On Debian: apt install linux-image-rt-amd64."
    return Finding("kernel", WARN, f"Linux {release} is not a PREEMPT_RT kernel.", cure)


def _cpus(count: int, isolated: str) -> Finding:
    if count == 1:
        text = "There is one CPU, which the loop has to share with the recorder."
        return Finding("cpus", FAIL, text, "Use a host with two CPUs or more.")
    if isolated:
        return Finding("cpus", OK, f"CPU {isolated} is isolated; the loop takes the last of them.")
    last = max(count - 1, 1)
    cure = f"Boot with 'isolcpus={last} nohz_full={last} rcu_nocbs={last}'."
    return Finding("cpus", WARN, "No CPU is isolated, so the loop shares its own.", cure)
