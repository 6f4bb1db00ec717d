"""Running the product as a user does: the command line, on ports that no other test has."""

import re
import subprocess
import sys
from pathlib import Path

from hilbridge.config.documents import Documents
from hilbridge.config.loading import _plan, load_facility

ROOT = Path(__file__).resolve().parents[2]
PLANS = ROOT / "tests" / "plans"
HILBRIDGE = [sys.executable, "-m", "hilbridge"]


def free_ports(facility="emulated-epos"):
    """Overrides that let each emulated device of a shipped facility take any free port."""
    lab = load_facility(facility)
    devices = {"robots.chaser": lab.robots.chaser, "robots.target": lab.robots.target}
    devices |= {f"sensors.{craft}": sensor for craft, sensor in lab.sensors.items()}
    return [
        f"facility.{name}.{key}=127.0.0.1:0"
        for name, device in devices.items()
        for key in ("listen", "controller", "address", "http")
        if getattr(device, key, None)
    ]


def assert_passed_unless_disturbed(protocol):
    """For a run against the wall clock, on a host that may stall at any time.

    Every step and check must pass. The verdict may be "repeat", but only for what a stall does.
    """
    assert protocol["outcome"] == "completed", protocol["cause"]
    assert {step["verdict"] for step in protocol["steps"]} <= {"pass"}, protocol["errors"]
    grave = [error["text"] for error in protocol["errors"] if error["class"] != "MINOR"]
    assert all(re.search("stall|came late|jolted", text) for text in grave), grave
    assert (protocol["verdict"], protocol["repeat"]) == (
        ("fail", True) if grave else ("pass", False)
    )


def as_options(overrides):
    return [word for override in overrides for word in ("--set", override)]


def hilbridge(*arguments, cwd=None, timeout=240):
    """Run the command line to its end."""
    command = [*HILBRIDGE, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=timeout)


def plan_from_text(text, folder, facility=None, overrides=(), root=None):
    """Load a plan whose paths, and those of its overrides, are relative to `folder`."""
    documents = Documents(root)
    return _plan(documents, documents.parse(text, "the plan", folder), facility, overrides, folder)
