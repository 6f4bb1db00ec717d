"""Asks the operating system for what a deadline needs: priority, locked memory and a CPU."""

import ctypes
import os
import resource
import sys
from pathlib import Path

LOOP_PRIORITY = 80
EMULATOR_PRIORITY = 81
"""Above the loop, as hardware does not wait for the bridge either."""

_LOCK_CURRENT, _LOCK_FUTURE = 1, 2
_SET_TIMER_SLACK = 29
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_LARGE_BLOCK = 4 * 2**20


def claim_real_time(priority: int, lock_memory: bool) -> list[str]:
    """Make the calling thread a real-time thread as far as allowed, and return what was denied."""
    if sys.platform != "linux":
        return ["real-time priority", "locked memory"]
    denied = []
    libc = ctypes.CDLL(None)
    libc.prctl(_SET_TIMER_SLACK, 1, 0, 0, 0)
    if lock_memory and not _lock_memory(libc):
        denied.append("locked memory")
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except OSError:
        denied.insert(0, "real-time priority")
    return denied


def pin() -> list[str]:
    """Keep the calling thread on one CPU, and return what was denied.

    Without real-time priority it is left free: it would queue for its CPU while another is idle.
    """
    try:
        if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_FIFO:
            os.sched_setaffinity(0, {_quietest_cpu()})
    except OSError:
        return ["a CPU of its own"]
    return []


def release_real_time() -> None:
    """Make the calling thread an ordinary one, free to run on any CPU."""
    if sys.platform == "linux":
        try:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
            os.sched_setaffinity(0, os.sched_getaffinity(os.getppid()))
        except OSError:
            return


def keep_heap_small() -> None:
    """Have glibc give each large block back when it is freed.

    By default it learns to put blocks of up to 32 MB on the heap. Each plan's MuJoCo arenas would
    then leave holes there, and the locked memory would step up and down by tens of megabytes.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, _LARGE_BLOCK)
        mallopt(_TRIM_THRESHOLD, _LARGE_BLOCK)


def _lock_memory(libc: ctypes.CDLL) -> bool:
    """Lock all pages. Under a finite limit, locking future ones would make allocations fail."""
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    future = _LOCK_FUTURE if unlimited or os.geteuid() == 0 else 0
    return bool(libc.mlockall(_LOCK_CURRENT | future) == 0)


def _quietest_cpu() -> int:
    """Return the last CPU that was isolated at boot, or else the last that may be used."""
    try:
        isolated = Path("/sys/devices/system/cpu/isolated").read_text().strip()
        return int(isolated.replace("-", ",").split(",")[-1])
    except (OSError, ValueError):
        return max(os.sched_getaffinity(0))
