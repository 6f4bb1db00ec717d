"""`python -m benchmarks [PART]...`."""

import platform
import sys
from importlib import import_module

import psutil

PARTS = (
    "compute",
    "shares",
    "released",
    "lateness",
    "reply",
    "kilohertz",
    "throughput",
    "scaling",
    "missions",
    "subscribers",
    "emulators",
    "cameras",
)
ON_REQUEST = ("soak",)


def main():
    """Run the parts that are named, or all that are quick."""
    wanted = sys.argv[1:] or PARTS
    if unknown := set(wanted) - {*PARTS, *ON_REQUEST}:
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(PARTS + ON_REQUEST)}.")
    print(
        f"{psutil.cpu_count()} CPUs, {platform.machine()}, Linux {platform.release()}, "
        f"Python {platform.python_version()}. Each figure: median of the rounds [lowest, highest]."
    )
    for name in wanted:
        module = import_module(f"benchmarks.{name}")
        print(f"\n{module.__doc__.splitlines()[0]}", flush=True)
        module.main()


if __name__ == "__main__":
    main()
