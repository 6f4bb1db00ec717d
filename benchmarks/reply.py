"""RSI reply time as the robot sees it, beside rsipi's host and a minimal C responder.

The same emulated robots run for all three, at the same priority. A stopwatch in C stands between
the target's robot and the host. The bridge runs its full cycle meanwhile; the others only answer.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

import sim_robots
from benchmarks.common import RIVALS, full_plan, ratios, show
from hilbridge.launch.devices import free_address, with_ports
from hilbridge.launch.emulators import Emulators
from hilbridge.launch.real_bench import RealBench
from hilbridge.loop.job import Job

ROUNDS, SECONDS = 5, 5


@contextmanager
def process(*command, **options):
    """Run a program for as long as the block lasts."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, **options) as running:
        try:
            yield
        finally:
            running.stdin.close()
            try:
                running.wait(0.0 if Path(command[0]).suffix == ".bin" else 10.0)
            except subprocess.TimeoutExpired:
                running.kill()


def with_target_at(facility, address):
    """Return the facility with the target's robot behind the stopwatch, which is no emulator."""
    link = {"listen": address, "emulated": False, "controller": "127.0.0.1:0"}
    target = facility.robots.target.model_copy(update=link)
    robots = facility.robots.model_copy(update={"target": target})
    limits = facility.limits.model_copy(update={"after_gap": "resume"})
    return facility.model_copy(update={"robots": robots, "limits": limits})


def bridge(folder, facility, address):
    """Run the full cycle."""
    job = Job.of_plan(full_plan(SECONDS))
    with RealBench(with_target_at(facility, address), job, folder / "board") as bench:
        bench.load(job)
        bench.command("start")
        while bench.in_session:
            time.sleep(0.02)
            bench.poll()


def rsipi(folder, facility, address):
    """Let rsipi's host answer."""
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with process(sys.executable, RIVALS / "rsipi_host.py", address.split(":")[1], **quiet):
        time.sleep(SECONDS + 1)


def responder(folder, facility, address):
    """Let the C responder answer."""
    with process(folder / "responder.bin", address.split(":")[1]):
        time.sleep(SECONDS)


def reply_time(folder, host):
    """Return a host's median reply time and its 99th percentile, in microseconds."""
    facility, address = with_ports(full_plan(SECONDS).facility, virtual=False), free_address()
    ports = [one.split(":")[1] for one in (facility.robots.target.listen, address)]
    (folder / "board").unlink(missing_ok=True)
    devices = Emulators(facility, sim_robots.device_names(facility), folder / "board")
    with closing(devices), tempfile.TemporaryFile("w+") as times:
        devices.wait_until_ready()
        with process(folder / "stopwatch.bin", *ports, stdout=times):
            host(folder, facility, address)
        times.seek(0)
        return np.percentile([float(line) for line in times.readlines()[-1000:-1]], [50, 99])


def main():
    """Measure and print."""
    rounds = {bridge: [], rsipi: [], responder: []}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for program in ("responder", "stopwatch"):
            compile_it = ["cc", "-O2", "-o", folder / f"{program}.bin", RIVALS / f"{program}.c"]
            subprocess.run(compile_it, check=True)
        for _ in range(ROUNDS):
            for host, times in rounds.items():
                times.append(reply_time(folder, host))
    medians = {host: [median for median, _ in times] for host, times in rounds.items()}
    for host, label in ((bridge, "hilbridge"), (rsipi, "rsipi"), (responder, "C responder")):
        show(label, medians[host], "us")
        show("  99th percentile", [tail for _, tail in rounds[host]], "us")
    show("hilbridge over rsipi", ratios(medians[bridge], medians[rsipi]), most=1)
    show("hilbridge over C", ratios(medians[bridge], medians[responder]), most=2)
