"""Whether the host's clock is synchronised, which matters for labelling another host's frames."""

import ctypes
from typing import NamedTuple

from hilbridge.procedures.doctor.host import OK, WARN, Finding

_UNSYNCHRONISED = 0x40
_TIME_ERROR = 5


class KernelClock(NamedTuple):
    """What the daemon that steers the clock has told the kernel."""

    synchronised: bool
    largest_error: float
    """s."""


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("esterror", ctypes.c_long),
        ("status", ctypes.c_int),
        ("rest", ctypes.c_byte * 256),
    )


def kernel_clock() -> KernelClock | None:
    """Read the clock's state, and change nothing. None if the kernel does not tell."""
    timex = _Timex()
    try:
        state = ctypes.CDLL(None).adjtimex(ctypes.byref(timex))
    except (OSError, AttributeError):
        return None
    if state < 0:
        return None
    good = state != _TIME_ERROR and not timex.status & _UNSYNCHRONISED
    return KernelClock(good, 1e-6 * timex.maxerror)


def clock_finding(clock: KernelClock | None) -> Finding:
    """Return what a clock's state means for labels."""
    if clock is not None and clock.synchronised:
        bound = f"{1e3 * clock.largest_error:.3g} ms"
        return Finding("clock", OK, f"The clock is synchronised, to within {bound} at worst.")
    text = "The clock is not synchronised" if clock else "The clock may not be synchronised"
    cure = "Run chrony or PTP on this host and on the camera's. At 0.1 m/s, 10 ms are 1 mm."
    return Finding("clock", WARN, f"{text}, so another host's stamps may not fit the log.", cure)
